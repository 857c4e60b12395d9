"""What the proof asks of a policy."""

from collections.abc import Callable

HasTime = Callable[[], bool]  # asked before each piece of work that only narrows


def always() -> bool:
    return True


def never() -> bool:
    return False
