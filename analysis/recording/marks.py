"""What a recording holds of a session's events: codes, annotations, and edges on analog lines.

Times are seconds from the recording's first sample.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.clocks import Pulses
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.channels import one_channel
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.folder import SIMULATED

BREAKS = r"(?i)(BAD |EDGE )?boundary$|New Segment|BAD_ACQ_SKIP"
"""Annotations that say that the amplifier was stopped here."""
LINE_VALUES = 32_000_000
BLOCK = 1 << 17


def list_marks(raw: Any, options: RecordingOptions | None = None) -> pd.DataFrame:
    """Return every code and annotation of a recording, in order.

    Returns
    -------
    `time` (s from the first sample), `code` (missing where an annotation holds no number), `name`
    (the annotation, or the code as text) and `source` (the trigger channel, or `annotations`).
    Codes are as recorded, unless `options` has a mask or a shift.
    """
    options = options or RecordingOptions()
    tables = [annotation_marks(raw).assign(source="annotations")]
    for name, line in read_lines(raw, channels_of(raw, "stim", options.trigger_channel), float):
        samples, codes = decode(*code_steps(line), options.mask, options.shift or 0)
        found = {"time": samples / raw.info["sfreq"], "code": codes, "name": codes.astype(str)}
        tables.append(pd.DataFrame(found).astype({"code": "Int64"}).assign(source=name))
    marks = pd.concat([table for table in tables if len(table)] or tables[:1])
    return marks.sort_values("time", kind="stable", ignore_index=True)


def annotation_marks(raw: Any) -> pd.DataFrame:
    """Return `time`, `code` and `name` of the annotations. `Stimulus/S 12` has the code 12."""
    notes = [
        (onset - raw.first_time, str(text))
        for onset, text in zip(raw.annotations.onset, raw.annotations.description, strict=True)
        if not re.match(BREAKS, text) and not text.endswith(SIMULATED)
    ]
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
            times += [onset, onset + note["duration"] * ("SKIP" in note["description"])]
    return np.unique(np.round(np.multiply(times, raw.info["sfreq"])).astype(int))


def channels_of(raw: Any, kind: str, named: str | None = None) -> list[str]:
    """Return the channels of a type, or only the one that `trigger_channel` names."""
    names = [n for n, t in zip(raw.ch_names, raw.get_channel_types(), strict=True) if t == kind]
    return [n for n in names if not named or n == one_channel(raw, named, "trigger_channel")]


def read_lines(
    raw: Any, names: Sequence[str], dtype: Any = np.float32
) -> Iterator[tuple[str, np.ndarray]]:
    """Give each channel whole, reading as many at once as a bounded memory holds."""
    together = max(1, LINE_VALUES * 4 // np.dtype(dtype).itemsize // raw.n_times)
    for first in range(0, len(names), together):
        group = names[first : first + together]
        picks = [raw.ch_names.index(name) for name in group]
        lines = np.empty((len(group), raw.n_times), dtype)
        for start in progress(range(0, raw.n_times, BLOCK), "Reading trigger lines"):
            stop = min(start + BLOCK, raw.n_times)
            lines[:, start:stop] = raw.get_data(picks, start, stop, verbose="error")
        yield from zip(group, lines, strict=True)


def code_steps(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples at which a trigger channel changes, 0 first, and its values from there."""
    values = np.rint(np.nan_to_num(line, posinf=0, neginf=0).clip(-(2**40), 2**40)).astype(np.int64)
    # The top line of a signed word makes it negative.
    values[values < 0] &= 0xFFFF if values.min() >= -(2**15) else 0xFFFFFFFF
    samples = np.append(0, np.flatnonzero(np.diff(values)) + 1)
    return samples, values[samples]


def decode(
    samples: np.ndarray, values: np.ndarray, mask: int | None = None, shift: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first sample and the code of each pulse, from `code_steps`."""
    values = (values & (mask or -1)) >> shift
    changed = np.append(True, np.diff(values) != 0)
    samples, values = samples[changed], values[changed]
    # A value that lasts one sample, on the way from one code to the next, is lines out of step.
    before, now, after = values[:-2], values[1:-1], values[2:]
    between = (now & ~(before | after) == 0) & (before & after & ~now == 0)
    rest = np.bitwise_and.reduce(values)  # only lines that never fall are high then
    passing = np.flatnonzero(between & (now != rest) & (np.diff(samples)[1:] == 1)) + 1
    samples[passing + 1] = samples[passing]
    kept = values != rest
    kept[passing] = kept[0] = False
    return samples[kept], values[kept]


def find_edges(line: np.ndarray, sfreq: float) -> Pulses | None:
    """Return where a two-level line leaves its usual level (code 1) and comes back (code 0).

    Each time is that of the crossing halfway between the levels. Any other line gives None.
    """
    if len(line) < 8 or not np.isfinite(line).any():
        return None
    thinned = line[:: max(1, len(line) // 200_000)]
    line = np.nan_to_num(line - np.nanmedian(thinned), posinf=0, neginf=0)
    starts = np.arange(0, len(line), max(1, int(2 * sfreq)))
    # Heights are taken window by window, so that one large artefact does not set the threshold.
    peaks = np.maximum.reduceat(line, starts), -np.minimum.reduceat(line, starts)
    tops = [np.sort(side)[-1 - min(len(side) // 10, 4 + len(side) // 100)] for side in peaks]
    side = int(tops[1] > tops[0])
    if tops[side] <= 10 * np.median(np.abs(np.diff(line[:200_000]))):
        return None
    line /= np.median(peaks[side][peaks[side] > tops[side] / 2]) * (-1 if side else 1)
    clear = np.flatnonzero((line < 0.35) | (line > 0.65))
    if len(clear) < 0.9 * len(line):
        return None
    high = line[clear] > 0.5
    turns = np.flatnonzero(np.diff(high)) + 1
    crossings = np.flatnonzero(np.diff(line > 0.5))
    at = crossings[np.searchsorted(crossings, clear[turns]) - 1]
    return Pulses.of((at + (0.5 - line[at]) / (line[at + 1] - line[at])) / sfreq, high[turns])
