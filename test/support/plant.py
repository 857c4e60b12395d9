"""A true plant for a model's text. It shares no code with the product: Python runs the formulas."""

import math
import random
from typing import NamedTuple

import yaml

FUNCTIONS = {**vars(math), "sign": lambda x: (x > 0) - (x < 0)}


class Row(NamedTuple):
    time: float
    inputs: dict
    outputs: dict
    truth: dict


def plant_rows(text, steps, seed, extreme):
    """`extreme` keeps each noise at one of its bounds for a while, which is the hardest case."""
    model, rng = yaml.safe_load(text), random.Random(seed)
    states, inputs, unknowns, outputs, noises = (
        model.get(key) or {} for key in ("states", "inputs", "unknowns", "outputs", "noises")
    )
    plan = {"initial": {}, "every": {}, **model["simulation"]}
    now = {"dt": model.get("period") or model["max_step"], **model.get("constants", {})}
    now |= dict.fromkeys([*states, *unknowns], 0.0) | plan["initial"]
    sides = {}

    def value(formula):
        return eval(str(formula).replace("^", "**"), FUNCTIONS, now)

    def draw(key, bound):
        low, high = map(value, bound) if isinstance(bound, list) else (-value(bound), value(bound))
        if key not in sides or rng.random() < 0.15:
            sides[key] = rng.choice([1e-9, 1 - 1e-9])  # just inside, for this plant's own rounding
        return low + (high - low) * (sides[key] if extreme else rng.random())

    def noisy(name, formula, entry):
        return value(formula) + draw(name, entry.get("noise", 0))

    def burst_errors():
        return {name: draw((name,), entry.get("burst", 0) / 2) for name, entry in states.items()}

    static = {name: entry for name, entry in unknowns.items() if entry.get("kind") == "static"}
    rows, errors = [], burst_errors()
    for step in range(steps):
        now["t"] = round(step * now["dt"], 9)
        now |= {n: math.remainder(now[n], math.tau) for n, e in states.items() if e.get("wrap")}
        now |= {name: draw(name, bound) for name, bound in noises.items()}
        now |= {name: value(plan["inputs"][name]) for name in inputs}
        now |= {name: noisy(name, plan["unknowns"][name], entry) for name, entry in static.items()}
        due = {n: entry for n, entry in outputs.items() if step % plan["every"].get(n, 1) == 0}
        rows.append(
            Row(
                now["t"],
                {name: noisy(name, name, entry) for name, entry in inputs.items()},
                {name: noisy(name, entry["value"], entry) for name, entry in due.items()},
                {name: now[name] for name in (*states, *unknowns)},
            )
        )
        before, errors = errors, burst_errors()
        after = {n: noisy(n, e["next"], e) + errors[n] - before[n] for n, e in states.items()}
        for name in [name for name in unknowns if name not in static]:
            after[name] = noisy(name, plan["unknowns"][name], unknowns[name])
        now |= after
    return rows
