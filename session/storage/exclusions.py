"""`exclusions.tsv`: the trials, channels and participants that a user leaves out, and why."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from motorlab import UserError
from motorlab.protocols.document import decode
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.redaction import is_path
from motorlab.session.storage.shared import Shared
from motorlab.session.storage.sources import find_sources, is_bids
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import unguarded, write_table
from motorlab.tasks.units import suggest

EXCLUSIONS = "exclusions.tsv"
SAVED_AS = re.compile(r"(?i)exclusions( ?\(\d+\))?(\.tsv)?\.(tsv|csv|txt|xlsx?|ods)")
"""What browsers, editors and spreadsheets make of that name."""
COLUMNS = ("participant", "session", "trial", "channel", "reason")
EVERYONE = "*"
EXCLUDED = "excluded"
"""The status, during an analysis, of the attempts at a trial that is left out."""


class Exclusion(NamedTuple):
    """One row, and the `place` where it is written. With no trials and no channel it is `whole`."""

    participant: str
    session: str
    trials: tuple[int, ...]
    channel: str
    reason: str
    place: str

    @property
    def whole(self) -> bool:
        return not (self.trials or self.channel)

    def error(self, problem: str) -> UserError:
        return UserError(f"{self.place}: {problem}")


class _Known(NamedTuple):
    participant: str
    names: tuple[str, str]
    identity: tuple[str, ...]
    planned: int

    def fits(self, row: Exclusion) -> bool:
        mine = row.participant.casefold() in ("", EVERYONE, self.participant.casefold())
        return mine and row.session in ("", *self.names)


def session_name(session: Session) -> str:
    """Return the folder's name if motorlab gave it. One that the lab gave may be the patient's."""
    start = f"{session.participant}_{session.task}"
    if re.fullmatch(rf"{re.escape(start)}_\d{{8}}-\d{{6}}(-\d+)?", session.folder.resolve().name):
        return session.folder.resolve().name
    stamp = f"{datetime.fromisoformat(session.meta['started']):%Y%m%d-%H%M%S}"
    return re.sub(r"[^\w.-]", "_", f"{start}_{stamp}")


def exclusions_of(folder: Path) -> list[Exclusion]:
    """Return what is left out of a session, by the files in its folder and in those above it.

    Every row of those files is checked, since a mistyped one may have been meant for this session.
    """
    found = []
    for file in _files(folder := folder.resolve()):
        rows, (known, broken) = list(_read(file)), _sessions(file.parent, folder)
        for row in rows if known else ():
            if not any(
                name == row.session or name.startswith(f"{row.participant}_") for name in broken
            ):
                _check(row, list(known.values()), alone=file.parent == folder)
        found += [row for row in rows if folder in known and known[folder].fits(row)]
    return found


def check_exclusions(paths: Sequence[Path]) -> None:
    """Tell a mistake once, before any work on the sessions that these paths mean."""
    for path in map(Path, paths):
        beside = {file.resolve() for file in _files(path.absolute()) if ".." not in file.parts}
        for source in find_sources([path]):
            exclusions_of(source.folder)
            if missed := sorted(beside - {file.resolve() for file in _files(source.folder)}):
                raise UserError(
                    f"'{missed[0]}' would not count for '{source.folder}', to which only a link "
                    "leads from there. Move it to a folder that holds the sessions themselves."
                )


def shared_exclusions(session: Session) -> list[Exclusion]:
    """As `exclusions_of`. A reason is the lab's own words, and passes as those do."""
    rows = exclusions_of(session.folder)
    if not isinstance(session, Shared):
        return rows

    def channel(name: str) -> str:
        """It has to match the recording's, where the electrode P10 is not the participant P10."""
        return session.label(name) if is_path(name) else session.renamed(name)

    return [
        row._replace(reason=str(session.words(row.reason)), channel=channel(row.channel))
        for row in rows
    ]


def leave_out_trials(session: Session, rows: list[Exclusion]) -> None:
    """Take these trials out of `session.trials`, in memory alone. The others keep their numbers."""
    if not (numbers := {trial for row in rows for trial in row.trials}):
        return
    for view in (session, *([session.whole] if isinstance(session, Shared) else [])):
        view.trials = view.trials[~view.trials["trial"].isin(numbers)].reset_index(drop=True)
        attempts = view.attempts
        status = attempts["status"].mask(attempts["trial"].isin(numbers), EXCLUDED)
        view.attempts, view.derivable = attempts.assign(status=status), False


def write_exclusions(rows: list[Exclusion], folder: Path) -> None:
    """Write one session's rows into its own folder, where they need not name it."""
    cells = [
        (EVERYONE * (r.participant == EVERYONE), "", listed(r.trials), r.channel, r.reason)
        for r in rows
    ]
    if cells:
        write_table(pd.DataFrame(cells, columns=COLUMNS), folder / EXCLUSIONS)


def listed(trials: tuple[int, ...]) -> str:
    """Return `3, 7-9`."""
    firsts = sorted({*trials} - {n + 1 for n in trials})
    lasts = sorted({*trials} - {n - 1 for n in trials})
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def _files(folder: Path) -> Iterator[Path]:
    for above in (folder, *folder.parents):
        files = []
        with suppress(OSError):  # a folder far above may not be ours to list
            files = sorted(p for p in above.glob("[Ee][Xx][Cc]*") if SAVED_AS.fullmatch(p.name))
        texts = [path for path in files if path.suffix.lower() in (".tsv", ".csv", ".txt")]
        if files and not texts:
            raise UserError(f"'{files[0]}' is a workbook. Save it beside that as {EXCLUSIONS}.")
        yield from texts
        if is_bids(above):  # a tree has its own, wherever it is put
            return


