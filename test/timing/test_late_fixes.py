"""A late output is used at its own stamp, and a steady input that skips is its range."""

import math
import random

import numpy as np
import pytest

from smio_ros import Fault, Observer, Status
from smio_ros.timing.drops import Cause
from smio_ros.timing.packet import Packet
from support import assert_sound, biased, example, late_widths, model_of, simulated
from support.streams import START, Run, changed, numbers, packets

OUTDOOR = example("outdoor")


def late(rows, seconds, topic="fix"):
    """Each input has its own topic, and the outputs share `fix`."""
    sent = packets(rows, lambda name: name if name in rows[0].inputs else "fix")
    return [p._replace(arrival=p.arrival + round(seconds * 1e9) * (p.topic == topic)) for p in sent]


def test_late_fixes_are_all_used_and_no_estimate_waits():
    rows = simulated(OUTDOOR, 620)
    punctual, delayed = (Run(OUTDOOR, late(rows, each), max_delay=0) for each in (0, 0.3))
    assert_sound(OUTDOOR, delayed.estimates, rows)
    assert delayed.drops == {} and [e.status for e in delayed.estimates] == [Status.OK] * 620
    assert all(late_widths(delayed.estimates)[:2] < 1.25 * late_widths(punctual.estimates)[:2])
    # Once the last fix is in, nothing shows that any was late.
    assert np.allclose(numbers(delayed.estimates[-1:]), numbers(punctual.estimates[-1:]), atol=1e-3)


def test_a_fault_that_a_late_fix_proves_is_reported_once_on_the_next_estimate():
    rows = biased(simulated(OUTDOOR, 400), "fix_x", 5, 250, 251)
    estimates = Run(OUTDOOR, late(rows, 0.31), max_delay=0).estimates
    (told,) = [e for e in estimates if e.fault]
    assert (told.time, told.status, told.fault) == (5.32, Status.FAULT, Fault.KNOWN_MODEL)
    assert told.implicated == ("fix_x", "fix_y") and Status.FAULT in told.statuses
    check = told.consistency[0]
    assert not check.agrees and check.measured == rows[250].outputs["fix_x"] and check.excess > 3


def test_a_fault_that_the_very_last_message_proves_is_reported_too():
    rows = biased(simulated(OUTDOOR, 105), "fix_x", 5, 100, 101)
    assert Run(OUTDOOR, late(rows, 0.3), max_delay=0).estimates[-1].implicated == ("fix_x", "fix_y")


def test_late_outputs_teach_as_much_as_punctual_ones():
    model = example("joint")
    rows, widths = simulated(model, 250), []
    for seconds in (0, 0.05):
        learned = Run(model, late(rows, seconds), max_delay=0).stepper.learner.envelopes()
        speeds = [row.truth["speed"] for row in rows[20:200:10]]
        lower, upper = np.transpose([learned["friction"].bounds(speed=v) for v in speeds])
        true = -0.6 * np.tanh(2 * np.array(speeds)) - 0.3 * np.array(speeds)
        assert all(lower <= true) and all(true <= upper)
        widths.append(np.mean(upper - lower))
    assert widths[1] < 1.1 * widths[0]


def drifting(period=0.1, extra=""):
    return model_of(
        f"period: {period}\nstates: {{x: {{range: [-99, 99], initial: 0, next: x + dt*u}}}}\n"
        f"inputs: {{u: {{range: [-2, 2]{extra}}}}}\noutputs: {{y: {{value: x, noise: 0.01}}}}\n"
        "observer: {horizon: 0}\nsimulation: {inputs: {u: sin(3*t)}, every: {y: 400}}"
    )


def test_at_a_kilohertz_the_history_reaches_two_seconds_and_no_further():
    model = drifting(0.001)
    rows = simulated(model, 4600)
    result = Run(model, late(rows, 0.4), max_delay=0)
    assert_sound(model, result.estimates, rows)
    assert result.drops == {} and 2000 <= len(result.stepper.ledger.stamps) < 2200


