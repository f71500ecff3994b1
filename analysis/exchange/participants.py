"""Splits tables by the participants that they name."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.exchange.inspecting import guess_column
from motorlab.analysis.exchange.table import Table
from motorlab.protocols.mapping import Mapping
from motorlab.tasks.units import suggest

COLUMNS = [
    who + joint + what
    for who in ("participant", "subject", "subj")
    for what in ("", "id", "nr", "no", "num", "number", "code")
    for joint in ("", "_")
]


def _folded(name: str) -> str:
    return name.casefold().removeprefix("sub-")


def _split(table: Table, column: str | None, mapping: Mapping) -> dict[str, Table]:
    """Return each participant's rows, less the column of IDs. An empty cell repeats the one above.

    With no such column, BIDS files name their participant. Otherwise nobody is named.
    """
    if column and (table.cells[column] != "").any():
        ids = table.cells[column].replace("", None).ffill()
        if ids.isna().any() and ids.nunique() > 1:
            raise table.error(ids.index[0], column, "names no participant")
        ids = ids.bfill()
        keys = mapping.trials
        if column not in map(
            table.find, [*keys.by, *keys.ignore, *keys.conditions.values(), keys.block]
        ):
            names = {key: name for key, name in table.names.items() if name != column}
            table = replace(table, cells=table.cells.drop(columns=column), names=names)
    elif all(labels := [re.match(r"sub-([A-Za-z0-9]+)_", path.name) for path in table.paths]):
        ids = pd.Series([m and m[1] for m in labels], dtype=str).take(
            table.files[table.cells.index]
        )
    else:
        if (likely := guess_column(table, "participant")) and table.filled(likely).nunique() > 1:
            table.notes.append(
                f"All rows are taken for one participant's. If '{likely}' holds the IDs of "
                f"several, give --set participant={likely}."
            )
        return {}
    codes, spelled = pd.factorize(ids)
    same = pd.factorize(spelled.map(_folded))[0]
    groups = pd.Series(same[codes]).groupby(same[codes]).indices
    firsts = np.unique(same, return_index=True)[1]
    for name, first in zip(spelled, spelled[firsts[same]], strict=True):
        if name != first:
            table.notes.append(f"'{name}' and '{first}' are taken for one participant.")
    if len(groups) == 1:
        return {spelled[0]: table}
    return {spelled[firsts[n]]: table.only(table.cells.index[rows]) for n, rows in groups.items()}


def split_participants(
    tables: Sequence[Table | None], mapping: Mapping, only: str | None
) -> dict[str, list[Table | None]]:
    """Return each participant's share of the tables, or that of `only`."""
    names = [mapping.participant] if mapping.participant else COLUMNS
    columns = [table.find(*names) if table else None for table in tables]
    if mapping.participant and not any(columns):
        for given in filter(None, tables):
            given.column(mapping.participant)
    shares = [_split(t, c, mapping) if t else {} for t, c in zip(tables, columns, strict=True)]
    everyone = {_folded(name): name for share in shares[::-1] for name in share}
    if not (everyone or only):
        raise UserError(
            "Whose data are these? Give --participant ID or, for a table of several, name its "
            "column of IDs, as in --set participant=Subj."
        )
    alone = all(len(share) < 2 for share in shares)
    if alone and len(everyone) > 1:
        raise UserError(
            f"The tables are of different participants: {', '.join(everyone.values())}."
        )
    people: dict[str, list[Table | None]] = {}
    folded = [{_folded(name): rows for name, rows in share.items()} for share in shares]
    for name in [only] if only else everyone.values():
        people[name] = []
        for table, share, own in zip(tables, shares, folded, strict=True):
            if alone or not table or (only and not share):
                people[name].append(next(iter(share.values()), table))
            elif _folded(name) in own:
                people[name].append(own[_folded(name)])
            else:
                raise UserError(
                    f"'{table.name}' has no rows of the participant '{name}'; "
                    f"{suggest(name, list(share)[:20]).rstrip('?')}. Give --participant one that "
                    "every table has, or leave it out to import each."
                )
    return people
