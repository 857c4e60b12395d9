"""The text of a model file to a tree of entries, within limits on its size."""

import re

import yaml

from ..errors import SmioError
from ..files import LEGACY_BYTES, PathLike, encoding_of, read_bytes
from .entry import Entry
from .tables import LARGEST_EXPANSION, SCALAR_COST, expanded

LARGEST_FILE = 256 * 1024  # bytes
DEEPEST_NESTING = 20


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
    return expanded(Entry(file, "", 1, node))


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
            size, height = anchors[event.anchor] = len(event.value) + SCALAR_COST, 0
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
