"""A small simulated amplifier whose lines a test can spoil before they are written."""

import sqlite3
from contextlib import closing

import mne
import numpy as np

from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.report import Report
from motorlab.analysis.report.recording import add_recording
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.record import RECORD, create_record, seal_record
from motorlab.session.storage.stored import Session
from motorlab.simulation.recording.amplifier import Amplifier


def made_session(folder, seed=1, pace=0, seconds=112, cued=False):
    """Write a session's record directly, which is quick at any length.

    The seed sets the waits and the sync pulses, and `pace` the participant's own times. In a
    `cued` session a cue comes with each target, so that the target's code follows it by 20 ms.
    """
    plan, person = np.random.default_rng(seed), np.random.default_rng([seed, pace, 1])
    frames = np.arange(seconds * 60)
    events = [(frame, "sync", None, 0, 128) for frame in np.cumsum(plan.integers(30, 150, seconds))]
    attempts, at = [], 30
    while at < len(frames) - 300:
        trial = len(attempts) + 1
        steps = at + np.cumsum([0, plan.integers(40, 90), person.integers(15, 40), 30])
        names = "fixation_on", "target_on", "movement", "feedback_on"
        events += [(int(steps[1]), "cue_on", trial, 0, 1)] * cued
        events += zip(steps.tolist(), names, [trial] * 4, (1, 1, 0, 1), (2, 3, 5, 6), strict=True)
        attempts.append((trial, trial, at / 60, steps[-1] / 60, "finished", "{}"))
        at = steps[-1] + person.integers(30, 70)
    events = sorted((e for e in events if e[0] < len(frames)), key=lambda event: event[0])
    patch = np.cumsum(np.isin(frames, [event[0] for event in events if event[3]])) % 2
    sent = [-1.0]
    for frame, *_ in events:  # a second code of one frame waits for the first
        sent.append(max(frame / 60, sent[-1] + 0.02))
    tables = {
        "parts": [(1, 0, 0, "{}")],
        "attempts": attempts,
        "events": [(n, e[0] / 60, *e[1:4], None) for n, e in enumerate(events, 1)],
        "triggers": [(sent[n], n, e[4], "port") for n, e in enumerate(events, 1)],
        "flips": [(n / 60, 0, 0, lit) for n, lit in enumerate(patch.tolist())],
        "samples": [(t, 5 * np.sin(t), 4 * np.cos(1.7 * t)) for t in frames / 60],
    }
    meta = {
        "task": "bench", "participant": "P1", "seed": seed, "status": "completed", "settings": {},
        "started": "2020-01-01T00:00:00+00:00", "protocol_yaml": "task: bench", "rig_yaml": "{}",
        "plan": [{"block": 1, "conditions": {}}] * len(attempts),
        "blocks": [{"name": "main", "practice": False}],
    }  # fmt: skip
    create_record(folder / RECORD, meta)
    with closing(sqlite3.connect(folder / RECORD)) as record, record:
        for name, rows in tables.items():
            record.executemany(f"INSERT INTO {name} VALUES ({','.join('?' * len(rows[0]))})", rows)
    seal_record(folder / RECORD)
    return Session(folder)


class Bench(Amplifier):
    def __init__(self, session, sfreq=1000.0, seed=0):
        super().__init__(session, np.random.default_rng(seed), sfreq, drift=100)

    def analog(self, line):
        return line + self.rng.normal(0, 0.01, len(line))

    def raw(self, keep=slice(None), **lines):
        """Three EEG channels and the lines. `STI` holds codes, and all else is called EEG."""
        noise = self.rng.normal(0, 1e-5, (3, len(self.times)))
        channels = dict(zip(("C3", "Cz", "C4"), noise, strict=True)) | lines
        types = ["stim" if name == "STI" else "eeg" for name in channels]
        info = mne.create_info(list(channels), self.sfreq, types)
        return mne.io.RawArray(np.array(list(channels.values()))[:, keep], info, verbose="error")

    def write(self, folder, keep=slice(None), name="bench", **lines):
        return saved(self.raw(keep, **lines), folder, name)

    def error(self, recording, keep=slice(None)):
        """Return the largest error of any sample's time (s), and the share that has a time."""
        errors = recording.time_at(np.arange(recording.raw.n_times)) - self.times[keep]
        return np.nanmax(np.abs(errors)), np.isfinite(errors).mean()


def saved(raw, folder, name="bench"):
    raw.save(folder / f"{name}_raw.fif", overwrite=True, verbose="error")
    return folder / f"{name}_raw.fif"


def opened(session, *paths, **options):
    """Return the recording, what `results.json` says of it, and the report."""
    report = Report("test")
    opened = open_recording(session, paths, RecordingOptions(**options))
    if opened:
        add_recording(report, opened, RecordingOptions(**options))
    recording = opened and opened.recording
    return recording, report.results.get("recording"), report
