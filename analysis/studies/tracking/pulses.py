"""The 6-9 Hz pulses: a signal's spectrum and its peak, and averages locked to velocity maxima.

A trace is a pair of arrays, even times (s) and values, with NaN in its gaps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal, stats

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.methods.masks import true_spans
from motorlab.protocols.options.tracking import Options

Trace = tuple[np.ndarray, np.ndarray]
FEW_SEGMENTS = 8
"""With fewer, a spectrum is too rough to test."""
LEAKAGE = 1e-7
"""More than the share of the slow swing's power that reaches a bin of the band."""
PADDING = 10
"""Zero-padding of each segment, which places a peak between the spectrum's own bins."""


@dataclass(frozen=True)
class Spectrum:
    """`frequencies` (Hz), and the density (units²/Hz) of `segments` × frequencies.

    A density under `floor` may be no more than leakage from the slow swing.
    """

    frequencies: np.ndarray
    segments: np.ndarray
    floor: float

    @property
    def power(self) -> np.ndarray:
        return self.segments.mean(axis=0)

    def between(self, low: float, high: float) -> np.ndarray:
        """Return the indices of the frequencies in a range."""
        return np.flatnonzero((self.frequencies > low - 1e-9) & (self.frequencies < high + 1e-9))


class Peak(NamedTuple):
    """Where a peak is (Hz), its power over that of its higher foot, and its corrected P."""

    frequency: float
    prominence: float
    p: float


@dataclass(frozen=True)
class LockedAverage:
    """Velocity round its maxima.

    Attributes
    ----------
    maxima : their session times
    lags, mean : (lags,), in s and cm/s
    chance : (surrogates, lags), the same average of noise that has no peak
    alpha : the share of those that `limits` leaves out
    """

    maxima: np.ndarray
    lags: np.ndarray
    mean: np.ndarray
    chance: np.ndarray
    alpha: float

    @property
    def size(self) -> float:
        """From the highest point of the average to its lowest."""
        return float(np.ptp(self.mean))

    @property
    def p(self) -> float:
        return float(rank_p(self.size, np.ptp(self.chance, axis=1)))

    @property
    def limits(self) -> np.ndarray:
        """The lower and upper limit of chance (2, lags)."""
        return np.quantile(self.chance, [self.alpha / 2, 1 - self.alpha / 2], axis=0)


def unbroken(traces: Sequence[Trace], shortest: int) -> Iterator[Trace]:
    """Yield each stretch of at least `shortest` samples that has no gap."""
    for times, values in traces:
        for first, last in true_spans(np.isfinite(values)):
            if last - first >= shortest:
                yield times[first:last], values[first:last]


def spectrum(traces: Sequence[Trace], rate: float, segment: float, highest: float) -> Spectrum:
    """Return the spectra, up to `highest` Hz, of disjoint Hann segments that hold no gap.

    A cubic is taken from each, since the slow swing would leak ripples that pass for peaks.
    """
    length = round(segment * rate)
    frequencies = fft.rfftfreq(PADDING * length, 1 / rate)
    kept = frequencies <= highest
    cubic = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 4))[0]
    densities, floor = [np.empty((0, kept.sum()))], 0.0
    for _, values in unbroken(traces, length):
        rows = values[: len(values) // length * length].reshape(-1, length)
        rest = rows - rows @ cubic @ cubic.T
        power = signal.periodogram(rest, rate, "hann", PADDING * length, detrend=False)[1]
        densities.append(power[:, kept] + 1e-30)  # a standstill, too, must have a logarithm
        floor = max(floor, LEAKAGE * np.mean(rows**2) * segment)
    return Spectrum(frequencies[kept], np.concatenate(densities), floor)


def spectral_peak(spectra: Spectrum, options: Options) -> Peak | None:
    """Return the highest significant local maximum in `band`, or None where there is none.

    It must stand above the lowest point within `flank` on both sides, by paired t tests of the
    segments' log power. P is multiplied by the number of independent pairs that could be chosen.
    """
    if len(spectra.segments) < FEW_SEGMENTS:
        return None
    power, logs = spectra.power, np.log(spectra.segments)
    low, high = options.band
    choices = ((high - low) * options.segment + 1) * options.flank * options.segment
    tops = np.intersect1d(signal.find_peaks(power, spectra.floor)[0], spectra.between(low, high))
    for top in tops[np.argsort(-power[tops])]:
        at = spectra.frequencies[top]
        sides = spectra.between(at - options.flank, at), spectra.between(at, at + options.flank)
        feet = [side[power[side].argmin()] for side in sides]
        rise = logs[:, [top]] - logs[:, feet]
        t = rise.mean(axis=0) / np.maximum(stats.sem(rise), 1e-12)
        p = choices * stats.t.sf(t.min(), len(rise) - 1)
        if p < options.alpha:
            return Peak(float(at), float(power[top] / power[feet].max()), float(p))
    return None


@cache
def _band_pass(band: tuple[float, float], rate: float) -> np.ndarray:
    return signal.butter(2, band, "bandpass", fs=rate, output="sos")


def velocity_maxima(traces: Sequence[Trace], options: Options) -> np.ndarray:
    """Return the times of `maxima` maxima of the `band` component, spread evenly over all.

    A maximum is where the Hilbert phase rises through zero. None lies within `window` of a gap.
    The traces are at `options.rate`, in order of time.
    """
    half, found = round(options.window * options.rate), [np.empty(0)]
    sos = _band_pass(options.band, options.rate)
    for times, values in unbroken(traces, 2 * half + 3):
        component = signal.sosfiltfilt(sos, values, padlen=2 * half)
        phase = np.angle(signal.hilbert(component, fft.next_fast_len(len(values))))[: len(values)]
        rise = np.diff(phase)
        at = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0) & (rise < np.pi))
        at = at[(at > half) & (at < len(values) - half - 2)]
        if options.direction != "both":
            place = np.cumsum(values)
            at = at[(place[at + half] > place[at - half]) == (options.direction == "right")]
        found.append(times[at] - phase[at] / rise[at] / options.rate)
    maxima = np.concatenate(found)
    count = min(options.maxima, len(maxima))
    return maxima[np.linspace(0, len(maxima) - 1, count).round().astype(int)]


