"""The tangent-plane test of Michelsen (1982), doi:10.1016/0378-3812(82)85001-2.

A trial phase has the amounts W = z exp(u). With g = u + ln φ(W) − ln φ(z), its distance from the plane is
1 + Σ W (g − 1), and the phase z is unstable if that is negative anywhere. In u an absent component needs no care.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxeos._jax.subroutines import subroutine, trial_by_trial
from jaxeos._jax.tracing import Tree
from jaxeos.models.coefficients import per_term
from jaxeos.models.mixture.algebra import largest, normalised, total
from jaxeos.numerics.linear import downhill, identity
from jaxeos.numerics.loops import repeat, select
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture.phases import phase_at, side
from jaxeos.solvers.mixture.solution import MixtureSolution

BELOW_PLANE = -1e-10
BELOW_SHARED_PLANE = 100 * BELOW_PLANE  # the plane of two phases is less exact than that of one
_PURE_TRIALS = 3
_LEAST_ACTIVITY = 0.02  # a component must come this near its own vapour pressure to form a liquid of its own
_SURE_ACTIVITY = 20.0  # no error of the estimated vapour pressure explains so much


class Plane(NamedTuple):
    """The phase under test, and a second one that touches its plane; that is the same again if there is none."""

    T: Array
    p: Array
    z: Array
    ln_phi: Array
    ln_K: Array
    rho: Array  # of both
    by_raoult: Array  # whether a vapour and Raoult's liquid are tried, beside nearly pure liquids


class Trials(NamedTuple):
    """The lowest point that each trial has reached. Trials are on the axis before the states."""

    u: Array
    distance: Array
    place: Array
    began_dense: Array


class StabilityTest(NamedTuple):
    trials: Trials
    ended: Array
    out_of_reach: Array  # a component's vapour pressure says that it would condense, and its equation has no liquid
    near_reach: Array  # a component that is below its range is close to condensing

    @property
    def splits(self) -> Array:
        """Whether a further phase would separate from two."""
        return jnp.any(self.trials.distance < BELOW_SHARED_PLANE, axis=0)


class _TrialDescent(NamedTuple):
    best: Trials
    step: Array
    place: Array


@subroutine
def run_test(surface: Surface, plane: Plane, active: Array) -> StabilityTest:
    u, dense, wanted, supercooled = _starts(surface, plane)
    wanted &= active
    trials, done = _descended((surface, plane), wanted, u, dense)
    unexplained = (supercooled > jnp.where(trials.began_dense, np.log(_SURE_ACTIVITY), 0.0)) & wanted
    return StabilityTest(
        trials,
        jnp.all(done | ~wanted, axis=0),
        jnp.any(unexplained & ~(trials.distance < BELOW_PLANE), axis=0),
        largest(supercooled) > np.log(_LEAST_ACTIVITY),
    )


@trial_by_trial
def _descended(fixed: tuple[Surface, Plane], wanted: Array, u: Array, dense: Array) -> tuple[Trials, Array]:
    untried = Trials(u, jnp.full(wanted.shape, jnp.inf, float), side(dense), jnp.zeros_like(wanted))
    end, done = repeat(
        partial(_descend, *fixed), _TrialDescent(untried, jnp.zeros_like(u), side(dense)), wanted, limit=80
    )
    return end.best, done


def _starts(surface: Surface, plane: Plane) -> tuple[Array, Array, Array, Array]:
    """A vapour, Raoult's liquid, and nearly pure liquids of the components that are closest to condensing.

    Between two unlike phases a third may hide, so there liquids start next to the lighter one, and halfway; and
    closer still if the lighter is near its own critical point.
    The last array is the estimated ln activity of each pure trial that is below its component's range.
    """
    count, raoult = len(plane.z), surface.raoult(plane.T, plane.p)
    Tc, pc, T_min = per_term(plane.T, surface.constants.Tc, surface.constants.pc, surface.constants.T_min)
    ln_z = jnp.log(plane.z)
    poynting = 0.07 * Tc * plane.p / (pc * plane.T)  # a cold liquid's volume is about 0.07 RTc/pc, or a little more
    # From helium or hydrogen a heavy component can separate far above its own critical temperature.
    may_condense = (plane.T < 1.1 * Tc) | (Tc > -10 * largest(jnp.where(plane.z > 0, -Tc, -jnp.inf)))
    activity = jnp.where(may_condense, ln_z + plane.ln_phi - raoult - poynting, -jnp.inf)
    K = jnp.exp(plane.ln_K)
    unlike = total(plane.z * jnp.abs(K - 1)) > 0.6
    second_is_light = total(plane.z * (K - 1) * Tc) < 0
    light, heavy = select(second_is_light, (K, 1.0), (1.0, K))
    tau, delta = surface.reduced(plane.T, jnp.where(second_is_light, plane.rho[1], plane.rho[0]), plane.z * light)
    # Water expels a trace of oil far more than Raoult's law says, and φ then gives the better vapour.
    vapor = jnp.maximum(raoult, plane.ln_phi - poynting)
    starts = [
        jnp.where(plane.by_raoult, vapor, jnp.log((1 + K) / 2)),
        jnp.where(unlike, jnp.log(0.9 * light + 0.1 * heavy), -raoult),
        jnp.log(0.99 * light + 0.01 * heavy),
    ]
    is_near_critical = (total(plane.z * jnp.abs(K - 1)) > 0.1) & (jnp.abs(tau - 1) < 0.1) & (delta > 0.4)
    wanted, supercooled = [*[plane.by_raoult | unlike] * 2, is_near_critical], [jnp.full_like(plane.T, -jnp.inf)] * 3
    for _ in range(min(count, _PURE_TRIALS)):
        chosen = np.arange(count)[:, None] == jnp.argmax(activity, axis=0)
        starts.append(jnp.where(chosen & (plane.z > 0), -ln_z, -12.0))
        wanted.append(largest(activity) > np.log(_LEAST_ACTIVITY))
        supercooled.append(largest(jnp.where(chosen & (plane.T < T_min), activity, -jnp.inf)))
        activity = jnp.where(chosen, -jnp.inf, activity)
    u = jnp.clip(jnp.stack(starts, axis=1), -300, 300)
    u -= jnp.log(total(plane.z[:, None] * jnp.exp(u)))
    dense = ~plane.by_raoult[None] | (np.arange(len(starts))[:, None] > 0)
    return u, dense, jnp.stack(wanted), jnp.stack(supercooled)


def _descend(surface: Surface, plane: Plane, descent: _TrialDescent) -> tuple[_TrialDescent, Array]:
    """One step of Newton's method, or of successive substitution while far away; halved if it led uphill."""
    best, present = descent.best, plane.z > 0

    def size(change: Array) -> Array:
        return largest(jnp.where(present, jnp.abs(change), 0.0))

    u = best.u + descent.step
    W = plane.z * jnp.exp(u)
    w = W * (1 / total(W))
    phase = phase_at(surface, plane.T, plane.p, w, descent.place)
    g = u + phase.ln_phi - plane.ln_phi
    # The best total amount for this composition costs nothing. Without it a step can go uphill in composition unseen.
    surplus = jnp.clip(total(w * g), -50, 50)
    u, g, W = u - surplus, g - surplus, W * jnp.exp(-surplus)
    distance = 1 + total(W * (g - 1))
    lower = phase.found & (distance < best.distance + 1e-12 * (1 + jnp.abs(distance)))

    newton, least_pivot = downhill(identity(len(w), plane.T) + phase.ln_phi_slopes * w[None], -g)
    far = jnp.isinf(best.distance) | (size(g) > 1)
    stride = jnp.maximum(size(newton) / 2, 2 * total(w * jnp.abs(newton)))  # a longer one may leap a shallow well
    step = jnp.where(far, jnp.clip(-g, -50, 50), newton / jnp.maximum(1.0, stride))

    in_bowl = (least_pivot > 0) & (size(newton) < 0.5)
    above = in_bowl & (-total(W * g * newton) < 0.02 * distance)
    below = in_bowl & (distance < BELOW_PLANE) & (size(newton) < 0.01 * jnp.minimum(size(u), 1.0))
    touching: Any = False
    for known, rho in zip((0 * u, plane.ln_K), plane.rho, strict=True):
        gap = size(u - known)
        alike = jnp.abs(phase.rho - rho) < jnp.minimum(0.2, 3 * gap + 1e-3) * rho
        touching |= in_bowl & alike & (size(u + newton - known) < 0.05 * gap + 1e-8) & (distance > BELOW_PLANE)
    ended = above | below | touching | (size(g) < 1e-10)

    began_dense = jnp.where(jnp.isinf(best.distance), phase.place[1] > 1, best.began_dense)
    onward = _TrialDescent(Trials(u, distance, phase.place, began_dense), step, phase.place)
    back = descent._replace(step=descent.step / 3)
    return select(lower, onward, back), jnp.where(lower, ended, ~(size(descent.step) > 1e-7))


