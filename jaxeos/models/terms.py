"""Residual terms of multiparameter equations. Each class is a group of terms, called as `terms(tau, delta)`.

The terms are written out one by one, with static powers of δ and a single exponential each. XLA turns that into a
loop that is vectorised over states, thirty times faster than a sum over a term axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields
from types import ModuleType
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.coefficients import add_up, as_exponents, as_floats, check_equal_lengths, ln, per_term
from jaxeos.models.term_formula import Variables, exponent, sum_by_powers
from jaxeos.models.user_function import as_pytree


def _coefficient() -> Any:
    return eqx.field(converter=as_floats)


def _exponent() -> Any:
    return eqx.field(converter=as_exponents, static=True)


class Terms(eqx.Module):
    """A group of residual terms. `tau` and `delta` have one shape, and so has the result."""

    def __call__(self, tau: Array, delta: Array) -> Array:
        raise NotImplementedError

    def summands(self, tau: Array, delta: Array) -> Array:
        """Parts along a new first axis that add up to the group's value."""
        return self(tau, delta)[None]

    def pieces(self, most: int) -> list[Self]:
        """The group as several of at most this many terms, where it can be divided."""
        return [self]


class _ListedTerms(Terms):
    """Terms whose fields are all lists with one entry a term."""

    def __check_init__(self) -> None:
        check_equal_lengths(self)

    def _named(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def pieces(self, most: int) -> list[Self]:
        count = len(self._named()["n"])
        size = -(-count // -(-count // most)) if count else 1
        return [self._slice(slice(k, k + size)) for k in range(0, count, size)]

    def _slice(self, rows: slice) -> Self:
        """Past the constructor, which would promote 32-bit coefficients."""
        piece = object.__new__(type(self))
        for field in fields(self):
            object.__setattr__(piece, field.name, getattr(self, field.name)[rows])
        return piece


class FormulaTerms(_ListedTerms):
    """Special cases of `term_formula`, whose fields are named as its coefficients."""

    def __call__(self, tau: Array, delta: Array) -> Array:
        at, named = Variables(tau, ln(tau), delta, lambda k: delta**k), self._named()
        terms = [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]
        parts = [(0 if "g" in c else c.get("l", 0), c["d"], c["n"] * jnp.exp(exponent(c, at))) for c in terms]
        return sum_by_powers(parts, delta)

    def as_rows(self, names: Sequence[str], xp: ModuleType = jnp) -> Array:
        """These coefficients, a row each and a column for each term; zeros for those that the group lacks."""
        named = self._named()
        zeros = np.zeros(len(named["d"]))
        named.setdefault("g", np.sign(named.get("l", zeros)))
        return xp.stack([xp.asarray(named.get(name, zeros), dtype=float) for name in names])


class PowerTerms(FormulaTerms):
    """Polynomial and exponential terms: Σ n τ^t δ^d exp(−δ^l), without the exponential where l = 0."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    l: tuple[int, ...] = _exponent()


class ExponentialTerms(FormulaTerms):
    """Σ n τ^t δ^d exp(−g δ^l)."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    g: Array = _coefficient()
    l: tuple[int, ...] = _exponent()


class DoubleExponentialTerms(FormulaTerms):
    """Σ n τ^t δ^d exp(−g δ^l − h τ^m), as in the equations for R125 and methanol."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    g: Array = _coefficient()
    l: tuple[int, ...] = _exponent()
    h: Array = _coefficient()
    m: Array = _coefficient()


class GaussianTerms(FormulaTerms):
    """Σ n τ^t δ^d exp[−η (δ − ε)² − β (τ − γ)²]."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    eta: Array = _coefficient()
    epsilon: Array = _coefficient()
    beta: Array = _coefficient()
    gamma: Array = _coefficient()


class AssociatingTerms(FormulaTerms):
    """Σ n τ^t δ^d exp{−η (δ − ε)² + 1/[β (τ − γ)² + b]}, as in the ammonia equation of Gao et al. (2023)."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    eta: Array = _coefficient()
    epsilon: Array = _coefficient()
    beta: Array = _coefficient()
    gamma: Array = _coefficient()
    b: Array = _coefficient()


class GergTerms(FormulaTerms):
    """Σ n τ^t δ^d exp[−η (δ − ε)² − β (δ − γ)], as in the departure functions of GERG-2008."""

    n: Array = _coefficient()
    t: Array = _coefficient()
    d: tuple[int, ...] = _exponent()
    eta: Array = _coefficient()
    epsilon: Array = _coefficient()
    beta: Array = _coefficient()
    gamma: Array = _coefficient()

    def _named(self) -> dict[str, Any]:
        return {"tilt" if name == "beta" else name: values for name, values in super()._named().items()}


class NonAnalyticTerms(_ListedTerms):
    """Σ n Δ^b δ exp[−C (δ − 1)² − D (τ − 1)²], the critical terms of the equations for CO2 and water.

    Δ = θ² + B [(δ − 1)²]^a and θ = 1 − τ + A [(δ − 1)²]^(1/2β).
    """

    n: Array = _coefficient()
    a: Array = _coefficient()
    b: Array = _coefficient()
    beta: Array = _coefficient()
    A: Array = _coefficient()
    B: Array = _coefficient()
    C: Array = _coefficient()
    D: Array = _coefficient()

    def __call__(self, tau: Array, delta: Array) -> Array:
        return add_up([self._term(tau, delta, row) for row in zip(*self._named().values(), strict=True)], tau)

    def summands(self, tau: Array, delta: Array) -> Array:
        return self._term(tau[None], delta[None], per_term(tau, *self._named().values()))

    @staticmethod
    def _term(tau: Array, delta: Array, coefficients: Sequence[Array]) -> Array:
        n, a, b, beta, A, B, C, D = coefficients
        # Standing one rounding error away from δ = 1 and Δ = 0 removes the 0/0 from the derivatives there.
        floor = jnp.finfo(delta.dtype).eps ** 2
        square = (delta - 1) ** 2
        log_square = ln(square + floor)
        theta = 1 - tau + A * jnp.exp(log_square / 2 / beta)
        distance = theta**2 + B * jnp.exp(a * log_square) + floor
        return n * delta * jnp.exp(b * ln(distance) - C * square - D * (tau - 1) ** 2)


def _of_tau_and_delta(function: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    return as_pytree(function, "tau and delta", [(), ()])


class FunctionTerm(Terms):
    """Any function or Equinox module that maps one τ and one δ to a contribution to αr."""

    function: Callable[[Array, Array], Array] = eqx.field(converter=_of_tau_and_delta)

    def __call__(self, tau: Array, delta: Array) -> Array:
        return jnp.vectorize(lambda tau, delta: self.function(tau, delta))(tau, delta)
