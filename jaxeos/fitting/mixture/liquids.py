"""The model's two liquids beside measured ones: the tie line at T and p that points through a given composition.

That composition need not lie between the liquids, so the share q of the second may be negative or above one, as in
the negative flash of Whitson and Michelsen (1989), doi:10.1016/0378-3812(89)80072-X. All arrays have the states last.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxeos.models.mixture.algebra import largest, normalised, total
from jaxeos.numerics.implicit import Unknowns, implicit_root
from jaxeos.numerics.loops import repeat, select
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture import assembly, equilibrium
from jaxeos.solvers.mixture.density import density
from jaxeos.solvers.mixture.solution import MixtureSolution, compositions

_TRACE = 1e-12  # stands in for a fraction that was measured as zero in one liquid
_STARTS = (6.0, 3.0, 1.0, 0.3)  # the largest ln K of each. From outside, Newton's method closes in on the gap
_MOST_STEPS = 50
_TRIVIAL = 1e-3


class TwoLiquids(NamedTuple):
    """`x` is a measured liquid, and `other` the second one if it `is_measured`, or else a guess of it."""

    T: Array
    p: Array
    x: Array
    other: Array
    is_measured: Array

    @property
    def present(self) -> Array:
        return self.x + self.other > 0

    @property
    def feed(self) -> Array:
        """A binary has one tie line, and equal parts keep its equations well scaled however dilute it is."""
        z = jnp.where(self.is_measured, (self.x + self.other) / 2, self.x)
        return jnp.where(total(self.present * 1.0) == 2, self.present * 0.5, z)

    @property
    def both(self) -> Array:
        pair = jnp.stack([self.x, self.other], axis=1)
        return normalised(jnp.where(self.present[:, None], jnp.maximum(pair, _TRACE), 0.0))

    @property
    def ln_K(self) -> Array:
        both = jnp.where(self.present[:, None], self.both, 1.0)
        return jnp.log(both[:, 1] / both[:, 0])


def split(surface: Surface, liquids: TwoLiquids, active: Array) -> MixtureSolution:
    """The first phase is the one that stands for `liquids.x`. Neither is tested against a vapour or a third liquid."""
    T, p, z, direction = liquids.T, liquids.p, liquids.feed, liquids.ln_K
    span = largest(jnp.abs(direction))

    def step(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        ln_K = carry[0][:-5]
        q = _share(z, jnp.exp(ln_K))
        x = compositions(z, jnp.stack([0 * ln_K, ln_K], axis=1), jnp.stack([1 - q, q]))
        root = density(surface, *_twice(T, p), x, jnp.ones((2, *T.shape), bool))
        unknowns = equilibrium.unknowns_of(MixtureSolution(T, p, root.rho, ln_K, q, q))
        newton = equilibrium.newton(surface, unknowns, z, lambda at, *_: [at[k] - unknowns[k] for k in (-3, -2)])
        potentials = newton.local.gradient[: len(z)] + jnp.log(root.rho)[None]
        substitution = potentials[:, 0] - potentials[:, 1] - ln_K
        apart, miss, size = (largest(jnp.abs(z > 0) * jnp.abs(own)) for own in (ln_K, substitution, newton.step[:-5]))
        # A step of Newton's must not leap to the trivial solution, or beyond it.
        change = newton.step[:-5] / jnp.maximum(1.0, size / jnp.minimum(0.4 * apart, 2.0))
        change = jnp.where((miss < 0.3) & newton.stable, change, substitution)
        arrived = (size < 1e-8 * apart) | ((miss < 1e-12) & (size < 1e-4 * apart))
        lost = ~(root.found[0] & root.found[1] & (apart > _TRIVIAL) & jnp.isfinite(miss))
        good = arrived & ~lost & newton.stable & (jnp.minimum(*root.delta) > 1)
        moved = jnp.where(arrived, unknowns + newton.step, jnp.concatenate([ln_K + change, unknowns[-5:]]))
        return (moved, good), arrived | lost

    def attempt(carry: Any) -> tuple[Any, Array]:
        *_, count = carry
        # What was measured comes first; it is the best start for a model that is nearly right.
        size = jnp.select([count == k + 1 for k in range(len(_STARTS))], [0 * T + own for own in _STARTS], span)
        start = jnp.concatenate([direction * (size / span), nothing[-5:]]), active & False
        (unknowns, good), _ = repeat(step, start, active & ~carry[1], _MOST_STEPS)
        return (unknowns, good, count + 1), good

    nothing = jnp.zeros((len(z) + 5, *T.shape))
    (unknowns, good, _), _ = repeat(attempt, (nothing, active & False, 0 * T), active, len(_STARTS) + 1)
    found = equilibrium.solution_of(unknowns, code(good, Status.OK, Status.NO_SOLUTION))
    swapped = found._replace(rho=found.rho[::-1], ln_K=-found.ln_K, q=1 - found.q)
    return select(_is_swapped(liquids, found), swapped, found)


def _is_swapped(liquids: TwoLiquids, found: MixtureSolution) -> Array:
    """A liquid that was measured alone is the nearer of the model's two."""
    x = found.phases(liquids.feed).x
    ratio = jnp.where(liquids.present[:, None], x / liquids.both[:, :1], 1.0)
    distance = total((x - liquids.both[:, :1]) * jnp.log(ratio))
    return jnp.where(
        liquids.is_measured, total((liquids.other - liquids.x) * found.ln_K) < 0, distance[1] < distance[0]
    )


