"""A default constraint: inside the dome, where no data can lie, no state may be more stable than the liquid.

A Gaussian term that is drawn to the cold can meet a liquid's data with its tail, and dig a well with its centre. The
fit follows the liquid's own branch and would not notice, but the fluid would have no saturation curve there.
"""

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.pure.constraint_grid import Bounds, ConstraintCheck
from jaxeos.fitting.pure.corresponding_states import typical_liquid
from jaxeos.fitting.pure.predictions import StatePoints
from jaxeos.fitting.pure.surface import TrialSurface

_INSIDE = (0.6, 1.1, 1.6)  # ρ/ρc
_HOTTEST, _COLDEST, _ISOTHERMS = 0.8, 0.5, 16  # T/Tc; colder ones too if there are data


class InnerPhaseGrid:
    """A fit treats it as it does a `ConstraintGrid`. The bounds are differences of a/RT."""

    weight = 1.0

    def __init__(self, coldest: float) -> None:
        T = 1 / np.linspace(1 / _HOTTEST, 1 / min(coldest, _COLDEST), _ISOTHERMS)[:, None]
        rho = np.hstack([typical_liquid(T), np.tile(_INSIDE, (_ISOTHERMS, 1))])
        self.states = StatePoints.of("residual_helmholtz", "reduced", T=T, rho=rho)
        liquid_minus_inside = np.hstack([np.ones((len(_INSIDE), 1)), -np.eye(len(_INSIDE))])
        matrix = np.kron(np.eye(_ISOTHERMS), liquid_minus_inside)
        self._bounds = Bounds(matrix, matrix @ np.log(self.states.rho))

    def at_level(self, level: int) -> "InnerPhaseGrid":
        return self

    def bounds(self, predicted: Floats, level: int) -> Bounds:
        return self._bounds

    def judge(self, surface: TrialSurface) -> list[ConstraintCheck]:
        """The fluid itself is judged, in `soundness`."""
        return []
