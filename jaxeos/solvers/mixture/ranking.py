"""Which of several equilibria with a given vapour fraction is returned."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import total, weighted
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import equilibrium
from jaxeos.solvers.mixture.continuation import free
from jaxeos.solvers.mixture.density import on_outer_branch
from jaxeos.solvers.mixture.solution import MixtureSolution, heaviness, is_liquid


class Trend(NamedTuple):
    """How an equilibrium moves with q."""

    level: Array  # the slope of the free logarithm
    ln_K: Array  # of the lightest phase over the rest
    ln_K_slope: Array

    @staticmethod
    def of(at_T: Array, unknowns: Array, by_q: Array, count: int) -> "Trend":
        return Trend(free(at_T, by_q), *jax.jvp(lambda at: equilibrium.overall_ln_K(at, count), (unknowns,), (by_q,)))


class Verdict(NamedTuple):
    rank: Array  # a lower one is better; infinite for what is no solution
    regular: Array  # q rises with T, or falls with p
    plain: Array  # it has no flaw but that it may be too cold
    alone: Array  # no rival is to be expected


def judged(surface: Surface, at_T: Array, z: Array, found: MixtureSolution, trend: Trend) -> Verdict:
    """Stable is best, then with a vapour, then not too cold, then regular."""
    phases, sound = found.phases(z), found.ok | found.out_of_reach
    counted = jnp.stack([sound, sound, sound & found.has_middle][: len(phases.T)])
    p = jnp.broadcast_to(found.p, counted.shape)
    sound &= on_outer_branch(surface, phases.T, p, phases.rho, phases.x, counted).all(axis=0)
    if found.middle is not None:  # a fit takes the phases as they were measured
        weights = heaviness(surface, phases)
        sound &= (weights[1] < weights[0]) & (weights[1] < weights[2])

    tau, delta = surface.reduced(*phases)
    on_line = found.has_middle & (jnp.abs(trend.level) < 1e-9)  # where a binary has three phases
    regular = on_line | ((trend.level < 0) == at_T)
    unstable, liquids = found.status != int(Status.OK), is_liquid(tau[1], delta[1])
    too_cold = ~at_T & surface.is_too_cold(found.T, phases.x).any(axis=0)
    flaws = found.out_of_reach, unstable, liquids, too_cold, ~regular
    rank = jnp.where(sound, total([flaw * 0.5**k for k, flaw in enumerate(flaws)]), jnp.inf)
    # A dense vapour may dissolve its liquid again.
    alone = jnp.where(at_T, (delta[1] < 1) | (found.q == 0), on_line | _stays_dissolved(surface, z, found, trend))
    return Verdict(rank, regular, ~unstable & ~liquids & regular, alone)


def _stays_dissolved(surface: Surface, z: Array, found: MixtureSolution, trend: Trend) -> Array:
    """Whether no more vapour is to be expected on cooling. A gas that dissolves better when hot can bubble out twice.

    Each ln K is extended as a straight line in 1/T to the cold end of the range, which overrates a gas's.
    """
    T, q, slopes = found.T, found.q, trend.ln_K_slope / trend.level
    slopes = jnp.where(T > 1.2 * per_term(T, surface.constants.Tc)[0], slopes, jnp.maximum(slopes, 0.0))
    way = jnp.maximum(T / weighted(z, surface.constants.T_min) - 1, 0.0)
    K = jnp.exp(jnp.clip(trend.ln_K - slopes * way, -200, 200))
    return ~(total(z * (K - 1) / (1 - q + q * K)) > 1e-6)
