"""Small linear systems, one for each state, by Gauss-Jordan elimination that is vectorised over the states."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def identity(size: int, like: Array) -> Array:
    """The unit matrix with room for the axes of `like` behind it."""
    return jnp.eye(size, dtype=like.dtype).reshape((size, size) + (1,) * like.ndim)


def solve(matrix: Array, right: Array) -> Array:
    """With partial pivoting. `matrix` is (n, n, ...) and `right` is (n, k, ...)."""
    size = len(matrix)
    rows = np.arange(size).reshape((size,) + (1,) * (matrix.ndim - 2))

    def eliminate(k: Array, table: Array) -> Array:
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(table[:, k]), -1.0), axis=0)
        chosen = jnp.take_along_axis(table, best[None, None], axis=0, mode="promise_in_bounds")
        table = jnp.where((rows == best[None])[:, None], table[k][None], table)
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
