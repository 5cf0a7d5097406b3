"""Peng-Robinson and Soave-Redlich-Kwong in Helmholtz form, with a constant volume translation.

    p = RT/(v + c − b) − a(T)/[(v + c + Δ1 b)(v + c + Δ2 b)]

Peng and Robinson (1976), doi:10.1021/i160057a011; Soave (1972), doi:10.1016/0009-2509(72)80096-4; the Helmholtz form
is that of Bell and Jäger (2016), doi:10.6028/jres.121.011.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos.checks import check_choice
from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation
from jaxeos.models.terms import Terms


class Family(NamedTuple):
    """The constants that tell one cubic from another. `packing` is b/v at the critical point."""

    shifts: tuple[float, float]  # Δ1 and Δ2
    packing: float
    slope: tuple[float, float, float]  # m as a polynomial in the acentric factor

    @property
    def Z_critical(self) -> float:
        return 1 / (3 + (sum(self.shifts) - 1) * self.packing)

    @property
    def omega_b(self) -> float:
        return self.packing * self.Z_critical

    @property
    def omega_a(self) -> float:
        """From p = pc at the critical point."""
        Z, B = self.Z_critical, self.omega_b
        return (1 / (Z - B) - 1) * (Z + self.shifts[0] * B) * (Z + self.shifts[1] * B)

    def m(self, omega: Any) -> Any:
        return self.slope[0] + omega * (self.slope[1] + omega * self.slope[2])

    def omega(self, m: Any) -> Any:
        """The acentric factor that gives this m."""
        rise, (_, linear, quadratic) = m - self.slope[0], self.slope
        return 2 * rise / (linear + abs(linear**2 + 4 * quadratic * rise) ** 0.5)


FAMILIES = {
    "PR": Family(
        (1 + 2**0.5, 1 - 2**0.5),
        1 / (1 + (4 - 8**0.5) ** (1 / 3) + (4 + 8**0.5) ** (1 / 3)),
        (0.37464, 1.54226, -0.26992),
    ),
    "SRK": Family((1.0, 0.0), 2 ** (1 / 3) - 1, (0.480, 1.574, -0.176)),
}


def cubic_alphar(kind: str, attraction: Array, covolume: Array, translation: Array) -> Array:
    """αr from the three dimensionless groups a/(bRT), bρ and cρ."""
    first, second = FAMILIES[kind].shifts
    ratio = (first - second) * covolume / (1 + second * covolume + translation)
    return -jnp.log1p(translation - covolume) - attraction * jnp.log1p(ratio) / (first - second)


class CubicTerms(Terms):
    """A pure fluid's cubic equation, with a(T) = a_c [1 + m (1 − τ^−½)]². `jaxeos.cubic` makes one.

    The fields are dimensionless: `a` is a_c ρ_reducing/(R T_reducing), and `b` and `c` are times ρ_reducing.
    """

    kind: str = eqx.field(static=True)
    a: Array = eqx.field(converter=as_floats)
    b: Array = eqx.field(converter=as_floats)
    c: Array = eqx.field(converter=as_floats)
    m: Array = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        check_choice("kind of cubic", self.kind, FAMILIES)

    def __call__(self, tau: Array, delta: Array) -> Array:
        attraction = self.a / self.b * soave_root(self.m, jnp.sqrt(tau)) ** 2
        return cubic_alphar(self.kind, attraction, self.b * delta, self.c * delta)


class CriticalConstants(NamedTuple):
    """Critical temperature and pressure in K and Pa, and the acentric factor: numbers, or one for each component."""

    Tc: Any
    pc: Any
    omega: Any


def kind_of(equation: Equation) -> str | None:
    """ "PR" or "SRK" if the equation is that cubic and nothing more."""
    first, *others = equation.residual or (None,)
    return first.kind if isinstance(first, CubicTerms) and not others else None


def soave_root(m: Array, root_tau: Array) -> Array:
    """±√[τ a(T)/a_c]. It passes through zero at several times the critical temperature."""
    return (1 + m) * root_tau - m
