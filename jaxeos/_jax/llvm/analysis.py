"""What must be known of a jaxpr before it is translated: what varies, what is needed, and what is only added up."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Literal

from jaxeos._jax.llvm.array_rules import REARRANGEMENTS, numbered
from jaxeos._jax.llvm.tensors import Tensor

Jaxpr = Any  # open or closed; from JAX 0.12 on the two are one class

CALLS = {
    "jit": "jaxpr",
    "closed_call": "call_jaxpr",
    "remat2": "jaxpr",
    "checkpoint": "jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}

EMPTY = ("empty", "empty2")


def opened(jaxpr: Jaxpr) -> Jaxpr:
    return getattr(jaxpr, "jaxpr", jaxpr)


def fingerprint(closed: Jaxpr) -> Hashable:
    """Equal for the copies that JAX makes of one jaxpr."""
    jaxpr = opened(closed)
    numbers: dict[int, int] = {}

    def named(variable: Any) -> Hashable:
        shape, dtype = variable.aval.shape, variable.aval.dtype
        if isinstance(variable, Literal):
            return np.asarray(variable.val, dtype).tobytes(), shape, dtype
        return numbers.setdefault(id(variable), len(numbers)), shape, dtype

    def described(own: Any) -> Hashable:
        if isinstance(own, tuple):
            return tuple(map(described, own))
        return fingerprint(own) if hasattr(opened(own), "eqns") else own if isinstance(own, Hashable) else id(own)

    steps = [tuple(map(named, (*jaxpr.constvars, *jaxpr.invars))), tuple(map(id, getattr(closed, "consts", ())))]
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        parameters = (equation.params[CALLS[name]],) if name in CALLS else tuple(equation.params.items())
        steps.append((name, described(parameters), tuple(map(named, (*equation.invars, *equation.outvars)))))
    return *steps, tuple(map(named, jaxpr.outvars))


def undefined_outputs(jaxpr: Jaxpr) -> list[bool]:
    """Which are mere placeholders, as JAX gives in one branch for what the other keeps for its derivative."""
    jaxpr, empty = opened(jaxpr), set()
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name in EMPTY or (name == "broadcast_in_dim" and id(equation.invars[0]) in empty):
            empty.add(id(equation.outvars[0]))
    return [id(own) in empty for own in jaxpr.outvars]


def varying_outputs(jaxpr: Jaxpr, inputs: Sequence[bool]) -> list[bool]:
    """Which outputs may depend on the inputs that vary."""
    jaxpr = opened(jaxpr)
    varying = {id(own) for own, varies in zip(jaxpr.invars, inputs, strict=True) if varies}
    for equation in jaxpr.eqns:
        if any(id(own) in varying for own in equation.invars):
            varying.update(map(id, equation.outvars))
    return [id(own) in varying for own in jaxpr.outvars]


def scan_counts(equation: Any) -> tuple[int, int]:
    """How many of its operands are constants, and how many are carried. Each release of JAX says so in its own way."""
    body = opened(equation.params["jaxpr"])

    def unstacked(outer: Sequence[Any], inner: Sequence[Any]) -> int:
        return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outer, inner, strict=True))

    carried = unstacked(equation.outvars, body.outvars)
    return unstacked(equation.invars, body.invars) - carried, carried


class Plan:
    """The equations that are needed, and for each variable how often it is read and what it is added to.

    A gradient by the coefficients is a sum of many sparse arrays. If an equation only adds or joins what goes into such
    a sum, its operands go there themselves, and the arrays are never formed.
    """

    def __init__(self, jaxpr: Jaxpr, outputs: Sequence[list[Tensor] | None]) -> None:
        """For each output, the cells that it is added to, or None if it is wanted as a value."""
        self.reads: Counter[Any] = Counter()
        self.sums: defaultdict[Any, list[Tensor]] = defaultdict(list)
        self.equations: list[Any] = []
        self.literal_sums: list[tuple[Any, list[Tensor]]] = []
        for variable, cells in zip(jaxpr.outvars, outputs, strict=True):
            self._read(variable) if cells is None else self._add(variable, cells)
        for equation in reversed(jaxpr.eqns):
            is_read = any(self.reads[own] for own in equation.outvars)
            is_added = any(self.sums.get(own) for own in equation.outvars)
            if is_read or (is_added and not self._passed_on(equation)) or equation.effects:
                self.equations.append(equation)
                for variable in equation.invars:
                    self._read(variable)
        self.equations.reverse()

    def wanted(self, variable: Any) -> list[Tensor] | None:
        """As for an output of the constructor."""
        return None if self.reads[variable] else self.sums.pop(variable, [])

    def _read(self, variable: Any) -> None:
        if not isinstance(variable, Literal):
            self.reads[variable] += 1

    def _add(self, variable: Any, cells: list[Tensor]) -> None:
        if isinstance(variable, Literal):
            self.literal_sums.append((variable, cells))
        else:
            self.sums[variable] += cells

    def _passed_on(self, equation: Any) -> bool:
        name, operands, result = equation.primitive.name, equation.invars, equation.outvars[0]
        if name in ("add_any", "convert_element_type") and all(_is_like(own.aval, result.aval) for own in operands):
            places = [np.arange(result.aval.size)] * len(operands)
        elif name in REARRANGEMENTS and len(equation.outvars) == 1:
            numbers = numbered([own.aval.shape for own in operands])
            sources = np.ravel(REARRANGEMENTS[name](numbers, equation.params)[0])
            uses = np.bincount(sources, minlength=sum(own.size for own in numbers))
            kept = [not _is_zero(own) for own in operands]
            if any(is_kept and (uses[own] != 1).any() for own, is_kept in zip(numbers, kept, strict=True)):
                return False
            goals = np.zeros_like(uses)
            goals[sources] = np.arange(len(sources))
            operands = [own for own, is_kept in zip(operands, kept, strict=True) if is_kept]
            places = [goals[own.ravel()] for own, is_kept in zip(numbers, kept, strict=True) if is_kept]
        else:
            return False
        sums = self.sums.pop(result)
        for operand, own in zip(operands, places, strict=True):
            self._add(operand, [cells.viewed(cells.places.ravel()[own].reshape(operand.aval.shape)) for cells in sums])
        return True


def _is_like(operand: Any, result: Any) -> bool:
    return operand.shape == result.shape and operand.dtype.kind == "f"


def _is_zero(variable: Any) -> bool:
    return isinstance(variable, Literal) and not np.any(variable.val)
