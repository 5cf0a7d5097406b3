"""The plots of a report, each as a PNG data address."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import AT_T_AND_P
from jaxeos.errors import quiet_states
from jaxeos.fitting.assessment import Assessment
from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.probes import Probes, read
from jaxeos.fitting.search import SearchStep
from jaxeos.fitting.surface import Surface
from jaxeos.plots.style import add_legend, panels, png, source_style

CURVE_LABELS = {
    "ideal_curve": "ideal",
    "boyle_curve": "Boyle",
    "joule_thomson_curve": "Joule-Thomson",
    "joule_inversion_curve": "Joule inversion",
}
_LEGEND_SOURCES = 14
_REDUCED_ISOBARS = (0.1, 0.5, 1.3, 2, 5, 20)


def address(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def _plain_ticks(axis: Any) -> None:
    """Matplotlib's labels for a logarithmic axis of a decade or so, such as 3×10², run into each other."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(6))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def deviations(comparison: Comparison, quantity: str) -> str:
    """Against temperature and pressure, by source. Points beyond the axis are drawn on its edge."""
    rows = (comparison.data.quantity == quantity) & np.isfinite(comparison.deviation_percent)
    data, percent = comparison.data[rows], comparison.deviation_percent[rows]
    limit = max(1.1 * min(np.abs(percent).max(), 3 * np.quantile(np.abs(percent), 0.9)), 1e-9)
    sources, counts = np.unique(data.source, return_counts=True)
    named = sources[np.argsort(-counts, kind="stable")][:_LEGEND_SOURCES].tolist()
    groups = [(source, data.source == source) for source in named]
    if len(sources) > len(named):
        groups.append((f"{len(sources) - len(named)} other sources", ~np.isin(data.source, named)))

    abscissas = [("T / K", data.T)] + [("p / MPa", data.p / 1e6)] * (quantity in AT_T_AND_P)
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


def search(steps: Sequence[SearchStep]) -> str:
    figure, (axes,) = panels(1, height=3)
    counts = [step.term_count for step in steps]
    axes.plot(counts, [step.error for step in steps], "o--", mfc="none", label="fitted points")
    axes.plot(counts, [step.cross_validated_error for step in steps], "s-", label="cross-validated")
    axes.axvline(next(step.term_count for step in steps if step.chosen), color="black", lw=0.8, label="chosen")
    axes.set(xlabel="terms", ylabel="error / uncertainty", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _plain_ticks(axes.yaxis)
    axes.legend(frameon=False)
    return address(figure)


def virials(assessment: Assessment) -> str:
    fluid = assessment.fluid
    surface, limits = Surface(fluid), fluid.limits
    if limits.phase:
        T = np.linspace(0.95 * limits.T_min, 1.05 * limits.T_max, 120)
    else:
        T = surface.T_reducing * np.geomspace(0.6, 5, 120)
    figure, axes = panels(3, height=3)
    for power, (own, name, unit) in enumerate(zip(axes, "BCD", ("dm³/mol", "dm⁶/mol²", "dm⁹/mol³"), strict=True), 1):
        values = surface.value(name, T, 0 * T) * 1e3**power
        own.plot(T, values)
        own.axhline(0, color="black", lw=0.8)
        own.set(xlabel="T / K", ylabel=f"{name} / ({unit})")
        # C and D plunge at low temperatures, which would flatten the maxima that one looks for.
        if not limits.phase and name != "B":
            size = 2 * np.abs(values[0.9 * surface.T_reducing < T]).max() or 1.0
            own.set_ylim(max(values.min(), -size) - 0.05 * size, min(values.max(), size) + 0.05 * size)
    return address(figure)


def characteristic_curves(assessment: Assessment) -> str:
    fluid = assessment.fluid
    figure, (in_p, in_rho) = panels(2, height=3.8)
    for name, curve in assessment.curves.items():
        in_p.plot(curve.T[1:], curve.p[1:] / 1e6, label=CURVE_LABELS[name])
        in_rho.plot(curve.rho, curve.T)
    if (critical := assessment.critical_point) is not None:
        T = float(critical.T) * (1 - np.linspace(0.01, np.sqrt(0.6), 120) ** 2)
        with quiet_states():
            line = fluid.saturation(T=T)
        in_p.plot(T, np.asarray(line.p) / 1e6, color="black", label="saturation")
        in_rho.plot(np.r_[np.asarray(line.vapor.rho)[::-1], line.liquid.rho], np.r_[T[::-1], T], color="black")
    in_p.set(xlabel="T / K", ylabel="p / MPa", xscale="log", yscale="log")
    in_p.set_ylim(bottom=_typical_pressure(assessment) * 1e-8)
    in_rho.set(xlabel="ρ / (kg/m³)", ylabel="T / K", yscale="log")
    _plain_ticks(in_p.xaxis)
    _plain_ticks(in_rho.yaxis)
    in_p.legend(frameon=False, fontsize=8)
    return address(figure)


def _typical_pressure(assessment: Assessment) -> float:
    fluid, critical = assessment.fluid, assessment.critical_point
    return float(0.27 * fluid.rho_reducing * fluid.gas_constant * fluid.T_reducing if critical is None else critical.p)


def isobars(assessment: Assessment) -> str:
    """The phase identification parameter and cv against T."""
    surface, limits = Surface(assessment.fluid), assessment.fluid.limits
    Tc = surface.T_reducing
    if limits.phase:
        T = np.linspace(limits.T_min, limits.T_max, 120)
        top = limits.p_max if np.isfinite(limits.p_max) else _typical_pressure(assessment)
        pressures = np.linspace(max(limits.p_min, top / 20), top, 4)
    else:
        T = np.linspace(max(0.8 * limits.T_min, 0.2 * Tc), 1.8 * Tc, 256)
        pressures = _typical_pressure(assessment) * np.array(_REDUCED_ISOBARS)
    figure, (identification, heat_capacity) = panels(2, height=3.8)

    def draw(T: Floats, rho: Floats, **style: Any) -> None:
        rho = np.where(np.abs(np.diff(np.log(rho), prepend=np.log(rho[0]))) > 0.7, np.nan, rho)  # a gap at boiling
        identification.plot(T, surface.value("phase_identification_parameter", T, rho), **style)
        heat_capacity.plot(T, surface.value("cv", T, rho) / surface.molar_mass / 1e3, **style)

    for p in pressures:
        draw(
            T,
            read(surface, Probes.of("rho", "pressure", T=T, p=p, phase=limits.phase or "")).rho,
            label=f"{p / 1e6:.3g} MPa",
        )
    if assessment.critical_point is not None:
        T = np.linspace(T[0], 0.995 * float(assessment.critical_point.T), 120)
        line = read(surface, Probes.of("rho", "saturation", T=T, phase="liquid"))
        draw(T, line.rho, color="black", lw=1, label="saturation")
        draw(T, line.coexisting, color="black", lw=1)
        identification.set_ylim(-10, 30)
    identification.set(xlabel="T / K", ylabel="phase identification parameter")
    heat_capacity.set(xlabel="T / K", ylabel="cv / (kJ/(kg K))")
    heat_capacity.legend(frameon=False, fontsize=8)
    return address(figure)
