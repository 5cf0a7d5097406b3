"""Plots as a page holds them: an image for each panel, which a narrow screen stacks, and the legend as text."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Affine2D

from jaxeos.plots.style import panels, png

Style = Mapping[str, Any]


class Picture(NamedTuple):
    """PNG data addresses, and the mark and the label of each entry of the legend."""

    images: list[str]
    legend: list[tuple[Markup, str]]


def separate_panels(count: int, height: float = 3.2) -> list[Axes]:
    return [panels(1, height, width=5)[1][0] for _ in range(count)]


def picture(axes: Sequence[Axes], legend: Iterable[tuple[Style, str]] = ()) -> Picture:
    images = ["data:image/png;base64," + base64.b64encode(png(own.figure)).decode() for own in axes]  # type: ignore[arg-type]
    return Picture(images, [(mark(style), label) for style, label in legend])


def mark(style: Style) -> Markup:
    """The marker of a plot, as SVG."""
    marker = MarkerStyle(style["marker"])
    lines = marker.get_path().to_polygons(marker.get_transform() + Affine2D().scale(9, -9), closed_only=False)
    path = "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(line)) for line in lines)
    drawing = '<svg viewBox="-7 -7 14 14" aria-hidden="true"><path d="{}" stroke="{}" stroke-width="{}"/></svg>'
    return Markup(drawing).format(path, to_hex(style["color"]), style.get("lw", 1.2))


def plain_ticks(axis: Axis) -> None:
    """Matplotlib's labels for a logarithmic axis of a decade or so, such as 3×10², run into each other."""
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 200 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=7) if high > 5 * low else MaxNLocator(6))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())
