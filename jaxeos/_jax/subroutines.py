"""Parts of a kernel that are traced and compiled once, however often they are called."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import lax

from jaxeos._jax.packed import Packed, pack
from jaxeos._jax.tracing import firmly_typed, is_on_cpu, lenient

Function = TypeVar("Function", bound=Callable[..., Any])

SUBROUTINE = "subroutine_"  # begins the name of its `jit`


def subroutine(function: Function) -> Function:
    """As `traced_once`, and in machine code it is one function."""
    return traced_once(function, SUBROUTINE)


def traced_once(function: Function, prefix: str = "") -> Function:
    """The function takes a model, pytrees of arrays, and hashable options by name."""

    def unpacking(options: tuple[tuple[str, Any], ...], packed: Packed, *arguments: Any) -> Any:
        with lenient():
            return function(packed.model, *arguments, **dict(options))

    unpacking.__name__ = prefix + function.__name__
    compiled = jax.jit(unpacking, static_argnums=0)

    @wraps(function)
    def call(model: Any, *arguments: Any, **options: Any) -> Any:
        return compiled(tuple(options.items()), pack(model), *arguments)

    return cast(Function, call)


def trial_by_trial(function: Function) -> Function:
    """A `subroutine` on one axis of states, which also takes several trials of each, such as two phases.

    Those are on the axis before the states in all arrays. The first argument after the model has no other axes.
    """
    once = subroutine(function)

    @wraps(function)
    def call(model: Any, first: Any, *others: Any, **options: Any) -> Any:
        if first.ndim <= 1:
            return once(model, *firmly_typed((first, *others)), **options)
        rows = jax.tree.map(lambda own: jnp.moveaxis(own, -2, 0), (first, *others))
        results = for_each_row(lambda row: call(model, *row, **options), rows)
        return jax.tree.map(lambda own: jnp.moveaxis(own, 0, -2), results)

    return cast(Function, call)


def for_each_row(function: Callable[[Any], Any], rows: Any) -> Any:
    """Along the first axis: in turn on a CPU, and all at once on an accelerator."""
    return (partial(lax.map, function) if is_on_cpu() else jax.vmap(function))(rows)
