"""What a table holds, and a mapping to start from."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.exchange.table import (
    CENTIMETRES,
    SECONDS,
    SeveralSheetsError,
    Table,
    open_table,
    plain,
)
from motorlab.protocols.document import dump

LIST = r"(?s)(?:array\()?[\[(].*[\d.nN)][,;\s].*|[^;|]*\d(?:[;|][^;|]+){2,}[;|]?"
"""A cell of several values, as `[0.1, 0.2]` or `0.1;0.2;0.3`."""
GUESSES = {
    "time": r"t|(.*[._])?(time|times|timestamps?|latency)([._].*)?|.*time(stamp)?",
    "participant": r"(file_)?(participant|patient|sub(j|ject)?|sn|pp|pid)(_?(id|nr|no|number))?",
    "trial": r"trial(_?(n|nr|no|num|number|id|index))?|tn|.*\.thisn",
    "rt": r"(.*[._]|first)?(rt|reaction_?time|response_?time)",
    "correct": r"(.*[._]|first)?(correct|corr|acc|accuracy)",
}


def holds_lists(table: Table, column: str) -> bool:
    cells = table.cells[column].iloc[:1000]
    return bool(cells.str.fullmatch(LIST).any())


def sibling(table: Table, x: str, axis: str) -> str | None:
    """Return the column whose name is that of `x`, but for another axis."""
    name = plain(x)
    return table.find(*(name[:at] + axis + name[at + 1 :] for at, c in enumerate(name) if c == "x"))


def _values(table: Table, column: str) -> np.ndarray:
    """Return the first numbers of a column; none if it holds anything else."""
    try:
        return np.asarray(table.only(table.cells.index[:20_000]).numbers(column).dropna())
    except UserError:
        return np.empty(0)


def clocks(table: Table) -> list[str]:
    """Return the columns that are named as times, and rise from nearly every row to the next."""
    named = [name for name in table.cells if re.fullmatch(GUESSES["time"], plain(name))]
    steps = {name: np.diff(_values(table, name)) for name in named}
    falls = {name: (own < 0).mean() for name, own in steps.items() if (own > 0).any()}
    return sorted((name for name in falls if falls[name] < 0.1), key=falls.__getitem__)


def guess_samples(table: Table) -> dict[str, str]:
    """Return the likeliest `x`, `y` and `time`; nothing unless the table looks like samples."""
    for x in filter(None, [table.names.get("x"), *table.cells]):
        if not (y := sibling(table, x, "y") or (table.find("y") if x == table.find("x") else None)):
            continue
        if holds_lists(table, x):
            times = [name for name in table.cells if re.fullmatch(GUESSES["time"], plain(name))]
            times = [name for name in times if holds_lists(table, name)]
            times.sort(key=lambda name: name.rpartition(".")[0] != x.rpartition(".")[0])
        else:
            # A hand is near where it was a row ago, or a clock runs while it stays there.
            paths = [values for name in (x, y) if len(values := _values(table, name)) > 9]
            moving = any(len(np.unique(p)) > 9 and np.diff(p).std() < p.std() / 2 for p in paths)
            times = clocks(table)
            if not (moving or (times and any((np.diff(p) == 0).mean() > 0.9 for p in paths))):
                continue
        return ({"time": times[0]} if times else {}) | {"x": x, "y": y}
    return {}


def guess_column(table: Table, role: str) -> str | None:
    named = (name for name in table.cells if re.fullmatch(GUESSES[role], plain(name)))
    return table.names.get(role) or next(named, None)


def _describe_column(table: Table, column: str) -> str:
    cells = table.filled(column)
    empty = f", {len(table.cells) - len(cells):,} empty" * (len(cells) < len(table.cells))
    if cells.empty:
        return "empty"
    if holds_lists(table, column):
        return f"lists{empty}"
    try:
        values = table.numbers(column)
    except UserError:
        kinds = cells.unique()
        shown = ", ".join(repr(kind[:20]) for kind in kinds[:4]) + ", …" * (len(kinds) > 4)
        return f"text, {len(kinds):,} different: {shown}{empty}"
    unit = table.units.get(column, "").replace("n/a", "")
    return f"numbers, {values.min():.6g} to {values.max():.6g} {unit}".rstrip() + empty


def _mapping(table: Table) -> tuple[str, dict[str, Any], list[str]]:
    """Return what a row seems to be, the keys that say so, and lines that the user must finish."""
    keys: dict[str, Any] = {}
    if (who := guess_column(table, "participant")) and plain(who) != "participant":
        keys["participant"] = who
    if not (samples := guess_samples(table)) and table.find("time") and table.find("x"):
        samples = {"time": table.column("time"), "x": table.column("x")}
    if not samples:
        found = {
            name: column for name in ("rt", "correct") if (column := guess_column(table, name))
        }
        keys |= {"trials": {"conditions": found}} if found else {}
        if len(rts := _values(table, found["rt"]) if "rt" in found else ()):
            keys["trials"]["time_unit"] = "ms" if np.mean(rts) > 30 else "s"
        return "a trial, or an event", keys, []
    keys["samples"], lists, asked = dict(samples), holds_lists(table, samples["x"]), []
    if not lists and (trial := guess_column(table, "trial")):
        keys["trials"] = {"by": [trial]}
    if "time" not in samples and not table.rate:
        asked.append("under samples, `time: COLUMN` or `rate: 100 Hz`")
    elif "time" in samples and table.units.get(samples["time"]) not in SECONDS:
        asked.append("`time_unit: s` or `ms`")
    if "time" in samples and (np.diff(_values(table, samples["time"])) < 0).any():
        keys["samples"]["separate"] = True
    if table.units.get(samples["x"]) not in CENTIMETRES:
        asked.append("`length_unit: mm`, or the size of a 1, as `0.027 cm` for a pixel")
    return "a trial, with its samples as lists" if lists else "a sample", keys, asked


def describe_table(path: Path, sheet: str | None = None) -> str:
    """Return a table's columns, or those of a folder of tables, and a mapping to start from."""
    try:
        table = open_table(Path(path), ["time", "x"], ["trial", "rt", "onset"], sheet)
    except SeveralSheetsError as several:
        if sheet:
            raise
        return "\n\n".join(describe_table(path, title) for title in several.titles)
    row, keys, asked = _mapping(table)
    if sheet:
        keys.setdefault("samples", {})["sheet"] = sheet
    width = min(32, max(map(len, table.cells)))
    files = f" in {len(table.paths)} files" * (len(table.paths) > 1)
    lines = [
        f"{Path(path).name}: a table of {len(table.cells):,} rows{files}. A row seems to be {row}.",
        *table.notes,
        "",
        "Columns:",
        *(f"  {name:<{width}}  {_describe_column(table, name)}" for name in table.cells),
        "",
        "# A mapping to start from, for `motorlab import --mapping`. Check these guesses.",
        dump(keys).rstrip() if keys else "# None is needed.",
        *(f"# Add {line}." for line in asked),
    ]
    return "\n".join(lines)
