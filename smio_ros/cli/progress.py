"""One line on standard error that says how far a job is, and warnings that do not garble it."""

import shutil
import sys
import time
from collections.abc import Callable

from ..timing.drops import Cause, Drops


class Progress:
    """On a terminal the line is redrawn; in a log file, a new one is added every few seconds."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._live = sys.stderr.isatty()
        self._interval = 0.1 if self._live else 2.0
        self._next = time.monotonic() + self._interval / 4

    def show(self, text: str | Callable[[], str]) -> None:
        if not self._quiet and (now := time.monotonic()) >= self._next:
            self._next = now + self._interval
            line = text if isinstance(text, str) else text()
            if self._live:
                line = f"\r\033[K{line[: shutil.get_terminal_size().columns - 1]}"
            print(line, end="" if self._live else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._live and not self._quiet:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    def say(self, text: str) -> None:
        self.clear()
        print(f"smio: {text}", file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}")

    def drops(self) -> Drops:
        """A counter that warns of the first drop of each cause."""
        warned: set[Cause] = set()

        def warn(cause: Cause, text: str) -> None:
            if cause not in warned:
                warned.add(cause)
                self.warn(text)

        return Drops(warn)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
