"""JAX's primitives that move, index and reduce arrays."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxeos._jax.llvm.ir import BOOL, INDEX, Code, Value
from jaxeos._jax.llvm.scalar_rules import Rule, convert, extreme, scalar_rule
from jaxeos._jax.llvm.tensors import MOST_UNROLLED, Shape, Tensor, Variable, elementwise, folded, in_order, write

Parameters = dict[str, Any]
Arrays = Sequence[np.ndarray]

_SHIFT = np.dtype(np.int32)  # vectors of these are quicker to multiply and compare than those of 64 bits


def _broadcast(x: np.ndarray, shape: Shape, axes: Sequence[int]) -> np.ndarray:
    if x.size == math.prod(shape):
        return x.reshape(shape)
    return np.broadcast_to(x.reshape([x.shape[axes.index(k)] if k in axes else 1 for k in range(len(shape))]), shape)


def _padded(x: np.ndarray, filler: np.ndarray, widths: Sequence[tuple[int, int, int]]) -> np.ndarray:
    for axis, (before, after, between) in enumerate(widths):
        at = before + (between + 1) * np.arange(x.shape[axis])
        rows = np.full(before + after + max((between + 1) * len(at) - between, 0), len(at))
        kept = (at >= 0) & (at < len(rows))
        rows[at[kept]] = np.flatnonzero(kept)
        blank = np.broadcast_to(filler, (*x.shape[:axis], 1, *x.shape[axis + 1 :]))
        x = np.concatenate([x, blank], axis).take(rows, axis)
    return x


def _sliced(x: np.ndarray, p: Parameters) -> np.ndarray:
    return x[tuple(map(slice, p["start_indices"], p["limit_indices"], p["strides"] or [1] * x.ndim))]


# What each does to NumPy arrays of places.
REARRANGEMENTS: dict[str, Callable[[Arrays, Parameters], Any]] = {
    **dict.fromkeys(("copy", "copy_p", "stop_gradient", "name", "optimization_barrier"), lambda x, _: list(x)),
    "broadcast_in_dim": lambda x, p: [_broadcast(x[0], p["shape"], p["broadcast_dimensions"])],
    "reshape": lambda x, p: [x[0].transpose(p["dimensions"] or range(x[0].ndim)).reshape(p["new_sizes"])],
    "squeeze": lambda x, p: [x[0].squeeze(p["dimensions"])],
    "transpose": lambda x, p: [x[0].transpose(p["permutation"])],
    "rev": lambda x, p: [np.flip(x[0], p["dimensions"])],
    "slice": lambda x, p: [_sliced(x[0], p)],
    "tile": lambda x, p: [np.tile(x[0], p["reps"])],
    "split": lambda x, p: np.split(x[0], np.cumsum(p["sizes"])[:-1], p["axis"]),
    "unstack": lambda x, p: list(np.moveaxis(x[0], p["axis"], 0)),
    "concatenate": lambda x, p: [np.concatenate(x, p["dimension"])],
    "stack": lambda x, p: [np.stack(x, p["axis"])],
    "pad": lambda x, p: [_padded(x[0], x[1], p["padding_config"])],
}


def numbered(shapes: Sequence[Shape]) -> list[np.ndarray]:
    """Places for the elements of several arrays, one array after the other."""
    ends = np.cumsum([0, *map(math.prod, shapes)])
    return [np.asarray(in_order(shape) + start) for shape, start in zip(shapes, ends, strict=False)]


def rearranged(code: Code, name: str, operands: list[Tensor], parameters: Parameters) -> list[Tensor]:
    first, rearrange = operands[0], REARRANGEMENTS[name]
    if name == "optimization_barrier":
        return operands
    if all(own.base is first.base and own.shift is first.shift for own in operands):
        return [first.viewed(places) for places in rearrange([own.places for own in operands], parameters)]
    numbers = numbered([own.shape for own in operands])
    (places,) = rearrange(numbers, parameters)
    if places.size <= MOST_UNROLLED or all(isinstance(own.base, list) for own in operands):
        return [Tensor([value for own in operands for value in own.values(code)], places, first.dtype)]
    joined = Variable(code, (sum(own.size for own in numbers),), first.dtype, any(own.varies for own in operands))
    for own, operand in zip(numbers, operands, strict=True):
        write(code, joined.cells.viewed(own), operand)
    return [joined.read().viewed(places)]


def last(tensor: Tensor, axes: Sequence[int]) -> Tensor:
    """With these axes as one, at the end."""
    places = np.moveaxis(tensor.places, axes, range(-len(axes), 0))
    kept = places.shape[: places.ndim - len(axes)]
    return tensor.viewed(places.reshape(*kept, math.prod(places.shape[len(kept) :])))


def _neutral(name: str, dtype: np.dtype) -> Any:
    if name in ("max", "min") and dtype != BOOL:
        return (
            (-np.inf if name == "max" else np.inf)
            if dtype.kind == "f"
            else getattr(np.iinfo(dtype), "min" if name == "max" else "max")
        )
    return np.invert(dtype.type(0)) if name == "and" else name in ("mul", "min")


def _reduce(name: str, code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    (x,), rule = operands, scalar_rule(name, {})
    terms = last(x, p["axes"])
    if terms.shape[-1]:
        start, terms = terms.viewed(terms.places[..., 0]), terms.viewed(terms.places[..., 1:])
    else:
        start = Tensor.constant(code, _neutral(name, x.dtype), x.dtype)
    assert rule is not None
    return (
        folded(code, lambda a, b: [rule(a, b)], [start], [terms])[0]
        if terms.shape[-1]
        else start.broadcast(terms.shape[:-1])
    )


def _cumulate(name: str, code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    (x,), axis = operands, p["axis"]
    rows = x.viewed(np.moveaxis(x.places, axis, -1)[..., None, :])
    triangle = np.tri(x.shape[axis], dtype=bool)
    counted, neutral = Tensor.constant(code, triangle.T if p["reverse"] else triangle, BOOL), _neutral(name, x.dtype)
    shape = (*rows.shape[:-2], *triangle.shape)
    terms = elementwise(code, lambda counts, term: counts.select(term, neutral), shape, x.dtype, [counted, rows])
    totals = _reduce(name, code, [terms], {"axes": (len(shape) - 1,)})
    return totals.viewed(np.moveaxis(totals.places, -1, axis))


def _place_of_extreme(relation: str, code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    terms, dtype = last(operands[0], p["axes"]), np.dtype(p["index_dtype"])

    def combine(best: Value, place: Value, term: Value, k: Value) -> list[Value]:
        better = term.compared(relation, best) | (term.compared("ne", term) & best.compared("eq", best))
        return [better.select(term, best), better.select(k, place)]

    starts = [terms.viewed(terms.places[..., 0]), Tensor.constant(code, 0, dtype)]
    return folded(
        code, combine, starts, [terms, Tensor.constant(code, range(terms.shape[-1]), dtype).broadcast(terms.shape)]
    )[1]


def _dot(code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    arranged = []
    for operand, summed, batch in zip(operands, *p["dimension_numbers"], strict=True):
        own = [axis for axis in range(len(operand.shape)) if axis not in (*summed, *batch)]
        places = operand.places.transpose(*batch, *own, *summed) if operand.shape else operand.places
        arranged.append((last(operand.viewed(places), range(len(batch) + len(own), places.ndim)), len(own)))
    (left, left_rank), (right, right_rank) = arranged
    left = left.viewed(np.expand_dims(left.places, tuple(range(-1 - right_rank, -1))))
    right = right.viewed(np.expand_dims(right.places, tuple(range(-1 - right_rank - left_rank, -1 - right_rank))))
    shape = np.broadcast_shapes(left.shape, right.shape)
    dtype = np.dtype(p["preferred_element_type"] or left.dtype)

    def combine(total: Value, a: Value, b: Value) -> list[Value]:
        return [total + convert(a, dtype) * convert(b, dtype)]

    return folded(code, combine, [Tensor.constant(code, 0, dtype)], [left.broadcast(shape), right.broadcast(shape)])[0]


class _Window(NamedTuple):
    """Which elements of an array are meant: along each axis a fixed index, and along some a start to add to it."""

    sizes: Shape
    indices: list[np.ndarray]
    starts: dict[int, Tensor]
    clips: bool = True  # a start that is out of bounds is moved inside. Otherwise its elements do not count

    def located(self, code: Code, whole: Shape, strides: Sequence[int]) -> tuple[np.ndarray, Tensor, Tensor]:
        """The fixed part of the places, their shifts, and whether each counts."""
        shift, counts = Tensor.constant(code, 0, _SHIFT), Tensor.constant(code, True, BOOL)
        for axis, start in self.starts.items():
            highest, shape = whole[axis] - self.sizes[axis], np.broadcast_shapes(shift.shape, start.shape)
            shift = elementwise(code, partial(_moved, highest, strides[axis]), shape, _SHIFT, [shift, start])
            if not self.clips:
                counts = elementwise(code, partial(_is_within, highest), shape, BOOL, [counts, start])
        fixed = sum((index * stride for index, stride in zip(self.indices, strides, strict=True)), np.array(0))
        return np.broadcast_to(fixed, np.broadcast_shapes(fixed.shape, shift.shape)), shift, counts


def _moved(highest: int, stride: int, shift: Value, start: Value) -> Value:
    start = start if start.dtype.itemsize >= 4 else convert(start, _SHIFT)
    if start.most > highest:
        start = extreme("lt", extreme("gt", start, start.like(0)), start.like(highest))
    return shift + convert(start, _SHIFT) * stride


def _is_within(highest: int, counts: Value, start: Value) -> Value:
    start = start if start.dtype.itemsize >= 4 else convert(start, _SHIFT)
    return start.compared("ge", 0) & start.compared("le", highest) & counts


def _box(sizes: Shape, starts: list[Tensor]) -> _Window:
    return _Window(sizes, list(np.indices(sizes)), dict(enumerate(starts)))


def _indexed(shape: Shape, sizes: Shape, indices: Tensor, p: Parameters) -> _Window:
    """Of a gather or a scatter, whose five lists of dimensions mean the same. `shape` is that of what is moved."""
    window_axes, collapsed, started, batch_axes, batch_sources = p["dimension_numbers"]
    grid, outer = np.indices(shape), [axis for axis in range(len(shape)) if axis not in window_axes]
    inner = [axis for axis in range(len(sizes)) if axis not in (*collapsed, *batch_axes)]
    along = dict(zip(inner, window_axes, strict=True))
    along |= {axis: outer[source] for axis, source in zip(batch_axes, batch_sources, strict=True)}
    fixed = [grid[along[axis]] if axis in along else np.zeros(shape, int) for axis in range(len(sizes))]
    starts = {
        axis: indices.viewed(np.expand_dims(indices.places[..., k], window_axes)) for k, axis in enumerate(started)
    }
    return _Window(sizes, fixed, starts, p["mode"].name != "FILL_OR_DROP")


def _strides(places: np.ndarray) -> list[int]:
    corners = np.minimum(np.eye(places.ndim, dtype=int), np.array(places.shape, int) - 1)
    return [int(places[tuple(corner)] - places.flat[0]) for corner in corners]


def _taken(code: Code, x: Tensor, window: _Window, filler: Any = None) -> Tensor:
    if not (x.places - x.places.flat[0] == np.tensordot(_strides(x.places), np.indices(x.shape), 1)).all():
        x = x.copied(code)
    fixed, shift, counts = window.located(code, x.shape, _strides(x.places))
    fixed = fixed + x.places.flat[0]
    if (known := shift.numbers) is not None:
        taken = x.viewed(fixed + known)
    elif shift.places.size == 1 and not shift.varies:
        taken = x.shifted(code, fixed, convert(shift.value(code), INDEX))
    else:
        buffer, base = x.buffer(code), convert(x.shift, _SHIFT) if x.shift else 0

        def fetch(place: Value, own: Value, *_: Value) -> Value:
            offset, own = (0, own + place) if place.constant is None else (int(place.constant), own)
            own += base
            return convert(buffer.load(code, offset, own if own.varies else convert(own, INDEX)), x.dtype)

        # The last operand tells whether the result varies.
        operands = [Tensor.constant(code, fixed, _SHIFT), shift, Tensor(buffer, x.places.flat[0], x.dtype, x.shift)]
        taken = elementwise(code, fetch, fixed.shape, x.dtype, operands)
    if (known := counts.numbers) is not None and known.all():
        return taken
    return elementwise(code, lambda inside, own: inside.select(own, filler), taken.shape, x.dtype, [counts, taken])


def _updated(code: Code, x: Tensor, updates: Tensor, window: _Window, merge: Rule) -> Tensor:
    """Each element takes in the updates that are meant for it. Unless the indices are known, it looks through all."""
    fixed, shift, counts = window.located(code, x.shape, _strides(in_order(x.shape)))
    if (moves := shift.numbers) is not None and (inside := counts.numbers) is not None:
        chosen = _by_target(np.broadcast_to(np.where(inside, fixed + moves, -1), updates.shape).ravel(), x.places.size)
        chosen = chosen.reshape(*x.shape, -1)
        is_meant = Tensor([code.constant(own, BOOL) for own in (False, True)], (chosen >= 0).astype(int), BOOL)
        candidates = updates.viewed(updates.places.ravel()[chosen])
    else:
        parts = [Tensor.constant(code, fixed, _SHIFT), shift, counts]
        targets = elementwise(code, lambda a, b, inside: inside.select(a + b, -1), updates.shape, _SHIFT, parts)
        pairs = [Tensor.constant(code, in_order(x.shape)[..., None], _SHIFT), targets.reshaped((-1,))]
        is_meant = elementwise(code, lambda a, b: a.compared("eq", b), (*x.shape, updates.places.size), BOOL, pairs)
        candidates = updates.reshaped((-1,)).broadcast(is_meant.shape)
    return folded(code, lambda old, own, new: [own.select(merge(old, new), old)], [x], [is_meant, candidates])[0]


def _by_target(targets: np.ndarray, count: int) -> np.ndarray:
    """For each of so many elements a row with the numbers of its updates, in their order and filled up with −1."""
    kept = np.flatnonzero(targets >= 0)
    order = kept[np.argsort(targets[kept], kind="stable")]
    turns = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    table = np.full((count, turns.max(initial=0) + 1), -1)
    table[targets[order], turns] = order
    return table


def _gather(code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    (x, indices), sizes = operands, p["slice_sizes"]
    window_axes, collapsed, _, batch_axes, _ = p["dimension_numbers"]
    shape = list(indices.shape[:-1])
    inner = [size for axis, size in enumerate(sizes) if axis not in (*collapsed, *batch_axes)]
    for axis, size in zip(window_axes, inner, strict=True):
        shape.insert(axis, size)
    return _taken(code, x, _indexed(tuple(shape), sizes, indices, p), p["fill_value"])


def _scatter(merge: Rule, code: Code, operands: list[Tensor], p: Parameters) -> Tensor:
    x, indices, updates = operands
    window_axes, collapsed, _, batch_axes, _ = p["dimension_numbers"]
    inner = iter(updates.shape[axis] for axis in window_axes)
    sizes = tuple(1 if axis in (*collapsed, *batch_axes) else next(inner) for axis in range(len(x.shape)))
    return _updated(code, x, updates, _indexed(updates.shape, sizes, indices, p), merge)


def _replace(_: Value, new: Value) -> Value:
    return new


_COMBINATIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min"}

ARRAY_RULES: dict[str, Callable[[Code, list[Tensor], Parameters], Tensor]] = {
    **{f"reduce_{own}": partial(_reduce, name) for own, name in (_COMBINATIONS | {"and": "and", "or": "or"}).items()},
    **{f"cum{own}": partial(_cumulate, name) for own, name in _COMBINATIONS.items()},
    "argmax": partial(_place_of_extreme, "gt"),
    "argmin": partial(_place_of_extreme, "lt"),
    "dot_general": _dot,
    "iota": lambda code, _, p: Tensor.constant(code, np.indices(p["shape"])[p["dimension"]], np.dtype(p["dtype"])),
    "gather": _gather,
    "dynamic_slice": lambda code, x, p: _taken(code, x[0], _box(p["slice_sizes"], x[1:])),
    "scatter": partial(_scatter, _replace),
    "scatter-add": partial(_scatter, Value.__add__),
    "dynamic_update_slice": lambda code, x, _: _updated(code, x[0], x[1], _box(x[1].shape, x[2:]), _replace),
}
