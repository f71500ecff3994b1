"""Gives each response in EEG its whole field, and the weights that read it best.

Potentials are broad, so the fields of different responses are much alike. A component that must be
blind to all that were gathered before it loses up to half of its signal, and what remains of its
field lies elsewhere on the head. So each peak of the average is taken apart again, into a dipole,
what a real source and head add to that, the other responses, and noise. Its weights then shun only
the responses that are active with it.
"""

from typing import NamedTuple

import numpy as np

from motorlab.analysis.methods.scalp_dipoles import dipole_potentials, fit_dipoles
from motorlab.analysis.studies.pattern_rt.regions import mapped_field
from motorlab.analysis.studies.pattern_rt.separation import Separation

FEWEST_ELECTRODES = 16
MISFIT = 0.15
"""The share of a field's RMS that its dipole is expected to miss, while its place is sought."""
LOCAL = 0.3
"""The share of that misfit's power that is each electrode's own, as when it is misplaced."""
DIPOLAR = 0.6
"""A response has its dipole's place if that explains this share of its field's power."""
NEAR, LINGERING = 0.05, 0.3
"""How much of a response is expected at another's peak: a bell of this SD (s), and at least this
share, for its trough."""
SHUNNED, LEAST, GREATEST = 16.0, 0.05, 2.0
"""Another response is noise of so many times its power, which is a bounded share of its peak's."""


class Head(NamedTuple):
    """Electrodes on a sphere, as SOBI's components see them."""

    fields: np.ndarray
    """(components, electrodes)"""
    places: np.ndarray
    potentials: np.ndarray
    """(places, 3, components)"""
    misfit: np.ndarray
    """The components' covariance, for a misfit of unit RMS on the scalp."""


class Peak(NamedTuple):
    """Of an average, in SOBI's components, smoothed."""

    time: float
    """Seconds after the stimulus; NaN if the response follows the press."""
    field: np.ndarray
    """A first guess."""
    values: np.ndarray
    """(trials, components)"""
    noise: np.ndarray
    """Their covariance at all times."""
    around: np.ndarray
    """Their mean products near the peak."""


class Focused(NamedTuple):
    field: np.ndarray
    """What the response's peak adds to each of SOBI's components."""
    weights: np.ndarray
    """(1 + trials, components): from all trials, and then without each."""
    dipole: np.ndarray | None
    """Its place in head radii, where one dipole explains the response."""


def can_focus(separation: Separation) -> bool:
    """Whether the sensors are enough electrodes with places, and no MEG."""
    sensors = separation.sensors
    if sensors.kinds != ["eeg"]:
        return False
    placed = int(np.isfinite(sensors.positions).all(axis=1).sum())
    return min(placed, len(separation.fields) + 1) >= FEWEST_ELECTRODES


def model_head(separation: Separation) -> Head | None:
    """Return None unless `can_focus`."""
    sensors = separation.sensors
    if not can_focus(separation) or sensors.directions is None:
        return None
    fields = np.array([mapped_field(sensors, field)[1] for field in separation.fields])
    placed = np.isfinite(fields[0])
    fields = fields[:, placed] / np.abs(fields[:, placed]).max()
    places, potentials = dipole_potentials(sensors.directions[placed])
    flat, unmixing = potentials.reshape(-1, placed.sum()), np.linalg.pinv(fields, 1e-5)
    misfit = (1 - LOCAL) * flat.T @ flat / len(flat) / flat.var() + LOCAL * np.eye(placed.sum())
    potentials = (flat @ unmixing).reshape(len(places), 3, -1).astype(np.float32)
    return Head(fields, places, potentials, unmixing.T @ misfit @ unmixing)


def leave_each_out(values: np.ndarray) -> np.ndarray:
    """Return the average of all rows, and then that of all but each."""
    total, count = values.sum(axis=0), len(values)
    return np.vstack([total / count, (total - values) / (count - 1)])


def focus(head: Head, peaks: list[Peak], free: np.ndarray) -> list[Focused]:
    """Return each peak's response. Components that are not `free` are artefacts, of no weight."""
    fields, times = np.array([peak.field for peak in peaks]), np.array([p.time for p in peaks])
    fits, found = {}, []
    for n, peak in 2 * list(enumerate(peaks)):  # again, once all have their whole fields
        shares = np.fmax(np.exp(-(((times - peak.time) / NEAR) ** 2) / 2), LINGERING)
        others, mean = np.delete(shares[:, None] * fields, n, 0), peak.values.mean(axis=0)
        unwanted = peak.noise / len(peak.values) + others.T @ others + np.diag(~free * mean**2)
        fits[n] = _fit(head, mean, unwanted, (fields[n] @ head.fields).std())
        fields[n] = fits[n][0] @ mean
    usable = fields * free
    apart = np.linalg.pinv(usable)
    for n, peak in enumerate(peaks):
        powers = LEAST + np.diag(apart.T @ (peak.around - peak.noise) @ apart).clip(0, GREATEST)
        powers[n] = 0
        noise = np.eye(len(free)) + SHUNNED * (usable.T * powers) @ usable
        weights = np.linalg.solve(noise, free[:, None] * fits[n][0] @ leave_each_out(peak.values).T)
        found.append(Focused(fields[n], (weights / np.linalg.norm(weights, axis=0)).T, fits[n][1]))
    return found


def _fit(
    head: Head, mean: np.ndarray, unwanted: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the matrix that takes an average to the response's field, and its dipole's place.

    `unwanted` is the covariance of all else in that average, and `size` the field's rough RMS. The
    misfit is given its likeliest size, so a clear response keeps a field that is no dipole's.
    """
    expected = (MISFIT * size) ** 2 * head.misfit
    white = np.linalg.inv(np.linalg.cholesky(unwanted + expected))
    flat = head.potentials.reshape(-1, len(mean)) @ white.T.astype(np.float32)
    (best,), _ = fit_dipoles(flat.reshape(head.potentials.shape), (white @ mean)[None])
    dipole, choices = head.potentials[best].T.astype(float), []
    for scale in 2.0 ** np.arange(-4, 6):
        inverse = np.linalg.inv(unwanted + scale * expected)
        fitted = dipole @ np.linalg.pinv(dipole.T @ inverse @ dipole) @ dipole.T @ inverse
        rest = np.eye(len(mean)) - fitted
        cost = mean @ rest.T @ inverse @ rest @ mean - np.linalg.slogdet(inverse)[1]
        choices.append((cost, fitted, scale * expected @ inverse @ rest))
    _, fitted, missed = min(choices, key=lambda choice: choice[0])
    own, beyond = ((part @ mean @ head.fields).var() for part in (fitted, missed))
    return fitted + missed, head.places[best] if own > DIPOLAR * (own + beyond) else None
