"""Write the text of LLVM functions.

A value is either the same for all lanes, as a coefficient is, or it varies and is a vector. Constants are folded, an
expression is written once and outside the loops that it does not depend on, and what is not used is left out. LLVM
then has only to choose instructions, which is the quick part of its work.
"""

import itertools
import math
import operator
import struct
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

BOOL, INDEX, POINTER = np.dtype(bool), np.dtype(np.int64), np.dtype(object)


class UnsupportedError(Exception):
    """The program has an operation or a type that is not translated."""


class Value:
    """`text` names it in `code`. `line` defines it from `operands`, in the scope at `depth`."""

    __slots__ = ("code", "constant", "depth", "dtype", "is_used", "line", "most", "operands", "text", "type", "varies")

    def __init__(self, code: "Code", text: str, dtype: np.dtype, varies: bool = False, constant: Any = None) -> None:
        self.code, self.text, self.dtype, self.varies, self.constant = code, text, dtype, varies, constant
        self.type = code.module.types[varies].get(dtype) or code.module.type_of(dtype, varies)
        self.depth, self.line, self.is_used = 0, "", False
        self.operands: Sequence[Value] = ()
        self.most = math.inf  # if finite, it is known to lie between zero and this

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    def like(self, other: Any) -> "Value":
        return other if isinstance(other, Value) else self.code.constant(other, self.dtype)

    def _binary(self, of_floats: str, of_integers: str, fold: Callable[..., Any], other: "Value") -> "Value":
        name = of_floats if self.dtype.kind == "f" else of_integers
        return self.code.apply(name + " {T} {0}, {1}", fold, self.dtype, self, other)

    def __add__(self, other: Any) -> "Value":
        if (other := self.like(other)).constant == 0:
            return self
        return other if self.constant == 0 else self._binary("fadd contract", "add", operator.add, other)

    def __sub__(self, other: Any) -> "Value":
        if (other := self.like(other)).constant == 0:
            return self
        return self._binary("fsub contract", "sub", operator.sub, other)

    def __mul__(self, other: Any) -> "Value":
        """A constant zero gives zero even beside a NaN. Most entries of a Jacobian vanish by that."""
        if (other := self.like(other)).constant == 1 or self.constant == 0:
            return self
        if other.constant == 0 or self.constant == 1:
            return other
        first, second = (self, other) if self.text < other.text else (other, self)
        return first._binary("fmul contract", "mul", operator.mul, second)

    def __truediv__(self, other: Any) -> "Value":
        return self if (other := self.like(other)).constant == 1 else self._binary("fdiv", "", np.divide, other)

    def __neg__(self) -> "Value":
        return self.code.apply("fneg {T} {0}", operator.neg, self.dtype, self) if self.dtype.kind == "f" else self * -1

    def __and__(self, other: Any) -> "Value":
        if (other := self.like(other)).constant is not None and self.dtype == BOOL:
            return self if other.constant else other
        result = self._binary("", "and", operator.and_, other)
        if other.constant is not None and other.constant >= 0:
            result.most = other.constant
        return result

    def __or__(self, other: Any) -> "Value":
        if (other := self.like(other)).constant is not None and self.dtype == BOOL:
            return other if other.constant else self
        return self._binary("", "or", operator.or_, other)

    def __xor__(self, other: Any) -> "Value":
        return self._binary("", "xor", operator.xor, self.like(other))

    def compared(self, relation: str, other: Any) -> "Value":
        """`relation` is eq, ne, lt, le, gt or ge."""
        if self.dtype.kind == "f":
            name = "fcmp une" if relation == "ne" else f"fcmp o{relation}"
        else:
            name = "icmp " + ("" if relation in ("eq", "ne") else "s" if self.dtype.kind == "i" else "u") + relation
        return self.code.apply(name + " {T} {0}, {1}", getattr(operator, relation), BOOL, self, self.like(other))

    def select(self, if_true: Any, if_false: Any) -> "Value":
        """One of the two may be a plain number."""
        known = if_true if isinstance(if_true, Value) else if_false
        if_true, if_false = known.like(if_true), known.like(if_false)
        if self.constant is not None or if_true.text == if_false.text:
            return if_true if self.constant else if_false
        return self.code.apply("select {T} {0}, {R} {1}, {R} {2}", None, known.dtype, self, if_true, if_false)

    def cast(self, name: str, dtype: np.dtype, fold: Callable[..., Any] | None = None) -> "Value":
        return self.code.apply(name + " {T} {0} to {R}", fold, dtype, self)

    def spread(self) -> "Value":
        """As a vector."""
        if self.varies:
            return self
        code, vector = self.code, self.code.module.type_of(self.dtype, True)
        if self.constant is not None:
            return Value(code, f"splat ({self})", self.dtype, True)
        first = code.pure(f"insertelement {vector} poison, {self}, i32 0", self.dtype, True, self)
        zeros = f"<{code.module.lanes} x i32> zeroinitializer"
        return code.pure(f"shufflevector {first}, {vector} poison, {zeros}", self.dtype, True, first)

    def lane(self, k: int) -> "Value":
        return self.code.pure(f"extractelement {self}, i32 {k}", self.dtype, False, self) if self.varies else self

    def in_any_lane(self) -> "Value":
        if not self.varies:
            return self
        bits = np.dtype(f"u{self.code.module.lanes // 8}")
        return self.code.pure(f"bitcast {self} to i{self.code.module.lanes}", bits, False, self).compared("ne", 0)


