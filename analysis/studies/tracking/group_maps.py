"""A group's coherence maps and DI map, in the template's space."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from motorlab.analysis.methods.sign_flip import sign_flip_test
from motorlab.analysis.recording.anatomy.grid import Grid, template_grid
from motorlab.analysis.report import Report, counted, number
from motorlab.analysis.report.content import Section
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.slices import draw_slices, slices_height
from motorlab.analysis.studies.tracking import paper
from motorlab.analysis.studies.tracking.coupling import plane_axes, plane_places
from motorlab.analysis.studies.tracking.loop import draw_plane
from motorlab.analysis.studies.tracking.network import SENSORIMOTOR, name_peaks
from motorlab.protocols.options.tracking import Options


def sources_of(member: Member) -> dict[str, Any]:
    """Return a member's source results, which are empty where it has none."""
    return dict(member.results["neural"]["sources"] or {})


def _mirror(member: Member) -> np.ndarray:
    """Return what turns a member's places into those of someone who moved the right hand."""
    return np.array([1 if sources_of(member)["side"] == "right" else -1, 1, 1])


def _on_grid(member: Member, name: str, grid: Grid) -> np.ndarray:
    own = template_grid(sources_of(member)["grid"])
    return np.asarray(member.array(name)[own.nearest(grid.places * _mirror(member))])


def add_group_map(
    report: Report, members: Sequence[Member], reference: str, whom: str, options: Options
) -> dict[str, Any]:
    """Add the tested map of coherence with `muscle` or `M1`, and return its results."""
    grid, width = template_grid(round(10 * options.grid, 6)), 10 * options.smoothing
    ranks = np.array([grid.smooth(_on_grid(m, f"{reference}_rank", grid), width) for m in members])
    mean = np.mean([_on_grid(m, f"{reference}_excess", grid) for m in members], axis=0)
    leak = np.mean([_on_grid(m, f"{reference}_leak", grid) for m in members], axis=0) >= 0.5
    # Sign flips assume symmetry, which a rank has by chance and a coherence has not.
    test = sign_flip_test(ranks)
    passed, threshold = test.p <= options.alpha, test.threshold(options.alpha)
    # Peaks are of the plain mean: t peaks wherever participants happen to agree, and smoothing
    # merges a weak source into the flank of a strong one.
    peaks = name_peaks(grid, mean, passed & ~leak, options.model_copy(update={"side": "right"}))
    rows = [
        {"area": name or "other", **dict(zip("xyz", grid.places[voxel], strict=True))}
        | {"excess": mean[voxel], "t": test.t[voxel], "t_chance": threshold, "p": test.p[voxel]}
        | {"paper": number(paper.AREAS.get("M1" if name == SENSORIMOTOR else name, np.nan))}
        for voxel, name in peaks
    ]
    section = report.section(f"Group map of coherence with {whom}")
    testable = 2.0 ** -len(members) <= options.alpha
    if not testable:
        section.warn(
            f"With {counted(len(members), 'participant')}, no voxel can reach a corrected P of "
            f"{options.alpha:g}. The map only describes them."
        )
    if mirrored := [member.participant for member in members if _mirror(member)[0] < 0]:
        section.text(f"Mirrored, since the left hand moved: {', '.join(mirrored)}.")
    kind = "lagged coherence" if reference == "M1" else "coherence"
    caption = (
        f"The mean of {len(members)} maps of the root of {kind}, less its surrogates'. "
        f"The black line holds corrected P ≤ {options.alpha:g} (t over {threshold:.1f})."
    ) + (" M1 leaks into the hatched zone in half of the group or more." if leak.any() else "")
    places = {name: grid.places[voxel] for voxel, name in peaks if name}
    with section.figure(caption, slices_height(len(places))) as figure:
        draw_slices(figure, grid, mean, places, f"Root of {kind} over chance", passed, leak)
    stem = reference.lower()
    if rows:
        labels = {"area": "Near", **{axis: f"MNI {axis} (mm)" for axis in "xyz"}}
        labels |= {"excess": "Over chance", "t": "t", "t_chance": "Chance", "p": "P, corrected"}
        digits = dict.fromkeys("xyz", 0) | {"excess": 3, "t": 1, "t_chance": 1, "p": 3}
        caption = (
            "Peaks of the mean map that pass. A source spreads, so the area that passes says "
            "little of its size, and a weak peak may be the side lobe of a strong one."
        )
        labels["paper"] = "Paper's (MNI)"
        section.table(f"peaks_{stem}", pd.DataFrame(rows), caption, labels, digits)
    elif testable:
        section.text("No peak passes.")
    for name, values in (("mean", mean), ("t", test.t), ("p", np.nan_to_num(test.p, nan=1))):
        report.files[f"{name}_{stem}.nii.gz"] = partial(grid.save, values=values)
    report.methods.append(
        f"The {len(members)} maps of {kind} with {whom}, as each voxel's rank among its "
        f"surrogates, were smoothed by {width:g} mm in MNI space and given a one-sided one-sample "
        f"t test, corrected by the greatest t under {len(test.maxima):,} patterns of sign flips. "
        "Peaks were those of the unsmoothed mean root of coherence, less its surrogates'."
    )
    results = {"with": whom, "participants": len(members), "testable": testable}
    return results | {"threshold": threshold, "voxels": int(passed.sum()), "peaks": rows}


def add_group_plane(section: Section, members: Sequence[Member], options: Options) -> None:
    """Draw the mean of the members' DI maps, each laid onto the plane at their mean centre."""
    planes = [member.array("plane_places") * _mirror(member) for member in members]
    centre = np.mean([places.mean(axis=0) for places in planes], axis=0)
    (offsets, common), axes = plane_places(centre, options), plane_axes(centre).T
    values = []
    for member, places in zip(members, planes, strict=True):
        distance, nearest = KDTree(places @ axes).query(common @ axes)
        near = distance <= 10 * options.plane_grid
        values.append(np.where(near, member.array("plane_di")[nearest], np.nan))
    counts = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(3 * counts >= len(members), counts, np.nan)
    ends = np.mean([member.array("plane_ends") * _mirror(member) for member in members], axis=0)
    marks = dict(zip(("M1", "S1"), (ends - centre) @ axes, strict=True))
    caption = (
        f"The mean DI map round MNI ({number(list(centre), 0)}), as in the paper's "
        "Figure 2, with the mean places of M1 and S1. Blue is efferent and red afferent. In grey, "
        "under a third of the group had enough coupling for a direction; the right counts them."
    )
    with section.figure(caption, 3.4) as figure:
        left, right = figure.subplots(1, 2)
        figure.colorbar(draw_plane(left, offsets, mean, marks, True), ax=left, label="Mean DI")
        image = draw_plane(right, offsets, counts, marks, False)
        figure.colorbar(image, ax=right, label="People read", ticks=MaxNLocator(integer=True))
