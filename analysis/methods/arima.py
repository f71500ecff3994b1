"""Prewhitening by ARIMA models, and how white the residuals are.

Once the moving average θ is given, the rest of the model is a linear regression. So only θ is
searched for, over its whole range: roots that nearly cancel leave several optima and long flat
valleys, in which a search over all the coefficients at once gets lost.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, stats

from motorlab import UserError
from motorlab.analysis.methods.channels import as_channels
from motorlab.analysis.methods.kernels.arima import lag_products, normal_matrix
from motorlab.analysis.methods.threads import in_threads

GRID = np.array([-5, -3.2, -2, -1.2, -0.5, 0, 0.5, 1.2, 2, 3.2, 5])
"""Where a search starts, as artanh of a reflection coefficient: from −0.9999 to 0.9999."""
RIDGE = 1e-12
"""Keeps the regression solvable where a pure sine makes the lags collinear."""


@dataclass(frozen=True)
class Arima:
    """Fitted models, (1 − Σ ar Bᵏ)(1 − B)ᵈ x = constant + (1 + Σ ma Bᵏ) residual.

    Attributes
    ----------
    residuals : as `prewhiten` returns them
    ar, ma : (channels, p), (channels, q). The moving average is always invertible.
    """

    residuals: np.ndarray
    ar: np.ndarray
    ma: np.ndarray


def prewhiten(signals: ArrayLike, order: tuple[int, int, int] = (25, 1, 1)) -> np.ndarray:
    """Return the residuals of an ARIMA model with a constant, fitted to each channel.

    The fit is by Gaussian likelihood, given the first p + d samples.

    Parameters
    ----------
    signals : (channels, samples) or (samples,), in any unit
    order : p autoregressive terms, d differences and q moving-average terms

    Returns
    -------
    residuals : of the shape and unit of `signals`; float32 if they are, else float64
        Column t is the error in predicting sample t. A flat channel is 0 throughout.

    Notes
    -----
    The first p + d samples have no prediction, and are 0, so that events and behaviour keep their
    sample numbers. They are not data: take `residuals[..., p + d :]` before any statistic.
    `whiteness` passes over them, and `binned_peak_xcorr` warns of them.
    """
    return fit_arima(signals, order).residuals


def fit_arima(signals: ArrayLike, order: tuple[int, int, int] = (25, 1, 1)) -> Arima:
    """As `prewhiten`, with the coefficients. At a high order those are poorly determined."""
    terms = tuple(order) if np.iterable(order) else ()
    if len(terms) != 3 or not all(
        isinstance(term, int | np.integer) and term >= 0 for term in terms
    ):
        raise UserError(f"order must be three whole numbers (p, d, q), 0 or more; got {order!r}.")
    p, d, q = map(int, terms)
    series = as_channels(signals, f"For ARIMA({p},{d},{q}), signals", least_samples((p, d, q)))
    residuals = np.zeros(series.shape, np.float32 if series.dtype == np.float32 else float)
    ar, ma = np.zeros((len(series), p)), np.zeros((len(series), q))

    def work(channel: int) -> None:
        changes = np.diff(series[channel].astype(float), d)
        if scale := np.ptp(changes):
            model = _Regression((changes - changes.mean()) / scale, p, q)
            ma[channel] = _moving_average(model.search())
            ar[channel], errors = model.solve(ma[channel])
            residuals[channel, p + d :] = scale * errors

    in_threads(work, range(len(series)))
    return Arima(residuals.reshape(np.shape(signals)), ar, ma)


def leading_zeros(series: np.ndarray) -> int:
    """Return how many columns of channels × samples are 0 before any is not, as in residuals."""
    return int(series.any(axis=0).argmax()) if not series[:, 0].any() else 0


def least_samples(order: tuple[int, int, int]) -> int:
    """Return the length of the shortest series that is fitted: three residuals a coefficient."""
    p, d, q = order
    return p + d + 3 * (p + q + 1)


def _moving_average(point: np.ndarray) -> np.ndarray:
    """Return the θ whose reflection coefficients are tanh(`point`), which is thus invertible."""
    theta = np.tanh(point)
    for k in range(1, len(theta)):
        theta[:k] += theta[k] * theta[:k][::-1]
    return theta


class _Regression:
    """One differenced series, and the best autoregression for any moving average."""

    def __init__(self, series: np.ndarray, p: int, q: int) -> None:
        self.series, self.p, self.q = series, p, q
        self.u = np.zeros(q + len(series))
        self.starts = np.empty((q, len(self.u) - p))

    def _factor(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gram, lengths = normal_matrix(self.series, theta, self.p, self.u, self.starts)
        diagonal = gram.diagonal() + np.finfo(float).tiny
        for ridge in (RIDGE, 1e3 * RIDGE, 1e6 * RIDGE):
            np.fill_diagonal(gram, diagonal * (1 + ridge))
            factor, failed = linalg.lapack.dpotrf(gram, lower=True)
            if not failed:
                return factor, lengths
        raise UserError("A channel is too regular for a model of this order. Use a lower one.")

    def cost(self, point: np.ndarray) -> float:
        """Return minus the log likelihood of a sample, but for a constant."""
        logs = np.log(self._factor(_moving_average(point))[0].diagonal())
        return float(logs[-1] + logs[: self.q].sum() / (len(self.series) - self.p))

    def search(self) -> np.ndarray:
        """Add one term at a time, so that no fit is worse than that of a lower order."""
        point = np.zeros(self.q)
        for term in range(self.q):
            point[term] = self._search_along(point.copy(), term)
            if term:
                bounds = [GRID[[0, -1]] * (k <= term) for k in range(self.q)]
                limits = {"ftol": 1e-8, "eps": 1e-6, "maxiter": 100}
                point = optimize.minimize(self.cost, point, bounds=bounds, options=limits).x
        return point

    def _search_along(self, point: np.ndarray, term: int) -> float:
        def cost(value: float) -> float:
            point[term] = value
            return self.cost(point)

        costs = [cost(value) for value in GRID]
        best = int(np.argmin(costs))
        between = GRID[np.clip([best - 1, best + 1], 0, len(GRID) - 1)]
        found = optimize.minimize_scalar(cost, bounds=between, options={"xatol": 5e-3})
        return float(found.x if found.fun < costs[best] else GRID[best])

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the autoregressive coefficients, and the residuals from sample p on."""
        factor, lengths = self._factor(theta)
        weights = linalg.solve_triangular(factor[:-1, :-1], factor[-1, :-1], "T", lower=True)
        past, rows = weights[self.q + 1 :], self.starts.shape[1]
        errors = np.correlate(self.u, np.append(-past, 1))[:rows] - weights[self.q]
        for weight, start, length in zip(weights, self.starts, lengths, strict=False):
            errors[:length] -= weight * start[:length]
        return past[::-1], errors[self.q :]