def first_liquid(surface: Surface, liquids: TwoLiquids, found: MixtureSolution) -> Array:
    """Its mole fractions, differentiable in the surface."""
    z = jnp.where(found.ok, liquids.feed, 1 / len(liquids.x))
    return assembly.coexisting(surface, {"T": liquids.T, "p": liquids.p}, z, found, found.ok).x[:, 0]


def miscibility(surface: Surface, liquids: TwoLiquids, rho: Array) -> Array:
    """Σ Δx Δμ between the two compositions, over its value in an ideal solution; differentiable, given their densities.

    It is zero on a tie line, and a model in which it is not positive splits somewhere between the two. Unlike a
    solubility it exists for any parameters.
    """
    (T, p), x = _twice(liquids.T, liquids.p), liquids.both
    (rho,) = implicit_root(pressure_miss, (rho,), (surface, T, p, x))
    potentials = surface.slopes(T, rho, x).potentials + jnp.log(rho)[None]
    change = x[:, 1] - x[:, 0]
    return 1 + total(change * (potentials[:, 1] - potentials[:, 0])) / total(change * liquids.ln_K)


def densities(surface: Surface, liquids: TwoLiquids, active: Array) -> tuple[Array, Array]:
    """Of the two compositions as liquids, and whether both have one."""
    both = jnp.stack([active, active])
    root = density(surface, *_twice(liquids.T, liquids.p), liquids.both, both, active=both)
    return root.rho, root.found[0] & root.found[1] & (jnp.minimum(*root.delta) > 1)


def pressure_miss(root: Unknowns, parameters: tuple[Surface, Array, Array, Array]) -> Unknowns:
    surface, T, p, x = parameters
    return (surface.excess_over("p", p, T, root[0], x, surface.slopes(T, root[0], x)),)


def _twice(*arrays: Array) -> tuple[Array, Array]:
    first, second = (jnp.stack([own, own]) for own in arrays)
    return first, second


def _share(z: Array, K: Array) -> Array:
    """The root of the Rachford-Rice equation between its poles; NaN unless some K lie above one and some below."""
    excess = jnp.where(z > 0, K - 1, 0.0)

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        return select(total(z * excess / (1 + middle * excess)) > 0, (middle, ends[1]), (ends[0], middle))

    above, below = largest(excess), largest(-excess)
    low, high = lax.fori_loop(0, 64, halve, (-1 / above, 1 / below))
    return jnp.where((above > 0) & (below > 0), (low + high) / 2, jnp.nan)
