"""From one stored session to its report."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from motorlab import UserError, moved
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report
from motorlab.analysis.report.adjusted import add_adjusted
from motorlab.analysis.report.exclusions import add_exclusions
from motorlab.analysis.report.explorer import add_explorer
from motorlab.analysis.report.notes import add_notes
from motorlab.analysis.report.overview import note_unanalysed_trials, start_report
from motorlab.analysis.report.timing import add_timing
from motorlab.analysis.studies.general import behaviour as general
from motorlab.analysis.studies.own import Analysis, find_analysis
from motorlab.protocols.document import parse_assignment, parse_document
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.studies import lab_errors, options_of
from motorlab.session.storage.exclusions import Exclusion, leave_out_trials, shared_exclusions
from motorlab.session.storage.folder import RECORDING
from motorlab.session.storage.private_columns import named_columns
from motorlab.session.storage.shared import OWN_CODE, Alias, Shared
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
    report, excluded = start_report(session, options), shared_exclusions(session)
    if not analysis.file and OWN_CODE.search(session.meta.get("task_source") or ""):
        text = f"The task has one. To run it, add --analysis with your copy of {session.task}.py."
        report.banners.append(("Own analysis not run", text))
    with _or_behaviour_alone():
        recording = _open(report, session, recordings, options)
    every_trial, report.figure_files = session.trials, options.figures
    _exclude(report, session, recording, excluded)
    add_adjusted(report, session)
    if not recording and options.recording.use and options.asks_for("epochs", "cleaning"):
        text = "There are settings for one, under epochs or cleaning. Give it with --recording."
        report.banners.append(("No recording", text))
    checks, report.sections = report.sections, []
    with lab_errors(analysis.file):
        measured = _add_behaviour(report, session, options, analysis)
        note_unanalysed_trials(report, session)
        with _or_behaviour_alone():
            cleaned = recording and _add_neural(report, recording, measured, options, analysis)
        if analysis.analyze:
            with report.leading():
                analysis.analyze(session, cleaned, report)
    if cleaned:
        _add_contacts(report, cleaned, options)
    report.sections += checks
    add_notes(report, session)
    add_timing(report, session)
    add_explorer(report, session, every_trial, cleaned, options)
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


def _exclude(
    report: Report, session: Session, recording: Recording | None, excluded: list[Exclusion]
) -> None:
    channels = {}
    if recording:
        from motorlab.analysis.recording.excluded import leave_out_channels

        channels = leave_out_channels(recording, excluded)
    leave_out_trials(session, excluded)
    add_exclusions(report, session, excluded, channels)


def _add_behaviour(
    report: Report, session: Session, options: BaseOptions, analysis: Analysis
) -> object:
    """Add the study's own analysis, and the general one where there is none or it is asked for."""
    own = analysis.part("behaviour")
    measured = own and own(report, session, options)
    if not own or options.asks_for("measures", "by", "angles", "kinematics"):
        general.add_behaviour(report, session, options)
    return measured


def _add_neural(
    report: Report, recording: Recording, measured: object, options: BaseOptions, analysis: Analysis
) -> Recording:
    """As `_add_behaviour`. Return the recording as it was cleaned."""
    if not recording.names():
        text = "The recording has muscles and no brain signal, so this report has no neural part."
        report.banners.append(("Muscles alone", text))
        return recording
    from motorlab.analysis.cleaning.stage import clean
    from motorlab.analysis.report.cleaning import add_cleaning
    from motorlab.analysis.studies.general import neural

    own, steps = analysis.part("neural"), options.cleaning_steps()
    cleaned = clean(recording, steps)
    if own:
        own(report, cleaned, measured, options)
    add_cleaning(report, cleaned, steps)
    if options.asks_for("epochs") or not own:
        neural.add_neural(report, cleaned, measured, options)
    return cleaned


def _add_contacts(report: Report, cleaned: Recording, options: BaseOptions) -> None:
    from motorlab.analysis.report.contacts import add_contacts

    add_contacts(report, cleaned, options.recording.positions)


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


def share(
    session: Session, assignments: Sequence[str], analysis: Analysis, alias: Alias | None = None
) -> tuple[Shared, BaseOptions, list[str]]:
    """Return a session as it may be shown, its settings, and the assignments that give those.

    A setting that names a condition must name it by its code, where the condition is a path.
    """
    options = read_options(session, assignments, analysis)
    shared = Shared(session, alias, named_columns(options))
    if relabelled := shared.relabelled(options):
        options = read_options(session, [*assignments, *relabelled], analysis)
    return shared, options, [*assignments, *relabelled]
