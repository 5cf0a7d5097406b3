"""A pure fluid as its solvers see it, and how their tasks meet the runtime."""

from typing import Any, NamedTuple

import jax

from jaxeos._jax.tracing import frozen
from jaxeos.models.equation import Equation
from jaxeos.properties.state import status_of
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import alike
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.task import Inputs, Task


class PureSystem(NamedTuple):
    equation: Equation
    dome: Dome


class PureTask(Task):
    """A subclass writes `search`, on plain values, and `result`, which is differentiable."""

    def search(self, equation: Equation, dome: Dome, inputs: Inputs) -> Solution:
        raise NotImplementedError

    def result(self, equation: Equation, dome: Dome, inputs: Inputs, solution: Solution) -> Any:
        raise NotImplementedError

    def evaluate(self, model: PureSystem, inputs: Inputs) -> tuple[Any, Solution]:
        """The solution has the status that the result ends with, so that an unstable state is kept out of gradients."""
        solution = alike(self.search(model.equation, model.dome.opened(), inputs))
        result = self.assemble(model, inputs, solution)
        return result, solution._replace(status=status_of(result).astype(solution.status.dtype))

    def assemble(self, model: PureSystem, inputs: Inputs, solution: Solution) -> Any:
        return alike(self.result(model.equation, frozen(model.dome).opened(), inputs, solution))

    def reason(self, model: PureSystem, status: Status) -> str:
        if status != Status.ABOVE_CRITICAL:
            return status.message
        dome = jax.device_get(model.dome)
        return f"{status.message} (Tc = {dome.T_critical:.9g} K, pc = {dome.p_critical:.9g} Pa)"
