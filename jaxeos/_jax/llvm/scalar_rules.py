"""JAX's primitives that act element by element. A rule takes values, and the primitive's parameters by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxeos._jax.llvm import elementary
from jaxeos._jax.llvm.ir import BOOL, UnsupportedError, Value

Rule = Callable[..., Value]


def convert(x: Value, dtype: np.dtype) -> Value:
    source, widens = x.dtype, dtype.itemsize > x.dtype.itemsize or x.dtype == BOOL
    if source == dtype:
        return x
    if dtype == BOOL:
        return x.compared("ne", 0)
    if source == BOOL and dtype.kind == "f":
        return x.select(x.code.constant(1, dtype), 0)
    if source.kind == "f" and dtype.kind == "f":
        name = "fpext" if widens else "fptrunc"
    elif dtype.kind == "f":
        name = "sitofp" if source.kind == "i" else "uitofp"
    elif source.kind == "f":  # out of range, LLVM's result would be undefined
        name, limits = "fptosi" if dtype.kind == "i" else "fptoui", np.iinfo(dtype)
        highest = np.nextafter(source.type(limits.max + 1), source.type(0))
        x = x.compared("eq", x).select(elementary.clamped(x, limits.min, highest), 0)
    elif widens:
        name = "sext" if source.kind == "i" else "zext"
    else:
        name = "trunc" if dtype.itemsize < source.itemsize else "bitcast"
    return x.cast(name, dtype, lambda number: np.asarray(number).astype(dtype))


def extreme(relation: str, a: Value, b: Value) -> Value:
    """The maximum for "gt", or the minimum for "lt". NaN wins."""
    if b.constant is not None:
        a, b = b, a
    result = a.compared(relation, b).select(a, b)
    return a.compared("ne", a).select(a, result) if a.dtype.kind == "f" else result


def _intrinsic(name: str, fold: Callable[..., Any], x: Value) -> Value:
    return x.code.apply(f"call {{R}} @llvm.{name}({{T}} {{0}})", fold, x.dtype, x)


def _of_c_library(name: str, *operands: Value) -> Value:
    """Lane by lane, which is slow, but right for all the rarer functions."""
    code, dtype = operands[0].code, operands[0].dtype
    scalar, name = code.module.type_of(dtype, False), "@" + name + "f" * (dtype.itemsize == 4)
    code.module.definitions[name] = f"declare {scalar} {name}({', '.join([scalar] * len(operands))})"

    def call(k: int) -> Value:
        arguments = [own.lane(k) for own in operands]
        return code.pure(f"call {scalar} {name}({', '.join(map(str, arguments))})", dtype, False, *arguments)

    return code.vector([call(k) for k in range(code.module.lanes)]) if any(own.varies for own in operands) else call(0)


def _integer_power(x: Value, y: int) -> Value:
    if y < 0:
        return x.like(1) / _integer_power(x, -y)
    if y == 0:
        return x.like(1)
    half = _integer_power(x, y // 2)
    return half * half * x if y % 2 else half * half


def _divided(of_floats: Rule, name: str, a: Value, b: Value) -> Value:
    """An integer's "div" or "rem", with XLA's results where the processor would trap."""
    if a.dtype.kind == "f":
        return of_floats(a, b)
    ones = a.like(np.invert(a.dtype.type(0)))
    by_zero, by_minus_one = b.compared("eq", 0), b.compared("eq", ones) & (a.dtype.kind == "i")
    instruction = ("s" if a.dtype.kind == "i" else "u") + name + " {T} {0}, {1}"
    fold = np.fmod if name == "rem" else lambda a, b: (a - np.fmod(a, b)) // b
    result = a.code.apply(instruction, fold, a.dtype, a, (by_zero | by_minus_one).select(1, b))
    if name == "rem":
        return by_zero.select(a, result)
    return by_zero.select(ones, by_minus_one.select(a.like(0) - a, result))


def _select(which: Value, *cases: Value) -> Value:
    result = cases[0]
    for k, case in enumerate(cases[1:], 1):
        result = (which if which.dtype == BOOL else which.compared("ge", k)).select(case, result)
    return result


def _bitcast(x: Value, dtype: np.dtype) -> Value:
    if dtype.itemsize != x.dtype.itemsize:
        raise UnsupportedError("a bitcast to another size")
    return x.cast("bitcast", dtype)


def _absolute(x: Value) -> Value:
    return _intrinsic("fabs", abs, x) if x.dtype.kind == "f" else extreme("gt", x, -x)


def _folded(rule: Rule, fold: Callable[..., Any], x: Value) -> Value:
    return x.code.shared(rule, x) if x.constant is None else x.code.apply("", fold, x.dtype, x)


_OF_C_LIBRARY = "sin cos tan asin acos atan atan2 sinh cosh asinh acosh atanh cbrt erf erfc lgamma exp2 nextafter"

_WITHOUT_PARAMETERS: dict[str, Rule] = {
    "add": Value.__add__,
    "add_any": Value.__add__,
    "sub": Value.__sub__,
    "mul": Value.__mul__,
    "div": partial(_divided, Value.__truediv__, "div"),
    "rem": partial(_divided, partial(_of_c_library, "fmod"), "rem"),
    "neg": Value.__neg__,
    "and": Value.__and__,
    "or": Value.__or__,
    "xor": Value.__xor__,
    "not": lambda x: x ^ np.invert(x.dtype.type(0)),
    **{name: lambda a, b, name=name: a.compared(name, b) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    "max": partial(extreme, "gt"),
    "min": partial(extreme, "lt"),
    "clamp": lambda low, x, high: extreme("lt", extreme("gt", x, low), high),
    "select_n": _select,
    "abs": _absolute,
    "sign": lambda x: x.compared("gt", 0).select(1, x.compared("lt", 0).select(x.like(0) - 1, x)),
    "is_finite": lambda x: _absolute(x).compared("lt", np.inf),
    "square": lambda x: x * x,
    "sqrt": partial(_intrinsic, "sqrt", np.sqrt),
    "rsqrt": lambda x: x.like(1) / _intrinsic("sqrt", np.sqrt, x),
    "floor": partial(_intrinsic, "floor", np.floor),
    "ceil": partial(_intrinsic, "ceil", np.ceil),
    "pow": lambda x, y: _of_c_library("pow", x, convert(y, x.dtype)),
    "logistic": elementary.logistic,
    **{n: partial(_folded, getattr(elementary, n), getattr(np, n)) for n in ("exp", "expm1", "log", "log1p", "tanh")},
    **{name: partial(_of_c_library, name) for name in _OF_C_LIBRARY.split()},
}


def scalar_rule(name: str, parameters: dict[str, Any]) -> Rule | None:
    match name:
        case "convert_element_type":
            return partial(convert, dtype=parameters["new_dtype"])
        case "bitcast_convert_type":
            return partial(_bitcast, dtype=parameters["new_dtype"])
        case "integer_pow":
            return partial(_integer_power, y=parameters["y"])
        case "round":
            to_even = parameters["rounding_method"].name == "TO_NEAREST_EVEN"
            return partial(_intrinsic, "roundeven", np.rint) if to_even else partial(_of_c_library, "round")
    return _WITHOUT_PARAMETERS.get(name)
