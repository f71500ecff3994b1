"""A simulated head in a helmet. Places are in metres, in MNE's head coordinates."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from motorlab import UserError

HELMET_CENTRE = np.array([0.0, 0.012, 0.04])
HELMET_AXES = np.array([0.108, 0.128, 0.122])
BASELINE = 0.0165
"""Between the two loops of a planar gradiometer."""
COILS = {
    248: [("mag", FIFF.FIFFV_COIL_MAGNES_MAG)],
    122: [("grad", FIFF.FIFFV_COIL_NM_122)] * 2,
    306: [("grad", FIFF.FIFFV_COIL_VV_PLANAR_T1)] * 2 + [("mag", FIFF.FIFFV_COIL_VV_MAG_T3)],
}
"""What each site of a helmet holds."""
BRAIN_SHIFT, BRAIN_TURN = 0.003, 2.5
"""SD along and about each axis (m, degrees) of the brain's seat in the scalp."""
BUMPS, BUMP_SIZE, BUMP_LENGTH = 12, 0.002, 0.15
"""So many waves bend the head, by this SD along each axis (m), over about this length (m)."""


@cache
def _template() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return fsaverage's map from MNI to the head, its scalp, its fiducials and, in MNI, skull."""
    folder = files("mne") / "data" / "fsaverage"
    to_head = invert_transform(mne.read_trans(folder / "fsaverage-trans.fif"))["trans"]
    scalp, skull = (
        mne.read_bem_surfaces(folder / f"fsaverage-{name}.fif", verbose="error")[0]["rr"]
        for name in ("head", "inner_skull-bem")
    )
    fiducials = [
        point["r"]
        for point in mne.io.read_fiducials(folder / "fsaverage-fiducials.fif", verbose="error")[0]
    ]
    return to_head, apply_trans(to_head, scalp), apply_trans(to_head, fiducials), skull


def random_move(
    rng: np.random.Generator, shift: ArrayLike, degrees: float, about: np.ndarray = HELMET_CENTRE
) -> np.ndarray:
    """Return a rigid move (4, 4) with these SDs along and about each axis, cut off at 2 SD."""
    along, around = rng.normal(size=(2, 3)).clip(-2, 2)
    move = np.eye(4)
    move[:3, :3] = Rotation.from_rotvec(degrees * around, degrees=True).as_matrix()
    move[:3, 3] = np.multiply(shift, along) + about - move[:3, :3] @ about
    return move


