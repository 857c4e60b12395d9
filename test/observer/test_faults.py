import pytest

from smio_ros import Fault, Observer, Status
from support import biased, example, misses, model_of, run, simulated

JOINT = example("joint")
WORN = example("worn_joint", ("(t - 30)", "(t - 12)"))


def test_an_outlier_is_named_measured_and_set_aside():
    rows = simulated(JOINT, 80)
    estimates = run(JOINT, biased(rows, "tachometer", 1.0, 50, 51))
    assert [k for k, e in enumerate(estimates) if e.status != Status.OK] == [50]
    assert (estimates[50].fault, estimates[50].implicated) == (Fault.KNOWN_MODEL, ("tachometer",))
    encoder, tachometer = estimates[50].consistency
    assert encoder.agrees and encoder.lower <= encoder.measured <= encoder.upper
    assert not tachometer.agrees and tachometer.excess == pytest.approx(1.0, abs=0.04)
    assert misses(JOINT, estimates, rows) == []


@pytest.mark.parametrize("method", ["horizon", "paper"])
def test_a_lasting_fault_restarts_then_recovers(method):
    rows = simulated(JOINT, 130)
    faulty = biased(rows, "encoder", 1000.0, 50, 90)
    statuses = [
        e.status for e in run(JOINT, faulty, method=method, restart_after=4, recover_after=6)
    ]
    assert statuses[49:55] == [Status.OK, *[Status.FAULT] * 4, Status.RECOVERING]
    assert set(statuses[54:95]) == {Status.RECOVERING} and set(statuses[102:]) == {Status.OK}


@pytest.mark.parametrize("bias", [0.02, 0.06])
def test_a_passing_sensor_fault_neither_erases_nor_poisons_what_is_learned(bias):
    rows, observer = simulated(JOINT, 560), Observer(JOINT, window=1000)
    faulty = biased(rows, "tachometer", bias, 400, 500)
    run(JOINT, faulty[:390], observer)
    before = observer.learned["friction"].samples
    estimates = run(JOINT, faulty[390:500], observer)
    after = observer.learned["friction"].samples
    assert any(e.fault for e in estimates) and not any(e.plant_changed for e in estimates)
    assert after[: len(before)] == before and len(after) <= len(before) + 15
    healed = run(JOINT, faulty[500:], observer)[-20:]
    assert {e.status for e in healed} == {Status.OK} and misses(JOINT, healed, rows) == []


def test_a_bad_reading_that_slipped_in_does_not_lock_out_a_slow_sensor():
    model = model_of(
        "period: 1\nstates: {x: {range: [-9, 9], next: x}}\noutputs: {y: {value: x, noise: 0.1}}"
    )
    observer = Observer(model, horizon=0, recover_after=2)
    observer.step(0, outputs={"y": 5})
    for time in range(1, 500):
        estimate = observer.step(time, outputs={"y": None if time % 30 else 0})
    assert estimate.status == Status.OK and estimate.lower[0] <= 0 <= estimate.upper[0] < 1


def test_readings_that_disagree_only_with_each_other_are_both_implicated():
    outputs = "{a: {value: x, noise: 0.1}, b: {value: x, noise: 0.1}, c: {value: x, noise: 5}}"
    model = model_of(f"period: 1\nstates: {{x: {{range: [-9, 9], next: x}}}}\noutputs: {outputs}")
    estimate = Observer(model).step(0, outputs={"a": 0, "b": 1, "c": 0})
    assert estimate.implicated == ("a", "b") and estimate.upper[0] == pytest.approx(5)


def test_an_input_outside_its_range_is_a_fault():
    estimate = Observer(JOINT).step(0, inputs={"torque": 7})
    assert (estimate.status, estimate.implicated) == (Status.FAULT, ("torque",))


def test_a_state_driven_out_of_its_range_is_a_fault_and_restarts():
    observer = Observer(
        model_of("period: 1\nstates: {x: {range: [0, 2.5], initial: 0, next: x + 1}}")
    )
    estimates = [observer.step(time) for time in range(5)]
    assert [e.status for e in estimates[2:]] == [Status.OK, Status.FAULT, Status.RECOVERING]
    assert (estimates[3].lower[0], estimates[3].upper[0]) == (0, 2.5)


def test_a_changed_plant_is_declared_and_learned_again():
    rows = simulated(WORN, 1000)
    estimates = run(WORN, rows)
    first = next(k for k, e in enumerate(estimates) if e.fault)
    assert 600 < first < 700 and estimates[first].fault == Fault.LEARNED_MODEL
    assert any(e.plant_changed for e in estimates[first:800])
    assert {e.status for e in estimates[850:]} == {Status.OK}
    assert misses(WORN, estimates[first:], rows) == []


def test_a_frozen_model_stays_the_reference_when_the_plant_changes():
    rows, observer = simulated(WORN, 850), Observer(WORN)
    run(WORN, rows[:590], observer)
    observer.learning = False
    before = observer.learned["friction"].samples
    estimates = run(WORN, rows[590:], observer)
    assert estimates[-1].plant_changed and any(e.fault for e in estimates[-100:])
    assert observer.learned["friction"].samples == before
