"""`motorlab export --bids`. A session is written aside, and joins the tree only when whole."""

import json
import sqlite3
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from filelock import FileLock

from motorlab import UserError
from motorlab.analysis.exchange import bids_behaviour
from motorlab.analysis.exchange.bids_behaviour import Visit
from motorlab.analysis.exchange.bids_recording import write_recording
from motorlab.analysis.exchange.bids_tree import (
    MANIFEST,
    Tree,
    identity,
    plain_label,
    read_tsv,
    write_json,
    write_tsv,
)
from motorlab.analysis.pipeline import read_options
from motorlab.analysis.recording.known import describe_alignment
from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.recording.streamed import main_stream
from motorlab.protocols.document import dump, parse_document
from motorlab.protocols.options.general import BaseOptions
from motorlab.session.storage.folder import RECORDING, in_use
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.sources import (
    LINKS,
    RECORDS,
    find_sources,
    is_bids,
    linked_recordings,
)
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import recover

IN_CHANNELS = ("codes", "pulses", "photodiode")
"""The alignments that an exported recording, which has no annotations, can show again."""


def export_bids(
    sessions: Sequence[Path],
    root: Path,
    recordings: Sequence[Path] = (),
    assignments: Sequence[str] = (),
) -> tuple[dict[Path, Path], dict[Path, str]]:
    """Add sessions to the BIDS tree in `root`. One that fails stops no other.

    Returns
    -------
    By session folder: where each went, and why each other did not.
    """
    root = Path(root).resolve()
    if root.is_file() or (not is_bids(root) and any(root.glob("[!.]*"))):
        raise UserError(
            f"'{root}' is neither empty nor a BIDS tree. Give --bids a folder of its own."
        )
    written, failed, queue = {}, {}, []
    sources = find_sources(sessions, recordings)
    # A folder of sessions may hold the tree, and in it their copies.
    for source in [s for s in sources if root not in s.folder.parents] or sources:
        try:
            queue.append((Session(source.folder), source.recordings))
        except UserError as error:
            failed[source.folder] = str(error)
    if not queue:
        return {}, failed
    # An ID that is a valid label as it stands has the first claim to it.
    queue.sort(key=lambda job: (_relabelled(job[0]), job[0].meta["started"]))
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / ".motorlab.lock"):
        for session, files in queue:
            try:
                written[session.folder] = _export(Tree(root), session, files, assignments)
            except (UserError, OSError, sqlite3.Error) as error:
                failed[session.folder] = str(error)
    return written, failed


def _relabelled(session: Session) -> bool:
    return plain_label(session.participant, "") != session.participant


def _export(
    tree: Tree, session: Session, files: Sequence[Path], assignments: Sequence[str]
) -> Path:
    if in_use(session.folder):
        raise UserError("It is still running. Export it when it has ended.")
    options = read_options(session, assignments)
    subject, visit_name = tree.place(session)
    records = Path(RECORDS, f"{subject}_{visit_name}")
    if not files and not any((session.folder / RECORDING).glob("[!.]*")):
        files = linked_recordings(tree.root / records)  # an earlier export's recording stays
        if files:
            earlier = Session(tree.root / records)
            options = read_options(earlier, assignments)
            session.meta["alignment"] = earlier.meta.get("alignment")
    opened = open_recording(session, files, options.recording)
    simulated = bool(session.meta.get("simulated") or (opened and opened.recording.simulated))
    with tempfile.TemporaryDirectory(prefix=".export-", dir=tree.root) as scratch:
        stage = Path(scratch)
        visit = Visit(session, stage / subject / visit_name, simulated)
        (stage / records).mkdir(parents=True)
        bids_behaviour.write_behaviour(visit)
        starts = bids_behaviour.write_motion(visit)
        changes, brain = _record_changes(session, options), None
        if opened:
            recording, by = opened.recording, opened.aligned_by
            source = recording.raw
            if opened.files:  # without the streams that were added to it
                source = read_recording(files or session.folder / RECORDING, options.recording)
            else:
                brain = main_stream(list(session.streams.values()), options.recording.stream)
            parts = write_recording(visit, recording, source)
            first = recording.runs[0]
            starts |= dict.fromkeys(parts, first.time - first.start * first.step)
            if not brain:
                link = "../" * len(records.parts) + parts[0].relative_to(stage).as_posix()
                (stage / records / LINKS).write_text(link + "\n", encoding="utf-8")
            if not brain and by not in IN_CHANNELS:
                changes["alignment"] = describe_alignment(source, recording.runs, by)
        bids_behaviour.write_streams(visit, brain.name if brain else None)
        _copy_record(session, stage / records, changes)
        _move_in(tree, visit, stage, records, starts)
    return tree.root / subject / visit_name


