"""Dynamic imaging of coherent sources: equations 1 and 2 of Gross et al. (2002)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motorlab import UserError


def largest_singular_value(matrices: np.ndarray) -> np.ndarray:
    """Return that of each matrix in (..., 2, 2), in closed form."""
    matrices = matrices.astype(complex)
    half = (np.abs(matrices) ** 2).sum(axis=(-2, -1)) / 2
    area = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return np.sqrt(half + np.sqrt(np.maximum(half**2 - np.abs(area) ** 2, 0)))


@dataclass(frozen=True, eq=False)
class Dics:
    """The spatial filters of many places. A place whose fields are NaN has NaN in every result.

    Attributes
    ----------
    weights : (places, 2, sensors), the A of equation 1
    csd : (sensors, sensors), the C of equation 2
    """

    weights: np.ndarray
    csd: np.ndarray

    @cached_property
    def spectra(self) -> np.ndarray:
        """(places, 2, 2), the cross-spectra of each place's two dipoles."""
        csd = self.csd if np.iscomplexobj(self.weights) else self.csd.real
        return np.asarray(_apply(self.weights, csd) @ self.weights.conj().mT)

    @cached_property
    def power(self) -> np.ndarray:
        """(places,), along the dominant direction."""
        return largest_singular_value(self.spectra)

    def coherence_with_signal(self, cross: np.ndarray, power: float) -> np.ndarray:
        """Return the coherence (signals, places) with outside signals of this power.

        `cross` (signals, sensors) holds the mean of each sensor's spectrum times the conjugate of
        the signal's.
        """
        passed = np.abs(_apply(self.weights, cross.T)) ** 2
        return np.asarray(passed.sum(axis=1).T / (self.power * power))

    def coherence_with_place(self, place: int) -> np.ndarray:
        """Return the coherence (places,) with one of the places."""
        return self._coherence(self._cross(place, self.csd), place)

    def lagged_coherence(self, place: int, csd: np.ndarray | None = None) -> np.ndarray:
        """Return the same from the imaginary part alone, which no source's spread can produce.

        Another `csd` with the same real part may stand in for that of real filters.
        """
        return self._coherence(self._cross(place, self.csd if csd is None else csd).imag, place)

    def _cross(self, place: int, csd: np.ndarray) -> np.ndarray:
        return _apply(self.weights, csd @ self.weights[place].conj().T)

    def _coherence(self, cross: np.ndarray, place: int) -> np.ndarray:
        return largest_singular_value(cross) ** 2 / (self.power * self.power[place])

    def leakage(self, place: int) -> np.ndarray:
        """Return the coherence (places,) with one place that sensor noise alone would give."""
        return Dics(self.weights, np.eye(len(self.csd))).coherence_with_place(place)


def make_dics(
    fields: np.ndarray, csd: np.ndarray, regularisation: float, real: bool = False
) -> Dics:
    """Return the filters that pass each place with unit gain, and as little else as can be.

    Parameters
    ----------
    fields : (places, 2, sensors), of two tangential dipoles at each place
    csd : (sensors, sensors), the mean of x xᴴ. A covariance gives the time-domain filter.
    regularisation : the alpha of equation 1, as a share of the sensors' mean power
    real : make the filters, and take power, from the real part of `csd`. Complex filters can use
        a source that is coherent at a lag to cancel their own.
    """
    if fields.ndim != 3 or fields.shape[1] != 2 or csd.shape != (fields.shape[2],) * 2:
        raise UserError(
            "fields must be places × 2 × sensors, and csd sensors × sensors; got shapes "
            f"{fields.shape} and {csd.shape}."
        )
    mean = np.trace(csd).real / len(csd)
    if not (np.isfinite(csd).all() and mean > 0):
        raise UserError("csd is zero, or holds NaN. Leave out flat and damaged channels.")
    inverse = np.linalg.inv((csd.real if real else csd) / mean + regularisation * np.eye(len(csd)))
    passed = _apply(fields, inverse)
    (a, b), (c, d) = (passed @ fields.mT).transpose(1, 2, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        undo = (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)
        return Dics(undo[:, :, :1] * passed[:, :1] + undo[:, :, 1:] * passed[:, 1:], csd)


def time_filters(fields: np.ndarray, covariance: np.ndarray, regularisation: float) -> np.ndarray:
    """Return weights (places, sensors) that give each place's time course, in A m.

    Each is along the direction whose power stands highest above the sensor noise that it passes.
    """
    dics = make_dics(fields, covariance, regularisation)
    white = np.linalg.inv(np.linalg.cholesky(dics.weights @ dics.weights.mT))
    best = white.mT @ np.linalg.eigh(white @ dics.spectra @ white.mT)[1][:, :, -1:]
    dipole = dics.spectra @ best  # the direction of the source that this mixture passes best
    gain = (best.mT @ dipole)[:, 0] / np.linalg.norm(dipole, axis=1)
    return np.asarray((best.mT @ dics.weights)[:, 0] / gain)


def _apply(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return `rows @ matrix` as one large product, in the precision of `rows`."""
    if np.iscomplexobj(matrix) and not np.iscomplexobj(rows):  # spares a complex copy of the rows
        return _apply(rows, matrix.real) + 1j * _apply(rows, matrix.imag)
    flat = rows.reshape(-1, rows.shape[-1]) @ np.ascontiguousarray(matrix, rows.dtype)
    return flat.reshape(*rows.shape[:-1], -1)
