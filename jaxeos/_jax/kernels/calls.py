"""Apply a function to a batch of states as one kernel.

The function takes a model, pytrees of arrays that have the states on their last axis, and hashable options by name. It
treats each state by itself, and its results have the states on their last axis too.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxeos._jax.kernels.direct import Arrays, DirectCall
from jaxeos._jax.kernels.operation import Call, applied
from jaxeos._jax.kernels.programs import Function, program_of
from jaxeos._jax.methods import remembered
from jaxeos._jax.packed import Packed, Structure
from jaxeos._jax.tracing import computed_now, has_64_bits, is_on_cpu


class Results(NamedTuple):
    """A pytree with numbers for its leaves, and the function that gives the array of each when it is wanted."""

    numbered: Any
    array: Callable[[int], Any]

    @staticmethod
    def of(tree: Any) -> "Results":
        leaves, structure = jax.tree.flatten(tree)
        return Results(jax.tree.unflatten(structure, range(len(leaves))), leaves.__getitem__)

    @property
    def whole(self) -> Any:
        return jax.tree.map(self.array, self.numbered)


def over_states(function: Callable[..., Any], packed: Packed, /, *elements: Any, rank: int = 1, **options: Any) -> Any:
    """`function(model, *elements, **options)`, with the states on any `rank` last axes.

    For a stack of models all arrays have its members on their first axis.
    """
    return kernel_for(function, options, packed, elements, rank, by_rows=False)(jax.tree.leaves(elements)).whole


def over_rows(function: Callable[..., Any], packed: Packed, /, *rows: Any, rank: int = 1, **options: Any) -> Any:
    """The same for a function whose arrays have the states first, and at most one more axis."""
    return kernel_for(function, options, packed, rows, rank, by_rows=True)(jax.tree.leaves(rows)).whole


def kernel_for(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    packed: Packed,
    elements: tuple[Any, ...],
    rank: int,
    *,
    by_rows: bool,
    first_only: bool = False,
) -> Callable[[list[Any]], Results]:
    """It takes the elements' leaves, or others like them. `first_only` keeps the first of a tuple of results."""
    leaves, tree = jax.tree.flatten(elements)
    types, model = tuple((own.shape, own.dtype) for own in leaves), (packed.structure, packed.members)
    plan = _plan(function, tuple(options.items()), *model, tree, types, rank, by_rows, first_only, has_64_bits())

    def as_operation(leaves: list[Any]) -> Callable[[int], Any]:
        return applied(plan.call, [*packed.arrays, *leaves]).__getitem__

    def by_xla(leaves: list[Any]) -> Arrays:
        with computed_now():
            return jax.device_get(applied(plan.call, [*packed.arrays, *leaves])).__getitem__

    def with_rows(leaves: list[Any]) -> Results:
        array = compute([plan.moved(own, -1, plan.front) for own in leaves])
        return Results(plan.numbered, lambda k: plan.moved(array(k), plan.front, -1))

    compute: Callable[[list[Any]], Arrays] = as_operation
    if runs_at_once(packed, leaves):
        compute = plan.direct.with_model(packed.in_memory[1]) if plan.direct else by_xla  # type: ignore[index]
    return with_rows if plan.has_rows else lambda leaves: Results(plan.numbered, compute(leaves))


def runs_at_once(packed: Packed, arrays: Sequence[Any]) -> bool:
    """Whether the call is on NumPy's arrays, which give NumPy's even under `jit`."""
    return set(map(type, arrays)) == {np.ndarray} and is_on_cpu() and packed.in_memory is not None


class _Plan:
    """All about a call that does not depend on the values."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: tuple[tuple[str, Any], ...],
        structure: Structure,
        members: int | None,
        tree: Any,
        types: tuple[tuple[tuple[int, ...], np.dtype], ...],
        rank: int,
        by_rows: bool,
        first_only: bool,
        has_64_bits: bool,
    ) -> None:
        self.front = front = int(members is not None)
        if by_rows:
            function, options = _on_rows, (("function", function), *options)
            parts = [(own[front + rank :], own[front : front + rank]) for own, _ in types]
        else:
            parts = [(own[front : len(own) - rank], own[len(own) - rank :]) for own, _ in types]
        (shape,) = {states for _, states in parts}
        slots = tuple(
            (own, jax.dtypes.canonicalize_dtype(dtype)) for (own, _), (_, dtype) in zip(parts, types, strict=True)
        )
        program = program_of(Function, function, options, structure, tree, slots, has_64_bits)
        kept = program.tree.children()[0] if first_only else program.tree
        wanted = tuple(k < kept.num_leaves for k in range(len(program.outputs)))
        self.numbered = kept.unflatten(range(kept.num_leaves))
        self.call = Call(program, rank, members, (members is not None,) * len(program.inputs), wanted)
        self.layout = self.call.layout(shape)
        self.has_rows = by_rows and any(
            own.shape and not own.is_shared for own in (*program.inputs, *self.call.outputs)
        )

    @remembered
    def direct(self) -> DirectCall | None:
        return DirectCall(native, self.layout) if (native := self.call.program.native) else None

    def moved(self, array: Any, source: int, target: int) -> Any:
        """With its further axis in another place, if it has one."""
        if array.ndim == self.front + self.call.rank:
            return array
        return (np if isinstance(array, np.ndarray) else jnp).moveaxis(array, source, target)


_plan = lru_cache(maxsize=1024)(_Plan)


def _on_rows(model: Any, /, *columns: Any, function: Callable[..., Any], **options: Any) -> Any:
    def transposed(tree: Any) -> Any:
        return jax.tree.map(lambda own: own.T if own.ndim > 1 else own, tree)

    return transposed(function(model, *transposed(columns), **options))