class Module:
    """Functions that share one block of scratch memory. None of them calls itself, so each has its own part."""

    def __init__(self, lanes: int, reserved: int) -> None:
        self.lanes, self.scratch_bytes, self.instructions = lanes, reserved, 0
        self.definitions: dict[Hashable, str] = {}
        self.types = _TYPES, {dtype: f"<{lanes} x {name}>" for dtype, name in _TYPES.items()}
        self.serials = itertools.count()

    def type_of(self, dtype: np.dtype, varies: bool) -> str:
        if dtype not in _TYPES:
            raise UnsupportedError(f"the type {dtype}")
        return self.types[varies][dtype]

    def reserve(self, size: int) -> int:
        start = -(-self.scratch_bytes // 64) * 64
        self.scratch_bytes = start + size
        return start

    def table(self, numbers: np.ndarray) -> str:
        """The name of a global constant with these bytes."""
        content = numbers.tobytes()
        if content not in self.definitions:
            text = "\\" + content.hex("\\")
            definition = f'private constant [{len(content)} x i8] c"{text}", align 8'
            self.definitions[content] = f"@table{next(self.serials)} = {definition}"
        return self.definitions[content].partition(" ")[0]

    @property
    def text(self) -> str:
        return "\n".join(self.definitions.values())


@dataclass
class _Scope:
    is_loop: bool
    lines: list[Value | str] = field(default_factory=list)
    keys: list[Hashable] = field(default_factory=list)


class Code:
    """One function while it is being written. Its first argument is the scratch memory."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self.scratch = Value(self, "%scratch", POINTER)
        self.known: dict[Hashable, Any] = {}
        self.vacant: defaultdict[int, list[int]] = defaultdict(list)  # places in the scratch memory, by size
        self.postponed: Any = None  # work that is written when something needs it, or might disturb it
        self.written_out: set[Hashable] = set()  # the long formulas that stand in this function itself
        self._scopes, self._names = [_Scope(is_loop=False)], itertools.count()

    @property
    def depth(self) -> int:
        return len(self._scopes) - 1

    def constant(self, number: Any, dtype: np.dtype) -> Value:
        number = dtype.type(number)
        text = "0x" + struct.pack(">d", number).hex() if dtype.kind == "f" else str(number).lower()
        return Value(self, text, dtype, False, number)

    def apply(self, template: str, fold: Callable[..., Any] | None, dtype: np.dtype, *operands: Value) -> Value:
        """An instruction on each lane. In the template T is the first operand's type, and R the result's.

        `fold` computes it from one or two constants.
        """
        if fold is not None and operands[0].constant is not None and operands[-1].constant is not None:
            with np.errstate(all="ignore"):
                return self.constant(fold(*(own.constant for own in operands)), dtype)
        if varies := True in [own.varies for own in operands]:
            operands = tuple([own if own.varies else own.spread() for own in operands])
        result = self.module.type_of(dtype, varies)
        line = template.format(*[own.text for own in operands], T=operands[0].type, R=result)
        return self.pure(line, dtype, varies, *operands)

    def pure(self, line: str, dtype: np.dtype, varies: bool, *operands: Value, depth: int = 0, tag: int = 0) -> Value:
        """An instruction without effects. A load gives the `depth` and a `tag` of the contents that it reads."""
        key = line, dtype, tag
        if (value := self.known.get(key)) is None:
            value = Value(self, f"%v{next(self._names)}", dtype, varies)
            value.line, value.operands = line, operands
            value.depth = self.outermost(max([depth, *[own.depth for own in operands]]))
            self._scopes[value.depth].lines.append(value)
            self.remember(key, value, value.depth)
        return value

    def shared(self, formula: Callable[[Value], Value], x: Value) -> Value:
        """A long formula of one value. Only a function's first few are written out, as compiling them takes time."""
        if len(self.written_out) < _MOST_WRITTEN_OUT or (formula, x.text) in self.written_out:
            self.written_out.add((formula, x.text))
            return formula(x)
        name = f"@shared.{formula.__name__}.{x.dtype}.{int(x.varies)}"
        if name not in self.module.definitions:
            code = Code(self.module)
            code.define(name, argument := Value(code, "%x", x.dtype, x.varies), result=formula(argument))
        return self.pure(f"call fastcc {x.type} {name}({x})", x.dtype, x.varies, x)

    def outermost(self, least: int) -> int:
        """The depth to which something that needs the scope at `least` can move out of loops."""
        depth = len(self._scopes) - 1
        while depth > least and self._scopes[depth].is_loop:
            depth -= 1
        return depth

    def remember(self, key: Hashable, item: object, depth: int) -> None:
        """Keep it in `known` until the scope at this depth ends."""
        self.known[key] = item
        self._scopes[depth].keys.append(key)

    def effect(self, line: str, *operands: Value, depth: int = -1) -> None:
        self.catch_up()
        self._scopes[depth].lines.append(line)
        unmarked = list(operands)
        while unmarked:
            if not (value := unmarked.pop()).is_used:
                value.is_used = True
                unmarked += value.operands

    def catch_up(self) -> None:
        if (work := self.postponed) is not None:
            self.postponed = None
            work.write()

    def vector(self, lanes: Sequence[Value]) -> Value:
        result = Value(self, "poison", lanes[0].dtype, True)
        for k, own in enumerate(lanes):
            result = self.pure(f"insertelement {result}, {own}, i32 {k}", own.dtype, True, result, own)
        return result

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        label = f"b{next(self._names)}"
        with self._scope(is_loop=False):
            self.effect(f"br {condition}, label %{label}, label %{label}.end\n{label}:", condition)
            yield
            self.effect(f"br label %{label}.end\n{label}.end:")

    @contextmanager
    def repeated(self) -> Iterator[tuple[Value, Callable[[Value], None]]]:
        """A loop. It gives its counter, and a function to call once with the condition for going on."""
        label = f"b{next(self._names)}"

        def go_on(condition: Value) -> None:
            self.effect(f"br {condition}, label %{label}.body, label %{label}.end\n{label}.body:", condition)

        with self._scope(is_loop=True):
            counter = Value(self, f"%{label}.i", INDEX)
            counter.depth = self.depth
            self.effect(f"br label %{label}.start\n{label}.start:\nbr label %{label}\n{label}:")
            self.effect(f"{counter.text} = phi i64 [0, %{label}.start], [%{label}.next, %{label}.again]")
            yield counter, go_on
            self.effect(f"br label %{label}.again\n{label}.again:\n%{label}.next = add {counter}, 1")
            self.effect(f"br label %{label}\n{label}.end:")

    @contextmanager
    def counted(self, count: int) -> Iterator[Value]:
        with self.repeated() as (counter, go_on):
            go_on(counter.compared("lt", count))
            yield counter

    @contextmanager
    def _scope(self, *, is_loop: bool) -> Iterator[None]:
        self.catch_up()
        self._scopes.append(_Scope(is_loop))
        yield
        ended = self._scopes.pop()
        self._scopes[-1].lines += ended.lines
        for key in ended.keys:
            del self.known[key]

    def define(self, name: str, *arguments: Value, result: Value | None = None) -> None:
        """A function with a `result` is pure, and has no scratch memory."""
        if result is None:
            self.effect("ret void")
            kind, arguments, attributes = "void", (self.scratch, *arguments), "nounwind"
        else:
            self.effect(f"ret {result}", result)
            kind, attributes = result.type, "nounwind willreturn memory(none)"
        written = self._scopes[0].lines
        lines = [own if isinstance(own, str) else own.is_used and f"{own.text} = {own.line}" for own in written]
        body, parameters = [line for line in lines if line], ", ".join(map(str, arguments))
        self.module.instructions += len(body)
        head = f"define internal fastcc {kind} {name}({parameters}) {attributes} {{"
        self.module.definitions[name] = "\n".join([head, *_fenced(body), "}"])


def _fenced(lines: list[str]) -> Iterator[str]:
    """LLVM compares all loads between two barriers with each other, again and again: a thousand take it minutes.

    A fence within one thread is such a barrier, and leaves no instruction.
    """
    loads = 0
    for line in lines:
        loads = 0 if line.startswith(("br ", "call ")) else loads + (" = load " in line)
        if loads > _MOST_LOADS:
            loads = 0
            yield 'fence syncscope("singlethread") seq_cst'
        yield line


_MOST_LOADS, _MOST_WRITTEN_OUT = 64, 16
_TYPES = {
    BOOL: "i1",
    POINTER: "ptr",
    np.dtype(np.float32): "float",
    np.dtype(np.float64): "double",
    **{np.dtype(f"{kind}{size}"): f"i{8 * size}" for kind in "iu" for size in (1, 2, 4, 8)},
}