def _read(file: Path) -> Iterator[Exclusion]:
    try:
        lines = decode(file.read_bytes()).split("\n")
    except OSError as error:
        raise UserError(f"'{file}' cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError:
        raise UserError(f"'{file}' is not text in a known encoding. Save it as UTF-8.") from None
    used = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"\xa0')]
    filled = [(f"'{file}', line {n}", line) for n, line in used if line.lstrip('" ')[0] != "#"]
    heads = (n for n, (_, line) in enumerate(filled) if re.search(r"(?i)\breasons?\b", line))
    if filled and (top := next(heads, None)) is None:
        raise UserError(f"{filled[0][0]}: start with a row of headings: {', '.join(COLUMNS)}.")
    if not filled or top is None:
        return
    place, line = filled[top]
    separator = max("\t;,|", key=line.count)
    names = [_heading(cell, place) for cell in _cells(line, separator)]
    if twice := [name for name in COLUMNS if names.count(name) > 1]:
        raise UserError(f"{place}: the column '{twice[0]}' is there twice.")
    for place, line in filled[:top]:  # a title has one cell
        if sum(map(bool, _cells(line, separator))) > 1:
            raise UserError(f"{place}: this row is above the headings. Move it below them.")
    for place, line in filled[top + 1 :]:
        cells = _cells(line, separator)
        if line.casefold() == filled[top][1].casefold():  # two files, one pasted under the other
            continue
        if any(cell for n, cell in enumerate(cells) if n >= len(names) or not names[n]):
            raise UserError(
                f"{place}: there are more cells than headings. Put a cell in quotes if it holds "
                f"{'a tab' if separator.isspace() else repr(separator)}."
            )
        row = dict(zip(names, cells, strict=False))
        who, session, trials, channel, reason = (row.get(name, "") for name in COLUMNS)
        yield Exclusion(who, session, _trials(trials, place), channel, reason, place)


def _cells(line: str, separator: str) -> list[str]:
    """Line by line, so that a quote which is left open swallows no row."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        cells = line.split(separator)
    cells = [unguarded(" ".join(cell.split())) for cell in cells]
    return ["" if cell.lower() == "n/a" else cell for cell in cells]


def _heading(cell: str, place: str) -> str:
    name = re.sub(r"(s|[ _]id)$", "", cell.lower())
    if name and name not in COLUMNS:
        raise UserError(f"{place}: '{cell}' is no column of this file; {suggest(cell, COLUMNS)}")
    return name


def _trials(text: str, place: str) -> tuple[int, ...]:
    numbers: set[int] = set()
    for part in re.sub(r" ?[-–—] ?", "-", re.sub("[,;]", " ", text)).split():
        span = re.fullmatch(r"([0-9]{1,6})(?:\.0+|-([0-9]{1,6}))?", part)
        if not span or not 0 < int(span[1]) <= int(span[2] or span[1]):
            raise UserError(f"{place}: '{text}' names no trials. Write them as 12, or as 3, 7-9.")
        numbers.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return tuple(sorted(numbers))


def _sessions(top: Path, own: Path) -> tuple[dict[Path, _Known], list[str]]:
    """Return the sessions under a folder, and the names of those that cannot be opened."""
    known, folders = {}, dict.fromkeys([own, *(source.folder for source in find_sources([top]))])
    for folder in folders:
        with suppress(UserError, OSError):  # its own analysis says what is wrong with it
            known[folder] = _describe(folder, (folder / RECORD).stat().st_mtime_ns)
    return known, [folder.name for folder in folders if folder not in known]


@lru_cache(4096)
def _describe(folder: Path, changed: int) -> _Known:
    session = Session(folder)
    identity = tuple(str(session.meta[key]) for key in ("task", "started", "seed"))
    names = session_name(session), folder.name
    return _Known(session.participant, names, identity, len(session.meta["plan"]))


def _check(row: Exclusion, known: list[_Known], alone: bool) -> None:
    if not row.reason:
        raise row.error("there is no reason. Say in the column 'reason' why this is left out.")
    if row.trials and row.channel:
        raise row.error("a row leaves out trials or a channel, and not both. Make it two rows.")
    if row.participant == EVERYONE and not row.channel:
        raise row.error(f"only a channel can be left out for everyone ({EVERYONE}).")
    if not (row.participant or row.session or alone):
        raise row.error("it names no participant and no session.")
    if not (theirs := [one for one in known if one.fits(row._replace(session=""))]):
        hint = suggest(row.participant, dict.fromkeys(one.participant for one in known))
        raise row.error(
            f"no session in this file's folder is of '{row.participant}'; {hint}\n"
            "If their sessions are elsewhere, put a # before the row."
        )
    if not (meant := [one for one in theirs if one.fits(row)]):
        hint = suggest(row.session, [one.names[1] for one in theirs])
        raise row.error(
            f"{row.participant or 'this folder'} has no session '{row.session}'; {hint}"
        )
    if (row.trials or row.session) and len({one.identity for one in meant}) > 1:
        names = ", ".join(one.names[1] for one in meant)
        raise row.error(f"it fits several sessions. Name one in the column 'session': {names}.")
    if row.trials and row.trials[-1] > meant[0].planned:
        raise row.error(f"there is no trial {row.trials[-1]}; the last is {meant[0].planned}.")
