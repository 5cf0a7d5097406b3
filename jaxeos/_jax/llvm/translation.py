"""Go through a jaxpr and write its code. A mask says which lanes a loop or a branch still concerns."""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax.extend.core import Literal

from jaxeos._jax.llvm.analysis import (
    CALLS,
    EMPTY,
    Jaxpr,
    Plan,
    fingerprint,
    opened,
    scan_counts,
    undefined_outputs,
    varying_outputs,
)
from jaxeos._jax.llvm.array_rules import ARRAY_RULES, REARRANGEMENTS, rearranged
from jaxeos._jax.llvm.ir import BOOL, Code, Module, UnsupportedError, Value
from jaxeos._jax.llvm.memory import Buffer
from jaxeos._jax.llvm.scalar_rules import scalar_rule
from jaxeos._jax.llvm.tensors import MOST_UNROLLED, Tensor, Variable, current, elementwise, write
from jaxeos._jax.subroutines import SUBROUTINE

Wanted = Sequence[list[Tensor] | None]  # see `Plan`


class _Subroutine(NamedTuple):
    name: str
    arguments: list[Tensor | None]  # the cells of each, unless it is built in
    results: list[Tensor]


class Translation:
    """Of jaxprs into one function, for the lanes of `mask`."""

    def __init__(self, code: Code, mask: Value, subroutines: dict[Hashable, _Subroutine]) -> None:
        self.code, self.mask, self.subroutines = code, mask, subroutines

    def __call__(self, closed: Jaxpr, operands: Sequence[Tensor], wanted: Wanted | None = None) -> list[Any]:
        """The outputs that are wanted as values, and None for the others."""
        jaxpr, known = opened(closed), {}
        plan = Plan(jaxpr, wanted := [None] * len(jaxpr.outvars) if wanted is None else wanted)

        def define(variables: Sequence[Any], tensors: Sequence[Tensor | None]) -> None:
            for variable, tensor in zip(variables, tensors, strict=True):
                if tensor is not None:
                    self._add(plan.sums.get(variable, ()), tensor)
                    if plan.reads[variable]:
                        known[variable] = tensor

        def read(variable: Any) -> Tensor:
            if isinstance(variable, Literal):
                return Tensor.constant(self.code, variable.val, variable.aval.dtype)  # type: ignore[attr-defined]
            plan.reads[variable] -= 1
            return known[variable] if plan.reads[variable] else known.pop(variable)

        constants = zip(getattr(closed, "consts", ()), jaxpr.constvars, strict=True)
        define(jaxpr.constvars, [Tensor.constant(self.code, value, own.aval.dtype) for value, own in constants])
        define(jaxpr.invars, operands)
        for literal, sums in plan.literal_sums:
            self._add(sums, read(literal))
        for equation in plan.equations:
            define(equation.outvars, self._equation(equation, list(map(read, equation.invars)), plan))
        return [read(own) if cells is None else None for own, cells in zip(jaxpr.outvars, wanted, strict=True)]

    def _equation(self, equation: Any, operands: list[Tensor], plan: Plan) -> Sequence[Tensor | None]:
        name, parameters, code = equation.primitive.name, equation.params, self.code
        if name in REARRANGEMENTS:
            return rearranged(code, name, operands, parameters)
        if rule := scalar_rule(name, parameters):
            result, first = equation.outvars[0].aval, operands[0]
            if (
                name == "convert_element_type"
                and _is_fixed(first)
                and first.buffer(code).dtype == first.dtype
                and result.dtype.kind == "f"
            ):
                return [Tensor(first.base, first.places, result.dtype)]  # each element is converted when it is loaded
            return [elementwise(code, rule, result.shape, result.dtype, operands)]
        if name in ARRAY_RULES:
            return [ARRAY_RULES[name](code, operands, parameters)]
        if name in EMPTY:
            return [Tensor.constant(code, 0, own.aval.dtype).broadcast(own.aval.shape) for own in equation.outvars]
        if name == "platform_index":
            choice = [own is None or "cpu" in own for own in parameters["platforms"]].index(True)
            return [Tensor.constant(code, choice, equation.outvars[0].aval.dtype)]
        if name == "while":
            return self._while(equation, operands)
        flow = self._call if name in CALLS else {"cond": self._cond, "scan": self._scan}.get(name)
        if flow is None:
            raise UnsupportedError(f"the operation {name}")
        return flow(equation, operands, [plan.wanted(own) for own in equation.outvars])

    def _add(self, sums: Sequence[Tensor], tensor: Tensor) -> None:
        if sums and ((numbers := tensor.numbers) is None or numbers.any()):
            for cells in sums:
                write(self.code, cells, tensor, lambda total, term: total + self.mask.select(term, 0))

    def _under(self, mask: Value) -> "Translation":
        return Translation(self.code, mask, self.subroutines)

    def _call(self, equation: Any, operands: list[Tensor], wanted: Wanted) -> list[Any]:
        code, name = self.code, equation.primitive.name
        jaxpr = equation.params[CALLS[name]]
        if any(wanted) or name != "jit" or not equation.params["name"].startswith(SUBROUTINE):
            return self(jaxpr, operands, wanted)
        kinds = [_built_in(own) or varies for own, varies in zip(operands, _as_passed(operands), strict=True)]
        if (subroutine := self.subroutines.get((id(jaxpr), *kinds))) is None:
            key, title = (fingerprint(jaxpr), *kinds), equation.params["name"].removeprefix(SUBROUTINE)
            subroutine = self.subroutines.get(key) or _subroutine(code.module, title, jaxpr, operands, self.subroutines)
            self.subroutines[key] = self.subroutines[id(jaxpr), *kinds] = subroutine
        passed = [(cells, own) for cells, own in zip(subroutine.arguments, operands, strict=True) if cells is not None]
        call = subroutine.name, self.mask.text, *(_identity(code, own) for _, own in passed)
        if call not in code.known:
            for cells, own in passed:
                write(code, cells, own)
            code.effect(f"call fastcc void {subroutine.name}({code.scratch}, {self.mask})", self.mask)
            code.remember(
                call,
                [own if _is_fixed(own) else current(code, own).copied(code) for own in subroutine.results],
                code.depth,
            )
        return [own if cells is None else None for own, cells in zip(code.known[call], wanted, strict=True)]

    def _cond(self, equation: Any, operands: list[Tensor], wanted: Wanted) -> list[Any]:
        code, index, branches = self.code, operands[0].value(self.code), equation.params["branches"]
        if index.constant is not None:
            return self(branches[index.constant], operands[1:], wanted)
        varies, undefined = any(own.varies for own in operands), np.array(list(map(undefined_outputs, branches)), bool)
        results: list[Any] = [
            Variable(code, own.aval.shape, own.aval.dtype, varies) if cells is None else None
            for own, cells in zip(equation.outvars, wanted, strict=True)
        ]
        for k, branch in enumerate(branches):
            chosen = index.compared("eq", k)
            mask = self.mask & chosen if chosen.varies else self.mask
            with code.when(mask.in_any_lane() if chosen.varies else chosen):
                for place, own in enumerate(self._under(mask)(branch, operands[1:], wanted)):
                    if results[place] is None or undefined[k, place]:
                        continue
                    if (_is_fixed(own) or own in operands) and np.sum(~undefined[:, place]) == 1:
                        results[place] = own
                    else:
                        is_first = undefined[:k, place].all()
                        write(code, results[place].cells, own, None if is_first or not chosen.varies else _where(mask))
        return [own.read() if isinstance(own, Variable) else own for own in results]

    def _while(self, equation: Any, operands: list[Tensor]) -> list[Tensor]:
        code, test, body = self.code, equation.params["cond_jaxpr"], equation.params["body_jaxpr"]
        ends = np.cumsum([equation.params["cond_nconsts"], equation.params["body_nconsts"]])
        for_test, for_body, start = operands[: ends[0]], operands[ends[0] : ends[1]], operands[ends[1] :]

        def spreading(varies: list[bool]) -> list[bool]:
            (by_lane,) = varying_outputs(test, _variation(for_test) + varies)
            return [by_lane or own for own in varying_outputs(body, _variation(for_body) + varies)]

        carried = _carried(code, start, spreading)
        with code.repeated() as (_, go_on):
            state = [own.read() for own in carried]
            wants = self(test, for_test + state)[0].value(code)
            mask = self.mask & wants if wants.varies else self.mask
            go_on(mask.in_any_lane() if wants.varies else wants)
            results = self._under(mask)(body, for_body + state)
            _carry_on(code, carried, state, results, _where(mask) if wants.varies else None)
        return [own.read() for own in carried]

    def _scan(self, equation: Any, operands: list[Tensor], wanted: Wanted) -> list[Any]:
        code, body, (fixed, count) = self.code, equation.params["jaxpr"], scan_counts(equation)
        constants, start, stacked = operands[:fixed], operands[fixed : fixed + count], operands[fixed + count :]

        def spreading(varies: list[bool]) -> list[bool]:
            return varying_outputs(body, _variation(constants) + varies + _variation(stacked))

        def ordered(tensor: Tensor) -> Tensor:
            return tensor.viewed(tensor.places[::-1]) if equation.params["reverse"] else tensor

        carried = _carried(code, start, spreading)
        varies = spreading([own.buffer.varies for own in carried])
        results = [
            Variable(code, own.aval.shape, own.aval.dtype, own_varies) if cells is None else None
            for own, own_varies, cells in list(zip(equation.outvars, varies, wanted, strict=True))[count:]
        ]
        stacked = [ordered(own).with_regular_rows(code) for own in stacked]
        if length := equation.params["length"]:
            with code.counted(length) as k:
                state = [own.read() for own in carried]
                rows = [cells and [ordered(own).row(code, k) for own in cells] for cells in wanted[count:]]
                outputs = self(body, constants + state + [own.row(code, k) for own in stacked], [None] * count + rows)
                for variable, own in zip(results, outputs[count:], strict=True):
                    if variable is not None:
                        write(code, ordered(variable.cells).row(code, k), own)
                _carry_on(code, carried, state, outputs[:count], None)
        ends = [own.read() for own in carried]
        for sums, own in zip(wanted, ends, strict=False):
            self._add(sums or (), own)
        return ends + [own and own.read() for own in results]


