"""What makes a liquid and a vapour coexist, as a residual and as a Newton step. Pairs have the liquid first."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxeos.models.equation import Equation
from jaxeos.properties.point import Point, evaluate, evaluate_pair


def phases_at(
    equation: Equation, T: Array, T_vapor: Array | None, rho: Sequence[Array], *, only_isothermal: bool = False
) -> list[Point]:
    """Liquid and vapour at T, unless the vapour has a temperature of its own, as a blend's does."""
    pairs = zip((T, T if T_vapor is None else T_vapor), rho, strict=True)
    return [evaluate(equation, *own, only_isothermal=only_isothermal) for own in pairs]


def imbalance(liquid: Point, vapor: Point) -> list[Array]:
    """Vapour minus liquid, in p/RT and in g/RT."""
    return [vapor.rho * vapor.Z - liquid.rho * liquid.Z, vapor.reduced_gibbs - liquid.reduced_gibbs]


def residual(equation: Equation, phases: Sequence[Point]) -> list[Array]:
    if equation.blend is None:
        return imbalance(*phases)
    return [phase.p - p for phase, p in zip(phases, pressures(equation, phases), strict=True)]


def residual_at_temperature(densities: Sequence[Array], parameters: tuple[Equation, Array]) -> tuple[Array, ...]:
    """In the form that `implicit_root` takes."""
    equation, T = parameters
    return tuple(residual(equation, evaluate_pair(equation, T, densities)))


def pressures(equation: Equation, phases: Sequence[Point]) -> list[Array]:
    """Of both phases. The liquid's own p is a small difference of large numbers, so the vapour's stands for it."""
    if equation.blend is None:
        return [phases[1].p] * 2
    liquid, vapor = phases
    bubble, dew, p_end = equation.blend.bubble(liquid.T), equation.blend.dew(vapor.T), equation.blend.dew.p_end
    # A warmer vapour is at the liquid's pressure, which its own T cannot resolve where the dew line ends steeply.
    return [bubble, jnp.where(vapor.T > liquid.T, jnp.where(bubble > p_end, p_end, bubble), dew)]


def relative_gap(liquid: Array, vapor: Array) -> Array:
    return (liquid - vapor) / liquid


def maxwell_forces(liquid: Array, vapor: Array, pressure_gap: Array, gibbs_gap: Array) -> list[Array]:
    """Newton's step in ln ρ of each phase, times that phase's stiffness."""
    force = (pressure_gap - vapor * gibbs_gap) / (liquid - vapor)
    return [force, force - gibbs_gap]


def corrections(
    equation: Equation, phases: Sequence[Point], margin: Array, rounding: Array
) -> tuple[list[Array], Array]:
    """Newton's step in ln ρ toward equilibrium at fixed T, and whether the phases are balanced to within rounding.

    Close to the critical point the step is mostly amplified rounding. It is then not taken: the equation confirms
    the densities as far as it can, and they come from the dome, which was traced without that loss. A step that
    may or may not be rounding is taken if it stays within the dome's error, `margin`.
    """
    liquid, vapor = phases
    if equation.blend is None:
        forces = maxwell_forces(liquid.rho, vapor.rho, *imbalance(liquid, vapor))
        gap = relative_gap(liquid.rho, vapor.rho)
        noise = jnp.where(gap < 0.2, rounding / gap, 0.0)
    else:
        misses = zip(residual(equation, phases), phases, strict=True)
        forces = [-miss / (phase.rho * phase.R * phase.T) for miss, phase in misses]
        noise = jnp.where(liquid.stiffness < 0.01, rounding, 0.0)
    steps = [force / phase.stiffness for force, phase in zip(forces, phases, strict=True)]
    force, step = jnp.maximum(*map(jnp.abs, forces)), jnp.maximum(*map(jnp.abs, steps))
    real = (force > noise) | ((force > noise / 20) & (step < margin))
    return [jnp.where(real, step, 0.0) for step in steps], force <= noise
