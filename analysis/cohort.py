"""`motorlab analyze`: each session on its own and in parallel, then each study's group."""

import os
import re
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import joblib
import psutil

from motorlab import UserError
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.methods.workers import (
    Cluster,
    KilledError,
    NoWorkerError,
    Pool,
    Processes,
    StrandedError,
    run_each,
)
from motorlab.analysis.pipeline import build_report, read_options, share
from motorlab.analysis.report import cache, write_index, write_report
from motorlab.analysis.report.exclusions import is_left_out
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.wording import not_done
from motorlab.analysis.studies.groups import tables
from motorlab.analysis.studies.groups.reports import Pages
from motorlab.analysis.studies.groups.roster import Cell, counterbalance, make_roster
from motorlab.analysis.studies.own import Analysis, find_analysis, read_analysis
from motorlab.protocols.options.general import BaseOptions
from motorlab.session.storage.details import Details, complete
from motorlab.session.storage.exclusions import check_exclusions, session_name
from motorlab.session.storage.folder import check_writable
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.shared import shared_details
from motorlab.session.storage.sources import RECORDS, Source, bids_root, find_sources
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover

MEMORY_PER_JOB = 3e9
ENDINGS = {
    KilledError: "Its process was killed, twice. Is there enough memory?",
    NoWorkerError: "The cluster had no worker left. Give the same command again to go on.",
    StrandedError: "Its process was killed, as for its memory or time, and the cluster had no "
    "worker left. Give the same command again to go on.",
}
IN_THE_TERMINAL = "`motorlab analyze` printed the cause, which is not here since it may name files."
T = TypeVar("T")


class Cohort(NamedTuple):
    """The index page, the reports that were reused, and the reason for each thing that failed."""

    page: Path
    reused: list[str]
    failed: dict[str, str]


class _Failure(NamedTuple):
    """The `reason` is for the terminal. It may quote anything, so the index page gets `shared`."""

    reason: str
    shared: str


class _Job(NamedTuple):
    source: Source
    out: Path
    assignments: Sequence[str]
    file: Path | None
    task: str = ""
    key: str = ""
    details: Details | None = None

    def member(self) -> Member:
        return Member(self.out, shared_details(self.details.values if self.details else {}))

    def read(self) -> tuple[Session, BaseOptions, Analysis]:
        session = Session(self.source.folder)
        analysis = find_analysis(session, self.file)
        return session, read_options(session, self.assignments, analysis), analysis

    def report(self) -> Path:
        session = Session(self.source.folder)
        analysis = find_analysis(session, self.file)
        shared, options, _ = share(session, self.assignments, analysis)
        check_writable(self.out)
        if own := analysis.analyze:

            def on_the_whole(seen: Session, *rest: Any) -> object:
                session.samples = seen.samples  # which may have come from the recording
                return own(session, *rest)

            analysis = replace(analysis, analyze=on_the_whole)
        report = build_report(shared, options, self.source.recordings, analysis)
        report.results["counterbalance"] = counterbalance(shared.meta)
        report.results["trial_tables"] = tables.describing_trials(report.every_table())
        timed = (shared.meta.get("imported") or {}).get("timed", True)
        report.tables[tables.TRIALS] = shared.trials.drop(columns=["start", "end"] * (not timed))
        return write_report(report, self.out)


def analyze(
    sessions: Sequence[Path],
    recording: Path | Sequence[Path] | None = None,
    out: Path | None = None,
    assignments: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    on_failure: Callable[[str], None] = warnings.warn,
    analysis: Path | None = None,
) -> Path:
    """Write a session's report and return its path or, for a cohort, that of its index page.

    Parameters
    ----------
    sessions : session folders, folders of them, or BIDS trees
    recording : a neural recording's file, or its several files in order
    out : by default `analysis`, inside the one path given or beside the first of several
    assignments : `KEY=VALUE` changes to the protocol's `analysis` settings
    jobs, scheduler : see `analyze_cohort`
    on_failure : hears of each session of a cohort that could not be analysed
    analysis : a lab's Python file, whose analysis is run too
    """
    paths = [Path(sessions)] if isinstance(sessions, str | Path) else list(map(Path, sessions))
    recordings = [Path(recording)] if isinstance(recording, str | Path) else recording or ()
    sources = find_sources(paths, recordings)
    if analysis:
        analysis = Path(analysis).resolve()
        read_analysis(analysis)  # so that a mistake in it is told once
    check_exclusions(paths)
    first = paths[0].resolve()
    first = first.parent if first.name == RECORD else first
    if [source.folder for source in sources] == [first]:
        return _Job(sources[0], Path(out or first / "analysis"), assignments, analysis).report()

    home = first if len(paths) == 1 else first.parent
    root = bids_root(home)
    out = Path(out or (root / "derivatives/motorlab" if root else home / "analysis"))
    check_writable(out)
    cohort = analyze_cohort(sources, out, assignments, jobs, scheduler, analysis)
    for name, reason in cohort.failed.items():
        on_failure(f"{name} {not_done(name)}: {reason}")
    return cohort.page


