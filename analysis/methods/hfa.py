"""High-frequency activity (HFA), as in Kerr et al. (2014)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from motorlab import UserError
from motorlab.analysis.methods.downsampling import Downsampler
from motorlab.analysis.methods.multitaper import Multitaper, checked_signals
from motorlab.analysis.methods.threads import by_channel

SHORTEST = 2.0
"""Seconds. In less, there are too few separate windows for a z-score."""


@dataclass(frozen=True)
class HfaSettings:
    """The settings of `high_frequency_activity`, in Hz and s. The defaults are the paper's.

    Attributes
    ----------
    low_pass, rate : the Chebyshev filter's cutoff, and the rate after it
    line_frequency, line_width : the mains, or None; the width rejected at it and its harmonics
    reject_below : where to cut off slow waves, which leak through the tapers; None to keep them
    window, step, time_bandwidth, tapers : of the spectrogram
    band, bands : the frequencies used, and the number of equal bands into which they are cut
    trim : the lowest and highest shares of windows that are left out of each band's mean and SD
    high_pass : of the finished HFA, or None
    """

    low_pass: float = 200.0
    rate: float = 500.0
    line_frequency: float | None = 60.0
    line_width: float = 4.0
    reject_below: float | None = None
    window: float = 0.3
    step: float = 0.01
    time_bandwidth: float = 2.0
    tapers: int = 3
    band: tuple[float, float] = (50.0, 150.0)
    bands: int = 10
    trim: tuple[float, float] = (0.01, 0.05)
    high_pass: float | None = 0.5

    def __post_init__(self) -> None:
        rules = {
            "band, low_pass and half of rate must rise in that order": (
                0
                <= (self.reject_below or 0)
                < self.band[0]
                < self.band[1]
                <= self.low_pass
                < self.rate / 2
            ),
            "window, step and bands must be above zero": min(self.window, self.step, self.bands)
            > 0,
            "trim must be two shares that sum to under 1": min(self.trim) >= 0
            and sum(self.trim) < 1,
            "high_pass must be under half of 1 / step": 0
            <= (self.high_pass or 0) * self.step
            < 0.5,
            "line_width must lie between 0 and line_frequency": (
                self.line_frequency is None or 0 < self.line_width < self.line_frequency
            ),
        }
        if broken := [rule for rule, kept in rules.items() if not kept]:
            raise UserError(f"For high-frequency activity, {broken[0]}; got {self}.")

    @property
    def highest(self) -> float:
        """The highest frequency that the tapers take in."""
        return self.band[1] + self.time_bandwidth / self.window

    @property
    def stop_bands(self) -> list[tuple[float, float]]:
        if not (line := self.line_frequency):
            return []
        half = self.line_width / 2
        return [(n * line - half, n * line + half) for n in range(1, int(self.highest / line) + 1)]


class Hfa:
    """The steps of HFA for one sampling rate, for callers that cannot hold a whole recording."""

    def __init__(self, sfreq: float, settings: HfaSettings) -> None:
        self.settings = s = settings
        self.downsampler = Downsampler(sfreq, s.rate, s.low_pass, s.stop_bands, s.reject_below)
        # As far apart as those of the window's Fourier transform, and as many in every band.
        each = max(round((s.band[1] - s.band[0]) / s.bands * s.window), 1)
        frequencies = np.linspace(*s.band, s.bands * each, endpoint=False)
        rate = self.downsampler.rate
        self.multitaper = Multitaper(
            rate, s.window, s.step, s.time_bandwidth, s.tapers, frequencies
        )
        self._to_bands = np.repeat(np.eye(s.bands, dtype=np.float32), each, axis=1) / each
        self.window_rate = rate / self.multitaper.step
        self._high_pass = None
        if s.high_pass:
            self._high_pass = signal.butter(
                2, s.high_pass, "high", fs=self.window_rate, output="sos"
            )

    def of_channel(self, runs: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the HFA of each downsampled run of a channel, z-scored over all of them."""
        # Near 1, since the squares of tesla are too small for float32.
        scale = max(np.fmax.reduce(np.abs(run), initial=0) for run in runs) or 1
        logs = [self._log_power(run / scale) for run in runs]
        ordered = np.concatenate(logs, axis=1)
        ordered.sort(axis=1)
        count = int(np.isfinite(ordered[0]).sum())
        low, high = (int(share * count) for share in self.settings.trim)
        kept = ordered[:, low : count - high]
        if count < (SHORTEST - self.settings.window) * self.window_rate / 2 or kept.shape[1] < 2:
            return [np.full(log.shape[1], np.nan) for log in logs]
        mean = kept.mean(axis=1)
        weights = 1 / np.maximum(kept.std(axis=1), 1e-6) / len(kept)
        return [self._detrend((weights @ log).astype(float) - weights @ mean) for log in logs]

    def _log_power(self, run: np.ndarray) -> np.ndarray:
        logs = np.empty((len(self._to_bands), len(self.multitaper.centres(len(run)))), np.float32)
        for some, power in self.multitaper.power(run):
            power += 1e-30
            logs[:, some] = self._to_bands @ np.log(power, out=power)
        return logs

    def _detrend(self, activity: np.ndarray) -> np.ndarray:
        if not self.settings.high_pass:
            return activity
        lost = np.isnan(activity)
        activity[lost] = 0
        pad = min(round(2 * self.window_rate / self.settings.high_pass), len(activity) - 1)
        activity = signal.sosfiltfilt(self._high_pass, activity, padtype="even", padlen=pad)
        activity[lost] = np.nan
        return activity


def high_frequency_activity(
    signals: ArrayLike, sfreq: float, **settings: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the high-frequency activity of raw signals, by every step of Kerr et al. (2014).

    Signals are low-pass filtered, taken to 500 Hz and rid of line noise. Their log multitaper
    power in ten bands from 50 to 150 Hz is z-scored band by band, averaged, and high-pass
    filtered. No step delays anything. Pass a whole session: the z-score is over all that is given.

    Parameters
    ----------
    signals : (channels, samples), unfiltered, in any unit
    sfreq : Hz, whole or not
    settings : any of `HfaSettings`, such as `line_frequency=50`, or `high_pass=None` to keep
        changes that last longer than a second

    Returns
    -------
    hfa : (channels, windows), in SD. NaN where a channel held one value for 100 ms or more.
    times : (windows,), each window's centre in seconds from the first sample
    """
    chosen = HfaSettings(**settings)
    data = checked_signals(signals, sfreq, max(SHORTEST, 2 * chosen.window), chosen.highest)
    if flat := [n for n, row in enumerate(data) if row[0] == row[-1] and row.min() == row.max()]:
        raise UserError(f"Channels {flat} (counted from 0) are flat. Leave them out.")
    method = Hfa(sfreq, chosen)
    slow = np.empty((len(data), method.downsampler.length(data.shape[1])), np.float32)
    for first, block in method.downsampler.blocks(lambda a, b: data[:, a:b], data.shape[1]):
        slow[:, first : first + block.shape[1]] = block
    activity = list(by_channel(lambda n: method.of_channel([slow[n]])[0], len(slow)))
    return np.array(activity), method.multitaper.centres(slow.shape[1])
