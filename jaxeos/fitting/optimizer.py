"""Levenberg-Marquardt for stiff fits with robust losses, one-sided penalties and residuals that may not exist.

The last two rule out the solvers of SciPy and Optimistix. Nothing here knows about thermodynamics.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import qr, solve_triangular

from jaxeos.arrays import Floats

# What a step pays for each residual that ceases to exist: as much as a five-sigma point.
_LOST_ROW_COST = 25.0
_CORRECTIONS = 4
_WINDOW = 8
_MAX_PIECES = 300
_DAMPING_RANGE = (1e-10, 1e14)


class TrialPoint(NamedTuple):
    """The residuals at `x`. Of `bounds` only the positive ones count. NaN marks a row that does not exist here.

    `context` is the problem's own: whatever it needs for the Jacobian here.
    """

    x: Floats
    residuals: Floats
    bounds: Floats
    context: Any = None


class Problem(Protocol):
    def evaluate(self, x: Floats, near: TrialPoint) -> TrialPoint: ...

    def jacobians(self, trial: TrialPoint) -> tuple[Floats, Floats]:
        """Of the residuals and of the bounds."""

    def loss(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each residual's cost, and the cost's derivative in the squared residual."""

    def metric(self, jacobian: Floats) -> Floats:
        """For each variable, the inverse of a step that counts as long."""


class Minimum(NamedTuple):
    trial: TrialPoint
    converged: bool
    iterations: int


def minimize(
    problem: Problem,
    trial: TrialPoint,
    *,
    max_iterations: int,
    tolerance: float,
    on_step: Callable[[TrialPoint, float], None] = lambda *_: None,
) -> Minimum:
    """Descend until the cost, a χ², falls by less than the fraction `tolerance` in eight steps."""
    damping, gains = 1.0, []
    for iteration in range(max_iterations):
        model = _LinearModel(problem, trial)
        negligible = tolerance * max(model.cost, 1.0)
        # The damped step is the cheaper to find, and while it promises much the undamped one does too.
        dampings = damping, _DAMPING_RANGE[0]
        if all(model.gain(model.step(trial.residuals, trial.bounds, own)) < negligible / 100 for own in dampings):
            return Minimum(trial, True, iteration)
        while True:
            candidate, gain, expected = _corrected_step(problem, model, trial, damping)
            if gain > 0:
                break
            damping = max(5 * damping, 1e-4)
            if damping > _DAMPING_RANGE[1] or 0 <= expected < 1e-6 * negligible:
                # No step helps. That is a minimum only if the linear model promises little either.
                promised = model.gain(model.step(trial.residuals, trial.bounds, 100.0))
                return Minimum(trial, promised < 0.01 * model.cost + 1, iteration)
        factor = 0.2 if gain > 0.7 * expected else 1.0 if gain > 0.3 * expected else 2.0
        damping, trial = max(factor * damping, _DAMPING_RANGE[0]), candidate
        gains.append(gain)
        on_step(trial, model.cost - gain)
        if len(gains) >= _WINDOW and sum(gains[-_WINDOW:]) < negligible:
            return Minimum(trial, True, iteration + 1)
    return Minimum(trial, False, max_iterations)


def _corrected_step(
    problem: Problem, model: "_LinearModel", here: TrialPoint, damping: float
) -> tuple[TrialPoint, float, float]:
    """A step, bent to follow a curved valley: what the linear model missed is added to it and it is solved again.

    This is geodesic acceleration (Transtrum and Sethna 2012), repeated, since residuals cost far less than Jacobians.
    """
    step = model.step(here.residuals, here.bounds, damping)
    expected = model.gain(step)
    best, best_gain = here, -np.inf
    for _ in range(_CORRECTIONS + 1):
        candidate = problem.evaluate(here.x + step, here)
        gain = _gain(problem, here, candidate)
        if not gain > best_gain:
            break
        best, best_gain = candidate, gain
        if gain > 0.8 * expected:
            break
        residuals = np.where(np.isnan(candidate.residuals), here.residuals, candidate.residuals - model.jacobian @ step)
        bounds = np.where(np.isnan(candidate.bounds), here.bounds, candidate.bounds - model.bound_jacobian @ step)
        step = model.step(residuals, bounds, damping, step)
    return best, best_gain, expected


