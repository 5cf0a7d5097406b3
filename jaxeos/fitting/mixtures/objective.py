"""A mixture's fit as a problem for the optimiser."""

from typing import Any

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.fitting.mixtures import predictions
from jaxeos.fitting.mixtures.free import FreeParameters
from jaxeos.fitting.mixtures.recipe import MixtureRecipe
from jaxeos.fitting.optimizer import Trial
from jaxeos.fitting.weighting import LOSSES

# The sum of absolute values is counted in these units, and its kinks are rounded over a thousandth of one.
_UNIT = 1e-4
_PRESSURE_SHARE = 0.1


class Objective:
    """Rows are the points' deviations in units of `sigma`. For "T-and-p" each point has a second row, for its T."""

    def __init__(
        self, recipe: MixtureRecipe, free: FreeParameters, dense: Mask, sigma: Floats, weights: Floats
    ) -> None:
        self.free, self.sigma, self._count = free, sigma, len(recipe.data)
        points, self.is_absolute = recipe.data.points, recipe.objective == "T-and-p"
        self._batches = [predictions.batches(recipe.data, dense, kind) for kind in ("pT" if self.is_absolute else "p")]
        self._measured, self._loss = points.value, LOSSES[recipe.loss]
        if self.is_absolute:
            self._measured = np.concatenate([points.value, points.T])
            self.sigma = _UNIT * np.concatenate([points.value / _PRESSURE_SHARE, points.T])
        self.weights = np.tile(weights, len(self._batches))

    def evaluate(self, x: Floats, near: Any = None) -> Trial:
        if np.any(x[self.free.positive] <= 0):
            return Trial(x, np.full(len(self._measured), np.nan), np.zeros(0))
        mixture = self.free.applied(x)
        values, solutions = zip(
            *(predictions.calculate(mixture, own, self._count) for own in self._batches), strict=True
        )
        residuals = (np.concatenate(values) - self._measured) / self.sigma
        return Trial(x, np.where(self.weights > 0, residuals, np.nan), np.zeros(0), (mixture, values[0], solutions))

    def jacobians(self, trial: Trial) -> tuple[Floats, Floats]:
        mixture, _, solutions = trial.context
        blocks = [
            predictions.slopes(mixture, self.free.directions, parts, solved, self._count)
            for parts, solved in zip(self._batches, solutions, strict=True)
        ]
        return np.vstack(blocks) / self.sigma[:, None], np.zeros((0, len(trial.x)))

    def loss(self, residuals: Floats) -> tuple[Floats, Floats]:
        if self.is_absolute:
            size = np.hypot(residuals, 1e-3)
            return self.weights * size, self.weights / (2 * size)
        cost, slope = self._loss(residuals)
        return self.weights * cost, self.weights * slope

    def metric(self, jacobian: Floats) -> Floats:
        """The floor holds a parameter that has no effect yet, such as the exponent of a term with n = 0."""
        return np.maximum(0.03 * np.linalg.norm(jacobian, axis=0), 1.0)
