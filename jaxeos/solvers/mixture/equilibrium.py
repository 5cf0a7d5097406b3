"""The equations of two or three phases in equilibrium, and Newton's method on them.

The unknowns are a column: ln K, both ln ρ, ln T, ln p and q. A third phase puts its own ln K, ln ρ and share before
these. With the densities among them no root need exist at an iterate's pressure, so Newton's method works up to the
critical point, and for azeotropes and pure fluids.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos.models.mixture.algebra import largest, total
from jaxeos.numerics.linear import identity, solve, with_jacobian
from jaxeos.numerics.loops import repeat
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Expansion, ResidualEnergies, Surface
from jaxeos.solvers.bracket import code
from jaxeos.solvers.mixture.phases import is_locally_stable
from jaxeos.solvers.mixture.solution import Middle, MixtureSolution, Phases, amounts

POSITION = {"T": -3, "p": -2, "q": -1}
# Of one step, in each ln K, in the third phase's other two unknowns, and in the last five.
_REACH_IN_K, _REACH_OF_MIDDLE, _REACH = 5.0, (0.12, 0.5), (0.12, 1.5, 0.06, 1.5, 0.5)

Givens = dict[str, Array]
Specification = Callable[[Array, Phases, ResidualEnergies], list[Array]]  # the two equations that fix the state


def unknowns_of(solution: MixtureSolution) -> Array:
    logarithms, middle = jnp.log(jnp.stack([*solution.rho, solution.T, solution.p])), solution.middle
    third = [] if middle is None else [middle.ln_K, jnp.log(middle.rho)[None], middle.share[None]]
    return jnp.concatenate([*third, solution.ln_K, logarithms, solution.q[None]])


def solution_of(unknowns: Array, status: Array, *, phases: int = 2) -> MixtureSolution:
    count = (len(unknowns) - 2 * phases - 1) // (phases - 1)
    plain = jnp.exp(unknowns[-5:-1])
    middle = Middle(jnp.exp(unknowns[count]), unknowns[:count], unknowns[count + 1]) if phases == 3 else None
    return MixtureSolution(plain[2], plain[3], plain[:2], unknowns[-5 - count : -5], unknowns[-1], status, middle)


def _by_phase(unknowns: Array, count: int) -> tuple[Array, Array, Array]:
    """ln K of all but the first phase, each ln ρ, and each share."""
    ln_K, ln_rho, q = unknowns[-5 - count : -5], unknowns[-5:-3], unknowns[-1]
    if len(unknowns) == count + 5:
        return ln_K[:, None], ln_rho, jnp.stack([1 - q, q])
    share = unknowns[count + 1]
    ln_rho = jnp.concatenate([ln_rho, unknowns[count : count + 1]])
    return jnp.stack([ln_K, unknowns[:count]], axis=1), ln_rho, jnp.stack([1 - q - share, q, share])


def phases_of(unknowns: Array, z: Array) -> Phases:
    return _with_sums(unknowns, z)[0]


def _with_sums(unknowns: Array, z: Array) -> tuple[Phases, Array]:
    """And what each phase's fractions summed to."""
    ln_K, ln_rho, shares = _by_phase(unknowns, len(z))
    each = amounts(z, jnp.concatenate([jnp.ones_like(ln_K[:, :1]), jnp.exp(ln_K)], axis=1), shares)
    T, sums = jnp.broadcast_to(jnp.exp(unknowns[-3]), ln_rho.shape), total(each)
    return Phases(T, jnp.exp(ln_rho), each * (1 / sums)), sums


def separation(surface: Surface, unknowns: Array, z: Array) -> Array:
    """How unlike the phases are, in density or composition: zero for the trivial solution.

    Of two it is negative where the first has the lower δ, as past the critical point. Of three it is the least gap.
    """
    phases = phases_of(unknowns, z)
    delta, x = surface.reduced(*phases)[1], phases.x
    if len(delta) == 2:
        ratio = jnp.log(delta[0] / delta[1])
        return jnp.sign(ratio) * unlikeness(ratio, x[:, 0] - x[:, 1])
    return unlikeness(jnp.log(delta / jnp.roll(delta, 1, axis=0)), x - jnp.roll(x, 1, axis=1)).min(axis=0)


def overall_ln_K(unknowns: Array, count: int) -> Array:
    """Of the lightest phase over all the others together."""
    ln_K, _, shares = _by_phase(unknowns, count)
    if len(shares) == 2:
        return ln_K[:, 0]
    return ln_K[:, 0] - jnp.log((shares[0] + shares[2] * jnp.exp(ln_K[:, 1])) / (shares[0] + shares[2]))


def unlikeness(ln_density_gap: Array, x_gap: Array) -> Array:
    return jnp.maximum(jnp.abs(ln_density_gap), total(jnp.abs(x_gap)) / 2)


