"""The plots of a fit's report, each as a PNG data address."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.mixture_set import MixtureMeasurements, points_of
from jaxeos.fitting.comparison import BaseComparison
from jaxeos.fitting.pure.estimate import SearchStep
from jaxeos.plots.style import add_legend, panels, png, source_style

COVERAGE = 1.96
_LEGEND_SOURCES = 14


def address(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def plain_ticks(axis: Axis) -> None:
    """Matplotlib's labels for a logarithmic axis of a decade or so, such as 3×10², run into each other."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(6))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def deviations(comparison: BaseComparison) -> str:
    """Of one quantity against T and p: by source, or a mixture's by composition. Far points stand on the edge."""
    comparison = comparison[np.isfinite(comparison.deviation_percent)]
    data, percent = points_of(comparison.data), comparison.deviation_percent
    if isinstance(comparison.data, MixtureMeasurements):
        data = replace(data, source=np.array([_composition(comparison.data.names, x) for x in comparison.data.x]))
    limit = max(1.1 * min(np.abs(percent).max(), 3 * np.quantile(np.abs(percent), 0.9)), 1e-9)
    sources, counts = np.unique(data.source, return_counts=True)
    named = sources[np.argsort(-counts, kind="stable")][:_LEGEND_SOURCES].tolist()
    groups = [(source, data.source == source) for source in named]
    if len(sources) > len(named):
        groups.append((f"{len(sources) - len(named)} other sources", ~np.isin(data.source, named)))

    abscissas = [("T / K", data.T)] + [("p / MPa", data.p / 1e6)] * bool(np.isfinite(data.p).all())
    figure, axes = panels(len(abscissas), height=3.2 + 0.2 * (len(groups) // 5))
    for own, (label, x) in zip(axes, abscissas, strict=True):
        handles = []
        for k, (_, members) in enumerate(groups):
            style = source_style(k) | ({} if k < len(named) else {"color": "0.4"})
            handles += own.plot(x[members], np.clip(percent[members], -limit, limit), clip_on=False, **style)
        own.axhline(0, color="black", lw=0.8)
        own.set(xlabel=label, ylim=(-limit, limit), xscale="log" if x.max() > 100 * x.min() else "linear")
    axes[0].set_ylabel("(measured − fit) / fit, %")
    add_legend(figure, handles, [label for label, _ in groups])
    return address(figure)


def solubilities(comparison: BaseComparison[MixtureMeasurements]) -> str:
    """The measured and the calculated values against T, and their ratio, for each solute in each solvent."""
    data, names = comparison.data, np.array(comparison.data.names)
    branches = np.char.add(np.char.add(names[data.solute], " in "), names[data.x.argmax(axis=1)])
    figure, (values, ratios) = panels(2, height=3.8)
    T, measured, labels = data.points.T, data.points.value, list(dict.fromkeys(branches.tolist()))[:_LEGEND_SOURCES]
    handles = values.plot(T, comparison.calculated, "_", color="black", ms=7, zorder=3)
    for number, label in enumerate(dict.fromkeys(branches.tolist())):
        rows = branches == label
        handles += values.plot(T[rows], measured[rows], **source_style(number))
        ratios.plot(T[rows], measured[rows] / comparison.calculated[rows], **source_style(number))
    ratios.axhline(1, color="black", lw=0.8)
    values.set(xlabel="T / K", ylabel="mole fraction", yscale="log")
    ratios.set(xlabel="T / K", ylabel="measured / fit", yscale="log")
    for own in (values, ratios):
        if (ends := own.get_ylim())[1] < 100 * ends[0]:
            plain_ticks(own.yaxis)
    add_legend(figure, handles[: len(labels) + 1], ["the fit", *labels])
    return address(figure)


def _composition(names: tuple[str, ...], x: Floats) -> str:
    """In a binary, the first component's fraction to a tenth; among more, which are present."""
    if len(names) == 2:
        return f"x({names[0]}) ≈ {x[0]:.1f}"
    return " + ".join(name for name, share in zip(names, x, strict=True) if share > 0)


def search(steps: Sequence[SearchStep]) -> str:
    figure, (axes,) = panels(1, height=3)
    counts = [step.term_count for step in steps]
    axes.plot(counts, [step.error for step in steps], "o--", mfc="none", label="fitted points")
    axes.plot(counts, [step.cross_validated_error for step in steps], "s-", label="cross-validated")
    axes.axvline(next(step.term_count for step in steps if step.chosen), color="black", lw=0.8, label="chosen")
    axes.set(xlabel="terms", ylabel="error / uncertainty", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return address(figure)


def validation(comparison: BaseComparison[Measurements], u: Floats, label: str) -> str:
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
    add_legend(figure, handles[: _LEGEND_SOURCES + 2], ["95 % interval", "the equation", *sources[:_LEGEND_SOURCES]])
    return address(figure)


def changes(data: Measurements, percent: Mapping[str, Floats]) -> str:
    figure, all_axes = panels(len(percent), height=3)
    for axes, (name, own) in zip(all_axes, percent.items(), strict=True):
        points = axes.scatter(data.T, own, c=data.p / 1e6, s=10)
        axes.set(xlabel="T / K", ylabel=f"change of {name}, %")
    figure.colorbar(points, label="p / MPa")
    return address(figure)
