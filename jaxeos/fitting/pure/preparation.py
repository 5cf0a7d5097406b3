"""From a recipe to a problem: every choice that the recipe leaves open is made here."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from jaxeos.api.fluid import Fluid, lacking
from jaxeos.arrays import Mask
from jaxeos.catalog.fluids import fluid
from jaxeos.data.compounds import Compound, check_compounds, compound_of, natural_mass
from jaxeos.data.measurement_set import AT_T_AND_P, SATURATED, Measurements, listing
from jaxeos.data.substances import atom_count, identify
from jaxeos.errors import ArgumentError, DataError, Error, within
from jaxeos.fitting.observations import Observations
from jaxeos.fitting.parameters import field_of, matching, names_of
from jaxeos.fitting.pure.anchors import AnchorGrid
from jaxeos.fitting.pure.branches import on_branches
from jaxeos.fitting.pure.constraint_grid import ConstraintGrid
from jaxeos.fitting.pure.constraints import DEFAULT_CONSTRAINTS
from jaxeos.fitting.pure.corresponding_states import corresponding_states
from jaxeos.fitting.pure.estimate import Estimate
from jaxeos.fitting.pure.fluid_constants import (
    Constant,
    constants_of,
    describe_constants,
    identity_of,
    stated_constants,
)
from jaxeos.fitting.pure.ideal_estimate import FEWEST_ATOMS, heat_capacity_prior
from jaxeos.fitting.pure.objective import Grid, Targets, rectilinear_diameter
from jaxeos.fitting.pure.one_liquid import OneLiquidGrid
from jaxeos.fitting.pure.phase_labels import against_neighbours, evident_phase
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.pure.source_errors import SourceErrors
from jaxeos.fitting.pure.starting import FluidConstants, first_estimate, guess_ideal_gas, has_caloric_data, phase_of
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.recipe import MAX_FREE, check_size
from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.ideal import IdealGas
from jaxeos.models.pcsaft.terms import parameters_of
from jaxeos.text.words import counted

UNKNOWN_CP0 = "No data determine cp0, which is only a guess: do not use h, s, u, cp, cv or w of this equation."
_MOST_LEFT_OUT, _CRITICAL = 0.1, 1e-3


@dataclass(frozen=True)
class Labels:
    """The phases as the data state them, and which of those were found wrong or doubtful before the fit."""

    stated: np.ndarray
    corrected: Mask
    disputed: Mask


@dataclass(frozen=True)
class Setup:
    targets: Targets
    search: str
    estimate: Estimate
    original: Fluid | None
    """The fluid that is being refitted or extended, if any."""
    notes: tuple[str, ...]
    labels: Labels
    constants: dict[str, Constant]
    """Of a new fluid."""


def prepare(recipe: Recipe) -> Setup:
    start = recipe.start if isinstance(recipe.start, Fluid | None) else fluid(recipe.start)
    original = start if recipe._refits_start() else None
    if start is not None and original is None and parameters_of(start):
        raise ArgumentError(
            "PC-SAFT has no terms to lend: leave out molar_mass, T_critical and rho_critical, and give the molar mass "
            "to jaxeos.pcsaft"
        )
    data = replace(recipe.data, weight=recipe.point_weights())
    origins = {} if original else constants_of(recipe, data)
    constants = _constants(recipe, original, origins)
    _check_substance(recipe, original, natural_mass(original) if original else constants.molar_mass)
    _check_scales(data, constants)
    data = data if original else _without_critical_saturation(data, constants.T_reducing)
    observations, labels = _observations(recipe, data, constants, original)
    data = observations.data
    ideal, notes = _ideal_gas(recipe, original, data, constants)
    only_phase: str | None
    if recipe.phase is not None:
        only_phase = None if recipe.phase == "all" else recipe.phase
    else:
        only_phase = original.limits.phase if original else phase_of(observations, constants, ideal)
    if only_phase and np.isin(data.quantity[data.weight > 0], SATURATED).any():
        raise ArgumentError(
            f'an equation of the {only_phase} alone cannot be fitted to saturation data; set phase = "all"'
        )
    if only_phase and (recipe.phase or original):
        _check_one_phase(data, constants, only_phase)

    estimate = first_estimate(recipe, constants, ideal, start, only_phase, data)
    is_new_and_wide = only_phase is None and original is None
    with_defaults = is_new_and_wide if recipe.default_constraints is None else recipe.default_constraints
    critical = is_new_and_wide if recipe.critical_conditions is None else recipe.critical_conditions
    grids = _grids(recipe, estimate.surface(), original, with_defaults)

    all_factors_free = sum(field_of(name) == "n" for name in estimate.priors) == estimate.term_count()
    of_terms = [name for name in names_of(estimate.equation) if name.startswith("residual")]
    terms_untouched = not matching(of_terms, *recipe.fixed).any()
    search = recipe.search or ("grow" if is_new_and_wide and not recipe.terms and terms_untouched else "none")
    if search == "select" and not (all_factors_free and all(hasattr(own, "n") for own in estimate.equation.residual)):
        raise ArgumentError('search = "select" replaces every term, so all must be ordinary terms with a free factor n')
    _check_counts(estimate, int(np.count_nonzero(data.weight)))
    is_flexible = only_phase != "vapor" and original is None and (start is not None or not recipe.terms)
    is_guided = is_flexible if recipe.corresponding_states is None else recipe.corresponding_states
    similarity = corresponding_states(constants.molar_mass, recipe.novelty) if is_guided else None
    estimates = []
    if critical and "rho_reducing" in estimate.priors:
        estimates.append(rectilinear_diameter(constants.T_reducing, constants.rho_reducing))
    if is_guided and original is None and recipe.ideal is None and has_caloric_data(data):
        atoms = atom_count(identity_of(recipe, data).formula)
        if atoms >= FEWEST_ATOMS:
            estimates.append(heat_capacity_prior(data.T[data.weight > 0], constants.molar_mass, atoms))
    p_critical = origins.get("p_critical") or stated_constants(recipe).get("p_critical")
    targets = Targets(
        observations, SourceErrors(observations), only_phase, critical, p_critical, grids, similarity, estimates
    )
    return Setup(targets, search, estimate, original, (*describe_constants(origins), *notes), labels, origins)


def _without_critical_saturation(data: Measurements, T_critical: float) -> Measurements:
    """The least step of a fit moves the top of the dome past such points, and they would then bar its way."""
    above = data.T / T_critical - 1
    rows = np.isin(data.quantity, SATURATED) | (np.isfinite(data.rho) & (above < _CRITICAL))
    rows &= (above > -_CRITICAL) & (data.weight > 0)
    if not rows.any():
        return data
    note = f"Not fitted, for lying at the very top of the dome or above it: {counted(rows.sum(), 'point')}."
    return replace(data, weight=np.where(rows, 0.0, data.weight), notes=(*data.notes, note))


def _check_substance(recipe: Recipe, original: Fluid | None, molar_mass: float) -> None:
    """The files must be of the fluid that the recipe names, else of the one refitted, else all of one substance."""
    if not (read := [*recipe.data.compounds, *(recipe.validation.compounds if recipe.validation else ())]):
        return
    refitted = [compound_of(original)] if original else []
    claims = [Compound((recipe.name or "fitted",)), *refitted, *(compound for _, compound in read)]
    known = next((claim for claim in claims if identify(claim.names, molar_mass)), claims[0])
    for claim in dict.fromkeys((claims[0], known)):
        check_compounds(read, claim, molar_mass)


def _observations(
    recipe: Recipe, data: Measurements, constants: FluidConstants, original: Fluid | None
) -> tuple[Observations, Labels]:
    """With the labels put right that are plainly wrong: a flexible equation would bend to them."""

    def with_phases(phase: np.ndarray) -> Observations:
        scales = {"molar_mass": constants.molar_mass, "rho_reducing": constants.rho_reducing}
        return Observations(replace(data, phase=phase), recipe.uncertainty, **scales)

    evident = evident_phase(data, constants)
    # A fit takes a density's branch from its value in any case.
    labelled = (data.phase != "") & np.isin(data.quantity, AT_T_AND_P) & (data.quantity != "rho")
    phase = np.where(labelled & (evident != ""), evident, data.phase)
    if original is not None and labelled.any():
        branches = on_branches(with_phases(phase), labelled, TrialSurface(original), original.limits.phase)[1]
        phase[labelled] = np.where(branches.is_liquid, "liquid", "vapor")
    observations = with_phases(phase)
    disputed = against_neighbours(observations.data, evident)
    # A sealed sample may well be listed at a pressure that it would boil at, but not as the only sign of its phase.
    alone = disputed & (data.weight > 0) & ~np.isin(phase, evident) & ("p_sat" not in data.counts)
    if quantity_lost_without(alone, data):
        raise DataError(
            f"{listing(data[alone])} are labelled {phase[alone][0]}, but the other data show the other phase at "
            "their states; correct their phase or their pressure"
        )
    return observations, Labels(data.phase, phase != data.phase, disputed)


def _check_one_phase(data: Measurements, constants: FluidConstants, only_phase: str) -> None:
    other = "liquid" if only_phase == "vapor" else "vapor"
    data = data[data.weight > 0]
    foreign = evident_phase(data, constants) == other
    if quantity_lost_without(foreign, data):
        raise DataError(
            f"an equation of the {only_phase} alone is asked for, but {listing(data[foreign])} have the values "
            f'of a {other}; set phase = "all", leave them out, or check their units'
        )


def quantity_lost_without(rows: Mask, data: Measurements) -> str | None:
    """The first quantity of which these rows are more points than a fit can do without."""
    totals = data.counts
    for name, count in data[rows].counts.items():
        if count > max(_MOST_LEFT_OUT * totals[name], 2) or count == totals[name]:
            return name
    return None


def _grids(recipe: Recipe, surface: TrialSurface, original: Fluid | None, with_defaults: bool) -> list[Grid]:
    """The declared constraints, the anchors, and then the default constraints."""
    grids: list[Grid] = []
    for number, constraint in enumerate(recipe.constraints, 1):
        with within(f"constraint number {number}"):
            grids.append(ConstraintGrid(constraint, surface))
    if original is not None:
        for anchor in recipe.anchors:
            with within(f"the anchor '{anchor.describe()}'"):
                grids.append(AnchorGrid(anchor, TrialSurface(original)))
    if with_defaults:
        grids += [ConstraintGrid(constraint, surface) for constraint in DEFAULT_CONSTRAINTS]
        grids.append(OneLiquidGrid(recipe.data.T[recipe.point_weights() > 0].min() / surface.T_reducing))
    return grids


def _constants(recipe: Recipe, original: Fluid | None, origins: dict[str, Constant]) -> FluidConstants:
    if original is not None:
        if original.blend is not None:
            raise ArgumentError(f"{original.name} is a pseudo-pure blend, which cannot be refitted")
        R = recipe.gas_constant or original.gas_constant
        return FluidConstants(*map(float, (original.molar_mass, original.T_reducing, original.rho_reducing, R)))
    molar_mass, T, rho = (origins[name].value for name in ("molar_mass", "T_critical", "rho_critical"))
    return FluidConstants(molar_mass, T, rho / molar_mass, recipe.gas_constant or GAS_CONSTANT)


def _check_scales(data: Measurements, constants: FluidConstants) -> None:
    """Catch a wrong unit, or another fluid's file, before it costs minutes."""
    if (coldest := np.median(data.T) / constants.T_reducing) < 0.15:
        raise DataError(
            f"most temperatures are near {coldest:.2g} T_critical, where any fluid is solid; check the units"
        )
    is_density = np.isin(data.quantity, ("rho", "rho_liq", "rho_vap"))
    densities = data.value[is_density] / (constants.molar_mass * constants.rho_reducing)
    if len(densities) and np.median(densities) > 6:
        raise DataError(f"most densities are near {np.median(densities):.3g} times rho_critical; check the units")
    saturated = data.T[np.isin(data.quantity, SATURATED)]
    if len(saturated) and np.median(saturated) > constants.T_reducing:
        raise DataError(f"most saturation data lie above T_critical, {constants.T_reducing:.6g} K; check the units")


def _ideal_gas(
    recipe: Recipe, original: Fluid | None, data: Measurements, constants: FluidConstants
) -> tuple[IdealGas, tuple[str, ...]]:
    if recipe.ideal is not None:
        return recipe.ideal, ()
    if original is not None and not (lacking([original]) and has_caloric_data(data)):
        return original.ideal, ()
    if has_caloric_data(data):
        return guess_ideal_gas(data, constants.molar_mass), ()
    with suppress(Error):
        namesake = fluid((recipe.name or "").replace("/", " ").replace(".", " "))
        if abs(namesake.molar_mass / constants.molar_mass - 1) < 1e-3:
            return namesake.ideal, (f"No data determine cp0, so it is that of the bundled {namesake.name}.",)
    return guess_ideal_gas(data, constants.molar_mass), (UNKNOWN_CP0,)


def _check_counts(estimate: Estimate, points: int) -> None:
    check_size("free coefficients", len(estimate.priors), MAX_FREE)
    unguided = sum(np.isinf(prior.spread) for prior in estimate.priors.values())
    if unguided >= points:
        raise DataError(f"{points} points cannot determine {unguided} coefficients; fix some, or use fewer terms")
