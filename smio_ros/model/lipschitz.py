"""An unknown's `lipschitz`, `depends_on` and `breaks`."""

from collections.abc import Mapping
from dataclasses import replace

from . import values
from .entry import Entry
from .types import Lipschitz


def lipschitz(
    fields: Mapping[str, Entry], candidates: list[str], constants: values.Names
) -> Lipschitz | None:
    """`candidates` are the names that the unknown may depend on."""
    bound, entry = _unbroken(fields, candidates, constants), fields.get("breaks")
    if entry is None:
        return bound
    if bound is None:
        entry.fail("a break interrupts a Lipschitz bound, and there is none. Add 'lipschitz'")
    if not entry.is_mapping:
        entry.fail("say which argument has them, as in 'breaks: {speed: [0]}'")
    bands = {}
    for name, item in entry.items().items():
        item.require_known(name, bound.arguments, "arguments of its Lipschitz bound")
        bands[name] = values.bands(item, constants)
    breaks = tuple(bands.get(name, ()) for name in bound.arguments)
    return replace(bound, breaks=breaks if any(breaks) else ())


def _unbroken(
    fields: Mapping[str, Entry], candidates: list[str], constants: values.Names
) -> Lipschitz | None:
    listed = fields.get("depends_on")
    arguments = candidates
    if listed:
        arguments = list(dict.fromkeys(part.text() for part in listed.one_or_more()))
        for name in arguments:
            listed.require_known(name, candidates, "possible arguments")
    if "lipschitz" not in fields:
        return None
    entry = fields["lipschitz"]
    if not entry.is_mapping:
        slope = values.amount(entry, constants, least=0)
        return Lipschitz(tuple(arguments), (slope,) * len(arguments), euclidean=True)
    items = entry.items()
    for name, item in items.items():
        item.require_known(name, candidates, "possible arguments")
    if listed and set(arguments) != set(items):
        listed.fail("differs from the names under lipschitz. Remove depends_on")
    slopes = tuple(values.amount(item, constants, least=0) for item in items.values())
    return Lipschitz(tuple(items), slopes, euclidean=False)
