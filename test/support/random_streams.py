"""Small random models with untidy message streams, and a plant that shares no observer code.

The plant is x' = u + h(u), with h(u) = sin(u)/2 if the model has an unknown.
"""

import functools
import itertools
import math
import random
from typing import NamedTuple

from smio_ros.timing.packet import Packet

from . import model_of

MS = 10**6
START = 1_700_000_000 * 10**9
PERIOD = 100 * MS
LATENCY = 440 * MS  # just within the default max_latency


class Kind(NamedTuple):
    fixed: bool
    timeout: int | None  # milliseconds
    noise: str  # of the input
    sent: str
    unknown: bool
    feedthrough: bool

    def h(self, u):
        return math.sin(u) / 2 * self.unknown


@functools.cache
def model_for(kind):
    timeout = f", timeout: {kind.timeout / 1000}" if kind.timeout else ""
    rate = "u + d" if kind.unknown else "u"
    return model_of(
        f"{'period: 0.1' if kind.fixed else 'max_step: 0.125'}\n"
        f"states: {{x: {{range: [-20, 20], initial: 0, next: x + dt*({rate}), noise: 1e-8}}}}\n"
        f"inputs: {{u: {{range: [-1, 1], noise: {kind.noise}, sent: {kind.sent}{timeout}}}}}\n"
        + "unknowns: {d: {kind: static, range: [-1, 1], lipschitz: {u: 0.5}}}\n" * kind.unknown
        + "outputs:\n  y: {value: x, noise: 0.002}\n"
        + f"  z: {{value: {rate}, noise: 0.001}}\n" * kind.feedthrough
        + "observer: {horizon: 3}"
    )


class Event(NamedTuple):
    time: int
    name: str
    value: float
    size: float  # of the noise that it states, or 0
    fate: str  # sent, lost, reported (as lost), zero, frozen, future or stale


