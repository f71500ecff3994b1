"""Takes the blinks out of a recording by a spatial filter, so that no epoch is lost to one."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.blinks import blink_band, find_blinks
from motorlab.analysis.methods.downsampling import Downsampler
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.layout import SensorLayout

RATE = 100.0
LONGEST = 600.0
"""Seconds, from the start, that the filter is fitted to."""
FEWEST_CHANNELS = 16
"""With fewer, a blink's field cannot be taken out without much of the brain's."""
FEWEST_BLINKS = 3
AROUND = 0.5
"""Seconds on each side of a blink that are shown."""


@dataclass(frozen=True)
class BlinkFit:
    """What became of the blinks in one group of sensors.

    Attributes
    ----------
    outcome : `corrected`, or why they were left in: as `asked`, too `few` channels, `unplaced`
        channels, or `none` found
    weights : channels × channels, which take them out
    traces : (2, samples), the mean blink at `channel`, of type `kind`, before and after
    """

    outcome: Literal["corrected", "asked", "few", "unplaced", "none"]
    count: int = 0
    seconds: float = 0.0
    weights: pd.DataFrame | None = None
    channel: str = ""
    kind: str = ""
    traces: np.ndarray | None = None


def fit_blinks(recording: Recording, names: list[str]) -> BlinkFit:
    """Find the field of the blinks, and the filter that removes it at least cost to the rest."""
    layout = SensorLayout.from_info(recording.raw.info, names)
    if len(names) < FEWEST_CHANNELS:
        return BlinkFit("few")
    if not layout.has_positions:
        return BlinkFit("unplaced")
    signals, kinds = _read(recording, names), np.array(layout.types)
    if signals.shape[1] < 10 * RATE:
        return BlinkFit("none")
    sizes = signals.std(axis=1)
    scale = np.array([np.median(sizes[kinds == kind]) or 1.0 for kind in kinds], np.float32)
    signals /= scale[:, None]  # types differ in unit
    band, factor = blink_band(signals, RATE)
    spans = find_blinks(band, RATE / factor).spans
    if len(spans) < FEWEST_BLINKS:
        return BlinkFit("none")
    field = band[:, spans[:, 1]].mean(axis=1, dtype=float)
    top = int(np.abs(field).argmax())
    if not layout.near_eyes[top]:  # a slow response of the brain's can have a blink's shape
        return BlinkFit("none")
    clear = np.ones(signals.shape[1], bool)
    for first, _, last in spans * factor:
        clear[first:last] = False
    # Fitted between the blinks: among them, a small error in the field would hide them.
    # Differences give the fast rhythms their weight, so that they are disturbed least.
    noise = np.cov(np.diff(signals)[:, clear[1:]])
    noise += 1e-3 * np.trace(noise) / len(noise) * np.eye(len(noise))
    sought = np.linalg.solve(noise, field)
    weights = np.eye(len(field)) - np.outer(field, sought / (sought @ field))
    at = spans[:, 1:2] * factor + np.arange(-int(AROUND * RATE), int(AROUND * RATE) + 1)
    mean = signals.take(at, axis=1, mode="clip").mean(axis=1)
    traces = scale[top] * np.array([mean[top], weights[top] @ mean])
    table = pd.DataFrame(weights * scale[:, None] / scale, names, names)
    return BlinkFit(
        "corrected",
        len(spans),
        signals.shape[1] / RATE,
        table,
        names[top],
        layout.types[top],
        traces,
    )


def _read(recording: Recording, names: list[str]) -> np.ndarray:
    sampler = Downsampler(recording.sfreq, RATE, 40.0, reject_below=0.5)
    blocks, left = [], int(LONGEST * recording.sfreq)
    for run in recording.runs:
        if (count := min(run.stop - run.start, left)) > recording.sfreq:
            read = partial(read_from, recording, names, run.start)
            blocks += [block for _, block in sampler.blocks(read, count)]
            left -= count
    signals = np.hstack([np.empty((len(names), 0), np.float32), *blocks])
    return np.nan_to_num(signals, copy=False)


def read_from(
    recording: Recording, names: list[str], zero: int, start: int, stop: int
) -> np.ndarray:
    """Read samples that are counted from the sample `zero`."""
    return recording.read(names, zero + start, zero + stop)
