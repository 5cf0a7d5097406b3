"""The plots of a fit's report."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import SIGNED, Measurements
from jaxeos.data.mixture_set import MixtureMeasurements, points_of
from jaxeos.data.quantities import looked_up
from jaxeos.fitting.comparison import BaseComparison
from jaxeos.fitting.pure.estimate import SearchStep
from jaxeos.fitting.report.pictures import Picture, Style, picture, plain_ticks, separate_panels
from jaxeos.plots.style import source_style
from jaxeos.text.words import counted

COVERAGE = 1.96
_IN_LEGEND = 20
_CALCULATED: Style = {"marker": "_", "ls": "", "color": "black", "ms": 7, "zorder": 3}
_INTERVAL: Style = {"color": "0.75", "lw": 3, "zorder": 1}

Styles = Mapping[str, Style]


def by_size(labels: np.ndarray) -> list[str]:
    """Each label once, the commonest first."""
    names, counts = np.unique(labels, return_counts=True)
    return names[np.argsort(-counts, kind="stable")].tolist()


def styles_of(labels: Iterable[str]) -> Styles:
    return {label: source_style(number) for number, label in enumerate(dict.fromkeys(labels))}


def _legend(labels: Sequence[str], styles: Styles, kind: str) -> list[tuple[Style, str]]:
    shown = labels if len(labels) <= _IN_LEGEND + 1 else labels[:_IN_LEGEND]
    rest = [({"marker": "none", "color": "black"}, f"and {counted(len(labels) - len(shown), f'more {kind}')}")]
    return [(styles[label], label) for label in shown] + rest * (len(shown) < len(labels))


def _abscissas(data: Measurements) -> list[tuple[str, Floats]]:
    """T, and whichever of p and ρ the points state and vary."""
    others = [("p / MPa", data.p / 1e6), ("ρ / (kg/m³)", data.rho)]
    varied = [(label, x) for label, x in others if np.isfinite(x).any() and np.nanmax(x) > 1.1 * np.nanmin(x)]
    return [("T / K", data.T), *varied]


def _set_abscissa(axes: Axes, label: str, x: Floats) -> None:
    axes.axhline(0, color="black", lw=0.8)
    axes.set_xlabel(label)
    if np.nanmax(x) > 100 * np.nanmin(x) > 0:
        axes.set_xscale("log")
        plain_ticks(axes.xaxis)
    else:
        axes.locator_params("x", nbins=6)  # more labels such as 337.5 would touch


def deviations(comparison: BaseComparison, styles: Styles) -> Picture:
    """Of one quantity: by source, or a mixture's by composition. Far points stand on the edge."""
    comparison = comparison[np.isfinite(comparison.deviation_percent)]
    data, y, name = points_of(comparison.data), comparison.deviation_percent, "(measured − fit) / fit, %"
    if data.quantity[0] in SIGNED:  # a percentage has a pole where the quantity changes its sign
        y, name = data.value - comparison.calculated, f"measured − fit, {looked_up('unit', data.quantity[:1])[0]}"
    groups, labels, kind = data.source, by_size(data.source), "source"
    if isinstance(comparison.data, MixtureMeasurements):
        groups, kind = np.array([_composition(comparison.data.names, x) for x in comparison.data.x]), "composition"
        styles = styles_of(labels := np.unique(groups).tolist())
    limit = 1.1 * min(np.abs(y).max(), 3 * np.quantile(np.abs(y), 0.9)) or 1e-9
    abscissas = _abscissas(data)
    axes = separate_panels(len(abscissas))
    for own, (label, x) in zip(axes, abscissas, strict=True):
        for group in labels:
            rows = groups == group
            own.plot(x[rows], np.clip(y[rows], -limit, limit), clip_on=False, in_layout=False, **styles[group])
        own.set(ylabel=name, ylim=(-limit, limit))
        _set_abscissa(own, label, x)
    return picture(axes, _legend(labels, styles, kind))


