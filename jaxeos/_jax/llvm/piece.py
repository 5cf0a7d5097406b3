"""The function that takes a run of states through a jaxpr, one vector of them at a time."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from jaxeos._jax.llvm.analysis import Jaxpr
from jaxeos._jax.llvm.ir import INDEX, POINTER, Code, Module, Value
from jaxeos._jax.llvm.memory import Buffer, advanced, argument, in_memory, stored_type
from jaxeos._jax.llvm.scalar_rules import convert, extreme
from jaxeos._jax.llvm.tensors import Tensor, Variable, each, elementwise, in_order, put
from jaxeos._jax.llvm.translation import Translation
from jaxeos._jax.slots import Slot

# Near the end of an array only `count` elements exist. The other lanes get copies of the first.
_TRANSFERS = """
define internal fastcc {vector} @load.{scalar}(ptr %from, i64 %count) nounwind {{
  %spare = alloca {vector}
  %full = icmp eq i64 %count, {lanes}
  br i1 %full, label %whole, label %part
whole:
  %all = load {vector}, ptr %from, align {size}
  ret {vector} %all
part:
  %first = load {scalar}, ptr %from
  %one = insertelement {vector} poison, {scalar} %first, i32 0
  %copies = shufflevector {vector} %one, {vector} poison, <{lanes} x i32> zeroinitializer
  store {vector} %copies, ptr %spare
  %bytes = mul i64 %count, {size}
  call void @llvm.memcpy(ptr %spare, ptr %from, i64 %bytes, i1 false)
  %some = load {vector}, ptr %spare
  ret {vector} %some
}}
define internal fastcc void @store.{scalar}({vector} %values, ptr %to, i64 %count) nounwind {{
  %spare = alloca {vector}
  %full = icmp eq i64 %count, {lanes}
  br i1 %full, label %whole, label %part
whole:
  store {vector} %values, ptr %to, align {size}
  ret void
part:
  store {vector} %values, ptr %spare
  %bytes = mul i64 %count, {size}
  call void @llvm.memcpy(ptr %to, ptr %spare, i64 %bytes, i1 false)
  ret void
}}"""


def piece_module(jaxpr: Jaxpr, inputs: Sequence[Slot], outputs: Sequence[Slot]) -> Module:
    """Defines @piece(scratch, count, states), for `count` states of arrays whose rows have `states`.

    The scratch memory begins with each array's address at the first of them. A result's is null if it is not wanted.
    """
    is_single = any(own.dtype == np.float32 and not own.is_shared for own in outputs)
    module = Module(16 if is_single else 8, reserved=8 * (len(inputs) + len(outputs)))
    code = Code(module)
    count, states = Value(code, "%count", INDEX), Value(code, "%states", INDEX)
    sums = [_zeros(code, own) if own.is_shared else None for own in outputs]
    with code.repeated() as (turn, go_on):
        go_on((first := turn * module.lanes).compared("lt", count))
        block = _Block(code, first, extreme("lt", count - first, first.like(module.lanes)), states)
        operands = [block.loaded(number, slot) for number, slot in enumerate(inputs)]
        results = Translation(code, block.mask, {})(jaxpr, operands, [[own.cells] if own else None for own in sums])
        for number, result in enumerate(results, len(inputs)):
            if result is not None:
                block.store(number, result)
    for number, own in enumerate(sums, len(inputs)):
        if own is not None:
            _store_sum(code, number, own.read())
    code.define("@piece", count, states)
    return module


def _zeros(code: Code, slot: Slot) -> Variable:
    return Variable.holding(code, Tensor.constant(code, 0, slot.dtype).broadcast(slot.shape), True)


def _is_wanted(code: Code, number: int) -> Value:
    return argument(code, number).compared("ne", Value(code, "null", POINTER))


def _store_sum(code: Code, number: int, lanes: Tensor) -> None:
    def total(value: Value) -> Value:
        return reduce(add, map(value.lane, range(code.module.lanes)))

    cells = Tensor(Buffer(code, lanes.dtype, False, number), in_order((lanes.places.size,)), lanes.dtype)
    with code.when(_is_wanted(code, number)):
        each(code, lambda cell, own: put(cell, total(own.value(code))), cells, lanes.reshaped((-1,)), weight=16)


class _Block(NamedTuple):
    """The states in the lanes: `count` of them from the `first` on."""

    code: Code
    first: Value
    count: Value  # type: ignore[assignment]
    states: Value

    @property
    def mask(self) -> Value:
        narrow = np.dtype(np.int32)
        numbers = self.code.vector([self.code.constant(k, narrow) for k in range(self.code.module.lanes)])
        return numbers.compared("lt", convert(self.count, narrow))

    def loaded(self, number: int, slot: Slot) -> Tensor:
        code, dtype = self.code, stored_type(slot.dtype)
        if slot.is_shared:
            return Tensor(Buffer(code, slot.dtype, False, number), in_order(slot.shape), slot.dtype)

        def load(row: Value, _: Value) -> Value:
            address, name = self._address(number, row, dtype), self._transfer("load", dtype)
            line = f"call fastcc {code.module.type_of(dtype, True)} {name}({address}, {self.count})"
            return convert(code.pure(line, dtype, True, address, self.count), slot.dtype)

        rows = Tensor.constant(code, in_order((*slot.shape, 1)), INDEX)
        varying = Tensor.of([self.mask], (), self.mask.dtype)  # tells that the result varies
        return elementwise(code, load, rows.shape, slot.dtype, [rows, varying])

    def store(self, number: int, result: Tensor) -> None:
        code = self.code

        def store(row: Tensor, element: Tensor) -> None:
            value = in_memory(element.value(code)).spread()
            address, name = self._address(number, row.value(code), value.dtype), self._transfer("store", value.dtype)
            code.effect(f"call fastcc void {name}({value}, {address}, {self.count})", value, address, self.count)

        rows = Tensor.constant(code, range(math.prod(result.shape)), INDEX)
        with code.when(_is_wanted(code, number)):
            each(code, store, rows, result.reshaped((-1,)), weight=8)

    def _address(self, number: int, row: Value, dtype: np.dtype) -> Value:
        return advanced(argument(self.code, number), (row * self.states + self.first) * dtype.itemsize)

    def _transfer(self, name: str, dtype: np.dtype) -> str:
        module = self.code.module
        scalar, vector = module.type_of(dtype, False), module.type_of(dtype, True)
        module.definitions[scalar] = _TRANSFERS.format(
            scalar=scalar, vector=vector, lanes=module.lanes, size=dtype.itemsize
        )
        return f"@{name}.{scalar}"