def tested(surface: Surface, z: Array, solution: MixtureSolution) -> MixtureSolution:
    """Mark the solutions from which a further phase would separate."""
    return with_rival(surface, z, solution)[0]


def with_rival(surface: Surface, z: Array, solution: MixtureSolution) -> tuple[MixtureSolution, Array, Array]:
    """Also the density of the lowest trial phase, and its ln K over the lightest phase."""
    T, p, rho, x = solution.T, solution.p, solution.rho[1], solution.phases(z).x[:, 1]
    # The vapour's fugacities are the less noisy.
    ln_phi = surface.slopes(T, rho, x).potentials - jnp.log(p / (rho * surface.R * T))
    lacks_vapor = surface.reduced(T, rho, x)[1] > 1
    test = run_test(surface, Plane(T, p, x, ln_phi, -solution.ln_K, solution.rho[::-1], lacks_vapor), solution.ok)
    solution = solution.marked(solution.ok & test.splits, Status.SECOND_LIQUID)
    trial = lowest(test.trials.distance, test.trials)
    volume = surface.residual.reducing(normalised(x * jnp.exp(trial.u)))[1]
    return solution.marked(solution.ok & test.out_of_reach, Status.PHASE_OUT_OF_REACH), trial.place[1] / volume, trial.u


def is_too_cold(surface: Surface, z: Array, solution: MixtureSolution) -> Array:
    """Whether any phase is below its range."""
    return jnp.any(surface.is_too_cold(solution.T, solution.phases(z).x), axis=0)


def lowest(heights: Array, candidates: Tree) -> Tree:
    """For each state the candidate of least height. Candidates are on the axis before the states."""
    best, least = jax.tree.map(lambda a: a[..., 0, :], candidates), heights[0]
    for k in range(1, len(heights)):
        best = select(heights[k] < least, jax.tree.map(lambda a, k=k: a[..., k, :], candidates), best)
        least = jnp.minimum(least, heights[k])
    return best
