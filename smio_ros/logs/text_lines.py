"""The lines of a text log, in whatever encoding it was saved."""

import os
from collections.abc import Iterator

from ..errors import SmioError
from ..files import LEGACY_BYTES, encoding_of

LONGEST_LINE = 1_000_000  # characters


class TextLines:
    def __init__(self, path: str) -> None:
        self._path = path
        self.progress = 0.0
        self.is_cut_short = False  # the last line that was read has no end

    def __iter__(self) -> Iterator[str]:
        path = self._path
        try:
            size = max(1, os.path.getsize(path))
            with open(path, "rb") as head:
                encoding = encoding_of(head.read(256))
            with open(path, encoding=encoding, errors=LEGACY_BYTES, newline="") as file:
                for count, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
                    if len(line) == LONGEST_LINE or "\0" in line.rstrip("\0"):
                        raise SmioError(f"{path}:{count}: not CSV text, nor a bag. Is it the log?")
                    if count % 64 == 0:
                        self.progress = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                    self.is_cut_short = not line.endswith(("\n", "\r"))
                    yield line.rstrip("\0\x1a")
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or "bad encoding"
            raise SmioError(f"{path}: cannot read it ({reason}). Check the path.") from None
