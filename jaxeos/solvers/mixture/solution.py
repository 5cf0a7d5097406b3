"""What the flashes hand to each other and to the assembly: up to three phases, and the order that they stand in."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.numerics.loops import select
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.bracket import code


class Phases(NamedTuple):
    """They are on the axis before the states."""

    T: Array
    rho: Array
    x: Array


class Middle(NamedTuple):
    """A phase between the densest and the lightest. Where there is none, it is the densest again with a NaN share."""

    rho: Array
    ln_K: Array
    share: Array


class MixtureSolution(NamedTuple):
    """In one phase `q` is NaN, ln K is zero and both densities are the same.

    Otherwise the densest phase comes first and the lightest second; each K is a fraction over that in the densest. A
    calculation that never meets a third phase has no `middle`. Among the solvers SECOND_LIQUID means metastable.
    """

    T: Array
    p: Array
    rho: Array
    ln_K: Array
    q: Array
    status: Array
    middle: Middle | None = None

    @staticmethod
    def one_phase(T: Array, p: Array, rho: Array, z: Array, status: Array) -> "MixtureSolution":
        return MixtureSolution(T, p, jnp.stack([rho, rho]), jnp.zeros_like(z), jnp.full_like(T, jnp.nan), status)

    @property
    def ok(self) -> Array:
        return (self.status == int(Status.OK)) | (self.status == int(Status.SECOND_LIQUID))

    @property
    def two_phase(self) -> Array:
        """Two phases at least."""
        return self.ok & ~jnp.isnan(self.q)

    @property
    def has_middle(self) -> Array:
        return jnp.zeros(self.T.shape, bool) if self.middle is None else ~jnp.isnan(self.middle.share)

    @property
    def out_of_reach(self) -> Array:
        """Such a solution holds the supersaturated state, which can guide a search but is not returned."""
        return self.status == int(Status.PHASE_OUT_OF_REACH)

    def transposed(self) -> "MixtureSolution":
        """With the states on the other end of each array: the solvers have them last, and the runtime first."""
        return jax.tree.map(lambda leaf: leaf.T, self)

    def marked(self, condition: Array, status: Array | int) -> "MixtureSolution":
        return self._replace(status=code(condition, status, self.status))

    def with_room(self) -> "MixtureSolution":
        """For a third phase."""
        return self._replace(middle=self.middle or Middle(self.rho[0], 0 * self.ln_K, self.q + jnp.nan))

    def without_room(self) -> "MixtureSolution":
        return self._replace(middle=None)

    def shares(self) -> Array:
        q, *middle = (jnp.where(jnp.isnan(own), 0.0, own) for own in (self.q, *(self.middle or ())[2:]))
        return jnp.stack([1 - q - middle[0] if middle else 1 - q, q, *middle])

    def all_ln_K(self) -> Array:
        return jnp.stack([jnp.zeros_like(self.ln_K), self.ln_K, *(self.middle or ())[1:2]], axis=1)

    def densities(self) -> Array:
        return self.rho if self.middle is None else jnp.concatenate([self.rho, self.middle.rho[None]])

    def phases(self, z: Array) -> Phases:
        rho = self.densities()
        return Phases(jnp.broadcast_to(self.T, rho.shape), rho, compositions(z, self.all_ln_K(), self.shares()))


def amounts(z: Array, K: Array, shares: Array) -> Array:
    """Each phase's mole fractions as (component, phase, ...). They sum to one only if the shares suit K."""
    return K * (z / (K * shares[None]).sum(axis=1))[:, None]


def compositions(z: Array, ln_K: Array, shares: Array) -> Array:
    each = amounts(z, jnp.exp(ln_K), shares)
    return each * (1 / total(each))


def is_liquid(tau: Array, delta: Array) -> Array:
    """Beside a denser phase, one is called a liquid if it is dense, and cold enough to boil at its own composition."""
    return (tau > 1) & (delta > 1.5)


def heaviness(surface: Surface, phases: Phases) -> Array:
    """Liquids go by their mass density. A gas stays before them even if it is so compressed that it would sink."""
    tau, delta = surface.reduced(*phases)
    return jnp.where(is_liquid(tau, delta), phases.rho * weighted(phases.x, surface.molar_mass), delta - 100)


@subroutine
def in_order(surface: Surface, z: Array, solution: MixtureSolution) -> MixtureSolution:
    """The same phases, each in its place. The solution has room for three."""
    phases, has_middle = solution.phases(z), solution.has_middle
    columns = heaviness(surface, phases), phases.rho, solution.all_ln_K(), solution.shares()
    row = [[own[..., k, :] for own in columns] for k in range(3)]
    for first, second, counts in ((0, 1, True), (2, 1, has_middle), (0, 2, has_middle)):
        heavy, light = row[first], row[second]
        row[first], row[second] = select(counts & (heavy[0] < light[0]), (light, heavy), (heavy, light))
    (_, dense, origin, _), (_, light_rho, ln_K, q), (_, *middle) = row
    middle = select(has_middle, Middle(middle[0], middle[1] - origin, middle[2]), Middle(dense, 0.0, jnp.nan))  # type: ignore[arg-type]
    q = jnp.where(jnp.isnan(solution.q), jnp.nan, jnp.clip(q, 0.0, 1.0))
    return solution._replace(rho=jnp.stack([dense, light_rho]), ln_K=ln_K - origin, q=q, middle=middle)  # type: ignore[arg-type]
