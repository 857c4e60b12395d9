"""A datum kept in a file, so that positions keep their meaning when the process starts again."""

import os

from ..errors import SmioError
from ..files import PathLike, written_whole
from ..model import sources
from ..model.document import parse_document, read_text
from ..model.types import Geodetic


def save_datum(path: PathLike, position: Geodetic) -> None:
    with written_whole(path) as scratch:
        scratch.write_text(f"datum: {position}\n")


def load_datum(path: PathLike) -> Geodetic | None:
    """None if there is no such file."""
    if not os.path.exists(path):
        return None
    try:
        entry = parse_document(read_text(path), str(path)).items().get("datum")
    except SmioError:
        entry = None
    if entry is None:
        raise SmioError(
            f"{path}: holds no datum. Write 'datum: {{latitude: 48.1, longitude: 11.6}}' in it, "
            "or remove it to start from the next fix."
        )
    return sources.datum(entry, {})
