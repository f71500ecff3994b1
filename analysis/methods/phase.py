"""How strongly, and which way, two oscillators' phases are coupled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal, special

from motorlab import UserError

TURN = 2 * np.pi
TERMS = np.array([(1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, -1)])
"""The m and n of each m·φ1 + n·φ2 in the fit of the increments."""
FEWEST_CYCLES = 10
STARTS_A_CYCLE = 4
"""Increments span a cycle, so that those which start closer together add nothing."""
BLOCKS = 10
"""Of the jackknife."""


def sync_index(phase1: ArrayLike, phase2: ArrayLike) -> float:
    """Return rho: 0 where the phase difference is uniform, and 1 where it is constant.

    rho = (ln N - H) / ln N, where H is the entropy of the difference in
    N = exp(0.626 + 0.4 ln(M - 1)) bins for M samples. It therefore depends on M.

    Parameters
    ----------
    phase1, phase2 : (samples,), in radians, wrapped or not
    """
    first, second = _checked(phase1, phase2)
    difference = first - second
    # A bin is centred on the mean, or else a constant difference could straddle two.
    middle = math.atan2(np.sin(difference).sum(), np.cos(difference).sum())
    bins = max(2, round(math.exp(0.626 + 0.4 * math.log(len(first) - 1))))
    counts = np.bincount(np.rint((difference - middle) * (bins / TURN)).astype(int) % bins)
    return max(0.0, float(1 - special.entr(counts / len(first)).sum() / math.log(bins)))


def directionality_index(
    phase1: ArrayLike, phase2: ArrayLike, segments: ArrayLike | None = None
) -> float:
    """Return DI: 1 where the first oscillator drives the second, -1 for the reverse, 0 for both.

    Each phase's increment over the shorter mean period is fitted by a Fourier series in both
    phases. With c1 the dependence of the first on the second, and c2 the reverse,
    DI = (c2 - c1) / (c1 + c2). It means little without coupling, or with perfect locking, and of
    two phases the one measured with more noise tends to look driven.

    Parameters
    ----------
    phase1, phase2 : (samples,), in radians, wrapped or not, with over two samples a cycle
    segments : (samples,), a label that changes at each break. No increment spans a break.
    """
    rows = _terms(*_increments(*_checked(phase1, phase2), segments))
    return _direction(rows @ rows.T)


@dataclass(frozen=True)
class Coupling:
    """Rho and DI, each as (1 + surrogates,): first the signals' own, then their surrogates'.

    `di_error` is DI's standard error, by a jackknife over `BLOCKS` stretches of time.
    """

    rho: np.ndarray
    di: np.ndarray
    di_error: float


def phase_coupling(
    phase1: ArrayLike, phase2: ArrayLike, shifts: Sequence[float], segments: ArrayLike | None = None
) -> Coupling:
    """Return rho and DI, and the same with the second phase rotated in time by each of `shifts`.

    A shift is a share of the whole length. It keeps all that a filter did to each signal.
    """
    first, second = _checked(phase1, phase2)
    one, two = _increments(first, second, segments)
    first, second = ((phase % TURN).astype(np.float32) for phase in (first, second))
    rho, di = [], []
    for shift in (0, *shifts):
        rho.append(sync_index(first, np.roll(second, round(shift * np.size(second)))))
        rows = _terms(one, np.roll(two, round(shift * two.shape[1]), axis=1))
        di.append(_direction(rows @ rows.T))
    blocks = np.array([rows @ rows.T for rows in np.array_split(_terms(one, two), BLOCKS, axis=1)])
    without = [_direction(blocks.sum(axis=0) - block) for block in blocks]
    return Coupling(np.array(rho), np.array(di), math.sqrt((BLOCKS - 1) * np.var(without)))


def band_pass(signals: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """Return signals (..., samples) filtered to `band` (Hz), with no delay."""
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, signals, padlen=min(signals.shape[-1] - 1, round(sfreq)))


def band_phase(signals: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """Return the Hilbert phase, in radians, of signals (..., samples) within `band` (Hz)."""
    samples = signals.shape[-1]
    analytic = signal.hilbert(band_pass(signals, sfreq, band), fft.next_fast_len(samples))
    return np.angle(analytic[..., :samples])


def _checked(phase1: ArrayLike, phase2: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.asarray(phase1), np.asarray(phase2)
    if first.ndim != 1 or first.shape != second.shape or len(first) < 2:
        raise UserError(
            "The phases must be two series of one length, with 2 samples or more; got shapes "
            f"{first.shape} and {second.shape}."
        )
    for name, phase in (("phase1", first), ("phase2", second)):
        if phase.dtype.kind not in "fiu":
            raise UserError(
                f"{name} must be real numbers in radians; got {phase.dtype}. For an analytic "
                "signal, pass its numpy.angle."
            )
        if not np.isfinite(phase).all():
            raise UserError(f"{name} has NaN or infinite values. Leave those samples out of both.")
    kind = np.result_type(first, second, np.float32)
    return first.astype(kind, copy=False), second.astype(kind, copy=False)


def _increments(
    first: np.ndarray, second: np.ndarray, segments: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each phase, the rows cos and sin of φ, 2φ and 3φ, and then its increment."""
    labels = np.zeros(len(first)) if segments is None else np.asarray(segments)
    if labels.shape != first.shape:
        raise UserError(f"segments must have {len(first)} labels; got shape {labels.shape}.")
    joined = labels[1:] == labels[:-1]
    piece = np.append(0, np.cumsum(~joined))
    phases = np.array([first, second], float)
    for phase in phases:
        if np.ptp(phase) < 2 * TURN:
            phase[1:] -= TURN * np.rint(np.diff(phase) / TURN).cumsum()
    turns = np.abs(np.diff(phases).sum(axis=1, where=joined)) / TURN
    lag = max(1, round(joined.sum() / max(turns.max(), 1)))
    starts = np.flatnonzero(piece[lag:] == piece[:-lag])
    if turns.min() < 1 or len(starts) < max(FEWEST_CYCLES * lag, 4 * len(TERMS)):
        raise UserError(
            f"A direction needs two phases that advance, over {FEWEST_CYCLES + 1} whole cycles or "
            f"more; these make {turns[0]:.1f} and {turns[1]:.1f}. Give longer series, in radians."
        )
    # Only a long series is thinned: a short one may not sample the phases evenly.
    starts = starts[:: max(1, min(lag // STARTS_A_CYCLE, len(starts) // 2000))]
    rows = []
    for phase in phases:
        turn = np.exp(1j * phase[starts])
        waves = [part for z in (turn, turn * turn, turn**3) for part in (z.real, z.imag)]
        rise = phase[starts + lag] - phase[starts]
        rows.append(np.array([*waves, rise - rise.mean()]))
    return rows[0], rows[1]


def _terms(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """Return the cosine and sine of each of `TERMS`, a constant, and the two increments."""
    cc, ss, sc, cs = one[0] * two[0], one[1] * two[1], one[1] * two[0], one[0] * two[1]
    mixed = cc - ss, sc + cs, cc + ss, sc - cs
    return np.vstack([one[:6], two[:6], *mixed, np.ones_like(cc), one[6], two[6]])


def _direction(products: np.ndarray) -> float:
    weights = np.linalg.lstsq(products[:-2, :-2], products[:-2, -2:], rcond=1e-12)[0]
    sizes = (weights[:-1] ** 2).reshape(len(TERMS), 2, 2).sum(axis=1)
    c1, c2 = np.sqrt(TERMS[:, 1] ** 2 @ sizes[:, 0]), np.sqrt(TERMS[:, 0] ** 2 @ sizes[:, 1])
    return float((c2 - c1) / (c1 + c2)) if c1 + c2 > 1e-9 else 0.0  # else it is all rounding
