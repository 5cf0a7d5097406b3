"""Several fluids as one model."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import equinox as eqx
import numpy as np
from jax.typing import DTypeLike

from jaxeos._jax.methods import quick_method
from jaxeos._jax.packed import Packed
from jaxeos._jax.tracing import namespace
from jaxeos.api.fluid import Fluid, as_member, flash_task
from jaxeos.api.inputs import saturation_input
from jaxeos.arrays import Batch, BatchLike
from jaxeos.models.coefficients import as_floats
from jaxeos.models.equation import Equation
from jaxeos.properties.state import Saturation, State
from jaxeos.runtime import calls
from jaxeos.runtime.prepared import prepared
from jaxeos.runtime.stacks import Group, Places, grouped
from jaxeos.solvers.pure import tasks
from jaxeos.solvers.task import Task


class Stack(eqx.Module):
    """Pure fluids that are evaluated in one call. `jaxeos.stack` makes one.

    Its `shape` broadcasts with the inputs, as their last axis. The leaves are the members' coefficients, in tables.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    _coefficients: tuple[Equation, ...] = eqx.field(repr=False)
    _groups: tuple[Group, ...] = eqx.field(static=True, repr=False)
    _places: Places = eqx.field(static=True, repr=False)

    def __init__(self, fluids: Sequence[Fluid]) -> None:
        self.names = tuple(own.name for own in fluids)
        self._coefficients, self._groups, self._places = grouped(list(map(as_member, fluids)))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def shape(self) -> tuple[int]:
        return (len(self.names),)

    @property
    def molar_mass(self) -> Batch:
        """Of each member, kg/mol."""
        masses = [own.molar_mass for own in self._coefficients]
        return as_floats(namespace(masses).concatenate(masses)[np.argsort(np.concatenate(self._places))])

    @quick_method
    def state(
        self,
        *,
        phase: Literal["liquid", "vapor", "cold_liquid"] | None = None,
        dtype: DTypeLike | None = None,
        **inputs: BatchLike | None,
    ) -> State:
        """As `Fluid.state`. A member that has no such state is NaN, as in any batch."""
        return self._run(*flash_task(inputs, phase, dtype))

    @quick_method
    def saturation(self, *, T: BatchLike | None = None, p: BatchLike | None = None) -> Saturation:
        """Coexisting liquid and vapour at a temperature or a pressure."""
        inputs = saturation_input(T, p)
        liquid, vapor = self._run(tasks.Coexistence(*inputs), inputs)
        return Saturation(liquid.T, liquid.p, liquid, vapor)

    @quick_method
    def critical_point(self) -> State:
        """Each equation's own."""
        return self._run(tasks.CriticalPoint(), {"dummy": 0.0})

    def _run(self, task: Task, inputs: Mapping[str, object]) -> Any:
        return calls.run_together(task, prepared(self, _with_domes), self._places, inputs)


def _with_domes(stack: Stack) -> list[Packed]:
    return [group.with_domes(own) for group, own in zip(stack._groups, stack._coefficients, strict=True)]
