"""The `constraints` and `derived` sections: what always holds, and what is worked out."""

from collections.abc import Callable, Mapping

from ..arithmetic import interval as iv
from ..arithmetic.expression import Expression
from ..arithmetic.function import Function
from . import values
from .entry import Entry
from .types import Constraint, Derived

Read = Callable[[Entry, dict[str, Expression]], Expression]


def derived_values(
    entries: Mapping[str, Entry], read: Read, names: values.Names, ranges: values.Ranges
) -> tuple[Derived, ...]:
    """Each may use the earlier ones."""
    found, known = [], dict(names)
    positions = {name: index for index, name in enumerate(ranges)}
    for name, entry in entries.items():
        fields = entry.fields(("value", "wrap", "unit"), required=("value",))
        value = known[name] = read(fields["value"], known)
        wrap = values.flag(fields.get("wrap"))
        limits = iv.CIRCLE if wrap else Function(value, positions).enclose([*ranges.values()])
        found.append(Derived(name, value, limits, wrap, values.label(fields.get("unit"))))
    return tuple(found)


def constraint(
    name: str, entry: Entry, read: Read, names: dict[str, Expression], constants: values.Names
) -> Constraint:
    fields = entry.fields(("value", "within"), required=("value",))
    within = iv.ZERO
    if given := fields.get("within"):
        size = 0.0 if given.is_list else values.size(given, constants)
        within = values.span(given, constants) if given.is_list else (-size, size)
    value = read(fields["value"], names)
    if not value.names:
        fields["value"].fail("this is a constant. Give an expression of the variables")
    return Constraint(name, value, within)
