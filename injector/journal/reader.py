"""Reads a journal, finished or still being written, without changing it."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from faultlab._core.errors import InputError
from injector.journal import schema


class Journal:
    """`rows` and `value` are for this package; the others ask by name."""

    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self._database, self.folder = database, folder
        self.meta: dict[str, Any] = {key: json.loads(value) for key, value in self.rows("SELECT * FROM meta")}

    def rows(self, query: str, *values: object) -> Iterator[Any]:
        return self._database.execute(query, values)

    def value(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next(self.rows(query, *values), [None])[0]

    def notes(self, kind: str) -> list[dict[str, Any]]:
        """The data of each note of a kind, with its time as `at`."""
        rows = self.rows("SELECT at, data FROM notes WHERE kind = ? ORDER BY rowid", kind)
        return [json.loads(data) | {"at": at} for at, data in rows]

    def last_note(self, *kinds: str) -> dict[str, Any]:
        """The data of the latest note of these kinds, with its `kind` and `at`; empty if there is none."""
        query = f"SELECT * FROM notes WHERE kind IN ({', '.join('?' * len(kinds))}) ORDER BY rowid DESC"
        return next((json.loads(d) | {"at": at, "kind": k} for at, k, d in self.rows(query, *kinds)), {})

    def highest(self, table: str, *columns: str) -> Any:
        """The highest value in those columns; 0 if there is none."""
        return max(self.value(f"SELECT max({column}) FROM {table}") or 0 for column in columns)

    def watched_s(self) -> float:
        return float(self.value("SELECT total(end - start) FROM watches"))

    def open_faults(self) -> list[tuple[int, str, float | None, float | None]]:
        """Those that may be in place: id, component, when it went in, and when its repair was due."""
        return [*self.rows("SELECT id, component, applied, due_up FROM faults WHERE outcome IS NULL")]

    def fault_counts(self) -> list[tuple[str, int, int]]:
        """Each component, with how many of its faults went in, and how many did not."""
        failed = "coalesce(sum(outcome IN ('failed', 'missed')), 0)"
        return [*self.rows(f"SELECT component, count(applied), {failed} FROM faults GROUP BY component")]

    def faults_applied(self) -> int:
        """One that went in again after a pause counts once."""
        return int(self.value("SELECT count(DISTINCT number) FROM faults WHERE applied"))

    def numbers_done(self, first: int) -> set[int]:
        query = "SELECT number FROM faults WHERE number >= ? AND outcome != 'cancelled'"
        return {number for (number,) in self.rows(query, first)}

    def cut_short(self, model_time: float) -> list[tuple[int, str, float, float]]:
        """Faults that should still be in place at that time: number, component, that time, planned repair."""
        query = """SELECT DISTINCT number, component, ?1, model_up FROM faults
            WHERE applied AND model_down <= ?1 AND model_up > ?1 + 1 AND outcome != 'healed' ORDER BY 1"""
        return [*self.rows(query, model_time)]

    def boots(self) -> dict[str, str]:
        """By host: the boot in which it was last seen."""
        return {**self.meta.get("boots", {}), **{note["host"]: note["boot"] for note in self.notes("reboot")}}

    def missed_polls(self) -> dict[str, int]:
        return dict(self.rows("SELECT collector, count(*) FROM readings WHERE metric IS NULL GROUP BY 1"))


def is_run(source: str) -> bool:
    """Whether the user named a folder, or the journal within one."""
    if not os.path.isfile(source):
        return os.path.isdir(source) or Path(source).name == schema.FILE_NAME
    with open(source, "rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def holds_run(folder: Path) -> bool:
    return (folder / schema.FILE_NAME).exists()


@contextmanager
def read_journal(folder: Path) -> Iterator[Journal]:
    """One consistent view of the run in `folder`, which may also be the journal's own path."""
    path = folder if folder.is_file() else folder / schema.FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder}: holds no run" if folder.is_dir() else f"{folder}: no such file or directory"
        )
    try:
        with closing(_connect(path)) as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
                raise InputError(f"{path}: not a faultlab journal")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > schema.VERSION:
                raise InputError(
                    f"{path}: journal format {version} is from a newer faultlab; "
                    f"this one reads up to {schema.VERSION}"
                )
            database.execute("BEGIN")
            yield Journal(database, folder)
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: cannot read the journal: {error}") from None


def _connect(path: Path) -> sqlite3.Connection:
    def attempt(options: str, pragma: str = "busy_timeout = 30000") -> sqlite3.Connection:
        database = sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True)
        try:
            database.execute(f"PRAGMA {pragma}")
            database.execute("PRAGMA schema_version")
        except sqlite3.Error:
            database.close()
            raise
        return database

    try:
        return attempt("mode=ro")
    except sqlite3.OperationalError:
        # On a full or read-only disk SQLite cannot make the side file that readers share. These two ways
        # need none; the first also undoes a write that was cut short.
        if any(Path(f"{path}-{side}").exists() for side in ("wal", "journal")):
            return attempt("mode=rw", "locking_mode = EXCLUSIVE")
        return attempt("immutable=1")
