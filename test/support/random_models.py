"""Seeded nonlinear models whose assumptions hold by construction."""

import random

from support import model_of

# Each is at most 1 in size for any arguments, so states stay in range. Many touch a singularity.
BOUNDED = [
    "sin({a} - 0.7*{b})",
    "cos({a}*{b})",
    "tanh({a})*cos({b})",
    "atan({a})/2",
    "atan2({a}, {b})/4",
    "{a}/(1 + {a}^2)",
    "exp(-{a}^2)",
    "sqrt(abs({a}))/3",
    "log(abs({a}) + 0.1)/3",
    "sign({a})/2",
    "min(1, max(-1, {a} + {b}))",
    "asin(tanh({a}))/2",
    "acos(sin({a}))/4",
    "tan(sin({a}))/2",
    "{a}*{b}/30",
    "{a}^3/130",
    "abs({a})^1.5/12",
    "tanh(1/({a} - 0.3))",
]


def random_model(seed, sparse=False):
    """If `sparse`, every sensor is slow, noises are small and states may have bursts."""
    rng = random.Random(seed)
    states = [f"x{n}" for n in range(rng.randint(1, 3))]
    unknowns = [f"d{n}" for n in range(rng.randint(0, 2))]
    angle = rng.random() < 0.4
    names = [*states, *unknowns, "u", "w", *["yaw"] * angle]

    def number(size):
        return f"{rng.uniform(-size, size):.3f}"

    def term():
        return rng.choice(BOUNDED).format(a=rng.choice(names), b=rng.choice(names))

    def burst():
        return f", burst: {rng.choice([0, 0.01, 0.1])}" if sparse else ""

    def noise():
        size = f"{10 ** rng.uniform(-3, -1 - sparse):.4f}"
        return rng.choice([size, size, f"[-{size}, 0]", f"[0.01, 0.01 + {size}]", f"{size}*dt"])

    lines = [f"{rng.choice(['period', 'max_step'])}: 0.1", "noises: {w: [-0.05, 0.1]}", "states:"]
    for name in states:
        rest = [
            f"{number(0.6)}*{term()}",
            f"dt*{rng.choice(names)}",
            *(f"0.3*{d}" for d in unknowns),
        ]
        step = f"{number(0.5)}*{name} + {' + '.join(rest)}"
        lines.append(
            f"  {name}: {{range: [-5, 5], initial: [-1, 1], next: '{step}', "
            f"noise: {noise()}{burst()}}}"
        )
    if angle:
        step = f"yaw + 0.4 + 0.2*{term()}"
        lines.append(f"  yaw: {{wrap: true, next: '{step}', noise: {noise()}{burst()}}}")
    lines += [
        f"inputs: {{u: {{range: [-1, 1], noise: {rng.choice(['0', noise()])}}}}}",
        "unknowns:",
    ]
    truths = []
    for name in unknowns:
        kind = rng.choice(["static", "dynamic"])
        a, b = rng.sample([*states, "u", *["yaw"] * angle, *[name] * (kind == "dynamic")], 2)
        truths.append(f"{name}: '0.4*sin({a}) + 0.3*cos({b})'")
        lipschitz = rng.choice([f"{{{a}: 0.4, {b}: 0.3}}", f"0.5, depends_on: [{a}, {b}]", "0.5"])
        size = rng.choice(["0", noise()])
        lines.append(
            f"  {name}: {{kind: {kind}, range: [-1, 1], noise: {size}, lipschitz: {lipschitz}}}"
        )
    lines.append("outputs:")
    outputs = [f"y{n}" for n in range(rng.randint(1, 3))] + ["bearing"] * angle
    for n in range(len(outputs) - angle):
        value = f"{rng.choice(states)} + {rng.choice(['0', number(1)])}*{term()}"
        lines.append(f"  y{n}: {{value: '{value}', noise: {noise()}}}")
    if angle:
        value = rng.choice(["yaw", "atan2(x0, u) - yaw", "2*yaw + x0"])
        lines.append(f"  bearing: {{value: '{value}', wrap: true, noise: {noise()}}}")
    lines += [
        "simulation:",
        f"  initial: {{{', '.join(f'{name}: {number(1)}' for name in states + unknowns)}}}",
        f"  inputs: {{u: 0.9*sin({rng.uniform(1, 5):.2f}*t + 1)}}",
        f"  unknowns: {{{', '.join(truths)}}}",
    ]
    every = {y: rng.choice([2, 3, 7]) for y in outputs} if sparse else {"y0": rng.choice([1, 1, 3])}
    lines.append(f"  every: {every}")
    return model_of("\n".join(lines))
