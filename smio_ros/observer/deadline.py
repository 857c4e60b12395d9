"""A step's time budget."""

from collections.abc import Callable


class Deadline:
    """Call it to ask whether there is time left."""

    def __init__(self, clock: Callable[[], float], budget: float) -> None:
        self._clock = clock
        self._end = clock() + budget
        self.passed = False

    def __call__(self) -> bool:
        self.passed = self.passed or self._clock() >= self._end
        return not self.passed
