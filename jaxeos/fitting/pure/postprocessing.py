"""Turn a minimum into a fluid and its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.catalog.pcsaft import recentred
from jaxeos.data.measurement_set import OF_EQUATION_AT_P, Measurements
from jaxeos.fitting.pure.comparison import Comparison, compare_fluid
from jaxeos.fitting.pure.objective import PureObjective
from jaxeos.fitting.pure.open_properties import open_properties
from jaxeos.fitting.pure.posterior import Posterior
from jaxeos.fitting.pure.predictions import predict
from jaxeos.fitting.pure.preparation import UNKNOWN_CP0, Setup
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.pure.result import FitResult
from jaxeos.fitting.pure.soundness import range_checks
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.pure.verdicts import judged
from jaxeos.fitting.uncertainty import covariance_of
from jaxeos.models.equation import Limits
from jaxeos.models.pcsaft.terms import parameters_of
from jaxeos.text.unit_syntax import ATMOSPHERE
from jaxeos.text.words import span


def fit_result(recipe: Recipe, setup: Setup, posterior: Posterior, steps: int, notes: Sequence[str]) -> FitResult:
    objective, trial, data, original = posterior.objective, posterior.trial, posterior.data, setup.original
    observations, surface = objective.observations, posterior.surface
    fluid = objective.estimate_at(trial).as_fluid(
        name=recipe.name or (original.name if original else "fitted"),
        limits=_limits(setup, surface, posterior.predicted.rho),
        citation=recipe.citation or _citation(data, original),
        description=" ".join([_description(data), *setup.notes]),
        covariance=covariance_of(objective.names, posterior.factor),
        open_properties=open_properties(setup, posterior),
        correlations=original and original.correlations,
    )
    fluid = recentred(fluid) if parameters_of(fluid) else fluid
    verdicts = [grid.judge(surface) for grid in setup.targets.grids]
    comparison = _comparison(fluid, setup)
    between_sources = posterior.between_sources()
    result = FitResult(
        fluid=fluid,
        comparison=comparison,
        uncertainty=observations.u * objective.weights.scatter / observations.to_molar,
        coefficients=posterior.coefficients(),
        property_uncertainty=posterior.property_uncertainty(),
        constraints=tuple(verdict for own in verdicts for verdict in own),
        search=objective.estimate.search,
        steps=steps,
        warnings=(),
        notes=(
            *comparison.data.notes,
            *(note for note in setup.notes if note != UNKNOWN_CP0),
            *notes,
            *_weighting_notes(objective, between_sources),
        ),
        shared_errors=posterior.shared_errors(),
        corrections=objective.corrections(trial) / observations.to_molar,
        changes={} if original is None else dict(_changes(TrialSurface(original), posterior)),
        constants=setup.constants,
        between_sources=between_sources,
        in_range=range_checks(fluid),
    )
    if recipe.validation is not None:
        unseen = compare_fluid(fluid, recipe.validation)
        u = posterior.percent_at(recipe.validation) / 100 * np.abs(unseen.calculated)
        result = replace(result, validation=unseen, validation_uncertainty=u)
    declared = [own for grid in verdicts[: len(recipe.constraints) + len(recipe.anchors)] for own in grid]
    return judged(result, recipe, setup, posterior, declared)


def _comparison(fluid: Fluid, setup: Setup) -> Comparison:
    """On the branches that were fitted, and with the labels as they were stated."""
    own, labels = compare_fluid(fluid, setup.targets.observations.data), setup.labels
    other_branch = own.other_branch ^ labels.corrected
    disputed = (own.disputed | labels.disputed) & ~other_branch
    return Comparison(replace(own.data, phase=labels.stated), own.calculated, other_branch, disputed)


def _changes(before: TrialSurface, posterior: Posterior) -> Iterator[tuple[str, Floats]]:
    for name in OF_EQUATION_AT_P:
        old, new = (predict(surface, posterior.at_data(name)).value for surface in (before, posterior.surface))
        yield name, 100 * (new / old - 1)


def _weighting_notes(objective: PureObjective, between_sources: dict[str, float]) -> Iterator[str]:
    if (widening := objective.weights.widening) > 1:
        yield (
            f"The prior of corresponding states was widened {widening:.2g}-fold to admit the data, "
            "as is usual for a polar fluid or for estimated critical constants."
        )
    if between_sources:
        sizes = ", ".join(f"{percent:.2g} % in {name}" for name, percent in between_sources.items())
        yield f"Beyond what it states, a source is taken to be off by typically {sizes}."


def _limits(setup: Setup, surface: TrialSurface, rho: Floats) -> Limits:
    data, phase = setup.targets.observations.data, setup.targets.only_phase
    # cp0 and B often reach far beyond the states that were measured, and do not extend the range.
    states = (data.weight > 0) & (rho > 0)
    T = data.T[states] if states.any() else data.T
    p = np.where(data.quantity == "p_sat", data.value, data.p)[states]
    # What was measured at saturation or at a density has the equation's pressure, or that of an open vessel.
    p = np.where(np.isnan(p), np.maximum(surface.value("p", data.T[states], rho[states]), ATMOSPHERE), p)
    p = p[np.isfinite(p)]
    limits = Limits(T_min=float(T.min()), T_max=float(T.max()), p_max=float(p.max()) if len(p) else np.inf)
    if phase == "liquid" and len(p):
        limits = replace(limits, p_min=float(p.min()), rho_molar_max=1.02 * float(rho[states].max()), phase="liquid")
    elif phase == "vapor":
        # The highest pressure was measured where it is hot; in the cold it would be far beyond the data.
        densest = 1.05 * float(rho[states].max()) if states.any() and setup.original is None else np.inf
        limits = replace(limits, rho_molar_max=densest, phase="vapor")
    if setup.original is None:
        return limits
    old = setup.original.limits
    T_min, p_min = min(old.T_min, limits.T_min), min(old.p_min, limits.p_min)
    return replace(
        limits, T_min=T_min, T_max=max(old.T_max, limits.T_max), p_min=p_min, p_max=max(old.p_max, limits.p_max)
    )


def _citation(data: Measurements, original: Fluid | None) -> str:
    sources = np.unique(data.source[data.weight > 0]).tolist()
    listed = "; ".join(sources[:10]) + (f"; and {len(sources) - 10} more sources" if len(sources) > 10 else "")
    return f"Fitted with jaxeos to: {listed}." + (
        f" Based on: {original.citation}" if original and original.citation else ""
    )


def _description(data: Measurements) -> str:
    parts = []
    for name, count in data[data.weight > 0].counts.items():
        own = data[(data.quantity == name) & (data.weight > 0)]
        pressures = f", {span(own.p / 1e6, 4)} MPa" if np.isfinite(own.p).all() else ""
        parts.append(f"{count} {name} ({span(own.T, 5)} K{pressures})")
    return f"Fitted to {', '.join(parts)}."
