"""A mixture as its solvers see it: one Helmholtz energy of amounts, temperature and volume, and its derivatives.

Arrays have the components on their first axis and the states behind. All is molar SI.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.fusion import fused
from jaxeos._jax.tracing import Tree
from jaxeos.models.autodiff import nested_jvp
from jaxeos.models.coefficients import per_term
from jaxeos.models.equation import Equation
from jaxeos.models.ideal import IdealGas
from jaxeos.models.mixture.algebra import (
    FEW_COMPONENTS,
    Fractions,
    for_each,
    fractions,
    inverse,
    total,
    weighted,
    x_ln_x,
)
from jaxeos.models.mixture.residual import Residual
from jaxeos.properties.derivatives import Derivatives
from jaxeos.properties.point import Point

Variables = tuple[Fractions, list[Array]]  # the amounts, and the factors of τ and δ that are differentiated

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
    """The components' ideal gases, padded to one shape so that a single loop computes them."""

    gases: IdealGas
    T_reducing: Array
    ln_volume: Array
    scale: Array  # each equation's own gas constant over the mixture's

    def __init__(self, components: Sequence[Equation], R: Array) -> None:
        def stacked(name: str, filler: float) -> Array:
            rows = [getattr(component.ideal, name) for component in components]
            if not rows[0].ndim:
                return jnp.stack(rows)
            width = max(len(row) for row in rows)
            return jnp.stack([jnp.concatenate([row, np.full(width - len(row), filler)]) for row in rows])

        fillers = {"c0": 0, "c_inverse": 0, "a1": 0, "a2": 0, "c": 0, "t": 1, "v": 0, "theta": 1, "b": 0}
        columns = [stacked(name, filler) for name, filler in fillers.items()]
        self.gases = eqx.tree_at(lambda gas: [getattr(gas, name) for name in fillers], components[0].ideal, columns)
        self.T_reducing = jnp.stack([component.T_reducing for component in components])
        self.ln_volume = -jnp.log(jnp.stack([component.rho_reducing for component in components]))
        self.scale = jnp.stack([component.gas_constant for component in components]) / R

    def __call__(self, coldness: Array) -> Array:
        """α0 − ln ρ of each pure component at 1/T."""

        def one(gas: IdealGas, T_reducing: Array, scale: Array, ln_volume: Array) -> Array:
            return scale * gas(T_reducing * coldness, T_reducing) + ln_volume

        return jax.vmap(one)(self.gases, self.T_reducing, self.scale, self.ln_volume)

    def with_slopes(self, T: Array) -> list[Array]:
        """The same with τ ∂/∂τ and τ² ∂²/∂τ²."""
        coldness = 1 / T
        return fused(nested_jvp(self, [coldness], ((0,), (1,), (2,)), [coldness]))


class Surface(eqx.Module):
    residual: Residual
    ideal: IdealGases
    R: Array
    molar_mass: Array
    constants: ComponentConstants

    def compact(self) -> "Surface":
        """One form serves batches of every size."""
        return self

    def helmholtz(
        self, amounts: Fractions, tau_factor: Array | float, delta_factor: Array | float, T: Array, rho: Array
    ) -> Array:
        """Ar/RT of these amounts in the volume 1/ρ. The factors are 1, and give τ ∂/∂τ and δ ∂/∂δ as slopes."""
        amount = total(amounts)
        share = inverse(amount)
        x = for_each(lambda part: part * share, amounts)
        return amount * self.residual(inverse(T) * tau_factor, rho * amount * delta_factor, x)

    def slopes(self, T: Array, rho: Array, x: Array) -> ResidualEnergies:
        variables = fractions(x), [0 * T + 1]
        found = _with_gradient(lambda amounts, factors: self.helmholtz(amounts, factors[0], 1.0, T, rho), variables)
        value, (potentials, (energy,)) = _fused_if_few(found, x)
        return ResidualEnergies(value, jnp.asarray(potentials), energy)

    def expand(self, T: Array, rho: Array, x: Array, *, thermal: bool = False) -> Expansion:
        def energy(amounts: Fractions, factors: list[Array]) -> Array:
            return self.helmholtz(amounts, factors[0] if thermal else 1.0, 1.0, T, rho)

        first, rows = _with_hessian(energy, (fractions(x), [0 * T + 1] * thermal), np.eye(len(x) + thermal))
        (value, gradient), rows = _fused_if_few(first, x), _fused_if_few(rows, x)
        return Expansion(T, rho, x, value, _stacked(gradient, 0), _stacked(rows, 1))

    def point(self, T: Array, rho: Array, x: Array) -> tuple[Point, Array, Array]:
        """The phase with δ taken as ρ, and the residual and the pure ideal-gas chemical potentials over RT."""
        one, directions = 0 * T + 1, np.eye(len(x) + 2)[-2:]
        (r, (potentials, (r_t, r_d))), (_, (by_tau, by_delta)) = _with_hessian(
            lambda amounts, factors: self.helmholtz(amounts, factors[0], factors[1], T, rho),
            (fractions(x), [one, one]),
            directions,
        )
        pure, *ideal_slopes = self.ideal.with_slopes(T)
        volume = inverse(rho)
        residual = r, r_t, by_tau[0], r_d * volume, by_delta[1] * volume * volume, by_tau[1] * volume
        # The entropy of mixing stays out of this loop, which a logarithm would keep from being vectorised.
        residual, potentials = (
            fused((residual, potentials)) if len(x) <= FEW_COMPONENTS else (fused(residual), potentials)
        )
        ideal = fused((total(x * pure + x_ln_x(x)), *(total(x * slope) for slope in ideal_slopes)))
        alpha = Derivatives(*residual, *ideal)
        return Point(T, rho, rho, self.R * one, alpha), jnp.asarray(potentials), pure + jnp.log(rho) + 1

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
        T_reducing, v_reducing = self.residual.reducing(fractions(x))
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


def _fused_if_few(tree: Tree, x: Array) -> Tree:
    return fused(tree) if len(x) <= FEW_COMPONENTS else tree


def _stacked(variables: Variables, axis: int) -> Array:
    """`axis` is where an array of amounts has its components."""
    amounts, factors = variables
    if isinstance(amounts, list):
        return jnp.stack([*amounts, *factors])
    return jnp.concatenate([jnp.moveaxis(amounts, axis, 0), *(factor[None] for factor in factors)])


def _with_gradient(function: Callable[..., Array], variables: Variables) -> tuple[Array, Variables]:
    value, pull_back = jax.vjp(function, *variables)
    return value, pull_back(jnp.ones_like(value))


def _with_hessian(function: Callable[..., Array], variables: Variables, directions: np.ndarray) -> Any:
    """(value, gradient), and each entry of the gradient differentiated along each direction."""
    amounts, like = variables[0], variables[0][0]

    def along(direction: Array) -> Any:
        def spread(weights: Array) -> list[Array]:
            return [jnp.broadcast_to(weight, like.shape) for weight in weights]

        own, factors = direction[: len(amounts)], spread(direction[len(amounts) :])
        seeds = spread(own) if isinstance(amounts, list) else jnp.broadcast_to(per_term(like, own)[0], amounts.shape)
        first, (_, second) = jax.jvp(lambda v: _with_gradient(function, v), (variables,), ((seeds, factors),))
        return first, second

    return jax.vmap(along, out_axes=(None, 0))(jnp.asarray(directions, like.dtype))