def residual(
    surface: Surface,
    unknowns: Array,
    z: Array,
    slopes_of: Callable[..., ResidualEnergies],
    specification: Specification,
) -> Array:
    (ln_K, ln_rho, _), (phases, sums) = _by_phase(unknowns, len(z)), _with_sums(unknowns, z)
    slopes = slopes_of(*phases)
    ln_activity = slopes.potentials + ln_rho[None]
    fugacities = ln_K + ln_activity[:, 1:] - ln_activity[:, :1]
    pressures = slopes.Z(phases.x) - jnp.exp(unknowns[-2] - unknowns[-3] - ln_rho) / surface.R
    # ln(Σy/Σx), which is nearly linear in ln K when a trace makes the new phase.
    balance = jnp.log(sums[1:] / sums[0])
    specified = jnp.stack(specification(unknowns, phases, slopes))
    return jnp.concatenate([fugacities.reshape(-1, *z.shape[1:]), pressures, balance, specified])


def miss(
    surface: Surface, name: str, target: Array, unknowns: Array, phases: Phases, slopes: ResidualEnergies
) -> Array:
    """How far the phases together are from a given property, as a dimensionless number."""
    if name in POSITION:
        return unknowns[POSITION[name]] - (target if name == "q" else jnp.log(target))
    return total(_by_phase(unknowns, len(phases.x))[2] * surface.excess_over(name, target, *phases, slopes))


def meeting(surface: Surface, givens: Givens) -> Specification:
    return lambda *at: [miss(surface, name, value, *at) for name, value in givens.items()]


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
    local = surface.expand(*phases_of(unknowns, z), thermal=True)
    values, jacobian = with_jacobian(lambda at: residual(surface, at, z, local.slopes, specification), unknowns)
    last_rows = jnp.broadcast_to(identity(len(unknowns), z[0])[:, -2:], (len(unknowns), 2, *z.shape[1:]))
    moves = solve(jacobian, jnp.concatenate([-values[:, None], last_rows], axis=1))
    stable = is_locally_stable(local)
    return Newton(
        moves[:, 0], moves[:, 1:], largest(jnp.abs(moves[:, 0])), largest(jnp.abs(values)), stable.all(axis=0), local
    )


def stride(step: Array, z: Array) -> Array:
    """The length of a step as a multiple of what Newton's method may be trusted with."""
    count, last = len(z), np.reshape(_REACH, (-1,) + (1,) * (z.ndim - 1))
    in_K = jnp.where(z[:, None] > 0, jnp.abs(_by_phase(step, count)[0]), 0.0).max(axis=(0, 1)) / _REACH_IN_K
    third = [jnp.abs(step[count + k]) / own for k, own in enumerate(_REACH_OF_MIDDLE) if len(step) > count + 5]
    return reduce(jnp.maximum, third, jnp.maximum(in_K, largest(jnp.abs(step[-5:]) / last)))


def damped(step: Array, z: Array) -> Array:
    return step * (1 / jnp.maximum(1.0, stride(step, z)))


class Settled(NamedTuple):
    solution: MixtureSolution
    gibbs: Array  # g/RT less its part in T
    unknowns: Array
    by_second: Array  # how they move with the second given value


def settled(surface: Surface, z: Array, start: MixtureSolution, givens: Givens, active: Array) -> Settled:
    """As many phases as `start` has room for, in its order. They are distinct and locally stable, with real shares."""

    def iterate(state: tuple[Array, ...]) -> tuple[Any, Array]:
        step = newton(surface, state[0], z, meeting(surface, givens))
        moved = state[0] + damped(step.step, z)
        apart, shares = jnp.abs(separation(surface, moved, z)), _by_phase(moved, len(z))[2]
        converged, phases = step.has_converged(apart), phases_of(moved, z)
        filled = shares * givens["rho"] / phases.rho if "rho" in givens else shares  # little vapour fills much room
        good = converged & step.stable & (apart > 1e-3) & (jnp.minimum(shares, filled).min(axis=0) > -1e-9)
        x = jnp.where(z[:, None] > 0, phases.x, 1)
        gibbs = 1 + total(z * (step.local.slopes(*phases).potentials + jnp.log(x * phases.rho))[:, 1])
        return (moved, good, gibbs, step.tangents[:, 1]), converged | ~(apart > 1e-3) | ~(shares > -1).all(axis=0)

    first = (column := unknowns_of(start)), active & False, start.T, column
    (unknowns, good, gibbs, tangent), _ = repeat(iterate, first, active, limit=15 if start.middle is None else 25)
    found = solution_of(unknowns, code(good, Status.OK, Status.NOT_CONVERGED), phases=len(start.densities()))
    exact: dict[str, Any] = {"q": jnp.clip(found.q, 0.0, 1.0)} | {n: v for n, v in givens.items() if n in POSITION}
    if found.middle is not None:
        exact["middle"] = found.middle._replace(share=jnp.clip(found.middle.share, 0.0, 1 - exact["q"]))
    return Settled(found._replace(**exact), gibbs, unknowns, tangent)
