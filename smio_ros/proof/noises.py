"""A model's noise bounds, which may depend on the step's length and on its inputs."""

from collections.abc import Sequence
from typing import NamedTuple

from ..arithmetic import interval as iv
from ..arithmetic.function import Function
from ..arithmetic.interval import Box, Interval
from ..model.types import Noise


class Noises(NamedTuple):
    estimated: Box  # of the states, then the unknowns
    inputs: Box
    outputs: Box


class NoiseBound:
    """Both ends are enclosed over all that dt and the inputs may be, so the true one is inside."""

    def __init__(self, noise: Noise, inputs: Sequence[str] = ()) -> None:
        positions = {name: index for index, name in enumerate(("dt", *inputs))}
        self._low, self._high = (Function(end, positions) for end in noise)
        self._symmetric = noise.low.terms == [(-w, term) for w, term in noise.high.terms] and (
            noise.low.constant == -noise.high.constant
        )
        self.fixed: Interval | None = None
        if not noise.names:
            self.fixed = self.over([])

    def over(self, dt_and_inputs: Box) -> Interval:
        if self.fixed:
            return self.fixed
        high = self._high.enclose(dt_and_inputs)
        low = iv.negate(high) if self._symmetric else self._low.enclose(dt_and_inputs)
        return iv.hull(low, high)
