"""Seeded models with rates, and their true plants, which SciPy integrates."""

import math
import random

import numpy as np
import yaml
from scipy.integrate import solve_ivp

from support.plant import FUNCTIONS, Row

# Each is at most 1 in size, so a state that decays stays in its range.
TERMS = [
    "sin(2*{a} - {b})",
    "tanh(5*{a})*cos({b})",
    "{a}*{b}/25",
    "{a}*abs({a})/25",
    "min(1, max(-1, 3*{a} + {b}))",
    "abs({a} - {b})/10",
    "{a}**3/125",
    "exp(-{a}**2)",
    "{a}/5",
]


def random_rates(seed):
    """The text of a model: mild or stiff, with a spring, an angle, a counter or unknowns."""
    rng = random.Random(seed)
    states = [f"x{n}" for n in range(rng.randint(1, 3))]
    angle, spring, stepped, static, dynamic = (rng.random() < 0.35 for _ in range(5))
    names = [*states, "u", *["yaw"] * angle, *["k"] * stepped, *["s"] * static, *["d"] * dynamic]

    def term():
        return rng.choice(TERMS).format(a=rng.choice(names), b=rng.choice(names))

    def errors(scale):
        size = rng.choice([0.001, 0.03]) * scale
        noise = rng.choice([size, size, [0, size], 0, f"{size}*abs(u)"])
        return {"noise": noise, "burst": rng.choice([0, 0, 0, 0.02])}

    model = {"format": 1, rng.choice(["period", "max_step"]): 0.05, "states": {}, "unknowns": {}}
    for name in states:
        decay = rng.choice([1, 5, 40, 2000])
        rate = f"{decay}*({rng.uniform(-2, 2):.2f}*{term()} + {term()} - {name})"
        model["states"][name] = {
            "range": [-5, 5],
            "initial": [-1, 1],
            "rate": rate,
            **errors(decay),
        }
    if spring:
        turn = rng.choice([3, 20, 90])
        start = {"range": [-40, 40], "initial": [-1, 1]}
        model["states"]["p"] = {**start, "rate": f"{turn}*q", **errors(1)}
        model["states"]["q"] = {**start, "rate": f"-{turn}*p - q + {term()}", **errors(1)}
    if angle:
        model["states"]["yaw"] = {"wrap": True, "rate": f"6 + 3*{term()}", **errors(1)}
    if stepped:
        model["states"]["k"] = {"range": [-5, 5], "next": f"0.5*k + {term()}", "noise": 0.01}
    truths = {}
    if static:
        jumps = rng.random() < 0.5
        truths["s"] = f"0.4*sin(2*x0) + 0.2*u + {0.3 * jumps}*tanh(1e3*x0)"
        lipschitz = {"lipschitz": {"x0": 0.81, "u": 0.2}} if rng.random() < 0.8 else {}
        breaks = {"breaks": {"x0": [[-0.01, 0.01]]}} if jumps and lipschitz else {}
        model["unknowns"]["s"] = {"kind": "static", "range": [-1, 1], **lipschitz, **breaks}
    if dynamic:
        truths["d"] = "0.5*cos(x0)"
        model["unknowns"]["d"] = {"range": [-1, 1], "lipschitz": {"x0": 0.5}, "noise": 0.01}
    model["inputs"] = {"u": {"range": [-1, 1], "noise": rng.choice([0, 0.01]), "sent": "on_change"}}
    seen = [name for name in model["states"] if name == "x0" or rng.random() < 0.6]
    model["outputs"] = {
        f"y_{name}": {"value": name, "wrap": name == "yaw", "noise": rng.choice([0.001, 0.05])}
        for name in seen
    }
    model["simulation"] = {"inputs": {"u": "sin(3*t)"}, "unknowns": truths}
    return yaml.safe_dump(model, sort_keys=False)


def continuous_rows(text, steps, seed):
    """Each disturbance is at one of its bounds, and may switch within a step. So may a burst's
    error, and the input at a step where its value is lost."""
    model, rng = yaml.safe_load(text), random.Random(seed)
    states, truths = model["states"], model["simulation"]["unknowns"]
    flowing = [name for name, entry in states.items() if "rate" in entry]
    now = {name: rng.uniform(-1, 1) for name in (*states, "d")}
    codes, sides = {}, {}

    def value(formula):
        if formula not in codes:
            codes[formula] = compile(str(formula), "formula", "eval")
        return eval(codes[formula], FUNCTIONS, now)

    def draw(key, bound):
        low, high = bound if isinstance(bound, list) else (-value(bound), value(bound))
        if key not in sides or rng.random() < 0.15:
            sides[key] = rng.choice([1e-4, 1 - 1e-4])
        return low + (high - low) * sides[key]

    def jolts():
        return np.array([draw((name,), states[name]["burst"] / 2) for name in flowing])

    def place(values):
        now.update(zip(flowing, values.tolist(), strict=True))
        now["yaw"] = math.remainder(now.get("yaw", 0), math.tau)
        now["s"] = value(truths.get("s", 0))

    def rates(_, smooth, jolt, pushes):
        place(smooth + jolt)
        return [value(states[name]["rate"]) for name in flowing] + pushes

    rows, time, jolt = [], 0.0, jolts()
    smooth = np.array([now[name] for name in flowing]) - jolt
    for _ in range(steps):
        now["u"], is_lost = rng.choice([0.9, -0.9, rng.uniform(-0.9, 0.9)]), rng.random() < 0.1
        place(smooth + jolt)
        outputs = {
            name: value(entry["value"]) + draw(name, entry["noise"])
            for name, entry in model["outputs"].items()
            if rng.random() < 0.7
        }
        reading = math.nan if is_lost else now["u"] + draw("u", model["inputs"]["u"]["noise"])
        rows.append(Row(time, {"u": reading}, outputs, {n: now[n] for n in (*states, *truths)}))
        after = {"d": value(truths.get("d", 0)) + draw("d", 0.01)}
        after |= {"k": value(states["k"]["next"]) + draw("k", 0.01)} if "k" in states else {}
        length = model.get("period") or round(rng.uniform(0.005, 0.05), 6)
        for share in np.diff([0, *sorted(rng.random() for _ in "ab"), 1]):
            pushes = np.array([draw(name, states[name]["noise"]) for name in flowing])
            span, given = (0, share * length), (jolt, pushes)
            smooth = solve_ivp(rates, span, smooth, "LSODA", args=given, rtol=1e-12, atol=1e-13).y[
                :, -1
            ]
            jolt, now["u"] = jolts(), rng.choice([-1, 1]) if is_lost else now["u"]
        now |= after
        time = round(time + length, 6)
    return rows
