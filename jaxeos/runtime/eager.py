"""Run a task on concrete arrays on the CPU.

The batch is cut into chunks of a fixed size, so that a new batch size compiles nothing and memory stays bounded, and
the chunks are shared out among the cores.
"""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxeos._jax.structure import Structure
from jaxeos.runtime.prepared import Prepared
from jaxeos.runtime.traced import SMALL_BATCH, solved
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.shortcuts import NEAR_DOME, shortcuts
from jaxeos.solvers.pure.tasks import Task

_SMALL_CHUNK = 128
_CHUNK = 12500
_ALIGNMENT = 64  # bytes; JAX adopts a NumPy buffer that is aligned like this without copying it

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands every result's
# pages back to the kernel, and faulting them in again takes as long as computing the states.
np.empty(30 * 2**20, np.uint8)

# The cores already have a chunk each, so XLA need not split its loops; and it may use the widest vectors there are.
COMPILER_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}


@partial(jax.jit, static_argnums=(0, 1), compiler_options=COMPILER_OPTIONS)
def _compute(task: Task, structure: Structure, arrays: list[Array], dome: Dome, inputs: Array) -> Any:
    return solved(task, structure.rebuild(arrays), dome, tuple(inputs))[0]


def run(task: Task, prepared: Prepared, inputs: list[np.ndarray]) -> Any:
    """`inputs` have one shape."""
    shape = inputs[0].shape
    if not shape:
        return _compute(task, *prepared.compact, prepared.dome, np.array(inputs))
    flat = [values.reshape(-1) for values in inputs]
    first, *later = [*shortcuts(task), task] if inputs[0].size > SMALL_BATCH else [task]
    result = _in_chunks(first, prepared, flat)
    for stage in later:
        rows = np.flatnonzero(result.status >= NEAR_DOME if stage is task else result.status == NEAR_DOME)
        # A few states are not worth a shortcut's compilation: the whole task's compact form serves every fluid.
        if len(rows) > (0 if stage is task else SMALL_BATCH):
            finished = _in_chunks(stage, prepared, [values[rows] for values in flat])
            for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(finished), strict=True):
                whole[rows] = part
    return _on_device(result, shape)


def _in_chunks(task: Task, prepared: Prepared, inputs: Sequence[np.ndarray]) -> Any:
    """The task's result with NumPy arrays for leaves."""
    size, dome = len(inputs[0]), prepared.dome
    form, length = (prepared.compact, _SMALL_CHUNK) if size <= SMALL_BATCH else (prepared.unrolled, _CHUNK)

    def compute(start: int) -> Any:
        padded = np.full((len(inputs), length), np.nan)  # NaN is invalid input, on which no solver iterates
        for row, values in zip(padded, inputs, strict=True):
            row[: size - start] = values[start : start + length]
        return _compute(task, *form, dome, padded)

    return _joined(compute, size, length, threaded=size > _CHUNK)


def gathered(compute: Callable[[int], Any], shape: tuple[int, ...], length: int, *, threaded: bool) -> Any:
    """Join the chunks that `compute(start)` gives, each `length` long on its first axis, into arrays of this shape."""
    return _on_device(_joined(compute, math.prod(shape), length, threaded=threaded), shape)


def _joined(compute: Callable[[int], Any], size: int, length: int, *, threaded: bool) -> Any:
    whole: list[Any] = []
    turn = threading.Lock()

    def store(start: int) -> None:
        part = compute(start)  # on a first call one thread compiles, and `jit` has the others wait
        with turn:
            if not whole:
                whole.append(jax.tree.map(lambda leaf: _aligned_empty((size, *leaf.shape[1:]), leaf.dtype), part))
        for values, leaf in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            values[start : start + length] = np.asarray(leaf)[: size - start]

    list((_workers(os.getpid()).map if threaded else map)(store, range(0, max(size, 1), length)))
    return whole[0]


def _on_device(result: Any, shape: tuple[int, ...]) -> Any:
    return jax.device_put(jax.tree.map(lambda values: values.reshape(shape + values.shape[1:]), result))


@cache
def _workers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork inherits no threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(cores, thread_name_prefix="jaxeos")


def _aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    buffer = np.empty(size + _ALIGNMENT, np.uint8)
    offset = -buffer.ctypes.data % _ALIGNMENT
    return buffer[offset : offset + size].view(dtype).reshape(shape)
