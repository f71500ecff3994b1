"""Source phases, the plane that separates M1 from S1, and the tables of rho and DI."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from motorlab.analysis.methods.chance import chance_level, rank_p
from motorlab.analysis.methods.dics import time_filters
from motorlab.analysis.methods.phase import (
    BLOCKS,
    band_pass,
    band_phase,
    directionality_index,
    phase_coupling,
    sync_index,
)
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.anatomy.template import CENTRE
from motorlab.analysis.studies.tracking.maps import Scanner
from motorlab.analysis.studies.tracking.signals import Signals, Stretch
from motorlab.protocols.options.tracking import Options

SULCUS = np.array([48.0, 25.0, -40.0])
"""Roughly the way in which the template's right central sulcus runs, from the midline down."""
LEAST_SHIFT = 2.0
"""Seconds by which a surrogate is moved, at least: several times a narrow filter's memory."""
STRONG = 0.5
"""DI is read only where rho is this share of the plane's greatest. Elsewhere it is of noise."""


@dataclass(frozen=True)
class Phases:
    """The phases (samples,) of the reference and of some places, with each sample's labels."""

    reference: np.ndarray
    places: np.ndarray
    stretch: np.ndarray
    condition: np.ndarray
    rate: float

    def where(self, condition: str) -> "Phases":
        kept = slice(None) if condition == "all" else self.condition == condition
        parts = self.reference, self.places, self.stretch, self.condition
        reference, places, stretch, conditions = (part[..., kept] for part in parts)
        return Phases(reference, places, stretch, conditions, self.rate)

    def shifts(self, count: int, rng: np.random.Generator) -> list[float]:
        least = min(0.25, LEAST_SHIFT * self.rate / len(self.reference))
        return list(rng.uniform(least, 1 - least, count))


class Courses:
    """Gives the time course of any place by the time-domain filter, and then within `band` (Hz).

    As in the paper, the filter comes from the signals before they are narrowed. Within the band the
    loop's areas are most of the power, and a filter made there uses each to cancel the others.
    That `sharp` filter understates coupling, but tells near places apart better.
    """

    def __init__(
        self, scanner: Scanner, signals: Signals, band: tuple[float, float], options: Options
    ) -> None:
        self._scanner, self._signals, self.band = scanner, signals, band
        moments = np.zeros((2, len(signals.sensors), len(signals.sensors)))
        for stretch in signals.of(options.map_condition).stretches:
            brain = stretch.brain.astype(float)
            narrow = band_pass(brain, signals.rate, band)
            moments += [brain @ brain.T, narrow @ narrow.T]
        self._broad, self._narrow = scanner.basis.T @ moments @ scanner.basis

    def weights(self, places: np.ndarray, regularisation: float, sharp: bool = False) -> np.ndarray:
        """Return (places, sensors), from signals to nA m; NaN for a place outside the skull."""
        fields = self._scanner.fields_at(places).astype(float)
        inside = np.isfinite(fields).all(axis=(1, 2))
        covariance = self._narrow if sharp else self._broad
        weights = np.full((len(places), len(covariance)), np.nan)
        if inside.any():
            weights[inside] = time_filters(fields[inside], covariance, regularisation)
        return np.asarray(weights @ self._scanner.basis.T)

    def of(self, weights: np.ndarray, stretch: Stretch) -> np.ndarray:
        """Return the reference and then each place (1 + places, samples), within `band`."""
        return band_pass(self._rows(weights, stretch), self._signals.rate, self.band)

    def _rows(self, weights: np.ndarray, stretch: Stretch) -> np.ndarray:
        return np.vstack([stretch.body[self._signals.reference], weights @ stretch.brain])

    def phases(self, weights: np.ndarray) -> Phases:
        signals, parts = self._signals, []
        for stretch in signals.stretches:
            rows = self._rows(weights, stretch)
            parts.append(band_phase(rows, signals.rate, self.band).astype(np.float32))
        phases, lengths = np.hstack(parts), [part.shape[1] for part in parts]
        conditions = np.array([stretch.condition for stretch in signals.stretches], object)
        labels = np.repeat(np.arange(len(parts)), lengths)
        return Phases(phases[0], phases[1:], labels, conditions[labels], signals.rate)


@dataclass(frozen=True)
class Plane:
    """Coupling with the reference at points (rows, columns) along the brain's surface.

    Attributes
    ----------
    offsets : mm from the centre, of the rows (along the central sulcus) and the columns (across)
    places : (points, 3), in mm
    rho, di : (points,), NaN outside the skull
    read : (points,), where the coupling is strong enough for its direction to be read
    score : (points,), DI times the square of the sharp filter's rho. DI alone is level wherever one
        source prevails, so that noise would choose among those points.
    extremes : the points that stand for M1 and S1: the lowest and highest `score`
    held_out : DI at the `extremes` of each half of the data, in the other half
    """

    offsets: np.ndarray
    places: np.ndarray
    rho: np.ndarray
    di: np.ndarray
    read: np.ndarray
    score: np.ndarray
    extremes: tuple[int, int]
    held_out: tuple[float, float]


