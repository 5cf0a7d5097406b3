"""The state at which a reference fluid has the αr and the Z of another fluid."""

import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.equation import Equation
from jaxeos.numerics.implicit import Unknowns, implicit_root
from jaxeos.numerics.linear import by_cramer
from jaxeos.numerics.loops import repeat, select
from jaxeos.properties.point import Point, evaluate

_MAX_STEPS, _LONGEST_STEP, _LAST_STEP = 25, 0.2, 3e-6
# In a gas the two conditions become one as δ goes to zero, and a cold gas has no solution at all. There the fluids
# correspond by their reducing points, and the part that this affects is below 1 % of the property.
_TOO_THIN, _THIN = 1e-7, 0.05


def conformal_state(equation: Equation, point: Point, reference: Equation) -> Unknowns:
    """T, the molar density, and whether there is such a state."""
    plain = point.T * reference.T_reducing / equation.T_reducing, point.delta * reference.rho_reducing
    target = point.alpha.r, point.delta * point.alpha.r_d
    root, found = _search(*frozen((reference, target, plain, point.delta > _TOO_THIN)))
    root = select(found, root, frozen((1.2 * reference.T_reducing, 1.5 * reference.rho_reducing)))
    T, rho = select(found, implicit_root(_misses, root, (reference, target)), plain)
    return T, rho, found | (point.delta < _THIN)


def _misses(root: Unknowns, parameters: tuple[Equation, Unknowns]) -> Unknowns:
    reference, target = parameters
    point = evaluate(reference, *root)
    return point.alpha.r - target[0], point.delta * point.alpha.r_d - target[1]


def _search(reference: Equation, target: Unknowns, start: Unknowns, active: Array) -> tuple[Unknowns, Array]:
    """Newton's method in ln T and ln ρ."""

    def step(root: Unknowns) -> tuple[Unknowns, Array]:
        point = evaluate(reference, *root)
        alpha, delta = point.alpha, point.delta
        slopes = [[-alpha.r_t, delta * alpha.r_d], [-delta * alpha.r_td, delta * (alpha.r_d + delta * alpha.r_dd)]]
        steps = by_cramer(slopes, [target[0] - alpha.r, target[1] - delta * alpha.r_d])
        size = jnp.maximum(jnp.abs(steps[0]), jnp.abs(steps[1]))
        share = jnp.minimum(1.0, _LONGEST_STEP / size)
        return tuple(own * (1 + share * change) for own, change in zip(root, steps, strict=True)), size < _LAST_STEP

    return repeat(step, start, active, _MAX_STEPS)
