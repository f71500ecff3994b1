"""Derives the files for people from a session's record."""

import gzip
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from motorlab.session.storage.folder import in_use, write_description
from motorlab.session.storage.record import RECORD, quoted, seal_record
from motorlab.session.storage.stored import Session

DERIVED = ("events.tsv", "trials.tsv", "samples.tsv.gz", "protocol.yaml", "rig.yaml")


def _as_text(value: Any) -> Any:
    """Keep a cell on one line, and stop a spreadsheet from running it as a formula."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    line = " ".join(value.split())
    return "'" + line if line.startswith(("=", "+", "-", "@")) else line


def write_table(table: pd.DataFrame, path: Path, float_format: str = "%.10g") -> None:
    """Write a table as BIDS does: tabs, UTF-8 and `n/a`. True and false are 1 and 0."""
    table = table.rename(columns=_as_text)
    for name in table:
        kind = pd.api.types.infer_dtype(table[name])
        if kind == "boolean":
            table[name] = table[name].astype("boolean").astype("Int64")
        elif not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].astype(object).map(_as_text).replace("", None)
    with _replacing(path) as scratch:
        table.to_csv(
            scratch,
            sep="\t",
            index=False,
            na_rep="n/a",
            float_format=float_format,
            encoding="utf-8",
            lineterminator="\n",
        )


def write_derived_files(session: Session) -> None:
    """Write every file of a session folder but the record, from the record."""
    write_description(session.folder, session.meta)
    events = session.events.drop(columns=["visual", "event"])
    write_table(events, session.folder / "events.tsv", "%.6f")
    write_table(session.trials, session.folder / "trials.tsv")
    with (
        session.connect() as connection,
        _replacing(session.folder / "samples.tsv.gz") as scratch,
        gzip.open(scratch, "wt", compresslevel=2, encoding="utf-8", newline="") as file,
    ):
        names = [row[1] for row in connection.execute("PRAGMA table_info(samples)")]
        file.write("\t".join(map(_as_text, names)) + "\n")
        # SQLite formats the rows: several times faster than pandas, and in constant memory.
        cells = [
            f"CASE WHEN {column} IS NULL THEN 'n/a' ELSE printf('%.6f', {column}) END"
            for column in map(quoted, names)
        ]
        cursor = connection.execute(
            f"SELECT {' || char(9) || '.join(cells)} || char(10) FROM samples ORDER BY rowid"
        )
        while rows := cursor.fetchmany(50_000):
            file.write("".join(row[0] for row in rows))


def recover(session: Session) -> None:
    """Rebuild the files that a crash left stale or missing, unless the session still runs.

    A session that was never closed gets the status `crashed`, in `session.meta` too.
    """
    crashed = session.meta["status"] == "running"
    if crashed and in_use(session.folder):
        return
    if crashed:
        session.meta["status"] = "crashed"
    try:
        described = json.loads((session.folder / "session.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        described = {}
    whole = all((session.folder / name).exists() for name in DERIVED)
    if whole and described.get("status") == session.meta["status"]:
        return
    try:
        seal_record(session.folder / RECORD)
        write_derived_files(session)
    except OSError:
        return  # a read-only folder: the record alone is enough to analyse


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Give a scratch name, so that a file is either whole or absent."""
    scratch = path.with_name(path.name + ".part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
