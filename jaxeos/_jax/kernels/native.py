"""A kernel as machine code for the CPU: how it is made, and how Python and XLA call it.

If anything here fails, the kernel is left to XLA, which gives the same numbers more slowly.
"""

import ctypes
import math
import os
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.kernels import cache as disk
from jaxeos._jax.slots import CallLayout, Slot

_WORK_OF_A_PIECE = 2e6  # states times the kernel's instructions: about 0.2 ms, the time that a thread takes to start
_MOST_PIECES, _MOST_LANES = 64, 16


class Native:
    def __init__(self, name: str, code: bytes, instructions: int) -> None:
        from jaxeos._jax.llvm.machine import entry_points

        self.name, self.instructions = name, instructions
        run, self._handler = entry_points(name, code)
        self.run = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(run)

    def job(self, layout: CallLayout) -> np.ndarray:
        """What `llvm.driver` describes, with zeros for the addresses.

        The pieces do not depend on the number of cores, so neither does the rounding of a sum.
        """
        states, members = math.prod(layout.states), 1 if layout.members is None else layout.members
        work = max(states, _MOST_LANES) * self.instructions / _WORK_OF_A_PIECE
        length = _MOST_LANES * math.ceil(max(states, 1) / _MOST_LANES / min(max(int(work), 1), _MOST_PIECES))
        pieces = max(math.ceil(states / length), 1)
        job = [members, states, pieces, length, min(int(members * work), members * pieces, _cores())]

        def strides(slot: Slot, *, is_sum: bool) -> tuple[int, int]:
            if not slot.is_shared:
                return slot.bytes * states, length * slot.dtype.itemsize
            return (slot.bytes * pieces, slot.bytes) if is_sum else (slot.bytes, 0)

        for slot, is_mapped in zip(layout.inputs, layout.mapped, strict=True):
            by_member, by_piece = strides(slot, is_sum=False)
            job += 0, by_member * is_mapped, by_piece
        for slot, is_wanted in zip(layout.outputs, layout.wanted, strict=True):
            job += 0, *(own * is_wanted for own in strides(slot, is_sum=True))
        return np.array(job, np.int64)

    def within_xla(self, layout: CallLayout, arrays: Sequence[Array]) -> list[Array]:
        job, used = self.job(layout), np.array([*[True] * len(arrays), *layout.wanted])
        job[5::3] = np.cumsum(used) * used
        kept, axis = list(compress(layout.outputs, layout.wanted)), int(layout.members is not None)
        by_piece = [own._replace(shape=(int(job[2]), *own.shape)) if own.is_shared else own for own in kept]
        shapes = [jax.ShapeDtypeStruct(layout.shape_of(own), own.dtype) for own in by_piece]
        words = jnp.asarray(job.view(np.uint32))  # JAX may be set to have no wider integers
        results = jax.ffi.ffi_call(_registered(self.name, self._handler), shapes)(words, *arrays)
        return [own.sum(axis) if slot.is_shared else own for own, slot in zip(results, kept, strict=True)]


def restored(name: str, instructions: int) -> Native | None:
    """From the disk."""
    return _guarded(lambda: (code := disk.load(_for_this_processor(name))) and Native(name, code, instructions))


def compiled(jaxpr: Callable[[], Any], inputs: Sequence[Slot], outputs: Callable[[], Sequence[Slot]]) -> Native | None:
    if not _is_wanted():
        return None
    traced = jaxpr(), inputs, outputs()  # an error of the function itself is the caller's

    def translate() -> Native:
        from jaxeos._jax.llvm import driver, machine, piece

        module = piece.piece_module(*traced)
        text = driver.with_entry_points(module, len(inputs) + len(traced[2]))
        name = disk.digest(text.encode())
        if (code := disk.load(_for_this_processor(name))) is None:
            disk.store(_for_this_processor(name), code := machine.machine_code(text))
        return Native(name, code, module.instructions)

    return _guarded(translate)


def _is_wanted() -> bool:
    return not disk.is_off("JAXEOS_NATIVE")


def _guarded(make: Callable[[], Native | None]) -> Native | None:
    try:
        return make() if _is_wanted() else None
    except Exception as error:  # neither JAX nor LLVM promises how its internals fail
        message = f"jaxeos leaves a calculation to XLA, and will be slower ({error!r:.200})"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return None


def _for_this_processor(name: str) -> str:
    from jaxeos._jax.llvm import machine

    return disk.digest(repr((name, machine.processor(), machine.SETTINGS)).encode())


@cache
def _registered(name: str, handler: int) -> str:
    jax.ffi.register_ffi_target(target := f"jaxeos_{name[:32]}", jax.ffi.pycapsule(ctypes.c_void_p(handler)), "cpu")
    return target


@cache
def _cores() -> int:
    from jaxeos._jax.llvm.driver import MOST_THREADS

    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, MOST_THREADS)