def _costs(problem: Problem, trial: TrialPoint) -> Floats:
    return np.concatenate([problem.loss(trial.residuals)[0], np.maximum(trial.bounds, 0) ** 2])


def total_cost(problem: Problem, trial: TrialPoint) -> float:
    return float(np.nansum(_costs(problem, trial)))


def _gain(problem: Problem, old: TrialPoint, new: TrialPoint) -> float:
    before, after = _costs(problem, old), _costs(problem, new)
    return float(np.nansum(before - after) - _LOST_ROW_COST * np.sum(np.isnan(after) & ~np.isnan(before)))


class _LinearModel:
    """The problem linearised at one trial, with the loss's weights frozen there."""

    def __init__(self, problem: Problem, trial: TrialPoint) -> None:
        self.jacobian, self.bound_jacobian = problem.jacobians(trial)
        self.cost = total_cost(problem, trial)
        self._trial = trial
        self._weights = np.sqrt(np.where(np.isnan(trial.residuals), 0.0, problem.loss(trial.residuals)[1]))
        weighted = self._weights[:, None] * self.jacobian
        self._metric = problem.metric(weighted)
        self._q, self._r = qr(weighted, mode="economic", check_finite=False)

    def _projected(self, residuals: Floats) -> Floats:
        return self._q.T @ (self._weights * np.nan_to_num(residuals))

    def _value(self, projected: Floats, bounds: Floats, step: Floats) -> float:
        parts = projected + self._r @ step, np.fmax(bounds + self.bound_jacobian @ step, 0)
        return float(sum(part @ part for part in parts))

    def gain(self, step: Floats) -> float:
        projected, bounds = self._projected(self._trial.residuals), self._trial.bounds
        return self._value(projected, bounds, 0 * step) - self._value(projected, bounds, step)

    def step(self, residuals: Floats, bounds: Floats, damping: float, guess: Floats | None = None) -> Floats:
        """Minimise the damped model, which is piecewise quadratic, by Newton's method on the active bounds."""
        count = len(self._metric)
        smooth = np.vstack([self._r, np.diag(np.sqrt(damping) * self._metric)])
        smooth = _triangle(smooth, np.concatenate([self._projected(residuals), np.zeros(count)]))
        exists = np.isfinite(bounds)
        slopes, bounds = self.bound_jacobian[exists], bounds[exists]
        step = np.zeros(count) if guess is None else guess
        for _ in range(_MAX_PIECES):
            now = bounds + slopes @ step
            active = now > 0
            triangle = _triangle(np.vstack([smooth[:, :-1], slopes[active]]), np.append(smooth[:, -1], bounds[active]))
            direction = -solve_triangular(triangle[:, :-1], triangle[:, -1], check_finite=False) - step
            change = slopes @ direction
            if np.array_equal(active, now + change > 0):
                return step + direction
            length = _best_length(smooth @ np.append(step, 1.0), smooth[:, :-1] @ direction, now, change)
            if not length > 0:
                break
            step = step + length * direction
        return step


def _triangle(matrix: Floats, right: Floats) -> Floats:
    """The least-squares problem as a triangle, with its right-hand side as the last column."""
    return qr(np.column_stack([matrix, right]), mode="r", check_finite=False)[0][: matrix.shape[1]]


def _best_length(residuals: Floats, slopes: Floats, bounds: Floats, changes: Floats) -> float:
    """The t that minimises |residuals + t slopes|² + |max(bounds + t changes, 0)|², whose slope is a broken line."""
    active = bounds > 0
    turning = np.flatnonzero(np.where(active, changes < 0, changes > 0))
    turning = turning[np.argsort(-bounds[turning] / changes[turning])]
    kinks, signed = -bounds[turning] / changes[turning], np.abs(changes[turning])
    offsets = np.cumsum(np.append(residuals @ slopes + bounds[active] @ changes[active], signed * bounds[turning]))
    rises = np.cumsum(np.append(slopes @ slopes + changes[active] @ changes[active], signed * changes[turning]))
    piece = np.argmax(np.append(offsets[:-1] + rises[:-1] * kinks >= 0, True))
    return float(-offsets[piece] / rises[piece])
