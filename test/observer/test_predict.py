"""Looking ahead, and the noise bounds that readings state for themselves."""

import math

import numpy as np
import pytest

from smio_ros import Observer, SmioError, Status
from smio_ros.cli.main import main
from support import assert_sound, example, late_widths, model_of, run, simulated
from support.streams import numbers


def integrator(step="period: 1"):
    return Observer(
        model_of(
            f"{step}\nstates: {{x: {{range: [-1e6, 1e6], initial: 0, next: x + dt*u}}}}\n"
            "inputs: {u: {range: [-2, 2], noise: 1e-9}}\noutputs: {y: {value: x, noise: 0.1}}"
        )
    )


def bounds(estimate):
    return pytest.approx((estimate.lower[0], estimate.upper[0]), abs=1e-6)


@pytest.mark.parametrize("step", ["period: 1", "max_step: 1"])
@pytest.mark.parametrize(
    ("promise", "expected"),
    [
        (None, (-6, 6)),
        (1, (3, 3)),
        ((0, 0.5), (0, 2)),  # the present value may stay until the next step
        ((-9, 1), (-6, 3)),
        ({10: 1, 11: -1, 12: (0, 2)}, (0, 2)),
        ({11: 0}, (-2, 2)),
    ],
)
def test_future_inputs_are_their_ranges_unless_promised(step, promise, expected):
    observer = integrator(step)
    observer.step(10, {"u": 1})
    future = observer.predict(13, None if promise is None else {"u": promise})
    assert bounds(future) == expected and (future.time, future.status) == (13, Status.OK)


def test_a_promise_that_changes_within_a_variable_step_covers_both_values():
    observer = integrator("max_step: 1")
    observer.step(0, {"u": 1})
    assert bounds(observer.predict(2, {"u": {0: 1, 1.5: 0}})) == (1, 2)


def test_a_time_between_two_ticks_covers_both_and_the_present_is_the_last_estimate():
    observer = integrator()
    observer.step(0, {"u": 1})
    found = [bounds(observer.predict(time, {"u": 1})) for time in (0, 0.2, 1, 2.5, 2.9)]
    assert found == [(0, 0), (0, 1), (1, 1), (2, 3), (2, 3)]


def test_an_angle_between_two_ticks_stays_narrow_across_pi():
    observer = Observer(model_of("period: 1\nstates: {a: {wrap: true, initial: 3, next: a + 0.1}}"))
    observer.step(0)
    future = observer.predict(1.5)
    assert future.upper[0] - future.lower[0] == pytest.approx(0.1)


def test_with_no_step_to_start_from_or_too_far_ahead_only_the_ranges_are_known():
    observer = integrator()
    assert bounds(observer.predict(5)) == (-1e6, 1e6)
    assert bounds(observer.step(0)) == (0, 0)
    assert bounds(observer.predict(1e9)) == (-1e6, 1e6)
    observer.reset({"x": (4, 5)})
    assert bounds(observer.predict(1)) == (-1e6, 1e6) and bounds(observer.step(1)) == (4, 5)


def test_going_on_from_an_earlier_prediction_changes_no_number():
    model = example("rover")
    often, once, rows = Observer(model), Observer(model), simulated(model, 30)
    run(model, rows, often), run(model, rows, once)
    for time in (3.2, 3.25, 3.7, 3.1, 3.33):
        often.predict(time)
    assert numbers([often.predict(3.85)]) == numbers([once.predict(3.85)])


@pytest.mark.parametrize(
    ("time", "inputs", "words"),
    [
        (4, None, "before the last step"),
        (math.inf, None, "not a number of seconds"),
        (6, {"v": 1}, "unknown name 'v'"),
        (6, {"u": (1, 0)}, "reversed"),
        (6, {"u": math.nan}, "reversed"),
        (6, {"u": 3}, "outside the range"),
        (6, {"u": [1, 2, 3]}, "not a number, a pair"),
        (6, {"u": {"soon": 1}}, "not a number of seconds"),
    ],
)
def test_a_bad_prediction_is_explained(time, inputs, words):
    observer = integrator()
    observer.step(5)
    with pytest.raises(SmioError, match=words):
        observer.predict(time, inputs)


def predicted(model, rows, every, promises, **settings):
    """The estimates, and predictions for 0.5 s ahead."""
    observer, ahead, estimates, futures = (
        Observer(model, **settings),
        round(0.5 / model.step),
        [],
        [],
    )
    for k, row in enumerate(rows):
        estimates.append(observer.step(row.time, row.inputs, row.outputs))
        if k % every == 0 and len(coming := rows[k : k + ahead + 1]) > ahead:
            plan = {name: {each.time: each.inputs[name] for each in coming} for name in row.inputs}
            futures.append(observer.predict(coming[-1].time, plan if promises else None))
    return estimates, futures


@pytest.mark.parametrize("promises", [False, True])
@pytest.mark.parametrize(("name", "every"), [("joint", 20), ("lift", 45), ("outdoor", 20)])
def test_predictions_hold_the_truth_and_change_no_later_estimate(name, every, promises):
    model = example(name)
    rows = simulated(model, 260, noise="extreme")
    estimates, futures = predicted(model, rows, every, promises)
    assert_sound(model, futures, rows)
    assert numbers(estimates) == numbers(run(model, rows))


def test_what_was_learned_narrows_the_prediction():
    model = example("joint")
    rows = simulated(model, 900)
    learned, plain = (predicted(model, rows, 60, True, learning=each)[1] for each in (True, False))
    assert_sound(model, learned, rows)
    assert late_widths(plain)[1] > 1.8 * late_widths(learned)[1]


def test_a_replay_scores_its_predictions(tmp_path, capsys):
    log = tmp_path / "log.csv"
    main(["simulate", "joint", "--duration", "2", "-o", str(log)])
    assert main(["replay", "joint", str(log), "--predict", "0.5"]) == 0
    assert "s ahead: 20\npredictions that miss: 0 of 45 true" in capsys.readouterr().out
    header, *rows = log.read_text().splitlines()
    rows[50] = f"{rows[50].rpartition(',')[0]},9"
    log.write_text("\n".join([header, *rows]) + "\n")
    main(["replay", "joint", str(log), "--predict", "0.5"])
    assert "predictions that miss: 1 of 45" in capsys.readouterr().out


def test_a_reading_has_the_noise_that_it_states_and_at_least_the_models():
    observer = integrator()
    observer.step(0, {"u": 1}, noises={"u": 0.5})
    assert bounds(observer.step(2)) == (1, 3), "it is held with its own noise"
    wide = observer.step(3, outputs={"y": 5}, noises={"y": 1})
    assert bounds(wide) == (4, 4.5) and wide.status == Status.OK
    assert np.allclose(wide.consistency[0][1:4], (0.5, 5.5, 5))
    assert bounds(observer.step(4, outputs={"y": 5}, noises={"y": 0})) == (4.9, 5.1)
    assert bounds(observer.step(5, outputs={"y": 0}, noises={"y": math.inf})) == (5.4, 6.6)
    with pytest.raises(SmioError, match="negative"):
        observer.step(6, outputs={"y": 0}, noises={"y": -1})
