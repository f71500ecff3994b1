"""The compiled loops of `binned_peak_xcorr`."""

import numpy as np

from motorlab.analysis.methods.kernels.compiled import kernel
from motorlab.analysis.methods.kernels.lanes import (
    WIDTH,
    keep_peak,
    load,
    multiply_add,
    spread,
    store,
)

ROWS = 4
"""First channels in a tile. With two registers of second channels, eight sums are in flight."""


@kernel
def _pack(signals: np.ndarray, start: int, size: int, packed: np.ndarray, flat: np.ndarray) -> None:
    """Lay out one bin, centred and of unit length, as groups × samples × `WIDTH` channels."""
    for channel in range(len(signals)):
        row = signals[channel]
        # Measured from the first sample, a flat bin is exactly zero whatever its level.
        first, mean, power = np.float64(row[start]), 0.0, 0.0
        for t in range(start, start + size):
            mean += row[t] - first
        mean /= size
        for t in range(start, start + size):
            power += (row[t] - first - mean) ** 2
        flat[channel] = power == 0
        scale = 1 / np.sqrt(power) if power else 0.0
        at = channel // WIDTH * WIDTH * size + channel % WIDTH
        for t in range(size):
            packed[at + t * WIDTH] = (row[start + t] - first - mean) * scale


@kernel
def _tile(
    packed: np.ndarray, first: int, second: int, size: int, max_lag: int, out: np.ndarray
) -> None:
    """Write the peaks, and then the lags, of `ROWS` channels against `WIDTH` others."""
    zero = spread(0)
    peak0 = peak1 = peak2 = peak3 = zero, zero
    for lag in range(-max_lag, max_lag + 1):
        sum0 = sum1 = sum2 = sum3 = zero
        x, y = first + max(-lag, 0) * WIDTH, second + max(lag, 0) * WIDTH
        for t in range(0, (size - abs(lag)) * WIDTH, WIDTH):
            others = load(packed, y + t)
            # Unsigned indices spare the test for counting from the end.
            sum0 = multiply_add(spread(packed[np.uint64(x + t)]), others, sum0)
            sum1 = multiply_add(spread(packed[np.uint64(x + t + 1)]), others, sum1)
            sum2 = multiply_add(spread(packed[np.uint64(x + t + 2)]), others, sum2)
            sum3 = multiply_add(spread(packed[np.uint64(x + t + 3)]), others, sum3)
        label = spread(lag)
        peak0, peak1 = keep_peak(peak0, sum0, label), keep_peak(peak1, sum1, label)
        peak2, peak3 = keep_peak(peak2, sum2, label), keep_peak(peak3, sum3, label)
    for row, peak in enumerate((peak0, peak1, peak2, peak3)):
        store(out, row * WIDTH, peak[0])
        store(out, (ROWS + row) * WIDTH, peak[1])


@kernel
def fill_peaks(
    signals: np.ndarray,
    size: int,
    max_lag: int,
    packed: np.ndarray,
    r: np.ndarray,
    lag: np.ndarray,
) -> None:
    """Fill `r` and `lag` (bins × pairs). `packed` is zeros, for one bin of whole groups."""
    count = len(signals)
    flat = np.empty(count, np.bool_)
    tile = np.empty(2 * ROWS * WIDTH, np.float32)
    one = np.float32(1)
    for index in range(len(r)):
        _pack(signals, index * size, size, packed, flat)
        for group in range(0, count, WIDTH):
            end = min(group + WIDTH, count)
            for top in range(0, end - 1, ROWS):
                first = top // WIDTH * WIDTH * size + top % WIDTH
                _tile(packed, first, group * size, size, max_lag, tile)
                for i in range(top, min(top + ROWS, end - 1)):
                    j = max(group, i + 1)
                    pair = i * (2 * count - i - 3) // 2 + j - 1
                    at = (i - top) * WIDTH + j - group
                    peaks, lags, empty = tile[at:], tile[at + ROWS * WIDTH :], flat[j:]
                    to_r, to_lag, none = r[index, pair:], lag[index, pair:], flat[i]
                    for k in range(end - j):
                        value = min(max(peaks[k], -one), one)
                        to_r[k] = np.float32(np.nan) if none | empty[k] else value
                        to_lag[k] = lags[k]
