"""`motorlab analyze`: each session on its own and in parallel, then each study's group."""

import os
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import joblib
import psutil

from motorlab import UserError
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.pipeline import build_report, read_options
from motorlab.analysis.report import cache, write_index, write_report
from motorlab.analysis.report.group import start_group_report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.general import group as general
from motorlab.analysis.studies.own import Analysis, find_analysis, read_analysis
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.studies import lab_errors
from motorlab.session.storage.folder import check_writable
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.sources import Source, bids_root, find_sources
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover

MEMORY_PER_JOB = 2.5e9
T = TypeVar("T")


class Cohort(NamedTuple):
    """The index page, the reports that were reused, and the reason for each thing that failed."""

    page: Path
    reused: list[str]
    failed: dict[str, str]


class _Job(NamedTuple):
    source: Source
    out: Path
    assignments: Sequence[str]
    file: Path | None

    def read(self) -> tuple[Session, BaseOptions, Analysis]:
        session = Session(self.source.folder)
        analysis = find_analysis(session, self.file)
        return session, read_options(session, self.assignments, analysis), analysis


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
    first = paths[0].resolve()
    first = first.parent if first.name == RECORD else first
    if [source.folder for source in sources] == [first]:
        job = _Job(sources[0], Path(out or first / "analysis"), assignments, analysis)
        session, options, code = job.read()
        check_writable(job.out)
        return write_report(build_report(session, options, job.source.recordings, code), job.out)

    home = first if len(paths) == 1 else first.parent
    root = bids_root(home)
    out = Path(out or (root / "derivatives/motorlab" if root else home / "analysis"))
    check_writable(out)
    cohort = analyze_cohort(sources, out, assignments, jobs, scheduler, analysis)
    for name, reason in cohort.failed.items():
        on_failure(f"{name} was not analysed: {reason}")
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
    """
    named = zip(sources, _names(sources), strict=True)
    work = [_Job(source, out.resolve() / name, assignments, analysis) for source, name in named]
    keys = {job.out: _attempt(_fingerprint, job) for job in work}
    failed = {job.out.name: str(key) for job in work if isinstance(key := keys[job.out], UserError)}
    work = [job for job in work if job.out.name not in failed]
    reused = [job.out.name for job in work if cache.is_current(job.out, str(keys[job.out]))]
    todo = [job for job in work if job.out.name not in reused]
    for job, error in zip(todo, _run(todo, keys, jobs, scheduler), strict=True):
        if error:
            failed[job.out.name] = str(error)
    done = [job for job in work if job.out.name not in failed]
    if not done:
        raise UserError("\n".join(f"{name}: {reason}" for name, reason in failed.items()))
    groups = []
    for task in dict.fromkeys(Member(job.out).results["task"] for job in done):
        page = _attempt(_group, task, done, failed)
        if isinstance(page, UserError):
            failed[f"group-{task}"] = str(page)
        elif page:
            groups.append(page)
    pages = [*groups, *(job.out / "report.html" for job in done)]
    return Cohort(write_index(pages, out.resolve(), failed=failed), reused, failed)


def _names(sources: Sequence[Source]) -> list[str]:
    taken: dict[str, str] = {}
    for source in sources:
        base = source.folder.name
        names = (base if n == 1 else f"{base}-{n}" for n in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        taken[name.casefold()] = name
    return list(taken.values())


def _attempt(step: Callable[..., T], *arguments: Any) -> T | UserError:
    try:
        return step(*arguments)
    except (UserError, OSError) as error:
        return UserError(str(error))
    except Exception as error:
        if os.environ.get("MOTORLAB_DEBUG"):
            raise
        where = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(where.filename).name}:{where.lineno}"
        return UserError(f"The analysis failed at {place}: {error!r}")


def _fingerprint(job: _Job) -> str:
    session, options, analysis = job.read()
    recover(session)  # first, since it rewrites the record of a crashed session
    written = options.written()
    return cache.fingerprint(session.folder, job.source.recordings, written, analysis.source)


def _analyse(job: _Job, key: str) -> None:
    cache.forget(job.out)
    session, options, analysis = job.read()
    write_report(build_report(session, options, job.source.recordings, analysis), job.out)
    cache.remember(job.out, key)


def _run(
    todo: list[_Job], keys: dict[Path, Any], jobs: int | None, scheduler: str | None
) -> list[UserError | None]:
    calls = [joblib.delayed(_attempt)(_analyse, job, keys[job.out]) for job in todo]
    if not calls:
        return []
    if scheduler:
        with _cluster(scheduler):
            return list(joblib.Parallel(-1, batch_size=1)(calls))
    room = int(psutil.virtual_memory().available / MEMORY_PER_JOB)
    jobs = min(len(calls), jobs or max(1, min(joblib.cpu_count(), room)))
    results: list[UserError | None] = []
    try:
        parallel = joblib.Parallel(jobs, return_as="generator", batch_size=1)
        results.extend(progress(parallel(calls), "Sessions", len(calls)))
    except BrokenExecutor:
        # A worker was killed, most likely for its memory. Alone, only the guilty one fails.
        for call in calls[len(results) :]:
            try:
                results += joblib.Parallel(2)([call])
            except BrokenExecutor:
                results.append(UserError("Its process was killed. Is there enough memory?"))
    return results


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise UserError("--scheduler needs Dask: install motorlab with the extra [dask].") from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise UserError(
            f"No Dask scheduler answers at '{address}' ({error}). Start one, or leave out "
            "--scheduler to use this computer."
        ) from error
    # Workers that a batch system has yet to start are waited for.
    with client, joblib.parallel_config("dask", wait_for_workers_timeout=24 * 3600):
        yield


def _group(task: str, done: list[_Job], failed: dict[str, str]) -> Path | None:
    """Write a study's group report, if it has two participants. Each counts once."""
    members = [(Member(job.out), job) for job in done]
    members = [(member, job) for member, job in members if member.results["task"] == task]
    chosen: dict[str, Member] = {}
    for member, _ in sorted(members, key=lambda pair: pair[0].merit):
        chosen[member.participant] = member
    if len(chosen) < 2:
        return None
    group = [chosen[name] for name in sorted(chosen)]
    report = start_group_report(group)
    report.leave_out(
        "Sessions",
        len(members) - len(group),
        "The participant has another, with a recording, with more trials, or later.",
    )
    report.leave_out("Sessions", len(failed), "Could not be analysed; see the index page.")
    job = next(job for member, job in members if member is group[0])
    _, options, analysis = job.read()
    report.list_settings("Analysis", options)
    with lab_errors(analysis.file):
        for add in filter(None, [analysis.part("group"), general.add_group]):
            add(report, group, options)
        if analysis.analyze_group:
            with report.leading():
                analysis.analyze_group(group, report)
    return write_report(report, job.out.parent / f"group-{task}")
