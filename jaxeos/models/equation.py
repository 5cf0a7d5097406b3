"""An equation of state: α(τ, δ) and its constants."""

from dataclasses import dataclass
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxeos._jax.methods import quick_method
from jaxeos.arrays import Batch, BatchLike
from jaxeos.checks import check_choice
from jaxeos.errors import ArgumentError
from jaxeos.models.blend import BlendLines
from jaxeos.models.coefficients import add_up
from jaxeos.models.ideal import NO_HEAT_CAPACITY, IdealGas, UnknownIdealGas
from jaxeos.models.terms import Terms

GAS_CONSTANT = 8.31446261815324  # J/(mol K), exact in the SI since 2019


class Equation(eqx.Module):
    """α = α0 + αr over τ = T_reducing/T and δ = ρ/rho_reducing. The constants are molar SI."""

    residual: tuple[Terms, ...]
    ideal: IdealGas
    T_reducing: Array
    rho_reducing: Array
    molar_mass: Array
    gas_constant: Array
    blend: BlendLines | None = None

    @quick_method
    def alphar(self, tau: BatchLike, delta: BatchLike) -> Batch:
        """The residual Helmholtz energy over RT."""
        tau, delta = float_arrays(tau, delta)
        return add_up([terms(tau, delta) for terms in self.residual], delta)

    @quick_method
    def alpha0(self, tau: BatchLike, delta: BatchLike) -> Batch:
        """The ideal-gas Helmholtz energy over RT."""
        if isinstance(self.ideal, UnknownIdealGas):
            raise ArgumentError(f"alpha0 cannot be had: {NO_HEAT_CAPACITY}")
        tau, delta = float_arrays(tau, delta)
        return jnp.log(delta) + self.ideal(tau, self.T_reducing)

    def bare(self) -> "Equation":
        """The equation without a subclass's labels, so that fluids of one structure share compiled code."""
        constants = self.T_reducing, self.rho_reducing, self.molar_mass, self.gas_constant
        return Equation(self.residual, self.ideal, *constants, self.blend)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Where an equation is stated to hold, in K, Pa and mol/m³. States beyond are computed, and marked.

    `phase` is set for an equation of the gas alone or the liquid alone. It then has no saturation curve, and every
    state is sought on that branch; the liquid's search starts from `rho_molar_max`.
    """

    T_min: float
    T_max: float
    p_max: float = float("inf")
    p_min: float = 0.0
    rho_molar_max: float = float("inf")
    phase: Literal["liquid", "vapor"] | None = None

    def __post_init__(self) -> None:
        if not (0 < self.T_min <= self.T_max < float("inf") and self.p_min <= self.p_max and self.rho_molar_max > 0):
            raise ArgumentError(f"a range needs 0 < T_min ≤ T_max, p_min ≤ p_max and rho_molar_max > 0; got {self}")
        check_choice("phase of a range", self.phase, ("liquid", "vapor", None))
        if self.phase == "liquid" and self.rho_molar_max == float("inf"):
            raise ArgumentError("an equation of the liquid alone needs rho_molar_max, to tell which root is the liquid")


def float_arrays(*values: BatchLike, dtype: DTypeLike = float) -> list[Array]:
    """Floating-point arrays of one shape. By default float32 is promoted, where 64-bit floats are on."""
    return jnp.broadcast_arrays(*(jnp.asarray(value, dtype=dtype) for value in values))
