"""Regression with AR(1) errors, for many channels in one pass over the data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, stdtr

from motorlab import UserError

BLOCK_VALUES = 1 << 16
"""Few enough to stay in the processor's cache while every sum is taken."""
ROWS = 16
ITERATIONS = 100


@dataclass(frozen=True)
class Regression:
    """Each array is channels × regressors, unless noted. A flat channel's values are NaN.

    Attributes
    ----------
    coef, se
        In the signal's unit for each of the regressor's.
    rho : (channels,)
        The correlation of successive errors.
    sigma : (channels,)
        The SD of the errors' unpredictable part.
    scale
        The regressor's SD over the signal's, which standardises `coef` and `se`.
    df
        Degrees of freedom.
    """

    coef: np.ndarray
    se: np.ndarray
    rho: np.ndarray
    sigma: np.ndarray
    scale: np.ndarray
    df: int

    @property
    def t(self) -> np.ndarray:
        return np.asarray(self.coef / self.se)

    @property
    def p(self) -> np.ndarray:
        """Two-sided. Under 1e-308 it is 0, where `neg_log_p` is still exact."""
        return np.exp(-self.neg_log_p)

    @property
    def neg_log_p(self) -> np.ndarray:
        """−ln P, always finite."""
        return neg_log_p(self.t, self.df)


class _Sums(NamedTuple):
    """Each holds sums of products of (signal, regressors..., 1), for every channel."""

    every: np.ndarray
    now: np.ndarray
    """Over the samples that have one before them, as are the next two."""
    before: np.ndarray
    across: np.ndarray
    """Now × before, plus its transpose."""


def ar1_regression(
    signals: ArrayLike, regressors: ArrayLike, segments: ArrayLike | None = None
) -> Regression:
    """Regress each channel on the regressors and an intercept, with errors that are AR(1).

    This is iterated Cochrane-Orcutt estimation with the Yule-Walker rho, as in statsmodels' GLSAR.
    The first sample of each segment serves only as the one before the second.

    Parameters
    ----------
    signals : (channels, samples)
    regressors : (regressors, samples)
        A sample at which any is NaN is left out, and nothing is lagged across it.
    segments : (samples,)
        A label for each sample. Nothing is lagged across a change of label.
    """
    signals, regressors = np.atleast_2d(signals), np.atleast_2d(np.asarray(regressors, float))
    kept, paired = _check(signals, regressors, segments)
    spread = np.nanstd(np.where(kept, regressors, np.nan), axis=1)
    design = np.where(kept, regressors, 0)
    design = (design - design.sum(axis=1, keepdims=True) / kept.sum()) / spread[:, None]
    sums = _sum_products(signals, np.vstack([design, np.ones(len(kept))]) * kept, kept, paired)
    if (bad := np.flatnonzero(~np.isfinite(sums.every[:, 0, 0]))).size:
        raise UserError(f"signals has NaN or infinite values in row {bad[0]}. Leave that row out.")
    if np.linalg.eigvalsh(_centred(sums.now)[0, 1:, 1:])[0] < 1e-11 * paired.sum():
        raise UserError("One regressor is a weighted sum of the others. Leave it out.")
    count, pairs = kept.sum(), paired.sum()
    total = _centred(sums.every)[:, 0, 0]
    total[total <= 0] = np.nan
    rho = np.zeros(len(signals))
    for iteration in range(ITERATIONS):
        r = rho[:, None, None]
        # Centring fits the intercept, and stays exact as rho nears 1.
        white = sums.now - r * sums.across + r**2 * sums.before
        means = (sums.now[:, -1, :-1] - r[:, 0] * sums.before[:, -1, :-1]) / pairs
        white = white[:, :-1, :-1] - pairs * means[:, :, None] * means[:, None, :]
        inverse = np.linalg.inv(white[:, 1:, 1:])
        coef = np.einsum("cij,cj->ci", inverse, white[:, 1:, 0])
        error = np.column_stack([np.ones(len(coef)), -coef, np.zeros(len(coef))])
        error[:, -1] = -np.einsum("ci,ci->c", error, sums.every[:, -1]) / count
        variance = np.fmax(_form(sums.every, error), 1e-15 * total) / count
        with np.errstate(invalid="ignore"):  # a flat channel
            new = np.nan_to_num(_form(sums.across, error) / 2 / pairs / variance)
        new = np.clip(new, -1 + 1e-9, 1 - 1e-9)
        if np.abs(new - rho).max() < 1e-10 or iteration == ITERATIONS - 1:
            break
        rho = new
    df = int(pairs) - len(regressors) - 1
    # The floor is rounding error, and keeps t finite where the fit is perfect.
    sigma = np.sqrt(np.maximum(_form(white, error[:, :-1]), 1e-15 * total) / df)
    se = sigma[:, None] * np.sqrt(np.diagonal(inverse, axis1=1, axis2=2))
    coef[np.isnan(total)] = rho[np.isnan(total)] = np.nan
    scale = spread / np.sqrt(total / count)[:, None]
    return Regression(coef / spread, se / spread, rho, sigma, scale, df)


