"""The compiled loops of `prewhiten`. All series are contiguous and of double precision."""

import numpy as np

from motorlab.analysis.methods.kernels.compiled import kernel

BLOCK = 2048
"""Samples that stay in the fastest cache while every lag passes over them."""
FADED = 1e-9
"""Where a response to the unknown start is cut off."""


@kernel
def lag_products(a: np.ndarray, b: np.ndarray, lags: int) -> np.ndarray:
    """Return Σ a[t] b[t + k] for k from 0 to `lags`. `b` is at least `lags` longer than `a`."""
    sums = np.zeros(lags + 1)
    for start in range(0, len(a), BLOCK):
        x = a[start : start + BLOCK]
        for k in range(0, lags - 2, 4):
            y = b[start + k :]
            s0 = s1 = s2 = s3 = 0.0
            for t in range(len(x)):
                s0 += x[t] * y[t]
                s1 += x[t] * y[t + 1]
                s2 += x[t] * y[t + 2]
                s3 += x[t] * y[t + 3]
            sums[k] += s0
            sums[k + 1] += s1
            sums[k + 2] += s2
            sums[k + 3] += s3
        for k in range((lags + 1) // 4 * 4, lags + 1):
            y, s0 = b[start + k :], 0.0
            for t in range(len(x)):
                s0 += x[t] * y[t]
            sums[k] += s0
    return sums


@kernel
def _undo_average(series: np.ndarray, theta: np.ndarray, out: np.ndarray) -> None:
    """Write `series` / θ(B) into `out`, after the q zeros that it starts with."""
    q = len(theta)
    first, last, rest = (theta[0] if q else 0.0), 0.0, out[q:]
    if q < 2:  # the usual case, with its one earlier value in a register
        for t in range(len(series)):
            last = series[t] - first * last
            rest[t] = last
        return
    for t in range(len(series)):
        value = series[t]
        for k in range(q):
            value -= theta[k] * out[q + t - 1 - k]
        rest[t] = value


@kernel
def _start_response(theta: np.ndarray, which: int, out: np.ndarray) -> int:
    """Write how one of the q innovations before the series carries on, and return for how long."""
    q, quiet = len(theta), 0
    for t in range(q):
        out[t] = t == which
    for t in range(q, len(out)):
        value = 0.0
        for k in range(q):
            value -= theta[k] * out[t - 1 - k]
        out[t] = value
        quiet = quiet + 1 if abs(value) < FADED else 0
        if quiet == q:
            return t + 1
    return len(out)


@kernel
def normal_matrix(
    series: np.ndarray, theta: np.ndarray, p: int, u: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower triangle of X'X for the regression that is left once θ is given.

    The columns of X are q responses to the start, a constant, and u = series / θ(B) at lags p down
    to 0. `u` (q + samples) and `starts` (q × rows) are filled; the latter as far as the lengths
    that are returned second.
    """
    q = len(theta)
    rows, first = len(u) - p, q + 1
    _undo_average(series, theta, u)
    gram = np.zeros((first + p + 1, first + p + 1))
    lengths = np.zeros(q, np.int64)
    for i in range(q):
        lengths[i] = _start_response(theta, i, starts[i])
        response = starts[i, : lengths[i]]
        for j in range(i + 1):
            gram[i, j] = lag_products(response[: lengths[j]], starts[j], 0)[0]
        for value in response:
            gram[q, i] += value
        for k, value in enumerate(lag_products(response, u, p)):
            gram[first + k, i] = value
    gram[q, q] = rows
    total = 0.0
    for t in range(rows):
        total += u[t]
    # Each further column is its neighbour, less one sample at the start and plus one at the end.
    for k, value in enumerate(lag_products(u[:rows], u, p)):
        gram[first + k, q] = total
        gram[first + k, first] = value
        if k < p:
            total += u[rows + k] - u[k]
        for j in range(p - k):
            value += u[rows + j] * u[rows + j + k] - u[j] * u[j + k]
            gram[first + k + j + 1, first + j + 1] = value
    return gram, lengths
