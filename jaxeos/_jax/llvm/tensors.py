"""The arrays of one state. A small one is written out element by element, and a large one is worked on in loops."""

import math
import weakref
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from jaxeos._jax.llvm.ir import INDEX, Code, Value
from jaxeos._jax.llvm.memory import Buffer
from jaxeos._jax.llvm.scalar_rules import convert

MOST_UNROLLED = 48  # elements
_PER_TURN = 8  # terms of a long sum

Shape = tuple[int, ...]


class Tensor:
    """For each element, its place in a list of values or in a buffer. A buffer's may all be moved by `shift`.

    So to slice, transpose or broadcast is to do that to `places`, and takes no instruction.
    """

    __slots__ = ("base", "dtype", "places", "shift")

    def __init__(self, base: list[Value] | Buffer, places: Any, dtype: np.dtype, shift: Value | None = None) -> None:
        self.base, self.places, self.dtype, self.shift = base, places, dtype, shift

    @staticmethod
    def of(values: list[Value], shape: Shape, dtype: np.dtype) -> "Tensor":
        return Tensor(values, in_order(shape), dtype)

    @staticmethod
    def constant(code: Code, numbers: Any, dtype: np.dtype) -> "Tensor":
        numbers = np.asarray(numbers, dtype)
        if numbers.size == 1:
            return Tensor.of([code.constant(numbers.item(), dtype)], numbers.shape, dtype)
        return Tensor.of([code.constant(own, dtype) for own in numbers.ravel().tolist()], numbers.shape, dtype)

    @property
    def shape(self) -> Shape:
        return self.places.shape

    @property
    def varies(self) -> bool:
        return self.base.varies if isinstance(self.base, Buffer) else any(own.varies for own in self._listed())

    @property
    def numbers(self) -> np.ndarray | None:
        """The elements, if all are constants."""
        if isinstance(self.base, Buffer) or any(own.constant is None for own in self._listed()):
            return None
        return np.array([own.constant for own in self._listed()], self.dtype).reshape(self.shape)

    def _listed(self) -> list[Value]:
        assert isinstance(self.base, list)
        return [self.base[place] for place in self.places.ravel().tolist()]

    def viewed(self, places: Any) -> "Tensor":
        return Tensor(self.base, np.asarray(places), self.dtype, self.shift)

    def broadcast(self, shape: Shape) -> "Tensor":
        return self if self.shape == shape else self.viewed(np.broadcast_to(self.places, shape))

    def reshaped(self, shape: Shape) -> "Tensor":
        return self.viewed(self.places.reshape(shape))

    def values(self, code: Code) -> list[Value]:
        if isinstance(self.base, list):
            return self._listed()
        return [convert(self.base.load(code, own, self.shift), self.dtype) for own in self.places.ravel().tolist()]

    def value(self, code: Code) -> Value:
        if isinstance(self.base, list):
            return self.base[self.places.item()]
        return convert(self.base.load(code, self.places.item(), self.shift), self.dtype)

    def buffer(self, code: Code) -> Buffer:
        """The base in memory. A list is stored once, outside the loops that it does not depend on."""
        if isinstance(values := self.base, Buffer):
            return values
        if all(own.constant is not None for own in values):
            return Buffer(
                code, self.dtype, False, code.module.table(np.array([v.constant for v in values], self.dtype))
            )
        if (key := (self.dtype, *(own.text for own in values))) not in code.known:
            buffer = Buffer.allocated(code, len(values), self.dtype, any(own.varies for own in values), lasting=True)
            buffer.depth = code.outermost(max(own.depth for own in values))
            for place, value in enumerate(values):
                buffer.store(value, place, depth=buffer.depth)
            code.remember(key, buffer, buffer.depth)
        return code.known[key]

    def shifted(self, code: Code, places: Any, shift: Value) -> "Tensor":
        return Tensor(self.buffer(code), np.asarray(places), self.dtype, shift + (self.shift or 0))

    def row(self, code: Code, k: Value | int) -> "Tensor":
        """Along the first axis. For a loop's counter the rows must be alike: see `with_regular_rows`."""
        if isinstance(k, int):
            return self.viewed(self.places[k])
        if (
            not self.places.size
            or not (starts := self.places.reshape(len(self.places), -1)[:, 0] - self.places.flat[0]).any()
        ):
            return self.viewed(self.places[0])
        if (starts == starts[1] * np.arange(len(starts))).all():
            return self.shifted(code, self.places[0], k * starts[1])
        table = Buffer(code, INDEX, False, code.module.table(starts.astype(INDEX)))
        return self.shifted(code, self.places[0], table.load(code, 0, k))

    def with_regular_rows(self, code: Code) -> "Tensor":
        rows = self.places.reshape(len(self.places), math.prod(self.shape[1:]))
        return self if (rows - rows[:, :1] == rows[:1] - rows[:1, :1]).all() else self.copied(code)

    def copied(self, code: Code) -> "Tensor":
        """With its elements in order, in a base of its own."""
        return elementwise(code, lambda value: value, self.shape, self.dtype, [self])


