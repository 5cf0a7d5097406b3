"""Run a mixture's fit: descend, weigh each source by its scatter, descend again, and judge the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxeos.api.mixture import Mixture
from jaxeos.arrays import Floats, Mask
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.errors import Error
from jaxeos.fitting.mixtures import predictions
from jaxeos.fitting.mixtures.comparison import MixtureComparison, compare_mixture
from jaxeos.fitting.mixtures.free import FreeParameters, measured_pairs
from jaxeos.fitting.mixtures.objective import Objective
from jaxeos.fitting.mixtures.recipe import MixtureRecipe
from jaxeos.fitting.optimizer import Trial, minimize
from jaxeos.fitting.result import FitFailed
from jaxeos.fitting.stages import Progress
from jaxeos.fitting.uncertainty import Coefficient
from jaxeos.fitting.weighting import OUTLIER_THRESHOLD, TYPICAL_UNCERTAINTY, scatter_factors

_REWEIGHTINGS = 3
_FOLDS = 5
_FEWEST_INDEPENDENT = 5
_MOST_UNSOLVED = 0.2
_WORST_MEDIAN_PERCENT = 25.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixtureFitResult:
    """The fitted mixture and the evidence for it. The fields are as in `FitResult`."""

    mixture: Mixture
    comparison: MixtureComparison
    uncertainty: Floats
    coefficients: tuple[Coefficient, ...]
    steps: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    failure: str = ""
    validation: MixtureComparison | None = None
    held_out: MixtureComparison | None = None
    """Each point beside a fit that did not see its group."""
    reference: MixtureComparison | None = None
    """The data beside the recipe's `reference`."""

    @property
    def normalized_deviations(self) -> Floats:
        return (self.comparison.data.points.value - self.comparison.calculated) / self.uncertainty

    @property
    def outliers(self) -> Mask:
        """The points more than four standard uncertainties from the equation. They were in the fit too."""
        return np.abs(self.normalized_deviations) > OUTLIER_THRESHOLD

    def __repr__(self) -> str:
        figures = (f"{name} {own.aad_percent:.3g} %" for name, own in self.comparison.statistics().items())
        return f"MixtureFitResult({self.mixture.name!r}, AAD: {', '.join(figures)}; {len(self.warnings)} warnings)"


class _Outcome(NamedTuple):
    trial: Trial
    sigma: Floats
    errors: Floats
    converged: bool
    steps: int


def fit_mixture(recipe: MixtureRecipe, progress: Callable[[Progress], None] | None = None) -> MixtureFitResult:
    data, weights = recipe.data, recipe.point_weights()
    pairs = measured_pairs(data.x[weights > 0])
    free = FreeParameters(recipe.mixture, pairs, recipe.free)
    if (count := np.count_nonzero(weights)) < len(free.start):
        raise Error(f"{len(free.start)} parameters cannot be fitted to {count} points; name fewer in `free`")
    groups = _groups(data, recipe.hold_out) if recipe.hold_out else None
    outcome = _descend(recipe, free, weights, "fitting", progress)
    mixture, calculated, _ = outcome.trial.context
    for pair in pairs:
        mixture = mixture.with_pair(*pair, source="fitted with jaxeos")

    comparison = MixtureComparison(replace(data, points=replace(data.points, weight=weights)), calculated)
    # A reducing parameter acts by its distance from one, which may well be zero; so may kij.
    scales = np.where(free.positive | np.char.endswith(free.labels, "kij"), 0.1, np.abs(outcome.trial.x))
    coefficients = tuple(
        Coefficient(label, float(value), float(error), bool(error < scale))
        for label, value, error, scale in zip(free.labels, outcome.trial.x, outcome.errors, scales, strict=True)
    )
    result = MixtureFitResult(
        mixture=mixture,
        comparison=comparison,
        uncertainty=outcome.sigma,
        coefficients=coefficients,
        steps=outcome.steps,
        warnings=_warnings(comparison, coefficients),
        notes=data.notes,
        failure=_failure(comparison, outcome),
    )
    if result.failure:
        raise FitFailed(result)  # type: ignore[arg-type]
    held_out = None if groups is None else _held_out(recipe, free, groups, progress)
    if held_out and (lost := np.sum(np.isnan(held_out.calculated) & ~np.isnan(calculated))):
        warning = f"{lost} points have no held-out value: without them the fit did not converge, or has no state there."
        result = replace(result, warnings=(*result.warnings, warning))
    return replace(
        result,
        validation=None if recipe.validation is None else compare_mixture(mixture, recipe.validation),
        reference=None if recipe.reference is None else compare_mixture(recipe.reference, data),
        held_out=held_out,
    )


