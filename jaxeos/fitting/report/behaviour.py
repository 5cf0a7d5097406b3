"""Plots of how a pure fluid's equation behaves, above all where it has no data."""

from typing import Any

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.errors import quiet_states
from jaxeos.fitting.pure.assessment import Assessment
from jaxeos.fitting.pure.predictions import StatePoints, predict
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.report.pictures import Picture, picture, plain_ticks, separate_panels

CURVE_LABELS = {
    "ideal_curve": "ideal",
    "boyle_curve": "Boyle",
    "joule_thomson_curve": "Joule-Thomson",
    "joule_inversion_curve": "Joule inversion",
}
_REDUCED_ISOBARS = (0.1, 0.5, 1.3, 2, 5, 20)


def virials(assessment: Assessment) -> Picture:
    fluid = assessment.fluid
    surface, limits = TrialSurface(fluid), fluid.limits
    if limits.phase:
        T = np.linspace(0.95 * limits.T_min, 1.05 * limits.T_max, 120)
    else:
        T = surface.T_reducing * np.geomspace(0.6, 5, 120)
    units = {"B": "dm³/mol", "C": "dm⁶/mol²", "D": "dm⁹/mol³"}
    found = {name: surface.value(name, T, 0 * T) * 1e3**power for power, name in enumerate(units, 1)}
    found = {name: values for name, values in found.items() if np.any(values)}  # a gas's series may end early
    axes = separate_panels(len(found), height=3)
    for own, (name, values) in zip(axes, found.items(), strict=True):
        own.plot(T, values)
        own.axhline(0, color="black", lw=0.8)
        own.set(xlabel="T / K", ylabel=f"{name} / ({units[name]})")
        # C and D plunge at low temperatures, which would flatten the maxima that one looks for.
        if not limits.phase and name != "B":
            size = 2 * np.abs(values[0.9 * surface.T_reducing < T]).max() or 1.0
            own.set_ylim(max(values.min(), -size) - 0.05 * size, min(values.max(), size) + 0.05 * size)
    return picture(axes)


def characteristic_curves(assessment: Assessment) -> Picture:
    fluid = assessment.fluid
    in_p, in_rho = axes = separate_panels(2, height=3.8)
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
    plain_ticks(in_p.xaxis)
    plain_ticks(in_rho.yaxis)
    in_p.legend(frameon=False, fontsize=8)
    return picture(axes)


def _typical_pressure(assessment: Assessment) -> float:
    fluid, critical = assessment.fluid, assessment.critical_point
    return float(0.27 * fluid.rho_reducing * fluid.gas_constant * fluid.T_reducing if critical is None else critical.p)


def isobars(assessment: Assessment) -> Picture:
    """The phase identification parameter and cv against T."""
    surface, limits = TrialSurface(assessment.fluid), assessment.fluid.limits
    Tc = surface.T_reducing
    if limits.phase:
        T = np.linspace(limits.T_min, limits.T_max, 120)
        top = limits.p_max if np.isfinite(limits.p_max) else _typical_pressure(assessment)
        pressures = np.linspace(max(limits.p_min, top / 20), top, 4)
    else:
        T = np.linspace(max(0.8 * limits.T_min, 0.2 * Tc), 1.8 * Tc, 256)
        pressures = _typical_pressure(assessment) * np.array(_REDUCED_ISOBARS)
    identification, heat_capacity = axes = separate_panels(2, height=3.8)

    def draw(T: Floats, rho: Floats, **style: Any) -> None:
        rho = np.where(np.abs(np.diff(np.log(rho), prepend=np.log(rho[0]))) > 0.7, np.nan, rho)  # a gap at boiling
        identification.plot(T, surface.value("phase_identification_parameter", T, rho), **style)
        heat_capacity.plot(T, surface.value("cv", T, rho) / surface.molar_mass / 1e3, **style)

    for p in pressures:
        draw(
            T,
            predict(surface, StatePoints.of("rho", "pressure", T=T, p=p, phase=limits.phase or "")).rho,
            label=f"{p / 1e6:.3g} MPa",
        )
    if assessment.critical_point is not None:
        T = np.linspace(T[0], 0.995 * float(assessment.critical_point.T), 120)
        line = predict(surface, StatePoints.of("rho", "saturation", T=T, phase="liquid"))
        draw(T, line.rho, color="black", lw=1, label="saturation")
        draw(T, line.coexisting, color="black", lw=1)
        identification.set_ylim(-10, 30)
    identification.set(xlabel="T / K", ylabel="phase identification parameter")
    heat_capacity.set(xlabel="T / K", ylabel="cv / (kJ/(kg K))")
    heat_capacity.legend(frameon=False, fontsize=8)
    return picture(axes)
