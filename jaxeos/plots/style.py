"""The look that the plots of reports share: panels, a marker for each source, and a legend."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure

_MARKERS = "os^vD<>pPX"


def panels(columns: int, height: float = 3.4, width: float = 10) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(1, columns, squeeze=False)[0]
    for own in axes:
        own.grid(alpha=0.25)
    return figure, axes


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name may be in any script
        figure.savefig(stream, format="png", dpi=120, metadata={"Software": None})
    return stream.getvalue()


def source_style(number: int) -> dict[str, Any]:
    marker = _MARKERS[(number + number // 10) % 10]
    return {"marker": marker, "ms": 4, "mfc": "none", "mew": 0.8, "ls": "", "color": colormaps["tab10"](number % 10)}


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    labels = [" " + textwrap.fill(label, 26, subsequent_indent=" ") for label in labels]
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=5, fontsize=8, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
