"""Second-order blind identification, SOBI (Belouchrani et al. 1993)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft

from motorlab import UserError
from motorlab.analysis.methods.channels import as_channels, whitener
from motorlab.analysis.methods.kernels.second_order import joint_diagonaliser

BATCH = 1 << 15
"""Samples that are transformed at a time."""
FREQUENCIES = 32
"""Cross-spectra that are held at a time."""


def sobi(
    signals: ArrayLike, lags: ArrayLike, n_components: int | None = None, max_sweeps: int = 200
) -> np.ndarray:
    """Return the unmixing matrix that leaves components least correlated at these lags.

    Channels may differ in unit, be flat, or be sums of others. Sources are told apart by their
    spectra: those that share one stay mixed with each other.

    Parameters
    ----------
    signals : (channels, samples)
    lags : (lags,) in samples. Lag zero is met by the whitening, and need not be given.
    n_components : keep at most so many principal components of the standardised channels
    max_sweeps : over all pairs. Components of like spectra have no best angle, and use them all.

    Returns
    -------
    unmixing : (components, channels)
        As many rows as the signals' rank. `unmixing @ signals` has unit variance. The component
        that adds most to the standardised channels comes first, and its largest weight in them is
        positive.
    """
    signals = as_channels(signals)
    channels, samples = signals.shape
    as_channels(signals[:1], fewest=2 * channels)
    steps = _check_lags(lags, samples)
    most = channels if n_components is None else n_components
    for name, value in (("n_components", most), ("max_sweeps", max_sweeps)):
        if not isinstance(value, int | np.integer) or value < 1:
            raise UserError(f"{name} must be a whole number of 1 or more; got {value!r}.")
    scale = np.array([_size(row) for row in signals])
    if not scale.any():
        raise UserError("Every channel of the signals is flat, so there is nothing to separate.")
    white = whitener(signals, most, scale)
    least = 0.01 / np.sqrt(samples)  # well under the angle's sampling error
    rotation, _ = joint_diagonaliser(lagged_covariances(signals, white, steps), least, max_sweeps)
    unmixing = rotation @ white
    fields = np.linalg.pinv(unmixing * scale).T
    signs = np.sign(np.take_along_axis(fields, np.abs(fields).argmax(axis=1)[:, None], 1))
    return np.asarray(signs * unmixing)[np.argsort(-np.linalg.norm(fields, axis=1))]


def _size(row: np.ndarray) -> float:
    """Return a channel's SD, or 0 if it varies by no more than rounding."""
    low, high = float(row.min()), float(row.max())
    flat = high - low <= 4 * np.finfo(row.dtype).eps * max(-low, high)
    return 0.0 if flat else float(row.std(dtype=float))


def _check_lags(lags: ArrayLike, samples: int) -> np.ndarray:
    steps = np.asarray(list(lags) if isinstance(lags, set) else lags)
    whole = steps.dtype.kind in "iuf" and np.isfinite(steps).all() and not (steps % 1).any()
    if steps.ndim != 1 or not whole or not steps.any() or steps.min() < 0:
        raise UserError(
            "lags must be a list of whole numbers of samples, none negative and at least one "
            f"above zero, such as range(1, 11); got {lags!r}."
        )
    if 2 * int(steps.max()) > samples:
        raise UserError(
            f"The longest lag, {steps.max():g}, is over half of the {samples} samples. Give "
            "shorter lags or longer signals."
        )
    return np.unique(steps[steps > 0]).astype(int)


def lagged_covariances(signals: np.ndarray, white: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the symmetric part of the whitened signals' covariance (lags × n × n) at each lag.

    The divisor is the number of products. Cross-spectra of each block with its own surroundings
    give the same sums as one matrix product for each lag, at the cost of about two.
    """
    n, samples, reach = len(white), signals.shape[1], int(lags.max())
    length = 2 * fft.next_fast_len(max(4 * reach, 128), real=True)
    hop = length - 2 * reach
    cosines = np.cos(2 * np.pi * np.outer(lags, fft.rfftfreq(length))).astype(np.float32)
    cosines[:, 1:-1] *= 2
    mean, total = signals.mean(axis=1, keepdims=True, dtype=float), np.zeros((len(lags), n * n))
    batch = hop * max(1, BATCH // hop)
    for start in range(0, samples, batch):
        count = -(-min(batch, samples - start) // hop)
        piece = np.zeros((count * hop + 2 * reach, n), np.float32)
        first, last = max(start - reach, 0), min(start + count * hop + reach, samples)
        piece[first - start + reach :][: last - first] = (signals[:, first:last] - mean).T @ white.T
        blocks = sliding_window_view(piece, length, axis=0)[::hop].transpose(2, 0, 1).copy()
        wide = fft.rfft(blocks, axis=0, workers=-1)
        blocks[:reach] = blocks[-reach:] = 0
        narrow = fft.rfft(blocks, axis=0, workers=-1)
        for low in range(0, len(wide), FREQUENCIES):
            band = slice(low, low + FREQUENCIES)
            x, y = (np.concatenate([z[band].real, z[band].imag], axis=1) for z in (narrow, wide))
            total += cosines[:, band] @ (x.transpose(0, 2, 1) @ y).reshape(-1, n * n)
    sums = total.reshape(-1, n, n) / (length * (samples - lags))[:, None, None]
    return np.asarray(sums + sums.transpose(0, 2, 1)) / 2
