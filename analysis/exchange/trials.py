"""Cuts imported data into trials."""

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.exchange.conditions import add_conditions
from motorlab.analysis.exchange.foreign import BETWEEN, Foreign, Rows, changes
from motorlab.analysis.exchange.table import plain
from motorlab.analysis.studies.importing import Importer, Trial
from motorlab.protocols.mapping import Mapping
from motorlab.tasks.units import suggest

MAX_TRIALS = 200_000
"""Of one session."""
SPACING = 20 * BETWEEN
"""Seconds between the made-up times of trials that have none."""


def cut_trials(data: Foreign, mapping: Mapping, rules: Importer | None) -> list[Trial]:
    """Return the trials. Each lasts to its end event, the next trial, or the end of its data."""
    if (listed := data.untimed) and not data.ends:
        listed.times[:] = SPACING * np.arange(len(listed.times))
        data.add_events(listed.times, "")
        data.rows, data.ends, listed = [listed], [listed.times.max() + SPACING], None
        data.notes.append("The table has no times: those of the trials only give their order.")
    starts, events = _starts(data, mapping, rules), data.events
    if len(starts) > MAX_TRIALS:
        raise UserError(
            f"There would be {len(starts):,} trials, over the limit of {MAX_TRIALS:,} for a "
            "session. If the rows are samples, name their columns with --time, --x and --y."
        )
    if listed:
        _join(listed, data, starts, mapping)
    closing = mapping.trials.end or (rules.ends if rules else ())
    for name in set(mapping.trials.end) - set(events["name"]):
        raise _no_event("trials.end", name, events)
    ends, trials = np.array([*data.ends, np.inf]), []
    times, names = events["time"].to_numpy(float), events["name"].to_numpy()
    for start, following in zip(starts, [*starts[1:], np.inf], strict=True):
        end = min(following, ends[np.searchsorted(ends, start)])
        # The event that ends a trial may share its moment with the start of the next.
        near = slice(np.searchsorted(times, start), np.searchsorted(times, following, "right"))
        end = min([end, *times[near][np.isin(names[near], closing) & (times[near] > start)]])
        end = end if np.isfinite(end) else max(times[near], default=start)
        own = (times[near] <= end) & (times[near] < following)
        first = dict(zip(names[near][own][::-1], times[near][own][::-1].tolist(), strict=True))
        trials.append(Trial(float(start), float(end), first))
    add_conditions(trials, data, mapping, rules or Importer())
    return trials


def _no_event(key: str, name: str, events: pd.DataFrame) -> UserError:
    known = [str(name) for name in events["name"].unique()[:30] if name]
    return UserError(f"{key}: there is no event '{name}'; {suggest(name, known)}")


def _keys(rows: Rows, names: list[str]) -> pd.DataFrame:
    return rows.table.cells.loc[rows.times.index, list(map(rows.table.column, names))]


def _join(listed: Rows, data: Foreign, starts: np.ndarray, mapping: Mapping) -> None:
    """Give the rows of a table with no times their trials': by shared columns, or by order."""
    table, names = listed.table, list(mapping.trials.by or ("block", "trial"))
    other = data.rows[0] if data.rows else None
    names = [name for name in names if other and other.table.find(name) and table.find(name)]
    if other and names and names != ["block"]:
        firsts = np.searchsorted(other.times, starts).clip(max=len(other.times) - 1)
        theirs = _keys(other, names).replace("", None).ffill().fillna("").iloc[firsts]
        labels = []
        for cells in (theirs, _keys(listed, names)):
            label = pd.Series([str([*map(plain, row)]) for row in cells.to_numpy()])
            labels.append(label + label.groupby(label).cumcount().astype(str))
        found = pd.Series(starts, labels[0]).reindex(labels[1]).set_axis(listed.times.index)
        if found.isna().all():
            raise UserError(f"No row of '{table.name}' has the {names[-1]} of any of the samples.")
        if absent := found.isna().sum():
            data.notes.append(f"Rows of trials that have no samples were left out: {absent}.")
        listed.times = found.dropna().sort_values()
    elif len(starts) == len(listed.times):
        listed.times[:] = starts
        data.notes.append("The table of trials has no times, so its rows are matched in order.")
    else:
        raise UserError(
            f"'{table.name}' has no column '{mapping.events.time}', and its {len(listed.times)} "
            f"rows cannot be matched in order with {len(starts)} trials. Name its column of times "
            "in events.time, or give both tables a column 'trial'."
        )
    data.rows.insert(0, listed)


def _starts(data: Foreign, mapping: Mapping, rules: Importer | None) -> np.ndarray:
    keys, events = mapping.trials, data.events
    if keys.by:
        rows = data.holding(list(keys.by), "by")
        files = np.diff(rows.table.files[rows.times.index], prepend=-1) != 0
        return np.unique(rows.times[changes(_keys(rows, list(keys.by))) | files])
    for name in set(keys.start) - set(events["name"]):
        raise _no_event("trials.start", name, events)
    names = keys.start or ("", *(rules.starts if rules else ()))
    if (chosen := events["name"].isin(names)).any():
        return np.unique(events["time"][chosen])
    if len(data.begins):
        return np.unique(data.begins)
    if rules and rules.starts and not rules.continuous:
        known = ", ".join(map(str, events["name"].unique()[:20])) or "none"
        raise UserError(
            f"No trial was found: one of this task begins with the event '{names[1]}'. The data's "
            f"events are: {known}. Say in the mapping which that is (names or markers), or name "
            "the column that counts trials (trials.by). If a row is a trial, set events.name "
            "to null."
        )
    data.notes.append("Nothing marks trials, so all of the data are one trial.")
    return np.array([min([*data.samples["time"][:1], *events["time"][:1]])])
