"""Checks and shape helpers that the term classes share."""

from collections.abc import Sequence
from dataclasses import fields
from functools import reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.placing import as_jax
from jaxeos._jax.tracing import is_traced
from jaxeos.errors import ArgumentError

MAX_DENSITY_EXPONENT = 31


def as_floats(values: object) -> Array:
    """A floating-point array. Plain numbers go through NumPy, so that making a model compiles nothing."""
    if is_traced(values):
        return jnp.asarray(values, dtype=float)
    return as_jax(np.array(values, jax.dtypes.canonicalize_dtype(float)))


def as_exponents(values: object) -> tuple[int, ...]:
    """Density exponents as static integers: δ^d must be smooth at δ = 0, and a known power is cheap."""
    numbers = np.asarray(values, dtype=float).ravel().tolist()
    if any(not 0 <= number <= MAX_DENSITY_EXPONENT or number != int(number) for number in numbers):
        raise ArgumentError(f"density exponents must be whole numbers from 0 to {MAX_DENSITY_EXPONENT}; got {numbers}")
    return tuple(int(number) for number in numbers)


def check_equal_lengths(terms: Any, names: Sequence[str] | None = None) -> None:
    """Refuse a group of terms whose coefficient lists do not pair up."""
    shapes = {name: np.shape(getattr(terms, name)) for name in names or [field.name for field in fields(terms)]}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        found = ", ".join(f"{name}: {shape}" for name, shape in shapes.items())
        raise ArgumentError(
            f"{type(terms).__name__} needs lists of one length, an entry a term; the shapes are {found}"
        )


def per_term(like: Array, *coefficients: Array) -> list[Array]:
    """Coefficients with the term axis first and room for the axes of `like` behind it."""
    return [values.reshape(values.shape + (1,) * jnp.ndim(like)) for values in coefficients]


def ln(x: Array) -> Array:
    """A logarithm whose derivatives of all orders cost one division between them."""
    return _log_and_inverse(x)[0]


@jax.custom_jvp
def _log_and_inverse(x: Array) -> tuple[Array, Array]:
    return jnp.log(x), 1 / x


@_log_and_inverse.defjvp
def _log_and_inverse_jvp(primals: Any, tangents: Any) -> Any:
    logarithm, inverse = _log_and_inverse(*primals)
    relative = tangents[0] * inverse
    return (logarithm, inverse), (relative, -relative * inverse)


def add_up(summands: Sequence[Array], like: Array) -> Array:
    """`like` gives the shape of an empty sum."""
    return reduce(add, summands) if summands else jnp.zeros_like(like)