def plane_axes(centre: np.ndarray) -> np.ndarray:
    """Return the directions (2, 3) down the central sulcus and forward across it."""
    outwards = centre - 1000 * CENTRE
    down = SULCUS * [1 if centre[0] > 0 else -1, 1, 1]
    across = np.cross(outwards, down)
    axes = np.array([np.cross(across, outwards), across * (1 if across[1] > 0 else -1)])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def plane_places(centre: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Return the `offsets` and `places` of a plane round a place (mm)."""
    count = int(options.plane_width / options.plane_grid + 1e-6) + 1
    offsets = 10 * options.plane_grid * (np.arange(count) - (count - 1) / 2)
    steps = np.stack(np.meshgrid(offsets, offsets, indexing="ij"), axis=-1).reshape(-1, 2)
    return offsets, centre + steps @ plane_axes(centre)


def scan_plane(courses: Courses, centre: np.ndarray, options: Options) -> Plane:
    """Return the DI map round a place (mm)."""
    offsets, places = plane_places(centre, options)
    weights = courses.weights(places, options.plane_regularisation)
    inside = np.flatnonzero(np.isfinite(weights).all(axis=1))
    phases = courses.phases(weights[inside]).where(options.map_condition)
    weights = courses.weights(places[inside], options.plane_regularisation, sharp=True)
    sharp = courses.phases(weights).where(options.map_condition).places
    # Alternate eighths, so that both halves hold every condition.
    eighth = 8 * np.arange(len(phases.reference)) // len(phases.reference)
    labels = 8 * phases.stretch + eighth
    parts: list[Any] = [slice(None), eighth % 2 == 0, eighth % 2 == 1]
    rho, di, score = np.full((3, len(parts), len(places)), np.nan)
    for point, own, near in zip(progress(inside, "Directions"), phases.places, sharp, strict=True):
        for row, part in enumerate(parts):
            pair = phases.reference[part], own[part]
            rho[row, point] = sync_index(*pair)
            di[row, point] = directionality_index(*pair, labels[part] if row else phases.stretch)
            score[row, point] = di[row, point] * sync_index(pair[0], near[part]) ** 2
    read = rho >= STRONG * np.nanmax(rho, axis=1, keepdims=True)
    chosen = {n: list(_extremes(score[n], read[n])) for n in (1, 2)}
    low, high = np.mean([di[3 - n, points] for n, points in chosen.items()], axis=0)
    extremes = _extremes(score[0], read[0])
    return Plane(offsets, places, rho[0], di[0], read[0], score[0], extremes, (low, high))


def _extremes(values: np.ndarray, read: np.ndarray) -> tuple[int, int]:
    values = np.where(read, values, np.nan)
    return int(np.nanargmin(values)), int(np.nanargmax(values))


def couple(
    phases: Phases,
    areas: Sequence[str],
    periphery: str,
    options: Options,
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    """Return a row of rho and DI for the reference with each area, and for each pair of areas.

    `areas` names the rows of `phases.places`. A positive DI means that `first` drives `second`.
    A pair is `directed` where rho is above chance and DI's confidence interval leaves out zero.
    """
    series: Mapping[str, np.ndarray] = {periphery: phases.reference} | dict(
        zip(areas, phases.places, strict=True)
    )
    shifts, rows = phases.shifts(options.surrogates, rng), []
    for first, second in progress(list(combinations(series, 2)), "Phase coupling"):
        if "S1" in (first, second) and first != periphery:
            continue  # as in the paper: so near M1, S1 cannot be told from it by another area
        coupling = phase_coupling(series[first], series[second], shifts, phases.stretch)
        row: dict[str, Any] = {"first": first, "second": second}
        for name, values in (("rho", coupling.rho), ("di", coupling.di)):
            sizes = np.abs(values)
            row |= {
                name: values[0],
                f"{name}_chance": chance_level(sizes[1:], options.alpha),
                f"{name}_p": float(rank_p(sizes[0], sizes[1:])),
            }
        margin = coupling.di_error * stats.t.isf(options.alpha / 2, BLOCKS - 1)
        directed = row["rho_p"] <= options.alpha and abs(row["di"]) > margin
        rows.append(row | {"di_margin": margin, "directed": bool(directed)})
    return rows
