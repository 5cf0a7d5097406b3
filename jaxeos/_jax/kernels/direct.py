"""Call a kernel's machine code on NumPy's arrays, past XLA."""

import ctypes
import math
import struct
from collections.abc import Callable
from itertools import accumulate, compress

import numpy as np

from jaxeos._jax.kernels.native import Native
from jaxeos._jax.slots import CallLayout

Arrays = Callable[[int], np.ndarray]  # gives each result by its number

_ALIGNMENT = 64  # bytes; JAX adopts a NumPy buffer that is aligned like this without copying it
_SMALL = 2**16  # bytes; up to here a call has one block of memory, and a result that is kept keeps it all

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands every result's
# pages back to the kernel, and faulting them in again takes as long as computing the states.
np.empty(30 * 2**20, np.uint8)


class DirectCall:
    """The shared inputs come first, and the wanted outputs too. `shared` are the addresses of the former."""

    def __init__(self, native: Native, layout: CallLayout) -> None:
        self._run, self._job = native.run, native.job(layout)
        own = [slot for slot in layout.inputs if not slot.is_shared]
        self._dtypes, slots = [slot.dtype for slot in own], [*own, *compress(layout.outputs, layout.wanted)]
        self._types = [(layout.shape_of(slot), slot.dtype) for slot in slots]
        self._sizes = [math.prod(shape) * dtype.itemsize for shape, dtype in self._types]
        self._places = slice(5, 5 + 3 * (len(layout.inputs) - len(own) + len(slots)), 3)

    def with_model(self, shared: list[int]) -> Callable[[list[np.ndarray]], Arrays]:
        if sum(self._sizes) <= _SMALL:
            return self._in_one_block(shared)

        def call(arrays: list[np.ndarray]) -> Arrays:
            arrays = [np.asarray(own, dtype, "C") for own, dtype in zip(arrays, self._dtypes, strict=True)]
            results = [_aligned_empty(*own) for own in self._types[len(arrays) :]]
            job = self._job.copy()
            job[self._places] = [*shared, *(own.ctypes.data for own in (*arrays, *results))]
            _check(self._run(job.ctypes.data))
            return results.__getitem__

        return call

    def _in_one_block(self, shared: list[int]) -> Callable[[list[np.ndarray]], Arrays]:
        """A copy of the job with room for the arrays behind it. For one state, every step here counts."""
        *starts, size = accumulate([-(-own // 8) * 8 for own in self._sizes], initial=self._job.nbytes)
        job, count, run = self._job.copy(), len(self._dtypes), self._run
        job[self._places] = [*shared, *(-own for own in starts)]
        size = 1 << size.bit_length()  # ctypes makes a class for each
        template, block_type = job.tobytes().ljust(size, b"\0"), ctypes.c_char * size
        inputs = list(zip(starts, self._dtypes, [struct.Struct(f"{own}s") for own in self._sizes], strict=False))
        types, starts = self._types[count:], starts[count:]

        def call(arrays: list[np.ndarray]) -> Arrays:
            block = block_type.from_buffer_copy(template)
            for array, (start, dtype, form) in zip(arrays, inputs, strict=True):
                form.pack_into(block, start, array.astype(dtype, copy=False).tobytes())
            _check(run(block))
            return lambda k: np.ndarray(*types[k], block, starts[k])  # type: ignore[arg-type]

        return call


def _check(has_run: int) -> None:
    if not has_run:
        raise MemoryError


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    block = np.empty(math.prod(shape) * dtype.itemsize + _ALIGNMENT, np.uint8)
    return np.ndarray(shape, dtype, block, -block.ctypes.data % _ALIGNMENT)
