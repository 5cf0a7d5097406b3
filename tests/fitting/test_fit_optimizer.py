"""The optimiser and the subset search, on problems whose answers SciPy or brute force give."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

from jaxeos.fitting.optimizer import TrialPoint, minimize, total_cost
from jaxeos.fitting.weighting import LOSSES
from jaxeos.solvers.subsets import Regression, cross_validate, left_out

seeds = st.integers(0, 10**6)


class Problem:
    def __init__(self, residuals, jacobian, *, bounds=None, loss="squares"):
        self.residuals, self.jacobian, self.bounds, self.loss = residuals, jacobian, bounds, LOSSES[loss]

    def _bounds(self, x):
        return self.bounds or (np.zeros((0, len(x))), np.zeros(0))

    def evaluate(self, x, near=None):
        matrix, offset = self._bounds(x)
        return TrialPoint(x, self.residuals(x), matrix @ x + offset)

    def jacobians(self, trial):
        return self.jacobian(trial.x), self._bounds(trial.x)[0]

    def metric(self, jacobian):
        return np.ones(jacobian.shape[1])

    def solve(self, start, iterations=200):
        return minimize(self, self.evaluate(np.array(start, float)), max_iterations=iterations, tolerance=1e-12)


def test_a_curved_valley():
    problem = Problem(
        lambda x: np.array([1e3 * (x[1] - x[0] ** 2), 1 - x[0]]), lambda x: np.array([[-2e3 * x[0], 1e3], [-1, 0]])
    )
    assert not problem.solve([-1.2, 1], iterations=2).converged
    minimum = problem.solve([-1.2, 1])
    assert minimum.converged
    np.testing.assert_allclose(minimum.trial.x, 1, atol=1e-5)


@settings(max_examples=20)
@given(seeds, st.sampled_from([1.0, 1e2, 1e4]))
def test_many_stiff_bounds_agree_with_scipy(seed, stiffness):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(30, 12)), rng.normal(size=30) * 10
    B, c = stiffness * rng.normal(size=(100, 12)), -stiffness * rng.random(100)
    problem = Problem(lambda x: A @ x - b, lambda x: A, bounds=(B, c))
    # A one-sided penalty is a residual with a slack variable that cannot be negative.
    with_slack = np.block([[A, np.zeros((30, 100))], [B, np.eye(100)]])
    known = lsq_linear(with_slack, np.r_[b, -c], bounds=(np.r_[[-np.inf] * 12, [0] * 100], np.inf), method="bvls")
    assert total_cost(problem, problem.solve(np.zeros(12)).trial) == pytest.approx(2 * known.cost, rel=1e-7)


@pytest.mark.parametrize(("loss", "scale"), [("huber", 2), ("cauchy", 3)])
def test_robust_losses_agree_with_scipy(loss, scale):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(50, 3))
    b = A @ [1, 2, 3] + rng.normal(size=50) + 40 * (np.arange(50) < 5)
    known = least_squares(lambda x: A @ x - b, np.ones(3), loss=loss, f_scale=scale, ftol=1e-14, xtol=1e-14).x
    found = Problem(lambda x: A @ x - b, lambda x: A, loss=loss).solve(np.ones(3))
    np.testing.assert_allclose(found.trial.x, known, atol=1e-5)


def test_a_step_to_where_a_residual_does_not_exist_is_shortened():
    problem = Problem(lambda x: np.log(np.where(x > 0, x, np.nan) / 0.01), lambda x: np.diag(1 / x))
    assert problem.solve([1.0]).trial.x == pytest.approx([0.01])


@settings(max_examples=20)
@given(seeds)
def test_the_search_finds_the_best_subset_of_a_sparse_problem(seed):
    rng = np.random.default_rng(seed)
    always, candidates = np.ones((60, 1)), rng.normal(size=(60, 10)) + rng.normal(size=(60, 1))
    target = 5 + candidates[:, rng.choice(10, 3, replace=False)] @ [1, -2, 3] + 0.1 * rng.normal(size=60)

    def squares(columns):
        return np.linalg.lstsq(np.hstack([always, candidates[:, columns]]), target)[1][0]

    *_, found = Regression(always, candidates, target).best_subsets(3)
    assert found.columns == min(combinations(range(10), 3), key=squares)


@settings(max_examples=20)
@given(seeds)
def test_left_out_residuals_equal_those_of_a_refit(seed):
    rng = np.random.default_rng(seed)
    A, b, group = rng.normal(size=(20, 4)), rng.normal(size=20), np.arange(5)
    unseen = left_out(np.linalg.qr(A)[0], b - A @ np.linalg.lstsq(A, b)[0], [group])
    for rows in (group, [7]):
        refitted = np.linalg.lstsq(np.delete(A, rows, axis=0), np.delete(b, rows))[0]
        np.testing.assert_allclose(unseen[rows], (b - A @ refitted)[rows], atol=1e-6)


def test_cross_validation_is_not_fooled_by_terms_chosen_from_noise():
    rng = np.random.default_rng(0)
    problem = np.ones((60, 1)), rng.normal(size=(60, 100)), rng.normal(size=60)
    *_, largest = Regression(*problem).best_subsets(8)
    unseen = cross_validate(*problem, np.array_split(np.arange(60), 10), 8)
    assert np.std(largest.residuals) < 0.7 < 1 < np.std(unseen[-1])
