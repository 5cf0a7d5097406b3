"""The fitter's residuals and losses as JAX functions of the equation.

As in a fit, each state is followed from a nearby density, so a half-trained equation needs no saturation curve.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.data.measurement_set import AT_T_AND_P, QUANTITIES
from jaxeos.errors import Error
from jaxeos.fitting.observations import SATURATED
from jaxeos.fitting.weighting import CAUCHY_SCALE, HUBER_SCALE
from jaxeos.learning.points import Points
from jaxeos.models.compact import compact
from jaxeos.models.equation import Equation
from jaxeos.properties.point import evaluate, evaluate_pair
from jaxeos.properties.status import Status
from jaxeos.runtime.sharding import over_devices
from jaxeos.solvers.bracket import Evaluation, iterate_until_done, outcome, search, tolerances
from jaxeos.solvers.implicit import Unknowns, implicit_root
from jaxeos.solvers.pure import equilibrium

_MAX_SATURATION_STEPS = 30
_LOSSES = {
    "squares": jnp.square,
    "huber": lambda r: jnp.where(jnp.abs(r) > HUBER_SCALE, HUBER_SCALE * (2 * jnp.abs(r) - HUBER_SCALE), r**2),
    "cauchy": lambda r: CAUCHY_SCALE**2 * jnp.log1p((r / CAUCHY_SCALE) ** 2),
}


def residuals(fluid: Equation, points: Points) -> Array:
    """ln(computed/measured) over the relative uncertainty, for each point; NaN where the equation has no such state.

    For B, which changes sign, it is the difference over the uncertainty. No NaN reaches a gradient.
    """
    return over_devices(_residuals, compact(fluid.bare()), points)


def loss(fluid: Equation, points: Points, kind: str = "huber") -> Array:
    """The weighted mean of a fit's loss, "squares", "huber" or "cauchy", over the points that have a state."""
    if kind not in _LOSSES:
        raise Error(f"the loss is one of {', '.join(_LOSSES)}; got {kind!r}")
    values = residuals(fluid, points)
    exists = ~jnp.isnan(values)
    weight = jnp.where(exists, points.weight, 0.0)
    total = jnp.sum(weight)
    cost = jnp.sum(weight * _LOSSES[kind](jnp.where(exists, values, 0.0)))
    return jnp.where(total > 0, cost / jnp.where(total > 0, total, 1.0), jnp.nan)


def _residuals(equation: Equation, points: Points) -> Array:
    def is_one_of(*names: str) -> Array:
        return jnp.any(jnp.stack([points.quantity == list(QUANTITIES).index(name) for name in names]), axis=0)

    rho, exists = _density(equation, points, is_one_of(*AT_T_AND_P))
    exists |= is_one_of("cp0", "B")
    if points.has_saturation:
        (liquid, vapor), coexist = _saturated_densities(equation, points, is_one_of(*SATURATED))
        rho, exists = jnp.where(coexist, jnp.where(is_one_of("rho_liq"), liquid, vapor), rho), exists | coexist
    point = evaluate(equation, points.T, rho)
    sonic = (point.isentropic_slope > 0) & (point.cv > 0)
    w = jnp.sqrt(jnp.where(sonic, point.isentropic_slope, 1.0) / equation.molar_mass)
    readings = {"w": w, "cp": point.cp, "cv": point.cv, "cp0": point.cp0, "p_sat": point.p}
    reading = jnp.select([is_one_of(name) for name in readings], list(readings.values()), rho)

    linear = is_one_of("B")
    exists &= ((reading > 0) & (sonic | ~is_one_of("w"))) | linear
    ratio = jnp.where(exists & ~linear, reading / jnp.where(linear, 1.0, points.value), 1.0)
    miss = jnp.where(linear, point.alpha.r_d / equation.rho_reducing - points.value, points.value * jnp.log(ratio))
    return jnp.where(exists, miss / points.u, jnp.nan)


def _density(equation: Equation, points: Points, active: Array) -> tuple[Array, Array]:
    """The root at (T, p) on each point's branch, and whether there is one. Elsewhere the density is zero."""
    fixed, (T, p, start) = frozen(equation), frozen((points.T, points.p, points.rho))

    def probe(rho: Array) -> Evaluation:
        point = evaluate(fixed, T, rho, only_isothermal=True)
        value, _, slope = point.slopes("p")
        # Out of an unstable stretch, a liquid lies upward; past a covolume, where α does not exist, downward.
        too_low = (start > fixed.rho_reducing) & jnp.isfinite(value) & jnp.isfinite(point.alpha.r)
        return Evaluation(value - p, slope, point.magnitude("p"), point.mechanically_stable, too_low)

    def reach(rho: Array) -> tuple[Array, Array]:
        """Steps are short, so that none jumps an unstable stretch."""
        stride = 0.05 * (fixed.rho_reducing + rho)
        return jnp.maximum(rho - stride, rho / 2), rho + stride

    rho, status = search(probe, start, reach, active & (start > 0))
    found = status == int(Status.OK)
    (rho,) = implicit_root(_pressure_miss, (jnp.where(found, rho, 0.0),), (equation, points.T, points.p))
    return jnp.where(found, rho, 0.0), found


def _pressure_miss(root: Unknowns, parameters: Any) -> Unknowns:
    equation, T, p = parameters
    return (evaluate(equation, T, root[0], only_isothermal=True).p - p,)


def _saturated_densities(equation: Equation, points: Points, active: Array) -> tuple[Unknowns, Array]:
    fixed, (T, *start) = frozen(equation), frozen((points.T, points.rho, points.rho_vapor))

    def iterate(rho: list[Array]) -> tuple[list[Array], Array]:
        liquid, vapor = evaluate_pair(fixed, T, rho, only_isothermal=True)
        forces = equilibrium.maxwell_forces(*rho, *equilibrium.imbalance(liquid, vapor))  # type: ignore[call-arg]
        steps = forces[0] / liquid.stiffness, forces[1] / vapor.stiffness
        sound = liquid.mechanically_stable & vapor.mechanically_stable & (rho[0] > 1.001 * rho[1])
        arrived = jnp.maximum(*map(jnp.abs, steps)) < tolerances(T).step
        longest = [jnp.minimum(0.2 * jnp.log(rho[0] / rho[1]), most) for most in (0.1, 3.0)]
        moved = [
            own * jnp.exp(jnp.clip(step, -most, most)) for own, step, most in zip(rho, steps, longest, strict=True)
        ]
        return moved, outcome(arrived & sound, ~sound)

    rho, status = iterate_until_done(iterate, start, active & (start[1] > 0), _MAX_SATURATION_STEPS)
    found = status == int(Status.OK)
    # The other elements stand at two thin gases, where the derivatives are finite.
    root = tuple(
        jnp.where(found, own, delta * fixed.rho_reducing) for own, delta in zip(rho, (2e-3, 1e-3), strict=True)
    )
    return implicit_root(equilibrium.residual_at_temperature, root, (equation, points.T)), found
