"""Maps of the sensors, seen from above with the nose up."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from numpy.typing import ArrayLike
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import Delaunay, KDTree

from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.report.style import INK, MUTED

PIXELS = 72


class SensorMap(SensorLayout):
    """A layout that can be drawn."""

    @classmethod
    def of(cls, layout: SensorLayout) -> Self:
        return cls(layout.names, layout.types, layout.positions)

    def draw(
        self,
        axes: Axes,
        values: ArrayLike,
        signed: bool = True,
        marks: Any = None,
        limits: tuple[float, float] | None = None,
        cmap: str | None = None,
        kind: str | None = None,
    ) -> AxesImage:
        """Draw one value for each channel, and return the image, for `figure.colorbar`.

        Channels that share a place show as one: signed values by the largest in size, and unsigned
        ones by their root mean square. NaN values are passed over.

        Parameters
        ----------
        values : (channels,)
        signed : whether the colours diverge from zero, or rise from it
        marks : channels to ring, as names, indices or a mask
        limits : the values at the two ends of the colour scale
        kind : one of `kinds`. By default all MEG sensors, or else the EEG. Where values carry
            their channel's unit, draw each kind on its own.
        """
        values = np.asarray(values, float)
        if values.shape != (len(self.names),):
            raise ValueError(f"Expected {len(self.names)} values, got shape {values.shape}.")
        if not self.has_positions or (kind and kind not in self.kinds):
            raise ValueError("These channels have no positions: see `has_positions` and `kinds`.")
        sites = self._sites(kind or ("eeg" if self.kinds == ["eeg"] else "meg"))
        shown = sites.combine(values, signed)
        if limits is None:
            top = np.nanmax(np.abs(shown), initial=0.0) or 1.0
            limits = (-top, top) if signed else (0.0, top)
        image = axes.imshow(
            sites.interpolate(shown),
            cmap or ("RdBu_r" if signed else "YlOrRd"),
            vmin=limits[0],
            vmax=limits[1],
            extent=(-1.03, 1.03, -1.03, 1.03),
            origin="lower",
            interpolation="bilinear",
        )
        image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
        self.draw_head(axes, dots=False)
        axes.plot(*sites.places.T, ".", color=INK, markersize=1.2, alpha=0.5)
        if marks is not None and len(marks := list(marks)):
            chosen = np.zeros(len(self.names), bool)
            chosen[[self.names.index(m) if isinstance(m, str) else m for m in marks]] = True
            ringed = sites.places[np.unique(sites.site[chosen[sites.channels]])]
            axes.plot(*ringed.T, "o", markersize=3, mfc="white", mec=INK, markeredgewidth=0.6)
        return image

    def at_sites(self, kind: str, values: np.ndarray, marked: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a type's distinct places that have a value, that value, and its mark."""
        sites = self._sites(kind)
        shown = sites.combine(values, signed=True)
        ringed = np.bincount(sites.site, marked[sites.channels]) > 0
        known = np.isfinite(shown)
        return sites.places[known], shown[known], ringed[known]

    def draw_head(self, axes: Axes, dots: bool = True) -> None:
        """Draw the outline, and a dot at each of `positions`: the ground for a network."""
        turn = np.linspace(0, 2 * np.pi, 73)
        ear = turn[:37] - np.pi / 2
        ear_x, ear_y, gap = 0.985 + 0.085 * np.cos(ear), 0.17 * np.sin(ear), [np.nan]
        x = np.r_[np.cos(turn), gap, -0.14, 0, 0.14, gap, ear_x, gap, -ear_x]
        y = np.r_[np.sin(turn), gap, 0.99, 1.13, 0.99, gap, ear_y, gap, ear_y]
        axes.plot(x, y, color=MUTED, linewidth=0.9)
        if dots:
            axes.plot(*self.positions.T, ".", color=MUTED, markersize=2)
        axes.set(xlim=(-1.12, 1.12), ylim=(-1.05, 1.16), aspect="equal")
        axes.set_axis_off()

    @cached_property
    def _known(self) -> dict[str, "_Sites"]:
        return {}

    def _sites(self, kind: str) -> "_Sites":
        if kind not in self._known:
            self._known[kind] = _Sites(*self.sites(kind))
        return self._known[kind]


class _Sites:
    """The distinct places of some channels, with what all their maps share."""

    def __init__(self, channels: np.ndarray, places: np.ndarray, site: np.ndarray) -> None:
        self.channels, self.places, self.site = channels, places, site
        self._meshes: dict[bytes, tuple[Any, np.ndarray, np.ndarray]] = {}

    def combine(self, values: np.ndarray, signed: bool) -> np.ndarray:
        values = values[self.channels]
        site, values = self.site[np.isfinite(values)], values[np.isfinite(values)]
        shown = np.full(len(self.places), np.nan)
        counts = np.bincount(site, minlength=len(shown))
        order = np.lexsort((np.abs(values), site))
        shown[counts > 0] = values[order][np.cumsum(counts)[counts > 0] - 1]
        if not signed:
            squares = np.bincount(site, values**2, len(shown))
            shown[counts > 1] = np.sqrt(squares[counts > 1] / counts[counts > 1])
        return shown

    def interpolate(self, shown: np.ndarray) -> np.ndarray:
        known = np.isfinite(shown)
        if not known.any():
            return np.full((PIXELS, PIXELS), np.nan)
        edge = 1.03 * (1 - 1 / PIXELS)
        grid = np.stack(np.meshgrid(*[np.linspace(-edge, edge, PIXELS)] * 2), axis=-1)
        if known.tobytes() not in self._meshes:
            # A ring outside the head takes the nearest sensor's value, so that the map is whole.
            turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
            ring = 1.2 * np.column_stack([np.cos(turn), np.sin(turn)])
            tree = KDTree(self.places[known])
            spacing = np.median(KDTree(self.places).query(self.places, 2)[0][:, 1])
            far = tree.query(grid)[0] > max(1.5 * spacing, 0.6)
            mesh = Delaunay(np.vstack([self.places[known], ring]))
            self._meshes[known.tobytes()] = mesh, np.asarray(tree.query(ring)[1]), far
        mesh, nearest, far = self._meshes[known.tobytes()]
        values = shown[known]
        scale = np.abs(values).max() or 1.0  # the interpolator's tolerance is absolute
        image = CloughTocher2DInterpolator(mesh, np.r_[values, values[nearest]] / scale)(grid)
        return np.where(far, np.nan, np.clip(image * scale, values.min(), values.max()))