def _variation(tensors: list[Tensor]) -> list[bool]:
    return [own.varies for own in tensors]


def _where(mask: Value) -> Callable[[Value, Value], Value]:
    return lambda old, new: mask.select(new, old)


def _carried(code: Code, start: list[Tensor], spreading: Callable[[list[bool]], list[bool]]) -> list[Variable]:
    """A loop's variables. `spreading` tells from those that vary before a turn which do after it."""
    before, varies = None, _variation(start)
    while varies != before:
        before, varies = varies, [a or b for a, b in zip(varies, spreading(varies), strict=False)]
    return list(map(partial(Variable.holding, code), start, varies))


def _carry_on(code: Code, carried: list[Variable], state: list[Tensor], results: list[Tensor], merge: Any) -> None:
    """A result may be a view of one of the variables, and is then read before any is written."""
    leases = [own.buffer.lease for own in carried]
    changed = [(variable, new) for variable, old, new in zip(carried, state, results, strict=True) if new is not old]
    safe = [
        new.copied(code) if isinstance(new.base, Buffer) and new.base.lease in leases else new for _, new in changed
    ]
    for (variable, _), new in zip(changed, safe, strict=True):
        write(code, variable.cells, new, merge)


def _is_fixed(tensor: Tensor) -> bool:
    """Whether it is a view of one of the kernel's arguments, which holds in every scope and every function."""
    return isinstance(tensor.base, Buffer) and tensor.base.origin is not None and tensor.shift is None


