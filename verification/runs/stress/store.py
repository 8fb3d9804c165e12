"""The SQLite file of a stress run. Each shard is one transaction, so a kill loses no stored one."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ....solver import InputError
from ..results import Result, Subject, Tally
from .records import Record, subject_from, tally_from, tally_record

FILE_NAME = "stress.sqlite"
STORE_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"hypc")
SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE subjects (number INTEGER PRIMARY KEY, subject TEXT NOT NULL);
CREATE TABLE shards (number INTEGER PRIMARY KEY, seconds REAL NOT NULL, tallies TEXT NOT NULL);
CREATE TABLE results (subject INTEGER PRIMARY KEY, tally TEXT NOT NULL, complaint TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


class Store:
    """``shards`` holds each shard's tallies by subject. ``results`` is filled when the run ends."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def _rows(self, query: str) -> sqlite3.Cursor:
        return self._connection.execute(query)

    @property
    def settings(self) -> Record:
        return {name: json.loads(value) for name, value in self._rows("SELECT * FROM settings")}

    def begin(self, settings: Record, subjects: list[Subject]) -> None:
        with self._connection as database:
            rows = [(name, json.dumps(value)) for name, value in settings.items()]
            database.executemany("INSERT INTO settings VALUES (?, ?)", rows)
            rows = [(number, json.dumps(each._asdict())) for number, each in enumerate(subjects)]
            database.executemany("INSERT INTO subjects VALUES (?, ?)", rows)

    def progress(self) -> tuple[int, float]:
        """How many shards are stored, and the seconds that the run has taken."""
        return self._rows("SELECT count(*), coalesce(max(seconds), 0) FROM shards").fetchone()

    def add_shard(self, number: int, seconds: float, tallies: dict[int, Tally]) -> None:
        text = json.dumps({subject: tally_record(tally) for subject, tally in tallies.items()})
        with self._connection as database:
            database.execute("INSERT INTO shards VALUES (?, ?, ?)", (number, seconds, text))

    @property
    def finished(self) -> bool:
        return bool(self._rows("SELECT count(*) FROM results").fetchone()[0])

    def finish(self, results: list[Result]) -> None:
        rows = [(i, json.dumps(tally_record(r.tally)), r.complaint) for i, r in enumerate(results)]
        with self._connection as database:
            database.executemany("INSERT INTO results VALUES (?, ?, ?)", rows)

    @property
    def subjects(self) -> list[Subject]:
        rows = self._rows("SELECT subject FROM subjects ORDER BY number")
        return [subject_from(json.loads(text)) for (text,) in rows]

    def results(self) -> list[Result]:
        """Of the finished run, or else of the shards so far."""
        results = list(map(Result, self.subjects))
        if self.finished:
            for number, text, complaint in self._rows("SELECT * FROM results"):
                results[number].tally = tally_from(json.loads(text))
                results[number].complaint = complaint
            return results
        for (text,) in self._rows("SELECT tallies FROM shards ORDER BY number"):
            for number, record in json.loads(text).items():
                results[int(number)].tally.add(tally_from(record))
        return results


@contextmanager
def opened(folder: Path, write: bool = False) -> Iterator[Store]:
    """To ``write``, it is created if need be, and no other run may have it."""
    path = folder if folder.is_file() and not write else folder / FILE_NAME
    if not write and not path.is_file():
        raise InputError(
            f"{folder} holds no stress run: there is no {FILE_NAME}; name the --out of a stress run"
        )
    connections, locked = [], False
    try:
        if write:
            folder.mkdir(parents=True, exist_ok=True)
            # A lock on a file of its own ends with its process, and leaves the store to readers.
            connections.append(sqlite3.connect(folder / "stress.lock", timeout=0))
            connections[0].execute("PRAGMA journal_mode = OFF")
            connections[0].execute("BEGIN EXCLUSIVE")
            locked = True
        connections.append(sqlite3.connect(path, timeout=30))
        _check_format(connections[-1], path, write)
        yield Store(connections[-1])
    except sqlite3.Error as error:
        if error.sqlite_errorname == "SQLITE_BUSY":
            raise InputError(
                f"another stress run is using {folder}; wait for it, or name another --out"
            ) from None
        raise InputError(f"{path} cannot be used as a store: {error}") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    finally:
        for connection in connections:
            connection.close()
        # What a full disk left empty is no store, and no run holds the lock on it.
        if locked and path.is_file() and not path.stat().st_size:
            path.unlink()
            (folder / "stress.lock").unlink(missing_ok=True)


def _check_format(connection: sqlite3.Connection, path: Path, write: bool) -> None:
    if write and not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        connection.executescript(SCHEMA)
    owner, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if owner != APPLICATION_ID:
        raise InputError(f"{path} is not the store of a stress run")
    if version != STORE_FORMAT:
        raise InputError(
            f"{path} has format {version}, and this release reads format {STORE_FORMAT}"
            "; a newer hypercircle may read it"
        )
