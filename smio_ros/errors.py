"""The one exception that users catch, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class SmioError(Exception):
    """Bad input. The message names the file, the place and the cure."""


def suggest(word: str, choices: Iterable[str], plural: str = "choices") -> str:
    """A sentence that offers the nearest of `choices`, and lists them."""
    names = list(choices)
    if not names:
        return f"There are no {plural}."
    folded = {name.lower(): name for name in names}
    nearest = get_close_matches(word.lower()[:100], folded, n=1)
    guess = f"Did you mean '{folded[nearest[0]]}'? " if nearest else ""
    return f"{guess}The {plural} are: {', '.join(names[:60])}{', ...' * (len(names) > 60)}."
