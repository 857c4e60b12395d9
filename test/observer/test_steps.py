"""Time, held inputs and angles, through the Python API."""

import math

import pytest

from smio_ros import Observer, SmioError, Status
from smio_ros.observer.faults.supervisor import Supervisor
from support import assert_sound, example, model_of, simulated


def integrator(step="period: 1", extra=""):
    state = "{range: [-1e6, 1e6], initial: 0, next: x + dt*u}"
    return Observer(
        model_of(f"{step}\nstates: {{x: {state}}}\ninputs: {{u: {{range: [-2, 2]{extra}}}}}")
    )


def bounds(estimate):
    return pytest.approx((estimate.lower[0], estimate.upper[0]), abs=1e-6)


def test_an_input_is_its_range_until_given_then_held_and_nan_makes_it_unknown():
    observer = integrator()
    observer.step(0)
    assert bounds(observer.step(1, {"u": 1})) == (-2, 2)
    assert bounds(observer.step(2, {"u": None})) == (-1, 3)
    assert bounds(observer.step(5, {"u": math.nan})) == (2, 6)
    assert bounds(observer.step(6)) == (0, 8)


@pytest.mark.parametrize(("step", "expected"), [("period: 1", (-1, 7)), ("max_step: 1", (-4, 8))])
def test_a_stale_input_is_its_range(step, expected):
    observer = integrator(step, ", timeout: 2.5")
    observer.step(0, {"u": 1})
    assert bounds(observer.step(5)) == expected


def test_a_step_right_on_the_timeout_does_not_hide_the_lapse_that_follows():
    observer = integrator("max_step: 0.1", ", timeout: 0.3")
    observer.step(0.4, {"u": 1})
    assert bounds(observer.step(0.7)) == (0.3, 0.3)
    assert bounds(observer.step(1.8)) == (-1.9, 2.5)


def test_a_reading_is_the_input_plus_its_noise():
    observer = integrator(extra=", noise: [0, 0.5]")
    observer.step(0, {"u": 1})
    assert bounds(observer.step(1)) == (0.5, 1)


def test_stamps_snap_to_ticks_and_a_second_call_adds_to_the_step():
    observer = integrator()
    observer.step(100.0)
    observer.step(100.2, {"u": 1})
    assert bounds(observer.step(102.7)) == (3, 3)


def test_a_long_variable_step_is_split_evenly_but_rounding_splits_nothing():
    model = model_of("max_step: 0.1\nstates: {x: {range: [0, 9], initial: 1, next: x - dt*x}}")
    observer = Observer(model)
    observer.step(0.7)
    assert bounds(observer.step(0.7 + 0.1 + 2e-7)) == (0.9, 0.9)
    assert bounds(observer.step(1.04 + 2e-7)) == (0.9 * 0.92**3,) * 2


def test_a_gap_of_hours_takes_few_steps(monkeypatch):
    steps, step = [], Supervisor.step
    monkeypatch.setattr(Supervisor, "step", lambda *given: steps.append(1) or step(*given))
    observer = Observer(example("joint"))
    observer.step(0, {"torque": 0}, {"encoder": 0})
    estimate = observer.step(36_000, outputs={"encoder": 40})
    assert len(steps) < 100 and estimate.status == Status.OK
    assert estimate.lower[0] == pytest.approx(40, abs=1e-3) and estimate.upper[1] == 3


def test_reset_starts_from_a_box_at_any_time():
    observer = integrator()
    observer.step(10, {"u": 1})
    observer.reset({"x": (4, 5)})
    assert bounds(observer.step(3)) == (4, 5)
    assert bounds(observer.step(4)) == (2, 7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda o: o.step(4), "before the last step"),
        (lambda o: o.step(math.nan), "not a number of seconds"),
        (lambda o: o.step(6, {"v": 1}), "unknown name 'v'"),
        (lambda o: o.step(6, {"u": "one"}), "not a number"),
        (lambda o: o.reset({"x": (1, 0)}), "reversed"),
        (lambda o: Observer(o.model, horizn=3), "Did you mean 'horizon'"),
    ],
)
def test_a_bad_call_is_explained_and_changes_nothing(call, words):
    observer = integrator()
    observer.step(5, {"u": 1})
    with pytest.raises(SmioError, match=words):
        call(observer)
    assert bounds(observer.step(7)) == (2, 2)


@pytest.mark.parametrize("method", ["horizon", "paper"])
def test_an_angle_stays_narrow_across_pi(method):
    model = model_of(
        "period: 1\nstates: {a: {wrap: true, next: a + 0.11, noise: 0.01}}\n"
        "outputs: {y: {value: a, wrap: true, noise: 0.05}}\nsimulation: {initial: {a: 3.14}}"
    )
    observer, rows = Observer(model, method=method), simulated(model, 130)
    estimates = [
        observer.step(row.time, outputs={"y": row.outputs["y"] + 4 * math.pi}) for row in rows
    ]
    assert_sound(model, estimates, rows)
    assert all(e.upper[0] - e.lower[0] < 0.1001 for e in estimates)
    assert all(-math.pi < (e.upper[0] + e.lower[0]) / 2 <= math.pi for e in estimates)
    assert bounds(observer.step(900)) == (-math.pi, math.pi)


def test_a_bearing_on_the_cut_of_atan2_still_narrows():
    model = model_of(
        "period: 1\nstates: {y: {range: [-1, 1], next: y}}\n"
        "outputs: {bearing: {value: 'atan2(y, -10)', wrap: true, noise: 0.01}}"
    )
    estimate = Observer(model).step(0, outputs={"bearing": -math.pi})
    assert (estimate.lower[0], estimate.upper[0]) == pytest.approx((-0.1, 0.1), abs=0.002)