def solubilities(comparison: BaseComparison[MixtureMeasurements]) -> Picture:
    """The measured and the calculated values against T, and their ratio, for each solute in each solvent."""
    data, names = comparison.data, np.array(comparison.data.names)
    branches = np.char.add(np.char.add(names[data.solute], " in "), names[data.x.argmax(axis=1)])
    values, ratios = axes = separate_panels(2, height=3.6)
    T, measured, styles = data.points.T, data.points.value, styles_of(branches.tolist())
    values.plot(T, comparison.calculated, **_CALCULATED)
    for label, style in styles.items():
        rows = branches == label
        values.plot(T[rows], measured[rows], **style)
        ratios.plot(T[rows], measured[rows] / comparison.calculated[rows], **style)
    ratios.axhline(1, color="black", lw=0.8)
    values.set(xlabel="T / K", ylabel="mole fraction", yscale="log")
    ratios.set(xlabel="T / K", ylabel="measured / fit", yscale="log")
    for own in axes:
        if (ends := own.get_ylim())[1] < 100 * ends[0]:
            plain_ticks(own.yaxis)
    return picture(axes, [(_CALCULATED, "the fit"), *_legend(list(styles), styles, "pair")])


def _composition(names: tuple[str, ...], x: Floats) -> str:
    """In a binary, the first component's fraction to a tenth; among more, which are present."""
    if len(names) == 2:
        return f"x({names[0]}) ≈ {x[0]:.1f}"
    return " + ".join(name for name, share in zip(names, x, strict=True) if share > 0)


def search(steps: Sequence[SearchStep]) -> Picture:
    (axes,) = separate_panels(1)
    counts = [step.term_count for step in steps]
    axes.plot(counts, [step.error for step in steps], "o--", mfc="none", label="fitted points")
    axes.plot(counts, [step.cross_validated_error for step in steps], "s-", label="cross-validated")
    axes.axvline(next(step.term_count for step in steps if step.chosen), color="black", lw=0.8, label="chosen")
    axes.set(xlabel="terms", ylabel="error / uncertainty", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return picture([axes])


def validation(comparison: BaseComparison[Measurements], u: Floats, label: str, styles: Styles) -> Picture:
    """The values of one quantity and their deviations, each beside the equation's 95 % interval at its state."""
    data, calculated, percent = comparison.data, comparison.calculated, comparison.deviation_percent
    abscissas, sources = _abscissas(data), by_size(data.source)
    values, *others = axes = separate_panels(1 + len(abscissas))
    values.vlines(data.T, calculated - COVERAGE * u, calculated + COVERAGE * u, **_INTERVAL)
    values.plot(data.T, calculated, **_CALCULATED)
    values.set(xlabel="T / K", ylabel=label)
    band = 100 * COVERAGE * u / np.abs(calculated)
    for source in sources:
        rows = data.source == source
        values.plot(data.T[rows], data.value[rows], **styles[source])
        for own, (_, x) in zip(others, abscissas, strict=True):
            own.plot(x[rows], percent[rows], **styles[source])
    for own, (name, x) in zip(others, abscissas, strict=True):
        own.vlines(x, -band, band, **_INTERVAL)
        own.set_ylabel("(value − fit) / fit, %")
        _set_abscissa(own, name, x)
    marks = [({**_INTERVAL, "marker": "|"}, "95 % interval"), (_CALCULATED, "the equation")]
    return picture(axes, [*marks, *_legend(sources, styles, "source")])


def changes(data: Measurements, percent: Mapping[str, Floats]) -> Picture:
    axes = separate_panels(len(percent))
    for own, (name, values) in zip(axes, percent.items(), strict=True):
        own.figure.colorbar(own.scatter(data.T, values, c=data.p / 1e6, s=10), label="p / MPa")
        own.set(xlabel="T / K", ylabel=f"change of {name}, %")
    return picture(axes)
