"""Run a task on concrete arrays on the CPU.

The batch is cut into chunks of a fixed size, so that a new batch size compiles nothing and memory stays bounded, and
the chunks are shared out among the cores.
"""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from jaxeos._jax.tracing import Tree
from jaxeos._jax.packed import Packed
from jaxeos.solvers.task import PASSED_ON, SMALL_BATCH, Inputs, Task

_WORTH_THREADS = 2000  # states
_ALIGNMENT = 64  # bytes; JAX adopts a NumPy buffer that is aligned like this without copying it

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Otherwise it hands every result's
# pages back to the kernel, and faulting them in again takes as long as computing the states.
np.empty(30 * 2**20, np.uint8)


def evaluate(task: Task, packed: Packed, inputs: Inputs, shape: tuple[int, ...]) -> Any:
    """The inputs are NumPy's, and broadcast to this shape."""
    if task.chunk(shape) is None:
        return task.evaluate(packed.compact, inputs)
    rows = _rows(task, inputs, shape)
    first, *later = [*task.shortcuts(len(rows[0])), task]
    result = _by_method(first, first.evaluate, packed, rows)
    for own in later:
        left = np.flatnonzero(result.status >= PASSED_ON if own is task else result.status == PASSED_ON)
        # A few states are not worth a shortcut's compilation: the whole task's compact form serves every fluid.
        if len(left) > (0 if own is task else SMALL_BATCH):
            finished = _by_method(own, own.evaluate, packed, tuple(values[left] for values in rows))
            for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(finished), strict=True):
                whole[left] = part
    return jax.device_put(_shaped(result, shape))


def solve(task: Task, packed: Packed, inputs: Inputs, shape: tuple[int, ...]) -> Any:
    """The solution, with NumPy arrays for leaves."""
    return _shaped(_by_method(task, task.solve, packed, _rows(task, inputs, shape)), shape)


def in_chunks(compute: Callable[[Inputs], Tree], inputs: Inputs, length: int) -> Tree:
    """Apply `compute` to NumPy arrays that have the states on their first axis. So have the result's leaves."""
    size, turn = len(inputs[0]), threading.Lock()
    whole: list[Tree] = []

    def store(start: int) -> None:
        padded = tuple(padded_chunk(start, length, values) for values in inputs)
        part = compute(padded)  # on a first call one thread compiles, and `jit` has the others wait
        with turn:
            if not whole:
                whole.append(jax.tree.map(lambda leaf: _aligned_empty((size, *leaf.shape[1:]), leaf.dtype), part))
        for values, leaf in zip(jax.tree.leaves(whole), jax.tree.leaves(part), strict=True):
            values[start : start + length] = np.asarray(leaf)[: size - start]

    each = _workers(os.getpid()).map if size > max(length, _WORTH_THREADS) else map
    list(each(store, range(0, max(size, 1), length)))
    return whole[0]


def padded_chunk(start: int, length: int, array: np.ndarray) -> np.ndarray:
    """What is missing at the end is NaN, on which no solver iterates."""
    chunk = np.full((length, *array.shape[1:]), np.nan if array.dtype.kind == "f" else 0, array.dtype)
    chunk[: len(array) - start] = array[start : start + length]
    return chunk


def _by_method(task: Task, method: Callable[[Packed, Inputs], Any], packed: Packed, rows: Inputs) -> Any:
    size = len(rows[0])
    return in_chunks(partial(method, packed.compact if size <= SMALL_BATCH else packed), rows, task.chunk((size,)) or 1)


def _rows(task: Task, inputs: Inputs, shape: tuple[int, ...]) -> Inputs:
    return tuple(values.reshape(-1, *values.shape[len(shape) :]) for values in task.broadcast(np, inputs, shape))


def _shaped(result: Tree, shape: tuple[int, ...]) -> Tree:
    return jax.tree.map(lambda values: values.reshape(shape + values.shape[1:]), result)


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
