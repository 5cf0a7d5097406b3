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
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.kernels import cache as disk
from jaxeos._jax.slots import Slot

_INSTRUCTIONS_PER_PIECE = 2_000_000  # states times the kernel's length: about 0.1 ms, which is worth a thread
_MOST_PIECES = 64

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands every result's
# pages back to the kernel, and faulting them in again takes as long as computing the states.
np.empty(30 * 2**20, np.uint8)


class Batch(NamedTuple):
    """The states of one call. With `members`, the outputs and the inputs that are `mapped` have a first axis for them."""

    shape: tuple[int, ...]
    members: int | None
    mapped: tuple[bool, ...]

    def shape_of(self, slot: Slot) -> tuple[int, ...]:
        """For an output."""
        return (*(() if self.members is None else (self.members,)), *slot.shape, *(() if slot.is_shared else self.shape))


class Native:
    def __init__(self, name: str, code: bytes, instructions: int) -> None:
        from jaxeos._jax.llvm.machine import entry_points

        self.name, self.instructions = name, instructions
        run, self._handler = entry_points(name, code)
        self.run = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(run)

    def job(self, inputs: Sequence[Slot], outputs: Sequence[Slot], wanted: Sequence[bool], batch: Batch) -> np.ndarray:
        """What `llvm.driver` describes, with zeros for the addresses.

        The pieces do not depend on the number of cores, so neither does the rounding of a sum.
        """
        states, members = math.prod(batch.shape), 1 if batch.members is None else batch.members
        worth = states * self.instructions // _INSTRUCTIONS_PER_PIECE
        length = max(-(-states // (16 * min(max(worth, 1), _MOST_PIECES))), 1) * 16
        pieces = max(-(-states // length), 1)
        worth = members * max(states, 8) * self.instructions // _INSTRUCTIONS_PER_PIECE
        job = [members, states, pieces, length, min(worth, members * pieces, _cores())]
        for slot, is_mapped in zip(inputs, batch.mapped, strict=True):
            job += [0, slot.bytes * (1 if slot.is_shared else states) * is_mapped, 0 if slot.is_shared else length * slot.dtype.itemsize]
        for slot, is_wanted in zip(outputs, wanted, strict=True):
            steps = (slot.bytes * pieces, slot.bytes) if slot.is_shared else (slot.bytes * states, length * slot.dtype.itemsize)
            job += [0, *(step * is_wanted for step in steps)]
        return np.array(job, np.int64)

    def within_xla(
        self, inputs: Sequence[Slot], outputs: Sequence[Slot], wanted: Sequence[bool], batch: Batch, arrays: Sequence[Array]
    ) -> list[Array]:
        job = self.job(inputs, outputs, wanted, batch)
        used = np.array([*[True] * len(inputs), *wanted])
        job[5::3] = np.cumsum(used) * used
        kept, axis = list(compress(outputs, wanted)), int(batch.members is not None)
        partial_sums = [own._replace(shape=(job[2], *own.shape)) if own.is_shared else own for own in kept]
        shapes = [jax.ShapeDtypeStruct(batch.shape_of(own), own.dtype) for own in partial_sums]
        # As 32-bit words, since JAX may be set to have no wider ones.
        results = jax.ffi.ffi_call(_registered(self.name, self._handler), shapes)(jnp.asarray(job.view(np.uint32)), *arrays)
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
    return os.environ.get("JAXEOS_NATIVE", "").lower() not in ("0", "off", "false", "no")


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
