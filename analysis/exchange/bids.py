"""`motorlab export --bids`. A session is written aside, and joins the tree only when whole.

First comes a new record of what may be shared. Every other file is made from that one.
"""

import json
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock

from motorlab import UserError
from motorlab.analysis.exchange import bids_behaviour
from motorlab.analysis.exchange.aliases import MARK, Key
from motorlab.analysis.exchange.bids_behaviour import Visit
from motorlab.analysis.exchange.bids_electrodes import write_electrodes
from motorlab.analysis.exchange.bids_joining import move_in
from motorlab.analysis.exchange.bids_people import describing_people
from motorlab.analysis.exchange.bids_recording import datatype_of, write_recording
from motorlab.analysis.exchange.bids_tree import Tree, subject_label
from motorlab.analysis.exchange.kept import Kept
from motorlab.analysis.pipeline import read_options, share
from motorlab.analysis.recording.files import main_files
from motorlab.analysis.recording.known import describe_alignment
from motorlab.analysis.recording.opening import Opened, open_recording
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.recording.streamed import BODY, MARKERS, main_stream
from motorlab.analysis.studies.own import find_analysis
from motorlab.protocols.document import dump
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.details import Details, complete
from motorlab.session.storage.exclusions import (
    check_exclusions,
    shared_exclusions,
    write_exclusions,
)
from motorlab.session.storage.folder import RECORDING, in_use
from motorlab.session.storage.record import RECORD, set_meta
from motorlab.session.storage.redaction import WITHHELD
from motorlab.session.storage.shared import Shared, shared_details
from motorlab.session.storage.shared_record import write_shared_record
from motorlab.session.storage.sources import (
    LINKS,
    RECORDS,
    find_sources,
    is_bids,
    linked_recordings,
)
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import write_derived_files

IN_CHANNELS = ("codes", "pulses", "photodiode")
"""The alignments that an exported recording, which has no annotations, can show again."""
NO_BRAIN = (*BODY, *MARKERS, "mocap", "position", "force", "gaze", "accelerometer")
"""The types of stream that stay when the recording is left out. Any other could be the brain's."""
POSITIONS = "recording.positions"


@dataclass
class _Export:
    """What the sessions of one command share. `given` is whether it names a recording."""

    root: Path
    assignments: Sequence[str]
    given: bool
    key: Key | None
    analysis: Path | None
    kept: Kept = field(default_factory=Kept)


def export_bids(
    sessions: Sequence[Path],
    root: Path,
    recordings: Sequence[Path] = (),
    assignments: Sequence[str] = (),
    deidentify: bool = False,
    key: Path | None = None,
    analysis: Path | None = None,
    tell: Callable[[str], None] = lambda line: None,
) -> tuple[dict[Path, Path], dict[Path, str]]:
    """Add sessions to the BIDS tree in `root`. One that fails stops no other.

    Parameters
    ----------
    deidentify, key : give new IDs and dates, by the key in this file or else one beside the tree
    analysis : a lab's own task's file, for the meaning of its columns and its analysis settings
    tell : hears, at the end, what was left out and what was kept that could identify someone

    Returns
    -------
    By session folder: where each went, and why each other did not.
    """
    root = Path(root).resolve()
    begun = is_bids(root) or (root / MARK).is_file()
    if root.is_file() or (not begun and any(root.glob("[!.]*"))):
        raise UserError(
            f"'{root}' is neither empty nor a BIDS tree. Give --bids a folder of its own."
        )
    if not deidentify and (key or (root / MARK).is_file()):
        why = "--key has no use" if key else f"'{root}' is de-identified, and takes no session"
        raise UserError(f"{why} without --deidentify.")
    written, failed, queue = {}, {}, []
    sources = find_sources(sessions, recordings)
    check_exclusions(sessions)
    # A folder of sessions may hold the tree, and in it their copies.
    for source in [s for s in sources if root not in s.folder.parents] or sources:
        try:
            queue.append((Session(source.folder), source.recordings))
        except UserError as error:
            failed[source.folder] = str(error)
    if not queue:
        return {}, failed
    listings = {source.folder: source.listing for source in sources}
    details = [Details.of(session, listings[session.folder]) for session, _ in queue]
    complete(details)
    known = {one.folder: one.values for one in details}
    if analysis and Path(analysis).stem not in {session.task for session, _ in queue}:
        raise UserError(f"--analysis: no session is of a task '{Path(analysis).stem}'.")
    # An ID that is a valid label as it stands has the first claim to it.
    queue.sort(key=lambda job: (_relabelled(job[0]), job[0].meta["started"]))
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / ".motorlab.lock"), describing_people(root):
        own = Path(analysis).resolve() if analysis else None
        job = _Export(
            root, assignments, bool(recordings), Key(root, key) if deidentify else None, own
        )
        for session, files in queue:
            try:
                written[session.folder] = _export(job, session, files, known[session.folder])
            except (UserError, OSError, sqlite3.Error) as error:
                failed[session.folder] = str(error)
    for note in dict.fromkeys(note for one in details for note in one.notes):
        who = dict.fromkeys(one.participant for one in details if note in one.notes)
        tell(f"{note}: {', '.join(who)}.")
    if written and job.key:
        tell(f"The key to the new IDs and dates is '{job.key.path}'. Keep it, and never share it.")
    for line in job.kept.lines() if written else ():
        tell(line)
    return written, failed


