"""The compiled loop of `lagged_coupling`."""

import numpy as np

from motorlab.analysis.methods.kernels.compiled import kernel

NOISE = 4.0
"""A frequency counts half if its phase lag index is the root of this many standard errors."""
EXPLAINED = 2.0
"""A source explains an imaginary part of up to this many times its own."""


@kernel
def fill_coupling(
    spectra: np.ndarray,
    scales: np.ndarray,
    least: np.ndarray,
    shared: np.ndarray,
    reach: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    out: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Add to `out` (2 × pairs × bins), from the arrays of `Spectra`, and fill in the phase lag
    `indices` (pairs × frequencies) of the frequencies that count.

    A frequency counts only if the imaginary part of its mean cross-spectrum is over `least`
    (frequencies,) times the real part. Where a reference cancels a `shared` source in a channel,
    the real part goes and what a short delay left stays. So an imaginary part that this source
    explains is set against the real part that it would have at its `reach`. The second view is
    rid of that source, but not of the terms of first and second order in its delays.
    """
    views, _, frequencies, _, bins = spectra.shape
    cross, weights = np.empty((views, bins), np.float32), np.empty((views, bins), np.float32)
    totals, zero = np.empty(views, np.float32), np.float32(0)
    for pair in range(len(first)):
        i, j, phase, size = first[pair], second[pair], out[0, pair], out[1, pair]
        for view in range(views):
            weights[view] = scales[view, i] * scales[view, j]
            totals[view] = weights[view].sum()
        count, length = np.count_nonzero(weights[0]), 0.0
        for frequency in range(frequencies):
            best, lead = 0, zero
            for view in range(views):
                x, y, row = spectra[view, i, frequency], spectra[view, j, frequency], cross[view]
                x_real, x_imag, y_real, y_imag, signs = x[0], x[1], y[0], y[1], zero
                for t in range(bins):
                    row[t] = value = x_imag[t] * y_real[t] - x_real[t] * y_imag[t]
                    signs += np.float32(value > 0) - np.float32(value < 0)
                if abs(signs) <= abs(lead):
                    continue
                real, imaginary = zero, zero
                for t in range(bins):
                    real += x_real[t] * y_real[t] + x_imag[t] * y_imag[t]
                    imaginary += row[t]
                a, b, sizes = shared[frequency, i], shared[frequency, j], reach[view, frequency]
                hidden = 0.0
                if view:
                    hidden = least[frequency] ** 2 * sizes[i] * sizes[j]
                elif abs(imaginary) < EXPLAINED * 2 * bins * abs((a * np.conj(b)).imag):
                    hidden = abs(a) * sizes[j] + abs(b) * sizes[i]
                if abs(imaginary) > least[frequency] * max(abs(real), bins * hidden):
                    best, lead = view, signs
            if lead == 0:
                continue
            row, weight, usual = cross[best], weights[best], zero
            for t in range(bins):
                usual += weight[t] * row[t]
            usual /= totals[best]
            indices[pair, frequency] = index = np.float32(lead / count)
            share = np.float32(index**3 / (index**2 + NOISE / count))
            length += float(share) ** 2
            for t in range(bins):
                sign = np.float32(row[t] > 0) - np.float32(row[t] < 0)
                phase[t] += share * (sign - index * np.float32(weight[t] > 0))
                size[t] += share * weight[t] * (row[t] - usual)
        if length:
            phase *= np.float32(length**-0.5)
            size *= np.float32(length**-0.5)
