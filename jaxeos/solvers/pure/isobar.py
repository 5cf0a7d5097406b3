"""States at a given pressure and h, s or u."""

from functools import partial

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.point import evaluate
from jaxeos.solvers.bracket import iterate_until_done, outcome, tolerances
from jaxeos.solvers.pure import glide
from jaxeos.solvers.pure.coexistence import Given, split_at_pressure
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.isotherm import gas_density
from jaxeos.solvers.pure.nested import Linearised, NestedEvaluation, nested_search, newton_step
from jaxeos.solvers.pure.solution import Solution

_PLAIN_ITERATIONS = 12


def from_caloric(equation: Equation, dome: Dome, p: Array, given: Given, active: Array) -> Solution:
    """Plain Newton steps first, which are cheap; a bracketed search for the few states that they do not settle."""
    split, ends = split_at_pressure(equation, dome, p, given, active)
    liquid = split.q < 0
    edge = jnp.where(liquid, ends[0], ends[1])
    subcritical = (p <= dome.p_critical) & (dome.T_critical > 0)
    slack = dome.margin(edge)
    floor = jnp.where(subcritical & ~liquid, edge * (1 - slack), 0.0)
    ceiling = jnp.where(subcritical & liquid, edge * (1 + slack), jnp.inf)
    T = jnp.clip(_first_temperature(equation, dome, p, given, edge, liquid), floor, ceiling)
    active &= (p > 0) & ~split.inside
    start = T, _first_density(equation, dome, p, T, edge, liquid)

    found = _plain_newton(equation, dome, p, given, start, active & (dome.T_critical > 0))
    branch = glide.branch(equation, dome, found.T, liquid)
    stable = (found.T >= jnp.maximum(floor, dome.T_min)) & (found.T <= jnp.minimum(ceiling, dome.T_max))
    stable &= found.ok & (found.rho >= branch.floor) & (found.rho <= branch.ceiling)
    pending = active & ~stable
    search = partial(_bracketed, equation, dome, p, given, start, (floor, ceiling), liquid, pending)
    return split.or_else(where_needed(pending, search, found))


def _plain_newton(
    equation: Equation, dome: Dome, p: Array, given: Given, start: tuple[Array, Array], active: Array
) -> Solution:
    tolerance = tolerances(p)

    def iterate(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        T, rho = carry
        point = evaluate(equation, T, rho)
        T_step, rho_step = newton_step(point, Given("p", p), given)
        excess = jnp.maximum(jnp.abs(T_step) / 0.25, jnp.abs(rho_step) * jnp.maximum(rho / dome.stride, 1.4))
        damping = 1 / jnp.maximum(excess, 1)
        arrived = jnp.maximum(jnp.abs(T_step), jnp.abs(rho_step)) < tolerance.step
        # Brushing the top of the dome does no harm. Beyond any other unstable state may lie a spurious root.
        lost = ~point.stable & ~(jnp.abs(T - dome.T_critical) < 0.2 * T)
        return (T * (1 + damping * T_step), rho * (1 + damping * rho_step)), outcome(arrived & point.stable, lost)

    (T, rho), status = iterate_until_done(iterate, start, active, _PLAIN_ITERATIONS)
    return Solution.one_phase(T, rho, status)


def _bracketed(
    equation: Equation,
    dome: Dome,
    p: Array,
    given: Given,
    start: tuple[Array, Array],
    T_bounds: tuple[Array, Array],
    liquid: Array,
    active: Array,
) -> Solution:
    def trial(T: Array, rho: Array) -> NestedEvaluation:
        point = evaluate(equation, T, rho)
        pressure, other = point.slopes("p"), point.slopes(given.name)
        return NestedEvaluation(
            Linearised(pressure.value - p, pressure.by_T, pressure.by_rho, point.magnitude("p")),
            Linearised(other.value - given.value, other.by_T, other.by_rho, point.magnitude(given.name)),
            inner_valid=point.mechanically_stable,
            inner_too_low=rho < dome.branch(T, liquid).divide,
            outer_valid=point.cv > 0,
            outer_too_low=dome.T_middle > T,
        )

    def temperature_reach(T: Array) -> tuple[Array, Array]:
        lowest, highest = dome.temperature_reach(T, 1.4)
        return jnp.maximum(lowest, T_bounds[0]), jnp.minimum(highest, T_bounds[1])

    def density_reach(T: Array, rho: Array) -> tuple[Array, Array]:
        return glide.branch(equation, dome, T, liquid).reach(rho)

    return Solution.one_phase(
        *nested_search(trial, start, temperature_reach, density_reach, active, curve_rises_with_outer=True)
    )


def _first_density(equation: Equation, dome: Dome, p: Array, T: Array, edge: Array, liquid: Array) -> Array:
    """The saturated liquid; or a gas whose Z goes from its value at the dome's edge (or top) toward 1 as it warms."""
    R, branch = equation.gas_constant, dome.branch(T, liquid)
    at_edge = jnp.minimum(p, dome.p_critical) / (jnp.exp(dome.lookup("log_rho", edge, liquid)) * R * edge)
    Z = jnp.where(dome.T_critical > 0, jnp.clip(1 - (1 - at_edge) * (edge / T) ** 3, 0.2, 1), 1)
    gas = gas_density(equation, dome, T, p / Z, branch)
    return jnp.where(branch.anchor > 0, branch.anchor, gas)


def _first_temperature(equation: Equation, dome: Dome, p: Array, given: Given, edge: Array, liquid: Array) -> Array:
    """Extrapolate from the dome's edge (or top): along the saturated liquid's chord, or as an ideal gas."""
    R = equation.gas_constant
    at_edge = dome.lookup(given.name, edge, liquid)
    excess = given.value - at_edge
    chord = (at_edge - dome.lookup(given.name, dome.T_low, True)) / (edge - dome.T_low)
    capacity = evaluate(eqx.tree_at(lambda e: e.residual, equation, ()), edge, 0.0).cp0 + R
    if given.name == "s":
        warmed = edge * jnp.exp((excess + R * (jnp.log(p) - dome.log_pressure(edge)) * ~liquid) / capacity)
    else:
        warmed = edge + excess / capacity
    T = jnp.where(liquid & (excess < 0), edge + excess / chord, warmed)
    T = jnp.where((dome.T_critical > 0) & jnp.isfinite(T), T, dome.T_middle)
    # Equations can turn unphysical in a cold, compressed liquid; the root is approached from the safe side.
    return jnp.clip(T, jnp.where(liquid, 1.1, 1.0) * dome.T_min, jnp.maximum(dome.T_max, dome.T_critical))