def analyze_cohort(
    sources: Sequence[Source],
    out: Path,
    assignments: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    analysis: Path | None = None,
) -> Cohort:
    """Write a report for each session and each group under `out`. One that fails stops no other.

    Parameters
    ----------
    jobs
        How many sessions at a time. By default, as many as the cores and the memory allow.
    scheduler
        The address of a Dask scheduler whose workers see the same files, in place of this computer.
        It holds one task for each worker and no queue, so it does not limit a cohort's size.
    """
    out, every = out.resolve(), list[_Job]()
    failed: dict[str, _Failure] = {}
    folders: dict[str, str] = {}
    for source, name in zip(sources, _names(sources), strict=True):
        folders[name] = name if name.startswith(source.folder.name) else str(source.folder)
        every.append(_Job(source, out / name, assignments, analysis))
        if isinstance(job := _attempt(_prepare, every[-1]), _Failure):
            failed[name] = job._replace(shared=f"It could not be opened. {IN_THE_TERMINAL}")
        else:
            every[-1] = job
    work = [job for job in every if job.out.name not in failed]
    complete([job.details for job in work if job.details])
    todo = [job for job in work if not cache.is_current(job.out, job.key)]
    reused = sorted({job.out.name for job in work} - {job.out.name for job in todo})
    room = min(joblib.cpu_count(), int(psutil.virtual_memory().available / MEMORY_PER_JOB))
    size = max(1, min(len(todo), jobs or room))
    with (
        closing(Processes(1 if scheduler else size)) as here,
        closing(Cluster(scheduler) if scheduler and work else here) as pool,
    ):
        ends = run_each(pool, partial(_attempt, _analyse), todo)
        for number, end in progress(ends, "Sessions", len(todo)):
            if end:
                failed[todo[number].out.name] = _failure(end)
        done = [job for job in work if job.out.name not in failed]
        written = _run_groups([pool, here], every, failed, out) if done else []
    reasons = {folders.get(name, name): failed[name].reason for name in sorted(failed)}
    if not done:
        raise UserError("\n".join(f"{name}: {reason}" for name, reason in reasons.items()))
    pages = [*written, *(job.out / "report.html" for job in done)]
    shared = {name: failed[name].shared for name in sorted(failed)}
    return Cohort(write_index(pages, out, failed=shared), reused, reasons)


def _names(sources: Sequence[Source]) -> list[str]:
    taken: dict[str, str] = {}
    for source in sources:
        base = _name(source.folder)
        names = (base if n == 1 else f"{base}-{n}" for n in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        taken[name.casefold()] = name
    return list(taken.values())


def _name(folder: Path) -> str:
    """As `session_name`, also of a session in a tree and of one that cannot be opened."""
    if folder.parent.match(RECORDS):
        return folder.name
    try:
        return session_name(Session(folder))
    except (UserError, OSError, ValueError, KeyError):
        given = re.fullmatch(r"[^_ ]+_[^_ ]+_\d{8}-\d{6}(-\d+)?", folder.name)
        return folder.name if given else "session"


def _attempt(step: Callable[..., T], *arguments: Any) -> T | _Failure:
    try:
        return step(*arguments)
    except (UserError, OSError, MemoryError) as error:
        return _failure(error)
    except Exception as error:
        if os.environ.get("MOTORLAB_DEBUG"):
            raise
        where = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(where.filename).name}:{where.lineno}"
        return _failure(UserError(f"The analysis failed at {place}: {error!r}"))


def _failure(error: BaseException | _Failure) -> _Failure:
    if isinstance(error, _Failure):
        return error
    if isinstance(error, MemoryError):
        return _Failure(*["There was not enough memory for it."] * 2)
    if isinstance(error, KilledError | NoWorkerError):
        return _Failure(*[ENDINGS[type(error)]] * 2)
    if not isinstance(error, UserError | OSError) and os.environ.get("MOTORLAB_DEBUG"):
        raise error
    reason = str(error) if isinstance(error, UserError | OSError) else repr(error)
    step = "Its recording could not be used" if "recording.use" in reason else "An error stopped it"
    return _Failure(reason, f"{step}. {IN_THE_TERMINAL}")


