"""The learned model on disk: versioned JSON with a checksum. docs/learning.md gives the format."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from ..arithmetic import interval as iv
from ..errors import SmioError
from ..files import PathLike, read_bytes, written_whole
from ..model.loader import model_from_text
from ..model.types import LOCAL_AXES, Input, Model, Output
from ..proof.belief import Sample
from ..proof.learned.envelope import Envelope, empty_envelope

KIND = "smio_ros learned model"
FORMAT = 1
LARGEST_FILE = 256 * 1024 * 1024  # bytes
_AGAIN = "Restore it from a copy, or move it aside to learn again."
# What the samples' proofs rest on. Names of topics, units, initial boxes and tuning are not here.
_READING = ("source.scale", "source.offset", "source.time_offset", "source.stated_noise")
_ASSUMED = {
    "states": ("rate", "next", "range", "noise", "burst", "wrap"),
    "inputs": ("range", "noise", "timeout", *_READING),
    "unknowns": ("range", "static", "lipschitz", "noise"),
    "outputs": ("value", "noise", "wrap", *_READING),
}
_KEYS = {"static": "kind", "stated_noise": "sigmas"}  # as the model file has them


def _checksum(content: object) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def save_learned(path: PathLike, model: Model, learned: Mapping[str, Envelope]) -> None:
    """Write an observer's `learned`. A crash part-way leaves the old file whole."""
    content = {
        "model": model.text,
        "unknowns": {
            name: {
                "arguments": envelope.arguments,
                "samples": [[*sample.arguments, sample.value] for sample in envelope.samples],
            }
            for name, envelope in learned.items()
        },
    }
    document = {"kind": KIND, "format": FORMAT, "sha256": _checksum(content), "content": content}
    with written_whole(path) as scratch:
        scratch.write_text(json.dumps(document) + "\n", encoding="ascii")


def load_learned(path: PathLike, model: Model) -> dict[str, Envelope]:
    """Read what `save_learned` wrote, if it is whole and rests on this model's assumptions."""
    return load_with_datum(path, model, datum_is_kept=False)


def load_with_datum(path: PathLike, model: Model, datum_is_kept: bool) -> dict[str, Envelope]:
    """If `datum_is_kept`, positions are measured from where they were when the file was learned."""
    try:
        document = json.loads(read_bytes(path, LARGEST_FILE))
        if document["kind"] != KIND:
            raise ValueError
        if document["format"] != FORMAT:
            raise SmioError(
                f"{path}: format: {document['format']!r} is not known to this release, which reads "
                f"{FORMAT}. Upgrade smio_ros."
            )
        content = document["content"]
        if document["sha256"] != _checksum(content):
            raise SmioError(f"{path}: damaged: its checksum does not match. {_AGAIN}")
        earlier = model_from_text(content["model"], f"{path} (the model inside it)")
        if difference := next(_differences(earlier, model), None):
            raise SmioError(
                f"{path}: learned under other assumptions: {difference} differs in {model.path}. "
                "Use the model that it was learned with, or move the file aside to learn again."
            )
        if not (model.datum or datum_is_kept) and (names := _learned_by_place(model)):
            raise SmioError(
                f"{path}: {names[0]} was learned by place, from a first fix that differs in each "
                f"run. Give {model.path} a 'datum', and move the file aside to learn again."
            )
        return {
            unknown.name: _filled(empty_envelope(model, unknown), content["unknowns"][unknown.name])
            for unknown in model.unknowns
            if unknown.lipschitz
        }
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise SmioError(f"{path}: damaged, cut short, or not a learned model. {_AGAIN}") from None


def _filled(envelope: Envelope, saved: Mapping[str, Any]) -> Envelope:
    order = [saved["arguments"].index(name) for name in envelope.arguments]
    samples = []
    for row in saved["samples"]:
        sides = [(float(low), float(high)) for low, high in row]
        if len(sides) != len(order) + 1 or not all(0 <= iv.width(s) < math.inf for s in sides):
            raise ValueError
        samples.append(Sample([sides[column] for column in order], sides[-1]))
    return envelope.with_samples(samples)


def _assumptions(model: Model) -> dict[str, object]:
    found: dict[str, object] = {"period or max_step": (model.step, model.fixed_step)}
    found |= {f"noises.{name}": bound for name, bound in model.noises.items()}
    for section, keys in _ASSUMED.items():
        for entry in getattr(model, section):
            for key in keys:
                value = attrgetter(key)(entry)
                if key == "lipschitz" and value:
                    pairs = zip(value.arguments, value.constants, strict=True)
                    cuts = zip(value.arguments, value.breaks, strict=False)
                    found[f"{section}.{entry.name}.breaks"] = {a: b for a, b in cuts if b}
                    value = dict(pairs), value.euclidean
                word = key.rpartition(".")[2]
                found[f"{section}.{entry.name}.{_KEYS.get(word, word)}"] = value
    found |= {f"constraints.{c.name}": (c.value, c.within) for c in model.constraints}
    found |= {f"the frame of {s.name}": s.source.frame for s in model.signals}
    found["outliers"] = {(frozenset(g.outputs), g.at_most, g.among) for g in model.outliers}
    if _learned_by_place(model):
        found["datum"] = str(model.datum)
    return found


def _learned_by_place(model: Model) -> list[str]:
    """The unknowns with an argument that is measured from the datum."""

    def is_local(signal: Input | Output) -> bool:
        return (signal.source.field or "").rpartition(".")[2] in LOCAL_AXES

    placed = {signal.name for signal in model.inputs if is_local(signal)}
    placed.update(*(signal.value.names for signal in model.outputs if is_local(signal)))
    return [d.name for d in model.unknowns if d.lipschitz and placed & {*d.lipschitz.arguments}]


def _differences(earlier: Model, now: Model) -> Iterator[str]:
    old, new = _assumptions(earlier), _assumptions(now)
    return (key for key in old | new if old.get(key, ...) != new.get(key, ...))
