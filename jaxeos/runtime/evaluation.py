"""A task as a kernel, with the derivatives of its assembly for its own."""

from functools import partial
from itertools import compress
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from jaxeos._jax.kernels.calls import Results, kernel_for, over_rows, runs_at_once
from jaxeos._jax.kernels.programs import merged
from jaxeos._jax.packed import Packed
from jaxeos._jax.tracing import frozen, has_64_bits
from jaxeos.models.tables import for_values
from jaxeos.solvers.task import Inputs, Task


def evaluated(task: Task, packed: Packed, inputs: tuple[Any, ...], shape: tuple[int, ...]) -> Results:
    """The inputs broadcast to this shape, which for a stack begins with its members. NumPy's arrays give NumPy's."""
    if not runs_at_once(packed, inputs):
        return Results.of(_traced(task, packed, inputs, shape))
    inputs = _broadcast(np, task, inputs, shape) if shape else inputs
    # For one state it would take longer to find the kernel again than to run it.
    known = packed.kernels if not shape else {}
    if (kernel := known.get(key := (task, has_64_bits()))) is None:
        rank = _rank(packed, shape)
        kernel = known[key] = kernel_for(
            _evaluate, {"task": task}, packed, (inputs,), rank, by_rows=True, first_only=True
        )
    return kernel(list(inputs))


def solved(task: Task, packed: Packed, inputs: tuple[np.ndarray, ...]) -> Any:
    """The solution for a list of states."""
    return jax.device_get(over_rows(_evaluate, packed, inputs, task=task)[1])


@partial(jax.jit, static_argnums=(0, 3))
def _traced(task: Task, packed: Packed, inputs: Inputs, shape: tuple[int, ...]) -> Any:
    return _differentiable(task, _rank(packed, shape), packed, _broadcast(jnp, task, inputs, shape))[0]


def _rank(packed: Packed, shape: tuple[int, ...]) -> int:
    return len(shape) - (packed.members is not None)


def _broadcast(xp: ModuleType, task: Task, inputs: tuple[Any, ...], shape: tuple[int, ...]) -> tuple[Any, ...]:
    shapes = [shape] * (len(inputs) - 1) + [shape + inputs[-1].shape[-1:] if task.has_composition else shape]
    return tuple([x if x.shape == own else xp.broadcast_to(x, own) for x, own in zip(inputs, shapes, strict=True)])


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _differentiable(task: Task, rank: int, packed: Packed, inputs: Inputs) -> tuple[Any, Any]:
    return over_rows(_evaluate, packed, inputs, rank=rank, task=task)


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _assemble_again(task: Task, rank: int, primals: Any, tangents: Any) -> Any:
    """No formula of its own: the solution is found without derivatives, and JAX differentiates its assembly."""
    result, solution = _differentiable(task, rank, *primals)
    (leaves, treedef), directions = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    moving = [not isinstance(direction, SymbolicZero) for direction in directions]

    def assemble(*moved: Any) -> Any:
        packed, inputs = jax.tree.unflatten(treedef, merged(moving, moved, leaves))
        return over_rows(_assemble, packed, inputs, frozen(solution), rank=rank, task=task)

    slopes = jax.jvp(assemble, list(compress(leaves, moving)), list(compress(directions, moving)))[1]
    fixed = jax.tree.map(lambda own: SymbolicZero(jax.typeof(own).to_tangent_aval()), solution)
    return (result, solution), (slopes, fixed)


def _evaluate(model: Any, inputs: Inputs, *, task: Task) -> tuple[Any, Any]:
    return task.evaluate(for_values(model), inputs)


def _assemble(model: Any, inputs: Inputs, solution: Any, *, task: Task) -> Any:
    return task.assemble(model, inputs, solution)
