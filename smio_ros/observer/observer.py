"""The observer as Python programs use it."""

import math
from collections.abc import Callable, Mapping
from time import perf_counter

from ..errors import SmioError, suggest
from ..model.types import Model
from .faults.estimate import Estimate
from .history.stepper import Stepper
from .history.timeline import LATEST_TIME, SECOND, usable
from .learning.envelope import Envelope

Values = Mapping[str, float | None]


class Observer:
    """Guaranteed bounds on a model's states and unknowns, one step at a time.

    `settings` override the model file's `observer` keys. `learned` is what `load_learned` or
    another observer's `learned` gives. `clock` is read only if there is a `time_budget`.
    """

    def __init__(
        self,
        model: Model,
        *,
        learned: Mapping[str, Envelope] | None = None,
        clock: Callable[[], float] = perf_counter,
        **settings: object,
    ) -> None:
        self.model = model
        self._stepper = Stepper(model, model.settings.overridden(**settings), clock)
        self._stepper.learner.adopt(learned or {})
        self._inputs = {signal.name for signal in model.inputs}
        self._outputs = {signal.name for signal in model.outputs}

    def step(
        self, time: float, inputs: Values | None = None, outputs: Values | None = None
    ) -> Estimate:
        """Step to `time`, in seconds, where the inputs are u[k] and the outputs y[k].

        An input that is left out or None is held; NaN makes it unknown. An output that is left
        out, None or NaN is not measured. A second call for one step adds to its data.
        """
        stepper, stamp = self._stepper, _stamp(time)
        if stepper.place is not None and stepper.timeline.place(stamp) < stepper.place:
            raise SmioError(f"time {time} is before the last step. Sort the data, or call reset().")
        given = _numbers(inputs, self._inputs, "inputs")
        measured = _numbers(outputs, self._outputs, "outputs")
        return stepper.advance(
            stamp,
            {name: (value,) for name, value in given.items()},
            {name: value for name, value in measured.items() if usable(value)},
        )

    def reset(self, bounds: Mapping[str, tuple[float, float]] | None = None) -> None:
        """Start again, at any time, from `bounds` or else the ranges. Keeps what is learned."""
        self._stepper.reset(bounds or {})
        self._stepper.forget_time()

    @property
    def learned(self) -> dict[str, Envelope]:
        """The envelope of each unknown that has a Lipschitz constant, as it is now."""
        return self._stepper.learner.envelopes()

    @property
    def learning(self) -> bool:
        """Set it to False to freeze the learned model."""
        return self._stepper.learner.active

    @learning.setter
    def learning(self, active: bool) -> None:
        self._stepper.learner.active = active


def _stamp(time: float) -> int:
    try:
        if abs(time) < LATEST_TIME:
            whole = math.floor(time)
            return whole * SECOND + round((time - whole) * SECOND)
    except TypeError:
        pass
    raise SmioError(f"time {time!r} is not a number of seconds below {LATEST_TIME:.0e}.")


def _numbers(values: Values | None, known: set[str], plural: str) -> dict[str, float]:
    numbers = {}
    for name, value in values.items() if values else ():
        if name not in known:
            raise SmioError(
                f"{plural}: unknown name '{name}'. {suggest(name, sorted(known), plural)}"
            )
        if value is not None:
            try:
                numbers[name] = float(value)
            except (TypeError, ValueError, OverflowError):
                raise SmioError(f"{plural}: {name}: {value!r} is not a number.") from None
    return numbers
