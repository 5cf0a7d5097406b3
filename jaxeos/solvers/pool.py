"""Iterate on the unfinished elements of a batch only.

Most trial phases of a flash are never needed or end in three steps, while a few take fifty. Stepping all together
would cost ten times as much, so the unfinished ones are gathered into blocks before each step.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.fusion import anywhere
from jaxeos._jax.tracing import Tree

_NUMBERS_PER_BLOCK = 4096  # lanes times components squared, about: a block's Hessians then stay in the cache


def lanes_for(components: int) -> int:
    return max(16, min(128, 16 * (_NUMBERS_PER_BLOCK // components**2 // 16)))


def repeat(
    step: Callable[[Any, Tree], tuple[Tree, Array]],
    fixed: object,
    start: Tree,
    active: Array,
    *,
    limit: int,
    lanes: int,
) -> tuple[Tree, Array]:
    """Apply `step(fixed, state) -> (state, done)` to each active element until it is done, and tell which are.

    The last axes of every array in `fixed` and `start` have the shape of `active`. `step` sees them as one axis.
    """
    size = active.size
    lanes = min(size, lanes) if jax.default_backend() == "cpu" else size
    constants, unpack_fixed = _pack(fixed, active.shape)
    rows, unpack = _pack((start, active), active.shape)

    def sweep(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, left, sweeps = carry
        (order,), count = jnp.nonzero(left, size=size), left.sum()

        def block(k: Array, rows: Array) -> Array:
            # The last block is filled up with copies of its last element.
            chosen = order[jnp.minimum(k * lanes + np.arange(lanes), count - 1)]
            state, done = step(
                unpack_fixed(_take(constants, chosen), (lanes,)), unpack(_take(rows, chosen), (lanes,))[0]
            )
            return rows.at[chosen].set(_pack((state, ~done), (lanes,))[0], mode="promise_in_bounds")

        rows = lax.fori_loop(0, (count + lanes - 1) // lanes, block, rows)
        return rows, rows[:, -1] > 0, sweeps + 1

    rows, _, _ = lax.while_loop(lambda c: anywhere(c[1]) & (c[2] < limit), sweep, (rows, active.ravel(), jnp.int32(0)))
    state, left = unpack(rows, active.shape)
    return state, active & ~left


def once(function: Callable[[Any], Any], fixed: Any, otherwise: Any, active: Array, *, lanes: int) -> Any:
    """`function(fixed)` for the active elements, and `otherwise` for the rest."""

    def step(fixed: Any, _: Any) -> tuple[Any, Array]:
        return function(fixed), jnp.ones(jax.tree.leaves(fixed)[0].shape[-1], bool)

    return repeat(step, fixed, otherwise, active, limit=1, lanes=lanes)[0]


def _take(rows: Array, chosen: Array) -> Array:
    return rows.at[chosen].get(mode="promise_in_bounds")


def _pack(tree: object, shape: tuple[int, ...]) -> tuple[Array, Callable[[Array, tuple[int, ...]], Any]]:
    """A row of floats for each element, which makes gathering a plain copy; and the way back."""
    leaves, treedef = jax.tree.flatten(tree)
    fronts = [leaf.shape[: leaf.ndim - len(shape)] for leaf in leaves]
    ends = np.cumsum([math.prod(front) for front in fronts])

    def unpack(rows: Array, shape: tuple[int, ...]) -> Any:
        pieces = zip(jnp.split(rows.T, ends[:-1]), fronts, leaves, strict=True)
        return jax.tree.unflatten(
            treedef, [piece.reshape(front + shape).astype(leaf.dtype) for piece, front, leaf in pieces]
        )

    return jnp.concatenate([leaf.reshape(-1, math.prod(shape)).astype(float) for leaf in leaves]).T, unpack
