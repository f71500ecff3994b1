"""Low-pass filtering, line rejection and resampling in one step, block by block.

The filters are applied by FFT, with the gain that they would have if run forward and backward.
That delays nothing, and lets the same step change the rate by any ratio.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from math import ceil

import numpy as np
from scipy import fft, ndimage, signal

ORDER, RIPPLE = 8, 0.05
"""Of the Chebyshev filter. The ripple, in dB, is the usual one for decimation."""
MARGIN = 2.0
"""Seconds on each side of a block, in which the filters' ringing dies away."""
BLOCK = 16384
"""Samples of a block at the new rate, at least."""
STILL = 0.1
"""Seconds for which a channel holds one value before it counts as dead or saturated."""


class Downsampler:
    """Takes signals from `sfreq` to about `rate`. Sample 0 keeps its time.

    Parameters
    ----------
    low_pass : Hz, of a Chebyshev type I filter; left out where `sfreq` holds nothing above it
    stop_bands : (low, high) in Hz, each rejected by a second-order Butterworth filter
    reject_below : Hz, of a fourth-order Butterworth high-pass filter

    Attributes
    ----------
    rate : the new rate, exactly. It differs from the one asked for, by under 0.04%, only where
        the two rates are in no simple ratio.
    """

    def __init__(
        self,
        sfreq: float,
        rate: float,
        low_pass: float,
        stop_bands: Sequence[tuple[float, float]] = (),
        reject_below: float | None = None,
    ) -> None:
        ratio = Fraction(sfreq / rate).limit_denominator(2000)
        self._old, self._new = ratio.numerator, ratio.denominator
        self.sfreq, self.rate = sfreq, sfreq * self._new / self._old
        design = {"fs": sfreq, "output": "sos"}
        self._filters = [
            signal.butter(2, band, "bandstop", **design)
            for band in stop_bands
            if band[1] < sfreq / 2
        ]
        if low_pass < sfreq / 2:
            self._filters.append(signal.cheby1(ORDER, RIPPLE, low_pass, **design))
        if reject_below:
            self._filters.append(signal.butter(4, reject_below, "highpass", **design))

    def length(self, samples: int) -> int:
        """Return how many samples these become."""
        return (samples - 1) * self._new // self._old + 1

    def count(self, samples: int) -> int:
        """Return how many blocks they come in."""
        return len(self._layout(samples)[2])

    def blocks(
        self, read: Callable[[int, int], np.ndarray], samples: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each block (channels × samples, float32) after the number of its first sample.

        `read(start, stop)` gives channels × samples. Each channel loses a constant offset, and is
        NaN wherever it was NaN or held one value.
        """
        margin, size, units = self._layout(samples)
        gain, hop, offset = self._gain(size), units.step, None
        for unit in units:
            start, stop = (unit - margin) * self._old, (unit - margin + size) * self._old
            raw = read(max(start, 0), min(stop, samples))
            if offset is None:  # a large offset would use up the precision of float32
                offset = np.nan_to_num(raw[:, :1], posinf=0, neginf=0).astype(float)
            block = np.subtract(raw, offset, out=np.empty(raw.shape, np.float32))
            missing = self._bridge_missing(block)
            lead = max(-start, 0)
            if pad := size * self._old - block.shape[1]:
                block = np.pad(block, ((0, 0), (lead, pad - lead)), "reflect", reflect_type="odd")
            spectrum = fft.rfft(block, workers=-1)[:, : len(gain)] * gain
            first = unit * self._new
            count = min(hop * self._new, self.length(samples) - first)
            result = fft.irfft(spectrum, size * self._new, workers=-1)
            result = result[:, margin * self._new :][:, :count]
            for channel, lost in missing.items():
                at = (first + np.arange(count)) * self._old // self._new - max(start, 0)
                result[channel, lost[at]] = np.nan
            yield first, result

    def _layout(self, samples: int) -> tuple[int, int, range]:
        """Return the margin, size and starts of blocks, in units of `_old` samples, or `_new`."""
        margin, total = ceil(MARGIN * self.rate / self._new), ceil(samples / self._old)
        size = min(max(ceil(BLOCK / self._new), 8 * margin), total + 2 * margin)
        size = fft.next_fast_len(size, real=True)
        return margin, size, range(0, total, size - 2 * margin)

    def _gain(self, size: int) -> np.ndarray:
        bins = size * min(self._old, self._new) // 2 + 1
        frequencies = np.arange(bins) * self.sfreq / (size * self._old)
        gain = np.full(bins, self._new / self._old)
        for sos in self._filters:
            gain *= np.abs(signal.sosfreqz(sos, frequencies, fs=self.sfreq)[1]) ** 2
        return gain.astype(np.float32)

    def _bridge_missing(self, block: np.ndarray) -> dict[int, np.ndarray]:
        """Draw a line through NaN, in place. Return what each damaged channel lacks, as a mask."""
        span = round(STILL * self.sfreq)
        # A look at a few samples clears nearly every channel, at little cost.
        sparse = block[:, :: max(span // 5, 1)]
        same = sparse[:, 1:] == sparse[:, :-1]
        still = (same[:, 2:] & same[:, 1:-1] & same[:, :-2]).any(axis=1)
        missing = {}
        for channel in np.flatnonzero(still | ~np.isfinite(block).all(axis=1)).tolist():
            row = block[channel]
            bad = ~np.isfinite(row)
            held = np.append(False, row[1:] == row[:-1])
            held = ndimage.grey_opening(held, span, mode="constant")
            if bad.any():
                good = np.flatnonzero(~bad)
                row[bad] = np.interp(np.flatnonzero(bad), good, row[good]) if good.size else 0
            # Widened, so that no lost sample falls between two of the new ones.
            missing[channel] = ndimage.maximum_filter1d(bad | held, span)
        return missing
