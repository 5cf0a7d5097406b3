"""A mixture's α and its derivatives at constant composition, as kernels. x has the components on its first axis."""

import math

import jax.numpy as jnp
from jax import Array

from jaxeos.models.autodiff import nested_jvp
from jaxeos.models.mixture.algebra import total, x_ln_x
from jaxeos.properties.surface import Surface


def residual(surface: Surface, T: Array, rho: Array, x: Array) -> Array:
    return surface.residual(1 / T, rho, x)


def alphar(surface: Surface, tau: Array, delta: Array, x: Array) -> Array:
    return surface.residual.reduced(tau, delta, x)


def alpha0(surface: Surface, tau: Array, delta: Array, x: Array) -> Array:
    T_reducing, v_reducing = surface.residual.reducing(x)
    return total(x * (surface.ideal(tau / T_reducing) + jnp.log(delta / v_reducing)) + x_ln_x(x))


def reducing_point(surface: Surface, x: Array) -> tuple[Array, Array]:
    T_reducing, v_reducing = surface.residual.reducing(x)
    return T_reducing, 1 / v_reducing


def derivative(surface: Surface, T: Array, rho: Array, x: Array, *, i: int, j: int) -> Array:
    good = (T > 0) & (rho >= 0)
    rho = jnp.where(good, rho, 0.0)
    return jnp.where(good, rho**j * _partial(surface, i, j, T, rho, x), jnp.nan)


def virial(surface: Surface, T: Array, x: Array, *, n: int) -> Array:
    return jnp.where(T > 0, _partial(surface, 0, n - 1, T, jnp.zeros_like(T), x) / math.factorial(n - 2), jnp.nan)


def _partial(surface: Surface, i: int, j: int, T: Array, rho: Array, x: Array) -> Array:
    """τ^i ∂^(i+j)αr/∂τ^i∂ρ^j. A bad temperature is replaced, so that gradients stay clean."""
    coldness = 1 / jnp.where(T > 0, T, surface.constants.Tc.max())
    return (
        coldness**i
        * nested_jvp(lambda coldness, rho: surface.residual(coldness, rho, x), [coldness, rho], ((i, j),))[0]
    )
