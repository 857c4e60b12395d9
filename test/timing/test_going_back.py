"""Going back has a bounded share of the steps, the time and the memory, and loses nothing."""

import functools
import gc
import itertools
import math
import random
import tracemalloc

import numpy as np
import pytest

from benchmarks import load
from benchmarks.load import LATE_KILOHERTZ, MS, START, kilohertz_data, ring
from smio_ros import Observer, Status
from smio_ros.model.loader import model_from_text
from smio_ros.observer.parts import Parts
from smio_ros.observer.stepper import Stepper
from smio_ros.observer.stream import Stream
from smio_ros.timing.drops import Cause, Drops
from support import biased, example, model_of, simulated
from support.streams import Run, numbers, packets

COUNT = 1500
DELAYS = load.DELAYS | {
    "at random": lambda topic, k: random.Random(k).randrange(440) * (topic == "/y"),
    "every input": lambda topic, k: 400 * (topic == "/a" and k > 50),
}


class Counted:
    """Its clock ticks once for each step that is taken. `costs` has each estimate's ticks.

    With a `patience`, it also goes back for that long between messages, as the node does.
    """

    def __init__(self, delay, sent="auto", change=lambda packet: packet, patience=None, **settings):
        text = LATE_KILOHERTZ.replace("topic: /a", f"sent: {sent}, topic: /a")
        model, (data, self.truth) = model_from_text(text, "late"), kilohertz_data(COUNT, delay)
        self.ticks, self.estimates, self.costs, drops = 0, [], [], Drops(lambda *_: None)
        self.taken = {}  # each step's data, as it was last taken
        stepper = Stepper(model, model.settings.overridden(**settings), lambda: self.ticks)
        stream = Stream(stepper, ("/a", "/y"), drops, self.estimates.append)

        def counted(stamp, steps, has_time):
            self.ticks, self.taken[stamp] = self.ticks + 1, steps
            return Parts.step(stepper.parts, stamp, steps, has_time)

        stepper.parts.step = counted
        for packet in data:
            stream.push(change(packet))
            while stream.is_ready(packet.arrival):
                before = self.ticks
                stream.step(patience=math.inf if patience is None else patience)
                self.costs.append(self.ticks - before)
            if patience:
                stepper.use_late_data(patience)
        self.ticks_while_running = self.ticks
        stream.finish()
        self.drops, self.last = drops.counts, stepper.advance()

    def has_lost_nothing(self):
        """OSQP goes on from its last solve, so its widths depend a little on the way there."""
        is_as_narrow = all(width([self.last]) < 1.2 * width([punctual().last]))
        return self.taken == punctual().taken and is_as_narrow

    def is_right(self, estimate):
        truth = self.truth[(estimate.stamp - START) // MS]
        return all(estimate.lower <= truth) and all(truth <= estimate.upper)


@functools.cache
def punctual():
    return Counted(lambda *_: 0)


def width(estimates):
    return np.mean([each.upper - each.lower for each in estimates], axis=0)


@pytest.mark.parametrize("delay", DELAYS)
def test_late_data_cost_a_bounded_share_and_none_is_lost(delay):
    run = Counted(DELAYS[delay])
    assert sum(run.costs) <= 4 * COUNT + 768 and {*+run.drops} <= {Cause.SKIPPED_BEAT}
    assert all(run.is_right(e) and e.status == Status.OK for e in run.estimates)
    assert run.has_lost_nothing()


def test_gathered_readings_are_at_most_half_as_late_again():
    """Each is 300 steps behind its estimate, and without any, v widens by 2e-5 in a step."""
    gathered = Counted(DELAYS["every reading"]).estimates[800:]
    start = width(punctual().estimates[800:])[1]
    assert all(250 < (each.upper[1] - each.lower[1] - start) / 2e-5 < 500 for each in gathered)


def test_one_late_reading_is_used_at_once():
    run = Counted(lambda topic, k: 400 * (topic == "/y" and k == 900))
    assert max(run.costs) > 290 and sorted(run.costs)[-2] < 10


@pytest.mark.parametrize("delay", DELAYS)
def test_the_time_budget_bounds_all_the_steps_of_an_estimate_together(delay):
    run = Counted(DELAYS[delay], time_budget=12)
    assert max(run.costs) <= 12 and all(map(run.is_right, run.estimates))
    assert run.has_lost_nothing()


@pytest.mark.parametrize("patience", [0, 8])
@pytest.mark.parametrize("delay", load.DELAYS)
def test_late_readings_keep_no_step_waiting_and_take_only_their_share_of_idle_time(delay, patience):
    run = Counted(DELAYS[delay], patience=patience)
    assert max(run.costs) <= 1 + max(2, patience) and run.ticks_while_running <= 4 * COUNT + 768
    assert all(run.is_right(e) and e.status == Status.OK for e in run.estimates)
    assert run.has_lost_nothing()


def test_a_wrong_input_is_mended_however_little_patience_there_is():
    def switched(packet):
        is_it = packet.inputs and packet.stamp == START + 1000 * MS
        return packet._replace(inputs={"a": -4.0}) if is_it else packet

    def delay(topic, k):
        return 300 * (topic == "/a" and k == 1000)

    runs = [Counted(delay, "on_change", switched, patience, horizon=0) for patience in (0, None)]
    assert max(runs[0].costs) > 190 and numbers(runs[0].estimates) == numbers(runs[1].estimates)


@pytest.mark.parametrize("budget", [0, 12])
def test_inputs_that_keep_misleading_cost_a_bounded_share_too(budget):
    run = Counted(DELAYS["every input"], sent="on_change", time_budget=budget)
    assert sum(run.costs) <= 4 * COUNT + 2000 and max(run.costs) <= (budget or 768)
    assert all(each.status for each in run.estimates[360:1100])
    assert run.is_right(run.last)


def test_an_input_that_misled_is_mended_at_once_while_readings_wait():
    def switched(packet):  # the command of step 1000 comes late, and is the opposite of the last
        return packet._replace(inputs={"a": -4.0}) if packet.stamp == START + 1000 * MS else packet

    def delay(topic, k):
        return 400 if topic == "/y" else 105 * (k == 1000)

    run = Counted(delay, "on_change", lambda p: switched(p) if p.inputs else p)
    first = next(k for k, e in enumerate(run.estimates) if e.status == Status.RECOVERING)
    before, after = run.estimates[first - 1 : first + 1]
    jump = (after.lower + after.upper - before.lower - before.upper)[1] / 2
    assert jump == pytest.approx(-0.004, abs=0.001) and width([after])[1] < 1.1 * width([before])[1]


@pytest.mark.parametrize("second, is_fault", [(-1.0, False), (0.5, True)])
def test_a_fault_found_between_two_late_inputs_is_told_only_if_it_outlasts_them(second, is_fault):
    """The cart goes out and comes back. By the first command alone, it could not be at 0."""
    model = model_of("""period: 0.1
states: {x: {range: [-9, 9], initial: 0, next: x + dt*u, noise: 0.001}}
inputs: {u: {range: [-2, 2], sent: on_change}}
outputs: {y: {value: x, noise: 0.01}}""")
    stepper = Stepper(model, model.settings, None)
    for k in range(6):
        stepper.ledger.enter(k * 100 * MS, {} if k else {"u": 0.0}, {"y": 0.0} if k > 4 else {}, {})
        stepper.advance()
    for k, command in ((1, 1.0), (3, second)):
        stepper.ledger.enter(k * 100 * MS, {"u": command}, {}, {})
        assert stepper.use_late_data(math.inf)
    stepper.ledger.enter(600 * MS, {}, {}, {})
    assert bool(stepper.advance().fault) == is_fault


def test_the_status_stays_bad_while_late_readings_keep_contradicting():
    def broken(packet):
        k = (packet.stamp - START) // MS
        is_broken = packet.outputs and k >= 500
        return packet._replace(outputs={"y": 3.0 * (-1) ** k}) if is_broken else packet

    estimates = Counted(DELAYS["every reading"], change=broken).estimates
    first = next(k for k, estimate in enumerate(estimates) if estimate.fault)
    assert 800 <= first < 1000 and all(each.status for each in estimates[first:])


def test_gathered_readings_teach_as_much_as_punctual_ones(monkeypatch):
    monkeypatch.setattr("smio_ros.observer.stepper._MOST_SAVED", 3)
    model = example("joint")
    rows, widths = simulated(model, 400), []
    for delay in (0, 400 * MS):
        sent = packets(rows, lambda name: "/u" if name == "torque" else "/y")
        sent = [p._replace(arrival=p.arrival + delay * bool(p.outputs)) for p in sent]
        friction = Run(model, sent).stepper.learner.envelopes()["friction"]
        speeds = np.array([row.truth["speed"] for row in rows[20:350:10]])
        lower, upper = np.transpose([friction.bounds(speed=v) for v in speeds])
        true = -0.6 * np.tanh(2 * speeds) - 0.3 * speeds
        assert all(lower <= true) and all(true <= upper)
        widths.append(np.mean(upper - lower))
    assert widths[1] < 1.1 * widths[0]


def test_keeping_fewer_memories_changes_no_number(monkeypatch):
    def delay(topic, k):
        return 150 * (topic == "/y" and k % 400 == 333)

    whole = Counted(delay, horizon=0)
    monkeypatch.setattr("smio_ros.observer.history._MOST_BYTES", 10**5)
    thinned = Counted(delay, horizon=0)
    assert numbers(thinned.estimates) == numbers(whole.estimates)
    assert sum(thinned.costs) > sum(whole.costs)


@pytest.mark.parametrize("name", ["joint", "wheeled", "inertial"])
def test_steps_leave_nothing_for_the_garbage_collector(name):
    model = example(name)
    rows = biased(simulated(model, 220), model.outputs[0].name, 50, 100, 140)
    observer = Observer(model)
    gc.collect()
    collected = [generation["collected"] for generation in gc.get_stats()]
    assert Status.FAULT in {observer.step(*row[:3]).status for row in rows}
    gc.collect()
    assert [generation["collected"] for generation in gc.get_stats()] == collected


def test_the_history_and_the_estimates_of_a_large_model_stay_small(monkeypatch):
    monkeypatch.setattr("smio_ros.observer.history._MOST_BYTES", 4 * 2**20)
    observer, times = Observer(ring(24)), (k / 1000 for k in itertools.count())
    observer.step(next(times), outputs={"y": 0.0})
    tracemalloc.start()
    # Each belief holds a seventh of a megabyte, so all of them would take 80.
    estimates = [observer.step(time) for time in itertools.islice(times, 600)]
    with_estimates, _ = tracemalloc.get_traced_memory()
    estimates.clear()
    history, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 2**20 < history < 4 * 2**20 and with_estimates < 16 * 2**20
