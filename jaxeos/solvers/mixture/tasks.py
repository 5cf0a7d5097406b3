"""The calculations that a mixture offers. The last input is the mole fractions, as (state, component)."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxeos.models.mixture.algebra import largest, normalised, total, weighted
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import assembly, at_pressure, at_quality, critical, search, stability
from jaxeos.solvers.mixture.solution import MixtureSolution
from jaxeos.solvers.task import Inputs, Task

SUM_TOLERANCE = 1e-5  # enough for fractions that were rounded to six places, or held as float32

PAIRS = (
    *(("T", other) for other in ("p", "rho", "s", "q")),
    *(("p", other) for other in ("rho", "h", "s", "u", "q")),
    *(("rho", other) for other in ("s", "h", "u")),
    *(("s", other) for other in ("h", "u")),
)


class MixtureTask(Task):
    """A subclass writes `search`, on plain values, and `result`, which is differentiable. Both have the states last."""

    has_composition = True

    def search(self, surface: Surface, inputs: Inputs) -> MixtureSolution:
        raise NotImplementedError

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        raise NotImplementedError

    def evaluate(self, model: Surface, inputs: Inputs) -> tuple[MixtureState, MixtureSolution]:
        solution = self.search(model, inputs)
        return self.result(model, inputs, solution), solution.transposed()

    def assemble(self, model: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        return self.result(model, inputs, solution.transposed())


@dataclass(frozen=True)
class MixtureFlash(MixtureTask):
    """`names` are a pair of PAIRS, or their `_molar` forms. A fit may do without the search for a second liquid."""

    names: tuple[str, str]
    phase: str | None = None
    seeks_second_liquid: bool = True

    def search(self, surface: Surface, inputs: Inputs) -> MixtureSolution:
        (first, second), z, valid = _givens(surface, inputs, names=self.names)
        held, sought = (name.removesuffix("_molar") for name in self.names)
        if sought == "p":
            solution = at_pressure.flash(surface, first, second, z, valid, phase=self.phase)
        elif sought == "q":
            flash = at_quality.flash if self.seeks_second_liquid else at_quality.quick_flash
            solution = flash(surface, held == "T", first, second, z, valid)
        else:
            solution = search.flash(surface, {held: first, sought: second}, z, valid, self.phase)
        return finished(solution, valid)

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        values, z, _ = _givens(surface, inputs, names=self.names)
        givens = {name.removesuffix("_molar"): value for name, value in zip(self.names, values, strict=True)}
        return assembly.assemble(surface, givens, z, solution, may_split=self.phase is None)


@dataclass(frozen=True)
class MixtureCriticalPoint(MixtureTask):
    """The solution has the critical direction in the place of ln K."""

    def search(self, surface: Surface, inputs: Inputs) -> MixtureSolution:
        _, z, valid = _givens(surface, inputs, names=())
        solution, direction = critical.critical_point(surface, z, valid)
        solution = stability.tested(surface, z, solution)
        return finished(solution._replace(ln_K=direction), valid)

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        return assembly.assemble_critical(surface, _givens(surface, inputs, names=())[1], solution)


def _givens(surface: Surface, inputs: Inputs, *, names: tuple[str, ...]) -> tuple[list[Array], Array, Array]:
    """The inputs per mole and the feed, with harmless values in the place of invalid ones; and which are valid."""
    x, values = inputs[-1].T, dict(zip(names, inputs, strict=False))
    valid = (largest(-x) <= 0) & (jnp.abs(total(x) - 1) <= SUM_TOLERANCE)
    z = normalised(jnp.where(valid, jnp.where((x > 0) & (x < 1e-300), 0.0, x), 1.0))  # or its logarithm is lost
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


def finished(solution: MixtureSolution, valid: Array) -> MixtureSolution:
    solution = solution.marked(
        solution.has_middle & (solution.status == int(Status.SECOND_LIQUID)), Status.FOURTH_PHASE
    )
    return solution.marked(~valid, Status.INVALID_INPUT)
