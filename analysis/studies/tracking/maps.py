"""DICS maps of coherence with the muscle and with M1, each with its surrogates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from motorlab.analysis.methods.chance import chance_level, rank_p
from motorlab.analysis.methods.coherence import cross_spectral_density, time_reversed
from motorlab.analysis.methods.dics import Dics, make_dics
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.anatomy.grid import Grid, template_grid
from motorlab.analysis.recording.anatomy.head import HeadModel
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options

EMPTY = 1e-9
"""A direction of the sensors with under this share of the mean variance has been projected out."""
PLANAR, OTHER = 0.05, 0.002
"""Default regularisation. A magnetometer's power is mostly a few wide fields, so it needs less."""
BLOCK = 64
"""Surrogate maps of the muscle that are made at once."""


class Scanner:
    """A head's lead fields, in the space that the sensors' signals fill.

    Each type of sensor is scaled to one mean variance. Directions that a projection or a Maxwell
    filter has emptied are dropped from signals and fields alike.

    Attributes
    ----------
    basis : (sensors, directions), which takes signals into that space
    fields : (voxels, 2, directions), at the places of `grid`
    """

    def __init__(self, head: HeadModel, info: Any, signals: Signals, options: Options) -> None:
        self.head, self._info, self._names = head, info, signals.sensors
        self.grid: Grid = template_grid(round(10 * options.grid, 6))
        moments = sum(s.brain.astype(float) @ s.brain.T.astype(float) for s in signals.stretches)
        types, scale = np.array(info.get_channel_types(signals.sensors)), np.diag(moments).copy()
        self.regularisation = options.regularisation or (PLANAR if all(types == "grad") else OTHER)
        for kind in set(types):
            scale[types == kind] = scale[types == kind].mean() ** -0.5
        variances, axes = np.linalg.eigh(moments * np.outer(scale, scale))
        self.basis = scale[:, None] * axes[:, variances > EMPTY]
        self.basis *= np.sqrt(signals.segments * signals.length)
        self.fields = self.fields_at(self.grid.places)

    def fields_at(self, places: np.ndarray) -> np.ndarray:
        """Return the fields of dipoles of 1 nA m at template places (mm)."""
        fields = self.head.lead_fields(self._info, self._names, places)
        return np.asarray(fields @ (1e-9 * self.basis), np.float32)

    def filters(self, fields: np.ndarray, brain: np.ndarray, options: Options) -> Dics:
        csd = cross_spectral_density(brain)
        return make_dics(fields, csd, self.regularisation, options.real_filter)

    def spectra(self, signals: Signals, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Return the brain's spectra within `band`, and the reference's at unit power."""
        brain, reference = signals.spectra(signals.bins(*options.band))
        return brain @ self.basis, reference / np.sqrt(np.mean(np.abs(reference) ** 2))


@dataclass(frozen=True)
class CoherenceMap:
    """A map (voxels,) beside its surrogates.

    Attributes
    ----------
    coherence : the paper's
    tested : the same or, with a place as the reference, its lagged part
    chance : the value of `tested` that a share `alpha` of surrogate maps exceed anywhere
    p : corrected over voxels in that way
    excess : the root of `tested`, less the mean of its surrogates'. By chance it is zero.
    rank : the share of surrogates that `tested` exceeds, less a half. By chance it is symmetric.
    leak : where the reference leaks
    """

    coherence: np.ndarray
    tested: np.ndarray
    chance: float
    p: np.ndarray
    excess: np.ndarray
    rank: np.ndarray
    leak: np.ndarray

    def arrays(self, reference: str) -> dict[str, np.ndarray]:
        """Return what a group map needs."""
        return {f"{reference}_{name}": getattr(self, name) for name in ("excess", "rank", "leak")}


def muscle_map(
    scanner: Scanner, signals: Signals, options: Options, rng: np.random.Generator
) -> CoherenceMap:
    """Map coherence with the reference. Its surrogates have the reference's segments shuffled."""
    brain, reference = scanner.spectra(signals, options)
    dics = scanner.filters(scanner.fields, brain, options)
    rows = brain.reshape(reference.size, -1) / reference.size
    maps = []
    for first in range(0, options.surrogates + 1, BLOCK):
        count = min(BLOCK, options.surrogates + 1 - first)
        references = [rng.permutation(reference) if first + n else reference for n in range(count)]
        cross = np.reshape(references, (count, -1)).conj() @ rows
        maps.append(dics.coherence_with_signal(cross, 1.0))
    every = np.vstack(maps)
    return _beside_surrogates(every[0], every, np.zeros(every.shape[1], bool), options)


def sharp_peak(
    scanner: Scanner, signals: Signals, place: np.ndarray, options: Options
) -> np.ndarray:
    """Return the peak (mm) that `plane_regularisation` gives within half a plane of a place."""
    near = np.linalg.norm(scanner.grid.places - place, axis=1) <= 10 * options.plane_width / 2
    brain, reference = scanner.spectra(signals, options)
    csd, alpha = cross_spectral_density(brain), options.plane_regularisation
    dics = make_dics(scanner.fields[near], csd, alpha, options.real_filter)
    cross = reference.conj().reshape(1, -1) @ brain.reshape(reference.size, -1) / reference.size
    return np.asarray(scanner.grid.places[near][np.nanargmax(dics.coherence_with_signal(cross, 1))])


def area_map(
    scanner: Scanner,
    signals: Signals,
    place: np.ndarray,
    options: Options,
    rng: np.random.Generator,
) -> CoherenceMap:
    """Map coherence with a place (mm), and test its lagged part against segments reversed in time.

    The whole cannot be tested: every filter passes some of every source, so any two are coherent.
    """
    brain = scanner.spectra(signals, options)[0]
    fields = np.concatenate([scanner.fields, scanner.fields_at(place[None])])
    dics = scanner.filters(fields, brain, options)
    maps = [dics.lagged_coherence(-1)]
    for _ in progress(range(options.surrogates), "Surrogate maps"):
        surrogate = time_reversed(brain, rng)
        if options.real_filter:  # reversal changes nothing from which it is made
            maps.append(dics.lagged_coherence(-1, cross_spectral_density(surrogate)))
        else:
            maps.append(scanner.filters(fields, surrogate, options).lagged_coherence(-1))
    whole, leak = dics.coherence_with_place(-1)[:-1], dics.leakage(-1)[:-1] > options.leak
    return _beside_surrogates(whole, np.array(maps)[:, :-1], leak, options)


def _beside_surrogates(
    whole: np.ndarray, maps: np.ndarray, leak: np.ndarray, options: Options
) -> CoherenceMap:
    greatest = np.nanmax(maps[1:], axis=1)
    excess = np.sqrt(maps[0]) - np.sqrt(maps[1:]).mean(axis=0)
    chance = chance_level(greatest, options.alpha)
    rank = np.sign(maps[0] - maps[1:]).mean(axis=0) / 2
    return CoherenceMap(whole, maps[0], chance, rank_p(maps[0], greatest), excess, rank, leak)
