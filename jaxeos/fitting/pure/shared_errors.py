"""Errors that many points have in common, such as a cell's volume, estimated along with the equation.

Each is an unknown with a standard normal prior. The residuals are linear in them, so they are solved for at every
trial (variable projection) and the optimiser never sees them. The covariance then allows for them by itself.
"""

from dataclasses import dataclass

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.weighting import Loss

_REWEIGHTINGS = 8


@dataclass(frozen=True)
class SharedError:
    """The correction that the fit finds for one cause, and its standard error, both in the cause's uncertainties."""

    name: str
    correction: float
    standard_error: float


class Projection:
    """`effects` has a column for each cause, in units of the residuals. Robust weights are frozen at `residuals`."""

    def __init__(self, effects: Floats, residuals: Floats, weights: Floats, loss: Loss) -> None:
        self._effects = effects
        weights, residuals = np.where(np.isnan(residuals), 0.0, weights), np.nan_to_num(residuals)
        robust = np.ones(len(residuals))
        for _ in range(_REWEIGHTINGS if effects.size else 1):
            weighted = effects.T * (weights * robust)
            self.covariance = np.linalg.inv(weighted @ effects + np.eye(effects.shape[1]))
            self._estimator = self.covariance @ weighted
            robust = loss(self(residuals)[0])[1]

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """Residuals, or their Jacobian, after the corrections; and the corrections."""
        if not self._effects.size:
            return rows, rows[:0]
        corrections = self._estimator @ np.nan_to_num(rows)
        return rows - self._effects @ corrections, corrections
