"""`prewhiten` at the paper's size, against statsmodels' fastest route.

python benchmarks/prewhitening.py [RECORDING]

With a recording, it compares the residuals on that, and times nothing. That takes many minutes.
"""

import sys
import warnings
from contextlib import suppress

import mne
import numpy as np
from measure import best_time, matmul_rate
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from motorlab.analysis import prewhiten
from motorlab.analysis.methods.arima import GRID, whiteness

SENSORS, SAMPLES, ORDER = 248, 45_000, (25, 1, 1)
TIMED_SENSORS, ML_STEP = 8, 25
START = 100
"""Samples left out of a comparison, while statsmodels' filter settles."""


def with_statsmodels(signals: np.ndarray, method: str = "hannan_rissanen") -> np.ndarray:
    """Return NaN for a channel that it refuses, as when its estimate is not stationary."""
    residuals = np.full(signals.shape, np.nan)
    with warnings.catch_warnings(action="ignore"):
        for row, out in zip(signals, residuals, strict=True):
            scale = np.diff(row).std()
            with suppress(ValueError):
                model = ARIMA(row / scale, order=ORDER)
                out[:] = scale * model.fit(method=method, cov_type="none", low_memory=True).resid
    return residuals


def compare(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    fitted = np.isfinite(theirs).all(axis=1)
    both = ours[fitted, START:], theirs[fitted, START:]
    ratio = both[0].var(axis=1) / both[1].var(axis=1)
    print(
        f"residual variance over statsmodels', on the {fitted.sum()} of {len(fitted)} channels "
        f"that it fits: {ratio.min():.4f} to {ratio.max():.4f}, median {np.median(ratio):.4f}"
    )
    q = [np.median(whiteness(residuals).q) for residuals in both]
    print(f"median Ljung-Box Q over 50 lags: motorlab {q[0]:.0f}, statsmodels {q[1]:.0f}")
    return ratio


def main(recording: str | None = None) -> None:
    if recording:
        signals = mne.io.read_raw(recording, verbose="error").get_data()
        signals = signals[np.ptp(signals, axis=1) > 0]
        print("Hannan-Rissanen:")
        compare(prewhiten(signals, ORDER), with_statsmodels(signals))
        print(f"Maximum likelihood, on every {ML_STEP}th channel:")
        signals = signals[::ML_STEP]
        compare(prewhiten(signals, ORDER), with_statsmodels(signals, "statespace"))
        return
    slow, white = np.random.default_rng(0).standard_normal((2, SENSORS, SAMPLES))
    # No mains: statsmodels refuses most channels that have it, and would be timed on half a job.
    signals = 1e-13 * (lfilter([1], np.poly([0.995, 0.6]), slow) + white)
    ours, residuals = best_time(lambda: prewhiten(signals, ORDER))
    part, reference = best_time(lambda: with_statsmodels(signals[:TIMED_SENSORS]), 2)
    theirs = part * SENSORS / TIMED_SENSORS
    print(f"ARIMA{ORDER} of {SENSORS} x {SAMPLES:,}")
    print(
        f"motorlab {ours:.2f} s; statsmodels {theirs:.0f} s (scaled from {TIMED_SENSORS} sensors)"
    )
    print(f"ratio {theirs / ours:.0f}x")
    if compare(residuals[:TIMED_SENSORS], reference).max() > 1.01:
        raise SystemExit("the residuals are larger than statsmodels'")
    rate = 2 * signals.size * (ORDER[0] + 2) * len(GRID) / ours
    print(
        f"at least {rate / 1e9:.0f} GFLOP/s (counting only the search's grid), "
        f"{rate / matmul_rate('float64'):.0%} of a matrix product's"
    )


if __name__ == "__main__":
    main(*sys.argv[1:2])
