"""Peak cross-correlations of every pair of channels, bin by bin."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motorlab import UserError
from motorlab.analysis.methods.arima import leading_zeros
from motorlab.analysis.methods.channels import as_channels
from motorlab.analysis.methods.kernels.lanes import WIDTH
from motorlab.analysis.methods.kernels.xcorr import fill_peaks
from motorlab.analysis.methods.threads import in_threads

BINS_A_JOB = 32
LONGEST_LAG = np.iinfo(np.int16).max


class Peaks(NamedTuple):
    r: np.ndarray
    lag: np.ndarray


def binned_peak_xcorr(signals: ArrayLike, bin_size: int = 51, max_lag: int = 25) -> Peaks:
    """Return the peak of each pair's cross-correlation in each of consecutive bins.

    A bin's own mean is removed, and every lag has the same divisor, so that
    r(k) = Σ x[t] y[t + k] / √(Σ x² Σ y²).

    Parameters
    ----------
    signals : (channels, samples), in any unit
    bin_size : samples. Those left over at the end are not used.
    max_lag : samples, less than `bin_size`

    Returns
    -------
    r : (bins, pairs), float32
        The value of greatest magnitude, with its sign. Pairs are in the order of
        `numpy.triu_indices(channels, 1)`. NaN where either channel is flat throughout the bin.
    lag : (bins, pairs), int16, samples
        Positive where the pair's first channel leads. 0 where there is no `r`.

    Warns
    -----
    UserWarning
        If a bin begins with the zeros that `prewhiten` leaves. Fewer real samples raise its peak.
    """
    if not isinstance(bin_size, int | np.integer) or bin_size < 2:
        raise UserError(f"bin_size must be a whole number of samples, 2 or more; got {bin_size!r}.")
    most = min(bin_size - 1, LONGEST_LAG)
    if not isinstance(max_lag, int | np.integer) or not 0 <= max_lag <= most:
        raise UserError(
            f"max_lag must be a whole number from 0 to {most} for bins of {bin_size} samples; "
            f"got {max_lag!r}."
        )
    size, reach = int(bin_size), int(max_lag)
    series = as_channels(signals, fewest=size)
    count = len(series)
    if count < 2:
        raise UserError(f"A pair needs 2 channels or more; got shape {np.shape(signals)}.")
    # One zero is how many a signal begins. A whole bin of them has no r.
    if (zeros := leading_zeros(series)) % size > 1:
        warnings.warn(
            f"The first {zeros} samples are 0 in every channel, as `prewhiten` leaves them, which "
            f"inflates the peaks of bin {zeros // size}. Leave out that bin, or pass "
            f"signals[:, {zeros}:] and start the behaviour's bins at the same sample.",
            stacklevel=2,
        )
    shape = series.shape[1] // size, count * (count - 1) // 2
    r, lag = np.empty(shape, np.float32), np.empty(shape, np.int16)

    def work(first: int) -> None:
        bins = slice(first, first + BINS_A_JOB)
        # One type and layout, so that the kernel is compiled once.
        part = np.array(series[:, bins.start * size : bins.stop * size], float, order="C")
        packed = np.zeros((-(-count // WIDTH) * size + 1) * WIDTH, np.float32)
        aligned = packed[-packed.ctypes.data % 64 // 4 :]  # no load then spans two cache lines
        fill_peaks(part, size, reach, aligned, r[bins], lag[bins])

    in_threads(work, range(0, len(r), BINS_A_JOB))
    return Peaks(r, lag)
