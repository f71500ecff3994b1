"""Signals and lead fields, brought into one space: that which the cleaned MEG really fills."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import mne
import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.methods.coherence import cross_spectral_density
from motorlab.analysis.methods.dics import Dics, make_dics
from motorlab.analysis.recording.anatomy.grid import Grid, template_grid
from motorlab.analysis.recording.anatomy.head import HeadModel, NoHeadPosition, tangential
from motorlab.analysis.recording.anatomy.positions import (
    SAME,
    distance,
    file_positions,
    maxwell_settings,
)
from motorlab.analysis.studies.tracking.signals import Signals, Stretch
from motorlab.protocols.options.tracking import Options

EMPTY, CLIFF = 1e-9, 100.0
"""A direction is empty with under this share of the mean variance, or after a fall this steep."""
PLANAR, OTHER = 0.05, 0.002
"""Default regularisation. Without planar gradiometers the power is mostly a few wide fields."""
MAXWELL_RANK, MAXWELL_SCALE = 80, 100.0
"""The most directions that a Maxwell filter usually leaves, and its weight of a magnetometer."""
MOST_SENSORS = 0.75
"""The share of a Maxwell filter's sensors that is needed to rebuild it. One type is too few."""
FURTHEST = 40.0
"""Between two files' head positions, in mm. Beyond it they see too little of the same brain."""
COARSE, DAMPING = 14.0, 1e-3
"""The grid (mm) and the regularisation by which signals are carried to another head position."""


@dataclass(frozen=True)
class Helmet:
    """What lay between the brain and the cleaned signals.

    Attributes
    ----------
    weights : cleaned sensors × recorded ones: the projectors, and what the cleaning did in space
    projector : those that the header calls applied. The signals get them once more, as in MNE's
        beamformer, which holds where channels were dropped since, or the header is wrong.
    positions : the head's, by the first sample of each file
    """

    info: Any
    weights: pd.DataFrame
    projector: np.ndarray
    positions: dict[int, np.ndarray]

    @classmethod
    def of(cls, recording: Cleaned, sensors: list[str]) -> Self:
        info, recorded = recording.recorded.raw.info, recording.recorded.names("mag", "grad")
        # CTF's references see the brain, and regressing them out undoes part of the compensation.
        # Other makers' are taken to see none.
        if info["comps"] and not maxwell_settings(info):
            recorded = recorded + recording.recorded.names("ref_meg")
        weights = recording.weights(sensors).reindex(columns=recorded, fill_value=0.0)
        again = _projector(info, sensors)
        weights[:] = again @ weights.to_numpy() @ _projector(info, recorded)
        return cls(info, weights, again, file_positions(recording.recorded.raw))

    def outside(self) -> np.ndarray:
        """Return what a Maxwell filter takes for the room's fields (cleaned sensors, fields)."""
        order = int(maxwell_settings(self.info).get("out_order", 3))
        picks = [self.info.ch_names.index(name) for name in self.weights.columns]
        with mne.use_log_level("error"):
            info = mne.pick_info(self.info, picks)
            with info._unlock():
                info.update(proc_history=[], projs=[], comps=[])
            plain: dict[str, Any] = {
                "regularize": None,
                "ignore_ref": True,
                "bad_condition": "ignore",
            }
            plain |= {"origin": (0, 0, 0), "coord_frame": "meg", "int_order": 1}
            basis = mne.preprocessing.compute_maxwell_basis(info, ext_order=order, **plain)
        return np.asarray(self.weights.to_numpy() @ basis[0][:, 3:])

    def gains(self, head: HeadModel, places: np.ndarray, file: int) -> np.ndarray:
        """Return the fields (places, 3, recorded sensors) of 1 nA m at template places (mm)."""
        info = self.info.copy()
        info["dev_head_t"] = mne.Transform("meg", "head", self.positions[file])
        return 1e-9 * head.gains(info, list(self.weights.columns), places)


def _projector(info: Any, names: list[str]) -> np.ndarray:
    applied = [
        mne.Projection(**{**each, "active": False}) for each in info["projs"] if each["active"]
    ]
    applied = [each for each in applied if {*each["data"]["col_names"]} & {*names}]
    if not applied:
        return np.eye(len(names))
    with mne.use_log_level("error"):
        same = mne.io.RawArray(np.eye(len(names)), mne.create_info(names, 1.0, "mag"))
        return np.asarray(same.add_proj(applied).apply_proj().get_data())


class Space(NamedTuple):
    """What takes cleaned `signals`, and the recorded sensors' `fields`, into some directions."""

    signals: np.ndarray
    fields: np.ndarray


