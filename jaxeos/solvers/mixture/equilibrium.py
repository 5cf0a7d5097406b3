"""The equations of two phases in equilibrium, and Newton's step on them.

The unknowns are a column: ln K, both ln ρ, ln T, ln p and q. With the densities among them no root need exist at an
iterate's pressure, so Newton's method works up to the critical point, and for azeotropes and pure fluids.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.mixture.algebra import largest, total
from jaxeos.numerics.linear import identity, solve, with_jacobian
from jaxeos.properties.surface import Expansion, ResidualEnergies, Surface
from jaxeos.solvers.mixture.phases import MixtureSolution, compositions, is_locally_stable

POSITION = {"T": -3, "p": -2, "q": -1}
_REACH = (0.12, 1.5, 0.06, 1.5, 0.5)  # of one step, in all but ln K


class Pair(NamedTuple):
    """Both phases, on the axis before the states."""

    T: Array
    rho: Array
    x: Array


Specification = Callable[[Array, Pair, ResidualEnergies], list[Array]]  # the two equations that fix the state


def unknowns_of(solution: MixtureSolution) -> Array:
    logarithms = jnp.log(jnp.stack([*solution.rho, solution.T, solution.p]))
    return jnp.concatenate([solution.ln_K, logarithms, solution.q[None]])


def solution_of(unknowns: Array, status: Array) -> MixtureSolution:
    plain = jnp.exp(unknowns[-5:-1])
    return MixtureSolution(plain[2], plain[3], plain[:2], unknowns[:-5], unknowns[-1], status)


def pair_of(unknowns: Array, z: Array) -> Pair:
    T, q = jnp.exp(unknowns[-3]), unknowns[-1]
    return Pair(jnp.stack([T, T]), jnp.exp(unknowns[-5:-3]), compositions(z, unknowns[:-5], 1 - q, q))


def separation(surface: Surface, unknowns: Array, z: Array) -> Array:
    """How unlike the phases are, in density or composition: zero for the trivial solution.

    It is negative where the first has the lower δ, as past the critical point.
    """
    pair = pair_of(unknowns, z)
    delta = surface.reduced(*pair)[1]
    ratio = jnp.log(delta[0] / delta[1])
    return jnp.sign(ratio) * jnp.maximum(jnp.abs(ratio), total(jnp.abs(pair.x[:, 0] - pair.x[:, 1])) / 2)


def residual(
    surface: Surface,
    unknowns: Array,
    z: Array,
    slopes_of: Callable[..., ResidualEnergies],
    specification: Specification,
) -> Array:
    ln_K, ln_rho, (ln_T, ln_p, q) = unknowns[:-5], unknowns[-5:-3], unknowns[-3:]
    pair = pair_of(unknowns, z)
    slopes, K = slopes_of(*pair), jnp.exp(ln_K)
    fugacities = ln_K + slopes.potentials[:, 1] - slopes.potentials[:, 0] + ln_rho[1] - ln_rho[0]
    pressures = slopes.Z(pair.x) - jnp.exp(ln_p - ln_T - ln_rho) / surface.R
    x = z / (1 - q + q * K)
    # ln(Σy/Σx), which is nearly linear in ln K when a trace makes the new phase.
    balance = jnp.log1p(total(x * (K - 1)) / total(x))
    return jnp.concatenate([fugacities, pressures, jnp.stack([balance, *specification(unknowns, pair, slopes)])])


def miss(surface: Surface, name: str, target: Array, unknowns: Array, pair: Pair, slopes: ResidualEnergies) -> Array:
    """How far the two phases together are from a given property, as a dimensionless number."""
    if name in POSITION:
        return unknowns[POSITION[name]] - (target if name == "q" else jnp.log(target))
    q = unknowns[-1]
    each = surface.excess_over(name, target, *pair, slopes)
    return (1 - q) * each[0] + q * each[1]


class Newton(NamedTuple):
    step: Array
    tangents: Array  # how the unknowns move with each of the two specified values
    size: Array
    miss: Array
    stable: Array
    local: Expansion

    def has_converged(self, apart: Array) -> Array:
        """Near the critical point rounding keeps the step from shrinking, though the equations hold."""
        return (self.size < 1e-7 * jnp.minimum(apart, 1.0)) | ((self.miss < 1e-13) & (self.size < 1e-3 * apart))


def newton(surface: Surface, unknowns: Array, z: Array, specification: Specification) -> Newton:
    local = surface.expand(*pair_of(unknowns, z), thermal=True)
    values, jacobian = with_jacobian(lambda at: residual(surface, at, z, local.slopes, specification), unknowns)
    last_rows = jnp.broadcast_to(identity(len(unknowns), z[0])[:, -2:], (len(unknowns), 2, *z.shape[1:]))
    moves = solve(jacobian, jnp.concatenate([-values[:, None], last_rows], axis=1))
    stable = is_locally_stable(local)
    return Newton(
        moves[:, 0], moves[:, 1:], largest(jnp.abs(moves[:, 0])), largest(jnp.abs(values)), stable[0] & stable[1], local
    )


def stride(step: Array, z: Array) -> Array:
    """The length of a step as a multiple of what Newton's method may be trusted with."""
    reach = np.reshape(_REACH, (-1,) + (1,) * (z.ndim - 1))
    return jnp.maximum(largest(jnp.where(z > 0, jnp.abs(step[:-5]), 0.0)) / 5, largest(jnp.abs(step[-5:]) / reach))


def damped(step: Array, z: Array) -> Array:
    return step * (1 / jnp.maximum(1.0, stride(step, z)))
