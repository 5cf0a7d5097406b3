"""Errors that many points have in common, such as a cell's volume, estimated along with the equation.

Each is an unknown with a standard normal prior. The residuals are linear in them, so they are solved for at every
trial (variable projection) and the optimiser never sees them. The covariance then allows for them by itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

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

    def __init__(self, effects: sparse.csr_array, residuals: Floats, weights: Floats, loss: Loss) -> None:
        self._effects, self.count = effects, effects.shape[1]
        weights, residuals = np.where(np.isnan(residuals), 0.0, weights), np.nan_to_num(residuals)
        robust = np.ones(len(residuals))
        for _ in range(_REWEIGHTINGS if self.count else 1):
            self._weights = weights * robust
            self._weighted = sparse.csr_array(effects.T * self._weights)
            self.covariance = np.linalg.inv((self._weighted @ effects).toarray() + np.eye(self.count))
            robust = loss(self(residuals)[0])[1]

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """Residuals, or their Jacobian, after the corrections; and the corrections."""
        if not self.count:
            return rows, rows[:0]
        corrections = self.covariance @ (self._weighted @ np.nan_to_num(rows))
        return rows - self.changes(corrections), corrections

    def changes(self, corrections: Floats) -> Floats:
        return self._effects @ corrections

    def leverages(self) -> Floats:
        """How far each point draws its own correction."""
        return self._weights * (self._effects * (self._effects @ self.covariance)).sum(axis=1)