def neg_log_p(t: ArrayLike, df: float) -> np.ndarray:
    """Return −ln of the two-sided P of Student's t, also where P itself underflows."""
    size = np.abs(np.atleast_1d(np.asarray(t, float)))
    p = 2 * stdtr(df, -size)
    result = np.abs(np.log(np.maximum(p, 1e-300)))
    # The incomplete beta function's series, whose terms out here shrink by t² or more.
    a, z = df / 2, df / size[p < 1e-290] ** 2
    series = 1 - z / (2 * a + 2) * (1 - 3 * z / (2 * a + 4) * (1 - 5 * z / (2 * a + 6)))
    result[p < 1e-290] = a * np.log1p(1 / z) - np.log1p(z) / 2 + betaln(a, 0.5) - np.log(series / a)
    return np.asarray(result.reshape(np.shape(t)))


def _check(
    signals: np.ndarray, regressors: np.ndarray, segments: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return which samples are kept, and which of those follow a kept one of their segment."""
    shaped = signals.ndim == regressors.ndim == 2 and signals.size and regressors.size
    if not shaped or signals.shape[1] != regressors.shape[1] or signals.dtype.kind not in "fiu":
        raise UserError(
            "signals must be real numbers, channels × samples, and regressors must be regressors "
            f"× the same samples; got shapes {signals.shape} and {regressors.shape}."
        )
    if np.isinf(regressors).any():
        raise UserError("regressors has infinite values. Set them to NaN to leave them out.")
    kept = ~np.isnan(regressors).any(axis=0)
    paired = np.append(False, kept[1:] & kept[:-1])
    if segments is not None:
        labels = np.asarray(segments)
        if labels.shape != kept.shape:
            raise UserError(
                f"segments must hold a label for each of the {len(kept)} samples; "
                f"got shape {labels.shape}."
            )
        paired[1:] &= labels[1:] == labels[:-1]
    if paired.sum() < len(regressors) + 3:
        raise UserError(
            f"Too few samples: {paired.sum()} follow another of their segment, and "
            f"{len(regressors)} regressors need {len(regressors) + 3} or more."
        )
    if constant := [n for n, row in enumerate(regressors) if not np.ptp(row[kept])]:
        raise UserError(
            f"Regressor {constant[0]} is constant. Leave it out: an intercept is always fitted."
        )
    return kept, paired


def _sum_products(
    signals: np.ndarray, design: np.ndarray, kept: np.ndarray, paired: np.ndarray
) -> _Sums:
    """Return all that the fit needs of the data. `design` is zero where a sample is not kept."""
    leads = np.roll(paired, -1)
    behind, ahead = np.roll(design, 1, axis=1) * paired, np.roll(design, -1, axis=1) * leads
    weights = np.vstack([design, behind + ahead])
    linear, squares = np.zeros((len(signals), len(weights))), np.zeros((len(signals), 2))
    # Any value near the signal's keeps a large offset from swamping the sums.
    origin = signals[:, [kept.argmax()]].astype(float)
    width = BLOCK_VALUES // ROWS
    buffer = np.empty((ROWS, width + 1))
    with np.errstate(invalid="ignore", over="ignore"):  # the caller names such a channel
        for start in range(0, len(kept), width):
            span = slice(start, start + width + 1)
            dropped, part = np.flatnonzero(~kept[span]), weights[:, start : start + width].T
            for first in range(0, len(signals), ROWS):
                rows = slice(first, first + ROWS)
                source = signals[rows, span]
                block = buffer[: len(source), : source.shape[1]]
                np.subtract(source, origin[rows], out=block)
                block[:, dropped] = 0
                own = block[:, :width]
                linear[rows] += own @ part
                squares[rows, 0] += _dots(own, own)
                squares[rows, 1] += _dots(block[:, 1:], block[:, :-1])
        size = len(design) + 1
        every, across = np.empty((2, len(signals), size, size))
        for n, (sums, which) in enumerate(
            ((every, slice(size - 1)), (across, slice(size - 1, None)))
        ):
            sums[:, 0, 0] = (n + 1) * squares[:, n]
            sums[:, 0, 1:] = sums[:, 1:, 0] = linear[:, which]
            sums[:, 1:, 1:] = design @ weights[which].T
        # The segments' edges are few, so they are taken off afterwards.
        breaks = np.flatnonzero(kept[1:] & kept[:-1] & ~paired[1:])
        across[:, 0, 0] -= 2 * _dots(signals[:, breaks] - origin, signals[:, breaks + 1] - origin)

        def without(edges: np.ndarray) -> np.ndarray:
            values, there, sums = signals[:, edges] - origin, design[:, edges], every.copy()
            sums[:, 0, 0] -= _dots(values, values)
            sums[:, 0, 1:] = sums[:, 1:, 0] = every[:, 0, 1:] - values @ there.T
            sums[:, 1:, 1:] -= there @ there.T
            return np.asarray(sums)

        firsts, lasts = np.flatnonzero(kept & ~paired), np.flatnonzero(kept & ~leads)
        return _Sums(every, without(firsts), without(lasts), across)


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray((a[:, None, :] @ b[:, :, None])[:, 0, 0])


def _centred(sums: np.ndarray) -> np.ndarray:
    """Return sums of products about the means, without the constant's row and column."""
    return np.asarray(sums[:, :-1, :-1] - sums[:, :-1, -1:] * sums[:, -1:, :-1] / sums[:, -1:, -1:])


def _form(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ci,cij,cj->c", weights, sums, weights))
