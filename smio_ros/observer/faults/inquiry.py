"""Which signals a lasting conflict rests on: those without which the recent steps show none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...proof.belief import Belief, StepData
from ...proof.choices import HasTime
from ...proof.step.method import Method
from ...proof.system import System
from .evidence import attempt, without
from .trail import Trail, recent

_READINGS = 16  # of each sensor, that are heard again
_PACE = 200  # steps heard again in a second, so that no estimate has to wait for all of them


class Inquiry(NamedTuple):
    """The steps are taken again without each signal in turn. If they do not reach back to where the
    conflict began, no signal is cleared, and all are suspects."""

    steps: Sequence[StepData]
    untried: Sequence[tuple[str, ...]]  # each is an input, or outputs that fall together
    taken: int = 0  # steps, without the first of those
    belief: Belief | None = None
    suspects: tuple[str, ...] = ()

    @staticmethod
    def into(system: System, trail: Trail) -> Inquiry:
        steps, model = recent(trail, _READINGS), system.model
        heard = {model.outputs[index].name for data in steps for index in data.readings}
        sensors = [
            tuple(y.name for y in joint if y.name in heard) for joint in model.joint_readings
        ]
        return Inquiry(steps, [*filter(None, sensors), *((u.name,) for u in model.inputs)])

    def advanced(self, system: System, method: Method, dt: float, has_time: HasTime) -> Inquiry:
        steps, untried, taken, belief, suspects = self
        for _ in range(math.ceil(_PACE * dt)):
            if not (untried and has_time()):
                break
            data = _lacking(system, steps[taken], untried[0])
            belief = attempt(method, belief or system.starting_box(None), data, has_time)
            taken += 1
            if taken == len(steps) or not belief:
                suspects += untried[0] if belief else ()
                untried, taken, belief = untried[1:], 0, None
        return Inquiry(steps, untried, taken, belief, suspects)


def _lacking(system: System, data: StepData, names: Sequence[str]) -> StepData:
    model = system.model
    for index, signal in enumerate(model.inputs):
        if signal.name in names:
            inputs = [*data.inputs[:index], signal.range, *data.inputs[index + 1 :]]
            lapsed = system.with_followers({**data.lapsed, system.inputs[index]: signal.range})
            return data._replace(inputs=inputs, lapsed=lapsed)
    return without(data, [index for index, y in enumerate(model.outputs) if y.name in names])
