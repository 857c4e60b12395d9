"""YAML as a tree of entries that know their place, so that every error can name it.

Scalars stay text until asked for, so `1e-3`, `no` and `y` mean what their key needs them to mean.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

import yaml

from ..errors import SmioError, suggest
from ..files import LEGACY_BYTES, PathLike, encoding_of, read_bytes

LARGEST_FILE = 256 * 1024  # bytes
LARGEST_EXPANSION = 4 * LARGEST_FILE  # characters, once aliases are written out
DEEPEST_NESTING = 20


@dataclass(frozen=True)
class Entry:
    file: str
    key: str  # the dotted path from the top
    line: int
    node: yaml.Node

    def fail(self, message: str) -> NoReturn:
        place = f"{self.file}:{self.line}: {self.key}" if self.key else f"{self.file}:{self.line}"
        raise SmioError(f"{place}: {message.rstrip('.')}.")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Adds this entry's place to an error from code that does not know it."""
        try:
            yield
        except SmioError as error:
            self.fail(str(error))

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_blank(self) -> bool:
        return self.node.value in ("", "~", "null")

    def text(self) -> str:
        if self.is_list or self.is_mapping:
            self.fail("give a single value here, not a list or a mapping")
        return str(self.node.value).strip()

    def elements(self) -> list[Entry]:
        if not self.is_list:
            self.fail("give a list here, as in [a, b]")
        return [Entry(self.file, self.key, self.line, node) for node in self.node.value]

    def one_or_more(self) -> list[Entry]:
        return self.elements() if self.is_list else [self]

    def items(self) -> dict[str, Entry]:
        if self.is_blank:
            return {}
        if not self.is_mapping:
            self.fail("give 'key: value' pairs here, with a space after each colon")
        merged: dict[str, Entry] = {}
        own: dict[str, Entry] = {}
        for key_node, node in self.node.value:
            line = key_node.start_mark.line + 1
            name = Entry(self.file, self.key, line, key_node).text()
            if name == "<<":
                for part in Entry(self.file, self.key, line, node).one_or_more():
                    merged = part.items() | merged
                continue
            entry = Entry(self.file, f"{self.key}.{name}".lstrip("."), line, node)
            if name in own:
                entry.fail(f"duplicate key, first given on line {own[name].line}. Keep one")
            own[name] = entry
        return merged | own

    def fields(self, allowed: Collection[str], required: Collection[str] = ()) -> dict[str, Entry]:
        """The items of a mapping with fixed keys, in any letter case."""
        found: dict[str, Entry] = {}
        for name, entry in self.items().items():
            if name.lower() in found:
                entry.fail("duplicate key, in another letter case. Keep one")
            if name.lower() not in allowed:
                split = entry.is_blank and not name.isidentifier()
                entry.fail(
                    f"unknown key '{name}'. "
                    + (_SPLIT_AT_COMMA if split else suggest(name, allowed, "keys here"))
                )
            found[name.lower()] = entry
        for name in required:
            if name not in found or found[name].is_blank:
                self.fail(f"'{name}' is missing. Add it, as in '{name}: {_EXAMPLES[name]}'")
        return found


_SPLIT_AT_COMMA = (
    "Inside { }, a comma ends a value: put quotes round an expression that has one, write "
    "decimals with a point, and leave a space after each colon"
)
_EXAMPLES = {
    "format": "1",
    "states": "{x: {range: [-1, 1], next: x}}",
    "next": "x + dt*speed",
    "range": "[-1, 1]",
    "value": "x",
    "noise": "0.01",
    "pose": "{x: x, y: y, yaw: yaw}",
}


def read_text(path: PathLike) -> str:
    data = read_bytes(path, LARGEST_FILE)
    text = data.decode(encoding_of(data[:256]), LEGACY_BYTES)
    return re.sub("\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


def parse_document(text: str, file: str) -> Entry:
    # YAML forbids tabs in most places. Between words they are harmless; as indentation, ambiguous.
    text = re.sub(r"(?m)(?<=\S)[ \t]+|^[ \t]+(?=$|#)", lambda gap: " " * len(gap[0]), text)
    try:
        _check_size(text, file)
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cure = (
            "Indent with spaces, not tabs"
            if "'\\t'" in str(error.problem)
            else "Check the indentation and brackets, and put quotes round a value "
            "that holds : [ ] { } or % or starts with *"
        )
        raise SmioError(f"{file}:{line}: not valid YAML ({error.problem}). {cure}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise SmioError(f"{file}: not YAML text. Is it the model file?") from None
    if not isinstance(node, yaml.MappingNode):
        raise SmioError(f"{file}: not a model file, which is YAML that starts with 'format: 1'.")
    return Entry(file, "", 1, node)


def _check_size(text: str, file: str) -> None:
    """Refuses deep nesting and alias bombs from the event stream, before any tree is built."""
    anchors: dict[str | None, tuple[int, int]] = {}  # size, height
    open_nodes: list[list[int]] = [[0, 0]]
    open_anchors: list[str | None] = []
    for event in yaml.parse(text, yaml.BaseLoader):
        size = height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchors[event.anchor] = LARGEST_EXPANSION + 1, 0  # an alias inside itself never ends
            open_nodes.append([1, 0])
            open_anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            size, below = open_nodes.pop()
            size, height = anchors[open_anchors.pop()] = size, below + 1
        elif isinstance(event, yaml.ScalarEvent):
            size, height = anchors[event.anchor] = len(event.value) + 8, 0
        elif isinstance(event, yaml.AliasEvent):
            size, height = anchors.get(event.anchor, (0, 0))
        parent = open_nodes[-1]
        parent[:] = parent[0] + size, max(parent[1], height)
        place = f"{file}:{event.start_mark.line + 1 if event.start_mark else 1}"
        if len(open_nodes) + height > DEEPEST_NESTING:
            raise SmioError(f"{place}: nested deeper than the limit of {DEEPEST_NESTING} levels.")
        if parent[0] > LARGEST_EXPANSION:
            raise SmioError(
                f"{place}: with its aliases written out, the file passes the limit of "
                f"{LARGEST_EXPANSION:,} characters. Use fewer aliases."
            )
