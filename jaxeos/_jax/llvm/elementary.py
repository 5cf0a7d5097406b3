"""The exponential and the logarithm in plain arithmetic, which fills all lanes at once, and the functions that follow.

They are good to one or two roundings. As in XLA, numbers too small to be normal count as zero.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from jaxeos._jax.llvm.ir import Value

# ln 2 as a part with few digits, whose products with exponents are exact, and the rest.
_LN_2 = {8: (0.6931471803691238, 1.9082149292705877e-10), 4: (0.693359375, -2.1219444005469057e-4)}


def exp(x: Value) -> Value:
    scale, excess = _exponential_parts(x)
    return scale * (excess + 1)


def expm1(x: Value) -> Value:
    scale, excess = _exponential_parts(x)
    return x.compared("gt", 40).select(scale * (excess + 1), scale * excess + (scale - 1))


def tanh(x: Value) -> Value:
    excess = expm1(clamped(x, -20, 20) * 2)
    return excess / (excess + 2)


def logistic(x: Value) -> Value:
    return x.like(1) / (exp(-x) + 1)


def log(x: Value) -> Value:
    """With x = 2^k (1 + f) and s = f/(2 + f), ln(1 + f) is 2 artanh s."""
    floats, integers = np.finfo(x.dtype), np.dtype(f"i{x.dtype.itemsize}")
    one, least, whole = (int(np.array(own, x.dtype).view(integers)) for own in (1, 0.5**0.5, 2.0**floats.nmant))
    bits = x.cast("bitcast", integers) + (one - least)
    f = ((bits & (2**floats.nmant - 1)) + least).cast("bitcast", x.dtype) - 1
    k = (_shifted("lshr", bits, floats.nmant) | whole).cast("bitcast", x.dtype)
    k -= 2.0**floats.nmant + floats.maxexp - 1
    s = f / (f + 2)
    z, (high, low) = s * s, _LN_2[x.dtype.itemsize]
    series = _polynomial(z, _shortened(_artanh_series, 0.0, 0.0295, 6 if floats.bits == 64 else 2))
    result = k * high + (f - (s * (f - z * series) - k * low))
    result = x.compared("lt", floats.tiny).select(x.compared("lt", 0).select(x.like(np.nan), -np.inf), result)
    return x.compared("lt", np.inf).select(result, x)


def log1p(x: Value) -> Value:
    rounded = x + 1
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + lost.compared("eq", lost).select(lost, 0)


def clamped(x: Value, low: float, high: float) -> Value:
    """NaN stays."""
    x = x.compared("lt", low).select(low, x)
    return x.compared("gt", high).select(high, x)


def _exponential_parts(x: Value) -> tuple[Value, Value]:
    """2^k and e^r − 1, where x = k ln 2 + r. At the ends of the range the first is zero and infinity."""
    floats, integers = np.finfo(x.dtype), np.dtype(f"i{x.dtype.itemsize}")
    x = clamped(x, (1 - floats.maxexp) * math.log(2), floats.maxexp * math.log(2))
    # Adding this rounds to a whole number, and leaves it in the lowest bits with the exponent's bias.
    magic, (high, low) = 1.5 * 2.0**floats.nmant + floats.maxexp - 1, _LN_2[x.dtype.itemsize]
    shifted = x * (1 / math.log(2)) + magic
    k = shifted - magic
    r = x - k * high - k * low
    series = _polynomial(r, _shortened(_exp_series, -0.347, 0.347, 9 if floats.bits == 64 else 4))
    return _shifted("shl", shifted.cast("bitcast", integers), floats.nmant).cast("bitcast", x.dtype), r * r * series + r


def _shifted(name: str, bits: Value, count: int) -> Value:
    return bits.code.apply(name + " {T} {0}, {1}", None, bits.dtype, bits, bits.like(count))


def _polynomial(x: Value, coefficients: list[float]) -> Value:
    """The even and the odd powers apart, so that the processor can work on both at once."""
    square, halves = x * x, []
    for own in (coefficients[0::2], coefficients[1::2]):
        value = x.like(own[-1])
        for coefficient in reversed(own[:-1]):
            value = value * square + coefficient
        halves.append(value)
    return halves[1] * x + halves[0]


def _exp_series(k: int) -> float:
    return 1 / math.factorial(k + 2)


def _artanh_series(k: int) -> float:
    return 2 / (2 * k + 3)


@cache
def _shortened(series: Callable[[int], float], low: float, high: float, degree: int) -> list[float]:
    """A power series whose tail is replaced by the nearest polynomial of this degree on the interval."""
    tail = Polynomial([series(k) * (k > degree) for k in range(degree + 8)])
    nearest = tail.convert((low, high), Chebyshev).cutdeg(degree).convert(kind=Polynomial)
    return [series(k) + float(correction) for k, correction in enumerate(nearest.coef)]
