"""A session's trials, events, hand and further streams as BIDS files."""

import gzip
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from motorlab import __version__
from motorlab.analysis.exchange.bids_tree import plain_label, write_json
from motorlab.analysis.recording.streamed import is_sampled, stream_runs
from motorlab.protocols.document import parse_document
from motorlab.session.storage.redaction import WITHHELD
from motorlab.session.storage.stored import Session
from motorlab.session.storage.tables import write_table

COLUMNS: dict[str, tuple[str, str | None]] = {
    "duration": ("A visual event lasts until the next one.", "s"),
    "trial_type": ("The event's name. A visual event has the time of its flip.", None),
    "trial": ("The trial's number in the plan, from 1.", None),
    "value": ("The trigger code that was sent.", None),
    "attempt": ("Counts every start of a trial, finished or not.", None),
    "detail": ("Further facts, such as the text of a note.", None),
    "trigger_time": ("When the code went out, on the session's clock.", "s"),
    "session_time": ("The onset on the session's clock.", "s"),
    "sample": ("The recording's nearest sample, from 0.", None),
    "seen": ("A visual event's onset plus the display's latency, where that is known.", "s"),
    "block": ("The block's number, from 1.", None),
    "block_name": ("The block's name.", None),
    "practice": ("1 for a practice trial.", None),
    "start": ("When the trial began, on the session's clock.", "s"),
    "end": ("When the trial ended, on the session's clock.", "s"),
    "outcome": ("How the trial ended.", None),
    "rt": ("Reaction time.", "s"),
    "correct": ("1 for a correct response, and 0 for a wrong one.", None),
    "try_number": ("Counts the runs of a trial that was asked for again.", None),
    "adjusted": ("The settings that the operator had changed, in s, cm, deg, Hz and N.", None),
    "button": ("The key or button.", None),
    "direction": ("Of the target, counter-clockwise from the right.", "deg"),
}


@dataclass(frozen=True)
class Visit:
    """A shared session, the folder `sub-*/ses-*` for it, and what its study's `columns` mean."""

    session: Session
    folder: Path
    simulated: bool
    columns: dict[str, tuple[str, str | None]]

    @property
    def task(self) -> str:
        return plain_label(self.session.task, "task")

    def path(self, datatype: str, ending: str) -> Path:
        (self.folder / datatype).mkdir(parents=True, exist_ok=True)
        name = f"{self.folder.parent.name}_{self.folder.name}_task-{self.task}_{ending}"
        return self.folder / datatype / name

    def about(self) -> dict[str, Any]:
        """Return what every sidecar says of the task."""
        meta = self.session.meta
        protocol = parse_document(meta["protocol_yaml"], "protocol.yaml").data
        how = "imported into" if meta.get("imported") else "run by"
        text = f"The task '{self.session.task}', {how} motorlab."
        about = {
            "TaskName": self.task,
            "TaskDescription": text + " These data are simulated." * self.simulated,
            "Simulated": self.simulated,
        }
        words = None if meta.get("imported") else protocol.get("text", {}).get("instructions")
        return about | ({"Instructions": words} if words and words != WITHHELD else {})


def write_events(visit: Visit, events: pd.DataFrame, path: Path, clock: str) -> None:
    """Write an events table and its sidecar. `clock` says what its second zero is."""
    write_table(events, path, "%.6f")
    sidecar = _columns(events, COLUMNS) | {"onset": {"Description": f"From {clock}.", "Units": "s"}}
    if not visit.session.meta.get("imported"):
        version = visit.session.meta.get("software", {}).get("motorlab", __version__)
        sidecar["StimulusPresentation"] = {"SoftwareName": "motorlab", "SoftwareVersion": version}
    write_json(path.with_suffix(".json"), {"TaskName": visit.task} | sidecar)


def write_behaviour(visit: Visit) -> None:
    # In BIDS, a table with these two columns would be one of events.
    trials = visit.session.trials.rename(columns={n: f"trial_{n}" for n in ("onset", "duration")})
    timed = (visit.session.meta.get("imported") or {}).get("timed", True)
    trials = trials if timed else trials.drop(columns=["start", "end"])
    write_table(trials, visit.path("beh", "beh.tsv"))
    known = COLUMNS | visit.columns
    write_json(visit.path("beh", "beh.json"), _columns(trials, known) | visit.about())
    if timed:
        events = visit.session.events.drop(columns=["visual", "event"])
        write_events(visit, events, visit.path("beh", "events.tsv"), "the session's start")
        _write_presses(visit)


def _write_presses(visit: Visit) -> None:
    """Write each press during a finished trial as an event that lasts until its release."""
    trials, presses = visit.session.trials, visit.session.presses
    if trials.empty or presses.empty:
        return
    spans = trials[["trial", "start", "end"]].astype({"start": float}).sort_values("start")
    presses = pd.merge_asof(presses, spans, left_on="time", right_on="start").query("time <= end")
    if len(presses):
        table = presses.assign(
            onset=presses["time"], duration=presses["released"] - presses["time"]
        )
        table = table[["onset", "duration", "button", "trial"]].astype({"trial": int})
        path = visit.path("beh", "acq-buttons_events.tsv")
        write_table(table, path, "%.6f")
        held = {
            "onset": ("From the session's start.", "s"),
            "duration": ("Until its release.", "s"),
        }
        write_json(
            path.with_suffix(".json"), {"TaskName": visit.task} | _columns(table, COLUMNS | held)
        )


