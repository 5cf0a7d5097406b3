"""The square-well virial model of a gas."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import add_up, as_floats, check_equal_lengths
from jaxeos.models.terms import Terms

# D/b0³ as a polynomial in Δ for a well of width r = 2, highest power first.
_FOURTH_VIRIAL = (-12.747, -168.20, 70.754, 54.648, -23.294, 1.6342, 0.28695)


class SquareWellVirial(Terms):
    """αr = Bρ + Cρ²/2 + Dρ³/3, each coefficient from a square well of its own, with Δ = exp(ε/kT) − 1.

        B = b0 [1 − (r³ − 1) Δ]
        C = (b0²/8) (5 − c1 Δ − c2 Δ² − c3 Δ³), the c being polynomials in r
        D = b0³ times a polynomial in Δ that holds for r = 2, so the third width is not used

    The fields hold one to three wells, for B, C and D: `volume` is b0 ρ_reducing, `depth` is ε/(k T_reducing) and
    `width` is r. The model is that of Benedetto et al. (2000), 14th Symposium on Thermophysical Properties.
    """

    volume: Array = eqx.field(converter=as_floats)
    depth: Array = eqx.field(converter=as_floats)
    width: Array = eqx.field(converter=as_floats)

    def __check_init__(self) -> None:
        check_equal_lengths(self)
        if not 1 <= len(self.volume) <= 3:
            raise ArgumentError(f"SquareWellVirial takes one to three wells, for B, C and D; got {len(self.volume)}")

    @classmethod
    def from_si(
        cls,
        *,
        b0: Sequence[float],
        epsilon_over_k: Sequence[float],
        r: Sequence[float],
        T_reducing: float,
        rho_reducing: float,
    ) -> Self:
        """From b0 in m³/mol and ε/k in K, for an equation with this reducing point (K, mol/m³)."""
        return cls(as_floats(b0) * rho_reducing, as_floats(epsilon_over_k) / T_reducing, as_floats(r))

    def __call__(self, tau: Array, delta: Array) -> Array:
        shapes = (_second, _third, _fourth)
        orders = [
            shape(jnp.expm1(depth * tau), width) * (volume * delta) ** order / order
            for order, shape, volume, depth, width in zip(
                (1, 2, 3), shapes, self.volume, self.depth, self.width, strict=False
            )
        ]
        return add_up(orders, delta)


def _second(well: Array, r: Array) -> Array:
    return 1 - (r**3 - 1) * well


def _third(well: Array, r: Array) -> Array:
    # Beyond r = 2 two wells around one molecule no longer limit each other's overlap, and the polynomials change.
    narrow = r <= 2
    c1 = jnp.where(narrow, r**6 - 18 * r**4 + 32 * r**3 - 15, 17)
    c2 = jnp.where(narrow, 2 * r**6 - 36 * r**4 + 32 * r**3 + 18 * r**2 - 16, -32 * r**3 + 18 * r**2 + 48)
    c3 = jnp.where(narrow, 6 * r**6 - 18 * r**4 + 18 * r**2 - 6, 5 * r**6 - 32 * r**3 + 18 * r**2 + 26)
    return (5 - c1 * well - c2 * well**2 - c3 * well**3) / 8


def _fourth(well: Array, r: Array) -> Array:
    return jnp.polyval(jnp.array(_FOURTH_VIRIAL), well)
