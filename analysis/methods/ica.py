"""Independent components by CuBICA34 (Blaschke and Wiskott 2004)."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from motorlab import UserError
from motorlab.analysis.methods.channels import BLOCK, as_channels, whitener

# As a function of 4 × the angle, a pair's contrast has two harmonics, so five angles fix it.
_PROBES = np.arange(5) * np.pi / 10
_GRID = np.linspace(-np.pi, np.pi, 64, endpoint=False)


def cubica(signals: ArrayLike, n_components: int, max_sweeps: int = 50) -> np.ndarray:
    """Return the unmixing matrix that makes third- and fourth-order cumulants most diagonal.

    The largest principal components are whitened, and then turned pair by pair to maximise the
    sum of skewness² / 3! + excess kurtosis² / 4!. Channels must share a unit, or be scaled first.

    Parameters
    ----------
    signals : (channels, samples)
    n_components : at most the rank of the signals
    max_sweeps : over all pairs. Gaussian components have no best angle, and may use them all.

    Returns
    -------
    unmixing : (n_components, channels)
        `unmixing @ signals` has unit variance and no negative skew. The component that adds most
        variance to the signals comes first.
    """
    signals = as_channels(signals)
    channels, samples = signals.shape
    if not isinstance(n_components, int | np.integer) or not 1 <= n_components <= channels:
        raise UserError(
            f"n_components must be a whole number from 1 to the {channels} channels; "
            f"got {n_components!r}."
        )
    as_channels(signals[:1], fewest=10 * n_components)
    white = whitener(signals, n_components)
    if len(white) < n_components:
        raise UserError(
            f"The signals have rank {len(white)}, too low for {n_components} components: some "
            "channels are flat, or sums of others. Ask for fewer components."
        )
    mean = signals.mean(axis=1, keepdims=True, dtype=float)
    sources = np.hstack(
        [white @ (signals[:, start : start + BLOCK] - mean) for start in range(0, samples, BLOCK)]
    )
    unmixing = white.copy()
    least = 0.01 / np.sqrt(samples)  # well under the angle's sampling error
    for _ in range(max_sweeps):
        turned = False
        for pair in map(list, combinations(range(n_components), 2)):
            angle = _best_angle(sources[pair[0]], sources[pair[1]])
            if abs(angle) > least:
                cos, sin, turned = np.cos(angle), np.sin(angle), True
                turn = np.array([[cos, sin], [-sin, cos]])
                sources[pair], unmixing[pair] = turn @ sources[pair], turn @ unmixing[pair]
        if not turned:
            break
    unmixing[np.einsum("ij,ij,ij->i", sources, sources, sources) < 0] *= -1
    return unmixing[np.argsort(-np.linalg.norm(np.linalg.pinv(unmixing), axis=0))]


def _best_angle(x: np.ndarray, y: np.ndarray) -> float:
    """Return the turn of two white signals that gives them the greatest contrast."""
    xx, xy, yy = x * x, x * y, y * y
    third = np.array([xx @ x, 3 * (xx @ y), 3 * (yy @ x), yy @ y]) / len(x)
    fourth = np.array([xx @ xx, 4 * (xx @ xy), 6 * (xx @ yy), 4 * (xy @ yy), yy @ yy]) / len(x)
    angles = np.stack([_PROBES, _PROBES + np.pi / 2])[..., None]

    def moment(terms: np.ndarray) -> np.ndarray:
        powers = np.arange(len(terms))
        return np.asarray(np.cos(angles) ** powers[::-1] * np.sin(angles) ** powers @ terms)

    contrast = np.sum(moment(third) ** 2 / 6 + (moment(fourth) - 3) ** 2 / 24, axis=0)
    harmonics, orders = np.fft.rfft(contrast)[1:], np.array([1j, 2j])
    best = _GRID[(np.exp(np.outer(_GRID, orders)) @ harmonics).real.argmax()]
    for _ in range(4):  # Newton's steps
        terms = harmonics * np.exp(orders * best)
        if (curvature := (terms @ orders**2).real) < 0:
            best -= np.clip((terms @ orders).real / curvature, -0.1, 0.1)
    return float(best / 4)