def _relabelled(session: Session) -> bool:
    return subject_label(session.participant) != session.participant.removeprefix("sub-")


def _export(job: _Export, session: Session, files: Sequence[Path], details: dict[str, str]) -> Path:
    if in_use(session.folder):
        raise UserError("It is still running. Export it when it has ended.")
    own = job.analysis if job.analysis and job.analysis.stem == session.task else None
    analysis, tree = find_analysis(session, own), Tree(job.root)
    read_options(session, job.assignments, analysis)  # a mistake is told before a key is made
    alias = job.key.alias(session) if job.key else None
    subject, visit_name = tree.place(Shared(session, alias))
    records = Path(RECORDS, f"{subject}_{visit_name}")
    # What was set before still holds, or adding a participant would share a withheld recording.
    before = tree.manifests.get((subject, visit_name), {}).get("settings", {})
    before = {k: v for k, v in before.items() if not (job.given and k == "recording.use")}
    assignments = [f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in before.items()]
    assignments += job.assignments
    shared, options, coded = share(session, assignments, analysis, alias)
    shared.meta["info"] = shared_details(details, alias, shared.label)
    job.kept.add_details(details, shared.meta["info"])
    if not files and any((session.folder / RECORDING).glob("[!.]*")):
        files = [session.folder / RECORDING]
    elif not files and (files := linked_recordings(tree.root / records)):  # an earlier one stays
        earlier = Session(tree.root / records)
        options = read_options(earlier, coded, analysis)
        session.meta["alignment"] = earlier.meta.get("alignment")
    use = options.recording.use
    opened, source = _open(session, files, options.recording) if use else (None, None)
    settings = _keep_settings(job, shared, options, assignments, bool(opened))
    if not use:
        shared.meta.pop("alignment", None)  # it holds a few samples
        job.kept.add("the recording of", [f"{subject}/{visit_name}"], left_out=True)
    simulated = bool(session.meta.get("simulated") or (opened and opened.recording.simulated))
    with tempfile.TemporaryDirectory(prefix=".export-", dir=tree.root) as scratch:
        stage = Path(scratch)
        (stage / records).mkdir(parents=True)
        copy = write_shared_record(shared, stage / records, _streams(session, options.recording))
        write_derived_files(copy)
        write_exclusions(shared_exclusions(shared), stage / records)
        if opened and opened.hand:
            copy.samples = opened.hand.samples
        columns = analysis.study.columns if analysis.study else {}
        visit = Visit(copy, stage / subject / visit_name, simulated, columns)
        bids_behaviour.write_behaviour(visit)
        starts, brain = bids_behaviour.write_motion(visit), None
        if opened and not opened.files:
            brain = main_stream(list(session.streams.values()), options.recording.stream)
        if opened:
            starts |= _add_recording(job, visit, shared, opened, source, files, options.recording)
        bids_behaviour.write_streams(visit, shared.renamed(brain.name) if brain else None)
        aside = move_in(tree, visit, stage, records, starts, settings, job.kept)
        job.kept.add("files that no longer apply, set aside in", [records] * aside, left_out=True)
    job.kept.add_session(shared, Session(tree.root / records))
    return tree.root / subject / visit_name


