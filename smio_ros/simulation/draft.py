"""A message in the making, as nested dictionaries that are filled in by a model's fields."""

from typing import Any

from ..messages.fields import path_of
from ..messages.joints import NAME_LISTS, NAMES_WITHIN

Fields = dict[str, Any]


def put(fields: Fields, field: str, value: Any) -> None:
    *branches, (name, key) = path_of(field)
    for branch, index in branches:
        holder, slot = _slot(fields, branch, index)
        fields = holder[slot] = holder[slot] or {}
        if isinstance(index, str):  # the type may have its names here instead
            fields.update({key: index for key in NAMES_WITHIN if key not in fields})
    holder, slot = _slot(fields, name, key)
    holder[slot] = value


def _slot(fields: Fields, name: str, key: int | str | None) -> tuple[Any, int | str]:
    if key is None:
        fields.setdefault(name, None)
        return fields, name
    items = fields.setdefault(name, [])
    if isinstance(key, str):
        names = fields.setdefault("@names", [])
        names += [key] * (key not in names)
        fields.update(dict.fromkeys(NAME_LISTS, names))  # the type has one of them
        key = names.index(key)
        arrays = fields.setdefault("@by name", {})
        arrays[name] = items
        for array in arrays.values():  # each must be as long as the list of names
            array += [None] * (len(names) - len(array))
    items += [None] * (max(key + 1, -key) - len(items))
    return items, key