def write_motion(visit: Visit) -> dict[Path, float]:
    """Write each input, one run for each sitting. Return each file's first session time."""
    session = visit.session
    analog = (session.meta.get("rig") or {}).get("analog") or {}
    units = {name: one["unit"] for name, one in analog.items()}
    starts = _write_runs(visit, "hand", session.samples, units)
    # These are as they came, so the unit of a calibration is not theirs.
    second = {"input": "The second input, before calibration"}
    return starts | _write_runs(
        visit, "second", session.second_samples, dict.fromkeys(analog), second
    )


def _write_runs(
    visit: Visit,
    system: str,
    every: pd.DataFrame,
    units: dict[str, str | None],
    device: dict[str, str] | None = None,
) -> dict[Path, float]:
    session, starts = visit.session, {}
    # Any other channel of that name has no known unit.
    third = "z" if (session.meta.get("imported") or {}).get("has_z") else None
    later = session.parts["start"].to_numpy(float)[1:]
    sitting_of_event = np.searchsorted(later, session.events["onset"], side="right")
    for sitting, samples in every.groupby(np.searchsorted(later, every["time"], side="right")):
        times, name = samples["time"].to_numpy(), f"tracksys-{system}_run-{sitting + 1}"
        if times[-1] <= times[0]:
            continue
        path = visit.path("motion", f"{name}_motion.tsv")
        _write_numbers(samples.assign(time=times - times[0]), path)
        channels = pd.DataFrame(
            (_channel(name, third, units) for name in samples),
            columns=["name", "component", "type", "tracked_point", "units"],
        )
        write_table(channels, visit.path("motion", f"{name}_channels.tsv"))
        setup = device or session.parts["setup"].iloc[sitting]
        sidecar = {
            "TrackingSystemName": str(setup.get("input", "n/a")),
            "SamplingFrequency": setup.get("input_rate") or round(1 / np.median(np.diff(times)), 3),
            "SamplingFrequencyEffective": (len(times) - 1) / (times[-1] - times[0]),
            "RecordingDuration": times[-1] - times[0],
            "MotionChannelCount": len(channels),
            "POSChannelCount": int((channels["type"] == "POS").sum()),
            "LATENCYChannelCount": 1,
            "MISCChannelCount": int((channels["type"] == "MISC").sum()),
            "TrackedPointsCount": channels["tracked_point"].nunique(),
            "MissingValues": "n/a",
            "SessionTimeOfFirstSample": times[0],
        }
        write_json(path.with_suffix(".json"), visit.about() | sidecar)
        events = session.events[sitting_of_event == sitting].drop(columns=["visual", "event"])
        events = events.assign(onset=events["onset"] - times[0], session_time=events["onset"])
        write_events(visit, events, visit.path("motion", f"{name}_events.tsv"), "the first sample")
        starts[path] = float(times[0])
    return starts


def write_streams(visit: Visit, but: str | None) -> None:
    """Write each unbroken part of each sampled LSL stream, but the one that is the recording."""
    for number, (name, stream) in enumerate(visit.session.streams.items(), 1):
        if not is_sampled(stream) or stream.name == but:
            continue
        labels = list(stream.channels)
        if len(set(labels)) < len(labels) or not all(labels):
            labels = [f"{label} {n}".strip() for n, label in enumerate(labels, 1)]
        for part, run in enumerate(stream_runs(stream), 1):
            ending = f"recording-{plain_label(stream.kind, 'stream')}{number}part{part}_physio"
            values = pd.DataFrame(stream.values[:, run.start : run.stop].T)
            _write_numbers(values, visit.path("beh", f"{ending}.tsv.gz"))
            sidecar: dict[str, Any] = {
                label: {"Description": f"A channel of '{name}'."} | ({"Units": u} if u else {})
                for label, u in zip(labels, stream.units, strict=True)
            }
            sidecar |= {"SamplingFrequency": 1 / run.step, "StartTime": run.time, "Columns": labels}
            write_json(visit.path("beh", f"{ending}.json"), sidecar)


def _channel(
    name: str, third: str | None, units: dict[str, str | None]
) -> tuple[str, str | None, str, str | None, str | None]:
    if name == "time":
        return "latency", None, "LATENCY", None, "s"
    if name in units and units[name] is None:
        return name, None, "MISC", "hand", None
    if name in ("x", "y", third):
        return f"hand_{name}", name, "POS", "hand", "cm"
    if name in ("x2", "y2"):
        return f"second_hand_{name[0]}", name[0], "POS", "second_hand", "cm"
    force = name in {f"{kind}_{axis}" for kind in ("commanded", "measured") for axis in "xy"}
    usual = "N" if force or name.startswith("force_") else None
    return name, None, "MISC", "hand", units.get(name) or usual


def _columns(table: pd.DataFrame, known: dict[str, tuple[str, str | None]]) -> dict[str, Any]:
    described = {}
    for name in table:
        text, unit = known.get(name, (f"The task's condition or outcome '{name}'.", None))
        described[name] = {"Description": text} | ({"Units": unit} if unit else {})
    return described


def _write_numbers(table: pd.DataFrame, path: Path) -> None:
    """Write a table with no header. BIDS wants no name and no date inside a gzip file."""
    row = "\t".join(["%.10g"] * table.shape[1]) + "\n"
    with path.open("wb") as plain:
        file: Any = gzip.GzipFile("", "wb", 2, plain, 0) if path.suffix == ".gz" else plain
        with file:
            for first in range(0, len(table), 20_000):
                block = table.iloc[first : first + 20_000].to_numpy(float)
                text = row * len(block) % tuple(block.ravel().tolist())
                file.write(text.replace("nan", "n/a").encode("ascii"))
