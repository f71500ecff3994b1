"""From the sensors to the loop: where its areas are, and how they are coupled."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from mne.transforms import apply_trans

from motorlab import UserError
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.anatomy.grid import Grid
from motorlab.analysis.recording.anatomy.head import HeadModel, head_model
from motorlab.analysis.recording.anatomy.template import depth
from motorlab.analysis.studies.tracking import paper
from motorlab.analysis.studies.tracking.coupling import Courses, Plane, couple, scan_plane
from motorlab.analysis.studies.tracking.maps import (
    CoherenceMap,
    Scanner,
    area_map,
    muscle_map,
    sharp_peak,
)
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options

FEWEST_SEGMENTS = 16
"""Of a map. With fewer, an eighth of the data is too short for a direction."""
MOST_PEAKS = 10
SHOWN = 3.0
"""Seconds of the time courses that are kept to be drawn."""
SENSORIMOTOR = "M1/S1"
NAMED = "named in `regions`"


@dataclass(frozen=True)
class Area:
    """A place in mm of the template, and how it was come by."""

    place: np.ndarray
    origin: str


@dataclass
class Network:
    """All that the source analysis found. What could not be had is empty.

    Attributes
    ----------
    band : of the phases, in Hz
    maps, peaks : by reference, `muscle` or `M1`. Peaks are (voxel, name), the highest first.
    coupling, conditions : rows of the tables
    courses : the first seconds of the reference and of each area (nA m), at the signals' rate
    """

    head: HeadModel
    grid: Grid
    band: tuple[float, float]
    regularisation: float
    maps: dict[str, CoherenceMap] = field(default_factory=dict)
    peaks: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    plane: Plane | None = None
    areas: dict[str, Area] = field(default_factory=dict)
    coupling: list[dict[str, Any]] = field(default_factory=list)
    conditions: list[dict[str, Any]] = field(default_factory=list)
    courses: dict[str, np.ndarray] = field(default_factory=dict)

    def coordinates(self, place: np.ndarray) -> dict[str, float]:
        """Return a template place as it is reported: x, y and z in mm of `head.space`."""
        return dict(zip("xyz", apply_trans(self.head.to_reported, place), strict=True))

    def peak(self, reference: str, name: str) -> np.ndarray | None:
        voxels = [voxel for voxel, own in self.peaks.get(reference, ()) if own == name]
        return self.grid.places[voxels[0]] if voxels else None

    def peak_rows(self, reference: str) -> list[dict[str, Any]]:
        found = self.maps[reference]
        return [
            {"area": name or "other", **self.coordinates(self.grid.places[voxel])}
            | {"coherence": found.coherence[voxel], "tested": found.tested[voxel]}
            | {"chance": found.chance, "p": found.p[voxel]}
            for voxel, name in self.peaks[reference]
        ]

    def area_rows(self) -> dict[str, dict[str, Any]]:
        return {
            name: self.coordinates(area.place) | {"origin": area.origin}
            for name, area in self.areas.items()
        }

    def summary(self, options: Options) -> dict[str, Any]:
        """Return what `results.json` holds of the sources."""
        held_out = self.plane and dict(zip(("M1", "S1"), self.plane.held_out, strict=True))
        return {
            "head_model": self.head.kind,
            "space": self.head.space,
            "grid": self.grid.spacing,
            "side": options.side,
            "phase_band": self.band,
            "peaks": {reference: self.peak_rows(reference) for reference in self.maps},
            "areas": self.area_rows(),
            "held_out_di": held_out,
            "coupling": [row for row in self.coupling if row["condition"] == options.map_condition],
            "coupling_by_condition": [row for row in self.coupling if row["condition"] != "all"],
        }


def participant_head(recording: Recording, options: Options) -> HeadModel:
    """Return the head model. A relative path is sought in the session's folder first."""
    session, paths = recording.session, []
    for text in (options.head.bem, options.head.trans, options.head.subject):
        path = Path((text or "").replace("{participant}", session.meta["participant"])).expanduser()
        beside = session.folder / path
        paths.append(None if not text else beside if beside.exists() else path)
    return head_model(recording.raw.info, *paths)


