"""`motorlab import`: other software's tables and recordings become a session."""

import hashlib
import json
import shutil
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from motorlab import UserError, __version__
from motorlab.analysis.exchange import foreign
from motorlab.analysis.exchange.foreign import Foreign
from motorlab.analysis.exchange.trials import cut_trials
from motorlab.analysis.recording.aligned import Run
from motorlab.analysis.recording.files import main_files
from motorlab.analysis.recording.known import describe_alignment
from motorlab.analysis.recording.marks import breaks
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.studies.importing import Imported, Importer, Trial
from motorlab.protocols.document import Document, dump, read_extending
from motorlab.protocols.mapping import Mapping, load_mapping
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.protocol import Protocol, check_protocol
from motorlab.protocols.studies import BUILT_IN, built_in_study, lab_errors
from motorlab.session.storage import folder as folders
from motorlab.session.storage.record import RECORD, Writer, add_channels, create_record, seal_record
from motorlab.session.storage.sources import LINKS
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import write_derived_files
from motorlab.tasks.units import suggest

NO_TASK = "imported"
CALENDAR = 1e6
"""Seconds. A clock that starts later than this, or before zero, is set back to zero."""


def import_session(
    participant: str,
    out: Path,
    samples: Path | None = None,
    events: Path | None = None,
    recordings: Sequence[Path] = (),
    mapping: Path | None = None,
    assignments: Sequence[str] = (),
) -> Session:
    """Store outside data as a session, in a new folder under `out`.

    Parameters
    ----------
    samples, events : CSV, TSV or Excel tables
    recordings : the files of one recording. They stay where they are.
    mapping, assignments : a mapping file, and `KEY=VALUE` changes to it
    """
    folders.check_participant(participant)
    keys, document = load_mapping(mapping, assignments)
    protocol = _protocol(keys, document)
    rules = (protocol.study.part("importer") or Importer()) if protocol else None
    options = (
        protocol.options
        if protocol
        else document.validate(BaseOptions, keys.analysis, ("analysis",))
    )
    _check_files(keys, samples, events, recordings)
    data, files = Foreign(), main_files(recordings)
    if samples:
        foreign.read_samples(data, samples, keys)
    meta: dict[str, Any] = {}
    raw = read_recording(files, options.recording) if files else None
    if raw is not None and (keys.markers or not (samples or events)):
        if not samples and keys.samples.x:
            foreign.read_channels(data, raw, keys)
        if keys.markers or protocol or data.samples.empty:
            foreign.read_markers(data, raw, keys, options.recording)
        step = 1 / raw.info["sfreq"]
        data.ends = data.ends or [(raw.n_times - 1) * step]
        runs = [Run(start, stop, start * step, step) for start, stop in pairwise(breaks(raw))]
        meta["alignment"] = describe_alignment(raw, runs, "import")
    if events:
        foreign.read_events(data, events, keys)
    if not meta:
        _from_zero(data)
    trials = cut_trials(data, keys, rules)
    settings = protocol.settings.plain() if protocol else {}
    written: dict[str, Any] = {"task": NO_TASK, "analysis": options.written()}
    if protocol and rules:
        imported = Imported(trials, data.samples, settings, keys, data.notes)
        _complete(imported, protocol, rules)
        written = {key: protocol.written()[key] for key in ("task", "settings", "analysis")}
        written["settings"] |= imported.written
        meta["calibration"] = imported.calibration
    tables = {"samples": samples, "events": events}
    meta |= _plan(trials, settings) | {
        "task": protocol.task if protocol else NO_TASK,
        "participant": participant,
        "seed": 0,
        "started": datetime.now(UTC).isoformat(),
        "status": "completed",
        "simulated": False,
        "assumptions": data.notes,
        "software": {"motorlab": __version__},
        "protocol_yaml": dump(written),
        "task_source": protocol.source if protocol else None,
        "settings": settings,
        "rig_yaml": "{}\n",
        "rig": {},
        "imported": {
            "source": keys.source,
            "files": [_described(path, role) for role, path in tables.items() if path],
            "from_recording": ["markers"] * bool(keys.markers)
            + ["channels"] * (not samples and len(data.samples) > 0),
            "mapping": keys.model_dump(
                mode="json", exclude={"task", "settings", "analysis"}, exclude_defaults=True
            ),
        },
    }
    folders.check_writable(out)
    folder = folders.new_folder(out, participant, meta["task"])
    try:
        _write_record(folder / RECORD, meta, data, trials, _visual_events(rules))
        if files:
            links = "".join(f"{file.resolve()}\n" for file in files)
            (folder / LINKS).write_text(links, encoding="utf-8")
        write_derived_files(Session(folder))
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError | sqlite3.Error):
            raise UserError(f"The session cannot be written in '{out}' ({error}).") from error
        raise
    return Session(folder)


