"""A participant's details: what a session stores, what `participants.tsv` says, and who it is."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from motorlab import UserError
from motorlab.protocols.sheets import Sheet, excel_sheets, text_sheets, unpacked
from motorlab.session.storage.sources import RECORDS
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import unguarded

DESIGN = ("group", "visit")
ID = re.compile(r"(participant|subject|subj)_?(id|nr|no|num|number|code)?|id")
EMPTY = ("", "n/a", "na", "nan", "#n/a", "-")
OF_A_TREE = ("original_id", "simulated")
"""Columns that an export adds to its participants.tsv."""
WITH_VISIT = re.compile(
    r"(?i)(?!(?:g|grp?|group|e|exp?|study|site|cohort|lab)[-_]?\d+[-_.]|(?:19|20)\d\d[-_.])"
    r"(?P<person>.*?\d[a-z]*)[-_.]"
    r"(?:(?:[svtd]|ses|sess|session|visit|day)[-_]?0?(\d\d?)|(?:ses-)?(pre|post|baseline|followup))"
)
"""An ID such as `P01_S2`. In `exp1_S02` the S is the subject."""
FOLDER = re.compile(r"_\d{8}-\d{6}")
MOST_VISITS = 4
"""Beyond these, endings of IDs that outnumber their beginnings are taken to count people."""
Row = dict[str, str]


@dataclass
class Details:
    """What is known of one session's participant.

    Attributes
    ----------
    values : `person` is among them only where it is not the ID
    notes : what was assumed, in sentences that quote nothing
    """

    folder: Path
    listing: Path | None
    participant: str
    task: str
    started: str | None
    values: Row
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, session: Session, listing: Path | None = None) -> "Details":
        meta = session.meta
        started = None if meta.get("imported") else meta["started"]
        return cls(
            session.folder, listing, session.participant, session.task, started, stored(meta)
        )


def tidy(details: Mapping[str, Any]) -> Row:
    """Return details as text, without the empty ones. `Age (y)` is `age_y`."""
    row = {}
    for key, value in details.items():
        text = ("no", "yes")[value] if isinstance(value, bool) else " ".join(str(value).split())
        if value is not None and text.casefold() not in EMPTY and (key := _heading(key)):
            row[key] = text
    return row


def parse_info(assignments: Sequence[str]) -> Row:
    """Return the details that `--info KEY=VALUE` gives."""
    info: Row = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and _heading(key) and text.strip()):
            raise UserError(f"--info {assignment}: write KEY=VALUE, as in --info group=patient.")
        for name, value in tidy({key: text}).items():
            if info.setdefault(name, value) != value:
                raise UserError(f"--info {assignment}: {name} is already '{info[name]}'. Give one.")
    return info


def _heading(text: str) -> str:
    return re.sub(r"\W+", "_", text.casefold()).strip("_")


def stored(meta: Mapping[str, Any]) -> Row:
    """Return what `--info` gave, over an imported table's `group` and `visit` if each is one."""
    found: Row = {}
    for key in DESIGN if meta.get("imported") else ():
        cells = (tidy({key: trial["conditions"].get(key)}) for trial in meta["plan"])
        spellings = {cell[key].casefold(): cell for cell in cells if cell}
        found |= spellings.popitem()[1] if len(spellings) == 1 else {}
    return found | tidy(meta.get("info") or {})


def complete(sessions: Sequence[Details]) -> None:
    """Lay each session's participants.tsv over what it stores, and tell whose session it is."""
    rows_of = cache(_read_listing)
    for one in sessions:
        rows = rows_of(one.listing).get(folded(one.participant), []) if one.listing else []
        if named := [row["person"] for row in rows if "person" in row]:
            one.values["person"] = named[0]
    _split_ids(sessions)
    alike = defaultdict(list)
    for one in sessions:
        alike[one.listing, one.participant, one.task].append(one)
    for (listing, *_), own in alike.items():
        if listing:
            _take_rows(own, rows_of(listing))
    for key in ("person", *DESIGN):
        spellings: Row = {}
        for one in sorted(sessions, key=lambda one: one.participant):  # however they were listed
            if text := one.values.get(key, one.participant * (key == "person")):
                one.values[key] = spellings.setdefault(folded(text, key != "person"), text)
    people = defaultdict(list)
    for one in sessions:
        people[one.values["person"]].append(one)
    for person, own in people.items():
        groups = {one.values["group"] for one in own if "group" in one.values}
        for one in own:
            one.values |= {"group": min(groups)} if len(groups) == 1 else {}
        if all(one.participant == person for one in own):
            for one in own:
                del one.values["person"]


def folded(text: str, numbers: bool = False) -> str:
    """Return a name as it is compared. With `numbers`, `01` and `1.0` are `1`, as Excel has it."""
    text = text.casefold().removeprefix("sub-")
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", text) if numbers else text


