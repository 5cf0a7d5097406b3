"""A pure fluid as its solvers see it, and how their tasks meet the runtime."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxeos._jax.tracing import frozen
from jaxeos.models.equation import Equation
from jaxeos.models.melting import is_frozen
from jaxeos.numerics.loops import where_needed
from jaxeos.properties.state import State, status_of
from jaxeos.properties.status import Status
from jaxeos.solvers.bracket import alike, code
from jaxeos.solvers.pure.dome import Dome
from jaxeos.solvers.pure.solution import Solution
from jaxeos.solvers.task import Inputs, Task


class PureSystem(NamedTuple):
    equation: Equation
    dome: Dome
    melting: Any  # a melting line's table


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
        dome = frozen(model.dome).opened()
        result = alike(self.result(model.equation, dome, inputs, solution))
        return _with_melting(result, dome, model.melting) if isinstance(result, State) else result

    def reason(self, model: PureSystem, status: Status) -> str:
        if status != Status.ABOVE_CRITICAL:
            return status.message
        dome = jax.device_get(model.dome)
        return f"{status.message} (Tc = {dome.T_critical:.9g} K, pc = {dome.p_critical:.9g} Pa)"


def _with_melting(state: State, dome: Dome, table: Array) -> State:
    """Only a dense single phase can freeze, and a state that is out of range keeps that status."""
    T, p, rho = frozen((state.T, state.p, state.rho / state.molar_mass))
    may_freeze = (state.status == int(Status.OK)) & jnp.isnan(state.q) & (rho > 1.5 * dome.rho_critical)
    is_solid = where_needed(may_freeze, partial(is_frozen, frozen(table), T, p), may_freeze)
    return replace(state, status=code(is_solid, Status.BEYOND_MELTING, state.status).astype(state.status.dtype))
