"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import SmioError

PathLike = str | os.PathLike[str]

_SCRATCH = ".smio-"
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are ASCII in every legacy code page, so a wrong guess cannot change a value.
LEGACY_BYTES = "smio_ros.legacy"
codecs.register_error(LEGACY_BYTES, _as_windows_text)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`. Use it with errors=LEGACY_BYTES."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def read_bytes(path: PathLike, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise SmioError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(data) > limit:
        raise SmioError(f"{path}: larger than the limit of {limit:,} bytes. Is it the right file?")
    return data


def is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and not replaced."""
    return path.parent == Path("/dev") or path.is_fifo() or path.is_char_device()


@contextmanager
def written_whole(path: PathLike) -> Iterator[Path]:
    """Yields a scratch path to create, which takes the place of `path` only on success."""
    target = Path(path).resolve()
    try:
        if is_stream(Path(path)):
            yield Path(path)
            with suppress(OSError):  # it may be the file that standard output goes on to write
                os.lseek(1, 0, os.SEEK_END)
            return
        with _scratch_folder(target.parent) as folder:
            scratch = folder / target.name
            yield scratch
            _flush(scratch)
            os.replace(scratch, target)
            _flush(target.parent)
    except OSError as error:
        raise SmioError(
            f"{path}: cannot write it ({error.strerror}). "
            "Name a file in a folder that exists and has room."
        ) from None


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """Its owner holds a lock on it. One that nobody holds was left by a process that was killed."""
    for left in parent.glob(f"{_SCRATCH}????????"):
        with suppress(OSError), _locked(left) as is_mine:
            if is_mine:
                shutil.rmtree(left)
    with ExitStack() as held:
        while True:  # another process may clear it away just before it is locked
            folder = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=parent))
            with suppress(FileNotFoundError):
                if held.enter_context(_locked(folder)) is not False and folder.is_dir():
                    break
        held.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


@contextmanager
def _locked(folder: Path) -> Iterator[bool | None]:
    """Yields whether the lock was free, or None where the file system has no locks."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_mine: bool | None = True
        except OSError as error:
            is_mine = False if isinstance(error, BlockingIOError) else None
        yield is_mine
    finally:
        os.close(descriptor)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def shared_folder() -> Path:
    """Where config/, msg/ and the like are: the checkout, or the installation's share folder."""
    package = Path(__file__).resolve().parent
    for folder in (package.parent, *(p / "share" / "smio_ros" for p in package.parents)):
        if (folder / "config" / "joint.yaml").is_file():
            return folder
    raise SmioError(f"{package}: the share/smio_ros folder is missing. Install smio_ros again.")
