"""A mixture as its solvers see it: one Helmholtz energy of amounts, temperature and volume, and its derivatives.

Arrays have the components on their first axis and the states behind. All is molar SI.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.packed import pack, stacked
from jaxeos._jax.subroutines import Function, for_each_row, trial_by_trial
from jaxeos._jax.tracing import namespace
from jaxeos.models.autodiff import Orders, by_chain_rule
from jaxeos.models.coefficients import per_term
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.algebra import (
    inverse,
    total,
    weighted,
    x_ln_x,
)
from jaxeos.models.mixture.residual import Residual
from jaxeos.models.tables import IdealTable
from jaxeos.properties.derivatives import Derivatives
from jaxeos.properties.point import Point

# The four coefficients of Wagner's vapour-pressure equation, each as a polynomial in ω.
_WAGNER = (
    (-5.97616, -5.03365, -0.64771),
    (1.29874, 1.11505, 2.41539),
    (-0.60394, -5.41217, -4.26979),
    (-1.06841, -7.46628, 3.25259),
)


class ResidualEnergies(NamedTuple):
    """One mole's residual energies over RT: Helmholtz, chemical potentials and internal."""

    helmholtz: Array
    potentials: Array
    energy: Array

    def Z(self, x: Array) -> Array:
        """By Euler's theorem, A = Σ n μ − pV."""
        return 1 + total(x * self.potentials) - self.helmholtz


class Expansion(NamedTuple):
    """Ar/RT to second order about one mole of a phase: in the amounts, at a fixed volume, and then in τ/τ0."""

    T: Array
    rho: Array
    x: Array
    value: Array
    gradient: Array
    hessian: Array

    @property
    def curvature(self) -> Array:
        return self.hessian[: len(self.x), : len(self.x)]

    def slopes(self, T: Array, rho: Array, x: Array) -> ResidualEnergies:
        """Nearby values, exact to first order. Differentiating these evaluates no term of α again."""
        amount = rho / self.rho
        shift = jnp.concatenate([x * amount - self.x, (self.T / T - 1)[None]])
        gradient = self.gradient + weighted(shift, self.hessian)
        value = self.value + total(shift * self.gradient)
        return ResidualEnergies(value / amount, gradient[:-1], gradient[-1] * (self.T / T) / amount)


class ComponentConstants(NamedTuple):
    """For each component: what the searches start from, and its range."""

    Tc: Array
    pc: Array
    omega: Array
    T_min: Array
    T_max: Array
    p_max: Array


class IdealGases(eqx.Module):
    """The components' ideal gases, in tables of one shape."""

    gases: IdealTable
    T_reducing: Array
    ln_volume: Array
    scale: Array  # each equation's own gas constant over the mixture's

    def __init__(self, components: Sequence[Equation], R: Array) -> None:
        xp, gases = namespace((components, R)), [component.ideal for component in components]
        self.gases = stacked(list(map(pack, IdealTable.alike(gases)))).model
        self.T_reducing = xp.stack([component.T_reducing for component in components])
        self.ln_volume = -xp.log(xp.stack([component.rho_reducing for component in components]))
        self.scale = xp.stack([component.gas_constant for component in components]) / R

    def __call__(self, coldness: Array) -> Array:
        """α0 − ln ρ of each pure component at 1/T."""
        return self.with_slopes(1 / coldness)[0]

    def with_slopes(self, T: Array) -> list[Array]:
        """The same with τ ∂/∂τ and τ² ∂²/∂τ²."""
        coldness = 1 / T
        value, slope, curvature = by_chain_rule(_ideal_partials, self, (coldness,), ((0,), (1,), (2,)))
        return [value, coldness * slope, coldness**2 * curvature]


def _ideal_partials(gases: IdealGases, point: tuple[Array], *, orders: Orders, by_coefficients: bool) -> list[Array]:
    """In 1/T."""

    def of_one(own: IdealGases) -> list[Array]:
        tau = own.T_reducing * point[0]
        partials = own.gases.partials(own.T_reducing, tau, orders, by_coefficients=by_coefficients)
        scaled = [own.scale * own.T_reducing**k * value for (k,), value in zip(orders, partials, strict=True)]
        return [value if k else value + own.ln_volume for (k,), value in zip(orders, scaled, strict=True)]

    return for_each_row(of_one, gases)