def test_an_input_later_than_the_history_leaves_no_wrong_sample():
    model = model_of(
        """period: 0.1
states: {x: {range: [-99, 99], initial: 0, next: x + dt*(u + d)}}
inputs: {u: {range: [-1, 1], sent: on_change}}
unknowns: {d: {kind: static, range: [-2, 2], lipschitz: {x: 1}}}
outputs: {y: {value: x, noise: 0.0001}}
observer: {horizon: 2}
simulation: {inputs: {u: "0.3*sign(t - 0.95)"}, unknowns: {d: 0}}"""
    )
    rows = simulated(model, 330)
    sent = [p for p in late(rows, 0) if p.outputs or p.stamp in (START, START + 10**9)]
    sent = changed(sent, "u", 1, stamp=START + 1_040_000_000, arrival=START + 31 * 10**9)
    result = Run(model, sent)
    assert result.estimates[315].status == Status.RECOVERING
    for sample in result.stepper.learner.envelopes()["d"].samples:
        assert sample.value[0] <= 0 <= sample.value[1]


def test_a_step_that_is_taken_again_uses_no_sample_that_a_later_input_misled():
    """A push from step 70 on is first learned as d. Step 50 is taken again before it is heard."""
    model = model_of(
        """period: 0.01
states: {x: {range: [-9, 9], next: x + dt*(u + d), noise: 1.0e-6}}
inputs: {u: {range: [-1, 1], sent: on_change}}
unknowns: {d: {range: [-2, 2], lipschitz: {x: 0.01}}}
outputs: {fine: {value: x, noise: 1.0e-4}, coarse: {value: x, noise: 5}}"""
    )

    def at(step, arrives, name, value):
        values = ({name: value}, {}) if name == "u" else ({}, {name: value})
        return Packet(name, START + step * 10**7, START + arrives * 10**7, *values)

    sent = [at(k, 100 if k == 50 else k, "coarse", 0.0) for k in range(150)]
    sent += [at(k, k, "fine", 0.01 * (k - 70)) for k in range(70, 150)]
    sent += [at(0, 0, "u", 0.0), at(70, 110, "u", 1.0)]
    estimates = Run(model, sent, max_delay=0, max_latency=1).estimates
    assert estimates[105].lower[1] > 0.9 and not any(each.fault for each in estimates)
    assert all(-0.01 < each.lower[1] <= 0 <= each.upper[1] < 0.01 for each in estimates[112:])


def test_of_two_late_values_in_one_tick_the_second_counts_though_the_first_is_the_held_one():
    def sent(name, milliseconds, arrival, value):
        sides = ({name: value}, {}) if name == "u" else ({}, {name: value})
        return Packet(name, START + milliseconds * 10**6, START + arrival * 10**6, *sides)

    ticks = [sent("y", time, time, math.nan) for time in range(0, 1100, 100)]
    values = [sent("u", 0, 0, 0.0), sent("u", 480, 810, 0.0), sent("u", 520, 820, 1.0)]
    last = Run(drifting(), ticks + values).estimates[-1]
    assert (last.lower[0], last.upper[0]) == pytest.approx((0.4, 0.5)) and last.status


def width_after_silence(extra, times):
    observer = Observer(drifting(extra=extra))
    for time in times:
        observer.step(time, {"u": time % 1})
    estimate = observer.step(times[-1] + 1)
    return estimate.upper[0] - estimate.lower[0]


STEADY = [k / 10 for k in range(8)]


@pytest.mark.parametrize(
    ("extra", "times", "is_held"),
    [
        ("", STEADY, False),
        (", timeout: 5", STEADY, False),
        (", sent: on_change", STEADY, True),
        ("", [0, 0.1, 0.5, 0.7, 1.6, 1.7, 2.3, 2.6], True),
        ("", STEADY[:3], True),
        (", sent: steadily", STEADY[:1], False),
    ],
)
def test_a_silent_input_is_held_only_if_it_keeps_no_beat(extra, times, is_held):
    assert width_after_silence(extra, times) == pytest.approx(0 if is_held else 4, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_jitter_is_no_skip_but_every_loss_is(seed):
    model = model_of(drifting().text.partition("\n")[2].replace("period: 0.1", "max_step: 0.2"))
    rng, rows = random.Random(seed), simulated(drifting(), 300)
    sent = [p for p in late(rows, 0) if p.inputs]
    sent = [p._replace(stamp=p.stamp + rng.randrange(-(10**7), 10**7)) for p in sent]
    clean = Run(model, sent)
    assert clean.drops == {} and clean.estimates[-1].upper[0] - clean.estimates[-1].lower[0] < 1e-5
    kept = [p for k, p in enumerate(sent) if not 20 < k < 299 or rng.random() > 0.2]
    assert Run(model, kept).drops == {Cause.SKIPPED_BEAT: len(sent) - len(kept)}
