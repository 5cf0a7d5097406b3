"""States at a given temperature."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import select
from jaxeos.properties.point import evaluate
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, code, search, tolerances
from jaxeos.solvers.pure import glide
from jaxeos.solvers.pure.coexistence import Given, Split, split_at_temperature
from jaxeos.solvers.pure.dome import Branch, Dome
from jaxeos.solvers.pure.solution import Solution


def from_density(equation: Equation, dome: Dome, T: Array, rho: Array, active: Array) -> Solution:
    split = split_at_temperature(equation, dome, T, Given("rho", rho), active)
    return split.or_else(Solution.one_phase(T, rho, Status.OK))


def from_pressure(equation: Equation, dome: Dome, T: Array, p: Array, active: Array) -> Solution:
    """Exactly at the vapour pressure of a pure fluid this gives the liquid."""
    split = split_at_temperature(equation, dome, T, Given("p", p), active)
    found = _on_its_side(equation, dome, T, p, split, active)
    if equation.blend is None:
        return found.failed_where(split.status != int(Status.OK), split.status)
    return split.or_else(found)


def _on_its_side(equation: Equation, dome: Dome, T: Array, p: Array, split: Split, active: Array) -> Solution:
    """The density on the side of the dome that `split` names."""
    branch = glide.branch(equation, dome, T, split.q <= 0)

    def evaluation(rho: Array) -> Evaluation:
        point = evaluate(equation, T, rho, only_isothermal=True)
        value, _, slope = point.slopes("p")
        found = Evaluation(value - p, slope, point.magnitude("p"), point.mechanically_stable, rho < branch.divide)
        return found._replace(bend=point.stiffening / point.stiffness)

    start = jnp.where(branch.anchor > 0, branch.anchor, gas_density(equation, dome, T, p, branch))
    start = jnp.maximum(start, _dense_start(dome, T, p, branch))
    rho, status = search(evaluation, start, branch.reach, active & (p > 0))
    vacuum = (p == 0) & (branch.anchor == 0)
    return Solution.one_phase(T, jnp.where(vacuum, 0.0, rho), code(vacuum, Status.OK, status))


def _dense_start(dome: Dome, T: Array, p: Array, branch: Branch) -> Array:
    """Near Tc and above the critical isochore, density rises about as the fourth root of the excess pressure."""
    warmth = T / dome.T_critical
    excess = jnp.clip((p / dome.p_critical - 1 - 7 * (warmth - 1)) / warmth**3, 0, 8)
    is_dense = (warmth > 0.9) & (warmth < 1.3) & (excess > 0.1) & (branch.ceiling == jnp.inf)
    return jnp.where(is_dense, dome.rho_critical * (1 + 0.72 * jnp.sqrt(jnp.sqrt(excess))), 0.0)


def gas_density(equation: Equation, dome: Dome, T: Array, p: Array, branch: Branch) -> Array:
    """A first guess for a vapour or a supercritical fluid: the ideal gas, but no denser than a warm liquid."""
    ideal = p / (equation.gas_constant * T)
    return jnp.minimum(jnp.minimum(ideal, branch.ceiling), jnp.where(dome.T_critical > 0, 4, 1) * dome.stride)


def from_caloric(
    equation: Equation, dome: Dome, T: Array, given: Given, active: Array, *, next_liquid: bool = False
) -> Solution:
    """From h, u or s, which can each take one value at several densities: the lowest density is returned.

    With `next_liquid`, the stable liquid that follows it at a higher density is returned, where there is one.
    """
    split = split_at_temperature(equation, dome, T, given, active)
    subcritical = dome.T_critical > T
    ideal_gas = evaluate(eqx.tree_at(lambda e: e.residual, equation, ()), T, equation.rho_reducing)
    if given.name == "s":
        thin = equation.rho_reducing * jnp.exp((ideal_gas.s - given.value) / equation.gas_constant)
        thin, reachable = jnp.minimum(thin, dome.stride) / 100, jnp.array(True)
    else:
        thin = jnp.full_like(T, 1e-20 * dome.rho_critical)
        slack = tolerances(T).rounding * ideal_gas.magnitude(given.name)
        # Only h can exceed the ideal gas's by compression. A u that does belongs to a gas (cold oxygen's).
        reachable = (given.value <= getattr(ideal_gas, given.name) + slack) | (given.name == "u")
    liquid = subcritical & ~((split.q > 1) & reachable)
    start = jnp.where(liquid, split.rho[0], jnp.where(dome.anchor > 0, 0.8 * dome.anchor, thin))
    branch = glide.branch(equation, dome, T, liquid)
    first = _first_root(equation, T, given, start, branch, active & ~split.inside, after_root=jnp.array(False))
    supersaturated = subcritical & ~liquid & (dome.T_low > T) & (first.rho > split.rho[1])
    lowest = split.or_else(first.failed_where(first.ok & supersaturated, Status.NO_SATURATION))
    if not next_liquid:
        return lowest

    dense = lowest.ok & ~lowest.two_phase & (liquid | ~subcritical)
    start = jnp.where(dense, lowest.rho, split.rho[0])
    on_line = lowest.two_phase & (lowest.q == 0)
    again = active & lowest.ok & ~on_line & (dense | subcritical)
    second = _first_root(equation, T, given, start, dome.branch(T, subcritical), again, after_root=dense)
    in_range = evaluate(equation, T, second.rho).p <= dome.p_max
    return select(second.ok & (in_range | ~dense), second, lowest)


def _first_root(
    equation: Equation, T: Array, given: Given, start: Array, branch: Branch, active: Array, *, after_root: Array
) -> Solution:
    """The first root above `start`, for a property that has at most one extremum on the way."""
    value, _, slope = evaluate(equation, T, start).slopes(given.name)
    sign = jnp.where(after_root, -jnp.sign(slope), jnp.where(value > given.value, -1.0, 1.0))
    approaching = sign * slope > 0

    def evaluation(rho: Array) -> Evaluation:
        point = evaluate(equation, T, rho)
        value, _, slope = point.slopes(given.name)
        residual, slope = sign * (value - given.value), sign * slope
        # Turning back short of the target means that any root was passed; turning toward it is still to come.
        receding = (residual < 0) & (slope <= 0) | after_root & (slope <= 0)
        valid = point.mechanically_stable & ~receding
        too_low = jnp.where(point.mechanically_stable, ~approaching, rho < branch.divide)
        at_start = (rho == start) & ~after_root
        return Evaluation(residual, slope, point.magnitude(given.name), valid | at_start, too_low)

    def reach(rho: Array) -> tuple[Array, Array]:
        lowest, highest = branch._replace(stride=branch.stride / 3).reach(rho)
        return jnp.maximum(lowest, start), highest

    return Solution.one_phase(T, *search(evaluation, start, reach, active, logarithmic=given.name == "s"))
