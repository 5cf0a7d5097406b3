"""Mixtures of cubic equations."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import namespace
from jaxeos.checks import check_choice, check_number
from jaxeos.errors import ArgumentError
from jaxeos.models.coefficients import as_floats
from jaxeos.models.cubic import cubic_alphar, kind_of, soave_root
from jaxeos.models.equation import Equation
from jaxeos.models.mixture.algebra import for_each, inverse, over_pairs, total, weighted
from jaxeos.models.mixture.residual import MixingRule, Residual, packing_limit, with_entry


class OneFluid(MixingRule):
    """The van der Waals rule for cubics: a = ΣΣ x_i x_j (1 − k_ij) √(a_i a_j), b = Σ x_i b_i, c = Σ x_i c_i.

    Only the entries of `kij` above the diagonal count.
    """

    kij: Array = eqx.field(converter=as_floats)

    @classmethod
    def neutral(cls, components: Sequence[Equation], model: str) -> Self:
        if strangers := [getattr(own, "name", "a component") for own in components if kind_of(own) != model]:
            raise ArgumentError(f"the equation of {strangers[0]} is not a {model} cubic")
        return cls(as_floats(np.zeros((len(components),) * 2)))

    def bind(self, components: Sequence[Equation]) -> Residual:
        groups: list[Any] = [component.residual[0] for component in components]
        xp = namespace((self, components))
        T = xp.stack([component.T_reducing for component in components])
        v = 1 / xp.stack([component.rho_reducing for component in components])
        a, b, c, m = (xp.stack([getattr(group, name) for group in groups]) for name in "abcm")
        return _CubicResidual(groups[0].kind, T, v, xp.sqrt(a * v), b * v, c * v, m, self.kij)

    def name(self, components: Sequence[Equation]) -> str:
        kind, *others = {kind_of(component) for component in components}
        if kind is None or others or len(self.kij) != len(components):
            raise ArgumentError(f"this rule mixes {len(self.kij)} cubics of one kind, as jaxeos.cubic makes them")
        return kind

    def pair(self, i: int, j: int) -> dict[str, Any]:
        return {"kij": self.kij[min(i, j), max(i, j)]}

    def with_pair(self, i: int, j: int, changes: dict[str, Any]) -> Self:
        for name, value in changes.items():
            check_choice("parameter of this model's pairs", name, ["kij"])
            check_number(name, value)
        return type(self)(with_entry(self.kij, i, j, changes["kij"])) if changes else self


class _CubicResidual(Residual):
    kind: str = eqx.field(static=True)
    T: Array
    v: Array
    root_a: Array  # √(a_c/RTc)
    b: Array
    c: Array
    m: Array
    kij: Array

    def __call__(self, coldness: Array, rho: Array, x: Array) -> Array:
        return self._in_density(coldness, 1.0, x)(rho)

    def reducing(self, x: Array) -> tuple[Array, Array]:
        roots = for_each(lambda share, T, b: share * jnp.sqrt(T * b), x, self.T, self.b)
        return self._quadratic(roots) * inverse(weighted(x, self.b)), weighted(x, self.v)

    def isotherm(self, tau: Array, x: Array) -> Callable[[Array], Array]:
        T_reducing, v_reducing = self.reducing(x)
        return self._in_density(tau * inverse(T_reducing), inverse(v_reducing), x)

    def dense(self, tau: Array, x: Array) -> tuple[Array, Array]:
        b, c, v = (weighted(x, volume) for volume in (self.b, self.c, self.v))
        return v / (b / packing_limit(tau) - c), v / (b - c)

    def _in_density(self, coldness: Array, unit: Array | float, x: Array) -> Callable[[Array], Array]:
        root_coldness, b = jnp.sqrt(coldness), weighted(x, self.b)

        def root(share: Array, root_a: Array, m: Array, T: Array) -> Array:
            return share * root_a * jnp.abs(soave_root(m, jnp.sqrt(T) * root_coldness))

        roots = for_each(root, x, self.root_a, self.m, self.T)
        attraction, covolume, translation = self._quadratic(roots) * inverse(b), b * unit, weighted(x, self.c) * unit
        return lambda density: cubic_alphar(self.kind, attraction, covolume * density, translation * density)

    def _quadratic(self, roots: Array) -> Array:
        return total(roots) ** 2 - 2 * over_pairs(jnp.multiply, roots, self.kij)
