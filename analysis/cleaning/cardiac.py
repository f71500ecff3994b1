"""Removes the heartbeat by event-synchronous subtraction of the average beat."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal.windows import tukey

from motorlab import UserError
from motorlab.analysis.cleaning.beats import LEAST_RATE, NO_BEATS, find_beats, find_beats_in_sensors
from motorlab.analysis.methods.channels import as_channels, check_rate

if TYPE_CHECKING:
    from motorlab.analysis.recording.aligned import Recording

BEFORE, AFTER = 0.3, 0.55
"""Seconds round the R wave that hold the P and T waves. They stretch with the interval."""
SENSORS = "the sensors"


def subtract_cardiac(signals: ArrayLike, sfreq: float, ecg: ArrayLike | None = None) -> np.ndarray:
    """Return a copy of the signals without the heartbeat. If no heart is found, it is unchanged.

    Parameters
    ----------
    signals : (channels, samples), in any unit
    sfreq : Hz
    ecg : (samples,), of either polarity. If it shows no beats, they are sought in `signals`,
        where a brief response that is evoked at a heart's pace can pass for them.
    """
    check_rate(sfreq, LEAST_RATE, "find heartbeats")
    cleaned = as_channels(signals, fewest=int(sfreq)).copy()
    leads = {}
    if ecg is not None:
        lead = as_channels(ecg, "ecg")
        if lead.shape != (1, cleaned.shape[1]):
            raise UserError(
                f"ecg must be one channel of {cleaned.shape[1]} samples, as long as the signals; "
                f"got shape {np.shape(ecg)}."
            )
        leads["ecg"] = lead[0]
    subtract_beats(cleaned, locate_beats(cleaned, sfreq, leads)[0], sfreq)
    return cleaned.reshape(np.shape(signals))


def locate_beats(
    signals: np.ndarray,
    sfreq: float,
    leads: dict[str, np.ndarray],
    events: Iterable[np.ndarray] = (),
) -> tuple[np.ndarray, str]:
    """Return the R waves' samples and their source: the clearest lead, or else the sensors."""
    found = {name: find_beats(lead, sfreq) for name, lead in leads.items()}
    best = max(found, key=lambda name: found[name].prominence, default="")
    if found.get(best, NO_BEATS).samples.size:
        return found[best].samples, best
    return find_beats_in_sensors(signals, sfreq, list(events)).samples, SENSORS


def subtract_beats(signals: np.ndarray, beats: np.ndarray, sfreq: float) -> None:
    """Subtract each channel's average beat at these samples, in place."""
    if len(beats) < 2:
        return
    span = min(1.4 * sfreq, np.median(np.diff(beats)) / (BEFORE + AFTER))
    at = beats[:, None] + np.arange(-int(BEFORE * span), int(AFTER * span))
    inside = (at >= 0) & (at < signals.shape[1])
    whole, length = at[inside.all(axis=1)], at.shape[1]
    taper, edge = tukey(length, 0.1), max(1, length // 20)
    for row in signals:
        epochs = row[whole]
        # One jump or spike would otherwise be copied into every beat.
        sizes = np.ptp(epochs, axis=1)
        beat = epochs[sizes <= 3 * np.median(sizes)].mean(axis=0, dtype=float)
        # It starts and ends at zero, so that no step is left in the signal.
        beat = taper * (beat - np.linspace(beat[:edge].mean(), beat[-edge:].mean(), length))
        beats_placed = np.broadcast_to(beat.astype(row.dtype), at.shape)
        np.subtract.at(row, at[inside], beats_placed[inside])


@dataclass(frozen=True)
class Heartbeat:
    """What was subtracted: how many `beats`, and the leads that they were `found_in`."""

    beats: int
    per_minute: float | None
    found_in: list[str]
    seconds_without: float
    has_ecg: bool


@dataclass
class HeartRemover:
    """Cleans a recording one stretch at a time, and sums up all of them at the end."""

    recording: "Recording"
    beats: list[np.ndarray] = field(default_factory=list)
    """For each stretch, the recording's samples."""
    sources: list[str] = field(default_factory=list)
    seconds_without: float = 0.0

    def clean(self, signals: np.ndarray, start: int) -> None:
        """Clean channels × samples in place. They begin at the recording's sample `start`."""
        sfreq = self.recording.sfreq
        self.recording.require_rate(LEAST_RATE, "finding heartbeats")
        names = self.recording.names("ecg")
        traces = self.recording.read(names, start, start + signals.shape[1], float)
        leads = dict(zip(names, traces, strict=True))
        if len(names) > 1:  # clinical amplifiers record each electrode against a common reference
            leads[f"{names[0]} minus {names[1]}"] = traces[0] - traces[1]
        beats, source = locate_beats(signals, sfreq, leads, self._events(start))
        subtract_beats(signals, beats, sfreq)
        if beats.size:
            if self.beats and self.beats[-1][0] < start:  # stretches may overlap
                self.beats[-1] = self.beats[-1][self.beats[-1] < start]
            self.beats.append(start + beats)
            self.sources.append(source)
        else:
            self.seconds_without += signals.shape[1] / sfreq

    def _events(self, start: int) -> Iterator[np.ndarray]:
        """Yield the samples, counted from `start`, of each kind of the task's events."""
        for _, times in self.recording.session.events.groupby("trial_type")["onset"]:
            samples = self.recording.sample_at(times)
            yield np.unique(samples[np.isfinite(samples)]) - start

    def summary(self) -> Heartbeat:
        count, rate = sum(map(len, self.beats)), None
        if count:
            interval = np.median(np.concatenate([np.diff(beats) for beats in self.beats]))
            rate = float(60 * self.recording.sfreq / interval)
        sources, ecg = list(dict.fromkeys(self.sources)), bool(self.recording.names("ecg"))
        return Heartbeat(count, rate, sources, self.seconds_without, ecg)
