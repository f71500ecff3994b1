"""The SQLite record: its schema, and writing to it as things happen."""

import json
import sqlite3
import threading
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

FORMAT = 1
RECORD = "record.sqlite"
FLUSH_INTERVAL = 0.04
"""Seconds between commits, and so about the most that a crash can take."""

SCHEMA = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE parts (part INTEGER PRIMARY KEY, start REAL, clock_zero REAL, setup TEXT);
CREATE TABLE attempts (
    attempt INTEGER PRIMARY KEY, trial INTEGER, start REAL, end REAL, status TEXT, outcome TEXT
);
CREATE TABLE events (
    event INTEGER PRIMARY KEY, time REAL, name TEXT, attempt INTEGER, visual INTEGER, detail TEXT
);
CREATE TABLE triggers (time REAL, event INTEGER, code INTEGER, output TEXT);
CREATE TABLE flips (time REAL, dropped INTEGER, work REAL, patch INTEGER);
CREATE TABLE scenes (time REAL, background TEXT, items TEXT);
CREATE TABLE buttons (time REAL, button TEXT, source TEXT);
CREATE TABLE samples (time REAL, x REAL, y REAL);
CREATE TABLE streams (
    stream INTEGER PRIMARY KEY, name TEXT, kind TEXT, channels TEXT, units TEXT, rate REAL,
    format TEXT, zero REAL
);
CREATE TABLE chunks (stream INTEGER, stamps BLOB, data BLOB);
CREATE TABLE corrections (stream INTEGER, stamp REAL, offset REAL);
"""


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=5, check_same_thread=False)
    # With a write-ahead log, two processes can write, and a kill leaves every commit whole.
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA synchronous=FULL")
    return connection


def create_record(path: Path, meta: dict[str, Any]) -> None:
    """Create an empty record that holds `meta`."""
    with closing(_connect(path)) as connection, connection:
        connection.executescript("BEGIN;" + SCHEMA)
        rows = [(key, json.dumps(value)) for key, value in {"format": FORMAT, **meta}.items()]
        connection.executemany("INSERT INTO meta VALUES (?, ?)", rows)


def add_channels(path: Path, channels: Sequence[str]) -> None:
    """Give the samples a column for each further channel of the input."""
    with closing(_connect(path)) as connection, connection:
        known = {row[1] for row in connection.execute("PRAGMA table_info(samples)")}
        for name in channels:
            if name not in known:
                connection.execute(f"ALTER TABLE samples ADD COLUMN {quoted(name)} REAL")


def seal_record(path: Path) -> None:
    """Fold the write-ahead log into the record, so that the one file is the whole session."""
    # Where this fails (a reader, a full disk), the log stays beside the record and is read with it.
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=1)) as connection:
        connection.execute("PRAGMA journal_mode=DELETE")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Writer:
    """Takes rows without waiting, and commits them in the background.

    After a failure `error` says why, and the rows are kept for the next try. On a virtual clock
    (`background=False`) the caller's thread commits instead, in large batches.
    """

    def __init__(self, path: Path, channels: Sequence[str] = (), background: bool = True) -> None:
        self.error: str | None = None
        self._connection = _connect(path)
        self._columns = {"samples": f"({', '.join(map(quoted, ('time', 'x', 'y', *channels)))})"}
        self._rows: deque[tuple[str, Sequence[Any]]] = deque()
        self._batch: dict[str, list[Sequence[Any]]] = defaultdict(list)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True) if background else None
        if self._thread:
            self._thread.start()

    def add(self, table: str, row: Sequence[Any]) -> None:
        """Add a row, or replace the one with the same primary key."""
        self._rows.append((table, row))
        if not self._thread and len(self._rows) >= 20_000:
            self._flush()

    def set(self, key: str, value: Any) -> None:
        self.add("meta", (key, json.dumps(value)))

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        self._flush()
        self._connection.close()

    def _run(self) -> None:
        while not self._closing.wait(FLUSH_INTERVAL):
            self._flush()

    def _flush(self) -> None:
        for _ in range(len(self._rows)):
            table, row = self._rows.popleft()
            self._batch[table].append(row)
        try:
            with self._connection:
                for table, rows in self._batch.items():
                    columns, marks = self._columns.get(table, ""), ",".join("?" * len(rows[0]))
                    sql = f"INSERT OR REPLACE INTO {table} {columns} VALUES ({marks})"
                    self._connection.executemany(sql, rows)
        except sqlite3.Error as error:
            # The other process may be frozen in mid-commit. That passes; a full disk does not.
            busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            if self._closing.is_set() or not busy:
                self.error = str(error)
        else:
            self._batch.clear()
            self.error = None
