"""A mixture's α and its derivatives at constant composition. Here x has the components on its first axis."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.models.autodiff import nested_jvp
from jaxeos.models.compact import compact_terms
from jaxeos.models.mixture.algebra import fractions, total, x_ln_x
from jaxeos.models.mixture.multifluid import TermByTerm
from jaxeos.models.mixture.residual import Functions
from jaxeos.models.terms import Terms
from jaxeos.properties.surface import Surface
from jaxeos.runtime.prepared import MixtureParts, bound
from jaxeos._jax.packed import Packed
from jaxeos.solvers.stages import stage


@jax.jit
@broadcasting
def residual(parts: Packed[MixtureParts], T: Array, rho: Array, x: Array) -> Array:
    """In the compact form, since as a part of another model it is compiled into every solver."""
    return bound(parts, _compact)[0].model(1 / T, rho, fractions(x))


@jax.jit
@broadcasting
def alphar(parts: Packed[MixtureParts], tau: Array, delta: Array, x: Array) -> Array:
    return bound(parts, TermByTerm)[0].model.reduced(tau, delta, fractions(x))


@stage
def alpha0(surface: Surface, tau: Array, delta: Array, x: Array) -> Array:
    T_reducing, v_reducing = surface.residual.reducing(fractions(x))
    return total(x * (surface.ideal(tau / T_reducing) + jnp.log(delta / v_reducing)) + x_ln_x(x))


@jax.jit
@broadcasting
def reducing_point(parts: Packed[MixtureParts], x: Array) -> tuple[Array, Array]:
    T_reducing, v_reducing = bound(parts, TermByTerm)[0].model.reducing(fractions(x))
    return T_reducing, 1 / v_reducing


@jax.jit(static_argnums=(1, 2))
@broadcasting
def derivative(parts: Packed[MixtureParts], i: int, j: int, T: Array, rho: Array, x: Array) -> Array:
    good = (T > 0) & (rho >= 0)
    rho = jnp.where(good, rho, 0.0)
    return jnp.where(good, rho**j * _partial(parts, i, j, T, rho, x), jnp.nan)


@jax.jit(static_argnums=1)
@broadcasting
def virial(parts: Packed[MixtureParts], n: int, T: Array, x: Array) -> Array:
    return jnp.where(T > 0, _partial(parts, 0, n - 1, T, jnp.zeros_like(T), x) / math.factorial(n - 2), jnp.nan)


def _partial(parts: Packed[MixtureParts], i: int, j: int, T: Array, rho: Array, x: Array) -> Array:
    """τ^i ∂^(i+j)αr/∂τ^i∂ρ^j. A bad temperature is replaced, so that gradients stay clean."""
    model, constants = bound(parts, TermByTerm)
    coldness = 1 / jnp.where(T > 0, T, constants.Tc.max())
    return coldness**i * nested_jvp(lambda *at: model.model(*at, fractions(x)), [coldness, rho], ((i, j),))[0]


def _compact(functions: list[tuple[Terms, ...]]) -> Functions:
    return TermByTerm([compact_terms(groups) for groups in functions])
