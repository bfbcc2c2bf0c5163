"""Reads a journal, finished or still being written, without changing it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from faultlab._core.errors import InputError
from injector.journal import schema


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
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
            yield Journal(database)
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
