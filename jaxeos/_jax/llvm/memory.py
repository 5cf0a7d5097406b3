"""Loads and stores. An element that varies takes a whole vector; a truth value takes a byte a lane."""

from copy import copy

import numpy as np

from jaxeos._jax.llvm.ir import BOOL, INDEX, POINTER, Code, Value
from jaxeos._jax.llvm.scalar_rules import convert

_BYTE = np.dtype(np.uint8)


class _Lease:
    """A place in the scratch memory, which is vacant again when no buffer refers to it."""

    def __init__(self, code: Code, size: int) -> None:
        self._vacant = code.vacant[size]
        self.start = self._vacant.pop() if self._vacant else code.module.reserve(size)

    def __del__(self) -> None:
        self._vacant.append(self.start)


class Buffer:
    """Elements in a row, whose contents hold from the scope at `depth` inwards.

    `origin` is None for the scratch memory, the name of a global constant, or the number of an argument of the kernel.
    """

    def __init__(self, code: Code, dtype: np.dtype, varies: bool, origin: int | str | None, start: int = 0) -> None:
        self.dtype, self.varies, self.origin, self.start = dtype, varies, origin, start
        self.depth, self.tag = code.depth if origin is None else 0, next(code.module.serials)
        self.step = dtype.itemsize * (code.module.lanes if varies else 1)
        self.lease: _Lease | None = None
        self.awaited: int | None = None  # its number in the postponed work that is to fill it

    @staticmethod
    def allocated(code: Code, count: int, dtype: np.dtype, varies: bool, *, lasting: bool = False) -> "Buffer":
        """A `lasting` one takes a place that nothing else ever has."""
        buffer = Buffer(code, dtype, varies, None)
        if lasting:
            buffer.start = code.module.reserve(count * buffer.step)
        else:
            buffer.take_place(code, count)
        return buffer

    def take_place(self, code: Code, count: int) -> None:
        self.lease = _Lease(code, count * self.step)
        self.start, self.awaited = self.lease.start, None

    def rewritten(self, code: Code) -> "Buffer":
        """The same place with new contents, so that no earlier load stands for a later one."""
        buffer = copy(self)
        buffer.depth, buffer.tag = code.depth, next(code.module.serials)
        return buffer

    def address(self, code: Code, offset: int, shift: Value | None = None) -> Value:
        if self.awaited is not None:
            code.catch_up()
        if isinstance(self.origin, int):
            base = argument(code, self.origin)
        else:
            base = Value(code, self.origin, POINTER) if self.origin else code.scratch
        return advanced(base if shift is None else advanced(base, shift * self.step), self.start + offset * self.step)

    def load(self, code: Code, offset: int, shift: Value | None = None) -> Value:
        """The element at `offset` + `shift`. A shift that varies has each lane fetch its own."""
        if shift is None or not shift.varies:
            return self._loaded(self.address(code, offset, shift), self.varies)
        base, size = self.address(code, 0), self.dtype.itemsize * self.varies
        rows = [advanced(base, convert(shift.lane(k), INDEX) * self.step) for k in range(code.module.lanes)]
        return code.vector(
            [self._loaded(advanced(row, offset * self.step + k * size), False) for k, row in enumerate(rows)]
        )

    def store(self, value: Value, offset: int, shift: Value | None = None, depth: int = -1) -> None:
        value = in_memory(convert(value, self.dtype))
        value, address = value.spread() if self.varies else value, self.address(value.code, offset, shift)
        value.code.effect(f"store {value}, {address}, align {self.dtype.itemsize}", value, address, depth=depth)

    def _loaded(self, address: Value, varies: bool) -> Value:
        code, dtype = address.code, stored_type(self.dtype)
        line = f"load {code.module.type_of(dtype, varies)}, {address}, align {dtype.itemsize}"
        return convert(code.pure(line, dtype, varies, address, depth=self.depth, tag=self.tag), self.dtype)


def argument(code: Code, number: int) -> Value:
    """The scratch memory begins with the addresses of the kernel's arrays."""
    place = advanced(code.scratch, 8 * number)
    return code.pure(f"load ptr, {place}", POINTER, False, place)


def advanced(pointer: Value, count: Value | int) -> Value:
    """By this many bytes."""
    if (count := pointer.code.constant(count, INDEX) if isinstance(count, int) else count).constant == 0:
        return pointer
    return pointer.code.pure(f"getelementptr i8, {pointer}, {count}", POINTER, False, pointer, count)


def stored_type(dtype: np.dtype) -> np.dtype:
    return _BYTE if dtype == BOOL else dtype


def in_memory(value: Value) -> Value:
    return convert(value, stored_type(value.dtype))