class Surface(eqx.Module):
    residual: Residual
    ideal: IdealGases
    R: Array
    molar_mass: Array
    constants: ComponentConstants

    def helmholtz(
        self, T: Array, rho: Array, amounts: Array, tau_factor: Array | float = 1.0, delta_factor: Array | float = 1.0
    ) -> Array:
        """Ar/RT of these amounts in the volume 1/ρ. The factors are 1, and give τ ∂/∂τ and δ ∂/∂δ as slopes."""
        amount = total(amounts)
        return amount * self.residual(inverse(T) * tau_factor, rho * amount * delta_factor, amounts * inverse(amount))

    def slopes(self, T: Array, rho: Array, x: Array) -> ResidualEnergies:
        return _slopes(self, T, rho, x)

    def expand(self, T: Array, rho: Array, x: Array, *, thermal: bool = False) -> Expansion:
        return Expansion(T, rho, x, *_expanded(self, T, rho, x, thermal=thermal))

    def point(self, T: Array, rho: Array, x: Array) -> tuple[Point, Array, Array]:
        """The phase with δ taken as ρ, and the residual and the pure ideal-gas chemical potentials over RT."""
        return _point(self, T, rho, x)

    def excess_over(self, name: str, target: Array, T: Array, rho: Array, x: Array, slopes: ResidualEnergies) -> Array:
        """A phase's p, u, h, s or volume less a target's, as a dimensionless number that adds up by moles."""
        if name == "rho":
            return target / rho - 1
        if name == "p":
            return slopes.Z(x) - target / (rho * self.R * T)
        pure, pure_energy, _ = self.ideal.with_slopes(T)
        energy = slopes.energy + total(x * pure_energy)
        if name == "s":
            return energy - slopes.helmholtz - total(x * pure + x_ln_x(x)) - jnp.log(rho) - target / self.R
        return energy + (slopes.Z(x) if name == "h" else 0.0) - target / (self.R * T)

    def reduced(self, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        """τ and δ."""
        T_reducing, v_reducing = self.residual.reducing(x)
        return T_reducing / T, rho * v_reducing

    def raoult(self, T: Array, p: Array) -> Array:
        """ln K by Raoult's law, with the vapour pressures of Ambrose and Walton (1989), doi:10.1351/pac198961081395.

        Above Tc they go on as Wilson's (1969), which far below it are many times too high for a heavy component.
        """
        Tc, pc, omega = per_term(T, *self.constants[:3])
        coldness, depth = Tc * inverse(T), jnp.maximum(1 - T / Tc, 0.0)
        root, bounded = jnp.sqrt(depth), jnp.maximum(omega, -0.3)  # or helium's would turn back
        powers = depth, depth * root, depth**2 * root, depth**5
        series = total(
            [(a + bounded * (b + bounded * c)) * own for (a, b, c), own in zip(_WAGNER, powers, strict=True)]
        )
        return jnp.log(pc) - jnp.log(p) + jnp.where(T < Tc, series * coldness, 5.373 * (1 + omega) * (1 - coldness))

    def is_too_cold(self, T: Array, x: Array) -> Array:
        """Whether a phase is below its range, which is the mean of the components' by mole fraction."""
        return T < weighted(x, self.constants.T_min) * (1 - 1e-9)


def _recomputed_if_long(function: Function) -> Function:
    """To hand thousands of intermediates from one subroutine to another takes longer to compile than all the rest."""

    @wraps(function)
    def call(surface: Surface, *state: Array) -> Any:
        return (jax.checkpoint(function, prevent_cse=False) if surface.residual.is_long else function)(surface, *state)

    return cast(Function, call)


@trial_by_trial
@_recomputed_if_long
def _slopes(surface: Surface, T: Array, rho: Array, x: Array) -> ResidualEnergies:
    return ResidualEnergies(*_with_gradient(surface, T, rho, x, jnp.ones_like(T)))


@trial_by_trial
def _expanded(surface: Surface, T: Array, rho: Array, x: Array, *, thermal: bool) -> tuple[Array, Array, Array]:
    def with_gradient(variables: Array) -> tuple[Array, Array]:
        value, *parts = _with_gradient(surface, T, rho, *((variables[:-1], variables[-1]) if thermal else (variables,)))
        return value, jnp.concatenate([parts[0], *(own[None] for own in parts[1:])])

    (value, gradient), (_, hessian) = _along_each(with_gradient, jnp.concatenate([x, jnp.ones_like(x[: int(thermal)])]))
    return value, gradient, hessian.swapaxes(0, 1)


@trial_by_trial
@_recomputed_if_long
def _point(surface: Surface, T: Array, rho: Array, x: Array) -> tuple[Point, Array, Array]:
    first, (*_, by_tau, by_delta) = _along_each(
        lambda factors: _with_gradient(surface, T, rho, x, *factors), jnp.ones((2, *T.shape))
    )
    (r, potentials, r_t, r_d), volume = first, inverse(rho)
    residual = r, r_t, by_tau[0], r_d * volume, by_delta[1] * volume * volume, by_tau[1] * volume
    pure, *ideal_slopes = surface.ideal.with_slopes(T)
    alpha = Derivatives(*residual, total(x * pure + x_ln_x(x)), *(total(x * slope) for slope in ideal_slopes))
    return Point(T, rho, rho, jnp.broadcast_to(surface.R, T.shape), alpha), potentials, pure + jnp.log(rho) + 1


def _with_gradient(surface: Surface, T: Array, rho: Array, *variables: Array) -> tuple[Array, ...]:
    """`helmholtz`, and its derivatives in these of its arguments."""
    value, pull_back = jax.vjp(partial(surface.helmholtz, T, rho), *variables)
    return value, *pull_back(jnp.ones_like(value))


def _along_each(function: Callable[[Array], Any], variables: Array) -> tuple[Any, Any]:
    """The result, and on a new first axis its derivative in each row of the variables."""

    def along(direction: Any) -> Any:
        return jax.jvp(function, (variables,), (jnp.broadcast_to(direction, variables.shape),))

    directions = np.eye(len(variables)).reshape(len(variables), -1, *[1] * (variables.ndim - 1))
    return jax.vmap(along, out_axes=(None, 0))(directions)