class Head:
    """The template head, stretched along each axis. It conducts as a sphere.

    The analysis knows neither the shape nor the sphere: it gets only the digitised points. The
    sizes of all its differences from the template are our own choice.

    Parameters
    ----------
    irregular
        At 1, the head also differs in ways that no fit of the template can undo: it is bent, and
        its brain is moved and turned inside the scalp.
    """

    MIDDLE = np.array([0.0, -20.0, 5.0])
    """Of the brain, in MNI coordinates (mm)."""

    def __init__(self, rng: np.random.Generator, irregular: float = 0.0) -> None:
        self._rng = rng
        self.stretch = rng.uniform(0.93, 1.0) * rng.normal(1, 0.015, 3)
        own = rng.spawn(1)[0]
        self._seat = random_move(
            own, irregular * BRAIN_SHIFT, irregular * BRAIN_TURN, self.MIDDLE / 1000
        )
        self._waves = 2 * np.pi / BUMP_LENGTH * unit(own.normal(size=(BUMPS, 3)))
        self._phases = own.uniform(0, 2 * np.pi, BUMPS)
        self._bumps = own.normal(0, irregular * BUMP_SIZE * (2 / BUMPS) ** 0.5, (BUMPS, 3))
        self.centre = self.from_mni(self.MIDDLE)

    def from_mni(self, place: ArrayLike) -> np.ndarray:
        """Return where MNI coordinates (mm) lie in this head."""
        return self._shaped(apply_trans(_template()[0] @ self._seat, np.divide(place, 1000)))

    def _shaped(self, points: np.ndarray) -> np.ndarray:
        bent = points + np.sin(points @ self._waves.T + self._phases) @ self._bumps
        return np.asarray(bent * self.stretch)

    def cortex(self, count: int) -> np.ndarray:
        """Return random MNI places (count × 3, mm) in the outer part of the brain."""
        skull = 1000 * _template()[3]
        skull = self._rng.choice(skull[skull[:, 2] > -45], count)
        return np.asarray(
            self.MIDDLE + (skull - self.MIDDLE) * self._rng.uniform(0.6, 0.88, (count, 1))
        )

    def digitised(self) -> Any:
        """Return the fiducials and 200 points of the scalp, each 1.5 mm off, as a montage."""
        _, scalp, fiducials, _ = _template()
        points = self._shaped(self._rng.choice(scalp[scalp[:, 2] > 0], 200, replace=False))
        lpa, nasion, rpa = fiducials * self.stretch  # they define the frame, so they stay on it
        points = points + self._rng.normal(0, 0.0015, points.shape)
        return mne.channels.make_dig_montage(None, nasion, lpa, rpa, points, coord_frame="head")

    def tangents(self, places: np.ndarray) -> np.ndarray:
        """Return a random direction at each place, of those that MEG can see."""
        return unit(np.cross(places - self.centre, self._rng.normal(size=places.shape)))

    def fields(self, info: Any, places: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Return the field (MEG sensors × dipoles) of current dipoles of 1 A m."""
        sphere = mne.make_sphere_model(self.centre, None, verbose="error")
        space = mne.setup_volume_source_space(pos={"rr": places, "nn": directions}, verbose="error")
        forward = mne.make_forward_solution(
            info, None, space, sphere, eeg=False, ignore_ref=True, verbose="error"
        )
        gain = forward["sol"]["data"].reshape(-1, len(places), 3)
        return np.einsum("sdk,dk->sd", gain, directions)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def helmet(sensors: int, sfreq: float) -> Any:
    """Return the sensors of a helmet as an `mne.Info`, with the head in its middle.

    248 are magnetometers, with 6 references besides. 122 are planar gradiometers, and 306 are 204
    of those with 102 magnetometers. The coils are those of the 4D Magnes 3600, the Neuromag-122
    and the Vectorview. Their places are ours.
    """
    if sensors not in COILS:
        raise UserError(f"A simulated helmet has 248, 122 or 306 sensors, not {sensors}.")
    places = _sites(sensors // len(COILS[sensors]))
    normals = unit((places - HELMET_CENTRE) / HELMET_AXES**2)
    coils = []
    for place, normal in zip(places, normals, strict=True):
        along = unit(np.cross([0.0, 0.1, 1.0], normal))
        across = np.cross(normal, along)
        turns = [[*place, *along, *across, *normal], [*place, *across, *-along, *normal]]
        coils += [turns[n % 2] for n in range(len(COILS[sensors]))]
    names = [f"MEG {n:03}" for n in range(1, sensors + 1)]
    kinds, types = map(list, zip(*COILS[sensors] * len(places), strict=True))
    if sensors == 248:
        names += [f"RFM {n:03}" for n in range(1, 7)]
        kinds += ["ref_meg"] * 6
        types += [FIFF.FIFFV_COIL_MAGNES_REF_MAG] * 6
        for y in (-0.08, 0.08):
            coils += [[0, y, 0.36, *np.roll(np.eye(3), turn, 0).ravel()] for turn in range(3)]
    info = mne.create_info(names, sfreq, kinds)
    for channel, coil, coil_type in zip(info["chs"], coils, types, strict=True):
        channel["loc"][:], channel["coil_type"] = coil, coil_type
    info["dev_head_t"] = mne.Transform("meg", "head")
    return info


def _sites(count: int) -> np.ndarray:
    """Spread places evenly over the helmet, which is open at the face and the neck."""
    for total in range(count, 3 * count):
        z = 1 - (2 * np.arange(total) + 1) / total
        turn = np.pi * (3 - 5**0.5) * np.arange(total)
        x, y = np.sqrt(1 - z**2) * [np.cos(turn), np.sin(turn)]
        covered = z > np.interp(y, [-1, 0.2, 0.7], [-0.5, -0.35, 0.2])
        if covered.sum() >= count:
            break
    return HELMET_CENTRE + HELMET_AXES * np.column_stack([x, y, z])[covered][:count]


def pick_up(info: Any, field: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return what each MEG and reference sensor reads of a field from outside the brain."""
    readings = []
    for index in mne.pick_types(info, meg=True, ref_meg=True, exclude=[]):
        channel = info["chs"][index]
        place = apply_trans(info["dev_head_t"], channel["loc"][:3])
        along, _, normal = apply_trans(info["dev_head_t"], channel["loc"][3:].reshape(3, 3), False)
        if channel["unit"] == FIFF.FIFF_UNIT_T_M:
            half = along * BASELINE / 2
            readings.append((field(place + half) - field(place - half)) @ normal / BASELINE)
        else:
            readings.append(field(place) @ normal)
    return np.array(readings)


def magnet(at: ArrayLike, moment: ArrayLike) -> Callable[[np.ndarray], np.ndarray]:
    """Return the field (T) of a magnetic dipole (A m²), as a function of place."""

    def field(place: np.ndarray) -> np.ndarray:
        away = place - np.asarray(at)
        distance, direction = np.linalg.norm(away), unit(away)
        return 1e-7 * (3 * direction * np.dot(direction, moment) - moment) / distance**3

    return field
