"""The fsaverage head that ships inside MNE, and its fit to a participant. All is in metres."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.transform import Rotation

CENTRE = np.array([0.0, -0.02, 0.005])
"""The middle of the template's brain, in MNI coordinates."""
SKULL_VERTICES = 642
"""The inner skull is a subdivided icosahedron, so that its first vertices cover it evenly."""
ROUNDS = 12
SCATTER = 0.002
"""Of digitised points about the scalp. A point much further off counts for less."""
PRIOR = np.repeat([0.1, 0.005, 0.08], 3)
"""How far heads differ from the template, once the fiducials agree: in rad, m and log size."""


@dataclass(frozen=True)
class Template:
    """MNE's surfaces in MNI coordinates, and `to_head` (4, 4), which leads to its head frame."""

    scalp: dict[str, Any]
    skull: dict[str, Any]
    to_head: np.ndarray


@cache
def template() -> Template:
    folder = files("mne") / "data" / "fsaverage"
    scalp, skull = (
        mne.read_bem_surfaces(folder / f"fsaverage-{name}.fif", verbose="error")[0]
        for name in ("head", "inner_skull-bem")
    )
    to_mni = mne.read_trans(folder / "fsaverage-trans.fif", verbose="error")["trans"]
    return Template(scalp, skull, np.linalg.inv(to_mni))


def depth(places: np.ndarray) -> np.ndarray:
    """Return how far MNI places (points, 3) lie inside the inner skull; negative outside it."""
    skull = template().skull
    distance, nearest = KDTree(skull["rr"]).query(places)
    outwards = np.einsum("pk,pk->p", places - skull["rr"][nearest], skull["nn"][nearest])
    return np.where(outwards < 0, distance, -distance)


def coarse_skull(to_head: np.ndarray) -> dict[str, Any]:
    """Return the inner skull, moved by `to_head` (4, 4), as a surface for a boundary model."""
    skull = template().skull
    vertices = skull["rr"][:SKULL_VERTICES]
    towards = (vertices - CENTRE) / np.linalg.norm(vertices - CENTRE, axis=1, keepdims=True)
    triangles = ConvexHull(towards).simplices
    inward = np.linalg.det(towards[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    surface = {key: skull[key] for key in ("id", "sigma", "coord_frame")}
    surface |= {"rr": apply_trans(to_head, vertices), "tris": triangles}
    return dict(mne.surface.complete_surface_info(surface, verbose="error"))


def fit_template(points: np.ndarray, surface: dict[str, Any]) -> tuple[np.ndarray, float]:
    """Turn, move and stretch the template until one of its surfaces passes through `points`.

    Parameters
    ----------
    points : (points, 3), in head coordinates

    Returns
    -------
    to_head : (4, 4), from MNI to head coordinates
    misfit : the median distance from the points to the surface
    """
    start = template().to_head
    vertices, normals = apply_trans(start, surface["rr"]), apply_trans(start, surface["nn"], False)
    tree = KDTree(vertices)

    def to_template(values: np.ndarray) -> np.ndarray:
        affine = np.eye(4)
        affine[:3, :3] = np.exp(values[6:, None]) * Rotation.from_rotvec(values[:3]).as_matrix()
        affine[:3, 3] = values[3:6]
        return affine

    def errors(values: np.ndarray, nearest: Any) -> np.ndarray:
        away = apply_trans(to_template(values), points) - vertices[nearest]
        return np.append(np.einsum("pk,pk->p", away, normals[nearest]) / SCATTER, values / PRIOR)

    values = np.zeros(9)
    for _ in range(ROUNDS):
        nearest = tree.query(apply_trans(to_template(values), points))[1]
        values = least_squares(errors, values, args=(nearest,), loss="soft_l1", x_scale=PRIOR).x
    misfit = SCATTER * np.median(np.abs(errors(values, nearest)[: len(points)]))
    return np.linalg.inv(to_template(values)) @ start, float(misfit)
