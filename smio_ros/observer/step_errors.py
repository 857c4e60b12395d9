"""How much a step itself errs, for a user to read. No bound depends on these figures."""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..arithmetic import interval as iv
from ..arithmetic.function import Function
from ..arithmetic.interval import Box
from ..errors import SmioError
from ..model.types import Model, State
from ..proof.belief import Belief, StepData
from ..proof.flow.flow import Flow
from ..proof.system import System


def euler_errors(model: Model, box: Box | None = None) -> Iterator[tuple[State, float, float]]:
    """Each state whose `next` is Euler's step, and can err by more than its noise in this box of
    states, unknowns and inputs: that error's leading term, and the noise's size."""
    system, step = System(model), (model.step, model.step)
    names = [*system.names, *(signal.name for signal in model.inputs), *model.noises, "dt"]
    positions = {name: index for index, name in enumerate(names)}
    box = box or [each.range for each in model.estimated] + [u.range for u in model.inputs]
    box = [*box, *model.noises.values(), step]
    increments = {
        n: Function(x.increment, positions) for n, x in enumerate(model.states) if x.increment
    }
    moves = {n: iv.magnitude(function.enclose(box)) for n, function in increments.items()}
    for index, function in increments.items():
        if _grows_as_dt(function, box):
            slopes = zip(function.variables, function.gradient(function.trace(box)), strict=True)
            error = 0.5 * sum(iv.magnitude(s) * moves[j] for j, s in slopes if moves.get(j))
            noise = 0.5 * iv.width(system.noises(step).estimated[index])
            if noise + 1e-12 < error < math.inf:
                yield model.states[index], error, noise


def _grows_as_dt(increment: Function, box: Box) -> bool:
    *point, dt = (low + 0.61 * (high - low) for low, high in box)
    with suppress(ValueError, ArithmeticError):
        once, twice = (increment.value([*point, times * dt]) for times in (1, 2))
        return math.isclose(2 * once, twice)
    return False


def remainders(model: Model, shares: Sequence[float]) -> dict[str, list[float]]:
    """By state with a `rate`: how wide one step makes it, with no noise and all else held.

    It starts from points, each that share of the way from the middle of `initial` to a random one.
    """
    held = tuple(replace(unknown, static=False) for unknown in model.unknowns)
    states = tuple(replace(state, burst=0.0) for state in model.states)
    system = System(
        replace(model, states=states, unknowns=held, noises=dict.fromkeys(model.noises, iv.ZERO))
    )
    flow, draw, step = Flow(system), random.Random(0).uniform, (model.step, model.step)
    noises = system.noises(step)._replace(estimated=[iv.ZERO] * len(system.names))
    found: dict[str, list[float]] = {system.names[index]: [] for index in flow.rates.states}
    middles = [*map(iv.midpoint, system.starting_box([each.initial for each in model.estimated]))]
    for share in shares:
        ends = zip(middles, system.starting_box(None), strict=True)
        point = [(x := middle + share * (draw(*side) - middle), x) for middle, side in ends]
        with suppress(iv.Empty):  # from there, it leaves its range
            belief = Belief(StepData(step, noises, [], {}, (), {}), point, origin=point)
            for index, arrival in flow.step(belief, thorough=True).items():
                found[system.names[index]].append(iv.width(arrival.value))
    return found


def require_provable(model: Model) -> None:
    ranges = {state.name: iv.width(state.range) for state in model.states}
    for name, widths in remainders(model, shares=(1e-12, 1e-6, 1e-3, 0.1, 1.0)).items():
        if widths and min(widths) > 0.9 * ranges[name]:
            step = "period" if model.fixed_step else "max_step"
            raise SmioError(
                f"{model.path}: states.{name}.rate: no step can be proven: even from an exact "
                f"point, it may be anywhere in its range after {model.step:g} s. Shorten '{step}', "
                "or narrow the ranges to where the rates are finite and grow less fast."
            )
