"""An .mcap file read with no help from its index, which is optional, and which a crash leaves out.

Records are read from the front for as long as they are whole (https://mcap.dev/spec).
"""

import heapq
import io
import math
import re
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .compression import decompressed
from .storage import Raw, Topic, written_size

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS, _DATA_END = 3, 4, 5, 6, 8, 11, 15
_FOOTER = struct.Struct("<BQQQI8s")
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_RUN = 1 << 20  # bytes of the file that are sorted together


class _Run(NamedTuple):
    earliest: float  # of its messages' log times
    start: int
    end: int


def _text(record: BinaryIO) -> str:
    (size,) = struct.unpack("<I", record.read(4))
    return record.read(size).decode(errors="replace")


def _records(file: BinaryIO, end: int) -> Iterator[tuple[int, bytes, bool]]:
    """Each record's kind and body, and whether it is whole."""
    while file.tell() < end and len(head := file.read(9)) == 9:
        kind, size = struct.unpack("<BQ", head)
        body = file.read(min(size, max(0, end - file.tell())))
        yield kind, body, len(body) == size


def is_fully_indexed(path: Path) -> bool:
    """Whether the index accounts for every message. A reader that goes by it sees no others."""
    size = path.stat().st_size
    kinds, indexed, stated, by_channel = set(), 0, None, 0
    with path.open("rb") as file:
        file.seek(max(0, size - _FOOTER.size))
        try:
            _, _, summary, _, _, magic = _FOOTER.unpack(file.read())
            if magic != MAGIC or not 0 < summary < size:
                return False
            file.seek(summary)
            for kind, body, _ in _records(file, size - _FOOTER.size):
                kinds.add(kind)
                if kind == _CHUNK_INDEX:
                    (listed,) = struct.unpack_from("<I", body, 32)  # ten bytes for each channel
                    (length,) = struct.unpack_from("<Q", body, 36 + listed)
                    indexed += (length - 15 * (listed // 10)) // 16
                elif kind == _STATISTICS:
                    (stated,) = struct.unpack_from("<Q", body)
                    by_channel = sum(count for _, count in struct.iter_unpack("<HQ", body[46:]))
        except struct.error:
            return False
    return kinds >= {_SCHEMA, _CHANNEL} and indexed == stated == by_channel


class ScannedMcap:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.damage = ""
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Topic] = {}
        self._counts: Counter[int] = Counter()
        self._runs: list[_Run] = []
        start, earliest = len(MAGIC), math.inf
        with path.open("rb") as file:
            file.seek(start)
            for record in _records(file, written_size(path)):
                if record[0] == _DATA_END:
                    break
                earliest = min([earliest, *(self._note(*inner) for inner in self._opened(*record))])
                if file.tell() - start > _RUN:
                    self._runs.append(_Run(earliest, start, file.tell()))
                    start, earliest = file.tell(), math.inf
            else:
                self.damage = "it is cut short or damaged"
            self._runs.append(_Run(earliest, start, file.tell()))
        self.topics = [t._replace(messages=self._counts[n]) for n, t in self._channels.items()]

    def _note(self, kind: int, body: bytes) -> float:
        """Returns the log time of a message, or else infinity."""
        number = int.from_bytes(body[:2], "little")
        if kind == _MESSAGE and len(body) >= _MESSAGE_HEAD.size:
            self._counts[number] += 1
            return int(_MESSAGE_HEAD.unpack_from(body)[2])
        record = io.BytesIO(body[2:])
        if kind == _SCHEMA:
            name, _, definition = _text(record), _text(record), _text(record)
            self._schemas[number] = re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", name), definition
        elif kind == _CHANNEL:
            schema = self._schemas.get(int.from_bytes(record.read(2), "little"), ("", ""))
            self._channels[number] = Topic(_text(record), *schema, _text(record), 0)
        return math.inf

    def _opened(self, kind: int, body: bytes, is_whole: bool) -> Iterator[tuple[int, bytes]]:
        """The record itself, or the whole ones that a chunk holds."""
        if kind != _CHUNK:
            yield from [(kind, body)] * is_whole
            return
        try:
            chunk = io.BytesIO(body[24:])
            checksum, method = int.from_bytes(chunk.read(4), "little"), _text(chunk)
            inner = decompressed(chunk.read()[8:], method)
            if is_whole and checksum not in (0, zlib.crc32(inner)):
                raise ValueError
        except Exception:  # each decompressor has errors of its own
            self.damage = "it is cut short or damaged"
            return
        records = _records(io.BytesIO(inner), len(inner))
        yield from ((kind, body) for kind, body, is_whole in records if is_whole)

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """In order of log time, as from an index. Only runs that overlap are held at once."""
        names = {n: topic.name for n, topic in self._channels.items() if topic.name in topics}
        waiting: list[tuple[int, int, int, Raw]] = []
        with self._path.open("rb") as file:
            for run in sorted(self._runs):
                while waiting and waiting[0][0] < run.earliest:
                    yield heapq.heappop(waiting)[-1]
                file.seek(run.start)
                opened = (
                    inner for each in _records(file, run.end) for inner in self._opened(*each)
                )
                for place, (kind, body) in enumerate(opened):
                    if kind == _MESSAGE and len(body) >= _MESSAGE_HEAD.size:
                        channel, _, arrival, _ = _MESSAGE_HEAD.unpack_from(body)
                        if channel in names:
                            raw = Raw(names[channel], arrival, body[_MESSAGE_HEAD.size :])
                            heapq.heappush(waiting, (arrival, run.start, place, raw))
        yield from (entry[-1] for entry in sorted(waiting))
