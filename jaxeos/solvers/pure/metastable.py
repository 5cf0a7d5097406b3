"""Metastable states, and the spinodals at which they end.

Inside the dome a multiparameter equation loops wildly and has stretches that only look stable. A metastable state
is therefore one that is joined to its saturation line by stable states, and every search here starts from that line.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import select
from jaxeos.properties.point import evaluate
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, is_negligible, iterate_until_done, outcome, search, tolerances
from jaxeos.solvers.pure.coexistence import Given
from jaxeos.solvers.pure.critical import conditions
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.nested import newton_step
from jaxeos.solvers.pure.solution import Solution

_STEPS_ACROSS = 32  # no step is longer than this part of the dome's width
_MAX_ITERATIONS = 80


def at_density(equation: Equation, dome: Dome, T: Array, rho: Array, active: Array) -> Solution:
    joined = _is_joined(equation, dome, T, rho, active)
    return Solution.one_phase(T, rho, Status.OK).failed_where(~joined, Status.UNSTABLE)


def prefer_branch(
    equation: Equation, dome: Dome, first: Given, second: Given, stable: Solution, active: Array, *, liquid: bool
) -> Solution:
    """The homogeneous state on the branch asked for; failing that, the only homogeneous state there is."""
    one_phase = stable.ok & ~stable.two_phase
    wanted = active & ~one_phase & (dome.T_critical > 0)
    if (first.name, second.name) == ("T", "p"):
        wanted |= active & (stable.T < dome.T_critical) & ((stable.rho > dome.rho_critical) != liquid)
    T = jnp.where(stable.ok, stable.T, (dome.T_min + dome.T_critical) / 2)
    T = first.value if first.name == "T" else T

    def attempt(turn: Array, carry: tuple[Solution, Array]) -> tuple[Solution, Array]:
        best, pending = carry
        on_liquid = (turn == 0) == liquid
        found = _continue_from_line(equation, dome, first, second, T, on_liquid, pending)
        good = found.ok & ((found.rho > dome.rho_critical) == on_liquid)
        good &= _is_joined(equation, dome, found.T, found.rho, good)
        return select(good, found, best), pending & ~good & ~one_phase

    return lax.fori_loop(0, 2, attempt, (stable.failed_where(stable.two_phase, Status.UNSTABLE), wanted))[0]


def _continue_from_line(
    equation: Equation, dome: Dome, first: Given, second: Given, T: Array, liquid: Array, active: Array
) -> Solution:
    """Newton's method in (T, ρ) with short steps, from the saturated phase at T."""
    tolerance = tolerances(T)
    edges = dome.densities(T)
    stride = (edges[0] - edges[1]) / _STEPS_ACROSS * 2

    def iterate(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        T, rho = carry
        point = evaluate(equation, T, rho)
        T_step, rho_step = newton_step(point, first, second)
        excess = jnp.maximum(jnp.abs(T_step) / 0.03, jnp.maximum(jnp.abs(rho_step) * rho / stride, -rho_step / 0.7))
        arrived = jnp.maximum(jnp.abs(T_step), jnp.abs(rho_step)) < tolerance.step
        negligible = jnp.array(True)
        for name, value in (first, second):
            negligible &= is_negligible(getattr(point, name) - value, point.magnitude(name), jnp.array(False))
        damping = jnp.where(negligible & ~arrived, 0.0, 1 / jnp.maximum(excess, 1))
        # Along an isotherm the steps never overshoot, so instability shows that there is no root.
        lost = jnp.isnan(excess) | (~point.mechanically_stable & (first.name == "T"))
        return (T * (1 + damping * T_step), rho * (1 + damping * rho_step)), outcome(
            (arrived | negligible) & point.stable, lost
        )

    (T, rho), status = iterate_until_done(iterate, (T, jnp.where(liquid, edges[0], edges[1])), active, _MAX_ITERATIONS)
    return Solution.one_phase(T, rho, status)


def _is_joined(equation: Equation, dome: Dome, T: Array, rho: Array, active: Array) -> Array:
    """Walk from a state inside the dome out to its saturation line, and see that no step is unstable."""
    liquid, vapor = dome.densities(T)
    inside = active & (dome.T_critical > T) & (rho < liquid) & (rho > vapor)
    on_liquid = rho > dome.rho_critical
    stride = (liquid - vapor) / _STEPS_ACROSS

    def iterate(rho: Array) -> tuple[Array, Array]:
        stable = evaluate(equation, T, rho, only_isothermal=True).mechanically_stable
        rho = jnp.where(on_liquid, rho + stride, jnp.maximum(rho - stride, rho / 2))
        return rho, outcome(stable & ((rho >= liquid) | (rho <= vapor)), ~stable)

    return ~inside | (iterate_until_done(iterate, rho, inside)[1] == int(Status.OK))


def spinodal_densities(equation: Equation, dome: Dome, T: Array, active: Array) -> tuple[Array, Array]:
    """The first zero of (∂p/∂ρ)_T inward of each saturated phase, liquid first, and a status."""
    edges = jnp.stack(dome.densities(T))
    T, active = jnp.stack([T] * 2), jnp.stack([active] * 2)
    sign = jnp.stack([jnp.ones_like(T[0]), -jnp.ones_like(T[0])])
    stride = ((edges[0] - edges[1]) / _STEPS_ACROSS)[None]

    def evaluation(rho: Array) -> Evaluation:
        stiffness, _, slope = conditions(equation, T, rho)
        return Evaluation(sign * stiffness, sign * slope, jnp.ones_like(rho), jnp.isfinite(stiffness), sign > 0)

    def reach(rho: Array) -> tuple[Array, Array]:
        return jnp.maximum(rho - stride, edges[1:]), jnp.minimum(jnp.minimum(rho + stride, 4 * rho), edges[:1])

    rho, status = search(evaluation, edges, reach, active)
    return rho, status.max(axis=0)
