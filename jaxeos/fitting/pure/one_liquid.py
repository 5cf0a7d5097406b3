"""A default constraint: each cold isotherm has one liquid, which is stable, and more so than anything in the dome.

A fit follows the branch of its data, and would not notice another. A Gaussian term can meet a liquid's data with its
tail and dig a well in the dome with its centre; below the prior's coldest state an isotherm can go flat, or cv
negative. The fluid would then have no saturation curve there.
"""

import numpy as np
from numpy.typing import ArrayLike

from jaxeos.arrays import Floats
from jaxeos.fitting.pure.constraint_grid import Bounds, ConstraintCheck, stacked
from jaxeos.fitting.pure.corresponding_states import typical_liquid
from jaxeos.fitting.pure.predictions import StatePoints
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.models.equation import GAS_CONSTANT

_INSIDE = (0.6, 1.1, 1.6)  # ρ/ρc
_HOTTEST, _COLD, _ISOTHERMS = 0.8, 0.45, 16  # T/Tc; colder ones too if there are data
# At this much above a typical liquid's ρ/ρc, (∂p/∂ρ)/RT is at least this. Water has twice as much.
_COMPRESSED, _STIFFNESS = np.array([0.4, 0.7, 1.0]), np.array([10.0, 20.0, 40.0])


class OneLiquidGrid:
    """A fit treats it as it does a `ConstraintGrid`."""

    weight = 1.0

    def __init__(self, coldest: float) -> None:
        T = 1 / np.linspace(1 / _HOTTEST, 1 / min(coldest, _COLD), _ISOTHERMS)[:, None]
        parts = _no_well(T), _stiff(T[T[:, 0] < 1.01 * _COLD]), _takes_heat(T), _above_monatomic(coldest)
        self.states = StatePoints.join([states for states, _ in parts])
        self._bounds = stacked([bounds for _, bounds in parts])

    def at_level(self, level: int) -> "OneLiquidGrid":
        return self

    def bounds(self, predicted: Floats, level: int) -> Bounds:
        return self._bounds

    def judge(self, surface: TrialSurface) -> list[ConstraintCheck]:
        """The fluid itself is judged, in `soundness`."""
        return []


def _no_well(T: Floats) -> tuple[StatePoints, Bounds]:
    """The liquid's a/RT minus that of each state inside."""
    rho = np.hstack([typical_liquid(T), np.tile(_INSIDE, (len(T), 1))])
    matrix = np.kron(np.eye(len(T)), np.hstack([np.ones((len(_INSIDE), 1)), -np.eye(len(_INSIDE))])).astype(float)
    return StatePoints.of("residual_helmholtz", "reduced", T=T, rho=rho), Bounds(matrix, matrix @ np.log(rho.ravel()))


def _stiff(T: Floats) -> tuple[StatePoints, Bounds]:
    states = StatePoints.of("stiffness", "reduced", T=T, rho=typical_liquid(T) + _COMPRESSED)
    return states, _at_least(np.tile(_STIFFNESS, len(T)))


def _takes_heat(T: Floats) -> tuple[StatePoints, Bounds]:
    """A liquid has more cv than its ideal gas; helium has less, by under R."""
    states = StatePoints.of("cv_residual", "reduced", T=T, rho=typical_liquid(T) + np.append(0, _COMPRESSED))
    return states, _at_least(np.full(len(states), -GAS_CONSTANT))


def _above_monatomic(T: float) -> tuple[StatePoints, Bounds]:
    """Where the data leave the heat capacities open. The margins are for a wall that gives a little."""
    states = StatePoints.of(["cp0", "cv"], "reduced", T=T, rho=[0.0, float(typical_liquid(np.array(min(T, _HOTTEST))))])
    return states, _at_least(GAS_CONSTANT * np.array([2.7, 2.0]))


def _at_least(values: ArrayLike) -> Bounds:
    least = np.asarray(values, dtype=float)
    return Bounds(-np.eye(len(least)), least)
