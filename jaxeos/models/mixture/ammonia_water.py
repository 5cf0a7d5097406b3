"""Ammonia + water by Tillner-Roth and Friend (1998), as adopted in the IAPWS guideline G4-01 (2001)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import namespace
from jaxeos.checks import check_choice, check_number
from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation
from jaxeos.models.ideal import IdealGas
from jaxeos.models.mixture.algebra import weighted
from jaxeos.models.mixture.departure import Departure
from jaxeos.models.mixture.isotherms import Isotherms
from jaxeos.models.mixture.residual import MixingRule, Residual
from jaxeos.models.mixture.term_tables import TermTables
from jaxeos.models.terms import PowerTerms, Terms

NAMES = ("Ammonia", "Water")
EQUATIONS = {"Ammonia": "Ammonia-TillnerRoth", "Water": "Water"}
SOURCE = "Tillner-Roth and Friend (1998); IAPWS G4-01"
GAS_CONSTANT = 8.314471

_HIGHEST_PRESSURE = 40e6
_IDEAL_REDUCING = 500.0, 15e3  # K and mol/m³
_PAIR: dict[str, Any] = {"k_T": 0.9648407, "alpha": 1.125455, "k_v": 1.2395117, "beta": 0.8978069, "gamma": 0.5248379}
# n, t, d and l of the departure terms that stand with 1, x and x².
_DEPARTURE = (
    (
        (-1.855822e-2, 1.5, 4, 0),
        (5.258010e-2, 0.5, 5, 1),
        (3.552874e-10, 6.5, 15, 1),
        (5.451379e-6, 1.75, 12, 1),
        (-5.998546e-13, 15, 12, 1),
        (-3.687808e-6, 6, 15, 2),
    ),
    (
        (0.2586192, -1, 4, 1),
        (-1.368072e-8, 4, 15, 1),
        (1.226146e-2, 3.5, 4, 1),
        (-7.181443e-2, 0, 5, 1),
        (9.970849e-2, -1, 6, 2),
        (1.0584086e-3, 8, 10, 2),
        (-0.1963687, 7.5, 6, 2),
    ),
    ((-0.7777897, 4, 2, 2),),
)
_ABSENT = 1e-40  # below this a power of x is lost in rounding, and its higher derivatives would overflow


def as_component(name: str, equation: Any) -> dict[str, Any]:
    """What the formulation changes in one of its two fluids: the ideal part, the gas constant and the range."""
    T = _IDEAL_REDUCING[0]
    if name == "Water":
        v, theta = [0.012436, 0.97315, 1.2795, 0.96956, 0.24873], T * np.array([1.666, 4.578, 10.018, 11.964, 35.6])
        ideal = IdealGas(c0=1 + 3.00632, v=v, theta=theta, a1=-7.720435, a2=8.649358)
    else:  # the guideline has a τ^t, where `IdealGas` has the heat capacity's c T^-t
        a, t = np.array([10.69955, -1.775436, 0.82374034]), np.array([1 / 3, -3 / 2, -7 / 4])
        ideal = IdealGas(c0=0.0, c=a * T**t * t * (1 - t), t=-t, a1=-16.444285, a2=4.036946)
    return {
        "name": name,
        "ideal": ideal.moved(_IDEAL_REDUCING, (equation.T_reducing, equation.rho_reducing)),
        "gas_constant": GAS_CONSTANT,
        "limits": replace(equation.limits, p_max=_HIGHEST_PRESSURE),
    }


class AmmoniaWater(MixingRule):
    """With x the mole fraction of ammonia, 1 for water and 2 for ammonia:

    αr = (1 − x) αr_1(τ, δ) + x αr_2(τ, δ) + x (1 − x^γ) F [f_0(τ, δ) + x f_1(τ, δ) + x² f_2(τ, δ)]
    T_reducing = (1 − x)² T_1 + x² T_2 + x (1 − x^α) k_T (T_1 + T_2)
    v_reducing = (1 − x)² v_1 + x² v_2 + x (1 − x^β) k_v (v_1 + v_2)
    """

    k_T: Array = eqx.field(converter=as_floats)
    alpha: Array = eqx.field(converter=as_floats)
    k_v: Array = eqx.field(converter=as_floats)
    beta: Array = eqx.field(converter=as_floats)
    gamma: Array = eqx.field(converter=as_floats)
    departures: tuple[Departure]
    ammonia: int = eqx.field(static=True)  # its position

    @classmethod
    def neutral(cls, components: Sequence[Equation], model: str = "") -> Self:
        """With the published parameters, as there are no others."""
        names = [getattr(own, "name", "") for own in components]
        if sorted(names) != sorted(NAMES):
            raise ArgumentError(f"this model is of ammonia and water alone; got {', '.join(names)}")
        groups = tuple(PowerTerms(*map(list, zip(*rows, strict=True))) for rows in _DEPARTURE)  # type: ignore[arg-type]
        return cls(**_PAIR, departures=(Departure((0, 1), as_floats(1.0), groups),), ammonia=names.index(NAMES[0]))

    def name(self, components: Sequence[Equation]) -> str:
        if self.neutral(components).ammonia != self.ammonia:
            raise ArgumentError("this rule has ammonia and water in the other order")
        return "IAPWS-2001"

    def bind(self, components: Sequence[Equation]) -> Residual:
        xp, (departure,) = namespace((self, components)), self.departures
        T = xp.stack([own.T_reducing for own in components])
        v = 1 / xp.stack([own.rho_reducing for own in components])
        functions = [*(own.residual for own in components), *((group,) for group in departure.terms)]
        cross = xp.stack([self.k_T * T.sum(), self.k_v * v.sum(), departure.F])
        powers = xp.stack([self.alpha, self.beta, self.gamma])
        return _AmmoniaWaterResidual(T, v, cross, powers, TermTables(functions), Isotherms(functions), self.ammonia)

    def pair(self, i: int, j: int) -> dict[str, Any]:
        (departure,) = self.departures
        return {name: getattr(self, name) for name in _PAIR} | {"F": departure.F, "departure": departure.terms}

    def with_pair(self, i: int, j: int, changes: dict[str, Any]) -> Self:
        for name, value in changes.items():
            check_choice("parameter of this model's pair", name, (*_PAIR, "F", "departure"))
            if name != "departure":
                check_number(name, value, above=0 if name in _PAIR else -np.inf)
        new = self.pair(i, j) | changes
        groups = new.pop("departure")
        if not isinstance(groups, Sequence) or [isinstance(own, Terms) for own in groups] != [True] * len(_DEPARTURE):
            raise ArgumentError("this departure function is three groups of terms, which stand with 1, x and x²")
        return replace(self, departures=(Departure((0, 1), new.pop("F"), tuple(groups)),), **new)


class _AmmoniaWaterResidual(Residual):
    T: Array
    v: Array
    cross: Array  # the factors of x (1 − x^power) in T, in v and in αr
    powers: Array
    functions: TermTables
    isotherms: Isotherms
    ammonia: int = eqx.field(static=True)

    def __call__(self, coldness: Array, rho: Array, x: Array) -> Array:
        T, v = self.reducing(x)
        return self.reduced(T * coldness, v * rho, x)

    def reducing(self, x: Array) -> tuple[Array, Array]:
        return weighted(x * x, self.T) + self._mixed(0, x), weighted(x * x, self.v) + self._mixed(1, x)

    def reduced(self, tau: Array, delta: Array, x: Array) -> Array:
        return weighted(self._weights(x), self.functions(tau, delta))

    def isotherm(self, tau: Array, x: Array) -> Callable[[Array], Array]:
        return self.isotherms(tau, self._weights(x))

    def _mixed(self, k: int, x: Array) -> Array:
        own = x[self.ammonia]
        power = jnp.exp(self.powers[k] * jnp.log(jnp.where(own > _ABSENT, own, 1.0)))
        return self.cross[k] * own * (1 - jnp.where(own > _ABSENT, power, 0.0))

    def _weights(self, x: Array) -> Array:
        own, mixed = x[self.ammonia], self._mixed(2, x)
        return jnp.concatenate([x, jnp.stack([mixed, mixed * own, mixed * own * own])])
