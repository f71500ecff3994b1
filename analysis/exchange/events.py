"""A table with a row for each event, or for each trial, with or without times."""

import re
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.exchange.foreign import (
    BETWEEN,
    Foreign,
    Rows,
    changes,
    event_names,
    seconds,
)
from motorlab.analysis.exchange.table import SECONDS, Table, plain
from motorlab.protocols.mapping import Mapping

SUMMARIES = ("total", "totals", "sum", "mean", "average", "median", "sd")
"""What a spreadsheet's user calls the rows below the data."""
PACES = (0.02, 300.0)
"""Seconds from trial to trial outside which the unit must be wrong."""


def without_summaries(table: Table) -> Table:
    """Return a table without its totals and means: at its foot, or among the trials' numbers."""
    cells = table.cells
    summary = pd.Series(False, cells.index)
    seen = summary.copy()
    for column in cells:
        words = cells[column].str.lower().str.rstrip(":")
        if (named := words.isin(SUMMARIES)).any():
            if plain(column) == "trial" and table.share_of_numbers(column) > 0.5:
                summary |= named
            # A word that many rows have is a condition, or someone's initials.
            rare = words[named].map(words[named].value_counts()) <= 2
            foot = (named & ~seen)[::-1].cummin()[::-1]
            summary |= foot & rare.reindex(cells.index, fill_value=False)
        seen |= words != ""
    if summary.any() and not summary.all():
        table = table.only(~summary)
        table.notes.append(f"Rows of totals or means were left out: {summary.sum()}.")
    return table


def _column(table: Table, mapping: Mapping, key: str) -> str | None:
    """Return the column that a key names. That of a default need not be there."""
    name = getattr(mapping.events, key)
    return (
        table.column(name) if name and key in mapping.events.model_fields_set else table.find(name)
    )


def _only_trials(data: Foreign, table: Table, mapping: Mapping) -> Table:
    """Leave out the rows that count no trial, as PsychoPy writes for its instructions."""
    counters = [n for n in table.cells if plain(n) == "trial" or plain(n).endswith(".thisn")]
    counted = (table.cells[counters] != "").any(axis=1)
    if mapping.trials.by or counted.all() or not counted.any():
        return table
    data.notes.append(f"Rows with no number of a trial were left out: {(~counted).sum()}.")
    return table.only(counted)


def add_events(
    data: Foreign, table: Table, mapping: Mapping, starts: tuple[str, ...], of_trials: bool
) -> None:
    """Add a table of events or trials.

    Parameters
    ----------
    starts : the events with which the task's trials begin
    of_trials : whether a row is a trial unless the table or the mapping shows otherwise
    """
    keys, counter = mapping.events, table.find("trial")
    time, name, code = (_column(table, mapping, key) for key in ("time", "name", "code"))
    end = None
    if not time and keys.time and table.find("start") and (end := table.find("end")):
        time = table.find("start") if table.share_of_numbers(end) else None
    if not time:
        table = _only_trials(data, table, mapping)
        data.untimed = Rows(table, pd.Series(np.nan, table.cells.index), set())
        return
    if of_trials and name:
        grouped = counter and not changes(table.cells[[counter]]).all()
        marked = event_names(table.cells[name], mapping).isin(starts).any()
        of_trials = not (grouped or marked or mapping.trials.start)
    if of_trials := of_trials or not name:
        table = _only_trials(data, table, mapping)
    unit = keys.time_unit or SECONDS.get(table.units.get(time, "")) or mapping.time_unit
    if not unit and plain(time) in ("onset", "start"):
        unit = 1.0
        data.notes.append(f"The column '{time}' is taken to be in seconds.")
    own = seconds(table, time, unit)
    if skipped := int(own.isna().sum()):
        data.notes.append(f"Rows of the events table with no time were left out: {skipped}.")
    if (times := own.dropna()).empty:
        raise UserError(f"'{table.name}' has no time in its column '{time}'.")
    if of_trials and not mapping.trials.by:
        times = _on_one_clock(data, table, time, times)
    times = times.sort_values(kind="stable")
    if len(data.samples):
        first, last = data.samples["time"].iloc[[0, -1]]
        if times.between(first - 1, last + 1).mean() < 0.5:
            raise UserError(
                f"The events run from {times.min():.6g} to {times.max():.6g} s, and the samples "
                f"from {first:.6g} to {last:.6g} s. They must share a clock: check their units."
            )
    codes: Any = np.nan
    if code:
        codes = table.numbers(code)[times.index]
        if (odd := (codes % 1 > 0) | (codes < 0) | (codes >= 2**31)).any():
            raise table.error(odd.idxmax(), code, "is not a trigger code")
    if name:
        names = event_names(table.cells[name][times.index], mapping).replace("", "unnamed")
        data.add_events(times, names, codes)
    elif code:
        data.add_events(times, starts[0] if len(starts) == 1 else "trial_start", codes)
    if of_trials:
        data.add_events(times, "")
    elif counter and not len(data.begins):
        counted = table.cells.loc[times.index, [counter]]
        data.begins = times[changes(counted) & (counted[counter] != "n/a")].to_numpy()
    used = {time, code, end, None if of_trials else name} - {None}
    data.rows.insert(0, Rows(table, times, set(map(str, used))))
    ends = (seconds(table, end, unit) - own + times).dropna() if end else ()
    data.ends = data.ends or sorted({*ends, float(max([times.max(), *ends]))})


def _overlap(times: pd.Series) -> bool:
    """Return whether any two of the stretches in which times rise cover the same time."""
    spans = times.groupby((times.diff() < 0).cumsum()).agg(["min", "max"]).sort_values("min")
    return bool((spans["min"] < spans["max"].shift()).any())


def _on_one_clock(data: Foreign, table: Table, column: str, times: pd.Series) -> pd.Series:
    """Return the trials' times, with runs that each have a clock of their own laid end to end."""
    steps, ordered = np.diff(times), np.diff(np.sort(times))
    if not len(steps):
        return times
    back = steps < 0
    runs = [name for name in table.cells if re.search("block|run|session", plain(name))]
    with_run = any(changes(table.cells.loc[times.index, [name]])[1:][back].all() for name in runs)
    # Rows in another order sort into an even pace. Runs that restart the clock do not.
    uneven = ordered.min() <= min(ordered.mean() / 4, 0.25)
    if back.any() and (steps <= 0).mean() <= 0.25 and (uneven or (with_run and _overlap(times))):
        waits = np.where(back, np.median(steps) + BETWEEN - steps, 0)
        times, data.restarts = times + np.append(0, waits.cumsum()), True
        data.notes.append(f"The clock restarts; its {back.sum() + 1} runs are laid end to end.")
        ordered = np.diff(times)
    if not ordered.all():
        raise table.error(
            times.index[np.append(times.duplicated().to_numpy()[:-1], True).argmax()],
            column,
            "is no time at which a new trial begins. If the column is no clock, set events.time to "
            "null; if a trial has several rows, name its column in trials.by",
        )
    if len(steps) > 2 and not PACES[0] <= (pace := np.median(ordered)) <= PACES[1]:
        raise UserError(
            f"The trials would be {pace:.3g} s apart. Give the unit of '{column}' with "
            "--time-unit or, if it is no clock, set events.time to null."
        )
    return times
