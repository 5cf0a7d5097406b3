"""A mixture's viscosity and conductivity, by the mixing rules of the two scalings (see `scaling`)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.packed import pack, stacked
from jaxeos._jax.subroutines import for_each_row
from jaxeos._jax.tracing import frozen
from jaxeos.models.mixture.algebra import largest, normalised, total, weighted
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.surface import Surface
from jaxeos.solvers.task import Inputs
from jaxeos.transport.conditions import THINNEST, Conditions, PureModel
from jaxeos.transport.correlation import Correlation, Formulas
from jaxeos.transport.scaling import EXPONENTS
from jaxeos.transport.tasks import TransportTask, bounds_of, is_within, pure_conditions

NEARLY_PURE = 0.9
_MOST_EXTRAPOLATED = 0.2  # of ln η: what may come from curves that are used beyond their own fluid's densest state


class MixtureModel(NamedTuple):
    """The scalings' values, the `bounds` and `entropy_max` have a row for each component.

    `pure` has a component's own correlations where they are not those scalings.
    """

    surface: Surface
    viscosity: Formulas
    conductivity: Formulas
    bounds: Any
    entropy_max: Any
    pure: tuple[PureModel | None, ...]


def mixture_model(
    surface: Surface,
    viscosities: Sequence[Correlation],
    conductivities: Sequence[Correlation],
    pure: tuple[PureModel | None, ...],
) -> MixtureModel:
    pairs = list(zip(viscosities, conductivities, strict=True))
    rows: list[Any] = [stacked([pack(own.bare()) for own in each]).model for each in (viscosities, conductivities)]
    bounds = np.array([bounds_of(*(own.limits for own in pair)) for pair in pairs])
    entropy_max = np.array([min(own.entropy_max or 1e30 for own in pair) for pair in pairs])
    return MixtureModel(surface, rows[0], rows[1], bounds, entropy_max, pure)


@dataclass(frozen=True)
class MixtureTransport(TransportTask):
    has_composition = True

    def molar_mass(self, model: MixtureModel, inputs: Inputs) -> Array:
        return weighted(inputs[-1].T, model.surface.molar_mass)

    def values(self, model: MixtureModel, good: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        surface, x = model.surface, normalised(jnp.where(good, inputs[-1].T, 1.0))
        T = jnp.where(good, inputs[0], 2 * surface.constants.Tc.max())
        rho = jnp.where(good, inputs[2], 1.0) / weighted(x, surface.molar_mass) + THINNEST
        both, entropy = _by_mixing_rules(model, T, rho, x)
        if any(model.pure):
            is_near = good & (largest(x) > NEARLY_PURE)
            both *= where_needed(is_near, partial(_towards_pure, model, T, rho, x), jnp.ones_like(both))
        is_known = total(x * _extrapolated(model, entropy)) <= _MOST_EXTRAPOLATED
        return both[0], both[1], is_known & is_within(_mean(x, model.bounds), T, inputs[1], 0.0)


def _extrapolated(model: MixtureModel, entropy: Array) -> Array:
    """How far each component's curve of the viscosity moves past the end of its own states."""
    first = model.viscosity.places()["residual.n"][0]

    def curve(entropy: Array) -> Array:
        logarithm, exponents = jnp.log(jnp.abs(entropy)), enumerate(EXPONENTS["viscosity"], first)
        return total([model.viscosity.values[:, k, None] * jnp.exp(power * logarithm) for k, power in exponents])

    return jnp.abs(curve(entropy[None]) - curve(jnp.minimum(entropy[None], model.entropy_max[:, None])))


def _mean(x: Array, rows: Array) -> Array:
    return total(x[:, None] * rows[:, :, None])


def _by_mixing_rules(model: MixtureModel, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
    """The two properties, and s⁺. The dilute gases mix by Wilke's rule, and all coefficients by mole fraction."""
    masses = model.surface.molar_mass
    conditions = Conditions(lambda T, rho: model.surface.point(T, rho, x)[0], T, rho, weighted(x, masses))

    def dilute(scalings: Formulas) -> Array:
        return for_each_row(
            lambda own: Formulas(own, scalings.parts).functions()["dilute"](conditions), scalings.values
        )

    def dense(scalings: Formulas, **variables: Array) -> Array:
        parts = Formulas(_mean(x, scalings.values), scalings.parts).functions()
        return total(
            [
                own(lambda name: variables[name] if name in variables else conditions(name))
                for role, own in parts.items()
                if role != "dilute"
            ]
        )

    shares = _wilke_shares(viscosities := dilute(model.viscosity), masses, x)
    viscosity = total(shares * viscosities) + dense(model.viscosity)
    root_mass = weighted(x, masses * jnp.sqrt(masses)) / conditions.molar_mass  # its mean by mass fraction
    conductivity = total(shares * dilute(model.conductivity))
    conductivity += dense(model.conductivity, molar_mass=root_mass**2, viscosity=viscosity)
    return jnp.stack([viscosity, conductivity]), -conditions("Smolar_residual") / model.surface.R


def _wilke_shares(viscosities: Array, masses: Array, x: Array) -> Array:
    """Wilke (1950), doi:10.1063/1.1747673; for the conductivity, Mason and Saxena (1958), doi:10.1063/1.1724352."""
    weights = jnp.sqrt(viscosities / jnp.sqrt(masses)[:, None])
    inertia = 1 / jnp.sqrt(8 * (1 + masses[None, :] / masses[:, None]))
    hindrance = total((x[:, None] * inertia[:, :, None]) * (1 + weights[None, :] * (1 / weights)[:, None]) ** 2)
    return x / hindrance


def _towards_pure(model: MixtureModel, T: Array, rho: Array, x: Array) -> Array:
    """The factors that lead smoothly from the mixing rules at x = 0.9 to the pure fluid's own correlations at 1.

    They are the ratio of those to the scaling, for the pure fluid at the mixture's τ and δ.
    """
    is_main = x > NEARLY_PURE
    alone = jnp.where(is_main.any(axis=0), jnp.where(is_main, 1.0, 0.0), frozen(x))
    tau, delta = model.surface.reduced(T, rho, x)
    T_reducing, v_reducing = model.surface.residual.reducing(alone)
    T, rho = T_reducing / tau, delta / v_reducing
    scaled = own = _by_mixing_rules(model, T, rho, alone)[0]

    def of_component(pure: PureModel, wanted: Array) -> Array:
        conditions = pure_conditions(pure, wanted, T, rho)
        return jnp.stack([conditions.own_viscosity, conditions.own_conductivity])

    for pure, wanted in zip(model.pure, is_main, strict=True):
        if pure is not None:
            own = where_needed(wanted, partial(of_component, pure, wanted), own)
    way = jnp.maximum(largest(x) - NEARLY_PURE, 0.0) / (1 - NEARLY_PURE)
    is_sound = (own > 0) & (scaled > 0)
    ratio = jnp.where(is_sound, own, 1.0) / jnp.where(is_sound, scaled, 1.0)
    return jnp.where(is_sound, jnp.exp(way**2 * (3 - 2 * way) * jnp.log(ratio)), jnp.nan)
