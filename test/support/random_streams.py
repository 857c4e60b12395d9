"""A plant that runs in continuous time and knows nothing of steps, and its untidy messages.

It is a mass, perhaps on a spring: p'' = -omega**2*p + u + h(u). The force u changes whenever a
command is sent, whether or not that arrives. Times are whole nanoseconds from the first message.
"""

import functools
import math
import random
from bisect import bisect_right
from typing import NamedTuple

from smio_ros.timing.packet import Packet

from . import model_of

MS, SECOND = 10**6, 10**9
START = 1_700_000_000 * SECOND
PERIOD = 40 * MS
CREEP = 0.01  # of a third state, per second. The model bounds it for each step, not by dt.


class Kind(NamedTuple):
    """What the model file says."""

    fixed: bool
    omega: int
    sent: str
    noise: str  # of the input
    timeout: bool
    unknown: bool
    feedthrough: bool
    creeps: int  # the longest that the model's noise allows a step to be, or 0 for no creep

    def h(self, u):
        return math.sin(u) / 2 * self.unknown


@functools.cache
def model_for(kind):
    """It is exact for a force that is held."""
    f, w = "(u + d)" if kind.unknown else "u", kind.omega
    p, v = f"p + dt*v + dt**2/2*{f}", f"v + dt*{f}"
    if w:
        cos, sin = f"cos({w}*dt)", f"sin({w}*dt)"
        p = f"{cos}*p + {sin}/{w}*v + (1 - {cos})/{w * w}*{f}"
        v = f"-{w}*{sin}*p + {cos}*v + {sin}/{w}*{f}"
    creep = f"  c: {{range: [-9, 9], next: c, noise: {CREEP * kind.creeps / SECOND}}}\n"
    timeout, growth = ", timeout: 0.3" * kind.timeout, " + 0.01*abs(u)" * ("abs" in kind.noise)
    return model_of(
        f"{'period: 0.04' if kind.fixed else 'max_step: 0.1'}\nstates:\n"
        f"  p: {{range: [-999, 999], initial: 0, next: {p}, noise: 1e-7*dt}}\n"
        f"  v: {{range: [-99, 99], initial: 1, next: {v}, noise: 1e-7*dt}}\n"
        + creep * bool(kind.creeps)
        + f"inputs: {{u: {{range: [-1, 1], noise: {kind.noise}, sent: {kind.sent}{timeout}}}}}\n"
        + "unknowns: {d: {kind: static, range: [-1, 1], lipschitz: {u: 0.5}}}\n" * kind.unknown
        + "outputs:\n  y: {value: p, noise: 0.0002}\n"
        + "  odometer: {value: c, noise: 1e-6}\n" * bool(kind.creeps)
        + f"  z: {{value: {f}, noise: 0.001{growth}}}\n" * kind.feedthrough
    )


class Plant:
    def __init__(self, kind, forces):
        """`forces` gives u from each time on."""
        self._kind, self.times, self.forces = kind, [*forces], [*forces.values()]
        self._states = [(0.0, 1.0)]
        for index, time in enumerate(self.times[1:]):
            self._states.append(self._moved(index, time))

    def _moved(self, index, time):
        (p, v), u, w = self._states[index], self.forces[index], self._kind.omega
        force, t = u + self._kind.h(u), (time - self.times[index]) / SECOND
        if not w:
            return p + v * t + force * t * t / 2, v + force * t
        swing = complex(p - force / w**2, -v / w) * complex(math.cos(w * t), math.sin(w * t))
        return force / w**2 + swing.real, -w * swing.imag

    def at(self, time):
        index = bisect_right(self.times, time) - 1
        (p, v), u = self._moved(index, time), self.forces[index]
        return {"p": p, "v": v, "c": CREEP * time / SECOND, "u": u, "d": self._kind.h(u)}


class Sent(NamedTuple):
    time: int
    fate: str  # sent, lost, reported (as lost), or the fault of its stamp
    packet: Packet


