"""The energy between dipoles, between quadrupoles, and between one and the other, each as A2/(1 − A3/A2).

With w = x μ²/(m kT) or x Q²/(m kT), A2 is ρ Σ w_i w_j J2_ij(η, T) and A3 is ρ² Σ w_i w_j w_k J3_ijk(η).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import namespace
from jaxeos.models.mixture.algebra import inverse, total
from jaxeos.models.pcsaft import constants as c
from jaxeos.models.pcsaft.parameters import Bearers

_TRACE = 1e-20  # in K Å³, of a moment whose component is absent


class Multipoles(NamedTuple):
    """A table has an axis for each molecule that takes part, and then one for the powers of η."""

    moments: tuple[Any, ...]  # of one kind or of two: the matrix that gives w T from x
    pairs: Any  # J2 is these, and those below over T
    cold_pairs: Any
    triples: tuple[Any, ...]  # J3, with the third molecule of each kind

    def isotherm(self, coldness: Array, x: Array) -> Callable[[Array, Array], Array]:
        """As a function of the number density and the powers of η.

        The sums of w are factored out, so that A3/A2 stays finite where no polar component is present.
        """
        sums, shares = zip(*(_shares((own * x[None]).sum(axis=1)) for own in self.moments), strict=True)
        sums = tuple(own * coldness for own in sums)
        pairs = _summed(self.pairs, shares[0], shares[-1])
        cold_pairs = coldness[None] * _summed(self.cold_pairs, shares[0], shares[-1])
        thirds = zip(self.triples, sums, shares, strict=True)
        triples = total([amount[None] * _summed(table, shares[0], shares[-1], own) for table, amount, own in thirds])
        strength = sums[0] * sums[-1]

        def energy(density: Array, powers: Array) -> Array:
            second = polynomial(pairs, powers) + polynomial(cold_pairs, powers)
            return strength * density * second * second * inverse(second - density * polynomial(triples, powers))

        return energy


def polynomial(coefficients: Array, powers: Array) -> Array:
    return total(coefficients * powers[: len(coefficients)])


def _shares(weights: Array) -> tuple[Array, Array | None]:
    """Their sum, and each one's share of it unless there is only one."""
    if len(weights) == 1:
        return weights[0], None
    amount = total(weights + _TRACE)
    return amount, (weights + _TRACE) * inverse(amount)[None]


def _summed(table: Array, *shares: Array | None) -> Array:
    for own in shares:
        table = table[0] if own is None else total(jnp.expand_dims(own, range(1, 1 + table.ndim - own.ndim)) * table)
    return table


def multipoles(dipoles: Bearers | None, quadrupoles: Bearers | None) -> tuple[Multipoles, ...]:
    terms = []
    if d := dipoles:
        pairs = _pairs(d, d, -np.pi, 3, c.DIPOLE_A, c.DIPOLE_B)
        terms.append(Multipoles((_moments(d),), *pairs, (_triples((d, d, d), -4 / 3 * np.pi**2, 1, c.DIPOLE_C),)))
    if q := quadrupoles:
        pairs = _pairs(q, q, -9 / 16 * np.pi, 7, c.QUADRUPOLE_A, c.QUADRUPOLE_B)
        terms.append(Multipoles((_moments(q),), *pairs, (_triples((q, q, q), 9 / 16 * np.pi**2, 3, c.QUADRUPOLE_C),)))
    if d and q:
        factor = np.pi**2 * d.sigma[:, None, None] / q.sigma[None, :, None]
        thirds = (d, d.sigma), (q, c.CROSS_TWO_QUADRUPOLES / q.sigma)
        triples = tuple(_triples((d, q, own), factor * size[None, None], 2, c.CROSS_C) for own, size in thirds)
        pairs = _pairs(d, q, -9 / 4 * np.pi, 5, c.CROSS_A, c.CROSS_B)
        terms.append(Multipoles((_moments(d), _moments(q)), *pairs, triples))
    return tuple(terms)


def _moments(own: Bearers) -> Any:
    return own.choice * (c.SQUARED_DEBYE * own.value**2 / own.m)[:, None]


def _pairs(one: Bearers, other: Bearers, factor: float, power: int, a: np.ndarray, b: np.ndarray) -> tuple[Any, Any]:
    xp, inverse_m = namespace((one, other)), 1 / _mean_segments(one, other)
    scale = factor / _mean_sigma(one, other) ** power
    depth = xp.sqrt(one.epsilon_k[:, None] * other.epsilon_k[None])
    return (
        xp.moveaxis(scale[None] * c.for_chains(a, inverse_m), 0, 2),
        xp.moveaxis((scale * depth)[None] * c.for_chains(b, inverse_m), 0, 2),
    )


def _triples(three: tuple[Bearers, Bearers, Bearers], factor: Any, power: int, table: np.ndarray) -> Any:
    i, j, k = three
    sides = _mean_sigma(i, j)[:, :, None] * _mean_sigma(i, k)[:, None] * _mean_sigma(j, k)[None]
    coefficients = (factor / sides**power)[None] * c.for_chains(table, 1 / _mean_segments(*three))
    return namespace(three).moveaxis(coefficients, 0, 3)


def _mean_sigma(one: Bearers, other: Bearers) -> Any:
    return (one.sigma[:, None] + other.sigma[None]) / 2


def _mean_segments(*molecules: Bearers) -> Any:
    """The geometric mean, with an axis for each molecule. A moment spreads over two segments at most."""
    xp, count = namespace(molecules), len(molecules)
    each = [
        xp.expand_dims(xp.minimum(own.m, 2.0), [axis for axis in range(count) if axis != k])
        for k, own in enumerate(molecules)
    ]
    is_one_substance = len({place for own in molecules for place in own.places}) == 1
    return each[0] if is_one_substance else xp.exp(sum(map(xp.log, each)) / count)
