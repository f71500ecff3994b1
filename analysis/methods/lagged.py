"""How strongly one channel leads another, bin by bin.

A source that reaches several channels at once adds only to the real part of their cross-spectrum,
whatever its weights, power and spectrum. So only the imaginary part is used, and every filter here
is the same for all channels or a real mixture of them: any other would turn no lag into a lag.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.signal.windows import hann, tukey

from motorlab.analysis.methods.kernels.lagged import fill_coupling
from motorlab.analysis.methods.masks import true_spans
from motorlab.analysis.methods.shared_sources import (
    find_lines,
    slow_fields,
    strongest_source,
    without,
)

NOTCH, SLOPE = 4.0, 2.0
"""Hz that are cut on each side of a line, and over which any cut fades."""
SIDEBANDS = 45.0
"""Hz on each side of a line, in which its fields are taken out if it waxes and wanes."""
MOST_SHARED, CHANNELS_EACH = 3, 6
"""Sources that the second view is rid of, and the channels that it takes to tell one."""
LEAST_DELAY = 5e-4
"""Seconds. Contacts of unlike impedance, or channels sampled in turn, can give a shorter one."""
LOCKED = 0.5
"""The phase lag index from which a frequency's sign says little."""
SMOOTH, FINEST = 6.0, 0.06
"""Hz over which the filter from one channel to another is averaged, and radians within which all
errors of phase count alike: a gain that changes during the delay leaves so much."""


