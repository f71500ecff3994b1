"""Writes what the allow-list passes of a session as a record of its own, for an export."""

import json
import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path
from typing import Any

from motorlab.session.storage.record import RECORD, add_channels, create_record, seal_record
from motorlab.session.storage.redaction import each_text
from motorlab.session.storage.shared import Shared
from motorlab.session.storage.stored import Session

SMALL_TABLES = (
    "parts",
    "attempts",
    "events",
    "triggers",
    "scenes",
    "buttons",
    "releases",
    "streams",
)


def write_shared_record(shared: Shared, folder: Path, streams: Collection[int]) -> Session:
    """Write a new record of what passes, with these rows of `streams`, and return it."""
    path = folder / RECORD
    create_record(path, shared.meta)
    add_channels(
        path, list(shared.query("SELECT * FROM samples LIMIT 0")), list(shared.second_samples)
    )
    wanted = f"WHERE stream IN ({', '.join(map(str, streams))})"
    numbers = {"samples": "", "flips": "", "chunks": wanted, "corrections": wanted}
    numbers |= {name: "" for name in ("cursors", "second_samples") if len(getattr(shared, name))}
    with closing(sqlite3.connect(path)) as copy, shared.connect() as original:
        copy.execute("PRAGMA journal_mode=MEMORY")
        for name in (*SMALL_TABLES, *numbers):
            columns = [row[1] for row in copy.execute(f"PRAGMA table_info({name})")]
            if name in numbers:
                rows: Any = original.execute(f"SELECT * FROM {name} {numbers[name]}")
            else:
                table = shared.table(name)[columns]
                table = table[table["stream"].isin(streams)] if name == "streams" else table
                rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            copy.executemany(f"INSERT INTO {name} VALUES ({','.join('?' * len(columns))})", rows)
        for (stream,) in copy.execute("SELECT stream FROM streams WHERE format = 'string'"):
            chunks = "SELECT data, rowid FROM chunks WHERE stream = ?"
            for data, row in copy.execute(chunks, (stream,)).fetchall():
                texts = json.dumps(each_text(json.loads(data), lambda t, _: shared.words(t)))
                copy.execute("UPDATE chunks SET data = ? WHERE rowid = ?", (texts, row))
        copy.commit()
        copy.execute("VACUUM")  # or the markers' first wording would stay in free pages
    seal_record(path)
    return Session(folder)
