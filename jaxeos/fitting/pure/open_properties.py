"""Find the properties that a fit's data leave open, and the measurements that would fix them."""

from collections.abc import Iterator

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import AT_T_AND_P, SATURATED
from jaxeos.fitting.pure.posterior import Posterior, sampled
from jaxeos.fitting.pure.predictions import StatePoints
from jaxeos.fitting.pure.preparation import UNKNOWN_CP0, Setup
from jaxeos.models.open_properties import OpenProperty
from jaxeos.models.pcsaft.terms import parameters_of

# The median standard uncertainty in % above which a property is open: well beyond what a routine measurement gives.
_OPEN_ABOVE = {"rho": 0.1, "w": 0.5, "cp": 1.0, "cv": 2.0, "p_sat": 1.0}
# An equation of the gas alone is made for its densities, which the ideal gas already gives to a few percent.
_OPEN_GAS_DENSITY = 0.02
# PC-SAFT is itself off by some percent, which more data would not mend.
_OPEN_IN_PCSAFT = 5.0
# A property that is known about as well as it was measured is not open, however rough the measurements.
_BEYOND_MEASURED = 3.0
_SATURATION_STATES = 12


def open_properties(setup: Setup, posterior: Posterior) -> tuple[OpenProperty, ...]:
    """Judged by the covariance, in each phase at the states of the data and at saturation where that was measured."""
    found = [*_in_each_phase(setup, posterior), *_vapor_pressure(setup, posterior)]
    if setup.original is not None:
        # What a refit neither measures nor frees is missing from its covariance, and as open as before.
        measured, listed = (
            set(posterior.data[posterior.data.weight > 0].counts),
            {(own.name, own.phase) for own in found},
        )
        earlier = setup.original.open_properties
        found += [own for own in earlier if (own.name, own.phase) not in listed and not measured & set(own.measure)]
    return tuple(found)


def _in_each_phase(setup: Setup, posterior: Posterior) -> Iterator[OpenProperty]:
    observations, data, surface, found = (
        setup.targets.observations,
        posterior.data,
        posterior.surface,
        posterior.predicted,
    )
    used = (data.weight > 0) & np.isfinite(found.value) & (found.rho > 0)
    # A saturated point stands for both of its phases.
    T, rho = np.tile(data.T, 2), np.append(found.rho, found.coexisting)
    pressure = surface.value("p", T, np.nan_to_num(rho))
    saturated = np.tile(np.isin(data.quantity, SATURATED), 2)
    of_points = 100 * observations.u * posterior.objective.weights.scatter / np.abs(observations.values)
    limits = _OPEN_ABOVE | ({"rho": _OPEN_GAS_DENSITY} if setup.targets.only_phase == "vapor" else {})
    if parameters_of(setup.estimate.equation):
        limits = dict.fromkeys(limits, _OPEN_IN_PCSAFT)

    for phase, is_in in (("liquid", rho > surface.rho_reducing), ("vapor", rho <= surface.rho_reducing)):
        members: Mask = np.tile(used, 2) & is_in
        if not len(rows := sampled(members)):
            continue
        own_points = used & is_in[: len(data)] & (data.quantity != "p_sat")
        measured = set(observations.names[own_points].tolist()) | set(data[data.weight > 0].counts) & {"cp0"}
        locus = np.where(saturated[rows], "saturation", "pressure")
        percents: dict[str, float | None] = {}
        for name in ("rho", "w", "cp", "cv"):
            states = StatePoints.of(name, locus, T=T[rows], p=pressure[rows], rho=rho[rows], phase=phase)
            percent = _median(posterior.percent(states))
            as_measured = _BEYOND_MEASURED * _median(of_points[own_points & (observations.names == name)])
            if name != "rho" and UNKNOWN_CP0 in setup.notes:
                percents[name] = None
            elif percent > max(limits[name], as_measured):
                percents[name] = percent
        span = {"T_min": float(T[members].min()), "T_max": float(T[members].max())}
        for name, size in percents.items():
            yield OpenProperty(name=name, phase=phase, percent=size, measure=_remedy(name, phase, measured), **span)


def _remedy(name: str, phase: str, measured: set[str]) -> tuple[str, ...]:
    """Density, sound speed and cp together fix cv. A gas's sound speeds, or its cp0, fix its heat capacities."""
    if name in ("rho", "w"):
        return (name,)
    if phase == "vapor":
        return (next((own for own in ("cp0", "w") if own not in measured), name),)
    missing = tuple(own for own in ("rho", "w", "cp") if own not in measured)
    return ("cp",) if name == "cp" else missing or (name,)


def _vapor_pressure(setup: Setup, posterior: Posterior) -> Iterator[OpenProperty]:
    surface, data = posterior.surface, posterior.data
    data = data[(data.weight > 0) & np.isin(data.quantity, (*AT_T_AND_P, *SATURATED))]
    T = data.T[data.T < 0.98 * surface.T_reducing]
    if setup.targets.only_phase or not len(T) or "p_sat" in data.counts:
        return
    states = StatePoints.of("p", "saturation", T=np.linspace(T.min(), T.max(), _SATURATION_STATES), phase="vapor")
    if (percent := _median(posterior.percent(states))) > _OPEN_ABOVE["p_sat"]:
        span = {"T_min": float(T.min()), "T_max": float(T.max())}
        yield OpenProperty(name="p_sat", phase="", percent=percent, measure=("p_sat",), **span)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0
