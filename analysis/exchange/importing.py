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
from motorlab.analysis.exchange.studies import complete
from motorlab.analysis.exchange.trials import STARTS, Trial, cut_trials
from motorlab.analysis.recording.aligned import Run
from motorlab.analysis.recording.files import main_files
from motorlab.analysis.recording.known import describe_alignment
from motorlab.analysis.recording.marks import breaks
from motorlab.analysis.recording.reading import read_recording
from motorlab.protocols.document import Document, dump, read_extending
from motorlab.protocols.mapping import Mapping, load_mapping
from motorlab.protocols.options.recording import BaseOptions
from motorlab.protocols.protocol import BUILT_IN, check_protocol
from motorlab.session.storage import folder as folders
from motorlab.session.storage.record import RECORD, Writer, add_channels, create_record, seal_record
from motorlab.session.storage.sources import LINKS
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import write_derived_files
from motorlab.tasks.units import suggest

NO_TASK = "imported"
VISUAL = {name for names in STARTS.values() for name in names} | {"target_jump"}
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
    task, protocol, settings, options = _protocol(keys, document)
    _check_files(keys, samples, events, recordings)
    data, files = Foreign(), main_files(recordings)
    if samples:
        foreign.read_samples(data, samples, keys)
    meta: dict[str, Any] = {}
    raw = read_recording(files, options.recording) if files else None
    if raw is not None and (keys.markers or not (samples or events)):
        if not samples and keys.samples.x:
            foreign.read_channels(data, raw, keys)
        if keys.markers or task or data.samples.empty:
            foreign.read_markers(data, raw, keys, options.recording)
        step = 1 / raw.info["sfreq"]
        data.ends = data.ends or [(raw.n_times - 1) * step]
        runs = [Run(start, stop, start * step, step) for start, stop in pairwise(breaks(raw))]
        meta["alignment"] = describe_alignment(raw, runs, "import")
    if events:
        foreign.read_events(data, events, keys)
    if not meta:
        _from_zero(data)
    trials = cut_trials(data, keys, task)
    if task:
        meta["calibration"] = complete(task, trials, data, settings, keys)
        given = ", ".join(keys.settings) or "none"
        data.notes.append(
            f"The task's settings are those of the protocol '{Path(keys.task or '').stem}', not "
            f"measured ones. Changed for these data: {given}."
        )
        if task == "center-out":
            protocol["settings"]["directions"] = [f"{d:g} deg" for d in settings["directions"]]
    tables = {"samples": samples, "events": events}
    meta |= _plan(trials, settings) | {
        "task": task or NO_TASK,
        "participant": participant,
        "seed": 0,
        "started": datetime.now(UTC).isoformat(),
        "status": "completed",
        "simulated": False,
        "assumptions": data.notes,
        "software": {"motorlab": __version__},
        "protocol_yaml": dump(protocol),
        "task_source": None,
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
        _write_record(folder / RECORD, meta, data, trials)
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


def _protocol(
    keys: Mapping, document: Document
) -> tuple[str | None, dict[str, Any], dict[str, Any], BaseOptions]:
    """Return the task, its protocol as written, its settings as numbers, and the options."""
    if not keys.task:
        options = document.validate(BaseOptions, keys.analysis, ("analysis",))
        return None, {"task": NO_TASK, "analysis": options.written()}, {}, options
    path = BUILT_IN.get(keys.task) or document.path(("task",), keys.task)
    if not path.is_file():
        problem = f"'{keys.task}' is no built-in task and no file; {suggest(keys.task, BUILT_IN)}"
        raise document.error(("task",), problem)
    base = read_extending(path, BUILT_IN)
    if base.data.get("task") not in BUILT_IN:
        raise document.error(("task",), "is none of the five studies; leave `task` out")
    base.data.pop("blocks", None)  # the data have their own
    own = replace(document, data={"settings": keys.settings, "analysis": keys.analysis})
    protocol = check_protocol(own.over(base))
    written = {key: protocol.written()[key] for key in ("task", "settings", "analysis")}
    assert isinstance(protocol.options, BaseOptions)
    return protocol.task, written, protocol.settings.plain(), protocol.options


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


def _write_record(path: Path, meta: dict[str, Any], data: Foreign, trials: list[Trial]) -> None:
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
            writer.add("events", (number, time, name, attempt, name in VISUAL, detail))
            if code > 0:
                writer.add("triggers", (time, number, int(code), "none"))
        for row in data.samples.itertuples(index=False, name=None):
            writer.add("samples", row)
    finally:
        writer.close()
    if writer.error:
        raise OSError(writer.error)
    seal_record(path)
