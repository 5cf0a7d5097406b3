"""The choice of a batch of measurements in a linear model whose unknowns have unit variance.

A candidate is a row of changes over its own uncertainty; the aim is the least sum of the targets' variances.
"""

import numpy as np
from scipy.linalg import solve_triangular

from jaxeos.arrays import Floats

_MOST_ROUNDS = 10


def best_batch(targets: Floats, candidates: Floats, count: int) -> tuple[list[int], list[float]]:
    """The rows in the order of their worth, and the variance that is left after each."""
    targets = _root(targets)
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(_best_beside(targets, candidates, chosen))
    # One at a time misses points that are only worth much together, such as two that give a slope.
    for _ in range(_MOST_ROUNDS):
        before = set(chosen)
        for _ in range(count):
            chosen = [*chosen[1:], _best_beside(targets, candidates, chosen[1:])]
        if set(chosen) == before:
            break
    batch = candidates[chosen]
    order: list[int] = []
    for _ in range(count):
        order.append(_best_beside(targets, batch, order))
    left = [float(np.sum(_given(batch[order[: k + 1]], targets) ** 2)) for k in range(count)]
    return [chosen[k] for k in order], left


def _best_beside(targets: Floats, candidates: Floats, taken: list[int]) -> int:
    aims, rows = np.split(_given(candidates[taken], np.vstack([targets, candidates])), [len(targets)])
    gain = np.sum((rows @ aims.T) ** 2, axis=1) / (1 + np.sum(rows**2, axis=1))
    gain[taken] = -1
    return int(np.argmax(gain))


def _root(rows: Floats) -> Floats:
    """A triangle with the same sums of squares and products."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _given(measured: Floats, rows: Floats) -> Floats:
    """The rows in the unknowns of unit variance that the `measured` ones leave. No square is formed, to keep digits."""
    root = _root(np.vstack([measured, np.eye(rows.shape[1])]))
    return solve_triangular(root, rows.T, trans="T").T
