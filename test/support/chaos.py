"""A policy that answers at random, and with `garbage` also with what makes no sense."""

import math
import random

import numpy as np

from smio_ros.policy.default import DefaultPolicy
from smio_ros.proof.choices import Cuts

NONSENSE = [-1, -7, 10**9, 0.5, 1.0, math.nan, math.inf, None, "0"]


class Chaos:
    """Half of its multipliers are the solver's, since a wrong row shows only if it is used."""

    def __init__(self, seed, garbage):
        self.rng, self.garbage, self.asked = random.Random(seed), garbage, set()

    def install(self, monkeypatch):
        solver_for = DefaultPolicy.multipliers
        answers = {
            "slopes": staticmethod(lambda surface, _fine: self.ask("slopes", Tilts(self, surface))),
            "multipliers": lambda *a: self.ask("multipliers", Sums(self, solver_for(*a))),
            "spacing": lambda *_: self.ask("spacing", self),
            "eviction": lambda _, envelope: self.ask("eviction", Slots(self, envelope)),
            "cuts": self.cuts,
        }
        for name, answer in answers.items():
            monkeypatch.setattr(DefaultPolicy, name, answer)
        monkeypatch.setattr("smio_ros.observer.stepper.MeshSlopes", DefaultPolicy.slopes)
        return self

    def ask(self, question, answer):
        self.asked.add(question)
        return answer

    def spoils(self):
        return self.garbage and self.rng.random() < 0.3

    def place(self, count):
        return self.rng.choice(NONSENSE) if self.spoils() else self.rng.randrange(count)

    def number(self):
        odd = self.rng.choice([1e-300, 1e30, 1e99, 1e300, math.nan, -math.inf])
        return odd if self.spoils() else self.rng.gauss(0, self.rng.choice([0.1, 1]))

    def to_drop(self, keyframes):
        count = self.rng.choice([0, 0, 0, 0, 1, 1, 2, 4])
        return self.ask("to_drop", [self.place(len(keyframes)) for _ in range(count)])

    def to_bound(self, keyframes, step):
        count = self.rng.randrange(12) if step == keyframes[-1].step else self.rng.choice([0, 0, 5])
        return self.ask("to_bound", [self.place(8) for _ in range(count)])

    def to_sample(self, keyframes):
        return self.ask("to_sample", self.place(len(keyframes)))

    def after(self, *_):
        return self.ask("after", self)

    def cuts(self, belief, angles):
        afresh = not belief.sectors or self.rng.random() < 0.3
        counts = [
            self.place(4) for _ in range((1 if afresh else len(belief.sectors)) + self.spoils())
        ]
        angle = self.place(len(belief.box)) if self.spoils() else self.rng.choice(angles)
        return self.ask("cuts", (self.rng.choice([None, Cuts(angle, afresh, counts)]), 0))


class Tilts:
    def __init__(self, chaos, surface):
        self.chaos, self.count = chaos, len(surface.variables)

    def has_room(self, *_):
        return self.chaos.ask("has_room", self.chaos.rng.random() < 0.7)

    def propose(self, *_):
        slopes = [self.chaos.number() for _ in range(self.count + self.chaos.spoils())]
        return self.chaos.ask("propose", (slopes, (self.chaos.number(), self.chaos.number())))


class Sums:
    def __init__(self, chaos, solver):
        self.chaos, self.solver = chaos, solver

    def propose(self, *problem):
        multipliers, chaos = self.solver.propose(*problem), self.chaos
        if chaos.rng.random() < 0.5:
            return multipliers
        noise = np.random.default_rng(chaos.rng.randrange(10**9)).normal(size=multipliers.shape)
        return noise[1:] if chaos.spoils() else multipliers + noise * chaos.number()


class Slots:
    def __init__(self, chaos, envelope):
        self.chaos, self.envelope = chaos, envelope

    def slot_for(self, _sample, is_repeat):
        return self.chaos.ask("slot_for", self.chaos.place(len(self.envelope.samples) + 2))

    def keep(self, _slots):
        pass
