"""The multifluid model, of which GERG-2008 is one case."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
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
from jaxeos.models.mixture.algebra import FEW_COMPONENTS, for_each, inverse, over_pairs, picked, weighted
from jaxeos.models.mixture.departure import Departure
from jaxeos.models.mixture.isotherms import Isotherms
from jaxeos.models.mixture.residual import MixingRule, Residual, with_entry
from jaxeos.models.mixture.term_tables import TermTables
from jaxeos.models.terms import Terms

REDUCING = ("beta_T", "gamma_T", "beta_v", "gamma_v")
ESTIMATES = ("linear", "Lorentz-Berthelot")


class Multifluid(MixingRule):
    """The rule of Kunz and Wagner (2012), doi:10.1021/je300655b. For Y = T and v, with i < j:

        αr = Σ x_i αr_i(τ, δ) + Σ x_i x_j F_ij αr_ij(τ, δ)
        Y_reducing = Σ x_i² Y_i + Σ 2 x_i x_j β γ Y_ij (x_i + x_j)/(β² x_i + x_j)

    where T_ij = √(T_i T_j) and v_ij = (∛v_i + ∛v_j)³/8. Only the matrices' entries above the diagonal count.
    """

    beta_T: Array = eqx.field(converter=as_floats)
    gamma_T: Array = eqx.field(converter=as_floats)
    beta_v: Array = eqx.field(converter=as_floats)
    gamma_v: Array = eqx.field(converter=as_floats)
    departures: tuple[Departure, ...] = ()

    @classmethod
    def neutral(cls, components: Sequence[Equation], model: str) -> Self:
        ones: Any = np.ones((len(components),) * 2)
        return cls(ones, ones, ones, ones)

    def bind(self, components: Sequence[Equation]) -> Residual:
        xp = namespace((self, components))
        T = xp.stack([component.T_reducing for component in components])
        v = 1 / xp.stack([component.rho_reducing for component in components])
        T_cross, v_cross = xp.sqrt(xp.outer(T, T)), (xp.cbrt(v)[:, None] + xp.cbrt(v)[None]) ** 3 / 8
        counts = np.triu(np.ones(T_cross.shape, bool), 1)
        beta_T, beta_v = (xp.where(counts, beta, 1.0) for beta in (self.beta_T, self.beta_v))
        # Of few components every pair has a place, so that all such mixtures share their compiled code.
        every_pair = combinations(range(len(T)), 2) if len(T) <= FEW_COMPONENTS else ()
        departures: dict[tuple[int, int], tuple[Any, Any]] = dict.fromkeys(every_pair, (0.0, ()))
        departures |= {own.pair: (own.F, own.terms) for own in self.departures}
        functions = [component.residual for component in components] + [terms for _, terms in departures.values()]
        return _MultifluidResidual(
            _Reducing(T, 2 * beta_T * self.gamma_T * T_cross, beta_T**2),
            _Reducing(v, 2 * beta_v * self.gamma_v * v_cross, beta_v**2),
            TermTables(functions),
            Isotherms(functions),
            xp.array([F for F, _ in departures.values()], float),
            tuple(departures),
        )

    def name(self, components: Sequence[Equation]) -> str:
        if len(self.beta_T) != len(components):
            raise ArgumentError(f"this rule is for {len(self.beta_T)} components; got {len(components)}")
        return "multifluid"

    def pair(self, i: int, j: int) -> dict[str, Any]:
        place = min(i, j), max(i, j)
        values = {name: _oriented(name, getattr(self, name)[place], i, j) for name in REDUCING}
        departure = next((own for own in self.departures if own.pair == place), None)
        return values | ({"F": departure.F, "departure": departure.terms} if departure else {})

    def with_pair(self, i: int, j: int, changes: dict[str, Any]) -> Self:
        for name, value in changes.items():
            check_choice("parameter of this model's pairs", name, (*REDUCING, "F", "departure"))
            if name != "departure":
                check_number(name, value, above=0 if name in REDUCING else -np.inf)
        matrices: dict[str, Any] = {
            name: with_entry(getattr(self, name), i, j, _oriented(name, changes[name], i, j))
            for name in changes.keys() & REDUCING
        }
        place = min(i, j), max(i, j)
        old = next(({"F": own.F, "departure": own.terms} for own in self.departures if own.pair == place), {})
        new: dict[str, Any] = old | changes
        terms = new.get("departure") or ()
        terms = tuple(terms) if isinstance(terms, Sequence) else (terms,)
        if not all(isinstance(group, Terms) for group in terms):
            raise ArgumentError(
                "a departure function is a group of terms, such as jaxeos.PowerTerms, or a list of groups"
            )
        if "F" in changes and not terms and not (isinstance(changes["F"], int | float) and changes["F"] == 0):
            raise ArgumentError("F scales a departure function, and this pair has none: give departure= too")
        others = [own for own in self.departures if own.pair != place]
        own = [Departure(place, new.get("F", 1.0), terms)] if terms else []
        return replace(self, **matrices, departures=tuple(sorted(others + own, key=lambda each: each.pair)))


def estimated_pair(rule: str, first: Equation, second: Equation) -> dict[str, Any]:
    """The Lorentz-Berthelot rule has β = γ = 1. The other has the γ that make the reducing functions linear in x."""
    ones = dict.fromkeys(REDUCING, 1.0)
    if rule == "Lorentz-Berthelot":
        return ones
    T, v = (first.T_reducing, second.T_reducing), (1 / first.rho_reducing, 1 / second.rho_reducing)
    return ones | {
        "gamma_T": (T[0] + T[1]) / (2 * (T[0] * T[1]) ** 0.5),
        "gamma_v": 4 * (v[0] + v[1]) / (v[0] ** (1 / 3) + v[1] ** (1 / 3)) ** 3,
    }


def _oriented(name: str, value: Any, i: int, j: int) -> Any:
    return 1 / value if name.startswith("beta") and i > j else value


class _Reducing(eqx.Module):
    pure: Array
    cross: Array
    beta_squared: Array

    def __call__(self, x: Array) -> Array:
        return weighted(x * x, self.pure) + over_pairs(_skewed, x, self.cross, self.beta_squared)


def _skewed(first: Array, second: Array, beta_squared: Array) -> Array:
    # Where both are absent the ratio is 0/0. The term and its slopes vanish there, whatever the ratio is taken to be.
    floor = jnp.finfo(first.dtype).eps ** 2
    return first * second * (first + second + floor) * inverse(beta_squared * first + second + floor)


class _MultifluidResidual(Residual):
    temperature: _Reducing
    volume: _Reducing
    functions: TermTables  # the components' αr, then the departure functions
    isotherms: Isotherms
    F: Array
    pairs: tuple[tuple[int, int], ...] = eqx.field(static=True)

    def __call__(self, coldness: Array, rho: Array, x: Array) -> Array:
        return self.reduced(self.temperature(x) * coldness, self.volume(x) * rho, x)

    def reducing(self, x: Array) -> tuple[Array, Array]:
        return self.temperature(x), self.volume(x)

    def reduced(self, tau: Array, delta: Array, x: Array) -> Array:
        return weighted(self._weights(x), self.functions(tau, delta))

    def isotherm(self, tau: Array, x: Array) -> Callable[[Array], Array]:
        return self.isotherms(tau, self._weights(x))

    def _weights(self, x: Array) -> Array:
        first, second = np.array(self.pairs, int).reshape(-1, 2).T
        return (
            jnp.concatenate([x, for_each(jnp.multiply, picked(x, first) * picked(x, second), self.F)])
            if self.pairs
            else x
        )