def find_network(
    head: HeadModel,
    info: Any,
    signals: Signals,
    frequency: float,
    options: Options,
    rng: np.random.Generator,
) -> Network:
    """Locate the areas in `map_condition`, and measure their coupling round `frequency` (Hz)."""
    named = _named(head, options)
    scanner, mapped = Scanner(head, info, signals, options), signals.of(options.map_condition)
    band = frequency - options.phase_width, frequency + options.phase_width
    network = Network(head, scanner.grid, band, scanner.regularisation)
    courses = Courses(scanner, signals, band, options)

    def add_map(reference: str, found: CoherenceMap) -> None:
        allowed = (found.p <= options.alpha) & ~found.leak
        network.maps[reference] = found
        network.peaks[reference] = name_peaks(network.grid, found.tested, allowed, options)

    add_map("muscle", muscle_map(scanner, mapped, options, rng))
    areas, centre = {}, network.peak("muscle", SENSORIMOTOR)
    if centre is not None:
        centre = sharp_peak(scanner, mapped, centre, options)
        network.plane = plane = scan_plane(courses, centre, options)
        low, high = plane.extremes
        areas["M1"] = Area(plane.places[low], "lowest weighted DI of the plane")
        if high != low:
            areas["S1"] = Area(plane.places[high], "highest weighted DI of the plane")
    if m1 := (areas | named).get("M1"):
        add_map("M1", area_map(scanner, mapped, m1.place, options, rng))
    for name in paper.AREAS:
        peaks = [
            (found.tested[voxel] / found.chance, voxel, reference)
            for reference, found in network.maps.items()
            for voxel, own in network.peaks[reference]
            if own == name
        ]
        if peaks:  # from the map in which it stands further above chance
            _, voxel, reference = max(peaks)
            whom = "M1" if reference == "M1" else f"the {signals.periphery}"
            areas[name] = Area(network.grid.places[voxel], f"peak of coherence with {whom}")
    areas |= named
    network.areas = {name: areas[name] for name in (*paper.ORDER, *areas) if name in areas}
    if network.areas:
        _add_coupling(network, courses, signals, options, rng)
    for condition in signals.conditions:
        if (own := signals.of(condition)).segments >= FEWEST_SEGMENTS:
            row = _map_condition(network, muscle_map(scanner, own, options, rng), options)
            network.conditions.append({"condition": condition} | row)
    return network


def name_peaks(
    grid: Grid, values: np.ndarray, allowed: np.ndarray, options: Options
) -> list[tuple[int, str]]:
    """Return a map's peaks. The highest within `search_radius` of an area takes its name."""
    known = np.array(list(paper.AREAS.values())) * [1 if options.side == "right" else -1, 1, 1]
    names = [SENSORIMOTOR if name == "M1" else name for name in paper.AREAS]
    peaks: list[tuple[int, str]] = []
    for voxel in grid.peaks(values, allowed):
        distances = np.linalg.norm(known - grid.places[voxel], axis=1)
        name = names[distances.argmin()]
        if distances.min() <= 10 * options.search_radius and name not in dict(peaks).values():
            peaks.append((int(voxel), name))
        elif len(peaks) < MOST_PEAKS:
            peaks.append((int(voxel), ""))
    return peaks


def _named(head: HeadModel, options: Options) -> dict[str, Area]:
    areas, spelling = {}, {name.lower(): name for name in paper.ORDER} | {"pmc": "premotor"}
    for name, given in options.regions.items():
        place = apply_trans(np.linalg.inv(head.to_reported), 10 * np.array(given))
        if depth(place[None] / 1000)[0] < 0.002:
            raise _outside(name, head)
        areas[spelling.get(name.lower(), name)] = Area(place, NAMED)
    return areas


def _outside(name: str, head: HeadModel) -> UserError:
    return UserError(
        f"regions.{name} lies outside the brain of the head model. Give x, y and z in "
        f"{head.space} coordinates, each with its unit, as [-35 mm, -27 mm, 53 mm]."
    )


def _add_coupling(
    network: Network, courses: Courses, signals: Signals, options: Options, rng: np.random.Generator
) -> None:
    names = list(network.areas)
    places = np.array([area.place for area in network.areas.values()])
    weights = courses.weights(places, options.plane_regularisation)
    for name, own in zip(names, weights, strict=True):
        if np.isnan(own).any():
            raise _outside(name, network.head)
    phases = courses.phases(weights)
    for condition in ("all", *signals.conditions):
        if signals.of(condition).segments >= FEWEST_SEGMENTS:
            rows = couple(phases.where(condition), names, signals.periphery, options, rng)
            network.coupling += [{"condition": condition} | row for row in rows]
    longest = max(signals.of(options.map_condition).stretches, key=lambda each: len(each.times))
    shown = courses.of(weights, longest)[:, : round(SHOWN * signals.rate)]
    network.courses = dict(zip([signals.periphery, *names], shown, strict=True))


def _map_condition(network: Network, own: CoherenceMap, options: Options) -> dict[str, float]:
    """Return one condition's sensorimotor peak, and how far it lies from the mapped one."""
    peaks = name_peaks(network.grid, own.tested, own.p <= options.alpha, options)
    row = {"map_chance": own.chance} | dict.fromkeys(["map_coherence", "map_shift"], math.nan)
    common = network.peak("muscle", SENSORIMOTOR)
    for voxel in (voxel for voxel, name in peaks if name == SENSORIMOTOR):
        row["map_coherence"] = own.coherence[voxel]
        if common is not None:
            row["map_shift"] = math.dist(network.grid.places[voxel], common)
    return row
