"""Steps taken side by side, so that their linear programs are certified in the same calls."""

from collections.abc import Generator, Sequence
from typing import TypeVar

from ...arithmetic import interval as iv
from .linear_program import Certificate, Program, certify

_Result = TypeVar("_Result")

# Work that pauses at each linear program, and is sent the certificate, or None if nothing fits.
# It may pause with None too. Then the others catch up, and run the same code while it is in cache.
Work = Generator[Program | None, Certificate | None, _Result]


def together(works: Sequence[Work[_Result]]) -> list[_Result | None]:
    """The result of each, or None if it raised Empty."""
    results: list[_Result | None] = [None] * len(works)
    answers: list[tuple[int, Certificate | None]] = list(enumerate([None] * len(works)))
    while answers:
        alike: dict[object, dict[int, Program]] = {}
        given, answers = answers, []
        for index, answer in given:
            try:
                if program := works[index].send(answer):
                    shape = program.table.shape, program.wanted.tobytes()
                    alike.setdefault(shape, {})[index] = program
                else:
                    answers.append((index, None))
            except StopIteration as finished:
                results[index] = finished.value
            except iv.Empty:
                pass
        for programs in alike.values():
            answers += zip(programs, certify([*programs.values()]), strict=True)
    return results
