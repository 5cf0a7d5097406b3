"""Whether the data contradict the prior of corresponding states, and how much wider it must be to admit them.

The prior is made of mostly simple fluids. Alcohols, acids and their like lie well outside it.
"""

from collections.abc import Sequence

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.data.quantities import QUANTITIES
from jaxeos.fitting.objective import leverages
from jaxeos.fitting.optimizer import TrialPoint
from jaxeos.fitting.pure.objective import PRIOR_SHARE, PureObjective

MAX_WIDENING = 16.0
_STRAINED = 1.5
_STEP = 2.0
_NEGLIGIBLE = 1.2
_FEWEST_DEGREES = 3.0


def needed_widening(objective: PureObjective, trial: TrialPoint, *, vouched_for: bool) -> float:
    """The factor by which the prior's present spread should grow; 1 if the data and the prior agree.

    A prior that the user has `vouched_for` gives way only to data that it keeps from being fitted.
    """
    matrix, weighted = objective.linearized(trial)
    leverage = leverages(matrix)
    if not vouched_for and (strain := _strain(objective, trial, matrix, leverage)) > _STRAINED:
        return max(strain, _STEP)
    fits = (trial.residuals[: objective.count], leverage), objective.without_similarity(trial, matrix, weighted)
    return _STEP if _holds_data_back(objective, fits) else 1.0


def departure(objective: PureObjective, trial: TrialPoint) -> float:
    """How far the equation lies from the known fluids, in standard deviations of the prior before any widening."""
    matrix = objective.linearized(trial)[0]
    return objective.weights.widening * _strain(objective, trial, matrix, leverages(matrix))


def _strain(objective: PureObjective, trial: TrialPoint, matrix: Floats, leverage: Floats) -> float:
    """The prior's Birge ratio. Its degrees of freedom are the directions that the data have taken over from it."""
    rows, count = objective.similarity_rows, objective.count
    alone = leverages(matrix[count:])[rows.start - count : rows.stop - count]
    taken_over = np.sum(alone - leverage[rows])
    return float(np.sqrt(np.nansum(trial.residuals[rows] ** 2) / max(taken_over, _FEWEST_DEGREES)))


def _holds_data_back(objective: PureObjective, fits: Sequence[tuple[Floats, Floats]]) -> bool:
    """Whether some quantity would be fitted much better without the prior, and not just for the freedom gained.

    `fits` are the residuals and leverages with the prior and without it. Deviations count in %, not in stated
    uncertainties: those are often far larger than the scatter.
    """
    observations = objective.observations
    to_relative = observations.u / np.abs(observations.values)
    deviations = np.array([np.abs(objective.in_uncertainties(residuals)) * to_relative for residuals, _ in fits])
    freedom = np.array([1 - leverage[: objective.count] for _, leverage in fits])
    for name in observations.data.counts:
        rows = (observations.data.quantity == name) & np.isfinite(deviations).all(axis=0)
        if (degrees := freedom[1, rows].sum()) >= _FEWEST_DEGREES:
            held, free = deviations[:, rows].mean(axis=1) / np.sqrt(freedom[:, rows].mean(axis=1))
            # The more points there are, the less of a difference is chance.
            allowed = np.clip(1 + 1 / np.sqrt(degrees), _NEGLIGIBLE, PRIOR_SHARE)
            if held > max(allowed * free, QUANTITIES[name].uncertainty):
                return True
    return False
