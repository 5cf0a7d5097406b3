"""The two common cases of a flash as tasks of their own: plainly one phase, and two phases.

A whole flash compiles every branch, and runs a branch on all elements if one needs it. A large concrete batch goes
through these first, each on the elements that it can finish, and what is left over goes to the whole flash.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxeos._jax.fusion import fused
from jaxeos.models.equation import Equation
from jaxeos.properties.state import State
from jaxeos.properties.status import Status
from jaxeos.solvers.pure import assembly, coexistence, isobar, isotherm
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.flash import is_valid
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.pure.system import PureTask
from jaxeos.solvers.pure.tasks import Flash
from jaxeos.solvers.task import PASSED_ON, SMALL_BATCH, UNFINISHED, Task


class FlashWithShortcuts(Flash):
    def shortcuts(self, size: int) -> list[Task]:
        if size <= SMALL_BATCH or self.phase is not None:
            return []
        match [name.removesuffix("_molar") for name in self.names]:
            case ["T", "p"]:
                return [_OnePhase(self)]
            case ["T", "rho"] | ["p", "h" | "s" | "u"]:
                return [_OnePhase(self), _TwoPhases(self)]
        return []


@dataclass(frozen=True)
class _OnePhase(PureTask):
    flash: Flash

    def search(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...]) -> Solution:
        first, second = self.flash.givens(equation, inputs)
        valid = is_valid(first) & is_valid(second)
        if first.name == "p":
            split, near, ends = coexistence.estimate_at_pressure(equation, dome, first.value, second, valid)
            found, pending, _ = isobar.one_phase(equation, dome, first.value, second, split, ends, valid & ~near)
            found = found.failed_where(pending, UNFINISHED)
        else:
            split, near = coexistence.estimate_at_temperature(equation, dome, first.value, second, valid)
            if second.name == "p":
                found = isotherm.one_phase(equation, dome, first.value, second.value, split, valid & ~near)
            else:
                found = Solution.one_phase(first.value, second.value, Status.OK)
        found = found.failed_where(split.status != int(Status.OK), split.status).failed_where(near, PASSED_ON)
        return fused(found.failed_where(~valid, Status.INVALID_INPUT))

    def result(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...], solution: Solution) -> State:
        state = assembly.assemble(equation, dome, self.flash.givens(equation, inputs), solution, may_split=False)
        return self.flash.with_inputs(state, inputs)


@dataclass(frozen=True)
class _TwoPhases(PureTask):
    flash: Flash

    def search(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...]) -> Solution:
        first, second = self.flash.givens(equation, inputs)
        active = jnp.isfinite(first.value)
        if first.name == "p":
            T = coexistence.estimate_at_pressure(equation, dome, first.value, second, active)[0].T
        else:
            T = first.value
        split = coexistence.coexist(equation, dome, first, second, T, active)
        return fused(split.solution.failed_where(~split.inside, UNFINISHED))

    def result(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...], solution: Solution) -> State:
        state = assembly.two_phases(equation, dome, self.flash.givens(equation, inputs), solution)
        return self.flash.with_inputs(fused(state), inputs)
