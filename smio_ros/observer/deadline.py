"""The time that one estimate may take, going back included."""

from collections.abc import Callable
from math import inf

from ..proof.choices import HasTime, always, never


class Deadline:
    """`patience` is the seconds for going back that can as well be done later.

    A `budget` of 0 is no limit. With no limit to either, the clock is not read.
    """

    def __init__(
        self, clock: Callable[[], float], budget: float, patience: float, hurried: bool = False
    ) -> None:
        self._clock, self._budget = clock, budget
        self._end = budget and clock() + budget
        self._patient_until = patience if patience == inf else clock() + patience
        self.passed = False
        self.has_time: HasTime = never if hurried else self._is_before_end if budget else always

    def _is_before_end(self) -> bool:
        self.passed = self.passed or self._clock() >= self._end
        return not self.passed

    def is_early(self) -> bool:
        """Going back stops at half of the time, so that the new step has the rest."""
        return not self._budget or self._clock() < self._end - self._budget / 2

    def is_patient(self) -> bool:
        until = self._patient_until
        return self.is_early() and (until == inf or self._clock() < until)