def average_at(traces: Sequence[Trace], moments: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the mean at `lags` (s) from each of `moments`, less its straight-line trend."""
    times, values = map(np.concatenate, zip(*traces, strict=True))
    return signal.detrend(np.interp(moments[:, None] + lags, times, values).mean(axis=0))


def without_peak(spectra: Spectrum, power: np.ndarray, options: Options) -> np.ndarray:
    """Return `power` with a power law in place of `band`, between the outer halves of `flank`."""
    (low, high), flank, at = options.band, options.flank, spectra.frequencies
    feet = (
        spectra.between(low - flank, low - flank / 2),
        spectra.between(high + flank / 2, high + flank),
    )
    inside, power = slice(feet[0][-1], feet[1][0]), power.copy()
    ends = [np.log(at[foot]).mean() for foot in feet], [np.log(power[f].mean()) for f in feet]
    power[inside] = np.exp(np.interp(np.log(at[inside]), *ends))
    return power


def locked_average(
    traces: Sequence[Trace], spectra: Spectrum, options: Options, rng: np.random.Generator
) -> LockedAverage | None:
    """Average velocity on its maxima, and noise likewise. None where there is too little.

    Any noise rings when it is averaged on its own maxima, and noise with the very same spectrum
    would ring just as the finger does. So chance is noise with this spectrum less its peak.
    """
    maxima, rate, count = velocity_maxima(traces, options), options.rate, len(spectra.segments)
    if not maxima.size or count < FEW_SEGMENTS:
        return None
    half = round(options.window * rate)
    lags = np.arange(-half, half + 1) / rate
    # Noise need be no longer than gives every maximum a window of its own.
    seen = sum(np.isfinite(values).sum() for _, values in traces)
    length = fft.next_fast_len(max(min(int(seen), 2 * half * len(maxima)), 8 * half), real=True)
    times, frequencies = np.arange(length) / rate, fft.rfftfreq(length, 1 / rate)
    alike = options.model_copy(update={"maxima": len(maxima), "direction": "both"})
    chance = []
    for _ in range(options.surrogates):
        # The background is itself an estimate, so it is drawn anew from the segments.
        drawn = rng.multinomial(count, np.full(count, 1 / count)) @ spectra.segments / count
        power = without_peak(spectra, drawn, options)
        scale = np.sqrt(np.interp(frequencies, spectra.frequencies, power, right=0) * rate / 2)
        noise = [(times, fft.irfft(fft.rfft(rng.standard_normal(length)) * scale, length))]
        chance.append(average_at(noise, velocity_maxima(noise, alike), lags))
    mean = average_at(traces, maxima, lags)
    return LockedAverage(maxima, lags, mean, np.array(chance), options.alpha)


def band_rms(spectra: Spectrum, band: tuple[float, float]) -> float:
    """Return the RMS of the signal within a band, or NaN if there is no segment."""
    if not len(spectra.segments):
        return math.nan
    inside = spectra.between(*band)
    return math.sqrt(np.trapezoid(spectra.power[inside], spectra.frequencies[inside]))
