"""What a recording holds of a session's events: codes, annotations, and edges on analog lines.

Times are seconds from the recording's first sample.
"""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from motorlab import moved
from motorlab.analysis.methods.clocks import FEWEST
from motorlab.analysis.recording.channels import trigger_channels
from motorlab.analysis.recording.lines import Line, decode, find_lines
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.folder import SIMULATED

__getattr__ = moved.names(__name__)
FILLED = "BAD_ACQ_SKIP|BAD_disconnection"
"""Annotations over samples that only stand in for lost ones."""
BREAKS = rf"(?i)(BAD |EDGE )?boundary$|New Segment|Amplifier (dis|re)connected|{FILLED}"
"""Annotations that say that the amplifier was stopped here."""


def list_marks(raw: Any, options: RecordingOptions | None = None) -> pd.DataFrame:
    """Return every code and annotation of a recording, in order.

    Returns
    -------
    `time` (s from the first sample), `code` (missing where there is no number), `name` (the
    annotation, the code as text, or the channel of a line with no codes) and `source` (the channel,
    or `annotations`). A pulse has the time of its first sample, whichever way its line swings.
    Codes are as recorded, unless `options` has a mask or a shift.
    """
    options = options or RecordingOptions()
    notes, named = annotation_marks(raw), trigger_channels(raw, options)
    lines, sfreq = find_lines(raw, named), raw.info["sfreq"]
    ported = {name for line in lines for name in line.bits}
    found = [(line, line_marks(line, sfreq, options)) for line in lines if line.name not in ported]
    # Analog inputs hold much else, and a port often repeats what a trigger channel has.
    others = notes["code"].notna().any() or any(line.digital for line in lines)
    found = [
        (line, table)
        for line, table in found
        if named
        or line.digital
        or (line.coded and not line.bits)
        or (
            not others
            and (line.steps is not None or line.even or line.brief)
            and len(table) >= FEWEST
        )
    ]
    whole = [set(table["time"]) for line, table in found if not line.bits]
    found = [
        (line, table)
        for line, table in found
        if not (line.bits and any(set(table["time"]) <= times for times in whole))
    ]
    # Lines that all rise to 1, or to 5 V, differ only by their names.
    heights = Counter(t["name"].iloc[0] for line, t in found if line.edges and len(t))
    tables = [notes.assign(source="annotations")]
    for line, table in found:
        if line.edges and len(table) and heights[table["name"].iloc[0]] > 1:
            table = table.assign(code=pd.NA, name=line.name).astype({"code": "Int64"})
        tables.append(table)
    marks = pd.concat([table for table in tables if len(table)] or tables[:1])
    return marks.sort_values("time", kind="stable", ignore_index=True)


def line_marks(line: Line, sfreq: float, options: RecordingOptions) -> pd.DataFrame:
    """Return the pulses of one line, as `list_marks` does."""
    found: dict[str, Any] = {"time": [], "code": None, "name": line.name}
    if line.steps is not None and line.coded:
        samples, codes = decode(*line.steps, options.mask, options.shift or 0, sfreq)
        found = {"time": samples / sfreq, "code": codes, "name": codes.astype(str)}
    elif line.edges:
        found["time"] = np.ceil(line.edges.times[line.edges.codes == 1] * sfreq) / sfreq
    return pd.DataFrame(found).astype({"code": "Int64"}).assign(source=line.name)


def annotation_marks(raw: Any) -> pd.DataFrame:
    """Return `time`, `code` and `name` of the annotations. `Stimulus/S 12` has the code 12."""
    notes, latest = [], dict[str, float]()
    for onset, text in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        # EGI's files have a channel for each event, and MNE notes every sample at which it is on.
        held = text in raw.ch_names and onset - latest.get(text, -1) < 1.5 / raw.info["sfreq"]
        latest[text] = onset
        if not held and not re.match(BREAKS, text) and not text.endswith(SIMULATED):
            notes.append((onset - raw.first_time, str(text)))
    numbers = [re.fullmatch(r"\D*?(\d{1,9})(\.0*)?\s*", text) for _, text in notes]
    return pd.DataFrame(
        {
            "time": np.array([time for time, _ in notes], float),
            "code": pd.array([int(n[1]) if n else None for n in numbers], "Int64"),
            "name": pd.array([text for _, text in notes], "str"),
        }
    )


def breaks(raw: Any) -> np.ndarray:
    """Return the samples at which the file says that recording stopped or began, and its ends."""
    times = [0.0, raw.n_times / raw.info["sfreq"]]
    for note in raw.annotations:
        if re.match(BREAKS, note["description"]):
            onset = note["onset"] - raw.first_time
            times += [onset, onset + note["duration"] * bool(re.match(FILLED, note["description"]))]
    return np.unique(np.round(np.multiply(times, raw.info["sfreq"])).astype(int))


def unbroken(raw: Any) -> list[tuple[int, int, float]]:
    """Return the parts between the gaps whose length the file states: first sample, end, and the
    seconds lost before it. Samples that only fill a gap are in no part."""
    sfreq, notes = raw.info["sfreq"], raw.annotations
    gaps = []
    for note, extras in zip(notes, notes.extras, strict=True):
        filled = note["duration"] * bool(re.match(FILLED, note["description"]))
        if filled or "lost" in extras:
            start, stop = np.rint((note["onset"] - raw.first_time + np.array([0, filled])) * sfreq)
            gaps.append((int(start), int(stop), float(extras.get("lost", 0))))
    parts, first, lost = [], 0, 0.0
    for start, stop, seconds in [*sorted(gaps), (int(raw.n_times), 0, 0.0)]:
        parts += [(first, start, lost)] if start > first else []
        first, lost = max(first, stop), lost + seconds
    return parts or [(0, int(raw.n_times), 0.0)]
