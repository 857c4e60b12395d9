"""An .mcap file that rosbags refuses, such as one whose recorder died before writing the index.

Records are read from the front for as long as they are whole (https://mcap.dev/spec).
"""

import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from .compression import decompressed
from .part import Raw, Topic

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15


def _text(record: BinaryIO) -> str:
    (size,) = struct.unpack("<I", record.read(4))
    return record.read(size).decode(errors="replace")


class SalvagedMcap:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.damage = "it is cut short or damaged"
        schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Topic] = {}
        counts: Counter[int] = Counter()
        for kind, body in self._all_records():
            record = io.BytesIO(body)
            number = int.from_bytes(record.read(2), "little")
            if kind == _SCHEMA:
                name, _, definition = _text(record), _text(record), _text(record)
                schemas[number] = name, definition
            elif kind == _CHANNEL:
                schema = schemas.get(int.from_bytes(record.read(2), "little"), ("", ""))
                self._channels[number] = Topic(_text(record), *schema, _text(record), 0)
            elif kind == _MESSAGE:
                counts[number] += 1
        self.topics = [topic._replace(messages=counts[n]) for n, topic in self._channels.items()]

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        for kind, body in self._all_records():
            if kind == _MESSAGE and len(body) >= 22:
                channel, _, arrival, _ = struct.unpack_from("<HIQQ", body)
                if channel in self._channels and self._channels[channel].name in topics:
                    yield Raw(self._channels[channel].name, arrival, body[22:])

    def _all_records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            yield from self._records(file, self._path.stat().st_size, nested=False)

    def _records(self, file: BinaryIO, end: int, nested: bool) -> Iterator[tuple[int, bytes]]:
        while len(head := file.read(9)) == 9:
            kind, size = struct.unpack("<BQ", head)
            body = file.read(min(size, end))
            if kind == _DATA_END:
                self.damage = ""
                return
            if kind == _CHUNK and not nested:
                try:
                    chunk = io.BytesIO(body[28:])
                    method = _text(chunk)
                    inner = decompressed(chunk.read()[8:], method)
                except Exception:  # each decompressor has errors of its own
                    return
                yield from self._records(io.BytesIO(inner), len(inner), nested=True)
            elif len(body) == size:
                yield kind, body
