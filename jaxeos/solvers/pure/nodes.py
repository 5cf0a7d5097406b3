"""The saturated phases at the dome's nodes. A spread is ln(ρ/ρc) of both."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxeos._jax.subroutines import subroutine
from jaxeos.models.coefficients import add_up
from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import select, where_needed
from jaxeos.properties.point import evaluate, evaluate_pair
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import Evaluation, iterate_until_done, outcome, search, tolerances
from jaxeos.solvers.pure import equilibrium
from jaxeos.solvers.pure.dome import INTERVALS, Top

_NARROW = 0.01  # below this relative gap between the phases, differences are always replaced by integrals
_MOST_ITERATIONS = 60
_FIRST_NODE_ATTEMPTS = 4

# Six-point Gauss-Lobatto rule on [0, 1], with the two ends first.
_INNER = np.sqrt(1 / 3 + np.array([-2, 2]) * np.sqrt(7) / 21)
_ABSCISSAE = np.concatenate([[0, 1], (1 - _INNER) / 2, (1 + _INNER) / 2])
_WEIGHTS = np.concatenate([[1 / 30] * 2, *[(14 + np.array([1, -1]) * np.sqrt(7)) / 60] * 2])


@subroutine
def settled(equation: Equation, top: Top, T: Array, start: list[Array], active: Array) -> tuple[list[Array], Array]:
    """The spreads by Newton's method, and where it converged."""
    tolerance = tolerances(T)

    def iterate(spreads: list[Array]) -> tuple[list[Array], Array]:
        liquid, vapor = (top.rho * jnp.exp(spread) for spread in spreads)
        phases, gap = (
            evaluate_pair(equation, T, [liquid, vapor], only_isothermal=True),
            equilibrium.relative_gap(liquid, vapor),
        )
        by_difference = equilibrium.maxwell_forces(liquid, vapor, *equilibrium.imbalance(*phases))

        def near_top() -> tuple[list[Array], Array]:
            """There p and g differ in their last digits only; integrals of their slopes lose none."""
            inner = evaluate_pair(
                equation, T, [liquid + x * (vapor - liquid) for x in _ABSCISSAE[2:]], only_isothermal=True
            )
            parts = [
                (own * (vapor - liquid) * at.stiffness, at.rho)
                for own, at in zip(_WEIGHTS, phases + inner, strict=True)
            ]
            integrals = [
                add_up([part for part, _ in parts], liquid),
                add_up([part / rho for part, rho in parts], liquid),
            ]
            by_integral = equilibrium.maxwell_forces(liquid, vapor, *integrals)
            narrow = (gap < _NARROW) | (jnp.abs(by_integral[0] - by_difference[0]) < top.rounding / (4 * gap))
            return select(narrow, (by_integral, gap), (by_difference, 1 / gap))

        forces, noise = where_needed(gap < 20 * _NARROW, near_top, (by_difference, 1 / gap))
        converged = stable = (phases[0].stiffness > 0) & (phases[1].stiffness > 0) & (gap > 0)
        improved = []
        for trial, force, phase in zip(spreads, forces, phases, strict=True):
            step, most = force / phase.stiffness, jnp.abs(trial) / 2
            converged &= (jnp.abs(step) < 100 * tolerance.step * gap) | (jnp.abs(force) < top.rounding * noise)
            # A trial that fell between the spinodals moves outward, away from the trivial solution.
            improved.append(jnp.where(stable, trial + jnp.clip(step, -most, most), trial * 1.1))
        return improved, outcome(converged, jnp.isnan(gap))

    spreads, status = iterate_until_done(iterate, start, active, _MOST_ITERATIONS)
    return spreads, status == int(Status.OK)


def march(equation: Equation, top: Top, active: Array) -> Array:
    """The spreads node by node, each from an extrapolation of those before; NaN from the first that fails."""

    def first_node(attempt: Array, best: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        """Under a flat, skewed critical isotherm it is narrower than the usual start."""
        spread = jnp.full_like(top.T, 0.004) * jnp.exp(-np.log(4) * attempt)
        return select(best[1], best, settled(equation, top, top.T_at(1.0), [spread, -spread], active & ~best[1]))

    def next_node(carry: Any, node: Array) -> tuple[Any, Array]:
        trial, last, before, active = carry
        found, active = settled(equation, top, top.T_at(node), trial, active)
        # By the classical square-root law at first, later from the last three.
        predicted = [
            jnp.where(node < 12, own * (1 + 1 / node) ** 2, 3 * (own - one) + other)
            for own, one, other in zip(found, last, before, strict=True)
        ]
        return (predicted, found, last, active), jnp.where(active, jnp.stack(found), jnp.nan)

    zeros = [jnp.zeros_like(top.T)] * 2
    first, found = lax.fori_loop(0, _FIRST_NODE_ATTEMPTS, first_node, (zeros, active & False))
    spreads = lax.scan(next_node, (first, zeros, zeros, found), jnp.arange(1.0, INTERVALS + 1))[1]
    return jnp.concatenate([jnp.stack(zeros)[None], spreads])


def blend_densities(equation: Equation, top: Top, T: Array) -> tuple[list[Array], Array]:
    """The outermost roots at the bubble and the dew pressure, approached from outside; and where both were found."""
    assert equation.blend is not None
    p, scale = equation.blend(T), equation.rho_reducing

    def root(p: Array, start: Array, liquid: bool) -> tuple[Array, Array]:
        def evaluation(rho: Array) -> Evaluation:
            point = evaluate(equation, T, rho, only_isothermal=True)
            value, _, slope = point.slopes("p")
            hint = jnp.where(jnp.abs(rho / scale - 1) > 0.2, liquid, value < p)
            return Evaluation(value - p, slope, point.magnitude("p"), point.stiffness > 0, hint)

        rho, status = search(evaluation, start, lambda rho: (rho * 0.95, rho * 1.05), T > 0)
        return rho, status == int(Status.OK)

    liquid, has_liquid = root(p[0], scale * (1.5 + 2.5 * ((top.T - T) / top.T) ** 0.4), True)
    vapor, has_vapor = root(p[1], p[1] / (equation.gas_constant * T), False)
    return select(T == top.T, [(liquid + vapor) / 2] * 2, [liquid, vapor]), has_liquid & has_vapor
