"""From one stored session to its report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from motorlab import UserError, moved
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report
from motorlab.analysis.report.notes import add_notes
from motorlab.analysis.report.overview import note_unanalysed_trials, start_report
from motorlab.analysis.report.timing import add_timing
from motorlab.analysis.studies.general import behaviour as general
from motorlab.analysis.studies.own import Analysis, find_analysis
from motorlab.protocols.document import parse_assignment, parse_document
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.studies import lab_errors, options_of
from motorlab.session.storage.folder import RECORDING
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover

__getattr__ = moved.names(__name__)


def build_report(
    session: Session,
    options: BaseOptions,
    recordings: Sequence[Path] = (),
    analysis: Analysis | None = None,
) -> Report:
    """Analyse one session, with these recording files or else with one that it holds itself."""
    analysis = analysis or find_analysis(session)
    recover(session)
    report = start_report(session, options)
    with _or_behaviour_alone():
        recording = _open(report, session, recordings, options)
    checks, report.sections = report.sections, []
    with lab_errors(analysis.file):
        measured = (analysis.part("behaviour") or general.add_behaviour)(report, session, options)
        note_unanalysed_trials(report, session)
        if recording and (neural := analysis.part("neural")):
            with _or_behaviour_alone():
                neural(report, recording, measured, options)
    report.sections += checks
    add_notes(report, session)
    add_timing(report, session)
    return report


def _open(
    report: Report, session: Session, recordings: Sequence[Path], options: BaseOptions
) -> Recording | None:
    found = recordings or (session.folder / RECORDING).is_dir() or len(session.table("streams"))
    if not (found and options.recording.use):
        return None
    # MNE takes seconds to load, which a session with no recording need not wait for.
    from motorlab.analysis.recording.opening import open_recording
    from motorlab.analysis.report.recording import add_recording

    if not (opened := open_recording(session, recordings, options.recording)):
        return None
    add_recording(report, opened, options.recording)
    if opened.hand:
        session.samples = opened.hand.samples
    return opened.recording


@contextmanager
def _or_behaviour_alone() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        advice = "For the behavioural report alone, add --set recording.use=false."
        raise UserError(f"{error}\n{advice}") from error


def read_options(
    session: Session, assignments: Sequence[str] = (), analysis: Analysis | None = None
) -> BaseOptions:
    """Return the analysis settings that the session stored, with `--set` changes laid over."""
    study = (analysis or find_analysis(session)).study
    model = options_of(session.task, study)
    document = parse_document(session.meta["protocol_yaml"], str(session.folder / "protocol.yaml"))
    if not study:  # a lab's own keys mean nothing until its file is named
        stored = document.data.get("analysis") or {}
        document.data["analysis"] = {k: v for k, v in stored.items() if k in model.model_fields}
    for assignment in assignments:
        name, equals, _ = assignment.partition("=")
        if not equals or not name.strip():
            raise UserError(f"--set {assignment}: write KEY=VALUE, as in --set cutoff=8Hz.")
        key = ("analysis", *name.strip().removeprefix("analysis.").split("."))
        document = parse_assignment(assignment, key).over(document)
    return document.validate(model, document.data.get("analysis"), ("analysis",))
