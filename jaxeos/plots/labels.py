"""Numbers written along lines, each where it collides with nothing."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.typing import ColorType

from jaxeos.arrays import Floats

_FONT_SIZE = 7.0  # points, as are all distances here
_CHARACTER_WIDTH = 0.62 * _FONT_SIZE
_CANDIDATES = 60


class _AlongLine(Text):
    """Keeps parallel to its line when the figure is resized or zoomed."""

    def __init__(self, ends: Floats, middle: Floats, text: str, color: ColorType, background: ColorType) -> None:
        self._ends = ends
        super().__init__(middle[0], middle[1], text, color=color, ha="center", va="center", rotation_mode="anchor")
        self.set(fontsize=_FONT_SIZE, clip_on=True, zorder=2.2, in_layout=False)
        self.set_bbox({"boxstyle": "square,pad=0.18", "facecolor": background, "edgecolor": "none", "alpha": 0.9})

    def get_rotation(self) -> float:
        dx, dy = np.diff(self.get_transform().transform(self._ends), axis=0)[0]
        return float((np.degrees(np.arctan2(dy, dx)) + 89) % 180 - 89)


class LabelPlacer:
    """Places labels one after the other; one that finds no free place is left out."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._size = np.array(axes.bbox.size) * 72 / axes.figure.dpi
        self._taken, self._outline = np.empty((0, 2)), np.empty((0, 2))

    def avoid(self, line: Line2D) -> None:
        self._outline = np.vstack([self._outline, *self._runs(line)])

    def label(self, line: Line2D, text: str, preferred: float, siblings: list[Line2D]) -> None:
        """As near as it can be to this fraction of the line's length, and clear of the `siblings`, which look alike."""
        runs = self._runs(line)
        if not runs:
            return
        points = max(runs, key=len)
        others = np.vstack([np.empty((0, 2)), *(run for own in siblings if own is not line for run in self._runs(own))])
        half = int(len(text) * _CHARACTER_WIDTH / 2) + 2
        centres = np.unique(np.linspace(half, len(points) - 1 - half, _CANDIDATES).astype(int))
        for centre in sorted(centres, key=lambda k: abs(k - preferred * len(points))) if len(points) > 2 * half else ():
            stretch = points[centre - half : centre + half + 1]
            if self._is_free(stretch, others):
                self._taken = np.vstack([self._taken, stretch])
                start, middle, end = self._to_data(stretch[[0, half, -1]])
                colors = line.get_color(), self._axes.get_facecolor()
                self._axes.add_artist(_AlongLine(np.array([start, end]), middle, text, *colors))
                return

    def _is_free(self, stretch: Floats, siblings: Floats) -> bool:
        straight = np.hypot(*(stretch[-1] - stretch[0])) > 0.985 * (len(stretch) - 1)
        inside = (stretch > 0.8 * _FONT_SIZE).all() and (stretch < self._size - 0.8 * _FONT_SIZE).all()
        clearances = (self._taken, 1.4 * _FONT_SIZE), (self._outline, 0.8 * _FONT_SIZE), (siblings, 0.55 * _FONT_SIZE)
        return bool(straight and inside) and all(_is_clear(stretch, *clearance) for clearance in clearances)

    def _runs(self, line: Line2D) -> list[Floats]:
        """The line's unbroken parts, resampled a point apart."""
        to_axes = self._axes.transData - self._axes.transAxes
        # A state far outside the axes must not make a line of millions of points.
        points = np.clip(to_axes.transform(np.asarray(line.get_xydata())), -3, 4) * self._size[None]
        runs = []
        for part in np.ma.clump_unmasked(np.ma.masked_invalid(points.sum(axis=1))):
            distance = np.append(0, np.hypot(*np.diff(points[part], axis=0).T).cumsum())
            steps = np.arange(0, distance[-1] + 1e-9)
            runs.append(np.column_stack([np.interp(steps, distance, values) for values in points[part].T]))
        return runs

    def _to_data(self, points: Floats) -> Floats:
        return (self._axes.transAxes - self._axes.transData).transform(points / self._size[None])


def _is_clear(stretch: Floats, obstacles: Floats, clearance: float) -> bool:
    near = obstacles[(np.abs(obstacles - stretch[len(stretch) // 2]) < len(stretch) + clearance).all(axis=1)]
    return bool((np.linalg.norm(stretch[:, None] - near[None], axis=2) > clearance).all())