@cache
def in_order(shape: Shape) -> np.ndarray:
    return np.arange(math.prod(shape)).reshape(shape)


def each(code: Code, body: Callable[..., object], *tensors: Tensor, weight: int = 1) -> None:
    """`body` of the rows of these tensors. `weight` is how many elements it works on."""
    count = len(tensors[0].places)
    if count <= 1 or count * weight <= MOST_UNROLLED:
        for k in range(count):
            body(*(own.row(code, k) for own in tensors))
    else:
        tensors = tuple(own.with_regular_rows(code) for own in tensors)
        with code.counted(count) as counter:
            body(*(own.row(code, counter) for own in tensors))


def put(target: Tensor, value: Value) -> None:
    """Into an element of a buffer."""
    assert isinstance(target.base, Buffer)
    target.base.store(value, target.places.item(), target.shift)


def elementwise(
    code: Code, rule: Callable[..., Value], shape: Shape, dtype: np.dtype, operands: list[Tensor]
) -> Tensor:
    if (count := math.prod(shape)) == 1:  # as most are
        return Tensor.of([rule(*[own.value(code) for own in operands])], shape, dtype)
    operands = [own.broadcast(shape) for own in operands]
    if count <= MOST_UNROLLED or all(own.numbers is not None for own in operands):
        return Tensor.of(list(map(rule, *(own.values(code) for own in operands))), shape, dtype)
    rows = [own.reshaped((count,)) for own in operands]
    if code.postponed is not None and not code.postponed.admits(rows, count):
        code.catch_up()
    code.postponed = code.postponed or _Loop(code, count)
    return Tensor(code.postponed.added(rule, rows, dtype), in_order(shape), dtype)


class _Loop:
    """Elementwise operations that follow each other. Only the results that something still refers to are stored."""

    def __init__(self, code: Code, count: int) -> None:
        self.code, self.count = code, count
        self.steps: list[tuple[Callable[..., Value], list[Tensor | int], weakref.ref[Buffer]]] = []

    def admits(self, rows: list[Tensor], count: int) -> bool:
        awaited = [own for own in rows if _awaited(own) is not None]
        return count == self.count and all(
            own.shift is None and (own.places == in_order((count,))).all() for own in awaited
        )

    def added(self, rule: Callable[..., Value], rows: list[Tensor], dtype: np.dtype) -> Buffer:
        result = Buffer(self.code, dtype, any(own.varies for own in rows), None)
        result.awaited = len(self.steps)
        self.steps.append((rule, [own if (k := _awaited(own)) is None else k for own in rows], weakref.ref(result)))
        return result

    def write(self) -> None:
        code, results = self.code, [result() for *_, result in self.steps]
        for kept in filter(None, results):
            kept.take_place(code, self.count)
        with code.counted(self.count) as k:
            values: list[Value] = []
            for (rule, operands, _), buffer in zip(self.steps, results, strict=True):
                values.append(
                    rule(*(values[own] if isinstance(own, int) else own.row(code, k).value(code) for own in operands))
                )
                if buffer is not None:
                    buffer.store(values[-1], 0, k)


