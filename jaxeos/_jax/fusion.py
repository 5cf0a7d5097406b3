"""Have XLA compute several arrays in one loop.

On the CPU, XLA compiles a loop for each output and for each costly value that two outputs share. α with its
derivatives then becomes sixty loops and a solver's step forty, each taking some 20 ms to compile and a pass over
memory to run. Nothing here changes a value.
"""

import importlib
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from operator import add
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxeos._jax.tracing import Tree


def fused(tree: Tree) -> Tree:
    """The identity on a pytree of arrays, broadcast to one shape. It is differentiable."""
    if primitive := _primitive():
        return primitive.fused(tree)
    leaves, treedef = jax.tree.flatten(tree)
    return jax.tree.unflatten(treedef, jnp.broadcast_arrays(*leaves))


def pruned(function: Callable[[Tree], Tree]) -> Callable[[Tree], Tree]:
    """`function` without what it computes and does not use. XLA cannot drop an output of `fused`, and JAX does not
    look into the body of a while loop."""
    return primitive.pruned(function) if (primitive := _primitive()) else function


@cache
def _primitive() -> ModuleType | None:
    try:
        primitive = importlib.import_module("jaxeos._jax.primitive")
        with ThreadPoolExecutor(1) as thread:  # which has none of the caller's traces, meshes and settings
            thread.submit(primitive.try_out).result()
    except Exception as error:  # JAX promises nothing about how its internals fail
        message = f"jaxeos cannot fuse its loops with JAX {jax.__version__}, and will be slower ({error!r:.200})"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return None
    return primitive


def anywhere(condition: Array) -> Array:
    """`jnp.any` in one loop. XLA splits a plain reduction into three or four, and leaves one of two arrays alone."""
    starts, axes = (jnp.array(False), jnp.array(True)), range(condition.ndim)
    some, none = lax.reduce((condition, ~condition), starts, lambda a, b: (a[0] | b[0], a[1] & b[1]), axes)
    return some & ~none


@jax.custom_jvp
def joint_sums(arrays: tuple[Array, ...]) -> tuple[Array, ...]:
    """Sum arrays over their first axis in one pass: XLA then compiles one loop for them all."""
    zeros = tuple(jnp.zeros((), array.dtype) for array in arrays)
    return tuple(lax.reduce(arrays, zeros, lambda left, right: tuple(map(add, left, right)), (0,)))


@joint_sums.defjvp
def _joint_sums_jvp(primals: Any, tangents: Any) -> Any:
    # JAX's own rule for a general reduction builds a tree of slices; a sum is simply linear.
    return joint_sums(*primals), tuple(tangent.sum(axis=0) for tangent in tangents[0])
