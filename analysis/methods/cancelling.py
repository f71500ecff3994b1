"""Takes from a signal the noise that other signals predict, at the same time or a little apart.

One set of weights over sensors cannot be best at every frequency, nor follow a rhythm that travels
over the head. A filter with lags can. It is the same at all times, so it shifts no response.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

LAG, LAGS = 0.024, 3
"""Seconds between the filter's taps, and their number on each side."""
SMOOTHING = 0.008
"""SD in s, which keeps what is faster than the taps out of the filter."""
FOLDS = 10
RIDGES = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0, 1e6)
"""As shares of a reference's variance. With the last, nothing is taken out."""


def cancel_noise(signals: np.ndarray, references: np.ndarray, step: float) -> np.ndarray:
    """Return the signals less what the references predict of them.

    Each trial's filter is fitted to other trials, so it cannot learn that trial's own response. It
    is fitted to slopes, in which latency lies, and to what the averages leave.

    Parameters
    ----------
    signals : (signals, trials, samples)
    references : (references, trials, samples + 2 × `margin(step)`), free of the responses
    step : seconds between samples
    """
    hop, edge, length = round(LAG / step), margin(step), signals.shape[2]
    references = gaussian_filter1d(references, SMOOTHING / step)
    starts = range(0, 2 * edge + 1, hop)

    def slopes(trials: np.ndarray) -> np.ndarray:
        slope = np.diff(trials[..., ::hop], axis=2)
        return np.moveaxis(slope - slope.mean(axis=1, keepdims=True), 0, 2)

    wanted, known = slopes(gaussian_filter1d(signals, SMOOTHING / step)), slopes(references)
    known = np.concatenate([known[:, n:][:, : wanted.shape[1]] for n in range(len(starts))], 2)
    folds = [slice(n, None, FOLDS) for n in range(min(FOLDS, len(known)))]
    rows = [[np.concatenate(each[fold]) for each in (known, wanted)] for fold in folds]
    grams = np.array([x.T @ x for x, _ in rows], float)
    products = np.array([x.T @ y for x, y in rows], float)
    ridge = np.diag(grams.sum(axis=0).diagonal() + 1e-12)
    filters = np.array(
        [
            np.linalg.solve(grams.sum(0) - grams + size * ridge, products.sum(0) - products)
            for size in RIDGES
        ]
    )
    errors = np.sum(filters * (grams @ filters - 2 * products), axis=(1, 2))
    best = filters[errors.argmin(axis=0), ..., np.arange(len(signals))]
    best = best.reshape(len(signals), len(folds), len(starts), -1).astype(references.dtype)
    cleaned = signals.copy()
    for n, fold in enumerate(folds):
        for tap, start in enumerate(starts):
            near = references[:, fold, start : start + length]
            cleaned[:, fold] -= np.tensordot(best[:, n, tap], near, 1)
    return cleaned


def margin(step: float) -> int:
    """Return how many more samples the references need at each end."""
    return LAGS * round(LAG / step)
