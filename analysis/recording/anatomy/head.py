"""The best head model that a recording and the settings allow, and its lead fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import Delaunay

from motorlab import UserError
from motorlab.analysis.recording.anatomy.positions import position_of
from motorlab.analysis.recording.anatomy.template import (
    CENTRE,
    coarse_skull,
    fit_scalp,
    fit_skull,
    template,
)

FEWEST_POINTS = 20
"""Digitised points on the scalp that a fit needs."""
WORST_FIT = 0.008
"""A median distance (m) from the template above which the points are not of a head."""
LOWEST = -0.05
"""Of the points that are fitted, in m above the fiducials: the nose counts, the neck does not."""
FITTED_VERTICES = 600
ERRORS = {
    "scalp": "The template is not this person's brain. In the one real head with an MRI on which "
    "it was tried, and developed, it put MNI coordinates off by 9 mm at M1 and premotor cortex and "
    "by 14 mm in the cerebellum. With the error of the localisation, simulated sources in M1 were "
    "12 mm off at the median, and up to 22 mm.",
    "skull": "MNI coordinates come from a fit of the template's skull. In the one real head on "
    "which that was tried they were 2 to 11 mm from FreeSurfer's, which `head.subject` gives.",
    "sphere": "The head is taken to be of average size and shape, so that a place may be 30 mm "
    "from where it is drawn.",
}
"""Each against FreeSurfer's transform, in the head of MNE's sample data."""
BLOCK = 4500
"""Places whose fields are computed at once, which bounds the memory."""


class NoHeadPosition(UserError):
    """The recording does not say where the head was. The message says how that shows."""


@dataclass(frozen=True)
class HeadModel:
    """Places are given to it in mm of the template, and it moves them into this head.

    Attributes
    ----------
    kind : `individual`, `template` or `sphere`
    description : what it is, as a phrase for a report
    to_head : (4, 4), from the template (m) to head coordinates
    conductor, trans : MNE's model, and the transform from the head to its frame
    error : what a report must say of the places' accuracy, where a template stands in for anatomy
    """

    kind: str
    description: str
    to_head: np.ndarray
    conductor: Any
    trans: Any
    error: str = ""

    @property
    def space(self) -> str:
        """The coordinates in which places are reported. A sphere is fitted to no anatomy."""
        return "head" if self.kind == "sphere" else "MNI"

    @property
    def to_reported(self) -> np.ndarray:
        """(4, 4), from the template to `space`, both in mm."""
        millimetres = np.diag([1e3, 1e3, 1e3, 1])
        to_head = millimetres @ self.to_head @ np.linalg.inv(millimetres)
        return to_head if self.space == "head" else np.eye(4)

    def gains(self, info: Any, names: Sequence[str], places: np.ndarray) -> np.ndarray:
        """Return the fields (places, 3, sensors) of 1 A m along each of the head's axes.

        They have the compensation that the header states. A place (mm) outside the skull has NaN.
        Reference sensors may be named too, after the others.
        """
        references = [info["ch_names"][n] for n in mne.pick_types(info, ref_meg=True, exclude=[])]
        if last := [name for name in names if name in references]:
            parts = (info, names[: -len(last)]), (_as_sensors(info, last), last)
            return np.concatenate([self.gains(*part, places) for part in parts], axis=2)
        compensated = bool(info.get("comps")) and bool(info.compensation_grade)
        picks = mne.pick_types(info, meg=True, ref_meg=compensated, exclude=[])
        info = mne.pick_info(info, picks, verbose="error")
        points = apply_trans(self.trans["trans"] @ self.to_head, np.asarray(places) / 1000)
        # MNE refuses a set of places of which none is inside.
        middle = apply_trans(self.trans["trans"] @ self.to_head, CENTRE + 0.01)
        fields = np.full((len(points), 3, len(names)), np.nan)
        for first in range(0, len(points), BLOCK):
            block = np.vstack([points[first : first + BLOCK], middle])
            dipoles = {"rr": block, "nn": np.tile([0.0, 0.0, 1.0], (len(block), 1))}
            space = mne.setup_volume_source_space(pos=dipoles, verbose="error")
            forward = mne.make_forward_solution(
                info,
                self.trans,
                space,
                self.conductor,
                eeg=False,
                ignore_ref=not compensated,
                verbose="error",
            )
            rows = [forward["sol"]["row_names"].index(name) for name in names]
            gain = forward["sol"]["data"][rows].T.reshape(-1, 3, len(names))
            inside = forward["src"][0]["vertno"]
            asked = inside < len(block) - 1
            fields[first + inside[asked]] = gain[asked]
        return fields


def _as_sensors(info: Any, references: list[str]) -> Any:
    """MNE gives the fields of no reference sensor, unless it passes for an ordinary one."""
    info = info.copy()
    with info._unlock():
        info["comps"] = []
    info = mne.pick_info(info, [info.ch_names.index(name) for name in references])
    for channel in info["chs"]:
        channel["kind"] = FIFF.FIFFV_MEG_CH
    return info


def tangential(gains: np.ndarray) -> np.ndarray:
    """Return the fields (places, 2, sensors) of the two directions that the sensors see best."""
    axes = np.linalg.eigh(np.nan_to_num(gains @ gains.mT))[1][:, :, 1:]
    return np.asarray(axes.mT @ gains)


def head_model(
    info: Any, bem: Path | None = None, trans: Path | None = None, subject: Path | None = None
) -> HeadModel:
    """Return the participant's own model, else the template fitted to the head, else a sphere.

    Parameters
    ----------
    bem, trans : MNE's files of the boundary model and of the coregistration
    subject : the participant's FreeSurfer folder, for its transform to MNI coordinates

    Raises
    ------
    NoHeadPosition
    """
    device, digitised = info["dev_head_t"], info["dig"] or []
    if np.isnan(position_of(info)).any():
        raise NoHeadPosition("the recording does not hold the head's position in the helmet")
    model = _individual(bem, trans, subject) if bem and trans else _fitted(digitised)
    picks = mne.pick_types(info, meg=True, ref_meg=False)
    sensors = apply_trans(device, np.array([info["chs"][pick]["loc"][:3] for pick in picks]))
    skull = Delaunay(coarse_skull(model.to_head)["rr"])
    if not np.isfinite(sensors).all() or (skull.find_simplex(sensors) >= 0).any():
        raise NoHeadPosition(
            "by the recording's positions, some sensors are nowhere or inside the skull"
        )
    return model


def _fitted(digitised: Sequence[Any]) -> HeadModel:
    same = mne.Transform("head", "mri")
    known = [
        point
        for point in digitised
        if point["coord_frame"] == FIFF.FIFFV_COORD_HEAD and np.isfinite(point["r"]).all()
    ]
    marks = {p["ident"]: p["r"] for p in known if p["kind"] == FIFF.FIFFV_POINT_CARDINAL}
    fiducials = np.array([marks[n] for n in (1, 2, 3)]) if {1, 2, 3} <= marks.keys() else None
    points = np.reshape([p["r"] for p in known if p["kind"] != FIFF.FIFFV_POINT_CARDINAL], (-1, 3))
    points = points[points[:, 2] > LOWEST]
    why = f"{len(points)} points of the scalp were digitised, and a fit needs {FEWEST_POINTS}"
    if len(points) >= FEWEST_POINTS:
        to_head, misfit = fit_scalp(points[:: len(points) // 1000 + 1], fiducials)
        if misfit <= WORST_FIT:
            description = (
                "a boundary-element model of the fsaverage inner skull, fitted to "
                f"{len(points):,} digitised points (median distance {1000 * misfit:.1f} mm)"
            )
            bem = mne.make_bem_solution([coarse_skull(to_head)], verbose="error")
            return HeadModel("template", description, to_head, bem, same, ERRORS["scalp"])
        why = f"the digitised points lay {1000 * misfit:.0f} mm from the best-fitting template"
    to_head = template().to_head
    sphere = mne.make_sphere_model(apply_trans(to_head, CENTRE), None, verbose="error")
    description = f"a sphere in an average head, since {why}"
    return HeadModel("sphere", description, to_head, sphere, same, ERRORS["sphere"])


def _individual(bem: Path, trans: Path, subject: Path | None) -> HeadModel:
    conductor = _read("bem", bem, "a BEM file of MNE (-bem.fif or -bem-sol.fif)", _read_bem)
    to_mri = _read("trans", trans, "a coregistration of MNE (-trans.fif)", _read_trans)
    from_mri = np.linalg.inv(to_mri["trans"])
    if subject:
        wanted = "a FreeSurfer folder with mri/orig.mgz and mri/transforms/talairach.xfm"
        to_mni = _read("subject", subject, wanted, lambda at: mne.read_talxfm(at.name, at.parent))
        to_head, how = from_mri @ np.linalg.inv(to_mni["trans"]), "FreeSurfer's transform"
    else:
        skull = apply_trans(from_mri, conductor["surfs"][-1]["rr"])
        to_head, misfit = fit_skull(skull[:: len(skull) // FITTED_VERTICES + 1])
        if misfit > WORST_FIT:
            raise UserError(
                f"head.trans: with '{trans}', the skull of '{bem}' lies {1000 * misfit:.0f} mm "
                "from where a head's could. Check that both files are this participant's."
            )
        how = "a fit of the fsaverage inner skull to it"
    description = (
        f"the participant's boundary-element model ({bem.name}, {trans.name}), with MNI "
        f"coordinates from {how}"
    )
    error = "" if subject else ERRORS["skull"]
    return HeadModel("individual", description, to_head, conductor, to_mri, error)


def _read(key: str, path: Path, wanted: str, reader: Callable[[Path], Any]) -> Any:
    if not path.exists():
        raise UserError(f"head.{key}: '{path}' does not exist. Name {wanted}.")
    try:
        with mne.use_log_level("error"):
            return reader(path.resolve())
    except Exception as error:  # MNE's readers fail in many ways on a file of another kind
        raise UserError(f"head.{key}: '{path}' is not {wanted}: {error}") from error


def _read_bem(path: Path) -> Any:
    try:
        return mne.read_bem_solution(path)
    except (RuntimeError, ValueError):  # surfaces alone, of which MEG needs only the innermost
        return mne.make_bem_solution(
            [mne.read_bem_surfaces(path, s_id=FIFF.FIFFV_BEM_SURF_ID_BRAIN)]
        )


def _read_trans(path: Path) -> Any:
    trans = mne.read_trans(path)
    if {trans["from"], trans["to"]} != {FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI}:
        raise ValueError("it does not join the head and the MRI")
    forward = trans["from"] == FIFF.FIFFV_COORD_HEAD
    return trans if forward else mne.transforms.invert_transform(trans)
