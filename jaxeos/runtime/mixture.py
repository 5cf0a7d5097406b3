"""Run a mixture's task: in chunks of a fixed size on concrete arrays, or inside `jit`, `vmap` and `grad`."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxeos._jax.tracing import frozen, is_untransformed
from jaxeos.errors import Error, StateWarning
from jaxeos.properties.mixture_state import MixtureState, has_values
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.runtime import eager
from jaxeos.runtime.calls import local_part
from jaxeos.runtime.sharding import over_devices
from jaxeos.solvers.mixture.phases import Solution
from jaxeos.solvers.mixture.tasks import Flash, Inputs, Task, state_of
from jaxeos.solvers.stages import Packed, stage

CHUNK = 1000  # one size for all batches: an element that is not there costs next to nothing
_LONG_BATCH, _LONG_CHUNK, _SHORT_BLOCK = 30_000, 4000, 200
_BLOCK = 4000


def run(task: Task, packed: Packed, inputs: dict[str, Any], name: str) -> MixtureState:
    """`inputs` are arrays, and the last of them is x."""
    *values, x = inputs.values()
    try:
        shape = np.broadcast_shapes(x.shape[:-1], *(value.shape for value in values))
    except ValueError:
        found = ", ".join(f"{label} {value.shape}" for label, value in inputs.items())
        raise Error(f"the shapes of {found} do not broadcast together; the last axis of x is the components") from None
    arrays, plain = (*values, x), _plain((packed, (*values, x)))
    if plain is None or not math.prod(shape):
        state = _traced(task, shape, packed, arrays, None)
        if is_untransformed():
            _report(name, inputs, local_part(state.status))
        return state
    batch = _batch(np, shape, *map(np.asarray, plain[1]))
    if not is_untransformed():  # under `grad` alone the values are known, and the solvers need not be compiled again
        with jax.core.eval_context():
            solution = solved_in_chunks(task, plain[0], batch)
        return _traced(task, shape, packed, arrays, solution)

    def compute(chunk: Inputs) -> MixtureState:
        solution, z = task.solve(packed, chunk)
        if isinstance(task, Flash):
            return state_of(packed, solution, z, may_split=task.may_split)
        return _assembled(packed, chunk, solution, task=task)

    if isinstance(task, Flash) and task.phase and task.names == ("T", "p") and math.prod(shape) > _LONG_BATCH:
        state = in_chunks(partial(_in_one_program, packed, task=task), batch, shape, _LONG_CHUNK)
    else:
        state = in_chunks(compute, batch, shape)
    _report(name, inputs, np.asarray(state.status))
    return state


def _plain(tree: Any) -> Any:
    """The values, if they are known now and are to be worked on in chunks on the CPU; else None."""
    leaves, treedef = jax.tree.flatten(tree)
    values = [leaf.to_concrete_value() if isinstance(leaf, jax.core.Tracer) else leaf for leaf in leaves]
    if jax.default_backend() != "cpu" or any(
        v is None or (isinstance(v, Array) and len(v.devices()) > 1) for v in values
    ):
        return None
    return jax.tree.unflatten(treedef, values)


def _batch(library: Any, shape: tuple[int, ...], *inputs: Any) -> Inputs:
    *values, x = inputs
    rows = library.broadcast_to(x, shape + x.shape[-1:]).reshape(-1, x.shape[-1])
    return *(library.broadcast_to(value, shape).reshape(-1) for value in values), rows


def in_chunks(compute: Callable[[Inputs], Any], inputs: Inputs, shape: tuple[int, ...], length: int = CHUNK) -> Any:
    """Apply `compute` to NumPy arrays that have the states on their first axis, as has its result."""
    size = math.prod(shape)

    def from_start(start: int) -> Any:
        padded = tuple(np.full((length, *values.shape[1:]), np.nan) for values in inputs)  # no solver iterates on NaN
        for chunk, values in zip(padded, inputs, strict=True):
            chunk[: size - start] = values[start : start + length]
        return compute(padded)

    return eager.gathered(from_start, shape, length, threaded=size > 2 * length)


def solved_in_chunks(task: Task, packed: Packed, inputs: Inputs) -> Solution:
    """With the states on the first axis."""
    return in_chunks(lambda chunk: transposed(jax.device_get(task.solve(packed, chunk)[0])), inputs, (len(inputs[-1]),))


@stage
def _in_one_program(surface: Surface, inputs: Inputs, *, task: Flash) -> MixtureState:
    """With the phase given, calling the stages one by one would take a third of the time."""
    packed = Packed.of(surface)
    return _in_blocks(lambda block: state_of(packed, *task.solve(packed, block), may_split=False), inputs, _SHORT_BLOCK)


@stage
def _assembled(surface: Surface, inputs: Inputs, solution: Solution, *, task: Task) -> MixtureState:
    return task.assemble(surface, inputs, solution)


@partial(jax.jit, static_argnums=(0, 1))
def _traced(task: Task, shape: tuple[int, ...], packed: Packed, inputs: Any, solution: Solution | None) -> MixtureState:
    batch = _batch(jnp, shape, *inputs)
    if not math.prod(shape):
        like = jax.eval_shape(partial(_traced, task, ()), packed, [np.zeros(a.shape[1:]) for a in batch], None)
        return jax.tree.map(lambda leaf: jnp.zeros(shape + leaf.shape, leaf.dtype), like)

    def on_one_device(packed: Packed, own: tuple[Inputs, Solution | None]) -> MixtureState:
        batch, solution = own
        if solution is None:
            solution = _solved(task, frozen(packed), frozen(batch))
        return _in_blocks(
            lambda block: task.assemble(packed.surface, block[0], transposed(block[1])), (batch, solution)
        )

    state = over_devices(on_one_device, packed, (batch, solution))
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), state)


def _solved(task: Task, packed: Packed, inputs: Inputs) -> Solution:
    """With the states on the first axis. Under `vmap` the mapped axis joins them, so that the pools stay full."""

    @custom_vmap
    def plain(packed: Packed, inputs: Inputs) -> Solution:
        return _in_blocks(lambda block: transposed(task.solve(packed, block)[0]), inputs)

    @plain.def_vmap
    def mapped(size: int, is_mapped: Any, packed: Packed, inputs: Inputs) -> Any:
        def spread(values: Any, mapped: Any) -> Any:
            return jax.tree.map(lambda a, has: a if has else jnp.broadcast_to(a, (size, *a.shape)), values, mapped)

        inputs = spread(inputs, is_mapped[1])
        if any(jax.tree.leaves(is_mapped[0])):  # an ensemble of models: one after the other
            result = lax.map(lambda member: _solved(task, *member), (spread(packed, is_mapped[0]), inputs))
        else:
            joined = _solved(task, packed, tuple(a.reshape(-1, *a.shape[2:]) for a in inputs))
            result = jax.tree.map(lambda a: a.reshape(size, -1, *a.shape[1:]), joined)
        return result, jax.tree.map(lambda _: True, result)

    return plain(packed, inputs)


def transposed(solution: Solution) -> Solution:
    return jax.tree.map(lambda leaf: leaf.T, solution)


def _in_blocks(function: Any, elements: Any, most: int = _BLOCK) -> Any:
    """On a CPU, in pieces along the first axis that stay in the cache."""
    total = len(jax.tree.leaves(elements)[0])
    count = -(-total // most)
    if count == 1 or jax.default_backend() != "cpu":
        return function(elements)
    size = -(-total // count)

    def in_pieces(array: Array) -> Array:
        padding = [(0, count * size - total)] + [(0, 0)] * (array.ndim - 1)
        return jnp.pad(array, padding, "edge").reshape(count, size, *array.shape[1:])

    results = lax.map(function, jax.tree.map(in_pieces, elements))
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:total], results)


def _report(name: str, inputs: dict[str, Any], status: np.ndarray) -> None:
    if status.max(initial=0) <= Status.OUT_OF_RANGE:
        return
    if not status.ndim:
        given = ", ".join(f"{label}={np.round(np.asarray(value), 12).tolist()}" for label, value in inputs.items())
        message = f"{name} at {given}: {Status(int(status)).message}"
        if not has_values(status):
            raise Error(message)
    else:
        codes, counts = np.unique(status[status > Status.OUT_OF_RANGE], return_counts=True)
        reasons = "; ".join(f"{count} × {Status(code).message}" for code, count in zip(codes, counts, strict=True))
        message = (
            f"{name}: {np.sum(~has_values(status))} of {status.size} states are NaN; see .ok and .explain(). {reasons}"
        )
    warnings.warn(message, StateWarning, stacklevel=4)