@dataclass(frozen=True)
class Whiteness:
    """How far each channel is from white noise. All is NaN for a flat one.

    Attributes
    ----------
    acf : (channels, lags), the autocorrelation from lag 1 on
    q, p : (channels,), the Ljung-Box statistic and its P value
    bound : 95% of the autocorrelations of white noise lie within ± this
    """

    acf: np.ndarray
    q: np.ndarray
    p: np.ndarray
    bound: float

    def pacf(self, channel: int) -> np.ndarray:
        """Return one channel's partial autocorrelation, from lag 1 on."""
        acf = np.append(1, self.acf[channel])
        return np.array(
            [linalg.solve_toeplitz(acf[:k], acf[1 : k + 1])[-1] for k in range(1, len(acf))]
        )


def whiteness(signals: ArrayLike, lags: int = 50, fitted: int = 0) -> Whiteness:
    """Return the autocorrelations of signals or residuals, and the Ljung-Box test of them.

    Parameters
    ----------
    signals : (channels, samples) or (samples,)
        Samples at the start that are 0 in every channel, as those of `prewhiten`, are left out.
    lags : how many are tested
    fitted : p + q of the model that left these residuals, which the test loses in freedom
    """
    if not (
        isinstance(lags, int | np.integer)
        and isinstance(fitted, int | np.integer)
        and 0 <= fitted < lags
    ):
        raise UserError(
            f"lags and fitted must be whole, with lags > fitted >= 0; got {lags!r} and {fitted!r}."
        )
    series = as_channels(signals, fewest=lags + 1)
    if skipped := leading_zeros(series):
        series = as_channels(series[:, skipped:], "Without its leading zeros, signals", lags + 1)
    count = series.shape[1]
    acf = np.full((len(series), lags), np.nan)
    for channel, row in enumerate(series):
        if np.ptp(row):
            padded = np.append(row - row.mean(dtype=float), np.zeros(lags))
            sums = lag_products(padded[:count], padded, int(lags))
            acf[channel] = sums[1:] / sums[0]
    q = count * (count + 2) * (acf**2 / (count - np.arange(1, lags + 1))).sum(axis=1)
    return Whiteness(acf, q, stats.chi2.sf(q, lags - fitted), stats.norm.isf(0.025) / count**0.5)