def _record_changes(session: Session, options: BaseOptions) -> dict[str, Any]:
    """Return the settings of this export, and take out the names of files: one may be a name."""
    changes: dict[str, Any] = {}
    analysis = options.written()
    if Path(options.recording.positions or "").is_file():
        analysis["recording"]["positions"] = None  # the tree has them
    if analysis != read_options(session).written():
        protocol = parse_document(session.meta["protocol_yaml"], "protocol.yaml").data
        own = protocol.get("analysis") or {}  # a lab's study may have further keys
        changes["protocol_yaml"] = dump(protocol | {"analysis": own | analysis})
    if session.meta.get("task_path"):
        changes["task_path"] = ""
    if imported := session.meta.get("imported"):
        changes["imported"] = imported | {"files": [f | {"name": None} for f in imported["files"]]}
    return changes


def _copy_record(session: Session, folder: Path, changes: dict[str, Any]) -> None:
    with session.connect() as original, closing(sqlite3.connect(folder / RECORD)) as copy:
        original.backup(copy)
        copy.execute("PRAGMA journal_mode=DELETE")
        with copy:
            rows = [(key, json.dumps(value)) for key, value in changes.items()]
            copy.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)
        if changes:
            copy.execute("VACUUM")  # or the old values would stay in free pages
    recover(Session(folder))


def _move_in(
    tree: Tree, visit: Visit, stage: Path, records: Path, starts: dict[Path, float]
) -> None:
    """Replace what an earlier export of this session wrote, and nothing else."""
    session, key = visit.session, (visit.folder.parent.name, visit.folder.name)
    made = [*visit.folder.glob("*/*"), *(stage / records).iterdir()]
    names = sorted(path.relative_to(stage).as_posix() for path in made)
    stale = set(tree.manifests.get(key, {}).get("files", ())) - set(names)
    home = tree.root.joinpath(*key)
    listing = home / f"{'_'.join(key)}_scans.tsv"
    scans = read_tsv(listing, "filename").astype(object)
    scans = (
        scans[[f"{'/'.join(key)}/{name}" not in stale for name in scans.index]] if stale else scans
    )
    zero = datetime.fromisoformat(session.meta["started"])
    times = {
        path.relative_to(visit.folder).as_posix(): "n/a"
        if session.meta.get("imported")
        else f"{zero + timedelta(seconds=start):%Y-%m-%dT%H:%M:%S.%f}Z"
        for path, start in ({visit.path("beh", "beh.tsv"): 0.0} | starts).items()
    }
    scans = scans.reindex(scans.index.union(list(times)).rename("filename"))
    scans["acq_time"] = [times.get(n) or scans.get("acq_time", {}).get(n) for n in scans.index]

    # The manifest goes first: an export that is cut off here is then mended by the next one.
    manifest = {"session": identity(session), "simulated": visit.simulated, "files": names}
    (tree.root / records).mkdir(parents=True, exist_ok=True)
    write_json(tree.root / records / MANIFEST, manifest)
    tree.manifests[key] = manifest
    tree.describe()
    for name in names:
        (tree.root / name).parent.mkdir(parents=True, exist_ok=True)
        (stage / name).replace(tree.root / name)
    for path in ((tree.root / name).resolve() for name in stale):
        if path.parent.parent == home or path.parent == tree.root / records:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                path.parent.rmdir()
    write_tsv(listing, scans)
