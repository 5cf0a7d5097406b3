"""Plots of what was not fitted: values kept for validation, and the change from the starting equation."""

from collections.abc import Mapping

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import Measurements
from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.report.figures import address
from jaxeos.plots.style import add_legend, panels, source_style

COVERAGE = 1.96
_MOST_SOURCES = 14


def validation(comparison: Comparison, u: Floats, label: str) -> str:
    """The values of one quantity and their deviations, each beside the equation's 95 % interval at its state."""
    data, calculated, percent = comparison.data, comparison.calculated, comparison.deviation_percent
    has_pressure = bool(np.isfinite(data.p).all())
    figure, (values, *others) = panels(2 + has_pressure, height=3.8)
    bars = {"color": "0.75", "lw": 3, "zorder": 1}
    handles = [values.vlines(data.T, calculated - COVERAGE * u, calculated + COVERAGE * u, **bars)]
    handles += values.plot(data.T, calculated, "_", color="black", ms=6, zorder=3)
    values.set(xlabel="T / K", ylabel=label)
    abscissas = [("T / K", data.T), ("p / MPa", data.p / 1e6)]
    band = 100 * COVERAGE * u / np.abs(calculated)
    for axes, (name, x) in zip(others, abscissas, strict=False):
        axes.vlines(x, -band, band, **bars)
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel=name, ylabel="(value − fit) / fit, %", xscale="log" if x.max() > 30 * x.min() else "linear")
    sources = list(dict.fromkeys(data.source.tolist()))
    for number, source in enumerate(sources):
        rows = data.source == source
        handles += values.plot(data.T[rows], data.value[rows], **source_style(number))
        for axes, (_, x) in zip(others, abscissas, strict=False):
            axes.plot(x[rows], percent[rows], **source_style(number))
    add_legend(figure, handles[: _MOST_SOURCES + 2], ["95 % interval", "the equation", *sources[:_MOST_SOURCES]])
    return address(figure)


def changes(data: Measurements, percent: Mapping[str, Floats]) -> str:
    figure, all_axes = panels(len(percent), height=3)
    for axes, (name, own) in zip(all_axes, percent.items(), strict=True):
        points = axes.scatter(data.T, own, c=data.p / 1e6, s=10)
        axes.set(xlabel="T / K", ylabel=f"change of {name}, %")
    figure.colorbar(points, label="p / MPa")
    return address(figure)
