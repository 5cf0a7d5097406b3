"""Bubble and dew lines of a blend that one pure-fluid equation stands in for."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.coefficients import add_up, as_floats, check_equal_lengths


class PressureLine(eqx.Module):
    """ln(p/p_end) = (T_end/T) Σ n (1 − T/T_end)^t, in K and Pa."""

    T_end: Array = eqx.field(converter=as_floats)
    p_end: Array = eqx.field(converter=as_floats)
    n: Array = eqx.field(converter=as_floats)
    t: Array = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        check_equal_lengths(self, ("n", "t"))

    def __call__(self, T: Array) -> Array:
        below = self.T_end > T
        depth = self.depth(jnp.where(below, (self.T_end - T) / self.T_end, 0.5))
        return self.p_end * jnp.exp(-jnp.where(below, depth, 0.0))

    @subroutine
    def depth(self, distance: Array) -> Array:
        """ln(p_end/p) at the distance 1 − T/T_end from the end."""
        log_distance = jnp.log(distance)
        terms = [n * jnp.exp(t * log_distance) for n, t in zip(self.n, self.t, strict=True)]
        return add_up(terms, distance) / (distance - 1)


class BlendLines(eqx.Module):
    """A pseudo-pure equation has no composition to split, so its phase boundary is given, not computed."""

    bubble: PressureLine
    dew: PressureLine

    def __call__(self, T: Array) -> list[Array]:
        """Bubble and dew pressure."""
        return [self.bubble(T), self.dew(T)]
