"""Run a task inside `jit`, `vmap` and `grad`.

A large batch is worked through in blocks. A block stays in the CPU's cache, iterates only as long as its own worst
element, and skips the two-phase work if it has no such state. Under `vmap` the mapped axis joins the batch, so
that mapping a scalar call is as fast as passing the array.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from jaxeos._jax.structure import Structure
from jaxeos._jax.tracing import frozen
from jaxeos.models.compact import compact
from jaxeos.models.equation import Equation
from jaxeos.runtime.sharding import over_devices
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.pure.tasks import Task

SMALL_BATCH = 1024  # up to here the compact form's short compilation matters more than its slow evaluation
BLOCK = 12500  # large enough for XLA to share each loop among cores; rows a power of two apart would collide in cache
_COEFFICIENT_BLOCK = 128  # a gradient by the coefficients keeps thousands of numbers for each state

Inputs = tuple[Array, ...]


def solved(task: Task, equation: Equation, dome: Dome, inputs: Inputs) -> tuple[Any, Solution]:
    """The task's result, and the solution with the status that the result ended with."""
    solution = task.solve(equation, dome, inputs)
    result = task.assemble(equation, dome, inputs, solution)
    status = (result[0] if isinstance(result, tuple) else result).status
    return result, solution._replace(status=status.astype(solution.status.dtype))


def _in_best_form(structure: Structure, arrays: list[Array], inputs: Inputs) -> Equation:
    equation = structure.rebuild(arrays)
    return compact(equation) if inputs[0].size <= SMALL_BATCH else equation


def _elementwise(
    function: Callable[[Equation, Dome, Any], Any], equation: Equation, dome: Dome, elements: Any, most: int = BLOCK
) -> Any:
    """Apply an elementwise function to a pytree of arrays that have one shape, on each device's share of them."""
    return over_devices(lambda model, own: _in_blocks(partial(function, *model), own, most), (equation, dome), elements)


def _in_blocks(function: Callable[[Any], Any], elements: Any, most: int) -> Any:
    like = jax.tree.leaves(elements)[0]
    if like.size <= SMALL_BATCH or jax.default_backend() != "cpu":  # an accelerator wants all elements at once
        return function(elements)
    count = -(-like.size // most)
    size = -(-like.size // count)
    blocks = jax.tree.map(
        lambda x: jnp.pad(x.ravel(), (0, count * size - x.size), "edge").reshape(count, size), elements
    )
    return jax.tree.map(lambda x: x.ravel()[: like.size].reshape(like.shape), lax.map(function, blocks))


def _values(task: Task, structure: Structure, arrays: list[Array], dome: Dome, inputs: Inputs) -> tuple[Any, Solution]:
    def plain(arrays: list[Array], dome: Dome, inputs: Inputs) -> tuple[Any, Solution]:
        return _elementwise(partial(solved, task), _in_best_form(structure, arrays, inputs), dome, inputs)

    mappable = custom_vmap(plain)

    @mappable.def_vmap
    def mapped(size: int, is_mapped: Any, arrays: list[Array], dome: Dome, inputs: Inputs) -> Any:
        inputs = tuple(
            x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
            for x, has_axis in zip(inputs, is_mapped[2], strict=True)
        )
        model, treedef = jax.tree.flatten((arrays, dome))
        varies = jax.tree.leaves(is_mapped[:2])

        def one_member(member: tuple[list[Array | None], Inputs]) -> Any:
            own = [shared if leaf is None else leaf for leaf, shared in zip(member[0], model, strict=True)]
            own_arrays, own_dome = jax.tree.unflatten(treedef, own)
            return _values(task, structure, own_arrays, own_dome, member[1])

        if any(varies):  # an ensemble of equations: one after the other, each with its own dome
            result = lax.map(one_member, ([x if own else None for x, own in zip(model, varies, strict=True)], inputs))
        else:
            result = _values(task, structure, arrays, dome, inputs)
        return result, jax.tree.map(lambda _: True, result)

    return mappable(arrays, dome, inputs)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _differentiable(task: Task, structure: Structure, arrays: list[Array], dome: Dome, inputs: Inputs) -> Any:
    return _values(task, structure, arrays, dome, inputs)[0]


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _assemble_again(task: Task, structure: Structure, primals: Any, tangents: Any) -> Any:
    """No formula of its own: the solution is found without derivatives, and JAX differentiates its assembly."""
    arrays, dome, inputs = primals
    _, solution = _values(task, structure, *frozen(primals))
    leaves, treedef = jax.tree.flatten((arrays, inputs))
    directions = [*tangents[0], *tangents[2]]
    moving = [k for k, direction in enumerate(directions) if not isinstance(direction, SymbolicZero)]
    by_coefficients = any(k < len(arrays) for k in moving)

    def of_solution(equation: Equation, dome: Dome, block: tuple[Inputs, Solution]) -> Any:
        return task.assemble(equation, dome, *block)

    def assemble(*moved: Array) -> Any:
        replacements = dict(zip(moving, moved, strict=True))
        arrays, inputs = jax.tree.unflatten(treedef, [replacements.get(k, leaf) for k, leaf in enumerate(leaves)])
        if by_coefficients and inputs[0].size > SMALL_BATCH:
            # Reverse mode computes each block again, which is quicker than to store it, and bounds the memory.
            equation, recomputed = compact(structure.rebuild(arrays)), eqx.filter_checkpoint(of_solution)
            return _elementwise(recomputed, equation, frozen(dome), (inputs, solution), _COEFFICIENT_BLOCK)
        return _elementwise(of_solution, _in_best_form(structure, arrays, inputs), frozen(dome), (inputs, solution))

    return jax.jvp(assemble, [leaves[k] for k in moving], [directions[k] for k in moving])


@partial(jax.jit, static_argnums=(0, 1))
def run(
    task: Task, structure: Structure, arrays: list[Array], dome: Dome, inputs: tuple[Array | np.ndarray, ...]
) -> Any:
    return _differentiable(task, structure, arrays, dome, tuple(jnp.broadcast_arrays(*inputs)))