def _open(
    session: Session, files: Sequence[Path], options: RecordingOptions
) -> tuple[Opened | None, Any]:
    """Return the aligned recording, and the same as it was read: without the streams added."""
    source = read_recording(files, options) if files else None
    opened = open_recording(session, files, options)
    return opened, opened.recording.raw if opened and source is None else source


def _keep_settings(
    job: _Export, shared: Shared, options: BaseOptions, assignments: Sequence[str], opened: bool
) -> dict[str, Any]:
    """Put the settings into the shared record. Return those that were set, for the next export."""
    keys = [text.partition("=")[0].strip().removeprefix("analysis.") for text in assignments]
    written = options.written()
    passed = shared.analysis(written)
    ours, theirs = dict(_leaves(written)), dict(_leaves(passed))
    asked = [name for name in ours if any(f"{name}.".startswith(f"{key}.") for key in keys)]
    for name in ours:
        lost = ours[name] != theirs[name] and (
            theirs[name] is None or WITHHELD in str(theirs[name])
        )
        if lost and not (name == POSITIONS and (opened or not options.recording.use)):
            if name in asked:
                raise UserError(
                    f"--set {name}: a tree keeps no path, and this export has no other use for it. "
                    "Leave it out, and give it to `motorlab analyze`."
                )
            job.kept.add("paths, which `analyze` then needs again", [name], left_out=True)
    if written != read_options(shared.whole).written():
        protocol = yaml.safe_load(shared.meta["protocol_yaml"])
        own = protocol.get("analysis") or {}  # a lab's study may have further keys
        shared.meta["protocol_yaml"] = dump(protocol | {"analysis": own | passed})
    return {name: ours[name] for name in asked if ours[name] == theirs[name]}


def _leaves(settings: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        # A mapping of channels' names is one setting, since a name may have dots.
        if isinstance(value, dict) and value and key not in ("types", "regions", "bands"):
            yield from _leaves(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value


def _streams(session: Session, options: RecordingOptions) -> list[int]:
    rows = session.table("streams")
    if not options.use:
        other = rows["kind"].map(lambda kind: str(kind).lower() in NO_BRAIN).astype(bool)
        rows = rows[other & (rows["name"] != options.stream)]
    return list(rows["stream"])


def _add_recording(
    job: _Export,
    visit: Visit,
    shared: Shared,
    opened: Opened,
    source: Any,
    files: Sequence[Path],
    options: RecordingOptions,
) -> dict[Path, float]:
    """Write the recording, and tie the record to it. Return each file's first session time."""
    recording, datatype, record = opened.recording, str(datatype_of(source)), visit.session.folder
    by, recording.session = opened.aligned_by, visit.session
    parts = write_recording(visit, recording, source, shared.renamed, face=not shared.alias)
    file = main_files(files)[0] if files else None
    placed = write_electrodes(visit, datatype, source, file, options.positions, shared.words)
    job.kept.add_recording(source, visit.folder.parent.name, placed, face=not shared.alias)
    if opened.files:
        link = parts[0].relative_to(visit.folder.parents[1]).as_posix()
        (record / LINKS).write_text(
            "../" * (RECORDS.count("/") + 2) + link + "\n", encoding="utf-8"
        )
        if by not in IN_CHANNELS:
            # BDF has rounded the samples by which the recording is known again.
            stored = read_recording(parts) if datatype == "emg" else source
            alignment = describe_alignment(stored, recording.runs, by)
            set_meta(record / RECORD, "alignment", alignment)
    first = recording.runs[0]
    return dict.fromkeys(parts, first.time - first.start * first.step)
