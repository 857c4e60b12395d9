"""What a step reports."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arithmetic import angles
from ..arithmetic import interval as iv
from ..arithmetic.arrays import Array
from ..arithmetic.interval import Box, Interval
from ..proof.belief import Belief, StepData
from ..proof.partition import Part
from ..proof.system import System
from .best.derived import derived_at
from .best.gaussian import near
from .best.headings import joined
from .best.kalman import Guess, Held
from .faults.evidence import excess, predicted


class _Worded(IntEnum):
    def __str__(self) -> str:
        return self.name.lower()

    def __format__(self, specification: str) -> str:
        return format(str(self), specification)


class Status(_Worded):
    OK = 0
    FAULT = 1
    RECOVERING = 2


class Fault(_Worded):
    """What the data of a step were proven to contradict."""

    NONE = 0
    KNOWN_MODEL = 1
    LEARNED_MODEL = 2


class Verdict(NamedTuple):
    box: Box
    judged: Belief  # what the readings were held against
    status: Status = Status.OK
    fault: Fault = Fault.NONE
    set_aside: tuple[int, ...] = ()  # outputs
    suspects: tuple[str, ...] = ()  # the signals that a lasting conflict rests on
    plant_changed: bool = False
    restarted: bool = False  # a fault has just made the observer give up its past

    @property
    def ignored(self) -> Collection[int]:
        """The outputs whose readings at this step are not believed."""
        return (*self.set_aside, *self.judged.wrong_now) if self.judged.outliers else self.set_aside


def worst_status(statuses: Collection[Status]) -> Status:
    return Status.FAULT if Status.FAULT in statuses else max(statuses)


def worst_fault(faults: Collection[Fault]) -> Fault:
    return Fault.KNOWN_MODEL if Fault.KNOWN_MODEL in faults else max(faults)


class OutputCheck(NamedTuple):
    """A reading against the interval that it had to lie in, noise included."""

    name: str
    lower: float
    upper: float
    measured: float  # NaN if it was not
    agrees: bool
    excess: float  # how far outside it is


class Findings(NamedTuple):
    parts: Sequence[Part]
    verdicts: Sequence[Verdict]  # of each part
    data: StepData  # of the whole model
    guesses: Sequence[Guess] = ()  # of each part
    derived: Sequence[Interval] = ()


class Estimate:
    """Bounds on every state and unknown at one time. docs/faults.md says what each status means.

    If it is `withdrawn`, earlier estimates may have been wrong, and what would be OK is RECOVERING.
    """

    def __init__(
        self,
        system: System,
        stamp: int,
        findings: Findings,
        outputs: Mapping[str, float],
        over_budget: bool = False,
        withdrawn: bool = False,
    ) -> None:
        self._system = system
        self._findings = findings
        self._outputs = outputs
        self._least_status = Status.RECOVERING if withdrawn else Status.OK
        self.stamp = stamp  # nanoseconds
        self.names = system.reported
        self.over_budget = over_budget
        self.outliers: tuple[str, ...] = ()  # an output's name for each reading newly proven wrong
        self.status, self.fault, self.plant_changed = self._least_status, Fault.NONE, False
        box = [iv.WHOLE] * len(system.names)
        for part, verdict in zip(findings.parts, findings.verdicts, strict=True):
            for index, side in zip(part.estimated, verdict.box, strict=False):
                box[index] = side
            if verdict.status:
                self.status = worst_status((self.status, verdict.status))
                self.fault = worst_fault((self.fault, verdict.fault))
            self.plant_changed |= verdict.plant_changed
        box += findings.derived
        for index in system.reported_angles:
            box[index] = angles.reported(box[index])
        lower, upper = zip(*box, strict=True)
        self.lower: Array = np.array(lower)
        self.upper: Array = np.array(upper)

    def _each_part(self) -> Iterator[tuple[Part, Verdict]]:
        return zip(self._findings.parts, self._findings.verdicts, strict=True)

    @property
    def statuses(self) -> tuple[Status, ...]:
        """The status of each of `names`. A fault stays in the part of the model that has it."""
        found = {
            index: verdict.status or self._least_status
            for part, verdict in self._each_part()
            for index in part.estimated
        }
        statuses = [found[index] for index in range(len(found))]
        for forms in self._system.derived:
            used = [found[index] for index in forms[0].variables if index in found]
            statuses.append(worst_status([self._least_status, *used]))
        return tuple(statuses)

    @cached_property
    def best(self) -> Array:
        """The best single value of each of `names`, inside its bounds."""
        values = self._best_estimated.tolist()
        return self._confined(values + [value for value, _ in self._derived_at_best])

    @cached_property
    def _best_estimated(self) -> Array:
        values = [0.0] * len(self._system.names)
        for part, guess in zip(self._findings.parts, self._findings.guesses, strict=True):
            for index, value in zip(part.estimated, guess.bank[0].mean, strict=True):
                values[index] = value
        return self._confined(values)

    def _confined(self, values: list[float]) -> Array:
        lower, upper = self.lower[: len(values)], self.upper[: len(values)]
        turning = [index for index in self._system.reported_angles if index < len(values)]
        middles = list(map(iv.midpoint, zip(lower.tolist(), upper.tolist(), strict=True)))
        return np.minimum(np.maximum(near(values, middles, turning), lower), upper)

    @cached_property
    def _derived_at_best(self) -> list[tuple[float, Array]]:
        if not self._system.derived:
            return []
        deviations = np.sqrt(np.abs(self._own_covariance.diagonal())).tolist()
        return derived_at(self._system, self._best_estimated.tolist(), deviations, self.best_inputs)

    @cached_property
    def _own_covariance(self) -> Array:
        whole = np.zeros((len(self._system.names),) * 2)
        for part, guess in zip(self._findings.parts, self._findings.guesses, strict=True):
            own = joined(guess.bank, part.system.wrapped).covariance
            whole[... if part.is_whole else np.ix_(part.estimated, part.estimated)] = own
        return 0.5 * (whole + whole.T)  # rounding leaves the filter's a little lopsided

    @cached_property
    def covariance(self) -> Array:
        """Of `best`, as the filter has it. It is no bound."""
        own = self._own_covariance
        if not self._derived_at_best:
            return own
        spread = block_diag(own, np.diag([held.deviation**2 for held in self.best_inputs]))
        slopes = np.vstack([np.eye(len(own), len(spread)), *(s for _, s in self._derived_at_best)])
        return np.asarray(slopes @ spread @ slopes.T)

    @property
    def best_inputs(self) -> list[Held]:
        found = {
            signal.name: held
            for part, guess in zip(self._findings.parts, self._findings.guesses, strict=True)
            for signal, held in zip(part.system.model.inputs, guess.inputs, strict=True)
        }
        return [found[signal.name] for signal in self._system.model.inputs]

    @property
    def time(self) -> float:
        return self.stamp / 10**9

    @property
    def inputs(self) -> Box:
        """The interval that was assumed for each input."""
        return self._findings.data.inputs.copy()

    @property
    def measured(self) -> Collection[str]:
        """The outputs that had a reading at this step."""
        return self._outputs.keys()

    def proven_wrong(self) -> Iterator[tuple[int, str]]:
        """Each outlier that this step has proven: its time in milliseconds, and its output."""
        for part, verdict in self._each_part():
            for outputs, age in verdict.judged.outliers:
                time = round(self.stamp / 10**6 - age * 10**3)
                yield from ((time, part.system.model.outputs[y].name) for y in outputs)

    @property
    def suspects(self) -> tuple[str, ...]:
        """The signals that a lasting conflict rests on."""
        return tuple(name for verdict in self._findings.verdicts for name in verdict.suspects)

    @property
    def implicated(self) -> tuple[str, ...]:
        """Outputs that were set aside, inputs outside their range, suspects and outliers."""
        names = [
            part.system.model.outputs[index].name
            for part, verdict in self._each_part()
            for index in verdict.set_aside
        ]
        impossible = self._findings.data.impossible
        return tuple(dict.fromkeys((*names, *impossible, *self.suspects, *self.outliers)))

    def describe_fault(self) -> str:
        culprits = ", ".join(self.implicated) or "the dynamics"
        return f"the {str(self.fault).replace('_', ' ')} is contradicted by {culprits}"

    @cached_property
    def consistency(self) -> tuple[OutputCheck, ...]:
        checks = {
            index: self._check(part.system, verdict, own)
            for part, verdict in self._each_part()
            for own, index in enumerate(part.outputs)
        }
        return tuple(checks[index] for index in range(len(checks)))

    def _check(self, system: System, verdict: Verdict, index: int) -> OutputCheck:
        belief = verdict.judged
        output, set_aside = system.model.outputs[index], index in verdict.ignored
        # A reading that was set aside is judged against all the others; the rest, against the past.
        value = predicted(system, index, belief.box if set_aside else belief.prior)
        expected = iv.add(value, belief.data.noises.outputs[index])
        measured = self._outputs.get(output.name, nan)
        unused = output.name in self._outputs and (set_aside or index not in belief.data.readings)
        missed_by = excess(system, index, expected, (measured, measured)) if unused else 0.0
        lower, upper = angles.centred(expected) if output.wrap else expected
        return OutputCheck(
            output.name, lower, upper, measured, not (set_aside or missed_by), missed_by
        )

    def __repr__(self) -> str:
        bounds = zip(self.names, self.lower, self.upper, strict=True)
        listed = ", ".join(f"{name} in [{low:.6g}, {high:.6g}]" for name, low, high in bounds)
        return f"Estimate(time={self.time}, status={self.status}, {listed})"
