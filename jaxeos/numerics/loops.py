"""Loops over the states of a batch, and over several trials of each state. The states are on the last axis."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.tracing import Tree, firmly_typed


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`where` over two pytrees."""
    return jax.tree.map(lambda true, false: jnp.where(condition, true, false), if_true, if_false)


def where_needed(needed: Array, compute: Callable[[], Tree], otherwise: Tree) -> Tree:
    """`select`, with the work of `compute` skipped where no state at hand needs it."""
    return lax.cond(needed.any(), lambda: _where(needed, compute(), otherwise), lambda: otherwise)


def repeat(step: Callable[[Tree], tuple[Tree, Array]], start: Tree, active: Array, limit: int) -> tuple[Tree, Array]:
    """Apply `step(state) -> (state, done)` to each active state until it is done, and tell which are.

    One that is done is held fixed, so its result does not depend on its neighbours in the batch.
    """

    def turn(carry: tuple[Tree, Array, Array]) -> tuple[Tree, Array, Array]:
        state, left, turns = carry
        moved, done = step(state)
        return _where(left, moved, state), left & ~done, turns + 1

    first: Any = *firmly_typed((start, active)), np.int32(0)
    end, left, _ = lax.while_loop(lambda carry: carry[1].any() & (carry[2] < limit), turn, first)
    return end, active & ~left


def while_any(left: Callable[[Tree], Array], step: Callable[[Tree], Tree], start: Tree) -> Tree:
    """Apply `step` as long as any state is `left`. It must itself spare those that are not."""
    return lax.while_loop(lambda state: left(state).any(), step, firmly_typed(start))


def _where(condition: Array, new: Tree, old: Tree) -> Tree:
    def chosen(new: Array, old: Array) -> Array:
        is_alike = jnp.shape(new) == old.shape == condition.shape and jnp.result_type(new) == old.dtype
        return lax.select(condition, new, old) if is_alike else jnp.where(condition, new, old).astype(old.dtype)

    return jax.tree.map(lambda new, old: chosen(new, jnp.asarray(old)), new, old)
