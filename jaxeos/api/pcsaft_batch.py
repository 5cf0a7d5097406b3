"""Many substances by PC-SAFT, whose parameters are arrays."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import equinox as eqx
import numpy as np
from jax import Array

from jaxeos._jax.methods import quick_method
from jaxeos._jax.packed import pack
from jaxeos.api.fluid import saturation_by
from jaxeos.arrays import BatchLike
from jaxeos.checks import check_choice
from jaxeos.models.pcsaft.elements import equations
from jaxeos.models.pcsaft.parameters import PARAMETERS, Parameters, as_parameter
from jaxeos.properties.state import Saturation, State
from jaxeos.runtime import calls
from jaxeos.solvers.pure import tasks
from jaxeos.solvers.pure.direct_tasks import Direct

_NO_MODEL = pack(())


class PCSAFTBatch(Parameters):
    """PC-SAFT with other parameters for each element. They are leaves, and broadcast with each other and the inputs.

    `jaxeos.pcsaft_batch` gives the bundled ones. It needs no preparation, so new parameters cost nothing, and a
    network can predict them. It has no heat capacities: h, s, u, cp, cv and w are NaN. A parameter that an element
    lacks is zero there.
    """

    molar_mass: Array = eqx.field(converter=as_parameter, kw_only=True)  # kg/mol
    names: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True, repr=False)
    smiles: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True, repr=False)

    def __check_init__(self) -> None:
        self.shape  # noqa: B018

    @property
    def shape(self) -> tuple[int, ...]:
        return calls.batch_shape(self._arrays(), has_composition=False)

    def replace(self, **changes: Any) -> Self:
        """A copy with other values of some parameters."""
        for name in changes:
            check_choice("parameter", name, (*PARAMETERS, "molar_mass"))
        return type(self)(**self._arrays() | changes, names=self.names, smiles=self.smiles)

    @quick_method
    def saturation(self, *, T: BatchLike | None = None, p: BatchLike | None = None) -> Saturation:
        """Coexisting liquid and vapour at a temperature or a pressure."""
        return saturation_by(self._run, T, p)

    @quick_method
    def state(self, *, T: BatchLike, p: BatchLike, phase: Literal["liquid", "vapor"] | None = None) -> State:
        """The stable state, or with a `phase` that on one branch, metastable or not."""
        check_choice("phase", phase, ("liquid", "vapor", None))
        return self._run(tasks.Flash(("T", "p"), phase), {"T": T, "p": p})

    @quick_method
    def critical_point(self) -> State:
        """Of each element."""
        return self._run(tasks.CriticalPoint(), {})

    def _arrays(self) -> dict[str, Array]:
        return self.by_name() | {"molar_mass": self.molar_mass}

    def _run(self, task: Any, inputs: Mapping[str, object]) -> Any:
        # With zeros for all but a quadrupole, nearly all batches share their compiled code.
        own: dict[str, Any] = {name: np.zeros(()) for name in PARAMETERS if name != "q"} | self._arrays()
        return calls.run(Direct(task, equations, tuple(own)), _NO_MODEL, {**inputs, **own}, "PC-SAFT", ["a batch"])
