"""`binned_peak_xcorr` at the paper's size, against one NumPy matrix product for each lag and bin.

python benchmarks/xcorr.py
"""

import numpy as np
from measure import best_time, matmul_rate

from motorlab.analysis import binned_peak_xcorr
from motorlab.analysis.methods.kernels.lanes import WIDTH

SENSORS, BINS, SIZE, MAX_LAG = 248, 882, 51, 25
TIMED_BINS = 220


def with_numpy(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    upper = np.triu_indices(len(signals), 1)
    peaks, lags = [], []
    products = np.empty((2 * MAX_LAG + 1, len(signals), len(signals)), np.float32)
    for x in np.split(signals, signals.shape[1] // SIZE, axis=1):
        x = x - x.mean(axis=1, keepdims=True)
        x /= np.linalg.norm(x, axis=1, keepdims=True)
        for lag in range(-MAX_LAG, MAX_LAG + 1):
            early, late = max(-lag, 0), max(lag, 0)
            np.matmul(
                x[:, early : SIZE - late], x[:, late : SIZE - early].T, products[lag + MAX_LAG]
            )
        pairs = products[:, *upper]
        best = np.abs(pairs).argmax(axis=0)
        peaks.append(np.take_along_axis(pairs, best[None], 0)[0])
        lags.append(best - MAX_LAG)
    return np.array(peaks), np.array(lags)


def main() -> None:
    signals = np.random.default_rng(0).standard_normal((SENSORS, BINS * SIZE), np.float32)
    ours, (r, lag) = best_time(lambda: binned_peak_xcorr(signals, SIZE, MAX_LAG), 5)
    part, (their_r, their_lag) = best_time(lambda: with_numpy(signals[:, : TIMED_BINS * SIZE]), 2)
    theirs = part * BINS / TIMED_BINS
    error = np.abs(np.abs(r[:TIMED_BINS]) - np.abs(their_r)).max()
    ties = np.mean(lag[:TIMED_BINS] != their_lag)
    if error > 1e-5 or ties > 1e-4:
        raise SystemExit(f"results differ: |r| by {error:.1e}, and {ties:.1e} of the lags")
    flops = 2 * r.size * sum(SIZE - abs(k) for k in range(-MAX_LAG, MAX_LAG + 1))
    print(f"{r.shape[1]:,} pairs x {BINS} bins x {2 * MAX_LAG + 1} lags, {WIDTH} lanes")
    print(f"motorlab {ours:.2f} s; NumPy {theirs:.1f} s (scaled from {TIMED_BINS} bins)")
    print(f"ratio {theirs / ours:.0f}x")
    print(f"|r| differs by {error:.1e} at most, and {ties:.1e} of the lags (ties within rounding)")
    print(
        f"{flops / ours / 1e9:.0f} GFLOP/s, {flops / ours / matmul_rate():.0%} of a matrix product"
    )
    z = np.abs(np.arctanh(r)).mean(dtype=float)
    print(f"white noise: mean peak |z| {z:.4f}, {np.mean(lag == 0):.1%} of peaks at lag zero")


if __name__ == "__main__":
    main()
