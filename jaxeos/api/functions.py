"""α(τ, δ, x) and its derivatives at constant composition, for x with the components on its last axis."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxeos.checks import numbers
from jaxeos.errors import Error
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.algebra import broadcasting, fractions, total, x_ln_x
from jaxeos.models.mixture.pairs import Rule
from jaxeos.models.mixture.rules import TermByTerm
from jaxeos.properties.surface import Surface
from jaxeos.solvers.stages import stage

Components = tuple[Equation, ...]


def broadcast(x: Any, *values: Any) -> list[Array]:
    """The values and then x, with one shape but for the components, which come first."""
    arrays = [numbers("each argument", value) for value in values]
    try:
        shape = jnp.broadcast_shapes(x.shape[:-1], *(array.shape for array in arrays))
    except ValueError:
        raise Error(f"x of shape {x.shape} does not broadcast with {[array.shape for array in arrays]}") from None
    x = jnp.moveaxis(jnp.broadcast_to(x, shape + x.shape[-1:]), -1, 0)
    return [*(jnp.broadcast_to(array, shape) for array in arrays), x]


@eqx.filter_jit
@broadcasting
def alphar(components: Components, rule: Rule, tau: Array, delta: Array, x: Array) -> Array:
    return rule.joined(components, TermByTerm).alphar(tau, delta, fractions(x))


@stage
def alpha0(surface: Surface, tau: Array, delta: Array, x: Array) -> Array:
    T_reducing, v_reducing = surface.residual.reducing(fractions(x))
    return total(x * (surface.ideal(tau / T_reducing) + jnp.log(delta / v_reducing)) + x_ln_x(x))


@stage
def reducing_point(surface: Surface, x: Array) -> tuple[Array, Array]:
    T_reducing, v_reducing = surface.residual.reducing(fractions(jnp.moveaxis(x, -1, 0)))
    return T_reducing, 1 / v_reducing


@eqx.filter_jit
@broadcasting
def derivative(components: Components, rule: Rule, i: int, j: int, T: Array, rho: Array, x: Array) -> Array:
    residual, good = rule.joined(components, TermByTerm), (T > 0) & (rho >= 0)
    T_reducing, v_reducing = residual.reducing(fractions(x))
    tau, delta = T_reducing / jnp.where(good, T, T_reducing), jnp.where(good, rho, 0.0) * v_reducing
    slope = _differentiated(lambda tau, delta: residual.alphar(tau, delta, fractions(x)), i, j)(tau, delta)
    return jnp.where(good, tau**i * delta**j * slope, jnp.nan)


@eqx.filter_jit
@broadcasting
def virial(components: Components, rule: Rule, n: int, T: Array, x: Array) -> Array:
    residual = rule.joined(components, TermByTerm)
    T_reducing, v_reducing = residual.reducing(fractions(x))
    tau = T_reducing / jnp.where(T > 0, T, T_reducing)
    slope = _differentiated(lambda tau, delta: residual.alphar(tau, delta, fractions(x)), 0, n - 1)(
        tau, jnp.zeros_like(tau)
    )
    return jnp.where(T > 0, slope * v_reducing ** (n - 1) / math.factorial(n - 2), jnp.nan)


def _differentiated(function: Callable[[Array, Array], Array], i: int, j: int) -> Callable[[Array, Array], Array]:
    def along(inner: Callable[[Array, Array], Array], axis: int, tau: Array, delta: Array) -> Array:
        seeds = jnp.full_like(tau, axis == 0), jnp.full_like(delta, axis == 1)
        return jax.jvp(inner, (tau, delta), seeds)[1]

    for axis in [0] * i + [1] * j:
        function = partial(along, function, axis)
    return function