def _awaited(tensor: Tensor) -> int | None:
    return tensor.base.awaited if isinstance(tensor.base, Buffer) else None


def folded(
    code: Code, combine: Callable[..., Sequence[Value]], starts: list[Tensor], terms: list[Tensor]
) -> list[Tensor]:
    """Take in the last axis of the terms, one by one. `combine` maps the totals and the terms to new totals."""
    *shape, length = terms[0].shape
    count, varies = math.prod(shape), any(own.varies for own in (*starts, *terms))
    rows = [own.broadcast(tuple(shape)).reshaped((count,)) for own in starts]
    rows += [own.reshaped((count, length)) for own in terms]

    def one(*row: Tensor) -> Sequence[Value]:
        totals, terms = row[: len(starts)], row[len(starts) :]
        if length > MOST_UNROLLED:
            sums, looped = [Variable.holding(code, own, varies) for own in totals], length - length % _PER_TURN

            def turn(*terms: Tensor) -> None:
                for variable, total in zip(sums, taken_in([own.read() for own in sums], terms), strict=True):
                    put(variable.cells, total)

            each(
                code, turn, *(own.viewed(own.places[:looped].reshape(-1, _PER_TURN)) for own in terms), weight=_PER_TURN
            )
            totals, terms = tuple(own.read() for own in sums), tuple(own.viewed(own.places[looped:]) for own in terms)
        return taken_in(totals, terms)

    def taken_in(starts: Sequence[Tensor], terms: Sequence[Tensor]) -> Sequence[Value]:
        totals: Sequence[Value] = [own.value(code) for own in starts]
        for term in zip(*(own.values(code) for own in terms), strict=True):
            totals = combine(*totals, *term)
        return totals

    if count <= 1 or count * length <= 4 * MOST_UNROLLED:
        totals = [one(*(own.row(code, k) for own in rows)) for k in range(count)]
        return [Tensor.of([row[k] for row in totals], tuple(shape), own.dtype) for k, own in enumerate(starts)]
    results = [Variable(code, tuple(shape), own.dtype, varies) for own in starts]

    def store(*row: Tensor) -> None:
        for target, total in zip(row, one(*row[len(starts) :]), strict=False):
            put(target, total)

    each(code, store, *(own.cells.reshaped((count,)) for own in results), *rows, weight=max(length, 1))
    return [own.read() for own in results]


class Variable:
    """An array in the scratch memory, which is how values get out of a loop, a branch or a function."""

    def __init__(self, code: Code, shape: Shape, dtype: np.dtype, varies: bool, *, lasting: bool = False) -> None:
        self.code, self.buffer = code, Buffer.allocated(code, math.prod(shape), dtype, varies, lasting=lasting)
        self.cells = Tensor(self.buffer, in_order(shape), dtype)

    @staticmethod
    def holding(code: Code, tensor: Tensor, varies: bool) -> "Variable":
        variable = Variable(code, tensor.shape, tensor.dtype, varies)
        write(code, variable.cells, tensor)
        return variable

    def read(self) -> Tensor:
        """A large array is not copied, and holds only until the next writing."""
        now = current(self.code, self.cells)
        return now.copied(self.code) if now.places.size <= MOST_UNROLLED else now


def current(code: Code, cells: Tensor) -> Tensor:
    assert isinstance(cells.base, Buffer)
    return Tensor(cells.base.rewritten(code), cells.places, cells.dtype, cells.shift)


def write(code: Code, cells: Tensor, source: Tensor, merge: Callable[[Value, Value], Value] | None = None) -> None:
    """`merge` maps the old and the new value of an element to what is stored."""

    def one(target: Tensor, element: Tensor) -> None:
        value = element.value(code)
        put(target, merge(current(code, target).value(code), convert(value, cells.dtype)) if merge else value)

    each(code, one, cells.reshaped((-1,)), source.reshaped((-1,)))