class Scanner:
    """Each type of sensor is scaled to one mean variance, and directions that a projector or a
    Maxwell filter has emptied are dropped, from signals and fields alike. Files in which the head
    lay elsewhere are carried to the position of the most data, by way of their lead fields.

    Attributes
    ----------
    signals : with those directions in place of the sensors
    fields : (voxels, 2, directions), at the places of `grid`
    moved : how far (mm) the head of each file that was used lay from that position
    """

    def __init__(self, head: HeadModel, helmet: Helmet, signals: Signals, options: Options) -> None:
        self.head, self._helmet = head, helmet
        self.grid: Grid = template_grid(round(10 * options.grid, 6))
        self._types = np.array(helmet.info.get_channel_types(signals.sensors))
        usual = PLANAR if "grad" in self._types else OTHER
        self.regularisation = options.regularisation or usual
        groups = _by_position(signals.stretches, helmet.positions)
        self._file = max(groups, key=lambda file: sum(len(each.times) for each in groups[file]))
        own = helmet.positions[self._file]
        files = sorted({stretch.file for stretch in signals.stretches})
        self.moved = [distance(helmet.positions[file], own) for file in files]
        if max(self.moved) > FURTHEST:
            raise NoHeadPosition(
                f"the head lay {max(self.moved):.0f} mm apart in the recording's files, and no "
                f"more than {FURTHEST:g} mm can be modelled. Give one file at a time"
            )
        spaces = {file: self._space(stretches) for file, stretches in groups.items()}
        self._seen = spaces[self._file].fields
        bases = (
            self._carried(spaces) if len(spaces) > 1 else {self._file: spaces[self._file].signals}
        )
        home = {each.file: file for file, stretches in groups.items() for each in stretches}
        stretches = [
            replace(each, brain=(bases[home[each.file]].T @ each.brain).astype(np.float32))
            for each in signals.stretches
        ]
        self.signals = replace(signals, stretches=stretches)
        self.fields = self.fields_at(self.grid.places)

    @property
    def rank(self) -> int:
        return int(self._seen.shape[1])

    def _space(self, stretches: list[Stretch]) -> Space:
        moments = sum(each.brain.astype(float) @ each.brain.T.astype(float) for each in stretches)
        moments = (projector := self._helmet.projector) @ moments @ projector.T
        samples = sum(len(each.times) for each in stretches)
        scale = np.diag(moments) / samples
        for kind in set(self._types):
            scale[self._types == kind] = scale[self._types == kind].mean() ** -0.5
        variances, axes = np.linalg.eigh(moments / samples * np.outer(scale, scale))
        variances, axes = variances[::-1], axes[:, ::-1]
        maxwell = maxwell_settings(self._helmet.info)
        rank = int(min(maxwell.get("nfree") or np.inf, (variances > EMPTY).sum()))
        # Rounding, as to 16 bits, fills the empty directions a little. The first few can stand
        # as far above the rest, where the room is noisy.
        falls = np.flatnonzero(variances[: rank - 1] > CLIFF * variances[1:rank]) + 1
        rank = min([rank, *falls[falls > rank // 8]])
        basis = seen = scale[:, None] * axes[:, :rank]
        # An export can lose the header's record of the filter, but not the rank that it leaves.
        filtered = maxwell or (len(set(self._types)) == 2 and rank <= MAXWELL_RANK < len(scale) / 2)
        if filtered and len(scale) >= MOST_SENSORS * maxwell.get("nchan", 0):
            # The filter fits the signals' own fields and the room's together, and keeps the first.
            # That changes a dipole's field by a sixth, which is enough for a beamformer to lose it.
            unit = np.where(self._types == "mag", MAXWELL_SCALE, 1.0)[:, None]
            both = unit * np.hstack([axes[:, :rank] / scale[:, None], self._helmet.outside()])
            sizes = np.linalg.norm(both, axis=0).clip(1e-300)
            seen = unit * (np.linalg.pinv(both / sizes, 1e-6).T / sizes)[:, :rank]
        return Space(projector.T @ basis, self._helmet.weights.to_numpy().T @ seen)

    def _carried(self, spaces: dict[int, Space]) -> dict[int, np.ndarray]:
        """Return bases that give every file's signals as if the head had never moved."""
        places, fields = template_grid(COARSE).places, {}
        for file, space in spaces.items():
            gains = self._helmet.gains(self.head, places, file)
            fields[file] = np.nan_to_num(gains).reshape(-1, gains.shape[2]) @ space.fields
        bases = {file: space.signals for file, space in spaces.items()}
        for file in bases.keys() - {self._file}:
            products = fields[file].T @ fields[file]
            products += DAMPING * np.trace(products) / len(products) * np.eye(len(products))
            bases[file] = bases[file] @ np.linalg.solve(
                products, fields[file].T @ fields[self._file]
            )
        return bases

    def fields_at(self, places: np.ndarray) -> np.ndarray:
        """Return the fields of two tangential dipoles of 1 nA m at template places (mm)."""
        fields = tangential(self._helmet.gains(self.head, places, self._file))
        seen = fields.reshape(-1, fields.shape[2]) @ self._seen
        return np.asarray(seen.reshape(len(places), 2, -1), np.float32)

    def spectra(self, condition: str, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Return the brain's spectra within `band`, and the reference's at unit power."""
        brain, reference = self.signals.of(condition).spectra(self.signals.bins(*options.band))
        return brain, reference / np.sqrt(np.mean(np.abs(reference) ** 2))

    def filters(self, fields: np.ndarray, brain: np.ndarray, options: Options) -> Dics:
        csd = cross_spectral_density(brain)
        return make_dics(fields, csd, self.regularisation, options.real_filter)


def _by_position(
    stretches: list[Stretch], positions: dict[int, np.ndarray]
) -> dict[int, list[Stretch]]:
    """Return the stretches by the first file in which the head lay as in theirs."""
    groups: dict[int, list[Stretch]] = {}
    for stretch in stretches:
        if np.isnan(own := positions[stretch.file]).any():
            raise NoHeadPosition("one of the recording's files does not hold the head's position")
        same = (file for file in groups if distance(positions[file], own) < SAME)
        groups.setdefault(next(same, stretch.file), []).append(stretch)
    return groups
