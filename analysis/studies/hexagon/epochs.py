"""Reads and cleans the recording piece by piece, and keeps only what surrounds each movement."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import IO

import numpy as np

from motorlab.analysis.cleaning.blinks import blink_band
from motorlab.analysis.cleaning.cardiac import HeartRemover
from motorlab.analysis.cleaning.reference_sensors import subtract_references
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.studies.hexagon.movements import Movement
from motorlab.protocols.options.hexagon import Options

PIECE = 90.0
"""Seconds cleaned at once: some hundred beats, and little memory."""
SURROUNDINGS = 10.0
"""Seconds read before the first movement and after the last, for their beats and blinks."""
COMMON_PERCENTILE = 90
"""Of movement time. Surrogates need one length for all, and cut the longer movements to it."""


@dataclass(frozen=True)
class Epoch:
    """A movement on the recording's samples."""

    movement: Movement
    start: int
    """The sample that is paired with the movement's first."""
    regressors: np.ndarray
    """Speed and tau × samples."""

    @property
    def length(self) -> int:
        return int(self.regressors.shape[1])


@dataclass
class Epochs:
    """Cleaned signals round each movement, in a file so that a long session needs no more memory.

    Attributes
    ----------
    margin, common
        Each epoch holds at least `common` samples from its start, and `margin` more on each side.
    band, band_samples
        All that was read, in the band of blinks, and the recording's sample at each of its own.
    """

    names: list[str]
    epochs: list[Epoch]
    margin: int
    common: int
    file: IO[bytes]
    band: list[np.ndarray] = field(default_factory=list)
    band_samples: list[np.ndarray] = field(default_factory=list)
    band_rate: float = 0.0
    _pieces: list[tuple[int, int]] = field(default_factory=list)

    def extent(self, epoch: Epoch) -> tuple[int, int]:
        return epoch.start - self.margin, epoch.start + max(epoch.length, self.common) + self.margin

    @property
    def starts(self) -> np.ndarray:
        """Where each epoch's `start` lies in a row of `read`."""
        sizes = [np.ptp(self.extent(epoch)) for epoch in self.epochs]
        return np.asarray(np.cumsum([0, *sizes[:-1]]) + self.margin)

    def add(self, signals: np.ndarray, start: int, epochs: list[Epoch]) -> None:
        """Keep the next epochs, out of channels × samples that begin at sample `start`."""
        at = np.concatenate([np.arange(*self.extent(epoch)) for epoch in epochs]) - start
        self._pieces.append((self.file.tell(), len(at)))
        for row in signals:
            self.file.write(row[at].tobytes())

    def read(self, channels: np.ndarray) -> np.ndarray:
        """Return these channels × the samples of all epochs, end to end."""
        rows = []
        for channel in channels:
            for position, length in self._pieces:
                self.file.seek(position + 4 * length * int(channel))
                rows.append(np.frombuffer(self.file.read(4 * length), np.float32))
        return np.concatenate(rows).reshape(len(channels), -1)


def place_movements(
    recording: Recording, movements: list[Movement], options: Options, file: IO[bytes]
) -> Epochs:
    """Return epochs, as yet without signals, for the movements that the recording covers."""
    placed = []
    for movement in movements:
        span = recording.span(movement.times[0] + options.lag, movement.times[-1] + options.lag)
        if span and span.stop > span.start:
            times = recording.time_at(np.arange(span.start, span.stop)) - options.lag
            series = [np.interp(times, movement.times, x) for x in (movement.speed, movement.tau)]
            placed.append(Epoch(movement, span.start, np.array(series)))
    common = int(np.percentile([epoch.length for epoch in placed] or [0], COMMON_PERCENTILE))
    result = Epochs(recording.names(), [], round(options.lag_range * recording.sfreq), common, file)
    for epoch in sorted(placed, key=lambda epoch: epoch.start):
        first, last = result.extent(epoch)
        if any(run.start <= first and last <= run.stop for run in recording.runs):
            result.epochs.append(epoch)
    return result


def reference_names(recording: Recording, options: Options) -> list[str]:
    """Return the reference sensors that are to be regressed out."""
    wanted = options.subtract_references and recording.names("mag", "grad")
    return recording.names("ref_meg") if wanted else []


def read_epochs(recording: Recording, epochs: Epochs, options: Options) -> HeartRemover:
    """Fill `epochs` with cleaned signals, and return what was found of the heart."""
    heart, references = HeartRemover(recording), reference_names(recording, options)
    others = ~np.isin(epochs.names, recording.names("mag", "grad"))
    for start, stop, inside in progress(list(_pieces(recording, epochs)), "Cleaning"):
        # The last epochs may reach into the next piece, and must not straddle two cleanings.
        end = max([stop, *(epochs.extent(epoch)[1] for epoch in inside)])
        signals = recording.read(epochs.names, start, end)
        signals -= signals.mean(axis=1, keepdims=True)
        if references:
            electrodes = signals[others]
            subtract_references(signals, recording.read(references, start, end))
            signals[others] = electrodes
        if options.subtract_heartbeat:
            heart.clean(signals, start)
        if inside:
            epochs.add(signals, start, inside)
        if options.drop_blinks:
            band, factor = blink_band(signals[:, : stop - start], recording.sfreq)
            epochs.band.append(band)
            epochs.band_samples.append(start + (np.arange(band.shape[1]) + 0.5) * factor - 0.5)
            epochs.band_rate = recording.sfreq / factor
    return heart


def _pieces(recording: Recording, epochs: Epochs) -> Iterator[tuple[int, int, list[Epoch]]]:
    """Yield the first and last sample of each piece, and the epochs that begin in it."""
    extents = np.array([epochs.extent(epoch) for epoch in epochs.epochs])
    room = int(SURROUNDINGS * recording.sfreq)
    for run in sorted(recording.runs, key=lambda run: run.start):
        own = extents[(extents[:, 0] >= run.start) & (extents[:, 0] < run.stop)]
        if own.size:
            first, last = max(run.start, own.min() - room), min(run.stop, own.max() + room)
            count = int(np.ceil((last - first) / recording.sfreq / PIECE))
            edges = np.linspace(first, last, count + 1).round().astype(int).tolist()
            for start, stop in pairwise(edges):
                inside = np.flatnonzero((extents[:, 0] >= start) & (extents[:, 0] < stop))
                yield start, stop, [epochs.epochs[index] for index in inside]