@dataclass(frozen=True)
class Windows:
    """Hann windows two bins long, one round each of `bins` bins of `size` samples.

    Attributes
    ----------
    length : samples of the whole signal's Fourier transform
    step : Hz between its coefficients
    kept : which frequencies of a window are
    """

    bins: int
    size: int
    length: int
    step: float
    kept: list[int]

    @property
    def frequencies(self) -> np.ndarray:
        return np.array(self.kept) * self.step * self.length / (2 * self.size)

    def of(self, whole: np.ndarray) -> np.ndarray:
        """Return frequencies × bins, from a whole signal's Fourier transform."""
        bins, size = self.bins, self.size
        filtered = np.pad(fft.irfft(whole, self.length)[: bins * size], (size // 2, size))
        pieces = sliding_window_view(filtered, 2 * size)[::size][:bins]
        window = hann(2 * size, sym=False).astype(np.float32)
        return np.asarray(fft.rfft(pieces * window)[:, self.kept].T)


@dataclass(frozen=True)
class Spectra:
    """Each bin's spectrum, in two views: as it is, and without the strongest shared sources.

    Attributes
    ----------
    values : (views, channels, frequencies, 2, bins), real and imaginary, of about unit size
    scales : (views, channels, bins), one over the RMS of those round the bin; 0 if it is not used
    shared : (frequencies, channels), the weights of the first view's `strongest_source`
    reach : (views, frequencies, channels), the size that it would have if nothing cancelled it
    lines : Hz, the narrow lines that were cut out
    whole : (channels, coefficients), the Fourier transform that the bins were cut from. Once
        channels are spared, it is without the fields.
    windows : what cut them
    """

    values: np.ndarray
    scales: np.ndarray
    shared: np.ndarray
    reach: np.ndarray
    lines: list[float]
    whole: np.ndarray
    windows: Windows


def bin_spectra(
    signals: np.ndarray,
    used: np.ndarray,
    sfreq: float,
    band: tuple[float, float],
    fields: np.ndarray,
    spared: np.ndarray,
    course: np.ndarray,
) -> Spectra:
    """Return the spectra of Hann windows two bins long, one round each bin.

    Parameters
    ----------
    signals : (channels, samples), in whole bins. They are overwritten.
    used : (channels, bins), bool. No sample of any other bin has a part in the result.
    band : Hz
    fields : (channels, sources), of what is taken out of both views
    spared : (channels,), bool: those whose signals must not be copied into others by that
    course : (bins,), a behaviour, of mean 0. A source below the band whose power follows it is
        taken out too, within `SIDEBANDS` of the band's start.
    """
    count, bins = used.shape
    size = signals.shape[1] // bins
    units = _differences(signals, used, size)
    length = fft.next_fast_len(round(bins * size + sfreq), real=True)
    whole, fine = fft.rfft(signals, length), fft.rfftfreq(length, 1 / sfreq)
    lines = find_lines(whole, fine, band)
    course = np.pad(np.repeat(course, size), (0, length - bins * size))
    waxing = lines | {band[0]: slow_fields(whole, fine, (band[0], band[0] + SIDEBANDS), course)}
    edges = [fine - band[0], *(np.abs(fine - line) - NOTCH for line in lines)]
    whole *= np.clip(0.5 + np.min(edges, axis=0) / SLOPE, 0, 1).astype(np.float32)

    step = sfreq / (2 * size)
    kept = [k for k in range(1, size) if band[0] - step / 2 < k * step < band[1] + step / 2]
    shared = min(MOST_SHARED, count // CHANNELS_EACH)
    values = np.zeros((1 + bool(shared), count, len(kept), 2, bins), np.float32)
    windows = Windows(bins, size, length, fine[1], kept)
    for channel, found in enumerate(map(windows.of, whole)):
        values[0, channel] = np.stack([found.real, found.imag], axis=1) * used[channel]
    weights = np.zeros((len(kept), count), np.complex64)
    reach = np.zeros((len(values), *weights.shape), np.float32)
    for index, k in enumerate(kept):
        rows = values[0, :, index].reshape(count, -1)
        near = [own for line, own in waxing.items() if abs(k * step - line) < SIDEBANDS]
        views = without(rows, np.hstack([fields / units[:, None], *near]), shared, spared)
        for view, left in enumerate(views):
            left = left.reshape(count, 2, bins) * used[:, None]
            sizes = np.abs(left).mean(axis=(1, 2)).clip(1e-20)
            if not view:
                source, usual = strongest_source(left)
                weights[index] = source / sizes
            values[view, :, index], reach[view, index] = left / sizes[:, None, None], usual / sizes
    power = np.einsum("vcfpb,vcfpb->vcb", values, values) / max(len(kept), 1)
    power, near = (ndimage.convolve1d(a, [1.0, 1, 1]) for a in (power, np.float32(used)))
    scales = np.sqrt(np.divide(near, power, np.zeros_like(power), where=used & (power > 0)))
    if fields.size and spared.any():
        (rows,) = without(whole.view(np.float32), fields / units[:, None], 0, spared)
        whole = rows.astype(np.float32, copy=False).view(np.complex64)
    return Spectra(values, scales, weights, reach, list(lines), whole, windows)


def _differences(signals: np.ndarray, used: np.ndarray, size: int) -> np.ndarray:
    """Difference the signals in place, and return the unit that each is now in.

    That leaves no offset or drift, so they can fade to zero at each gap without a step.
    """
    units = np.ones(len(signals))
    for channel, row in enumerate(signals):
        steps, row[:] = np.diff(row), 0
        for start, stop in true_spans(used[channel]) * size:
            fade = tukey(stop - 1 - start, size / (stop - start))
            row[start : stop - 1] = steps[start : stop - 1] * fade
        units[channel] = np.abs(row).mean() or 1
        row /= units[channel]
    return units


def lagged_coupling(spectra: Spectra, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return two measures (2 × pairs × bins) of how far these pairs' coupling is above its mean.

    The first counts the sign of the imaginary cross-spectrum, as the phase lag index does: a
    channel's gain does not change it, but noise dilutes it. The second is its size, in which a bin
    counts for less the more power it has: noise does not change it, but a gain does.

    Each frequency is weighted by the pair's phase lag index over all bins, in the view where that
    is greater. So the band, the delay and the leader are the pair's own, and more is stronger.
    It has no weight where the mean phase is within `LEAST_DELAY` of none. Those choices are blind
    to the order of the bins.
    """
    return _coupling(spectra, first, second)[0]


def _coupling(
    spectra: Spectra, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Also return the phase lag indices (pairs × frequencies), 0 where they have no weight."""
    out = np.zeros((2, len(first), spectra.windows.bins), np.float32)
    indices = np.zeros((len(first), len(spectra.windows.kept)), np.float32)
    least = np.tan(np.minimum(2 * np.pi * spectra.windows.frequencies * LEAST_DELAY, 1))
    arrays = spectra.values, spectra.scales, least, spectra.shared, spectra.reach
    fill_coupling(*arrays, first, second, out, indices)
    return out, indices


def locked_coupling(spectra: Spectra, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return three measures (3 × pairs × bins) that all rise as a strong shared source grows.

    They are for pairs that are `LOCKED` at some frequency, and are 0 for the others. The sign of
    such a pair no longer changes, but its phase gets more exact as the source outgrows the
    background, which it does not under a gain. The delay would hide that, since the two windows
    hold different parts of the source, so the first channel is filtered to match the second.

    The first measure is minus the log of the squared error of phase. A growing source raises it by
    as much as each channel's log power. The other two say that each power has risen by at least
    half as much: otherwise it is the noise that fell, or one channel's gain that changed.
    """
    out, windows = np.zeros((3, len(first), spectra.windows.bins), np.float32), spectra.windows
    width = round(SMOOTH / windows.step) | 1
    indices = _coupling(spectra, first, second)[1]
    for pair, (i, j) in enumerate(zip(first, second, strict=True)):
        used = spectra.scales[0, i] * spectra.scales[0, j] > 0
        if (locked := np.abs(indices[pair]) > LOCKED).any():
            x, y = spectra.whole[i], spectra.whole[j]
            cross, power = (ndimage.uniform_filter1d(a * x.conj(), width) for a in (y, x))
            matched = x * cross / power.real.clip(1e-6 * power.real.max())
            x, y = (windows.of(own)[locked][:, used] for own in (matched, y))
            exact = -np.log(np.angle(x * y.conj()) ** 2 + FINEST**2).mean(axis=0)
            powers = np.log(np.abs([x, y]) ** 2 + 1e-20).mean(axis=1)
            measures = np.array([exact, *(2 * powers - exact)])
            out[:, pair, used] = measures - measures.mean(axis=1, keepdims=True)
    return out
