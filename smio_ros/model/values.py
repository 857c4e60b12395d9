"""Numbers, ranges, noise bounds and expressions, read from entries of a model file."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import islice, product

from ..arithmetic import interval as iv
from ..arithmetic.expression import Expression, combine, number
from ..arithmetic.function import Function
from ..arithmetic.interval import Box, Interval
from ..arithmetic.parser import parse
from .entry import Entry
from .settings import truth_value
from .types import Noise

Names = Mapping[str, Expression]
Ranges = Mapping[str, Interval]
NO_NOISE = Noise(number(0), number(0))
LARGEST_BOUND = 1e15
MOST_BANDS = 100
_MOST_PROBES = 81


def expression(entry: Entry, names: Names) -> Expression:
    text = entry.formula()
    with entry.blamed():
        return parse(text, names)


def constant(entry: Entry, names: Names) -> Expression:
    """An expression with a finite value and no variable."""
    if entry.text().lower().strip("+-.") in ("inf", "nan", ""):
        entry.fail("give a finite number. If the true bound is unknown, choose a generous one")
    value = expression(entry, names)
    if value.names or not iv.magnitude(Function(value, {}).enclose([])) < math.inf:
        entry.fail("this has no fixed, finite value. Give a number")
    return value


def enclosure(entry: Entry, names: Names) -> Interval:
    """A plain number stands for its nearest double; anything else, such as pi, is enclosed."""
    value = constant(entry, names)
    result = (float(value.constant),) * 2 if value.is_number else Function(value, {}).enclose([])
    if iv.magnitude(result) > LARGEST_BOUND:
        entry.fail(f"beyond the limit of {LARGEST_BOUND:g}. Choose other units")
    return result


def amount(entry: Entry, names: Names, least: float = -math.inf) -> float:
    value = iv.midpoint(enclosure(entry, names))
    if value < least:
        entry.fail(f"must be at least {least:g}, not {entry.text()}")
    return value


def size(entry: Entry, names: Names) -> float:
    """Rounded up."""
    if entry.is_list:
        entry.fail("give one size, which counts both ways, not [low, high]")
    amount(entry, names, least=0)
    return enclosure(entry, names)[1]


def _pair(entry: Entry) -> list[Entry]:
    if not entry.is_list or len(entry.elements()) != 2:
        entry.fail("give two values as [low, high], with a point in each decimal")
    return entry.elements()


def _reversed(entry: Entry) -> str:
    low, high = (end.text() for end in _pair(entry))
    return f"reversed: {low} is above {high}. Write [{high}, {low}]"


def span(entry: Entry, names: Names) -> Interval:
    low, high = (enclosure(end, names) for end in _pair(entry))
    if low[0] > high[1]:
        entry.fail(_reversed(entry))
    return low[0], high[1]


def bands(entry: Entry, names: Names) -> tuple[Interval, ...]:
    """Points and [low, high] bands, sorted, with those that touch joined."""
    parts = entry.one_or_more()
    if len(parts) > MOST_BANDS:
        entry.fail(f"more than the limit of {MOST_BANDS}. Join neighbours into a band [low, high]")
    joined: list[Interval] = []
    for band in sorted((span if part.is_list else enclosure)(part, names) for part in parts):
        if joined and iv.overlap(joined[-1], band):
            band = iv.hull(joined.pop(), band)
        joined.append(band)
    return tuple(joined)


def noise(
    entry: Entry | None, read: Callable[[Entry], Expression], step: float, inputs: Ranges
) -> Noise:
    if entry is None:
        return NO_NOISE
    if entry.is_list:
        bound = Noise(*map(read, _pair(entry)))
    else:
        half = read(entry)
        bound = Noise(combine([(Fraction(-1), half)]), half)
    every = " and ".join(["dt", *sorted(bound.inputs)])
    for dt in ((0.0, step), (step, step), (step / 100, step / 100)):
        for low, high in _ends(bound, dt, inputs):
            if not iv.magnitude(iv.hull(low, high)) <= LARGEST_BOUND:
                entry.fail(
                    f"give a bound that is defined, and below {LARGEST_BOUND:g}, for every {every}"
                )
            if low[0] > high[1]:
                cure = f". Write abs({min(bound.inputs)})" if bound.inputs else ""
                entry.fail(
                    _reversed(entry) if entry.is_list else f"a size cannot be negative{cure}"
                )
    return bound


def _ends(bound: Noise, dt: Interval, inputs: Ranges) -> Iterator[Box]:
    """Over the inputs' ranges, then with each at an end of its range or nearest to zero."""
    names = sorted(bound.inputs)
    positions = {name: index for index, name in enumerate(("dt", *names))}
    ends = [Function(end, positions) for end in bound]
    ranges = [inputs[name] for name in names]
    probes = ([(x, x) for x in (low, high, min(max(0.0, low), high))] for low, high in ranges)
    for box in (ranges, *islice(product(*probes), _MOST_PROBES)):
        try:
            yield [end.enclose([dt, *box]) for end in ends]
        except iv.Empty:
            yield [iv.WHOLE, iv.WHOLE]


def can_vanish(bound: Noise, inputs: Ranges) -> bool:
    """Whether it has no width when dt is 0, or an input is, or at all."""
    return any(high[0] - low[1] < 1e-100 for low, high in _ends(bound, iv.ZERO, inputs))


def flag(entry: Entry | None) -> bool:
    if entry is None:
        return False
    text = entry.text()
    with entry.blamed():
        return truth_value(text)


def label(entry: Entry | None) -> str:
    text = entry.text() if entry else ""
    if entry and (len(text) > 200 or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text)):
        entry.fail("give one line of at most 200 printable characters")
    return text


def choice(entry: Entry | None, options: tuple[str, ...]) -> str:
    """The first option is the default."""
    text = entry.text().lower() if entry else options[0]
    if entry and text not in options:
        entry.fail(f"'{entry.text()}' is not allowed. Write one of: {', '.join(options)}")
    return text
