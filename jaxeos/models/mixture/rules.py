"""αr(τ, δ, x) and the reducing point of the multifluid model and of cubics."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.coefficients import add_up, as_floats, per_term
from jaxeos.models.cubic import cubic_alphar, soave_root
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.algebra import Fractions, for_each, inverse, over_pairs, total, weighted
from jaxeos.models.mixture.departure import Departure
from jaxeos.models.terms import Terms

Functions = Callable[[Array, Array], Any]


class Residual(Protocol):
    """A rule joined with its components."""

    def reducing(self, x: Fractions) -> tuple[Array, Array]:
        """The reducing temperature and molar volume."""

    def alphar(self, tau: Array, delta: Array, x: Fractions) -> Array: ...

    def isotherm(self, tau: Array, x: Fractions) -> Callable[[Array], Array]:
        """The same αr as a function of δ alone, which is quicker to evaluate again and again."""

    def dense(self, tau: Array, x: Fractions) -> tuple[Array, Array]:
        """A δ that is safely on the liquid branch, and the δ at which the equation ends."""


class Multifluid(eqx.Module):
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

    def joined(
        self, components: Sequence[Equation], gather: Callable[[list[tuple[Terms, ...]]], Functions]
    ) -> Residual:
        T = jnp.stack([component.T_reducing for component in components])
        v = 1 / jnp.stack([component.rho_reducing for component in components])
        T_cross, v_cross = jnp.sqrt(jnp.outer(T, T)), (jnp.cbrt(v)[:, None] + jnp.cbrt(v)[None]) ** 3 / 8
        counts = np.triu(np.ones(T_cross.shape, bool), 1)
        beta_T, beta_v = (jnp.where(counts, beta, 1.0) for beta in (self.beta_T, self.beta_v))
        return _MultifluidResidual(
            _Reducing(T, 2 * beta_T * self.gamma_T * T_cross, beta_T**2),
            _Reducing(v, 2 * beta_v * self.gamma_v * v_cross, beta_v**2),
            gather([component.residual for component in components] + [pair.terms for pair in self.departures]),
            tuple(pair.F for pair in self.departures),
            tuple(pair.pair for pair in self.departures),
        )


class _Reducing(eqx.Module):
    pure: Array
    cross: Array
    beta_squared: Array

    def __call__(self, x: Fractions) -> Array:
        return weighted(for_each(lambda share: share**2, x), self.pure) + over_pairs(
            _skewed, x, self.cross, self.beta_squared
        )


def _skewed(first: Array, second: Array, beta_squared: Array) -> Array:
    # Where both are absent the ratio is 0/0. The term and its slopes vanish there, whatever the ratio is taken to be.
    floor = jnp.finfo(first.dtype).eps ** 2
    return first * second * (first + second + floor) * inverse(beta_squared * first + second + floor)


class _MultifluidResidual(eqx.Module):
    temperature: _Reducing
    volume: _Reducing
    functions: Functions  # the components' αr, then the departure functions
    F: tuple[Array, ...]
    pairs: tuple[tuple[int, int], ...] = eqx.field(static=True)

    def reducing(self, x: Fractions) -> tuple[Array, Array]:
        return self.temperature(x), self.volume(x)

    def alphar(self, tau: Array, delta: Array, x: Fractions) -> Array:
        return weighted(self._weights(x), self.functions(tau, delta))

    def isotherm(self, tau: Array, x: Fractions) -> Callable[[Array], Array]:
        return self.functions.isotherm(tau, self._weights(x))  # type: ignore[attr-defined]

    def _weights(self, x: Fractions) -> Fractions:
        if isinstance(x, list):
            return [*x, *(x[i] * x[j] * F for (i, j), F in zip(self.pairs, self.F, strict=True))]
        first, second = np.array(self.pairs, int).reshape(-1, 2).T
        return jnp.concatenate([x, x[first] * x[second] * per_term(x[0], jnp.array(self.F))[0]])

    def dense(self, tau: Array, x: Fractions) -> tuple[Array, Array]:
        """A tenth above the saturated liquid of Guggenheim (1945), doi:10.1063/1.1724033."""
        depth = jnp.maximum(1 - 1 / tau, 0.01)
        return 1.3 + 0.825 * depth + 1.925 * jnp.sqrt(jnp.sqrt(depth * jnp.sqrt(jnp.sqrt(depth)))), 0 * tau + 10


class OneFluid(eqx.Module):
    """The van der Waals rule for cubics: a = ΣΣ x_i x_j (1 − k_ij) √(a_i a_j), b = Σ x_i b_i, c = Σ x_i c_i.

    Only the entries of `kij` above the diagonal count.
    """

    kij: Array = eqx.field(converter=as_floats)

    def joined(self, components: Sequence[Equation], gather: object) -> Residual:
        groups: list[Any] = [component.residual[0] for component in components]
        T = jnp.stack([component.T_reducing for component in components])
        v = 1 / jnp.stack([component.rho_reducing for component in components])
        a, b, c, m = (jnp.stack([getattr(group, name) for group in groups]) for name in "abcm")
        return _CubicResidual(groups[0].kind, T, v, jnp.sqrt(a * v), b * v, c * v, m, self.kij)


class _CubicResidual(eqx.Module):
    kind: str = eqx.field(static=True)
    T: Array
    v: Array
    root_a: Array  # √(a_c/RTc)
    b: Array
    c: Array
    m: Array
    kij: Array

    def reducing(self, x: Fractions) -> tuple[Array, Array]:
        """Near the point at which the isotherms at this composition begin to loop."""
        roots = for_each(lambda share, T, b: share * jnp.sqrt(T * b), x, self.T, self.b)
        return self._quadratic(roots) * inverse(weighted(x, self.b)), weighted(x, self.v)

    def alphar(self, tau: Array, delta: Array, x: Fractions) -> Array:
        return self.isotherm(tau, x)(delta)

    def isotherm(self, tau: Array, x: Fractions) -> Callable[[Array], Array]:
        T_reducing, v_reducing = self.reducing(x)
        root_coldness, rho, b = jnp.sqrt(tau * inverse(T_reducing)), inverse(v_reducing), weighted(x, self.b)

        def root(share: Array, root_a: Array, m: Array, T: Array) -> Array:
            return share * root_a * jnp.abs(soave_root(m, jnp.sqrt(T) * root_coldness))

        roots = for_each(root, x, self.root_a, self.m, self.T)
        attraction, covolume, translation = self._quadratic(roots) * inverse(b), b * rho, weighted(x, self.c) * rho
        return lambda delta: cubic_alphar(self.kind, attraction, covolume * delta, translation * delta)

    def dense(self, tau: Array, x: Fractions) -> tuple[Array, Array]:
        warmth = jnp.minimum(1 / tau, 1.0)
        b, c, v = (weighted(x, volume) for volume in (self.b, self.c, self.v))
        return v / (b / (1 - 0.2 * warmth - 0.2 * warmth**4) - c), v / (b - c)

    def _quadratic(self, roots: Fractions) -> Array:
        return total(roots) ** 2 - 2 * over_pairs(jnp.multiply, roots, self.kij)


class TermByTerm(eqx.Module):
    """Functions evaluated by their own term classes, which are exact at δ = 0 to any order."""

    functions: list[tuple[Terms, ...]]

    def __call__(self, tau: Array, delta: Array) -> list[Array]:
        return [add_up([terms(tau, delta) for terms in function], tau) for function in self.functions]
