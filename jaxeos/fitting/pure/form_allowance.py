"""The uncertainty that comes from what a fit holds fixed: the form of its equation, and estimated critical constants.

The truth has terms that the equation lacks. They are taken to be those of the bank, as large as the data and the
spread of known fluids let them be. They hardly change a property that was measured, and much more one that follows
from it by derivatives, as a heat capacity does. Their effect is then expressed in the equation's own coefficients,
since those are what a fluid's covariance is about.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.optimizer import TrialPoint
from jaxeos.fitting.pure.estimate import Prior
from jaxeos.fitting.pure.objective import PureObjective
from jaxeos.fitting.pure.predictions import StatePoints, jacobian, predict
from jaxeos.fitting.pure.search import WIDE_BANK, term_slopes
from jaxeos.fitting.pure.surface import TrialSurface

_ABSENT = WIDE_BANK[::2]
# Each absent term alone could move the equation by this many standard deviations of corresponding states. It is
# large, since a term comes with others that cancel most of it. From 10 to 1000 the result changes little.
_SIZE = 30.0
_RIDGE = 0.1


def with_allowance(
    factor: Floats, objective: PureObjective, trial: TrialPoint, states: StatePoints, constants: Mapping[str, float]
) -> Floats:
    """The covariance `factor` of the coefficients, enlarged so that it holds for the properties at these `states`.

    `constants` are the standard uncertainties of T_reducing and rho_reducing, where those are held at an estimate.
    """
    estimate, surface, rows = objective.estimate_at(trial), trial.context[0], len(trial.residuals)
    found = predict(surface, states)

    def slopes_of(own: TrialSurface) -> Floats:
        return np.vstack([objective.prediction_slopes(own, trial), np.nan_to_num(jacobian(own, states, found))])

    slopes = term_slopes(estimate, _ABSENT, slopes_of)
    if constants:
        held = replace(estimate, priors=dict.fromkeys(constants, Prior(0.0)))
        slopes = np.hstack([slopes, slopes_of(held.surface()) * [constants[name] for name in held.free_names()]])
    absent, at_states = objective.other_columns(trial, slopes[: -len(states)])[:rows], slopes[-len(states) :]
    sizes = np.ones(absent.shape[1])
    sizes[: len(_ABSENT)] = _SIZE / np.linalg.norm(absent[objective.similarity_rows, : len(_ABSENT)], axis=0)
    absent, at_states = absent * sizes, at_states * sizes

    # The fitted coefficients have taken up what they can of each absent term; the data bound the rest.
    matrix, residuals = (own[:rows] for own in objective.linearized(trial))
    norms = np.linalg.norm(matrix, axis=0) + 1e-100
    taken_up = np.linalg.lstsq(matrix / norms, absent, rcond=1e-14)[0] / norms[:, None]
    rest = absent - matrix @ taken_up
    spread = np.linalg.inv(np.linalg.qr(np.vstack([rest, np.eye(len(sizes))]), mode="r"))
    likeliest = spread @ (spread.T @ (rest.T @ residuals))
    by_coefficient = np.nan_to_num(jacobian(surface, states, found))
    errors = at_states - by_coefficient @ (objective.value_slopes(trial.x)[:, None] * taken_up)
    errors, known = errors @ np.column_stack([spread, likeliest]), by_coefficient @ factor

    total = np.linalg.norm(np.hstack([known, errors]), axis=1, keepdims=True) + 1e-300
    ridge = _RIDGE * np.eye(known.shape[1]) * np.linalg.norm(known / total, axis=0).min()
    targets = np.pad(errors / total, ((0, len(ridge)), (0, 0)))
    carried = np.linalg.lstsq(np.vstack([known / total, ridge]), targets, rcond=None)[0]
    return factor @ np.transpose(np.linalg.qr(np.vstack([np.eye(len(ridge)), carried.T]), mode="r"))
