"""Check a user's call, run it the fastest way, and report failures as the caller's setting allows."""

import difflib
import warnings
from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.structure import flatten
from jaxeos._jax.tracing import is_untransformed
from jaxeos.checks import numbers
from jaxeos.errors import Error, StateWarning
from jaxeos.models.equation import Equation, Limits
from jaxeos.properties.state import Saturation, Spinodal, State
from jaxeos.properties.status import Status
from jaxeos.runtime import eager, traced
from jaxeos.runtime.prepared import Origin, prepare, traced_dome
from jaxeos.solvers.pure import tasks
from jaxeos.solvers.pure.flash import INPUTS, PAIRS
from jaxeos.solvers.pure.precision import SinglePrecision

INPUT_NAMES = (*INPUTS, "rho_molar", "s_molar", "h_molar", "u_molar")
PHASES = ("liquid", "vapor", "cold_liquid")


class Subject(NamedTuple):
    """A fluid as the runtime sees it."""

    equation: Equation
    limits: Limits
    origin: Origin
    name: str


def state(subject: Subject, inputs: dict[str, Any], phase: str | None, dtype: Any = None) -> State:
    if phase is not None and not (isinstance(phase, str) and phase in PHASES):
        raise Error(f'phase must be "liquid", "vapor" or "cold_liquid", or left out; got {phase!r}')
    task = _flash_task(tuple(name for name, value in inputs.items() if value is not None), phase)
    return _run(subject, task if dtype is None else _in_precision(task, dtype), {n: inputs[n] for n in task.names})


def saturation(subject: Subject, inputs: dict[str, Any]) -> Saturation:
    liquid, vapor = _run(subject, tasks.Coexistence(*inputs), inputs)
    return Saturation(liquid.T, liquid.p, liquid, vapor)


def critical_point(subject: Subject) -> State:
    try:
        return _run(subject, tasks.CriticalPoint(), {"dummy": 0.0})
    except Error:
        raise Error(
            f"{subject.name} has no critical point: its range is marked as one phase, or its isotherms have no loop "
            "near the reducing point"
        ) from None


def spinodal(subject: Subject, T: Any) -> Spinodal:
    return _run(subject, tasks.Spinodals(), {"T": T})


def temperatures(T: Any) -> Array:
    """For the properties of T alone, which have no status: one bad value raises, and a batch gets NaN."""
    values = numbers("T", T)
    if isinstance(values, np.ndarray) and not values.ndim and not 0 < values < np.inf:
        raise Error(f"T must be a positive temperature in K; got {values}")
    return jnp.asarray(values)


@cache
def _flash_task(names: tuple[str, ...], phase: str | None) -> tasks.Flash:
    return tasks.Flash(ordered_pair(names, phase, PAIRS), phase)


def ordered_pair(names: tuple[str, ...], phase: str | None, pairs: Collection[tuple[str, str]]) -> tuple[str, str]:
    """The names of a state's two inputs, checked, in the order that they have in `pairs`."""
    for name in names:
        if name not in INPUT_NAMES:
            by_lower_case = {known.lower(): known for known in INPUT_NAMES}
            close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
            hint = f"did you mean {by_lower_case[close[0]]}? " if close else ""
            raise Error(f"unknown input {name!r}; {hint}The inputs are {', '.join(INPUT_NAMES)}")
    if len(names) != 2:
        raise Error(f"a state takes exactly two inputs, such as T= and p=; got {', '.join(names) or 'none'}")
    first, second = sorted(names, key=lambda name: INPUTS.index(name.removesuffix("_molar")))
    pair = first.removesuffix("_molar"), second.removesuffix("_molar")
    if pair not in pairs:
        listed = ", ".join(f"({a}, {b})" for a, b in pairs)
        if pair in PAIRS:
            raise Error(f"a mixture's state cannot be found from {first} and {second}; give one of {listed}")
        raise Error(f"{first} and {second} do not fix one state; the pairs that do are {listed}")
    if phase is not None and second == "q":
        raise Error("q already says which phases are present; leave phase= out")
    return first, second


def _in_precision(task: tasks.Flash, dtype: Any) -> tasks.Task:
    if dtype in ("float64", float, np.float64, jnp.float64):
        return task
    if dtype not in ("float32", np.float32, jnp.float32):
        raise Error(f'dtype must be "float32" or "float64", or left out; got {dtype!r}')
    if task.names not in (("T", "p"), ("T", "rho"), ("T", "rho_molar")):
        raise Error(f"float32 is offered for (T, rho) and (T, p) only; ({', '.join(task.names)}) needs 64 bits")
    return SinglePrecision(task)


def _run(subject: Subject, task: tasks.Task, inputs: dict[str, Any]) -> Any:
    values = [numbers(name, value) for name, value in inputs.items()]
    shapes = {value.shape for value in values}
    try:
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        found = " and ".join(f"{name} {value.shape}" for name, value in zip(inputs, values, strict=True))
        raise Error(f"the shapes of {found} do not broadcast together") from None

    equation, limits, origin, _ = subject
    prepared = prepare(equation, limits, origin)
    if prepared is None:
        equation = equation.bare()
        return traced.run(task, *flatten(equation), traced_dome(equation, limits, origin), tuple(values))
    if not is_untransformed():
        return traced.run(task, *prepared.unrolled, prepared.dome, tuple(values))
    if all(type(value) is np.ndarray for value in values) and jax.default_backend() == "cpu":
        result = eager.run(task, prepared, [x if x.shape == shape else np.broadcast_to(x, shape) for x in values])
    else:
        result = traced.run(task, *prepared.unrolled, prepared.dome, tuple(values))
    status = local_part((result[0] if isinstance(result, tuple) else result).status)
    if (status.max(initial=0) if shape else status.item()) > Status.OUT_OF_RANGE:
        _report(subject.name, dict(zip(inputs, values, strict=True)), status, prepared.dome.marks)
    return result


def local_part(array: Array) -> np.ndarray:
    """Of an array that several processes share, each sees and reports on its own part."""
    if array.is_fully_addressable or array.is_fully_replicated:
        return np.asarray(array)
    return np.concatenate([np.ravel(shard.data) for shard in array.addressable_shards])


def _report(fluid: str, inputs: dict[str, Any], status: np.ndarray, marks: Any) -> None:
    def reason(code: int) -> str:
        where = f" (Tc = {marks.T_critical:.9g} K, pc = {marks.p_critical:.9g} Pa)"
        return Status(code).message + (where if code == Status.ABOVE_CRITICAL else "")

    if not status.ndim:
        given = ", ".join(f"{name}={float(value):.12g}" for name, value in inputs.items())
        raise Error(f"{fluid} at {given}: {reason(int(status))}")
    codes, counts = np.unique(status[status > Status.OUT_OF_RANGE], return_counts=True)
    reasons = "; ".join(f"{count} × {reason(code)}" for code, count in zip(codes, counts, strict=True))
    message = f"{fluid}: {counts.sum()} of {status.size} states are NaN; see .ok and .explain(). {reasons}"
    warnings.warn(message, StateWarning, stacklevel=5)
