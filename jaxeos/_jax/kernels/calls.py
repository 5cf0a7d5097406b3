"""Apply a function to a batch of states as one kernel.

The function takes a packed model, pytrees of arrays that have the states on their last axis, and hashable options by
name. It treats each state by itself, and its results have the states on their last axis too.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import compress
from typing import Any

import jax
import numpy as np

from jaxeos._jax.kernels.native import Batch, Native
from jaxeos._jax.kernels.primitive import Call, bind
from jaxeos._jax.kernels.programs import Function, program_of
from jaxeos._jax.packed import Packed, Structure
from jaxeos._jax.tracing import has_64_bits

_ALIGNMENT = 64  # bytes; JAX adopts a NumPy buffer that is aligned like this without copying it
_SMALL = 2**16  # bytes; up to here the results share one allocation, which is quicker


def over_states(
    function: Callable[..., Any], packed: Packed, /, *elements: Any, rank: int = 1, first_only: bool = False, **options: Any
) -> Any:
    """Here the states may have any `rank`. For a stack of models all arrays have its members on their first axis.

    NumPy's arrays give NumPy's, with no use of XLA, if the kernel has machine code. `first_only` keeps only the first of
    a tuple of results.
    """
    leaves, tree = jax.tree.flatten(elements)
    types = tuple([(own.shape, own.dtype) for own in leaves])
    settings = function, tuple(options.items()), packed.structure, packed.members, tree, types, rank, first_only
    plan = _plan(*settings, has_64_bits())
    if all([type(own) is np.ndarray for own in leaves]) and (memory := packed.in_memory) and plan.native:
        return plan.tree.unflatten(plan.run(plan.native, memory[1], leaves))
    return plan.tree.unflatten(bind(plan.call, [*packed.arrays, *leaves]))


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
        first_only: bool,
        has_64_bits: bool,
    ) -> None:
        front, shape = int(members is not None), types[0][0][len(types[0][0]) - rank :]
        assert all(own[len(own) - rank :] == shape and own[:front] == (members,) * front for own, _ in types), types
        self.dtypes = [jax.dtypes.canonicalize_dtype(dtype) for _, dtype in types]
        slots = tuple((own[front : len(own) - rank], dtype) for (own, _), dtype in zip(types, self.dtypes, strict=True))
        program = program_of(Function, function, options, structure, tree, slots, has_64_bits)
        self.tree = program.tree.children()[0] if first_only else program.tree
        wanted = tuple(k < self.tree.num_leaves for k in range(len(program.outputs)))
        self.call = Call(program, rank, members, (members is not None,) * len(program.inputs), wanted)
        self.batch, self.job = Batch(shape, members, self.call.mapped), None

        self.results = [(self.batch.shape_of(own), own.dtype) for own in compress(program.outputs, wanted)]
        sizes = [-(-math.prod(shape) * dtype.itemsize // _ALIGNMENT) * _ALIGNMENT for shape, dtype in self.results]
        self.sizes, self.starts = sizes, np.cumsum([0, *sizes]).tolist()

    @property
    def native(self) -> Native | None:
        return self.call.program.native if jax.default_backend() == "cpu" else None

    def run(self, native: Native, shared: np.ndarray, leaves: list[np.ndarray]) -> list[np.ndarray]:
        if self.job is None:
            self.job = native.job(self.call.program.inputs, self.call.program.outputs, self.call.wanted, self.batch)
        leaves = [np.require(own, dtype, "CA") for own, dtype in zip(leaves, self.dtypes, strict=True)]
        if self.starts[-1] <= _SMALL:
            block, gap, address = _aligned(self.starts[-1])
            places = [(block, gap + start, address + start) for start in self.starts[:-1]]
        else:
            places = list(map(_aligned, self.sizes))
        job = self.job.copy()
        addresses = job[5::3]
        addresses[: len(shared)] = shared
        own = [*(leaf.ctypes.data for leaf in leaves), *(place[2] for place in places)]
        addresses[len(shared) : len(shared) + len(own)] = own
        if not native.run(job.ctypes.data):
            raise MemoryError
        return [np.ndarray(*kind, block, gap) for kind, (block, gap, _) in zip(self.results, places, strict=True)]


_plan = lru_cache(maxsize=1024)(_Plan)


def _aligned(size: int) -> tuple[np.ndarray, int, int]:
    """A block, how far into it the aligned bytes start, and their address."""
    block = np.empty(size + _ALIGNMENT, np.uint8)
    gap = -(address := block.ctypes.data) % _ALIGNMENT
    return block, gap, address + gap