def _split_ids(sessions: Sequence[Details]) -> None:
    """Read `P01_S2` as a visit of `P01`, who would otherwise count as several people."""
    unnamed = (one for one in sessions if "person" not in one.values)
    found = [(one, match) for one in unnamed if (match := WITH_VISIT.fullmatch(one.participant))]
    people, visits = {m["person"] for _, m in found}, {m[2] or m[3] for _, m in found}
    given = {(one.participant, one.values["visit"]) for one, _ in found if "visit" in one.values}
    if len(visits) > max(len(people), MOST_VISITS) or len(given) > len(dict(given)):
        return
    for one, match in found:
        one.values = {"person": match["person"], "visit": match[2] or match[3]} | one.values
        one.notes.append(
            "The end of the ID is read as a visit; to undo that, give each ID its own `person`"
        )


def _take_rows(sessions: list[Details], listed: dict[str, list[Row]]) -> None:
    """Give one ID's sessions of a task its rows: by `session`, by `visit`, or else in order."""
    first = sessions[0]
    names = [first.participant, first.values.get("person", "")]
    if first.folder.parent.match(RECORDS):  # a tree knows its people by their labels
        names.insert(0, first.folder.name.partition("_")[0])
    keys = (folded(name, numbers) for name in names for numbers in (False, True))
    rows = next((listed[key] for key in keys if key in listed), [])
    folders = {one.folder.name for one in sessions}
    # A `session` that is no folder's name is the lab's word for a visit.
    general = [
        tidy({"visit": session}) | row
        for row in rows
        if not ((session := row.get("session", "")) in folders or FOLDER.search(session))
    ]
    shared = {
        k: v for row in general for k, v in row.items() if all(r.get(k, v) == v for r in general)
    }
    undated = len(general) > 1 and not any("visit" in one.values for one in sessions)
    in_order = undated and len(general) == len(sessions) and all(one.started for one in sessions)
    for number, one in enumerate(sorted(sessions, key=lambda one: one.started or "")):
        visit = folded(one.values.get("visit", ""), True)
        own = [row for row in general if folded(row.get("visit", ""), True) == visit]
        if in_order and all("visit" in row for row in general):
            own = [general[number]]
            one.notes.append("The rows of participants.tsv are matched to the sessions by date")
        own += [row for row in rows if row.get("session") == one.folder.name]
        # One row's visit does not speak for a session that has another, or for several.
        new = {k: v for k, v in shared.items() if k != "visit" or not (visit or len(sessions) > 1)}
        for row in [*own, *_visit_rows(one)]:
            new |= row
        new.pop("session", None)
        if not rows:
            one.notes.append("participants.tsv has no row for the ID")
        for key in (key for key in DESIGN if key in new and key in one.values):
            if folded(new[key], True) != folded(one.values[key], True):
                one.notes.append(f"The {key} is that of participants.tsv; the session has another")
        one.values |= new


def _visit_rows(one: Details) -> list[Row]:
    """Return a session's row in a BIDS tree's table of its participant's sessions."""
    subject, _, name = one.folder.name.partition("_")
    path = one.listing and one.listing.parent / subject / f"{subject}_sessions.tsv"
    if not (path and one.folder.parent.match(RECORDS) and path.is_file()):
        return []
    return _read_listing(path, re.compile("session_id")).get(name, [])


def _read_listing(path: Path, ids: re.Pattern[str] = ID) -> dict[str, list[Row]]:
    """Return each ID's rows. Lines above the header are passed over."""
    raw = unpacked(path)
    sheets = excel_sheets(path, raw) if raw.startswith(b"PK") else text_sheets(path, raw, None)
    tables = (_from_header(sheet, ids) for sheet in sheets if sheet.separator != " ")
    header, lines = max(tables, key=lambda table: len(table[0]))
    if not header:
        raise UserError(
            f"'{path}' has no column of IDs, or a quote is left open. Head it `participant_id`."
        )
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise UserError(f"'{path}' has two columns '{twice[0]}'. Rename one.")
    column = min(filter(ids.fullmatch, header), key=lambda name: name == "id")
    listed: dict[str, list[Row]] = defaultdict(list)
    for number, cells in lines:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise UserError(f"'{path}', line {number}: there are more cells than headings.")
        cells = list(map(unguarded, cells))
        row = tidy({k: v for k, v in zip(header, cells, strict=False) if k not in OF_A_TREE})
        if not row or ids.fullmatch(_heading(row.get(column, ""))):
            continue
        if column not in row:
            raise UserError(f"'{path}', line {number}: the column '{column}' names nobody.")
        name = row.pop(column)
        for other in listed[folded(name)]:
            same = all(other.get(key) == row.get(key) for key in ("visit", "session"))
            if same and (differing := [key for key in row if other.get(key, row[key]) != row[key]]):
                raise UserError(
                    f"'{path}', line {number}: {name} has a row above, with another "
                    f"{differing[0]}. Keep one, or tell them apart by a column `visit`."
                )
        listed[folded(name)].append(row)
    return {folded(name, True): rows for name, rows in listed.items()} | listed


def _from_header(sheet: Sheet, ids: re.Pattern[str]) -> tuple[list[str], list[Any]]:
    lines = []
    with suppress(UserError):  # a quote that another separator leaves open
        lines = list(sheet.rows())
    for at, (_, cells) in enumerate(lines):
        if any(map(ids.fullmatch, header := list(map(_heading, cells)))):
            return header, lines[at + 1 :]
    return [], []
