"""The calculations that a mixture offers. The last input is the mole fractions, as (state, component)."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import broadcasting
from jaxeos.models.mixture.algebra import largest, normalised, total, weighted
from jaxeos.properties.mixture_state import MixtureState
from jaxeos.properties.status import Status
from jaxeos.properties.surface import Surface
from jaxeos.solvers.mixture import assembly, at_pressure, at_quality, critical, search, stability
from jaxeos.solvers.mixture.phases import MixtureSolution
from jaxeos._jax.packed import Packed, pack
from jaxeos.solvers.stages import in_blocks, stage
from jaxeos.solvers.task import Inputs, Task

SUM_TOLERANCE = 1e-5  # enough for fractions that were rounded to six places, or held as float32
CHUNK = 1000  # one size for all batches: an element that is not there costs next to nothing
_LONG_BATCH, _SHORT_BLOCK = 30_000, 200

PAIRS = (
    *(("T", other) for other in ("p", "rho", "s", "q")),
    *(("p", other) for other in ("rho", "h", "s", "u", "q")),
)


class MixtureTask(Task):
    """A subclass writes `search`, on plain values, and `result`, which is differentiable. Both have the states last."""

    has_composition = is_staged = True
    block, gradient_block = 4000, 1000

    def search(self, packed: Packed, inputs: Inputs) -> tuple[MixtureSolution, Array]:
        """The solution, and the feed as the solvers take it."""
        raise NotImplementedError

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        raise NotImplementedError

    def evaluate(self, packed: Packed, inputs: Inputs) -> MixtureState:
        return _result(packed, inputs, self.search(packed, inputs)[0], task=self)

    def solve(self, packed: Packed, inputs: Inputs) -> MixtureSolution:
        return jax.device_get(self.search(packed, inputs)[0]).transposed()

    def assemble(self, packed: Packed, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        return broadcasting(self.result)(packed.model, inputs, solution.transposed())

    def chunk(self, shape: tuple[int, ...]) -> int:
        return CHUNK


@dataclass(frozen=True)
class MixtureFlash(MixtureTask):
    """`names` are a pair of PAIRS, or their `_molar` forms. A fit may do without the search for a second liquid."""

    names: tuple[str, str]
    phase: str | None = None
    seeks_second_liquid: bool = True

    def search(self, packed: Packed, inputs: Inputs) -> tuple[MixtureSolution, Array]:
        (first, second), z, valid = _staged_givens(packed, inputs, names=self.names)
        held, sought = (name.removesuffix("_molar") for name in self.names)
        if sought == "p":
            solution = at_pressure.flash(packed, first, second, z, valid, self.phase)
        elif sought == "q":
            solution = at_quality.flash(packed, held == "T", first, second, z, valid, self.seeks_second_liquid)
        else:
            solution = search.flash(packed, {held: first, sought: second}, z, valid, self.phase)
        return finished(packed, z, solution, valid), z

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        values, z, _ = _givens(surface, inputs, names=self.names)
        givens = {name.removesuffix("_molar"): value for name, value in zip(self.names, values, strict=True)}
        return assembly.assemble(surface, givens, z, solution, may_split=self.phase is None)

    def evaluate(self, packed: Packed, inputs: Inputs) -> MixtureState:
        return state_of(packed, *self.search(packed, inputs), may_split=self.phase is None)

    def shortcuts(self, size: int) -> list[Task]:
        return [_InOneProgram(self)] if self.phase and self.names == ("T", "p") and size > _LONG_BATCH else []


@dataclass(frozen=True)
class _InOneProgram(MixtureTask):
    """With the phase given, calling the stages one by one would take a third of the time."""

    flash: MixtureFlash

    def evaluate(self, packed: Packed, inputs: Inputs) -> MixtureState:
        return _in_short_blocks(packed, inputs, task=self.flash)

    def chunk(self, shape: tuple[int, ...]) -> int:
        return self.block


@dataclass(frozen=True)
class MixtureCriticalPoint(MixtureTask):
    """The solution has the critical direction in the place of ln K."""

    def search(self, packed: Packed, inputs: Inputs) -> tuple[MixtureSolution, Array]:
        _, z, valid = _staged_givens(packed, inputs, names=())
        solution, direction = critical.critical_point(packed, z, valid)
        solution = stability.tested(packed, z, solution)
        return finished(packed, z, solution._replace(ln_K=direction), valid), z

    def result(self, surface: Surface, inputs: Inputs, solution: MixtureSolution) -> MixtureState:
        return assembly.assemble_critical(surface, _givens(surface, inputs, names=())[1], solution)


@stage
def _result(surface: Surface, inputs: Inputs, solution: MixtureSolution, *, task: MixtureTask) -> MixtureState:
    return task.result(surface, inputs, solution)


@stage
def _in_short_blocks(surface: Surface, inputs: Inputs, *, task: MixtureFlash) -> MixtureState:
    return in_blocks(lambda block: task.evaluate(pack(surface), block), inputs, _SHORT_BLOCK)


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
def finished(surface: Surface, z: Array, solution: MixtureSolution, valid: Array) -> MixtureSolution:
    solution = solution.marked(stability.are_both_liquids(surface, z, solution), Status.SECOND_LIQUID)
    return solution.marked(~valid, Status.INVALID_INPUT)


@stage
def state_of(surface: Surface, solution: MixtureSolution, z: Array, *, may_split: bool) -> MixtureState:
    """Where no derivative is wanted, every flash has the same assembly."""
    return assembly.assemble(surface, {"T": solution.T, "p": solution.p}, z, solution, may_split=may_split)