def _check_files(
    keys: Mapping, samples: Path | None, events: Path | None, recordings: Sequence[Path]
) -> None:
    if not (samples or events or recordings):
        raise UserError("Nothing to import. Give a table of samples, --events or --recording.")
    if keys.markers and not recordings:
        raise UserError("The mapping takes its events from markers. Give the recording too.")
    if keys.samples.separate and (events or recordings):
        raise UserError(
            "With samples.separate, the trials share no clock with a table of events or a "
            "recording. Import the samples alone."
        )


def _protocol(keys: Mapping, document: Document) -> Protocol | None:
    """Return the protocol that the mapping names, if any, with the mapping's own settings."""
    if not keys.task:
        return None
    path = BUILT_IN.get(keys.task) or document.path(("task",), keys.task)
    if not path.is_file():
        problem = f"'{keys.task}' is no built-in task and no file; {suggest(keys.task, BUILT_IN)}"
        raise document.error(("task",), problem)
    base = (
        Document(path.name, {"task": str(path)})
        if path.suffix == ".py"
        else read_extending(path, BUILT_IN)
    )
    base.data.pop("blocks", None)  # the data have their own
    own = replace(document, data={"settings": keys.settings, "analysis": keys.analysis})
    own.folders = {key: folder for key, folder in own.folders.items() if key != ("task",)}
    return check_protocol(own.over(base))


def _complete(data: Imported, protocol: Protocol, rules: Importer) -> None:
    """Give the trials what the study's analysis reads, by that study's own rules."""
    if rules.needs_hand and data.samples.empty:
        raise UserError(
            f"The task {protocol.task} needs the hand. Give a table of samples, or name the "
            "recording's channels with --x and --y."
        )
    unmarked = [trial for trial in data.trials if not trial.events.keys() & set(rules.starts)]
    for trial in unmarked if len(rules.starts) == 1 else ():
        trial.ensure(rules.starts[0], trial.start)
    with lab_errors(protocol.source and rules.complete.__code__.co_filename):
        rules.complete(data)
    if unmarked and rules.starts:
        data.notes.append(
            f"A trial's start stands for its event {' or '.join(rules.starts)} in "
            f"{len(unmarked)} of {len(data.trials)} trials."
        )
    data.notes.append(
        f"The task's settings are those of the protocol '{Path(data.mapping.task or '').stem}', "
        f"not measured ones. Changed for these data: {', '.join(data.mapping.settings) or 'none'}."
    )


def _visual_events(own: Importer | None) -> set[str]:
    """Return the names that any study gives to a change of the screen."""
    every = [own, *(built_in_study(task).part("importer") for task in BUILT_IN)]
    return {name for rules in every if rules for name in (*rules.starts, *rules.visual)}


def _from_zero(data: Foreign) -> None:
    first = min([*data.samples["time"][:1], *data.events["time"][:1]])
    if not 0 <= first < CALENDAR:
        data.samples["time"] -= first
        data.events["time"] -= first
        data.rows = [(table, times - first) for table, times in data.rows]
        data.ends = [end - first for end in data.ends]
        data.notes.append("Times count from the first sample or event.")


def _described(path: Path, role: str) -> dict[str, str]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"holds": role, "name": path.name, "sha256": digest}


def _plan(trials: list[Trial], settings: dict[str, Any]) -> dict[str, Any]:
    blocks: list[dict[str, Any]] = []
    plan = []
    for trial in trials:
        block = {"name": trial.block, "source": 0, "settings": settings | trial.settings}
        block |= {"practice": False, "instructions": None}
        if blocks[-1:] != [block]:
            blocks.append(block)
        plan.append({"block": len(blocks), "conditions": trial.conditions})
    return {"blocks": blocks, "plan": plan}


def _write_record(
    path: Path, meta: dict[str, Any], data: Foreign, trials: list[Trial], visual: set[str]
) -> None:
    channels = list(data.samples.columns[3:])
    create_record(path, meta)
    add_channels(path, channels)
    writer = Writer(path, channels, background=False)
    try:
        writer.add("parts", (1, 0.0, None, json.dumps({"input": "imported"})))
        starts, given = [trial.start for trial in trials], data.events[data.events["name"] != ""]
        latest = np.searchsorted(starts, given["time"], side="right")
        ends = np.array([-np.inf, *(trial.end for trial in trials)])
        owners = np.where(given["time"] <= ends[latest], latest, 0).tolist()
        events: list[tuple[Any, ...]] = [
            (time, name, owner or None, code, None)
            for (time, name, code), owner in zip(given.to_numpy().tolist(), owners, strict=True)
        ]
        for number, trial in enumerate(trials, 1):
            writer.add("attempts", (number, number, trial.start, trial.end, "finished", "{}"))
            events += [(t, name, number, np.nan, "inferred") for name, t in trial.added.items()]
        events.sort(key=lambda event: event[0])
        for number, (time, name, attempt, code, detail) in enumerate(events, 1):
            writer.add("events", (number, time, name, attempt, name in visual, detail))
            if code > 0:
                writer.add("triggers", (time, number, int(code), "none"))
        for row in data.samples.itertuples(index=False, name=None):
            writer.add("samples", row)
    finally:
        writer.close()
    if writer.error:
        raise OSError(writer.error)
    seal_record(path)
