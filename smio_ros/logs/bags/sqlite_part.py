"""A .db3 file. Plain SQL reads it, since rosbags skips a write-ahead log and refuses a cut file."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from .storage import Raw, Topic, written_size


class SqlitePart:
    def __init__(self, path: Path, scratch: Path) -> None:
        self.damage = ""
        self._path = _with_journal_applied(path, scratch)
        self._leave_out_a_torn_page(scratch)
        with closing(self._connect()) as database:
            definitions, counts = {}, {}
            with suppress(sqlite3.OperationalError):  # only bags since Iron have this table
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(database.execute(query))
            try:
                counts = dict(
                    database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1")
                )
                self._order = "timestamp, id"
            except sqlite3.DatabaseError:
                self._order, self.damage = "id", "it is cut short or damaged"
            rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
            self._topics = {
                number: Topic(
                    name, kind, definitions.get(kind, ""), encoding, counts.get(number, 0)
                )
                for number, name, kind, encoding in rows
            }
        self.topics = list(self._topics.values())

    def _leave_out_a_torn_page(self, scratch: Path) -> None:
        """SQLite reads what is missing of a page as zeros, and would pass them off as a message."""
        with self._path.open("rb") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
        page, written = (65536 if page == 1 else page or 1), written_size(self._path)
        if (
            written % page
            and written > page
            and (self._path.stat().st_size % page or self._is_unsound())
        ):
            copy = Path(tempfile.mkdtemp(dir=scratch), self._path.name)
            os.truncate(shutil.copyfile(self._path, copy), written - written % page)
            self._path, self.damage = copy, "it is cut short or damaged"

    def _is_unsound(self) -> bool:
        with suppress(sqlite3.DatabaseError), closing(self._connect()) as database:
            return bool(database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
        return True

    def _connect(self) -> sqlite3.Connection:
        # An immutable database is never locked, and gets no -wal or -shm file.
        database = sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
        database.execute("PRAGMA writable_schema = ON")  # opens a file that is shorter than it says
        return database

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        wanted = ",".join(f"{int(n)}" for n, topic in self._topics.items() if topic.name in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted})"
        with closing(self._connect()) as database:
            try:
                for number, arrival, data in database.execute(f"{query} ORDER BY {self._order}"):
                    yield Raw(self._topics[number].name, arrival, data)
            except sqlite3.DatabaseError:
                self.damage = "it is cut short or damaged"


def _with_journal_applied(path: Path, scratch: Path) -> Path:
    """A recorder that died leaves its last messages in a journal. That is applied to a copy."""
    journal = path.with_name(f"{path.name}-wal")
    if not (journal.is_file() and journal.stat().st_size):
        return path
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for file in (path, journal):
        shutil.copyfile(file, folder / file.name)
    with closing(sqlite3.connect(folder / path.name)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return folder / path.name
