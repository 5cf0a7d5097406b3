"""The calculations on a mixture, each as a search on plain values and a differentiable assembly.

A task takes a batch along one axis: a tuple of inputs, the last of which is the mole fractions as (state, component).
"""

from dataclasses import dataclass
from typing import Any, Protocol

import jax.numpy as jnp
from jax import Array

from jaxeos.api.composition import SUM_TOLERANCE
from jaxeos.models.mixture.algebra import broadcasting, largest, normalised, total, weighted
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import assembly, at_pressure, at_quality, critical, search, stability
from jaxeos.solvers.mixture.phases import Solution
from jaxeos.solvers.stages import Packed, stage

Inputs = tuple[Any, ...]

PAIRS = (
    *(("T", other) for other in ("p", "rho", "s", "q")),
    *(("p", other) for other in ("rho", "h", "s", "u", "q")),
)


class Task(Protocol):
    def solve(self, packed: Packed, inputs: Inputs) -> tuple[Solution, Array]:
        """The solution, and the feed as the solvers take it."""

    def assemble(self, surface: Surface, inputs: Inputs, solution: Solution) -> MixtureState: ...


@dataclass(frozen=True)
class Flash:
    """`names` are a pair of PAIRS, or their `_molar` forms. A fit may do without the search for a second liquid."""

    names: tuple[str, str]
    phase: str | None = None
    seeks_second_liquid: bool = True

    @property
    def may_split(self) -> bool:
        return self.phase is None

    def solve(self, packed: Packed, inputs: Inputs) -> tuple[Solution, Array]:
        (first, second), z, valid = _staged_givens(packed, inputs, names=self.names)
        held, sought = (name.removesuffix("_molar") for name in self.names)
        if sought == "p":
            solution = at_pressure.flash(packed, first, second, z, valid, self.phase)
        elif sought == "q":
            solution = at_quality.flash(packed, held == "T", first, second, z, valid, self.seeks_second_liquid)
        else:
            solution = search.flash(packed, {held: first, sought: second}, z, valid, self.phase)
        return finished(packed, z, solution, valid), z

    @broadcasting
    def assemble(self, surface: Surface, inputs: Inputs, solution: Solution) -> MixtureState:
        values, z, _ = _givens(surface, inputs, names=self.names)
        givens = {name.removesuffix("_molar"): value for name, value in zip(self.names, values, strict=True)}
        return assembly.assemble(surface, givens, z, solution, may_split=self.may_split)


@dataclass(frozen=True)
class CriticalPoint:
    def solve(self, packed: Packed, inputs: Inputs) -> tuple[Solution, Array]:
        """The critical direction is returned in the place of ln K."""
        _, z, valid = _staged_givens(packed, inputs, names=())
        solution, direction = critical.critical_point(packed, z, valid)
        solution = stability.tested(packed, z, solution)
        return finished(packed, z, solution._replace(ln_K=direction), valid), z

    @broadcasting
    def assemble(self, surface: Surface, inputs: Inputs, solution: Solution) -> MixtureState:
        return assembly.assemble_critical(surface, _givens(surface, inputs, names=())[1], solution)


def _givens(surface: Surface, inputs: Inputs, *, names: tuple[str, ...]) -> tuple[list[Array], Array, Array]:
    """The inputs per mole and the feed, with harmless values in the place of invalid ones; and which are valid."""
    x, values = inputs[-1].T, dict(zip(names, inputs, strict=False))
    valid = (largest(-x) <= 0) & (jnp.abs(total(x) - 1) <= SUM_TOLERANCE)
    z = normalised(jnp.where(valid, x, 1.0))
    for name, value in values.items():
        valid &= jnp.isfinite(value)
        if name == "T" or (name == "p" and "q" in names):
            valid &= value > 0
        elif name in ("p", "q", "rho", "rho_molar"):
            valid &= (value >= 0) & ((value <= 1) | (name != "q"))
    molar_mass = weighted(z, surface.molar_mass)
    factors = {"rho": 1 / molar_mass, **dict.fromkeys("hsu", molar_mass)}
    floors = dict.fromkeys(("p", "rho", "rho_molar"), assembly.VACUUM)
    return (
        [jnp.where(valid, v, 1.0) * factors.get(name, 1.0) + floors.get(name, 0.0) for name, v in values.items()],
        z,
        valid,
    )


_staged_givens = stage(_givens)


@stage
def finished(surface: Surface, z: Array, solution: Solution, valid: Array) -> Solution:
    solution = solution.marked(stability.are_both_liquids(surface, z, solution), Status.SECOND_LIQUID)
    return solution.marked(~valid, Status.INVALID_INPUT)


@stage
def state_of(surface: Surface, solution: Solution, z: Array, *, may_split: bool) -> MixtureState:
    """Where no derivative is wanted, every flash has the same assembly."""
    return assembly.assemble(surface, {"T": solution.T, "p": solution.p}, z, solution, may_split=may_split)
