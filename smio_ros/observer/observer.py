"""The observer as Python programs use it."""

import math
from collections.abc import Callable, Collection, Mapping
from time import perf_counter
from typing import Any

import numpy as np

from ..arithmetic.interval import Interval
from ..errors import SmioError, suggest
from ..model.types import Input, Model
from ..proof.learned.envelope import Envelope
from ..timing.timeline import LATEST_TIME, SECOND
from .estimate import Estimate
from .forecast import Promise
from .given_bounds import check_bounds
from .stepper import Stepper

Values = Mapping[str, float | None]
Promised = float | Interval | Mapping[float, float | Interval]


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
        self._stepper = Stepper(model, model.settings.overridden(**settings), clock, corrects=True)
        self._stepper.learner.adopt(learned or {})
        self._inputs = {signal.name: signal for signal in model.inputs}
        self._outputs = {signal.name for signal in model.outputs}
        self._signals = {signal.name for signal in model.signals}

    def step(
        self,
        time: float,
        inputs: Values | None = None,
        outputs: Values | None = None,
        noises: Values | None = None,
    ) -> Estimate:
        """Step to `time`, in seconds, where the inputs are u[k] and the outputs y[k].

        An input that is left out or None is held; NaN makes it unknown. An output that is left
        out, None or NaN is not measured. A second call for one step adds to its data. `noises`
        are the sizes of these readings' own noise bounds, of which the model's are the floor.
        """
        stepper, stamp = self._stepper, _stamp(time)
        if stamp < stepper.ledger.passed:
            self._check_order(time, "Sort the data, or call reset().")
        given = _numbers(inputs, self._inputs, "inputs")
        measured = _numbers(outputs, self._outputs, "outputs")
        sizes = _numbers(noises, self._signals, "noises") if noises else {}
        for name, size in sizes.items():
            if size < 0:
                raise SmioError(f"noises: {name}: {size} is negative. Give the size of the bound.")
        stepper.ledger.enter(stamp, given, measured, sizes)
        return stepper.advance()

    def predict(self, time: float, inputs: Mapping[str, Promised] | None = None) -> Estimate:
        """Bounds at a later `time`, if no reading comes. The observer is left as it was.

        From the last step on, an input is anything in its range, unless `inputs` promises a number
        or (low, high) for it, or a dictionary of those by time, each of which holds until the next.
        """
        self._check_order(time, "Only a later time can be predicted.")
        if not isinstance(inputs or {}, Mapping):
            raise SmioError(f"inputs: {inputs!r} is not a dictionary of promises by name.")
        promises: dict[str, Promise] = {}
        for name, promised in (inputs or {}).items():
            _check_name(name, self._inputs, "inputs")
            signal = self._inputs[name]
            if isinstance(promised, Mapping):
                promises[name] = {_stamp(t): _bounds(signal, v) for t, v in promised.items()}
            else:
                promises[name] = _bounds(signal, promised)
        return self._stepper.predict(_stamp(time), promises)

    def _check_order(self, time: float, cure: str) -> None:
        last = self._stepper.place
        if last is not None and self._stepper.timeline.place(_stamp(time)) < last:
            raise SmioError(f"time {time} is before the last step. {cure}")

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


def _check_name(name: str, known: Collection[str], plural: str) -> None:
    if name not in known:
        raise SmioError(f"{plural}: unknown name '{name}'. {suggest(name, sorted(known), plural)}")


def _bounds(signal: Input, promised: Any) -> Interval:
    try:
        low, high = map(float, promised if np.ndim(promised) else (promised, promised))
    except (TypeError, ValueError, OverflowError):
        raise SmioError(
            f"inputs: {signal.name}: {promised!r} is not a number, a pair (low, high), or a "
            "dictionary of those by time."
        ) from None
    check_bounds(f"inputs: {signal.name}", (low, high), signal.range)
    return low, high


def _numbers(values: Values | None, known: Collection[str], plural: str) -> dict[str, float]:
    numbers = {}
    for name, value in values.items() if values else ():
        if name not in known:
            _check_name(name, known, plural)
        if value is not None:
            try:
                numbers[name] = float(value)
            except (TypeError, ValueError, OverflowError):
                raise SmioError(f"{plural}: {name}: {value!r} is not a number.") from None
    return numbers