def _prepare(job: _Job) -> _Job:
    session, options, analysis = job.read()
    recover(session)  # first, since it rewrites the record of a crashed session
    written = options.written()
    written["compare"] = []  # only a group's report reads it
    key = cache.fingerprint(session.folder, job.source.recordings, written, analysis.source)
    return job._replace(task=session.task, key=key, details=Details.of(session, job.source.listing))


def _analyse(job: _Job) -> None:
    os.environ.setdefault("MNE_USE_NUMBA", "false")  # as the command line does, which this is not
    cache.forget(job.out)
    job.report()
    cache.remember(job.out, job.key)


def _pages(task: str, jobs: list[_Job], failed: dict[str, _Failure], out: Path) -> Pages:
    """Return the group reports of a task. A session that could not be opened may be of any."""
    own = [job for job in jobs if job.task == task]
    notes = defaultdict(list)
    for details in (job.details for job in own if job.details):
        for note in details.notes:
            notes[note].append(details.participant)
    lost = [job.out.name for job in jobs if job.out.name in failed and job.task in (task, "")]
    everyone = [job.member() for job in own if job.out.name not in failed]
    roster = make_roster([member for member in everyone if not is_left_out(member)])
    return Pages(everyone, roster, out / f"group-{task}", dict(notes), lost)


def _row(job: _Job, failed: bool, counted: set[Path]) -> tables.Row:
    known = {"task": job.task, "session": job.out.name, "counted": job.out in counted}
    known["participant"] = job.details and job.details.participant
    member = job.member()
    return tables.Row(known, member.details, None if failed else member)


def _run_groups(
    pools: Sequence[Pool], jobs: list[_Job], failed: dict[str, _Failure], out: Path
) -> list[Path]:
    """Write the tables, and return each task's group pages. Only workers hold people's results."""
    [surveyed] = _on_workers(pools, _survey, [(jobs, failed, out)])
    if isinstance(surveyed, _Failure):
        failed["The cohort"] = _stale(surveyed, "tables and group reports")
        return []
    groups, rows = surveyed
    if end := _on_workers(pools, partial(tables.write_tables, out=out), [rows])[0]:
        failed[tables.SUMMARY] = _stale(end, "tables")
    at, written = {job.out: job for job in jobs}, list[Path]()
    cells = [(pages, cell) for pages in groups for cell in pages.cell_folders()]
    # A task's own page quotes those of its cells, so it comes after them.
    for turn in (cells, [(pages, None) for pages in groups]):
        todo = [(pages, cell, at[pages.roster.members[0].folder]) for pages, cell in turn]
        for (pages, cell, _), page in zip(todo, _on_workers(pools, _group, todo), strict=True):
            if isinstance(page, Path):
                written.append(page)
            else:
                folder = pages.cell_folders()[cell] if cell else pages.folder
                failed[folder.relative_to(out).as_posix()] = page
    return sorted(written, key=lambda page: page.parent.parts)


def _stale(failure: _Failure, what: str) -> _Failure:
    return _Failure(*(f"{text} Any {what} in the folder may be out of date." for text in failure))


def _on_workers(
    pools: Sequence[Pool], work: Callable[[Any], T], jobs: Sequence[Any]
) -> list[T | _Failure]:
    """Return the results in order. What one pool has no worker for goes to the next."""
    ends: list[Any] = [NoWorkerError()] * len(jobs)
    for pool in pools:
        left = [n for n, end in enumerate(ends) if isinstance(end, NoWorkerError)]
        for n, end in run_each(pool, partial(_attempt, work), [jobs[n] for n in left], wait=False):
            ends[left[n]] = end
    return [_failure(end) if isinstance(end, BaseException) else end for end in ends]


def _survey(
    cohort: tuple[list[_Job], dict[str, _Failure], Path],
) -> tuple[list[Pages], list[tables.Row]]:
    """Clear the last group reports away. Return those that are to be made, and the tables' rows."""
    jobs, failed, out = cohort
    tasks = dict.fromkeys(job.task for job in jobs if job.out.name not in failed)
    groups = [_pages(task, jobs, failed, out) for task in tasks]
    for pages in groups:
        pages.clear()
    counted = {member.folder for pages in groups for member in pages.roster.members}
    rows = [_row(job, job.out.name in failed, counted) for job in jobs]
    return [pages for pages in groups if pages.roster.people > 1], rows


def _group(todo: tuple[Pages, Cell | None, _Job]) -> Path:
    pages, cell, job = todo
    return pages.write(cell, *job.read()[1:])
