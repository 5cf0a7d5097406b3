"""A fluid's fit as a whole: first its equation of state, and then on that its correlations."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.catalog.fluids import fluid
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.quantities import CORRELATED
from jaxeos.errors import DataError
from jaxeos.fitting.driver import Progress
from jaxeos.fitting.pure.comparison import compare_fluid
from jaxeos.fitting.pure.correlation_fit import CorrelatedValues, CorrelationFit, CorrelationRecipe
from jaxeos.fitting.pure.fit import PureFit
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.pure.result import FitResult
from jaxeos.fitting.recipe import BaseRecipe
from jaxeos.fitting.result import FitFailed
from jaxeos.fitting.uncertainty import standard_uncertainty


class FluidFit:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe, (of_equation, self.correlated) = recipe, _divided(recipe.data)
        unseen, self.unseen = (None, None) if recipe.validation is None else _divided(recipe.validation)
        self.equation_fit = None
        if not self.correlated:
            self.equation_fit = PureFit(replace(recipe, validation=unseen) if self.unseen else recipe)
        elif of_equation:
            self.equation_fit = PureFit(
                _for(of_equation, recipe, lambda **own: replace(recipe, validation=unseen, **own))
            )
        elif not recipe._refits_start():
            raise DataError(
                f"{' and '.join(recipe.data.counts)} cannot determine an equation of state: add densities or sound "
                "speeds, or name the fluid as `start` and leave out molar_mass, T_critical and rho_critical"
            )
        else:
            self.unseen = recipe.validation

    def run(self, path: Path | None, progress: Callable[[Progress], None] | None) -> FitResult:
        if self.equation_fit is None:
            start = self.recipe.start if isinstance(self.recipe.start, Fluid) else fluid(self.recipe.start or "")
            assert self.correlated is not None
            result = self._correlations(start.replace(name=self.recipe.name or start.name), self.correlated, progress)
        else:
            result = self.equation_fit.run(path, progress)
            if self.correlated:
                result = self._with_correlations(result, self.correlated, progress)
        return _with_validation(result, self.unseen) if self.unseen else result

    def _with_correlations(
        self, result: FitResult, data: Measurements, progress: Callable[[Progress], None] | None
    ) -> FitResult:
        """The equation of state is good without one that fails, and so are the others."""
        try:
            return _joined(result, self._correlations(result.fluid, data, progress))
        except FitFailed as error:
            if len(names := list(data.counts)) == 1:
                return replace(result, warnings=(*result.warnings, f"The {names[0]} could not be fitted: {error}."))
        for name in names:
            result = self._with_correlations(result, data[data.quantity == name], progress)
        return result

    def _correlations(self, held: Fluid, data: Measurements, progress: Callable[[Progress], None] | None) -> FitResult:
        shared = {name: getattr(self.recipe, name) for name in ("loss", "uncertainty", "max_iterations")}
        recipe = _for(data, self.recipe, lambda **own: CorrelationRecipe(fluid=held, **shared, **own))
        return CorrelationFit(recipe).run(None, progress)


def _divided(data: Measurements) -> tuple[Measurements | None, Measurements | None]:
    """What the equation gives, and what correlations do."""
    rows = np.isin(data.quantity, CORRELATED)
    return data[~rows] or None, data[rows] or None


def _for(data: Measurements, whole: Recipe, make: Callable[..., Any]) -> Any:
    """A recipe for a part of the data, which may have too few groups to hold any out."""
    own: dict[str, Any] = {
        "data": data,
        "weights": {source: w for source, w in whole.weights.items() if source in data.source},
    }
    try:
        BaseRecipe(**own, hold_out=whole.hold_out)
    except DataError:
        return make(**own, hold_out=False)
    return make(**own, hold_out=whole.hold_out)


def _joined(first: FitResult, second: FitResult) -> FitResult:
    def padded(values: Floats | float, filler: float) -> Floats:
        return np.append(
            np.broadcast_to(values, len(first.comparison.data)), np.full(len(second.comparison.data), filler)
        )

    held_out = first.held_out or second.held_out
    if first.held_out is not None and second.held_out is not None:
        held_out = first.held_out + second.held_out
    return replace(
        first,
        fluid=second.fluid,
        comparison=first.comparison + second.comparison,
        uncertainty=np.append(first.uncertainty, second.uncertainty),
        coefficients=first.coefficients + second.coefficients,
        property_uncertainty=first.property_uncertainty | second.property_uncertainty,
        steps=first.steps + second.steps,
        warnings=first.warnings + second.warnings,
        notes=tuple(dict.fromkeys(first.notes + second.notes)),
        held_out=held_out,
        corrections=padded(first.corrections, 0.0),
        changes={name: padded(own, np.nan) for name, own in first.changes.items()},
    )


def _with_validation(result: FitResult, data: Measurements) -> FitResult:
    """A correlation's uncertainty is that of its fit, or else the one that it states."""
    own, comparison = result.fluid, compare_fluid(result.fluid, data)
    u = np.full(len(data), np.nan)
    for name in data.counts.keys() & set(CORRELATED):
        rows, correlation = data.quantity == name, own.correlation(name)
        u[rows] = (correlation.uncertainty or np.nan) * comparison.calculated[rows]
        if correlation.method == "fitted" and own.covariance:
            u[rows] = np.fmax(u[rows], standard_uncertainty(own, CorrelatedValues(own, data[rows])))
    if result.validation is not None and result.validation_uncertainty is not None:
        comparison, u = result.validation + comparison, np.append(result.validation_uncertainty, u)
    return replace(result, validation=comparison, validation_uncertainty=u)
