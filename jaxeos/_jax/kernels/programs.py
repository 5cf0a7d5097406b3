"""What a kernel computes: a function, or a derivative of another program.

A program takes and gives flat lists of arrays. Equal programs are one object, and are traced and compiled once.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxeos._jax.kernels import cache
from jaxeos._jax.kernels.native import Native, compiled, restored
from jaxeos._jax.methods import remembered
from jaxeos._jax.packed import Packed, Structure
from jaxeos._jax.slots import Slot
from jaxeos._jax.tracing import is_on_cpu, lenient

Mask = tuple[bool, ...]

is_within_kernel = ContextVar("is_within_kernel", default=False)


class _Record(NamedTuple):
    """With this on disk, another process need not even trace the program."""

    results: Any
    code: str = ""
    instructions: int = 0


@dataclass(frozen=True, eq=False)
class Program:
    """A subclass has `inputs` and `outputs`. It is called with the states on one axis, of any length."""

    def __call__(self, *arrays: Array) -> list[Array]:
        raise NotImplementedError

    @property
    def inputs(self) -> tuple[Slot, ...]:
        raise NotImplementedError

    @property
    def outputs(self) -> tuple[Slot, ...]:
        raise NotImplementedError

    @property
    def root(self) -> "Function":
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, own.name) for own in fields(self))

    @remembered
    def native(self) -> Native | None:
        """Machine code for the CPU, if it can be had."""
        if self.has_effects:
            return None
        if self._record and self._record.code and (native := restored(self._record.code, self._record.instructions)):
            return native
        with _no_collection():
            native = compiled(lambda: self._traced[0], self.inputs, lambda: self.outputs)
        if native:
            cache.store(self._key, _Record(self._results, native.name, native.instructions))
        return native

    @remembered
    def has_effects(self) -> bool:
        """As where a user's function prints."""
        return self._key is None and bool(self._traced[0].effects)

    @remembered
    def _key(self) -> str | None:
        return cache.key_of((self, is_on_cpu()))

    @remembered
    def _record(self) -> _Record | None:
        return cache.load(self._key)

    @property
    def _results(self) -> Any:
        return None

    def _to_trace(self, *arrays: Array) -> Any:
        return self(*arrays)

    @remembered
    def _traced(self) -> tuple[Any, Any]:
        """The jaxpr for one state, and the shapes of its results."""

        def trace() -> tuple[Any, Any]:
            is_within_kernel.set(True)
            shapes = [jax.ShapeDtypeStruct(own.shape + (1,) * (not own.is_shared), own.dtype) for own in self.inputs]
            with jax.enable_x64(self.root.has_64_bits), jax.disable_jit(False), lenient():
                return jax.make_jaxpr(self._to_trace, return_shape=True)(*shapes)

        with _no_collection(), ThreadPoolExecutor(1) as thread:  # which has none of the caller's traces and meshes
            return thread.submit(trace).result()


@dataclass(frozen=True, eq=False)
class Function(Program):
    """`function(model, *elements, **options)`. The arrays are the model's, and then the leaves of the elements."""

    function: Callable[..., Any]
    options: tuple[tuple[str, Any], ...]
    structure: Structure
    elements: Any  # their tree
    types: tuple[tuple[tuple[int, ...], np.dtype], ...]  # of their leaves, without the states' axis
    has_64_bits: bool

    def __call__(self, *arrays: Array) -> list[Array]:
        return jax.tree.leaves(self._to_trace(*arrays))

    def _to_trace(self, *arrays: Array) -> Any:
        count = len(self.structure.types)
        model: Any = Packed(self.structure, arrays[:count]).model
        with lenient():
            return self.function(model, *self.elements.unflatten(arrays[count:]), **dict(self.options))

    @remembered
    def inputs(self) -> tuple[Slot, ...]:
        return *(Slot(*own, True) for own in self.structure.types), *(Slot(*own, False) for own in self.types)

    @property
    def outputs(self) -> tuple[Slot, ...]:
        return self._results[0]

    @property
    def tree(self) -> Any:
        """Of the function's result."""
        return self._results[1]

    @property
    def root(self) -> "Function":
        return self

    @remembered
    def _results(self) -> tuple[tuple[Slot, ...], Any]:
        if self._record:
            return self._record.results
        leaves, tree = jax.tree.flatten(self._traced[1])
        assert all(own.shape[-1:] == (1,) for own in leaves), "a kernel's results have the states on their last axis"
        results = tuple(Slot(own.shape[:-1], own.dtype, False) for own in leaves), tree
        cache.store(self._key, _Record(results))
        return results


@dataclass(frozen=True, eq=False)
class _Derivative(Program):
    """Of the `chosen` outputs by the `moving` inputs. It takes the program's inputs, then tangents or cotangents."""

    program: Program
    moving: Mask
    chosen: Mask

    @property
    def root(self) -> Function:
        return self.program.root

    @property
    def has_effects(self) -> bool:  # type: ignore[override]
        return self.program.has_effects

    def _restricted(self, arrays: Sequence[Array]) -> tuple[Callable[..., list[Array]], list[Array], list[Array]]:
        """The function of the moving inputs alone, their values, and the remaining arrays."""
        point = arrays[: len(self.moving)]

        def function(*moved: Array) -> list[Array]:
            return list(compress(self.program(*merged(self.moving, moved, point)), self.chosen))

        return function, list(compress(point, self.moving)), list(arrays[len(point) :])


class Tangent(_Derivative):
    def __call__(self, *arrays: Array) -> list[Array]:
        with lenient():
            return jax.jvp(*self._restricted(arrays))[1]

    @property
    def inputs(self) -> tuple[Slot, ...]:
        return *self.program.inputs, *compress(self.program.inputs, self.moving)

    @property
    def outputs(self) -> tuple[Slot, ...]:
        return tuple(compress(self.program.outputs, self.chosen))


class Cotangent(_Derivative):
    def __call__(self, *arrays: Array) -> list[Array]:
        function, point, seeds = self._restricted(arrays)
        with lenient():
            return list(jax.vjp(function, *point)[1](seeds))

    @property
    def inputs(self) -> tuple[Slot, ...]:
        return *self.program.inputs, *compress(self.program.outputs, self.chosen)

    @property
    def outputs(self) -> tuple[Slot, ...]:
        return tuple(compress(self.program.inputs, self.moving))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage, and the collector would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=2048)
def program_of(kind: Callable[..., Program], *arguments: Any) -> Any:
    return kind(*arguments)


def merged(mask: Sequence[bool], chosen: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """`others`, with the places of the mask taken by `chosen` in turn."""
    remaining = iter(chosen)
    return [next(remaining) if is_chosen else other for is_chosen, other in zip(mask, others, strict=True)]