class Scenario:
    """`truth` gives x and the inputs that may be called true at each step's time."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.kind = Kind(
            fixed=rng.random() < 0.5,
            timeout=rng.choice([None, None, 50, 100, 250]),
            noise=rng.choice(["0", "0.01", "0.2*dt"]),
            sent=rng.choice(["auto", "auto", "steadily", "on_change"]),
            unknown=rng.random() < 0.4,
            feedthrough=rng.random() < 0.4,
        )
        self.model, self.ticks = model_for(self.kind), rng.randint(8, 24)
        self.settings = {"max_delay": rng.choice([0, 0.03, 0.1])}
        self.is_table = rng.random() < 0.15
        self.events = self._measured(self._schedule())
        self.packets = self._delivered()
        # Where the fate of a message depends on the order, only the truth can be asked for.
        self.is_comparable = self._is_fenced and all(e.fate != "stale" for e in self.events)

    def _schedule(self):
        """When each signal is read, and what becomes of that."""
        rng, kind = self.rng, self.kind
        steady = kind.sent == "steadily" or (kind.sent == "auto" and rng.random() < 0.6)
        beat = rng.choice([PERIOD // 2 - 5 * MS, PERIOD, 2 * PERIOD])
        grid = rng.choice([1, 10 * MS, 50 * MS])  # a coarse one puts steps right on the timeouts
        end, times = self.ticks * PERIOD, []
        quiet = range(q := rng.randint(2, 30), q + rng.randint(1, 6))  # ticks with no output

        def within(tick):
            return tick * PERIOD + int(rng.uniform(-45, 45) * MS / grid) * grid * (tick > 0)

        if steady:
            inputs = list(range(0, end - PERIOD // 2, beat))
        else:
            counts = [rng.choice([0, 0, 1, 1, 2, 3]) for _ in range(self.ticks)]
            inputs = sorted({within(k) for k, count in enumerate(counts) for _ in range(count)})
        lost = range(first := rng.randint(8, 30), first + rng.randint(1, 3)) if steady else ()
        odd = rng.randint(2, 30)
        fate = rng.choice(["reported", "zero", "frozen", "future", "stale"])
        for n, time in enumerate(inputs):
            is_odd = n == odd < len(inputs) - 1 and not (lost and lost.start <= n + 1)
            times.append((time, "u", "lost" if n in lost else fate if is_odd else "sent"))
        for tick in range(self.ticks):
            for name in "yz" if kind.feedthrough else "y":
                if (tick, name) == (0, "y") or (tick not in quiet and rng.random() < 0.6):
                    times.append((within(tick), name, "sent"))
        return sorted([*times, (end, "y", "sent")])

    def _measured(self, schedule):
        """Run the plant. An input that has timed out goes anywhere."""
        rng, kind = self.rng, self.kind
        self.truth, events = {}, []
        x, u, given, now, gap = 0.0, rng.uniform(-1, 1), 0, 0, PERIOD
        timeout = kind.timeout * MS if kind.timeout else math.inf
        for place, group in itertools.groupby(schedule, key=lambda each: self.place(each[0])):
            group = list(group)
            while now < place:
                if kind.fixed:
                    reached, stale = now + PERIOD, now + PERIOD - given > timeout
                else:
                    reached = min(place, given + timeout) if now < given + timeout else place
                    u, stale = rng.uniform(-1, 1) if now >= given + timeout else u, False
                x += (reached - now) / 1e9 * (u + kind.h(u))
                gap, now = reached - now, reached
                u = rng.uniform(-1, 1) if stale else self._held if kind.fixed else u
            values = [self._value(u) for _, name, _ in group if name == "u"]
            readings, seen = iter(values), [*values] or [u]
            for time, name, fate in group:
                size = 0.05 * (rng.random() < 0.1)
                # With one value in a tick it is that tick's; with more, an output finds any so far.
                count = sum(n == "u" and t <= time for t, n, _ in group)
                met = rng.choice(seen[: max(1, count)])
                least = min(gap, 60 * MS) / 1e9
                true, noise = {
                    "u": (None, {"0": 0, "0.01": 0.01, "0.2*dt": 0.2 * least}[kind.noise]),
                    "y": (x, 0.002),
                    "z": (met + kind.h(met), 0.001),
                }[name]
                true = next(readings) if name == "u" else true
                error = max(noise, size) * rng.choice([-0.999, 0.999, rng.uniform(-1, 1)])
                events.append(Event(time, name, true + error, size, fate))
            self.truth[place] = x, seen
            if values:
                u, self._held, given = rng.choice(values), values[-1], place
            else:
                self._held = u
        return events

    def _value(self, last):
        return self.rng.choice([last, -0.9, 0.9, self.rng.uniform(-1, 1)])

    def place(self, time):
        return (time + PERIOD // 2) // PERIOD * PERIOD if self.kind.fixed else time

    def _delivered(self):
        """Packets with their arrivals. One with no use for its stamp is on time."""
        rng, packets = self.rng, []
        share = rng.choice([0.05, 0.3, 0.9])
        odd = next((e.time for e in self.events if e.fate not in ("sent", "lost")), None)
        # Unless it is fenced, a message with a bad stamp may overtake earlier ones.
        reported = any(e.fate == "reported" for e in self.events)
        self._is_fenced = odd is None or reported or self.is_table or rng.random() < 0.7
        last = last_value = 0
        for event in self.events:
            time, name, value, size, fate = event
            delay = rng.randrange(LATENCY) if rng.random() < share else 0
            if (time == 0 and self.kind.fixed) or time == self.ticks * PERIOD:
                delay = 0 if time == 0 else 3 * 10**9
            if name == "u" and odd is not None and time <= odd:
                delay = min(delay, odd - time) if self._is_fenced or time == odd else delay
            # The same stamp with the same value cannot be told from one message sent twice.
            if fate == "frozen" and (not self._is_fenced or value == last_value):
                fate = "zero"
            stamp = {"zero": 0, "frozen": START + last, "future": START + 10**13}.get(fate)
            delay = rng.randint(600, 1500) * MS if fate == "stale" else delay
            if name == "u" and fate != "lost":
                last, last_value = time, value
            sides = ({name: value}, {}) if name == "u" else ({}, {name: value})
            stamp = START + time if stamp is None else stamp
            packet = Packet(name, stamp, START + time + delay, *sides, {name: size} if size else {})
            if fate != "lost":
                packets.append((event, packet))
        return packets
