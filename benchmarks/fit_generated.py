"""Measurements generated from CoolProp's reference equations, for the fitting benchmarks and tests."""

import numpy as np
from CoolProp.CoolProp import PropsSI

from jaxeos.data.measurements import Measurements

_OUTPUT = {"rho": "D", "w": "A", "cp": "C", "cv": "O"}


def constants(name: str) -> dict:
    """The keyword arguments of `Recipe` that the minimal recipe gives."""
    keys = {"molar_mass": "M", "T_critical": "Tcrit", "rho_critical": "rhocrit"}
    return {"name": f"fitted {name}", **{option: PropsSI(key, name) for option, key in keys.items()}}


def exact(name: str, quantity: str, T: np.ndarray, p: np.ndarray | None = None) -> Measurements:
    """Without the few states that CoolProp refuses, such as those beyond the melting line."""
    if quantity in _OUTPUT:
        value = PropsSI(_OUTPUT[quantity], "T", T, "P", p, name)
    elif quantity in ("cp0", "B"):
        value = PropsSI("CP0MASS" if quantity == "cp0" else "BVIRIAL", "T", T, "Dmolar", 1e-8, name)
    else:
        value = PropsSI("P" if quantity == "p_sat" else "D", "T", T, "Q", int(quantity == "rho_vap"), name)
    good = np.isfinite(value)
    p = None if p is None else p[good]
    return Measurements.of(quantity, T=T[good], p=p, value=value[good], source=f"generated {quantity}")


def noisy(data: Measurements, noise: float, rng: np.random.Generator, *, stated: bool = False) -> Measurements:
    value = data.value * (1 + noise * rng.standard_normal(len(data)))
    u = noise * np.abs(data.value) if stated else None
    return Measurements.of(data.quantity, T=data.T, p=data.p, value=value, u=u, source=data.source)


def wide_range(name: str, rng: np.random.Generator, *, times: float = 1) -> Measurements:
    """600 densities, 400 sound speeds, 60 vapour pressures and 20 cp0, over 0.5-1.4 Tc and up to 5 pc; no noise.

    Half of the pressures are spread evenly and half logarithmically, so that the gas is covered too.
    """
    Tc, pc = PropsSI("Tcrit", name), PropsSI("pcrit", name)
    coldest = max(0.5 * Tc, 1.02 * PropsSI("Ttriple", name))
    parts = []
    for quantity, count in (("rho", int(600 * times)), ("w", int(400 * times))):
        reduced = np.where(np.arange(count) % 2, rng.uniform(0.02, 5, count), 5 * 250 ** -rng.random(count))
        parts.append(exact(name, quantity, rng.uniform(coldest, 1.4 * Tc, count), pc * reduced))
    parts.append(exact(name, "p_sat", rng.uniform(coldest, 0.995 * Tc, int(60 * times))))
    parts.append(exact(name, "cp0", np.linspace(coldest, 1.4 * Tc, int(20 * times))))
    return Measurements.concatenate(parts)


def gas_isotherms(name: str, T_min: float, T_max: float, p_max: float) -> Measurements:
    """80 sound speeds on 8 isotherms, each up to `p_max` or 80 % of the vapour pressure; no noise."""
    T = np.linspace(T_min, T_max, 8)
    Tc = PropsSI("Tcrit", name)
    top = [min(p_max, 0.8 * PropsSI("P", "T", own, "Q", 1, name)) if own < Tc else p_max for own in T]
    return exact(name, "w", np.repeat(T, 10), np.outer(top, np.arange(1, 11) / 10).ravel())
