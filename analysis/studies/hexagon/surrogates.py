"""Chance levels of the regression, from swapping kinematics and from flipping signs.

With rho and the residual SD held at the fit's, t is a weighted sum of the signal. Each pairing of
one movement's signal with another's kinematics is summed once, and a surrogate only adds them up.
"""

from typing import NamedTuple

import numpy as np


class Chance(NamedTuple):
    """Each is (1 + surrogates) × [channels ×] regressors. Row 0 is the data as they are."""

    swapped: np.ndarray
    """t with the kinematics swapped between movements."""
    flipped: np.ndarray
    """z with the signal's sign flipped in random movements."""
    noise: np.ndarray
    """t with signs flipped once the mean effect is taken out: what noise alone gives."""


class Surrogates:
    """The same swaps and flips for every channel, which keeps their dependence on each other.

    Parameters
    ----------
    regressors : (regressors, movements, samples)
        From each onset. NaN where a sample is left out, and after the movement's end. A swap lays
        one movement's kinematics, at their own length, on the signal from another's onset.
    among
        Swaps stay within groups of about this many successive movements, so that slow changes
        in both the hand and the sensors cannot pass for a relation.
    """

    def __init__(
        self, regressors: np.ndarray, count: int, among: int, rng: np.random.Generator
    ) -> None:
        kept = ~np.isnan(regressors).any(axis=0)
        paired = kept[:, 1:] & kept[:, :-1]
        series = np.concatenate([regressors[..., 1:], regressors[..., :-1]])
        series = np.where(paired, series - series[:, paired].mean(axis=1)[:, None, None], 0)
        self._now, self._before = np.split(series, 2)
        self._moments = np.einsum("imt,jmt->ij", series, series)
        movements = len(kept)
        groups = np.array_split(np.arange(movements), max(1, round(movements / among)))
        self._groups = [slice(group[0], group[-1] + 1) for group in groups]
        pairings, offset = [], 0
        for size in map(len, groups):
            order = np.tile(np.arange(size), (count + 1, 1))
            order[1:] = rng.permuted(order[1:], axis=1)
            pairings.append(offset + size * np.arange(size) + order)
            offset += size**2
        self._pairings = np.hstack(pairings)
        self._signs = rng.choice([-1.0, 1.0], (count + 1, movements))
        self._signs[0] = 1

    def of(self, signal: np.ndarray, rho: float, sigma: float) -> Chance:
        """Return the statistics of one channel (movements × samples)."""
        signal = signal.astype(float)
        white = (signal[:, 1:] - rho * signal[:, :-1]) / sigma
        white -= white.mean()
        design = self._now - rho * self._before
        mix = np.kron([1, -rho], np.eye(len(design)))
        inverse = np.linalg.inv(mix @ self._moments @ mix.T)
        sums = [(design[:, g] @ white[g].T).reshape(len(design), -1) for g in self._groups]
        parts = inverse / np.sqrt(np.diag(inverse))[:, None] @ np.hstack(sums)
        swapped = np.column_stack([part.take(self._pairings).sum(axis=1) for part in parts])
        own = parts[:, self._pairings[0]].T
        flipped = self._signs @ own / np.linalg.norm(own, axis=0)
        noise = self._signs @ (own - own.mean(axis=0)) * np.sqrt(len(own) / (len(own) - 1))
        return Chance(swapped, flipped, noise)


def standardise(swapped: np.ndarray) -> np.ndarray:
    """Return z against the swaps, whose mean is not zero: all movements share much of a profile."""
    return np.asarray((swapped - swapped.mean(axis=0)) / swapped.std(axis=0))


def surrogate_p(statistic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the P of each channel's size, alone and corrected by the maximum over channels.

    `statistic` is (1 + surrogates) × channels × regressors, with the data in row 0.
    """
    size = np.abs(statistic)
    return (size >= size[0]).mean(axis=0), (size.max(axis=1, keepdims=True) >= size[0]).mean(axis=0)
