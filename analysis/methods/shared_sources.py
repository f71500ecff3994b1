"""Finds what many channels share, such as a muscle or the mains, and takes it out."""

import numpy as np
from scipy import fft, linalg, ndimage

from motorlab.analysis.methods.masks import true_spans

STEP, FEWEST = 0.5, 20
"""Hz in which power is averaged, and the fewest Fourier coefficients that are."""
LINE, AROUND = 3.0, 11
"""A line has so many times the median power of so many steps. No rhythm is that narrow."""
SIDES, FLANKS, WAXING, MOST_FIELDS = (0.7, 4.0), (8.0, 16.0), 4.0, 4
"""A line's field waxes if it has, so many Hz from it, this many times its power further off."""
SLOW_SOURCES, FOLLOWING = 8, 0.25
"""Of so many strongest slow sources, one follows a behaviour if an SD of that changes its power by
this share."""
LEAST_TRUST = 0.03
"""The weight of a channel that is spared."""
MOST_OWN = 0.7
"""A channel that is a greater share of its own correction has nothing of its own left."""


def find_lines(
    spectra: np.ndarray, frequencies: np.ndarray, band: tuple[float, float]
) -> dict[float, np.ndarray]:
    """Return each narrow line that two channels or more have, with the fields in which it waxes.

    Parameters
    ----------
    spectra : (channels, frequencies), Fourier coefficients of the whole signals

    Returns
    -------
    For each line's Hz, (channels, fields). The mains reaches each channel at a phase of its own,
    so it has two fields, of which one leads the other. A steady line has none.
    """
    width = max(round(STEP / frequencies[1]), FEWEST)
    power = np.abs(spectra[:, : len(frequencies) // width * width]) ** 2
    steps = power.reshape(len(power), -1, width).mean(axis=2)
    floor = ndimage.median_filter(steps, (1, AROUND), mode="mirror").clip(1e-20)
    peaks = true_spans(np.sort(steps / floor, axis=0)[-2] > LINE) * width
    total, lines = power.sum(axis=0), dict[float, np.ndarray]()
    for peak in sorted((a + total[a:b].argmax() for a, b in peaks), key=lambda at: -total[at]):
        line = float(frequencies[peak])
        # A line that waxes in time with the corners has lesser ones beside it.
        beside = any(abs(line - other) < FLANKS[0] for other in lines)
        if band[0] < line < band[1] + FLANKS[1] and not beside:
            off = np.abs(frequencies - line)
            sides, flanks = (spectra[:, (off > a) & (off < b)] for a, b in (SIDES, FLANKS))
            lines[line] = _waxing(*(np.hstack([c.real, c.imag]) for c in (sides, flanks)))
    return lines


def _waxing(sides: np.ndarray, flanks: np.ndarray) -> np.ndarray:
    sizes = _sizes(flanks)
    sides, flanks = sides / sizes, flanks / sizes
    axes = _axes(sides, MOST_FIELDS)
    return (
        sizes
        * axes[:, _sizes(axes.T @ sides)[:, 0] ** 2 > WAXING * _sizes(axes.T @ flanks)[:, 0] ** 2]
    )


def slow_fields(
    spectra: np.ndarray, frequencies: np.ndarray, edges: tuple[float, float], course: np.ndarray
) -> np.ndarray:
    """Return the fields (channels × sources) of slow sources whose power follows a behaviour.

    A tremor is one. Its waxing spreads it to higher frequencies, with the lags that it has.

    Parameters
    ----------
    spectra : (channels, frequencies), Fourier coefficients of the whole signals
    edges : Hz. A source is slow if its power changes more below the first than between the two.
    course : the behaviour, of mean 0, at even steps over the transform's length; 0 where unknown
    """
    parts = np.split(spectra, np.searchsorted(frequencies, edges), axis=1)[:2]
    if not (course.any() and all(part.size for part in parts)):
        return np.zeros((len(spectra), 0))
    course, sizes = course / np.sqrt(np.mean(course[course != 0] ** 2)), _sizes(np.abs(parts[1]))
    slow, fast = (part / sizes for part in parts)
    axes = _axes(np.hstack([slow.real, slow.imag]), min(SLOW_SOURCES, len(slow)))

    def change(part: np.ndarray) -> np.ndarray:
        waves = fft.ifft(axes.T @ part, 2 * part.shape[1], norm="ortho")
        weights = course[np.arange(waves.shape[1]) * len(course) // waves.shape[1]]
        return np.asarray(((waves * weights) @ waves.conj().T).real)

    shared = (slow @ (axes.T @ slow).conj().T).real
    total = axes.T @ shared
    ridge = (1e-4 * total[0, 0] + 1e-12) * np.eye(len(total))
    shares, filters = linalg.eigh(change(slow), total + ridge)
    above = np.einsum("is,ij,js->s", filters, change(fast), filters)
    chosen = np.flatnonzero(np.abs(shares) > np.maximum(np.abs(above), FOLLOWING))
    chosen = chosen[np.argsort(-np.abs(shares[chosen]))[:MOST_FIELDS]]
    return np.asarray(sizes * (shared @ filters[:, chosen]))


def strongest_source(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex weight in each channel of the source that they share most.

    Also returns the size that it would have in each, if it stood as far out of that channel's
    background as it does where it is usually seen. `rows` is channels × (real, imaginary) × values.
    """
    flat = rows.reshape(len(rows), -1)
    sizes = _sizes(flat)
    source = _axes(flat / sizes, 1).T @ (flat / sizes)
    real, imaginary = np.split(source / _sizes(source), 2, axis=1)
    mixed = flat @ np.block([[real, imaginary], [-imaginary, real]]).T / flat.shape[1]
    weights = mixed[:, 0] + 1j * mixed[:, 1]
    shares = np.abs(weights / sizes[:, 0]) ** 2
    rest = np.sqrt(np.maximum(1 - shares, 1e-6))
    usual = (shares**1.5 / rest).sum() / max(shares.sum(), 1e-12)
    return weights, usual * rest * sizes[:, 0]


def without(
    rows: np.ndarray, fields: np.ndarray, more: int, spared: np.ndarray
) -> list[np.ndarray]:
    """Return the rows less the sources of these fields, and less the `more` strongest as well.

    A plain average or principal component would copy each channel's signal into all the others,
    and with it that channel's links. So the sources are measured mostly in the quiet channels.

    Parameters
    ----------
    rows : (channels, values)
    fields : (channels, sources), of which as many are taken out as leave most of the channels
    spared : (channels,), bool: those in which the sources are hardly measured at all
    """
    most = (len(rows) - 1) // 2
    trust, fields = np.where(spared, LEAST_TRUST, 1).astype(np.float32)[:, None], fields[:, :most]
    views = [_less(rows, fields, trust)]
    if more := min(more, most - fields.shape[1]):
        scaled = trust * views[0] / _sizes(views[0])
        sources = _axes(scaled, more).T @ scaled
        strongest = views[0] @ (sources / _sizes(sources)).T
        views.append(_less(rows, np.hstack([fields, strongest]), trust))
    return views


def _less(rows: np.ndarray, fields: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Return the residuals of a weighted least-squares fit of the fields to each column."""
    if not fields.size:
        return rows
    left, live = rows, rows.any(axis=1, keepdims=True)
    own = np.zeros((len(rows), 1), np.float32)
    for _ in range(2):
        sizes = np.where(live, _sizes(left) / (1 - own.clip(0, MOST_OWN)), np.float32(1)) / trust
        scaled = live * fields / sizes
        axes = linalg.orth(scaled / _sizes(scaled.T).T, 1e-4).astype(np.float32)
        left = rows - (sizes * axes) @ ((axes / sizes).T @ rows)
        own = (axes**2).sum(axis=1, keepdims=True)
    return left * (own < MOST_OWN)


def _sizes(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(rows**2, axis=1, keepdims=True)).clip(1e-12)


def _axes(rows: np.ndarray, count: int) -> np.ndarray:
    top = max(len(rows) - count, 0), len(rows) - 1
    return linalg.eigh(rows @ rows.T, subset_by_index=top)[1][:, ::-1]
