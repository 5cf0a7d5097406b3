"""Run a task inside `jit`, `vmap` and `grad`.

A large batch is worked through in blocks. A block stays in the CPU's cache, iterates only as long as its own worst
element, and skips the two-phase work if it has no such state. Under `vmap` the mapped axis joins the batch, so
that mapping a scalar call is as fast as passing the array.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from jaxeos._jax.tracing import frozen
from jaxeos.runtime.sharding import over_devices
from jaxeos._jax.packed import Packed
from jaxeos.solvers.stages import in_blocks
from jaxeos.solvers.task import SMALL_BATCH, Inputs, Task


@partial(jax.jit, static_argnums=(0, 1))
def run(task: Task, shape: tuple[int, ...], packed: Packed, inputs: Inputs, solution: Any = None) -> Any:
    """The inputs broadcast to this shape. `solution` is theirs, if it is known."""
    inputs = task.broadcast(jnp, inputs, shape)
    if not math.prod(shape):
        like = jax.eval_shape(partial(run, task, ()), packed, tuple(jnp.zeros(x.shape[len(shape) :]) for x in inputs))
        return jax.tree.map(lambda leaf: jnp.zeros(shape + leaf.shape, leaf.dtype), like)
    if solution is None:
        return _differentiable(task, packed, inputs)
    return _elementwise(task, task.assemble, packed, (inputs, solution), task.block)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(task: Task, packed: Packed, inputs: Inputs) -> Any:
    return _mappable(task, task.evaluate, packed, inputs)


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _assemble_again(task: Task, primals: Any, tangents: Any) -> Any:
    """No formula of its own: the solution is found without derivatives, and JAX differentiates its assembly."""
    solution = _mappable(task, task.solve, *frozen(primals))
    (leaves, treedef), directions = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    moving = [k for k, direction in enumerate(directions) if not isinstance(direction, SymbolicZero)]
    by_coefficients = any(k < len(primals[0].arrays) for k in moving)

    def assemble(*moved: Array) -> Any:
        replacements = dict(zip(moving, moved, strict=True))
        packed, inputs = jax.tree.unflatten(treedef, [replacements.get(k, leaf) for k, leaf in enumerate(leaves)])
        if by_coefficients and math.prod(_shape(task, inputs)) > SMALL_BATCH:
            # Reverse mode computes each block again, which is quicker than to store it, and bounds the memory.
            return _elementwise(task, jax.checkpoint(task.assemble), packed, (inputs, solution), task.gradient_block)
        return _elementwise(task, task.assemble, packed, (inputs, solution), task.block)

    return jax.jvp(assemble, [leaves[k] for k in moving], [directions[k] for k in moving])


def _mappable(task: Task, method: Callable[[Packed, Inputs], Any], packed: Packed, inputs: Inputs) -> Any:
    @custom_vmap
    def plain(packed: Packed, inputs: Inputs) -> Any:
        return _elementwise(task, method, packed, (inputs,), task.block)

    @plain.def_vmap
    def mapped(size: int, is_mapped: Any, packed: Packed, inputs: Inputs) -> Any:
        pairs, varies = zip(inputs, is_mapped[1], strict=True), is_mapped[0].arrays
        inputs = tuple(x if has_axis else jnp.broadcast_to(x, (size, *x.shape)) for x, has_axis in pairs)

        def one_member(member: tuple[list[Array | None], Inputs]) -> Any:
            arrays = [shared if own is None else own for own, shared in zip(member[0], packed.arrays, strict=True)]
            return _mappable(task, method, Packed(packed.structure, arrays), member[1])

        if any(varies):  # an ensemble of models: one after the other
            members = [x if has_axis else None for x, has_axis in zip(packed.arrays, varies, strict=True)]
            result = lax.map(one_member, (members, inputs))
        else:
            result = _mappable(task, method, packed, inputs)
        return result, jax.tree.map(lambda _: True, result)

    return plain(packed, inputs)


def _elementwise(task: Task, method: Callable[..., Any], packed: Packed, arguments: tuple[Any, ...], most: int) -> Any:
    """`method(packed, *arguments)` on each device's share of the states. The first argument is the inputs."""

    def on_one_device(packed: Packed, own: tuple[Any, ...]) -> Any:
        if task.chunk(shape := _shape(task, own[0])) is None:
            return method(packed, *own)
        rows = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(shape) :]), own)
        result = in_blocks(lambda block: method(packed, *block), rows, most)
        return jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), result)

    shape = _shape(task, arguments[0])
    form = packed.compact if min(math.prod(shape), most) <= SMALL_BATCH else packed
    return over_devices(on_one_device, form, arguments, shape)


def _shape(task: Task, inputs: Inputs) -> tuple[int, ...]:
    return inputs[-1].shape[:-1] if task.has_composition else inputs[-1].shape
