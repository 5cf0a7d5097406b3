"""αr of PC-SAFT: hard chains and dispersion (Gross and Sadowski 2001, doi:10.1021/ie0003887), and the other terms.

Arrays have the components on their first axes, and the states behind. Lengths are in Å and energies in K.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.tracing import namespace
from jaxeos.models.mixture.algebra import inverse, ln1p, total
from jaxeos.models.pcsaft.association import Association, contact_excess
from jaxeos.models.pcsaft.constants import DISPERSION_A, DISPERSION_B, PER_CUBIC_ANGSTROM, for_chains
from jaxeos.models.pcsaft.parameters import REQUIRED, Bearers
from jaxeos.models.pcsaft.polar import Multipoles, multipoles, polynomial
from jaxeos.models.tables import powers_of


class Molecules(NamedTuple):
    """All that depends on the parameters alone. These may differ from state to state, on further axes."""

    m: Any
    sigma: Any
    epsilon_k: Any
    attraction: Any  # m_i m_j σ_ij³ ε_ij
    fluctuation: Any  # the same with ε_ij²
    multipoles: tuple[Multipoles, ...]
    association: Association | None

    @staticmethod
    def of(components: Sequence[Mapping[str, Any]], kij: Any, kappa_ab: Any, epsilon_k_ab: Any) -> "Molecules":
        """From each component's parameters by name, and full matrices of those of the pairs."""
        xp = namespace(components)
        m, sigma, epsilon_k = (xp.stack([own[name] for own in components]) for name in REQUIRED)
        depth = (xp.sqrt(epsilon_k[:, None] * epsilon_k[None]) if len(m) > 1 else epsilon_k[None]) * (1 - kij)
        attraction = m[:, None] * m[None] * ((sigma[:, None] + sigma[None]) / 2) ** 3 * depth
        dipoles, quadrupoles, donors, acceptors = (Bearers.having(name, components) for name in ("mu", "q", "na", "nb"))
        bonds = Association.between(donors, acceptors, kappa_ab, epsilon_k_ab) if donors and acceptors else None
        return Molecules(m, sigma, epsilon_k, attraction, attraction * depth, multipoles(dipoles, quadrupoles), bonds)

    def for_states(self, rank: int) -> "Molecules":
        """With room for so many axes of states, which share the parameters."""
        return jax.tree.map(lambda own: own.reshape(own.shape + (1,) * rank), self)

    def diameters(self, coldness: Array) -> Array:
        return self.sigma * (1 - 0.12 * jnp.exp(-3 * self.epsilon_k * coldness[None]))

    def packed_volume(self, coldness: Array, x: Array) -> Array:
        """η/ρ in m³/mol."""
        return np.pi / 6 * PER_CUBIC_ANGSTROM * total(x * self.m * self.diameters(coldness) ** 3)

    def isotherm(self, coldness: Array, x: Array) -> Callable[[Array], Array]:
        """At 1/T, as a function of the molar density. Nothing is divided by the density, or by a fraction."""
        diameters, segments = self.diameters(coldness), x * self.m
        lengths = segments * diameters
        areas = lengths * diameters
        m, length, area, volume = map(total, (segments, lengths, areas, areas * diameters))
        slimness = area * inverse(volume)
        of_length, of_area = 3 * length * slimness, area * slimness * slimness
        of_logarithm, bonds = of_area - total(x), segments - x

        inverse_m = inverse(m)
        first = (2 * np.pi * coldness * quadratic(self.attraction, x))[None] * for_chains(DISPERSION_A, inverse_m)
        second = np.pi * m * coldness * coldness * quadratic(self.fluctuation, x)
        second = second[None] * for_chains(DISPERSION_B, inverse_m)
        polar = [own.isotherm(coldness, x) for own in self.multipoles]
        association = self.association and self.association.isotherm(coldness, x, diameters)

        def alphar(rho: Array) -> Array:
            density = PER_CUBIC_ANGSTROM * rho
            eta = density * (np.pi / 6 * volume)
            powers, tight = powers_of(eta, len(DISPERSION_A)), inverse(1 - eta)
            packed = eta * tight
            crowding = packed * slimness
            spheres = packed * (of_length + of_area * tight) + of_logarithm * ln1p(-eta)
            chains = total(bonds * ln1p(contact_excess(diameters / 2 * crowding[None])))

            of_bonds = (20 + eta * (-27 + eta * (12 - 2 * eta))) * inverse(2 - eta) ** 2
            stiffness = 1 + packed * tight * (m * (8 - 2 * eta) * tight**2 + (1 - m) * of_bonds)
            dispersion = density * (polynomial(first, powers) + polynomial(second, powers) * inverse(stiffness))

            others = [own(density, powers) for own in polar]
            others += [association(density * tight, crowding)] if association else []
            return total([spheres - chains - dispersion, *others])

        return alphar


def quadratic(matrix: Array, x: Array) -> Array:
    return total(x * total(matrix * x[:, None]))
