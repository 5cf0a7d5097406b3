"""The primitive behind `fusion.fused`. Only `fusion` imports this, and does without it if that fails.

Only a reduction may have several outputs in XLA. So each array is padded with one dummy element and the pair is
reduced back to the real one: the optimiser removes the detour, and one vectorised loop remains.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from jaxeos._jax.tracing import Tree

_fused_p = Primitive("jaxeos_fused")
_fused_p.multiple_results = True


def fused(tree: Tree) -> Tree:
    leaves, treedef = jax.tree.flatten(tree)
    return jax.tree.unflatten(treedef, _fused_p.bind(*jnp.broadcast_arrays(*leaves))) if leaves else tree


def pruned(function: Callable[[Tree], Tree]) -> Callable[[Tree], Tree]:
    def without_waste(tree: Tree) -> Tree:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(tree)
        open_jaxpr = closed.jaxpr.replace(constvars=[], invars=[*closed.jaxpr.constvars, *closed.jaxpr.invars])
        jaxpr, _ = partial_eval.dce_jaxpr(open_jaxpr, [True] * len(closed.out_avals), instantiate=True)
        results = jax.core.eval_jaxpr(jaxpr, [], *closed.consts, *jax.tree.leaves(tree))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return without_waste


def try_out() -> None:
    """Raise if this JAX cannot differentiate, batch, prune or lower the primitive. Nothing is compiled."""

    def product(x: Array) -> Array:
        first, second, _ = fused((x, -x, x))
        return lax.mul(first, second)

    slopes = jax.vmap(jax.grad(pruned(product)))
    jax.jit(slopes).lower(jax.ShapeDtypeStruct((2,), np.float32))


def _through_reduction(*arrays: Array) -> list[Array]:
    if len(arrays) == 1:  # a plain sum would be handed to a library, and not fused
        return list(arrays)
    rank = arrays[0].ndim
    # Adding −0.0 changes no number, not even the sign of a zero, so the compiler may drop the addition.
    zeros = [np.array(-0.0, array.dtype) for array in arrays]
    padding = [(0, 0, 0)] * rank + [(1, 0, 0)]
    padded = [lax.pad(array[..., None], zero, padding) for array, zero in zip(arrays, zeros, strict=True)]
    return lax.reduce(padded, zeros, lambda left, right: list(map(jnp.add, left, right)), (rank,))


def _fused_nonzero(values: Any) -> list[Any]:
    """Fuse tangents or cotangents, leaving out those that are known to be zero."""
    results = iter(fused([value for value in values if type(value) is not ad.Zero]))
    return [value if type(value) is ad.Zero else next(results) for value in values]


def _batch(arrays: Any, axes: Any) -> Any:
    size = next(array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None)
    fronted = [
        jnp.broadcast_to(array, (size, *array.shape)) if axis is None else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arrays, axes, strict=True)
    ]
    return _fused_p.bind(*fronted), [0] * len(arrays)


def _transpose(cotangents: Any, *arrays: Any) -> list[Any]:
    pairs = zip(arrays, _fused_nonzero(cotangents), strict=True)
    return [cotangent if ad.is_undefined_primal(array) else None for array, cotangent in pairs]


def _drop_unused(used: list[bool], *arguments: Any) -> tuple[list[bool], Any]:
    call = arguments[-1]  # JAX 0.12 passes one argument more than 0.10, before this one
    inputs, outputs = (list(compress(variables, used)) for variables in (call.invars, call.outvars))
    return used, call.replace(invars=inputs, outvars=outputs) if outputs else None


_fused_p.def_impl(lambda *arrays: list(arrays))
_fused_p.def_abstract_eval(lambda *avals: list(avals))
mlir.register_lowering(_fused_p, lambda _, *arrays: list(arrays))
mlir.register_lowering(_fused_p, mlir.lower_fun(_through_reduction, multiple_results=True), platform="cpu")
ad.primitive_jvps[_fused_p] = lambda primals, tangents: (fused(list(primals)), _fused_nonzero(tangents))
ad.primitive_transposes[_fused_p] = _transpose
batching.primitive_batchers[_fused_p] = _batch
partial_eval.dce_rules[_fused_p] = _drop_unused
