"""`sobi` at the paper's size, against NumPy with pyRiemann's joint diagonalisation.

python benchmarks/sobi.py
"""

import numpy as np
from measure import best_time, matmul_rate
from pyriemann.geometry.ajd import rjd
from scipy.signal import lfilter

from motorlab.analysis import sobi
from motorlab.analysis.methods.kernels.second_order import joint_diagonaliser

SENSORS, SAMPLES = 122, 90_000
LAGS = [*range(1, 11), *range(12, 21, 2), *range(25, 101, 5)]
LEAST = 0.01 / np.sqrt(SAMPLES)
"""Both stop at this angle. pyRiemann's default is smaller, and would take longer."""


def mixture(count: int) -> np.ndarray:
    """Mix resonators of different pitch, so that there is one right answer to agree on."""
    rng = np.random.default_rng(0)
    sources = [
        lfilter([1], [1, -1.9 * np.cos(pitch), 0.95**2], rng.standard_normal(SAMPLES))
        for pitch in np.linspace(0.1, 3, count)
    ]
    return np.asarray(rng.standard_normal((count, count)) @ sources)


def covariances(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centred = signals - signals.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / SAMPLES)
    white = (axes / np.sqrt(variances)).T
    z = white @ centred
    lagged = np.array([z[:, :-lag] @ z[:, lag:].T / (SAMPLES - lag) for lag in LAGS])
    return white, (lagged + lagged.transpose(0, 2, 1)) / 2


def main() -> None:
    signals = mixture(SENSORS)
    ours, unmixing = best_time(lambda: sobi(signals, LAGS))
    products, (white, matrices) = best_time(lambda: covariances(signals), 1)
    turning, (rotation, _) = best_time(lambda: rjd(matrices, eps=LEAST), 1)
    match = np.abs(unmixing @ np.linalg.inv(rotation.T @ white)).max(axis=0).min()
    if match < 0.9999:
        raise SystemExit(f"results differ: a component correlates by only {match:.5f}")
    print(f"{SENSORS} sensors x {SAMPLES:,} samples, {len(LAGS)} lags")
    print(f"motorlab {ours:.2f} s; NumPy {products:.1f} s and rjd {turning:.1f} s")
    print(f"ratio {(products + turning) / ours:.0f}x")
    print(f"every component correlates with the reference's by {match:.7f} or more")
    kernel, (_, sweeps) = best_time(lambda: joint_diagonaliser(matrices, LEAST, 200))
    rate = sweeps * SENSORS * (SENSORS / 2) ** 2 / 2 * 24 * len(LAGS) / kernel
    print(
        f"rotations: {sweeps} sweeps of {1000 * kernel / sweeps:.1f} ms on one core, "
        f"{rate / 1e9:.0f} GFLOP/s, {rate / matmul_rate():.0%} of a matrix product's on all"
    )
    large = mixture(248)
    print(f"248 sensors: motorlab {best_time(lambda: sobi(large, LAGS), 1)[0]:.2f} s")


if __name__ == "__main__":
    main()
