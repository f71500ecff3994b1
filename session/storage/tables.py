"""Derives the files for people from a session's record."""

import gzip
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

import pandas as pd

from motorlab import UserError
from motorlab.session.storage.folder import in_use, replacing, write_description
from motorlab.session.storage.record import LOG, RECORD, quoted, seal_record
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


def unguarded(cell: str) -> str:
    """Return a cell without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[-=+@])", "", cell)


def column_name(text: str) -> str:
    """Return a heading that R and formulas take as it is: letters, digits and `_`."""
    name = re.sub(r"\W+", "_", re.sub(r"(?<!\w)[-−](?=\d)", "minus", text)).strip("_")
    return name if name[:1].isalpha() else f"x{name}"


def write_table(
    table: pd.DataFrame, path: Path, float_format: str = "%.10g", missing: str = "n/a"
) -> None:
    """Write a table as BIDS does: tabs, UTF-8 and `n/a`. True and false are 1 and 0."""
    table = table.rename(columns=_as_text)
    for name in table:
        kind = pd.api.types.infer_dtype(table[name])
        if kind == "boolean":
            table[name] = table[name].astype("boolean").astype("Int64")
        elif not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].astype(object).map(_as_text).replace("", None)
    with replacing(path) as scratch:
        table.to_csv(
            scratch,
            sep="\t",
            index=False,
            na_rep=missing,
            float_format=float_format,
            encoding="utf-8",
            errors="backslashreplace",
            lineterminator="\n",
        )


def write_derived_files(session: Session) -> None:
    """Write every file of a session folder but the record, from the record."""
    events = session.events.drop(columns=["visual", "event"])
    write_table(events, session.folder / "events.tsv", "%.6f")
    write_table(session.trials, session.folder / "trials.tsv")
    with (
        session.connect() as connection,
        replacing(session.folder / "samples.tsv.gz") as scratch,
        scratch.open("wb") as packed,
        io.TextIOWrapper(gzip.GzipFile("", "wb", 2, packed, 0), "utf-8", newline="") as file,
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
    write_description(session.folder, session.meta)  # last: it tells `recover` that all is current


def recover(session: Session) -> None:
    """Rebuild the files that a crash left stale or missing, unless the session still runs.

    A session that was never closed gets the status `crashed`, in `session.meta` too. Tables that
    hold more than the record are left alone: `session.shortfall` then says so.
    """
    crashed = session.meta["status"] == "running"
    if not session.derivable or (crashed and in_use(session.folder)):
        return
    if crashed:
        session.meta["status"] = "crashed"
    try:
        described = json.loads((session.folder / "session.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        described = {}
    whole = all((session.folder / name).exists() for name in DERIVED)
    current = whole and described.get("status") == session.meta["status"]
    if not current or session.lacks_log:
        session.shortfall = shortfall(session)
    if session.shortfall and session.lacks_log:
        raise UserError(session.shortfall)
    if current or session.shortfall:
        return
    try:
        if not session.lacks_log:  # it may yet be found
            seal_record(session.folder / RECORD)
        write_derived_files(session)
    except OSError:
        return  # a read-only folder: the record alone is enough to analyse


def shortfall(session: Session) -> str:
    """Return a message if the record holds less than the tables that were once derived from it."""
    counts = {
        "trials.tsv": "SELECT COUNT(DISTINCT trial) FROM attempts WHERE status = 'finished'",
        "events.tsv": "SELECT COUNT(*) FROM events",
        "samples.tsv.gz": "SELECT COUNT(*) FROM samples",
    }
    for name, sql in counts.items():
        written, held = _rows_in(session.folder / name), session.query(sql).iloc[0, 0]
        if written > held:
            return (
                f"The record in '{session.folder.name}' is not whole: it holds {held} of the "
                f"{written} rows of {name}. It was probably copied without its {LOG}: copy the "
                "whole folder again. If that is lost, move the tables to a safe place, and the "
                "rest can be used."
            )
    return ""


def _rows_in(path: Path) -> int:
    opener: Any = gzip.open if path.suffix == ".gz" else open
    try:
        with opener(path, "rb") if path.is_file() else io.BytesIO() as file:
            return sum(1 for line in file if line.strip()) - 1
    except (OSError, EOFError, zlib.error):
        return 0  # a damaged table is worth less than any record