class Scenario:
    """`pattern` is how the input is sent, and `trouble` what happens on the way."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        fixed = rng.random() < 0.4
        self.pattern = rng.choice(["steady", "steady", "new rate", "bursts", "on change"])
        self.has_beat = self.pattern in ("steady", "new rate")
        beats = [PERIOD // 4, PERIOD, 3 * PERIOD] if fixed else [15 * MS, 40 * MS, 150 * MS]
        self._beat = rng.choice(beats)
        self._jitter = 0 if fixed else rng.choice([0, 0.1])
        self._output_beat = rng.choice(beats if fixed else [23 * MS, 70 * MS, 300 * MS])
        self.end = min(60 * min(self._beat, self._output_beat), 4 * SECOND) + 2 * SECOND
        self.trouble = rng.choice(
            ["none", "disorder", "disorder", "stall", "stall", "bad stamp", "late start"]
        )
        self.is_table = self.trouble in ("none", "disorder", "late start") and rng.random() < 0.3
        self.has_header = self.is_table or self.trouble not in ("none", "stall")
        self.has_header |= fixed or rng.random() < 0.4
        self.loses = self.has_beat and self.trouble != "bad stamp" and rng.random() < 0.75
        creeps = not fixed and (self.pattern, self.trouble) == ("steady", "none")
        self.kind = Kind(
            fixed=fixed,
            omega=rng.choice([0, 12]),
            sent=rng.choice(["auto", "steadily" if self.has_beat else "on_change"]),
            noise=rng.choice(["0", "0.001", "0.001 + 0.1*dt", "0.02*abs(u)"]),
            timeout=rng.random() < 0.2,
            unknown=rng.random() < 0.2,
            feedthrough=rng.random() < 0.2,
            creeps=creeps and 2 * min(self._beat, self._output_beat, 100 * MS),
        )
        self.model = model_for(self.kind)
        self.settings = {"max_delay": rng.choice([0, 0.03, 0.1]), "horizon": rng.choice([0, 0, 3])}
        self.receiver = rng.choice([0, 0, 10**17])  # how far its clock is from the stamps'
        self.commands = self._commands()
        self.plant = Plant(self.kind, self._forces())
        self.sent = sorted(self._delivered(), key=lambda each: each.packet.arrival)

    def _commands(self):
        """The fate of each, by the time that it is sent."""
        rng, beat, fixed = self.rng, self._beat, self.kind.fixed
        size, change = rng.choice([2, 3, 8]), rng.randint(25, 60)
        factor = rng.choice([2, 3] if fixed else [2, 1.7, 0.5, 0.3])
        share, outage = rng.choice([0, 0.05, 0.15]), rng.randint(12, 60)
        lost = {*range(outage, outage + rng.randint(1, 25))}
        if rng.random() < 0.3:
            lost |= {*range(1, rng.randint(2, 10))}  # before any beat has shown
        fates, time, count = {}, 0, 0
        while time < self.end:
            # A beat must show before a loss can, so some messages come at each new rate.
            is_changing = self.pattern == "new rate" and change - 2 <= count < change + 14
            shows = is_changing or (count < 20 and (count > 9 or count not in lost))
            is_lost = self.loses and not shows and (count in lost or rng.random() < share)
            fates[time], count = (
                "lost" if is_lost and time < self.end - SECOND else "sent",
                count + 1,
            )
            gap = beat * (factor if self.pattern == "new rate" and count > change else 1)
            if self.pattern == "bursts":
                gap = MS if count % size else 5 * PERIOD - (size - 1) * MS
            elif self.pattern == "on change":
                gap = PERIOD * rng.randint(1, 12) if fixed else rng.uniform(1, 400) * MS
            time += round(gap * (1 + self._jitter * rng.uniform(-1, 1)))
        if self.trouble == "bad stamp":
            fault = rng.choice(["reported", "zero", "frozen", "future", "stale"])
            fates[rng.choice([*fates][2:-2])] = fault
        return fates

    def _forces(self):
        """A command that has timed out gives way to anything."""
        rng, forces = self.rng, {}
        for time, following in zip(self.commands, [*self.commands, 2 * self.end][1:], strict=True):
            forces[time] = rng.choice([-1, 1, 0.5, rng.uniform(-1, 1)]) * rng.uniform(0.98, 0.99)
            if self.kind.timeout:
                for later in range(time + 8 * PERIOD, following, PERIOD):
                    forces[later] = rng.uniform(-1, 1)
        return forces

    def _read(self, value, noise):
        return value + noise * self.rng.choice([-0.999, 0.999, self.rng.uniform(-1, 1)])

    def _measured(self):
        rng, kind = self.rng, self.kind
        for time, fate in self.commands.items():
            u = self.plant.at(time)["u"]
            noise = {"0": 0, "0.02*abs(u)": 0.02 * abs(u)}.get(kind.noise, 0.001)
            stated = {"u": 0.005} if rng.random() < 0.05 else {}
            value = self._read(u, max(noise, stated.get("u", 0)))
            yield Sent(time, fate, Packet("u", START + time, 0, {"u": value}, {}, stated))
        quiet = range(first := rng.randrange(self.end // 2, self.end), first + 400 * MS)
        first = PERIOD if self.trouble == "late start" else 0
        for time in range(first, self.end, self._output_beat):
            true = self.plant.at(time)
            values = {"y": self._read(true["p"], 0.0002)}
            if kind.creeps:
                values["odometer"] = true["c"]
            if kind.feedthrough:
                noise = 0.001 + 0.01 * abs(true["u"]) * ("abs" in kind.noise)
                values["z"] = self._read(true["u"] + true["d"], noise)
            is_lost = (
                self.loses
                and SECOND < time < self.end - SECOND
                and (time in quiet or rng.random() < 0.05)
            )
            yield Sent(
                time, "lost" if is_lost else "sent", Packet("y", START + time, 0, {}, values)
            )

    def _delivered(self):
        rng, last = self.rng, 0
        share = rng.choice([0.02, 0.1]) * (self.trouble == "disorder")
        stalled = rng.choice(["y", "y", "uy", "u"] if self.has_header else ["y"])
        since, length = rng.randrange(SECOND // 2, self.end // 2), rng.uniform(0.5, 4) * SECOND
        pace = rng.choice([0, 0.3, 0.6])  # of the arrivals, while it catches up
        length = min(length, (self.end - SECOND - since) * (1 - pace))
        lag = rng.choice([0, 150 * MS]) * (self.trouble == "stall" and self.has_header)  # of y
        for time, fate, packet in self._measured():
            delay = rng.randrange(400 * MS) if time > 200 * MS and rng.random() < share else 0
            if self.trouble == "stall" and packet.topic in stalled and time >= since:
                delay = max(0, round(length - (time - since) * (1 - pace)))
            elif self.trouble == "late start" and time == 0:
                delay = rng.randrange(50 * MS, 440 * MS)
            elif fate in ("future", "zero"):  # its arrival, in order, is all that dates it
                delay = rng.randrange(min(t for t in self.commands if t > time) - time) % (80 * MS)
            delay = rng.randint(600, 1500) * MS if fate == "stale" else delay
            stamps = {"zero": 0, "frozen": START + last, "future": START + 1000 * SECOND}
            stamp, last = stamps.get(fate, packet.stamp), time
            stamp = stamp if self.has_header or packet.outputs else None
            arrival = START + self.receiver + time + delay + lag * bool(packet.outputs)
            yield Sent(time, fate, packet._replace(stamp=stamp, arrival=arrival))
