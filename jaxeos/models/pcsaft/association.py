"""Hydrogen bonds between donor and acceptor sites: Gross and Sadowski (2002), doi:10.1021/ie010954d.

With w sites for each molecule of the mixture, of which the fractions X are free, and D = ρΔ, the energy is the maximum
over the donors' X of

    Σ_donors w_i (ln X_i − X_i + 1) − Σ_acceptors w_j ln(1 + Σ_i w_i X_i D_ij)

This is the Q of Michelsen and Hendriks (2001), doi:10.1016/S0378-3812(01)00344-2, with the acceptors' X put in.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos._jax.subroutines import subroutine
from jaxeos._jax.tracing import frozen, namespace
from jaxeos.models.coefficients import ln
from jaxeos.models.mixture.algebra import inverse, ln1p, total
from jaxeos.models.pcsaft.parameters import Bearers
from jaxeos.numerics.implicit import stationary_value
from jaxeos.numerics.linear import by_cramer, solve, with_jacobian
from jaxeos.numerics.loops import repeat

_MOST_STEPS = 200
_LONGEST_STEP = 3.0  # in ln X


class Association(NamedTuple):
    """Matrices have a row for each component with donors, and a column for each with acceptors."""

    choices: tuple[Any, Any]  # see `Bearers`; of the donors and of the acceptors
    counts: tuple[Any, Any]
    volume: Any  # Å³
    energy: Any  # K

    @staticmethod
    def between(donors: Bearers, acceptors: Bearers, kappa_ab: Any, epsilon_k_ab: Any) -> "Association":
        """The last two are matrices over all the components."""
        rows, columns = list(donors.places), list(acceptors.places)
        xp, area = namespace((donors, acceptors)), donors.sigma[:, None] * acceptors.sigma[None]
        kappa, energy = (
            namespace(own).stack([own[i, j] for i in rows for j in columns]).reshape(area.shape[:2] + own.shape[2:])
            for own in (kappa_ab, epsilon_k_ab)
        )
        choices, counts = (donors.choice, acceptors.choice), (donors.value, acceptors.value)
        return Association(choices, counts, kappa * area * xp.sqrt(area), energy)

    def isotherm(self, coldness: Array, x: Array, diameters: Array) -> Callable[[Array, Array], Array]:
        """As a function of ρ/(1 − η) and ζ2/(1 − η)."""
        donors, acceptors = (n * (own * x[None]).sum(axis=1) for own, n in zip(self.choices, self.counts, strict=True))
        one, other = ((own * diameters[None]).sum(axis=1) for own in self.choices)
        reach = one[:, None] * other[None] * inverse(one[:, None] + other[None])
        strength = self.volume * jnp.expm1(self.energy * coldness[None, None])

        def energy(density: Array, crowding: Array) -> Array:
            bonding = strength * density[None, None] * (1 + contact_excess(reach * crowding[None, None]))
            return _bond_energy(_Sites(donors, acceptors, bonding))

        return energy


def contact_excess(crowding: Array) -> Array:
    """(1 − η) g − 1 of two hard spheres in contact, from ζ2 d_i d_j/[(d_i + d_j)(1 − η)]."""
    return crowding * (3 + 2 * crowding)


class _Sites(NamedTuple):
    donors: Array
    acceptors: Array
    bonding: Array

    def taken(self, free: Array) -> Array:
        """Each acceptor's bonded sites over its free ones, from the donors' X."""
        return total((self.donors * free)[:, None] * self.bonding)

    def energy(self, free: Array, ln_free: Array) -> Array:
        return total(self.donors * (ln_free + (1 - free))) - total(self.acceptors * ln1p(self.taken(free)))


def _bond_energy(sites: _Sites) -> Array:
    if sites.bonding.shape[:2] == (1, 1):
        free = _free_of_one_pair(sites.donors, sites.acceptors, sites.bonding[0])
        return sites.energy(free, ln(free))
    ln_free = _solved(frozen(sites))
    return stationary_value(_energy, _mass_action, _as_unknowns(ln_free), sites)


def _free_of_one_pair(donors: Array, acceptors: Array, bonding: Array) -> Array:
    """The donors' X as the root of a quadratic, in the form that loses no digits."""
    linear, quadratic = 1 + (acceptors - donors) * bonding, donors * bonding
    both = jnp.abs(linear) + jnp.sqrt(linear * linear + 4 * quadratic)
    is_scarce = linear >= 0
    return jnp.where(is_scarce, 2.0, both) * inverse(jnp.where(is_scarce, both, 2 * quadratic))


def _as_unknowns(rows: Array) -> Any:
    """One or two as a tuple, for Cramer's rule."""
    return tuple(rows) if len(rows) <= 2 else rows


def _energy(unknowns: Any, sites: _Sites) -> Array:
    ln_free = jnp.asarray(unknowns)
    return sites.energy(jnp.exp(ln_free), ln_free)


def _mass_action(unknowns: Any, sites: _Sites) -> Any:
    """Zero where the energy is stationary. Unlike its gradient, this also fixes the X of an absent component."""
    ln_free = jnp.asarray(unknowns)
    partners = sites.acceptors * inverse(1 + sites.taken(jnp.exp(ln_free)))
    return _as_unknowns(ln_free + ln1p((sites.bonding * partners[None]).sum(axis=1)))


@subroutine
def _solved(sites: _Sites) -> Array:
    """The donors' ln X by Newton's method, or NaN. Each starts as if all the others were like it."""
    eps = float(jnp.finfo(sites.bonding.dtype).eps)
    offered, acceptors = (sites.bonding * sites.acceptors[None]).sum(axis=1), total(sites.acceptors)[None]
    start = _free_of_one_pair(total(sites.donors)[None], acceptors, offered / jnp.where(acceptors > 0, acceptors, 1.0))
    lowest = -jnp.log1p(jnp.maximum(offered, 0.0))

    def step(ln_free: Array) -> tuple[Array, Array]:
        misses, jacobian = with_jacobian(lambda own: _mass_action(own, sites), _as_unknowns(ln_free))
        is_few = isinstance(misses, tuple)
        newton = -(jnp.stack(by_cramer(jacobian, list(misses))) if is_few else solve(jacobian, misses[:, None])[:, 0])
        misses = jnp.asarray(misses)
        size, miss = jnp.abs(newton).max(axis=0), jnp.abs(misses).max(axis=0)
        is_exact = miss <= 4 * eps * (1 - lowest.min(axis=0))
        moved = ln_free + newton * jnp.minimum(_LONGEST_STEP / size, 1.0)[None]
        return jnp.where(is_exact[None], ln_free, moved), is_exact | ~(size > eps**0.5 / 2)

    ln_free, done = repeat(step, jnp.log(start), jnp.ones(start.shape[1:], bool), _MOST_STEPS)
    return jnp.where(done[None], ln_free, jnp.nan)
