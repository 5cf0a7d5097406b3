"""Run a task the fastest way, and report failures as the caller's setting allows."""

import inspect
import math
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxeos._jax.tracing import computed_now, is_untransformed, known_values
from jaxeos.checks import numbers
from jaxeos.errors import ArgumentError, NoSolutionError, StateWarning
from jaxeos.properties.state import status_of
from jaxeos.properties.status import Status, has_values
from jaxeos.runtime import chunks, traced
from jaxeos._jax.packed import Packed
from jaxeos.solvers.task import Inputs, Task


def run(task: Task, packed: Packed, inputs: Mapping[str, object], name: str) -> Any:
    """`inputs` are what the user gave, in the task's order. `name` is the model's, for messages."""
    values = tuple(numbers(label, value) for label, value in inputs.items())
    shape = batch_shape(dict(zip(inputs, values, strict=True)), has_composition=task.has_composition)
    if not is_untransformed():
        return traced.run(task, shape, packed, values, _known_solution(task, packed, values, shape))
    if _suit_chunks(values, shape):
        result = chunks.evaluate(task, packed, values, shape)
    else:
        result = traced.run(task, shape, packed, values)
    status = _local_part(status_of(result))
    if (status.max(initial=0) if shape else status.item()) > Status.OUT_OF_RANGE:
        _report(task, packed, name, dict(zip(inputs, values, strict=True)), status)
    return result


def batch_shape(inputs: dict[str, Any], *, has_composition: bool) -> tuple[int, ...]:
    """To which the arrays broadcast. A composition is the last of them, and has the components on its last axis."""
    shapes = [value.shape for value in inputs.values()]
    if has_composition:
        shapes[-1] = shapes[-1][:-1]
    try:
        return shapes[0] if len(set(shapes)) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        found = " and ".join(f"{label} {value.shape}" for label, value in inputs.items())
        hint = "; the last axis of x is the components" * has_composition
        raise ArgumentError(f"the shapes of {found} do not broadcast together{hint}") from None


def _suit_chunks(values: Inputs, shape: tuple[int, ...]) -> bool:
    return all(type(x) is np.ndarray for x in values) and jax.default_backend() == "cpu" and math.prod(shape) > 0


def _known_solution(task: Task, packed: Packed, values: Inputs, shape: tuple[int, ...]) -> Any:
    """Under `grad` alone the values are known, and a task's stages need not be compiled again."""
    if not task.is_staged or (known := known_values((packed, values))) is None:
        return None
    with computed_now():
        packed, values = known[0], tuple(numbers("each input", value) for value in known[1])
        return chunks.solve(task, packed, values, shape) if _suit_chunks(values, shape) else None


def _local_part(array: Array) -> np.ndarray:
    """Of an array that several processes share, each sees and reports on its own part."""
    if array.is_fully_addressable or array.is_fully_replicated:
        return np.asarray(array)
    return np.concatenate([np.ravel(shard.data) for shard in array.addressable_shards])


def _report(task: Task, packed: Packed, name: str, inputs: dict[str, Any], status: np.ndarray) -> None:
    if not status.ndim:
        with np.printoptions(formatter={"float": "{:.12g}".format}):
            given = ", ".join(f"{k}={np.array2string(np.asarray(v), 999, separator=', ')}" for k, v in inputs.items())
        message = f"{name} at {given}: {task.reason(packed, Status(int(status)))}"
        if not has_values(status):
            raise NoSolutionError(message, Status(int(status)))
    else:
        found = zip(*np.unique(status[status > Status.OUT_OF_RANGE], return_counts=True), strict=True)
        reasons = "; ".join(f"{count} × {task.reason(packed, Status(code))}" for code, count in found)
        failed = np.sum(~has_values(status))
        message = f"{name}: {failed} of {status.size} states are NaN; see .ok and .explain(). {reasons}"
    warnings.warn(message, StateWarning, stacklevel=_first_level_outside())


def _first_level_outside() -> int:
    """The `stacklevel` of the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("jaxeos.", "equinox.")):
        frame, level = frame.f_back, level + 1
    return level
