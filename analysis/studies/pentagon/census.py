"""Counts over all second-stage peaks, significant or not: the paper's Figs. 4, 7 and 8."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.studies.pentagon.shifts import Links, over_pairs

R_EDGES = np.linspace(-1, 1, 401)


class Shares(NamedTuple):
    """Per cent of the peaks in each step.

    Attributes
    ----------
    each : (shifts, steps)
    chance : (3, steps), the surrogates' 2.5th percentile, mean and 97.5th; None if there are none
    """

    each: np.ndarray
    chance: np.ndarray | None


def shares_of(counts: np.ndarray) -> Shares:
    """Return the shares of a census's `r` or `lags`."""
    each = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    if len(each) == 1:
        return Shares(each, None)
    low, high = np.percentile(each[1:], [2.5, 97.5], axis=0)
    return Shares(each, np.array([low, each[1:].mean(axis=0), high]))


@dataclass(frozen=True)
class Census:
    """Each array has a row for each shift. Those of several people add up.

    Attributes
    ----------
    r, lags : (shifts, steps), how many peaks fell between each two `R_EDGES`, and at each lag
    z : (shifts, 2), the sums of the negative and of the positive peaks' Fisher z
    balance : (shifts, sensors), a sensor's peaks at negative lags less those at positive ones
    """

    r: np.ndarray
    lags: np.ndarray
    z: np.ndarray
    balance: np.ndarray

    @classmethod
    def of(cls, links: Links, sensors: int, max_lag: int) -> Self:
        r, lag = links.r[:, links.tested], links.lag[:, links.tested]
        z = np.arctanh(r)
        return cls(
            np.array([np.histogram(row, len(R_EDGES) - 1, (-1, 1))[0] for row in r]),
            np.array([np.bincount(row + max_lag, minlength=2 * max_lag + 1) for row in lag]),
            np.column_stack([z.sum(axis=1, dtype=float, where=side) for side in (z < 0, z > 0)]),
            over_pairs(-np.sign(links.lag), sensors),
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {f"census_{field.name}": getattr(self, field.name) for field in fields(self)}

    def summary(self) -> dict[str, float]:
        negative, positive = self.r[0].reshape(2, -1).sum(axis=1)
        size = (self.z[:, 1] - self.z[:, 0]) / max(negative + positive, 1)
        return {
            "peaks": negative + positive,
            "positive_share": positive / max(negative + positive, 1),
            "mean_negative_z": self.z[0, 0] / max(negative, 1),
            "mean_positive_z": self.z[0, 1] / max(positive, 1),
            "mean_abs_z": size[0],
            "chance_mean_abs_z": size[1:].mean() if len(size) > 1 else np.nan,
        }

    def balance_p(self) -> np.ndarray:
        """Return each sensor's P, corrected over sensors by each shift's greatest imbalance."""
        sizes = np.abs(self.balance)
        return rank_p(sizes[0], sizes[1:].max(axis=1))
