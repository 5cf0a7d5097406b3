"""The best few columns of a linear least-squares problem: stepwise regression with exchange, after Wagner (1974)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxeos.arrays import Floats, Indices

# A column that the others reproduce to this relative accuracy adds only rounding error.
_DEPENDENT = 1e-7


class Subset(NamedTuple):
    columns: tuple[int, ...]
    coefficients: Floats
    standard_errors: Floats
    residuals: Floats


class Regression:
    """`target` ≈ `always` a + `candidates` n, where a is always free and all but a few n are zero."""

    def __init__(self, always: Floats, candidates: Floats, target: Floats) -> None:
        basis = np.linalg.qr(always)[0]
        self._norms = np.linalg.norm(candidates, axis=0) + 1e-300
        self._candidates = _without(basis, candidates / self._norms)
        self._target = _without(basis, target)
        self._freedom = len(target) - always.shape[1]
        # The search needs only the triangular factor, whose size does not depend on the number of rows.
        self._triangle = np.asarray(np.linalg.qr(np.column_stack([self._candidates, self._target]), mode="r"))

    def squares_after_adding(self, columns: Sequence[int]) -> Floats:
        """The sum of squares with `columns` and each one candidate more."""
        rest = _without(np.linalg.qr(self._triangle[:, list(columns)])[0], self._triangle)
        candidates, target = rest[:, :-1], rest[:, -1]
        norms = np.linalg.norm(candidates, axis=0)
        gains = np.where(norms > _DEPENDENT, (target @ candidates) / np.maximum(norms, _DEPENDENT), 0.0) ** 2
        return np.where(norms > _DEPENDENT, target @ target - gains, np.inf)

    def best_subsets(self, most: int) -> Iterator[Subset]:
        """The best subset found of each size, by adding, exchanging and dropping columns until nothing improves."""
        best: dict[int, tuple[float, list[int]]] = {0: (np.inf, [])}
        size = 0
        while size < most:
            squares = self.squares_after_adding(best[size][1])
            if np.isinf(squares.min()):
                break
            size += 1
            self._offer(best, [*best[size - 1][1], int(squares.argmin())], float(squares.min()))
            while size > 2 and self._offer(best, *self._without_weakest(best[size][1])):
                size -= 1
        return (self.solve(best[size][1]) for size in sorted(best) if size)

    def _without_weakest(self, columns: list[int]) -> tuple[list[int], float]:
        options = [columns[:k] + columns[k + 1 :] for k in range(len(columns))]
        squares = [self.squares_after_adding(option[:-1])[option[-1]] for option in options]
        return options[int(np.argmin(squares))], float(min(squares))

    def _offer(self, best: dict[int, tuple[float, list[int]]], columns: list[int], squares: float) -> bool:
        unchanged = 0
        while unchanged < len(columns):
            oldest, columns = columns[0], columns[1:]
            options = self.squares_after_adding(columns)
            improves = options.min() < squares * (1 - 1e-6) and options.argmin() != oldest and options.min() > 0
            columns.append(int(options.argmin()) if improves else oldest)
            squares, unchanged = (float(options.min()), 0) if improves else (squares, unchanged + 1)
        if not 0 < squares < best.get(len(columns), (np.inf,))[0] * (1 - 1e-6) and len(columns) in best:
            return False
        best[len(columns)] = squares, columns
        return True

    def solve(self, columns: Sequence[int]) -> Subset:
        columns = sorted(columns)
        basis, triangle = np.linalg.qr(self._candidates[:, columns])
        inverse = np.linalg.inv(triangle) / self._norms[columns, None]
        residuals = _without(basis, self._target)
        scatter = np.sqrt(residuals @ residuals / max(self._freedom - len(columns), 1))
        errors = scatter * np.linalg.norm(inverse, axis=1)
        return Subset(tuple(columns), inverse @ (basis.T @ self._target), errors, residuals)


def cross_validate(always: Floats, candidates: Floats, target: Floats, folds: Sequence[Indices], most: int) -> Floats:
    """The residuals by size of subset and row, each from a search that never saw the row's fold.

    Repeating only the fit would flatter large subsets, whose very choice follows the noise.
    """
    unseen = np.full((most, len(target)), np.nan)
    for fold in folds:
        seen = np.setdiff1d(np.arange(len(target)), fold)
        norms = np.linalg.norm(always, axis=0)
        inverse = np.linalg.pinv(always[seen] / norms)
        for subset in Regression(always[seen], candidates[seen], target[seen]).best_subsets(most):
            rest = target - candidates[:, subset.columns] @ subset.coefficients
            unseen[len(subset.columns) - 1, fold] = rest[fold] - always[fold] / norms @ (inverse @ rest[seen])
    return unseen


def left_out(basis: Floats, residuals: Floats, groups: Sequence[Indices]) -> Floats:
    """Each row's residual had the fit not seen that row, or its whole group. `basis` spans the fitted columns."""
    unseen = residuals / np.maximum(1 - np.sum(basis**2, axis=1), 1e-6)
    for rows in groups:
        own = basis[rows]
        remaining = (1 + 1e-9) * np.eye(basis.shape[1]) - own.T @ own
        unseen[rows] = residuals[rows] + own @ np.linalg.solve(remaining, own.T @ residuals[rows])
    return unseen


def _without(basis: Floats, columns: Floats) -> Floats:
    """What an orthonormal basis does not span. Projecting twice removes the rounding error of the first time."""
    for _ in range(2):
        columns = columns - basis @ (basis.T @ columns)
    return columns
