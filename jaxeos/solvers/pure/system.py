"""A pure fluid as its solvers see it, and how their tasks meet the runtime."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.compact import compact
from jaxeos.models.equation import Equation
from jaxeos.properties.state import status_of
from jaxeos.properties.status import Status
from jaxeos._jax.packed import Packed
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.stages import stage
from jaxeos.solvers.task import SMALL_BATCH, Inputs, Task

_SMALL_CHUNK = 128


class PureSystem(NamedTuple):
    equation: Equation
    dome: Dome

    def compact(self) -> "PureSystem":
        return PureSystem(compact(self.equation), self.dome)


class PureTask(Task):
    """A subclass writes `search`, on plain values, and `result`, which is differentiable. Both take any shape."""

    block = 12500  # large enough for XLA to share each loop among cores; rows a power of two apart would collide
    gradient_block = 128

    def search(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...]) -> Solution:
        raise NotImplementedError

    def result(self, equation: Equation, dome: Dome, inputs: tuple[Array, ...], solution: Solution) -> Any:
        raise NotImplementedError

    def evaluate(self, packed: Packed[PureSystem], inputs: Inputs) -> Any:
        # Each array that is passed takes microseconds, which count in a single state.
        return _evaluated(packed, np.array(inputs) if type(inputs[0]) is np.ndarray else inputs, task=self)

    def solve(self, packed: Packed[PureSystem], inputs: Inputs) -> Solution:
        """With the status that the result ends with, so that an unstable state is kept out of gradients."""
        solution = self.search(*packed.model, inputs)
        status = status_of(self.result(*packed.model, inputs, solution))
        return solution._replace(status=status.astype(solution.status.dtype))

    def assemble(self, packed: Packed[PureSystem], inputs: Inputs, solution: Solution) -> Any:
        equation, dome = packed.model
        return self.result(equation, frozen(dome), inputs, solution)

    def chunk(self, shape: tuple[int, ...]) -> int | None:
        return None if not shape else _SMALL_CHUNK if math.prod(shape) <= SMALL_BATCH else self.block

    def reason(self, packed: Packed[PureSystem], status: Status) -> str:
        if status != Status.ABOVE_CRITICAL:
            return status.message
        dome = jax.device_get(packed.model.dome)
        return f"{status.message} (Tc = {dome.T_critical:.9g} K, pc = {dome.p_critical:.9g} Pa)"


@stage
def _evaluated(system: PureSystem, inputs: Inputs, *, task: PureTask) -> Any:
    return task.result(*system, tuple(inputs), task.search(*system, tuple(inputs)))