def _descend(
    recipe: MixtureRecipe,
    free: FreeParameters,
    weights: Floats,
    stage: str,
    progress: Callable[[Progress], None] | None,
) -> _Outcome:
    points, quantity = recipe.data.points, recipe.data.quantity
    relative = np.array([recipe.uncertainty.get(name, np.nan) for name in quantity.tolist()])
    given = np.where(np.isnan(points.u), relative * points.value, points.u)
    typical = np.array([TYPICAL_UNCERTAINTY[name] for name in points.quantity.tolist()]) * points.value
    first = sigma = np.where(np.isnan(given), typical, given)
    kinds, sources = (np.unique(labels, return_inverse=True)[1] for labels in (quantity, points.source))
    x, steps, leverage, converged = free.start, 0, np.zeros(len(points)), False

    def on_step(_: Trial, cost: float) -> None:
        nonlocal steps
        steps += 1
        if progress:
            progress(Progress(stage, steps, cost / np.count_nonzero(weights)))

    with np.errstate(all="ignore"):
        for round_ in range(1 if recipe.objective == "T-and-p" else _REWEIGHTINGS + 1):
            # An early model may have no liquid root where the liquid was measured, so each round looks again.
            dense = predictions.branches(free.applied(x), recipe.data)
            residuals = Objective(recipe, free, dense, first, weights).evaluate(x).residuals[: len(points)]
            # The first weighing is by the start's scatter, which keeps a robust loss from discarding all that is far.
            sigma = first * scatter_factors(residuals, leverage, kinds=kinds, sources=sources, stated=~np.isnan(given))
            kept = _independence(residuals, kinds * (sources.max() + 1) + sources) if round_ else 1.0
            objective = Objective(recipe, free, dense, sigma, weights * kept)
            trial, converged, _ = minimize(
                objective,
                objective.evaluate(x),
                max_iterations=max(recipe.max_iterations - steps, 1),
                tolerance=1e-9 if objective.is_absolute else 1e-6,
                on_step=on_step,
            )
            x = trial.x
            errors, leverage = _standard_errors(objective, trial, len(points))
        if objective.is_absolute:
            residuals = (trial.context[1] - points.value) / first
            sigma = first * scatter_factors(residuals, leverage, kinds=kinds, sources=sources, stated=~np.isnan(given))
    return _Outcome(trial, sigma, errors, converged, steps)


def _independence(residuals: Floats, series: np.ndarray) -> Floats:
    """The weight that each point keeps. Deviations that run smoothly from row to row are one error, repeated.

    With the correlation r of neighbours, n points tell as much as n (1 − r)/(1 + r) independent ones.
    """
    kept = np.ones(len(series))
    for label in np.unique(series):
        own = residuals[(series == label) & np.isfinite(residuals)]
        if len(own) > _FEWEST_INDEPENDENT:
            limit = 4 * np.median(np.abs(own)) + 1e-100
            own = np.clip(own, -limit, limit)
            r = own[1:] @ own[:-1] / (own @ own + 1e-300)
            if r > 2 / np.sqrt(len(own)):  # more than chance
                kept[series == label] = max((1 - r) / (1 + r), _FEWEST_INDEPENDENT / len(own))
    return kept


def _standard_errors(objective: Objective, trial: Trial, count: int) -> tuple[Floats, Floats]:
    """Also each point's leverage. A sum of absolute values has no such errors."""
    if objective.is_absolute:
        return np.full(len(trial.x), np.nan), np.zeros(count)
    weights = np.where(np.isnan(trial.residuals), 0.0, objective.loss(trial.residuals)[1])
    jacobian = np.sqrt(weights)[:, None] * objective.jacobians(trial)[0]
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-100)
    left, values, right = np.linalg.svd(jacobian / norms[None], full_matrices=False)
    return np.linalg.norm(right / np.maximum(values, 1e-12)[:, None], axis=0) / norms, np.sum(left**2, axis=1)


def _groups(data: MixtureMeasurements, by: str) -> np.ndarray:
    """Isotherms are dealt out to five groups in turn. A source is a group, and so is a composition, to a tenth."""
    if by == "temperature":
        groups = np.zeros(len(data), int)
        for name in data.counts:
            rows = data.quantity == name
            groups[rows] = np.unique(np.round(data.points.T[rows]), return_inverse=True)[1] % _FOLDS
    else:
        labels = data.points.source if by == "source" else np.round(data.x, 1)
        groups = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    if not 1 <= groups.max() < 100:
        raise Error(f"holding out by {by} needs from 2 to 100 groups, and these data make {groups.max() + 1}")
    return groups


def _held_out(
    recipe: MixtureRecipe,
    free: FreeParameters,
    groups: np.ndarray,
    progress: Callable[[Progress], None] | None,
) -> MixtureComparison:
    calculated = np.full(len(groups), np.nan)
    for group in range(groups.max() + 1):
        weights = np.where(groups == group, 0.0, recipe.point_weights())
        if np.count_nonzero(weights) >= len(free.start):
            outcome = _descend(recipe, free, weights, f"without group {group + 1}", progress)
            calculated = np.where((groups == group) & outcome.converged, outcome.trial.context[1], calculated)
    return MixtureComparison(recipe.data, calculated)


def _failure(comparison: MixtureComparison, outcome: _Outcome) -> str:
    if not outcome.converged:
        return f"the fit did not converge in {outcome.steps} steps; raise max_iterations, or free fewer parameters"
    fitted = comparison.data.points.weight > 0
    for name, own in MixtureComparison(comparison.data[fitted], comparison.calculated[fitted]).statistics().items():
        if own.unsolved > _MOST_UNSOLVED * (own.n + own.unsolved):
            return f"the model has no state at {own.unsolved} of the {own.n + own.unsolved} points of {name}"
        if own.median_percent > _WORST_MEDIAN_PERCENT:
            return f"{name} is missed by {own.median_percent:.3g} %; check the units and the order of the components"
    return ""


def _warnings(comparison: MixtureComparison, coefficients: tuple[Coefficient, ...]) -> tuple[str, ...]:
    found = []
    if unsolved := int(np.isnan(comparison.calculated).sum()):
        found.append(f"The model has no state at {unsolved} of the points; deviations.csv marks them.")
    if loose := [own.name for own in coefficients if not own.determined and not np.isnan(own.standard_error)]:
        found.append(f"The data do not determine {', '.join(loose)}. Do not trust the model away from them.")
    return tuple(found)
