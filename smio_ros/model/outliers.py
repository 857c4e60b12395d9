"""The `outliers` section: how many readings of some outputs may be wrong by any amount."""

from collections.abc import Collection

from . import values
from .entry import Entry
from .types import OutlierGroup

MOST_WRONG = 15  # each one more is one more copy of the step
LONGEST_RUN = 1000


def outlier_groups(
    section: Entry, outputs: Collection[str], constants: values.Names
) -> tuple[OutlierGroup, ...]:
    groups, homes = [], dict[str, str]()
    for name, entry in section.items().items():
        keys = ("outputs", "at_most", "among")
        fields = entry.fields(keys, required=keys)
        members = []
        for element in fields["outputs"].one_or_more():
            element.require_known(output := element.text(), outputs, "outputs")
            if output in homes:
                element.fail(f"'{output}' is already in the group {homes[output]}. List it once")
            homes[output] = name
            members.append(output)
        if not members:
            fields["outputs"].fail("name at least one output, as in [east, north]")
        at_most = _count(fields["at_most"], constants, 0, MOST_WRONG)
        among = _count(fields["among"], constants, 1, LONGEST_RUN)
        if at_most >= among:
            fields["among"].fail(
                f"with {at_most} among {among}, every reading may be wrong. "
                "Give an 'among' that is more than 'at_most'"
            )
        label = values.label(entry.with_text(name))
        groups.append(OutlierGroup(label, tuple(members), at_most, among))
    return tuple(groups)


def _count(entry: Entry, constants: values.Names, least: int, most: int) -> int:
    count = values.amount(entry, constants)
    if not (count.is_integer() and least <= count <= most):
        entry.fail(f"give a whole number from {least} to the limit of {most}, not {entry.text()}")
    return int(count)
