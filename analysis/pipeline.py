"""`motorlab analyze`: from stored sessions to their reports."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from types import ModuleType

from motorlab import UserError
from motorlab.analysis.report import Report, write_report
from motorlab.analysis.report.notes import add_notes
from motorlab.analysis.report.overview import note_unanalysed_trials, start_report
from motorlab.analysis.report.timing import add_timing
from motorlab.analysis.studies.general import behaviour as general
from motorlab.protocols.document import parse_assignment, parse_document
from motorlab.protocols.options import options_of
from motorlab.protocols.options.recording import BaseOptions
from motorlab.session.storage.folder import RECORDING, check_writable
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.sources import bids_root, find_sources
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover


def analyze(
    sessions: Sequence[Path],
    recording: Path | Sequence[Path] | None = None,
    out: Path | None = None,
    assignments: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    on_failure: Callable[[str], None] = warnings.warn,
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
    """
    paths = [Path(sessions)] if isinstance(sessions, str | Path) else list(map(Path, sessions))
    recordings = [Path(recording)] if isinstance(recording, str | Path) else recording or ()
    sources = find_sources(paths, recordings)
    first = paths[0].resolve()
    first = first.parent if first.name == RECORD else first
    if [source.folder for source in sources] == [first]:
        session = Session(paths[0])
        options = read_options(session, assignments)
        out = Path(out or first / "analysis")
        check_writable(out)
        return write_report(build_report(session, options, sources[0].recordings), out)

    from motorlab.analysis.cohort import analyze_cohort

    home = first if len(paths) == 1 else first.parent
    root = bids_root(home)
    out = Path(out or (root / "derivatives/motorlab" if root else home / "analysis"))
    check_writable(out)
    cohort = analyze_cohort(sources, out, assignments, jobs, scheduler)
    for name, reason in cohort.failed.items():
        on_failure(f"{name} was not analysed: {reason}")
    return cohort.page


def build_report(session: Session, options: BaseOptions, recordings: Sequence[Path] = ()) -> Report:
    """Analyse one session, with these recording files or else with one that it holds itself."""
    recover(session)
    report = start_report(session, options)
    recording = None
    found = recordings or (session.folder / RECORDING).is_dir() or len(session.table("streams"))
    if found and options.recording.use:
        from motorlab.analysis.recording.opening import open_recording
        from motorlab.analysis.report.recording import add_recording

        with _or_behaviour_alone():
            opened = open_recording(session, recordings, options.recording)
        if opened:
            add_recording(report, opened, options.recording)
            recording = opened.recording
    checks, report.sections = report.sections, []
    if recording and recording.hand is not None:
        session.samples = recording.hand
    own = session.meta.get("task_source") is not None
    behaviour = (None if own else study_module(session.task, "behaviour")) or general
    measured = behaviour.add_behaviour(report, session, options)
    note_unanalysed_trials(report, session)
    if recording and not own and (neural := study_module(session.task, "neural")):
        with _or_behaviour_alone():
            neural.add_neural(report, recording, measured, options)
    report.sections += checks
    add_notes(report, session)
    add_timing(report, session)
    return report


@contextmanager
def _or_behaviour_alone() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        advice = "For the behavioural report alone, add --set recording.use=false."
        raise UserError(f"{error}\n{advice}") from error


def study_module(task: str, part: str) -> ModuleType | None:
    """Return `analysis/<task>/<part>.py`, if there is one. A `-` in the task's name is a `_`."""
    name = task.replace("-", "_")
    if name.isidentifier() and (files("motorlab.analysis.studies") / name / f"{part}.py").is_file():
        return import_module(f"motorlab.analysis.studies.{name}.{part}")
    return None


def read_options(session: Session, assignments: Sequence[str] = ()) -> BaseOptions:
    """Return the analysis settings that the session stored, with `--set` changes laid over."""
    document = parse_document(session.meta["protocol_yaml"], str(session.folder / "protocol.yaml"))
    for assignment in assignments:
        name, equals, _ = assignment.partition("=")
        if not equals or not name.strip():
            raise UserError(f"--set {assignment}: write KEY=VALUE, as in --set cutoff=8Hz.")
        key = ("analysis", *name.strip().removeprefix("analysis.").split("."))
        document = parse_assignment(assignment, key).over(document)
    return document.validate(options_of(session.task), document.data.get("analysis"), ("analysis",))
