"""Any bag as one stream of messages. Nothing in its folder is ever written."""

import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from ...errors import SmioError
from .compression import ZSTD_MAGIC, decompressed, zstd
from .definitions import types_for
from .indexed_part import IndexedPart
from .scanned_mcap import MAGIC, ScannedMcap, is_fully_indexed
from .sqlite_part import SqlitePart
from .storage import Raw, Storage, Topic

_ROS1_MAGIC, _SQLITE_MAGIC = b"#ROSBAG", b"SQLite format 3"
_STORAGE = re.compile(r".*\.(db3|mcap)(\.zstd)?")


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise SmioError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def is_bag(path: Path) -> bool:
    return (
        path.is_dir()
        or path.name == "metadata.yaml"
        or path.suffix in (".bag", ".db3", ".mcap", ".zstd")
        or _head(path).startswith((_ROS1_MAGIC, _SQLITE_MAGIC, MAGIC))
    )


def _storage_files(path: Path) -> list[Path]:
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if _STORAGE.fullmatch(file.name)}
    listed: list[str] = []
    with suppress(OSError, yaml.YAMLError, KeyError, TypeError, ValueError):  # a crash leaves none
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        listed = [
            Path(n).name for n in metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        ]
    if missing := [name for name in listed if not {name, name.removesuffix(".zstd")} & names]:
        raise SmioError(
            f"{path}: metadata.yaml lists {missing[0]}, which is not there. Restore it, or replay "
            "the files one at a time."
        )
    if not names:
        raise SmioError(f"{path}: no .db3 or .mcap file in this folder. Name the bag's own folder.")
    # Where a crash left a file and its half-compressed copy, the file is the whole one.
    names -= {f"{name}.zstd" for name in names}
    natural = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
    return [path / name for name in natural]


class Bag:
    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        self.path = path
        self._warn = warn
        self._scratch = tempfile.TemporaryDirectory(prefix="smio-")  # removed with this object
        self._parts = {file: self._open(file) for file in _storage_files(Path(path))}
        self.topics: dict[str, Topic] = {}
        self._mixed = set()
        for part in self._parts.values():
            for topic in part.topics:
                known = self.topics.get(topic.name, topic._replace(messages=0))
                self.topics[topic.name] = known._replace(messages=known.messages + topic.messages)
                if known.type != topic.type:
                    self._mixed.add(topic.name)

    @property
    def is_damaged(self) -> bool:
        return any(part.damage for part in self._parts.values())

    def _open(self, path: Path) -> Storage:
        file, head = path, _head(path)
        try:
            if head.startswith(ZSTD_MAGIC):
                file = Path(self._scratch.name, path.stem)
                with zstd.open(path) as packed, file.open("wb") as plain, suppress(EOFError):
                    shutil.copyfileobj(packed, plain)
                head = _head(file)
            if head.startswith(_SQLITE_MAGIC):
                return SqlitePart(file, Path(self._scratch.name))
            if head.startswith(_ROS1_MAGIC):
                return IndexedPart(file, ros1=True)
            if head.startswith(MAGIC):
                with suppress(Exception):  # whatever stops rosbags, the records may be whole
                    if is_fully_indexed(file):
                        return IndexedPart(file, ros1=False)
                return ScannedMcap(file)
        except Exception as error:  # the storage libraries share no base class
            cure = "rosbag reindex" if head.startswith(_ROS1_MAGIC) else "ros2 bag reindex"
            raise SmioError(
                f"{path}: cut short or damaged ({error}). Try '{cure}' on a copy."
            ) from None
        if not head and len(_storage_files(Path(self.path))) > 1:
            return ScannedMcap(file)  # the recorder died just after it began this file
        raise SmioError(f"{path}: {'not a bag' if head else 'empty'}. Is it the right file?")

    def listing(self) -> str:
        shown = [f"{t.name} ({t.type}, {t.messages} messages)" for t in self.topics.values()]
        return f"Its topics are: {'; '.join(shown)}." if shown else "It has no topics."

    def deserializer(self, name: str) -> Callable[[bytes], Any]:
        topic = self.topics[name]
        try:
            if name in self._mixed:
                raise SmioError("it was recorded with several types. Filter the bag down to one")
            if topic.encoding not in ("cdr", "ros1"):
                raise SmioError(f"it is encoded as '{topic.encoding}'. Convert the bag to CDR")
            store = types_for(topic)
        except SmioError as error:
            raise SmioError(f"{self.path}: {name}: {error}.") from None
        read = store.deserialize_ros1 if topic.encoding == "ros1" else store.deserialize_cdr
        return partial(read, typename=topic.type)

    def messages(self, topics: Collection[str], quietly: bool = False) -> Iterator[Raw]:
        for file, part in self._parts.items():
            for raw in part.messages(topics):
                if raw.data[:4] == ZSTD_MAGIC and self.topics[raw.topic].encoding == "cdr":
                    with suppress(zstd.ZstdError):  # then it fails to decode, and is counted
                        raw = raw._replace(data=decompressed(raw.data, "zstd"))
                yield raw
            if part.damage and not quietly:
                self._warn(f"{file}: {part.damage}. What comes before the damage was read.")
