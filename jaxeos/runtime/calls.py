"""Run a task on a user's inputs, and report failures as the caller's setting allows."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from jax import Array

from jaxeos._jax.kernels.calls import Results, over_states
from jaxeos._jax.packed import Packed
from jaxeos._jax.placing import leaves_as_jax
from jaxeos._jax.tracing import is_untransformed
from jaxeos.checks import numbers
from jaxeos.errors import ArgumentError, NoSolutionError, StateWarning
from jaxeos.properties.state import handed_over, status_of
from jaxeos.properties.status import Status, has_values
from jaxeos.runtime import calorics
from jaxeos.runtime.evaluation import evaluated
from jaxeos.runtime.stacks import Places, evaluated_together
from jaxeos.solvers.task import Task
from jaxeos.text.words import counted

_Reason = Callable[[Status], str]


def run(task: Task, packed: Packed, inputs: Mapping[str, object], name: str, lacking: Sequence[str] = ()) -> Any:
    """`inputs` are what the user gave, in the task's order. Messages have the model's `name`, and no `_input`.

    `lacking` names the model's substances whose heat capacity is not known.
    """
    if lacking:
        calorics.check_inputs(lacking, inputs)
    named = {label: numbers(label, value) for label, value in inputs.items()}
    values, shape = tuple(named.values()), batch_shape(named, has_composition=task.has_composition)
    results = evaluated(task, packed, values, shape)
    results = calorics.without_calorics(results) if lacking else results
    return _reported(task, results, name, named, lambda own: task.reason(packed.model, own))


def run_together(
    task: Task, groups: Sequence[Packed], places: Places, inputs: Mapping[str, object], lacking: Sequence[str] = ()
) -> Any:
    """The same for a stack. `lacking` has an entry for each member, which is empty where the heat capacity is known."""
    calorics.check_inputs(list(filter(None, lacking)), inputs)
    named = {label: numbers(label, value) for label, value in inputs.items()}
    shape = batch_shape(named | {"the stack": np.empty(count := sum(map(len, places)))}, has_composition=False)
    results = Results.of(evaluated_together(task, groups, places, tuple(named.values()), shape))
    results = calorics.without_calorics(results, np.array(lacking) != "") if any(lacking) else results
    return _reported(task, results, f"a stack of {count}", named, attrgetter("message"))


def _reported(task: Task, results: Results, name: str, inputs: dict[str, Any], reason: _Reason) -> Any:
    status = results.array(status_of(results.numbered))  # type: ignore[arg-type]
    is_numpy = type(status) is np.ndarray
    if not is_numpy and is_untransformed():
        status = _local_part(status)
    if type(status) is np.ndarray and (worst := status.max(initial=0) if status.ndim else status.item()):
        codes = [own for own in task.reported if own <= worst and (status == int(own)).any()]
        if codes and is_untransformed():
            _report(task, name, inputs, status, sorted(codes), reason)
    return handed_over(*results) if is_numpy else results.whole


def applied(
    function: Callable[..., Any], packed: Packed, *arrays: Any, has_composition: bool = False, **options: Any
) -> Any:
    """A kernel that has no status, on arrays of one shape; a composition is the last, with the components first."""
    rank = arrays[-1].ndim - has_composition
    return leaves_as_jax(over_states(function, packed, *arrays, rank=rank, **options))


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


def _local_part(array: Array) -> np.ndarray:
    """Of an array that several processes share, each sees and reports on its own part."""
    if array.is_fully_addressable or array.is_fully_replicated:
        return np.asarray(array)
    return np.concatenate([np.ravel(shard.data) for shard in array.addressable_shards])


def _report(
    task: Task, name: str, inputs: dict[str, Any], status: np.ndarray, codes: list[Status], reason: _Reason
) -> None:
    if not status.ndim:
        with np.printoptions(formatter={"float": "{:.12g}".format}):
            shown = {label: np.asarray(value) for label, value in inputs.items() if not label.startswith("_")}
            given = ", ".join(f"{k}={np.array2string(v, 999, separator=', ')}" for k, v in shown.items())
        message = f"{name} at {given}: {reason(Status(int(status)))}"
        if not has_values(status):
            raise NoSolutionError(message, Status(int(status)))
    else:
        reasons = "; ".join(f"{np.sum(status == code)} × {reason(code)}" for code in codes)
        failed = np.sum(~has_values(status))
        states = f"of {counted(status.size, 'state')}"
        message = f"{name}: {counted(failed, f'{states} is', f'{states} are')} NaN{task.hint}. {reasons}"
    warnings.warn(message, StateWarning, stacklevel=_first_level_outside())


def _first_level_outside() -> int:
    """The `stacklevel` of the user's own line."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("jaxeos.", "equinox.")):
        frame, level = frame.f_back, level + 1
    return level
