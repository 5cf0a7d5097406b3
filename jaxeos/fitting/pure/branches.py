"""Measurements as states of one equation, which decides the branch of each point."""

from dataclasses import replace

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import AT_T_AND_P, SATURATED
from jaxeos.data.quantities import TWO_PHASE_CV, looked_up
from jaxeos.fitting.observations import Observations, miss
from jaxeos.fitting.pure import roots
from jaxeos.fitting.pure.phase_labels import Branches, choose_branches, evident_phase
from jaxeos.fitting.pure.predictions import StatePoints, predict
from jaxeos.fitting.pure.surface import TrialSurface

_NEAR_THE_DOME, _DENSE = 0.1, 2.2  # in ρ/ρc


def densities(observations: Observations, surface: TrialSurface, only_phase: str | None, *, rough: bool) -> Floats:
    """Each (T, p) point's density: the measured or given one, or the root whose phase the point is in. Else NaN."""
    rho = np.where(observations.data.quantity == "rho", observations.values, observations.data.rho / surface.molar_mass)
    rows = np.isin(observations.data.quantity, AT_T_AND_P) & np.isnan(rho)
    rho[rows] = on_branches(observations, rows, surface, only_phase, rough=rough)[0]
    return rho


def on_branches(
    observations: Observations, rows: Mask, surface: TrialSurface, only_phase: str | None, *, rough: bool = False
) -> tuple[Floats, Branches]:
    """The density of each of these (T, p) points on its branch, and how that was chosen."""
    data, names, values = observations.data[rows], observations.names[rows], observations.values[rows]
    if rough:  # it may be wrong about the stable phase, and about both phases' values
        data = replace(data, phase=np.where(data.phase == "", evident_phase(data, surface), data.phase))
    liquid = vapor = np.full(len(data), np.nan)
    with np.errstate(all="ignore"):
        if only_phase != "vapor":
            liquid = roots.liquid_density(surface, data.T, data.p)
        if only_phase != "liquid":
            vapor = roots.vapor_density(surface, data.T, data.p)
        if only_phase:  # above the critical temperature either label means the one phase
            supercritical = np.where(data.T > surface.T_reducing, np.fmax(liquid, vapor), np.nan)
            liquid, vapor = np.fmax(liquid, supercritical), np.fmax(vapor, supercritical)
        is_stable = roots.liquid_is_stable(surface, data.T, liquid, vapor)
    misses = [miss(surface.value(names, data.T, rho), values) for rho in (liquid, vapor)]
    branches = choose_branches(data, misses[0], misses[1], is_stable, rough=rough)
    return np.where(branches.is_liquid, liquid, vapor), branches


def states_of(
    observations: Observations, surface: TrialSurface, only_phase: str | None, *, explicit: bool = False
) -> StatePoints:
    """With `explicit`, a density is compared through the pressure at the measured density.

    That is linear in the coefficients, and exists even where a poor equation has no root. A dense liquid that has one
    is excepted: an equation could meet all its densities at one pressure by making the isotherm flat.
    """
    data, rho = observations.data, densities(observations, surface, only_phase, rough=explicit)
    at_p, by_pressure = np.isin(data.quantity, AT_T_AND_P), (data.quantity == "rho") & explicit
    dense = by_pressure & (rho > _DENSE * surface.rho_reducing)
    with np.errstate(all="ignore"):
        by_pressure[dense] = np.isnan(roots.density_near(surface, data.T[dense], data.p[dense], rho[dense]))
    boiling = np.isfinite(data.rho) & (only_phase is None)
    boiling[boiling] = in_two_phases(surface, data.T[boiling], rho[boiling], observations.values[boiling])
    # A point with no root on its branch is left at a density of NaN, and tried again in the next round.
    cases = np.isin(data.quantity, SATURATED) | boiling, np.isfinite(data.p) & ~by_pressure & ~np.isnan(rho)
    names = np.select([by_pressure, boiling], ["p", TWO_PHASE_CV], observations.names)
    locus = np.select(cases, ["saturation", "pressure"], "density")
    phase = np.where((looked_up("state", data.quantity) == "liquid") | boiling, "liquid", "vapor")
    return StatePoints.of(names, locus, T=data.T, p=data.p, rho=np.where(at_p, rho, 0.0), phase=phase)


def in_two_phases(surface: TrialSurface, T: Floats, rho: Floats, cv: Floats) -> Mask:
    """Whether each cv at (T, ρ) was measured in a cell with two phases.

    cv jumps at the edge of the dome, which no equation places exactly. Near that edge the value decides.
    """
    if not len(T):
        return np.zeros(0, dtype=bool)
    both = predict(surface, StatePoints.of(TWO_PHASE_CV, "saturation", T=T, rho=rho, phase="liquid"))
    depth = np.minimum(both.rho - rho, rho - both.coexisting) / surface.rho_reducing
    single = surface.properties(T, rho)
    is_nearer = miss(both.value, cv) < miss(np.where(single["stiffness"] > 0, single["cv"], np.nan), cv)
    return np.where(np.abs(depth) < _NEAR_THE_DOME, is_nearer, depth > 0)
