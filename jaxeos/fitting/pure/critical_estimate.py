"""The critical point that best explains a liquid's data and its formula, by three-parameter corresponding states.

Many liquids decompose long before they reach one. For those it is only the scale at which they resemble other fluids.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from jaxeos.arrays import Floats
from jaxeos.data.measurement_set import SATURATED, Measurements
from jaxeos.models.equation import GAS_CONSTANT

_MOST_POINTS = 40
_LOW_PRESSURE, _THINNEST_LIQUID = 3e6, 400.0
_ATOMS_PER_KG = 130.0  # in mol, of a typical organic compound
# By how much the correlations miss ln ρ and ln p of a typical liquid: in the mean, and from point to point.
_DENSITY_ERRORS, _PRESSURE_ERRORS = (0.02, 0.003), (0.15, 0.1)
_HIGHEST_LIQUID, _SUPERHEATED, _LEAST_SPREAD = 0.9, 0.5, 0.02


def estimated_critical_point(
    data: Measurements, molar_mass: float, atom_count: float, known: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """`T_critical` and `rho_critical`, each with its relative uncertainty, as in `known`. `atom_count` may be zero."""
    from chemicals import COSTALD, Ambrose_Walton

    is_liquid = (data.quantity == "rho") & (data.phase != "vapor") & (data.value > _THINNEST_LIQUID)
    densities = _sample(data[(data.quantity == "rho_liq") | (is_liquid & (data.p < _LOW_PRESSURE))])
    pressures = _sample(data[data.quantity == "p_sat"])
    at_pressure = (data.phase == "liquid") & (data.p < _LOW_PRESSURE)
    lowest = max(
        1.002 * data.T[np.isin(data.quantity, SATURATED)].max(initial=0),
        data.T[at_pressure].max(initial=0) / _HIGHEST_LIQUID,
        1.0,
    )
    # A liquid has not boiled away; though many a table lists a sealed sample at the pressure of the atmosphere.
    hottest = data[at_pressure][np.argsort(data.T[at_pressure])[-1:]]
    # Klincewicz and Reid (1984, doi:10.1002/aic.690300119), from the molar mass and the number of atoms.
    grams, count, doubt = 1e3 * molar_mass, atom_count or _ATOMS_PER_KG * molar_mass, 1 if atom_count else 2
    volume = 1e-6 * (20.1 + 0.88 * grams + 13.4 * count)
    pressure = 1e5 * grams / (0.335 + 0.009 * grams + 0.019 * count) ** 2
    acentric = min(0.15 + 0.015 * count, 1.0)

    def misses(x: Floats) -> Floats:
        (T, p, rho), omega = np.exp(x[:3]), x[3]
        Z = p * molar_mass / (rho * GAS_CONSTANT * T)
        priors = [
            np.log(rho * volume / molar_mass) / (0.12 * doubt),
            np.log(p / pressure) / (0.25 * doubt),
            (omega - acentric) / 0.25,
            np.log(Z / (0.29 - 0.06 * omega)) / 0.08,
        ]
        constants = {"T_critical": T, "p_critical": p, "rho_critical": rho}
        priors += [np.log(constants[name] / value) / max(spread, 1e-3) for name, (value, spread) in known.items()]
        boiling = [Ambrose_Walton(own, T, p, omega) + 1e-200 for own in hottest.T] / hottest.p
        priors += [*np.maximum(np.log(boiling), 0) / _SUPERHEATED]
        of_liquid = [molar_mass / COSTALD(own, T, molar_mass / rho, omega) for own in densities.T]
        of_vapor = [Ambrose_Walton(own, T, p, omega) + 1e-200 for own in pressures.T]
        pairs = (of_liquid / densities.value, _DENSITY_ERRORS), (of_vapor / pressures.value, _PRESSURE_ERRORS)
        return np.concatenate([priors, *(_weighed(np.log(ratios), *errors) for ratios, errors in pairs)])

    first = max(pressure * volume / (0.26 * GAS_CONSTANT), 1.3 * lowest)
    start = [*np.log([first, pressure, molar_mass / volume]), acentric]
    bounds = [np.log(lowest), -np.inf, -np.inf, 0.0], [np.inf, np.inf, np.inf, 2.0]
    best = least_squares(misses, start, bounds=bounds, loss="soft_l1", f_scale=2.0)
    spreads = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) + _LEAST_SPREAD**2)
    return {name: (float(np.exp(best.x[k])), float(spreads[k])) for name, k in (("T_critical", 0), ("rho_critical", 2))}


def _sample(data: Measurements) -> Measurements:
    return data[np.argsort(data.T)[:: len(data) // _MOST_POINTS + 1]]


def _weighed(misses: Floats, common: float, each: float) -> Floats:
    """The correlation's error is smooth, so that many points tell no more than a few."""
    if not len(misses):
        return misses
    middle = np.mean(misses)
    return np.append(middle / common, (misses - middle) / each * np.sqrt(min(4 / len(misses), 1)))