def _built_in(tensor: Tensor) -> Hashable:
    """A key for what a subroutine need not be passed: the kernel's own arguments, and arrays of constants."""
    if isinstance(base := tensor.base, Buffer):
        return (base.origin, tensor.dtype, tensor.places.tobytes()) if _is_fixed(tensor) else None
    return None if tensor.places.size <= 1 or (numbers := tensor.numbers) is None else (numbers.tobytes(),)


def _as_passed(operands: list[Tensor]) -> list[bool]:
    """Which vary in a subroutine. One version then serves a constant too; indices and tables stay as they are."""
    varies = _variation(operands)
    return [
        own or (any(varies) and tensor.dtype.kind != "i" and tensor.places.size <= MOST_UNROLLED)
        for own, tensor in zip(varies, operands, strict=True)
    ]


def _identity(code: Code, tensor: Tensor) -> Hashable:
    if isinstance(tensor.base, Buffer) and tensor.places.size > MOST_UNROLLED:
        return tensor.base.tag, tensor.places.tobytes(), tensor.shift and tensor.shift.text
    return tuple(own.text for own in tensor.values(code))


def _subroutine(
    module: Module, name: str, jaxpr: Jaxpr, like: list[Tensor], others: dict[Hashable, _Subroutine]
) -> _Subroutine:
    code, name = Code(module), f"@{re.sub('[^A-Za-z0-9]', '_', name)}.{next(module.serials)}"
    mask = Value(code, "%mask", BOOL, varies=True)

    def cells_for(tensor: Tensor, varies: bool) -> Tensor:
        return Variable(code, tensor.shape, tensor.dtype, varies, lasting=True).cells

    def built_in(tensor: Tensor) -> Tensor:
        return tensor if isinstance(tensor.base, Buffer) else Tensor.constant(code, tensor.numbers, tensor.dtype)

    arguments = [
        None if _built_in(own) else cells_for(own, varies) for own, varies in zip(like, _as_passed(like), strict=True)
    ]
    operands = [built_in(own) if cells is None else cells for cells, own in zip(arguments, like, strict=True)]
    outputs = Translation(code, mask, others)(jaxpr, operands)
    results = [own if _is_fixed(own) else cells_for(own, own.varies) for own in outputs]
    for cells, own in zip(results, outputs, strict=True):
        if cells is not own:
            write(code, cells, own)
    code.define(name, mask)
    return _Subroutine(name, arguments, results)
