"""Maps drawn as slices through the template's brain."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from motorlab.analysis.recording.anatomy.grid import HIGH, LOW, Grid
from motorlab.analysis.report.style import INK, MUTED, OURS

SIDES = (("back", "front"), ("L", "R"), ("L", "R"))
"""What lies left and right in a slice across x, y and z."""
MOST_PLACES = 5


def slices_height(places: int) -> float:
    """Return the inches that `draw_slices` needs."""
    return 2.4 if places < 3 else 4.2


def draw_slices(
    figure: Figure,
    grid: Grid,
    values: np.ndarray,
    places: Mapping[str, np.ndarray],
    label: str,
    outline: np.ndarray | None = None,
    hatch: np.ndarray | None = None,
    mni: bool = True,
) -> None:
    """Draw slices through named places (mm), or else through the map's maximum.

    Colour goes with the square root, so that weak peaks show beside strong ones.

    Parameters
    ----------
    values : (voxels,)
    outline, hatch : (voxels,), true where the map is to be outlined, and hatched
    mni : whether to give each slice's coordinate
    """
    places = dict(list(places.items())[:MOST_PLACES]) or {
        "Maximum": grid.places[np.nanargmax(values)]
    }
    views = (0, 1, 2) if len(places) == 1 else (2, 0)
    cuts = [(name, axis) for axis in views for name in places]
    rows = 1 if len(places) < 3 else 2
    panels = figure.subplots(rows, len(cuts) // rows, squeeze=False)
    scaled = values if hatch is None or hatch.all() else values[~hatch]
    top = max(float(np.nanmax(scaled)), 1e-6)
    norm = PowerNorm(0.5, 0, top, clip=True)
    for axes, (name, axis) in zip(panels.flat, cuts, strict=True):
        image = _slice(axes, grid, axis, places[name], norm, values, outline, hatch)
        where = f"  {'xyz'[axis]} = {places[name][axis]:z.0f}".replace("-", "−") if mni else ""
        axes.set_title(name + where, fontsize=8.5, loc="center")
    # Evenly spaced along the bar. Evenly spaced values would crowd at its top.
    ticks = top * np.array([0, 0.25, 0.5, 0.75, 0.95]) ** 2
    rounded = [float(f"{tick:.{1 if tick < top / 2 else 2}g}") for tick in ticks]
    figure.colorbar(
        image, ax=panels, label=label, shrink=0.8, aspect=25, ticks=rounded, format="{x:g}"
    )


def _slice(
    axes: Axes,
    grid: Grid,
    axis: int,
    place: np.ndarray,
    norm: Normalize,
    values: np.ndarray,
    outline: np.ndarray | None,
    hatch: np.ndarray | None,
) -> AxesImage:
    shown, origin = [other for other in range(3) if other != axis], grid.affine[:3, 3]
    index = np.clip(round((place - origin)[axis] / grid.spacing), 0, grid.mask.shape[axis] - 1)
    x, y = (origin[k] + grid.spacing * np.arange(-1, grid.mask.shape[k] + 1) for k in shown)

    def cut(each: np.ndarray, outside: float) -> np.ndarray:
        return np.pad(grid.volume(each, outside).take(index, axis).T, 1, constant_values=outside)

    half = grid.spacing / 2
    extent = x[0] - half, x[-1] + half, y[0] - half, y[-1] + half
    image = axes.imshow(cut(values, np.nan), "YlOrRd", norm, extent=extent, origin="lower")
    for mask, colour in ((np.ones(len(values)), MUTED), (outline, INK), (hatch, OURS)):
        if mask is not None and (inside := cut(mask, 0)).any():
            axes.contour(x, y, inside, [0.5], colors=colour, linewidths=0.8)
            if mask is hatch:
                axes.contourf(x, y, inside, [0.5, 2], colors="none", hatches=["/////"])
    axes.plot(*place[shown], "+", color=OURS, markersize=7)
    for side, at, align in zip(SIDES[axis], (0, 1), ("left", "right"), strict=True):
        axes.text(at, 0, side, color=MUTED, size=8, ha=align, transform=axes.transAxes)
    axes.set(xlim=(LOW[shown[0]], HIGH[shown[0]]), ylim=(LOW[shown[1]], HIGH[shown[1]]))
    axes.set_axis_off()
    return image
