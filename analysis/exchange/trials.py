"""Cuts imported data into trials, and notes each one's conditions."""

from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.exchange.foreign import Foreign, centimetres, changes, is_missing, seconds
from motorlab.analysis.exchange.table import Table, plain
from motorlab.analysis.studies.importing import Importer, Trial
from motorlab.protocols.mapping import Mapping
from motorlab.tasks.units import suggest

TIMES = ("rt", "movement_time")
NUMBERS = ("direction",)
"""Conditions that mean the same in every study."""


def cut_trials(data: Foreign, mapping: Mapping, rules: Importer | None) -> list[Trial]:
    """Return the trials. Each lasts to its end event, the next trial, or the end of its data."""
    starts, events = _starts(data, mapping, rules), data.events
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
    _describe(trials, data, mapping, rules)
    return trials


def _no_event(key: str, name: str, events: pd.DataFrame) -> UserError:
    known = [str(name) for name in events["name"].unique()[:30] if name]
    return UserError(f"{key}: there is no event '{name}'; {suggest(name, known)}")


def _holding(data: Foreign, columns: list[str], key: str) -> tuple[Table, pd.Series]:
    for table, times in data.rows:
        if set(columns) <= set(table.cells):
            return table, times
    raise UserError(f"trials.{key}: no table has the column {' with '.join(map(repr, columns))}.")


def _starts(data: Foreign, mapping: Mapping, rules: Importer | None) -> np.ndarray:
    keys, events = mapping.trials, data.events
    if keys.by:
        table, times = _holding(data, list(keys.by), "by")
        return np.unique(times[changes(table.cells.loc[times.index, list(keys.by)])])
    for name in set(keys.start) - set(events["name"]):
        raise _no_event("trials.start", name, events)
    names = keys.start or ("", *(rules.starts if rules else ()))
    if (chosen := events["name"].isin(names)).any():
        return np.unique(events["time"][chosen])
    if rules and rules.starts and not rules.continuous:
        known = ", ".join(map(str, events["name"].unique()[:20])) or "none"
        raise UserError(
            f"No trial was found: one of this task begins with the event '{names[1]}'. The data's "
            f"events are: {known}. Say in the mapping which that is (names or markers), or name "
            "the column that counts trials (trials.by)."
        )
    data.notes.append("Nothing marks trials, so all of the data are one trial.")
    return np.array([min([*data.samples["time"][:1], *events["time"][:1]])])


def _describe(trials: list[Trial], data: Foreign, mapping: Mapping, rules: Importer | None) -> None:
    """Take each condition from the first of the trial's rows in which it is filled in."""
    starts = [trial.start for trial in trials]
    wanted: dict[str | None, str] = {**mapping.trials.conditions}  # type: ignore[dict-item]
    for name, column in (wanted | ({None: b} if (b := mapping.trials.block) else {})).items():
        table, times = _holding(data, [column], "conditions" if name else "block")
        cells = table.cells[column][times.index]
        filled = ~cells.str.lower().isin(("", "n/a"))
        owners = pd.Series(np.searchsorted(starts, times, side="right") - 1, times.index)[filled]
        owners = owners[owners >= 0].drop_duplicates()
        if name is None:
            block, named = "main", dict(zip(owners, cells[owners.index], strict=True))
            for number, trial in enumerate(trials):
                trial.block = block = named.get(number, block)
            continue
        values = _values(name, table, column, list(owners.index), mapping, rules)
        found = dict(zip(owners, values, strict=True))
        for number, trial in enumerate(trials):
            trial.conditions[name] = found.get(number)


def _values(
    name: str, table: Table, column: str, lines: list[int], mapping: Mapping, rules: Importer | None
) -> list[Any]:
    cells = table.cells[column][lines]
    if rules and (choices := rules.words.get(name)):
        for line, cell in cells.items():
            if plain(cell) not in choices and not is_missing(cell):
                raise table.error(line, column, f"is no {name}; write {', '.join(choices)}")
        return [choices.get(plain(cell)) for cell in cells]
    if name in ("target_x", "target_y"):
        numbers = centimetres(table.numbers(column), name[-1], mapping)
    elif rules and name in (*TIMES, *rules.times):
        numbers = seconds(table, column, mapping.events.time_unit or mapping.time_unit)
    elif rules and name in (*NUMBERS, *rules.numbers):
        numbers = table.numbers(column)
    else:
        return list(cells)
    return [None if np.isnan(number) else float(number) for number in numbers[lines]]
