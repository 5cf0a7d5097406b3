"""FeOs with the parameters of our models, in plain SI numbers."""

import json
from itertools import combinations

import feos
import numpy as np
import si_units as si

import jaxeos

R = 8.31446261815324
MOLAR_DENSITY = si.MOL / si.METER**3
RESIDUAL = feos.Contributions.Residual
_SITES = ("na", "nb", "kappa_ab", "epsilon_k_ab")


def record(name, molar_mass, parameters):
    """An entry of a parameter file."""
    values = {key: float(value) for key, value in parameters.items() if value}
    sites = {key: values.pop(key) for key in _SITES if key in values}
    entry = {"identifier": {"name": name}, "molarweight": 1000 * float(molar_mass), **values}
    return entry | ({"association_sites": [sites]} if sites else {})


def from_records(pure, binary=()):
    parameters = feos.Parameters.from_records(
        [feos.PureRecord.from_json_str(json.dumps(own)) for own in pure],
        [feos.BinaryRecord.from_json_str(json.dumps(own)) for own in binary],
    )
    return feos.EquationOfState.pcsaft(parameters, max_iter_cross_assoc=500, tol_cross_assoc=1e-10)


def like(model, *, bonds=True):
    """Without `bonds`, FeOs applies its own combining rules."""
    fluids = model.components if isinstance(model, jaxeos.Mixture) else [model]
    pairs = []
    for i, j in combinations(range(len(fluids)), 2):
        own = model.pair(i, j)
        pairs.append({"id1": {"name": fluids[i].name}, "id2": {"name": fluids[j].name}, "k_ij": float(own["kij"])})
        if bonds and own.get("kappa_ab"):
            pairs[-1]["association_sites"] = [{key: float(own[key]) for key in _SITES[2:]}]
    return from_records([record(own.name, own.molar_mass, own.residual[0].by_name()) for own in fluids], pairs)


def element(batch, k):
    return from_records([record("x", batch.molar_mass[k], {name: own[k] for name, own in batch.by_name().items()})])


def state(eos, T, rho, x=None):
    composition = {} if x is None else {"composition": np.asarray(x, float)}
    return feos.State(eos, temperature=T * si.KELVIN, density=rho * MOLAR_DENSITY, **composition)


def derivatives(eos, T, rho, x=None):
    """τ^i δ^j ∂^(i+j)αr/∂τ^i∂δ^j by (i, j)."""
    own, molar_R = state(eos, T, rho, x), R * si.JOULE / si.MOL / si.KELVIN
    RT, density = molar_R * own.temperature, own.density
    A00 = sum(value / RT for _, value in own.residual_molar_helmholtz_energy_contributions())
    A01 = own.pressure(RESIDUAL) / (density * RT)
    A02 = own.dp_drho(RESIDUAL) / RT - 2 * A01
    A20 = -own.molar_isochoric_heat_capacity(RESIDUAL) / molar_R
    return {
        (0, 0): A00,
        (0, 1): A01,
        (0, 2): A02,
        (0, 3): own.d2p_drho2(RESIDUAL) * density / RT - 2 * A01 - 4 * A02,
        (1, 0): A00 + own.molar_entropy(RESIDUAL) / molar_R,
        (1, 1): A01 - own.dp_dt(RESIDUAL) / (density * molar_R),
        (2, 0): A20,
        (3, 0): own.dc_v_dt(RESIDUAL) * own.temperature / molar_R - 2 * A20,
    }


def saturation(eos, T):
    """The pressure, and the liquid's and the vapour's molar density."""
    both = feos.PhaseEquilibrium.pure(eos, T * si.KELVIN, tol=1e-13)
    return both.vapor.pressure() / si.PASCAL, both.liquid.density / MOLAR_DENSITY, both.vapor.density / MOLAR_DENSITY


def critical_point(eos, T, rho, x=None):
    """From a little beside this point."""
    near = {"initial_temperature": 1.01 * T * si.KELVIN, "initial_density": 1.02 * rho * MOLAR_DENSITY}
    top = feos.State.critical_point(eos, x, **near, tol=1e-10)
    return top.temperature / si.KELVIN, top.pressure() / si.PASCAL, top.density / MOLAR_DENSITY


def ln_fugacities(eos, T, rho, x):
    """Over RT mol/m³."""
    own = state(eos, T, rho, x)
    return own.chemical_potential(RESIDUAL) / (R * T * si.JOULE / si.MOL) + np.log(rho * np.asarray(x))


def bubble_point(eos, T, p, x):
    """From a little above this pressure. The pressure, the liquid's density, and both compositions in one list."""
    start = {"tp_init": 1.01 * p * si.PASCAL, "max_iter_outer": 5000}
    return _listed(feos.PhaseEquilibrium.bubble_point(eos, T * si.KELVIN, x, **start))


def flash(eos, T, p, x):
    at = T * si.KELVIN, p * si.PASCAL, x * si.MOL
    return _listed(feos.PhaseEquilibrium.tp_flash(eos, *at, tol=1e-10, max_iter=5000))


def _listed(both):
    liquid, vapor = both.liquid, both.vapor
    return [vapor.pressure() / si.PASCAL, liquid.density / MOLAR_DENSITY, *liquid.molefracs, *vapor.molefracs]
