"""Calculations made of stages, which are compiled one by one on concrete arrays, and as a whole under `jit`.

A mixture's flashes have most of their parts in common, and each part takes seconds to compile. Called from Python
in turn, the stability test is compiled once for all of them.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.compiler import ONE_CORE, jit_with_options
from jaxeos._jax.fusion import anywhere
from jaxeos._jax.tracing import broadcasting, is_untransformed
from jaxeos._jax.packed import Packed

Result = TypeVar("Result")


def stage(function: Callable[..., Result]) -> Callable[..., Result]:
    """The function takes a model, arrays, and static options by name. The stage takes the model packed."""

    def unpacking(options: tuple[tuple[str, Any], ...], packed: Packed, *arguments: Any) -> Result:
        return broadcasting(function)(packed.model, *arguments, **dict(options))

    unpacking.__name__ = function.__name__
    alone, within = jit_with_options(unpacking, ONE_CORE, static_argnums=0), jax.jit(unpacking, static_argnums=0)

    @wraps(function)
    def staged(packed: Packed, *arguments: Any, **options: Any) -> Result:
        compiled = alone if is_untransformed() and jax.default_backend() == "cpu" else within
        return compiled(tuple(options.items()), packed, *arguments)

    return staged


def in_blocks(function: Callable[[Any], Result], elements: Any, most: int) -> Result:
    """On a CPU, in pieces along the first axis that stay in the cache. An accelerator wants all elements at once."""
    total = len(jax.tree.leaves(elements)[0])
    count = -(-total // most)
    if count <= 1 or jax.default_backend() != "cpu":
        return function(elements)
    size = -(-total // count)

    def in_pieces(array: Array) -> Array:
        padding = [(0, count * size - total)] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, padding, "edge").reshape(count, size, *array.shape[1:])

    results = lax.map(function, jax.tree.map(in_pieces, elements))
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:total], results)


def while_any(left: Callable[[Result], Array], step: Callable[[Result], Result], state: Result) -> Result:
    """Repeat `step`, which calls stages, while some element is `left`."""
    if not is_untransformed():
        return lax.while_loop(lambda state: anywhere(left(state)), step, state)
    while np.asarray(left(state)).any():
        state = step(state)
    return state


def where_any(wanted: Array, step: Callable[[Result], Result], state: Result) -> Result:
    """Take `step`, which calls stages, if some element wants it. On concrete arrays it is compiled only then."""
    if not is_untransformed():
        return lax.cond(anywhere(wanted), step, lambda state: state, state)
    return step(state) if np.asarray(wanted).any() else state
