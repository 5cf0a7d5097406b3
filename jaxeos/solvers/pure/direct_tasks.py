"""The calculations for an equation whose parameters differ from state to state, and so are among the inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.models.equation import Equation
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.point import evaluate
from jaxeos.properties.state import State, status_of
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import alike
from jaxeos.solvers.pure import direct, tasks
from jaxeos.solvers.pure.coexistence import Given
from jaxeos.solvers.pure.dome import Dome, DomeConstants
from jaxeos.solvers.pure.flash import is_valid
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.task import Inputs, Task


class _Divide(NamedTuple):
    """What names a single phase: the critical point, or for a T below it a density between the branches."""

    T: Array
    rho: Array
    p: Array

    def dome(self) -> Dome:
        """It has no curve, and a range without bounds."""
        constants: dict[str, Any] = dict.fromkeys(DomeConstants._fields, 0.0)
        constants |= {"T_critical": self.T, "rho_critical": self.rho, "p_critical": self.p}
        constants |= {"T_max": jnp.inf, "p_min": -jnp.inf, "p_max": jnp.inf, "rho_max": jnp.inf}
        return Dome(None, None, list(constants.values()))


@dataclass(frozen=True)
class Direct(Task):
    """`task`, which is a `CriticalPoint`, a `Coexistence` or a `Flash` from T and p, solved without a dome.

    The last inputs are the `parameters`. From them by name `equations` gives the equation, the density of a usual
    cold liquid, and where they are valid.
    """

    task: tasks.CriticalPoint | tasks.Coexistence | tasks.Flash
    equations: Callable[[dict[str, Array]], tuple[Equation, Array, Array]]
    parameters: tuple[str, ...]

    def evaluate(self, model: Any, inputs: Inputs) -> tuple[Any, tuple[Solution, _Divide]]:
        givens, (equation, dense, valid) = self._opened(inputs)
        solution, divide = alike(self._search(equation, dense, givens, valid))
        solution = solution.failed_where(~valid, Status.INVALID_PARAMETERS)
        result = self.assemble(model, inputs, (solution, divide))
        return result, (solution._replace(status=status_of(result).astype(solution.status.dtype)), divide)

    def assemble(self, model: Any, inputs: Inputs, solution: tuple[Solution, _Divide]) -> State | tuple[State, ...]:
        givens, (equation, *_) = self._opened(inputs)
        found, divide = solution
        if isinstance(self.task, tasks.CriticalPoint):
            found = found._replace(rho=jnp.where(found.ok, found.rho, equation.rho_reducing))
        return alike(self.task.result(equation, divide.dome(), givens, found))

    def _opened(self, inputs: Inputs) -> tuple[Inputs, tuple[Equation, Array, Array]]:
        count = len(inputs) - len(self.parameters)
        return inputs[:count], self.equations(dict(zip(self.parameters, inputs[count:], strict=True)))

    def _search(self, equation: Equation, dense: Array, givens: Inputs, active: Array) -> tuple[Solution, _Divide]:
        task, nowhere = self.task, _Divide(*[jnp.zeros_like(dense)] * 3)
        if isinstance(task, tasks.CriticalPoint):
            T, rho, found = direct.critical_point(equation, active)
            return Solution.one_phase(T, rho, Status.OK).failed_where(~found, Status.NO_CRITICAL_POINT), nowhere
        if isinstance(task, tasks.Coexistence):
            (value,) = givens
            valid = jnp.isfinite(value) & (value > 0)
            if task.name == "T":
                solution = direct.saturated_at(equation, dense, value, active & valid).solution(value)
            else:
                solution = direct.boiling_at(equation, dense, value, active & valid)
            return solution.failed_where(~valid, Status.INVALID_INPUT), nowhere

        def critical() -> _Divide:
            T, rho, _ = direct.critical_point(equation, is_hot)
            return _Divide(jnp.minimum(T, givens[0]), rho, evaluate(equation, T, rho, only_isothermal=True).p)

        T, p = givens
        valid = is_valid(Given("T", T)) & is_valid(Given("p", p), tension=task.phase == "liquid")
        loop = direct.saturated_at(equation, dense, T, active & valid)
        solution = direct.at_pressure(equation, dense, loop, T, p, task.phase, active & valid)
        is_hot = active & valid & (loop.status == int(Status.ABOVE_CRITICAL))
        divide = where_needed(is_hot, critical, _Divide(2 * T, loop.divide, p))
        return solution.failed_where(~valid, Status.INVALID_INPUT), divide
