"""The phases of three components at one T and p, in a triangle of side one.

The first component's corner is at (0, 0), the second's at (1, 0), and the third's on top.
"""

import numpy as np
from matplotlib.axes import Axes

from jaxeos.arrays import Floats
from jaxeos.plots.coexistence import PhaseMap

CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])

_TIE_LINE_SPACING = 0.06
_COLOURS = {"vapor": "#0072B2", "liquid": "#008763"}  # of a region, by its lighter phase
_LABELS = {"vapor": "liquid, vapour", "liquid": "two liquids"}


def draw_ternary(ax: Axes, found: PhaseMap) -> None:
    _draw_frame(ax, found.mixture.names)
    for region in found.regions:
        nodes, colour = found.smoothed(region), _COLOURS[region.lighter]
        points = found.tracer.phases(nodes)[..., :-1] @ CORNERS
        style = {"color": colour, "linewidth": 1.6, "zorder": 2.5}
        ax.plot(*points[:, 0].T, "-", label=_LABELS[region.lighter], gid="liquid", **style)  # type: ignore[arg-type]
        ax.plot(*points[:, 1].T, "-" if region.are_liquids else "--", gid=region.lighter, **style)  # type: ignore[arg-type]
        for tie_line in points[_evenly_spaced(points)]:
            ax.plot(*tie_line.T, color=colour, linewidth=0.6, alpha=0.7, gid="tie line")
        if critical := region.critical_ends:
            ax.scatter(
                points[critical, 0, 0],
                points[critical, 0, 1],
                24,
                "#111111",
                zorder=3,
                label="plait point",
                gid="critical point",
            )
    for own in found.three_phases:
        corners = own.x @ CORNERS
        ax.fill(*corners.T, color="#D55E00", alpha=0.25, linewidth=0, label="three phases")
        ax.plot(*corners[[0, 1, 2, 0]].T, "-o", color="#D55E00", linewidth=1, ms=4, zorder=2.6, gid="three phases")
    if not found.regions:
        ax.text(0.5, 0.3, "one phase", ha="center", va="center")


def _evenly_spaced(points: Floats) -> np.ndarray:
    """The positions of the tie lines to draw, by how far their faster end has moved."""
    way = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=2).max(axis=1).cumsum())
    return np.unique(np.searchsorted(way, np.linspace(0, way[-1], round(way[-1] / _TIE_LINE_SPACING) + 1)[1:-1]))


def _draw_frame(ax: Axes, names: tuple[str, ...]) -> None:
    """Each side counts the mole fraction of the component at its anticlockwise end."""
    ax.fill(*CORNERS.T, fill=False, edgecolor="#111111", linewidth=0.9)
    for k, name in enumerate(names):
        before, own, after = np.roll(CORNERS, 1 - k, axis=0)
        for share in np.arange(1, 10) / 10:
            start, end = (other + share * (own - other) for other in (before, after))
            ax.fill(*np.transpose([start, end]), fill=False, edgecolor="0.9", linewidth=0.5, zorder=0)
            if round(10 * share) % 2 == 0:
                x, y = start + 0.035 * (before - after)
                ax.text(x, y, f"{share:g}", ha="center", va="center", fontsize="small")
        x, y = own + np.array([0, 0.04 if k == 2 else -0.07])
        ax.text(x, y, name, ha="center", va="center", fontweight="bold", parse_math=False)
    ax.set(xlim=(-0.12, 1.12), ylim=(-0.1, 0.94), aspect="equal")
    ax.set_axis_off()
