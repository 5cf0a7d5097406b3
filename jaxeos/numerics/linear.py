"""Small linear systems, one for each state, in forms that are vectorised over the states."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import for_each_row

_MOST_AT_ONCE = 6  # directions. More go through a loop, which is much quicker to compile


def identity(size: int, like: Array) -> Array:
    """The unit matrix with room for the axes of `like` behind it."""
    return jnp.eye(size, dtype=like.dtype).reshape((size, size) + (1,) * like.ndim)


def with_jacobian(function: Callable[[Any], Any], unknowns: Any) -> tuple[Any, Any]:
    """Of a function that treats each state by itself. The unknowns are a tuple, or on the first axis of an array."""
    values, along = jax.linearize(function, unknowns)
    if isinstance(unknowns, tuple):
        zero, one = jnp.zeros_like(unknowns[0]), jnp.ones_like(unknowns[0])
        columns = [along(tuple(one if i == k else zero for i in range(len(unknowns)))) for k in range(len(unknowns))]
        return values, [list(row) for row in zip(*columns, strict=True)]
    directions = jnp.broadcast_to(identity(len(unknowns), unknowns[0]), (len(unknowns), *unknowns.shape))
    if len(unknowns) <= _MOST_AT_ONCE:
        return values, jax.vmap(along, out_axes=1)(directions)
    return values, for_each_row(along, directions).swapaxes(0, 1)


def by_cramer(matrix: list[list[Array]], right: list[Array]) -> list[Array]:
    """One, two or four unknowns, in blocks of two, which needs no scaling. The first block must be regular."""
    if len(right) == 1:
        return [right[0] / matrix[0][0]]
    if len(right) == 2:
        (a, b), (c, d) = matrix
        determinant = a * d - b * c
        return [(d * right[0] - b * right[1]) / determinant, (a * right[1] - c * right[0]) / determinant]
    top, bottom = matrix[:2], matrix[2:]
    corner = [row[:2] for row in top]
    couplings = [by_cramer(corner, [row[j] for row in top]) for j in (2, 3)]
    partial = by_cramer(corner, right[:2])
    complement = [[row[2 + j] - row[0] * x - row[1] * y for j, (x, y) in enumerate(couplings)] for row in bottom]
    remainder = [right[2 + i] - row[0] * partial[0] - row[1] * partial[1] for i, row in enumerate(bottom)]
    last = by_cramer(complement, remainder)
    return [partial[i] - couplings[0][i] * last[0] - couplings[1][i] * last[1] for i in (0, 1)] + last


def solve(matrix: Array, right: Array) -> Array:
    """Gauss-Jordan elimination with partial pivoting. `matrix` is (n, n, ...) and `right` is (n, k, ...)."""
    size = len(matrix)
    rows = np.arange(size).reshape((size,) + (1,) * (matrix.ndim - 2))

    def eliminate(k: Array, table: Array) -> Array:
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(table[:, k]), -1.0), axis=0)
        is_best = (rows == best[None])[:, None]
        chosen = jnp.where(is_best, table, 0.0).sum(axis=0, keepdims=True)
        table = jnp.where(is_best, table[k][None], table)
        scaled = chosen * (1 / chosen[:, k][:, None])
        return jnp.where((rows == k)[:, None], scaled, table - table[:, k][:, None] * scaled)

    return lax.fori_loop(0, size, eliminate, jnp.concatenate([matrix, right], axis=1))[:, size:]


def downhill(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve a Hessian's system with each pivot made positive, and give the least pivot as it was.

    The solution then leads downhill even on a saddle. The matrix may be a symmetric one with its columns scaled.
    """
    size = len(matrix)
    rows = np.arange(size).reshape((size, 1) + (1,) * (matrix.ndim - 2))

    def eliminate(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, least = carry
        pivot = table[k, k]
        scaled = (table[k] * (1 / jnp.maximum(jnp.abs(pivot), 1e-14))[None])[None]
        return jnp.where(rows == k, scaled, table - table[:, k][:, None] * scaled), jnp.minimum(least, pivot)

    start = jnp.concatenate([matrix, right[:, None]], axis=1), jnp.full_like(right[0], jnp.inf)
    table, least = lax.fori_loop(0, size, eliminate, start)
    return table[:, size], least


def least_eigenpair(matrix: Array) -> tuple[Array, Array]:
    """Of a symmetric matrix. With its spectrum turned over, repeated squaring leaves that direction alone."""

    def square(_: Array, power: Array) -> Array:
        product = jnp.einsum("ij...,jk...->ik...", power, power)
        return product * (1 / jnp.trace(product))

    unit = identity(len(matrix), matrix[0, 0])
    projector = lax.fori_loop(0, 30, square, (1 + jnp.abs(matrix).sum(axis=1).max(axis=0)) * unit - matrix)
    widest = np.arange(len(matrix)).reshape(unit.shape[1:]) == jnp.argmax((unit * projector).sum(axis=0), axis=0)
    vector = jnp.where(widest[:, None], projector, 0.0).sum(axis=0)
    vector *= lax.rsqrt((vector**2).sum(axis=0))
    return (vector[:, None] * matrix * vector[None]).sum(axis=(0, 1)), vector
