"""The states that other programs' files state beside an equation, computed from its coefficients as they are."""

import math
from typing import NamedTuple

import numpy as np

from jaxeos.api.fluid import Fluid, lacking
from jaxeos.bundled import Document
from jaxeos.errors import NoSolutionError
from jaxeos.formats import fluid_file
from jaxeos.formats.batches import many_states
from jaxeos.properties.state import State
from jaxeos.runtime import calorics

NO_PRESSURE_LIMIT = 1e10  # Pa; the programs need a number
_USUAL_CRITICAL_Z = 0.27


class Landmark(NamedTuple):
    """In molar SI."""

    T: float
    p: float
    rho_molar: float
    h_molar: float = 0.0
    s_molar: float = 0.0


class Landmarks(NamedTuple):
    """`liquid` and `vapor` are saturated at the lowest temperature of the range."""

    critical: Landmark
    liquid: Landmark
    vapor: Landmark
    acentric: float


def exportable(fluid: Fluid, program: str) -> Document:
    """The fluid's own document, checked."""
    own = fluid_file.to_document(fluid)
    calorics.refuse(lacking([fluid]), f"a file for {program}")
    fluid_file.validate(own, f"cannot save {fluid.name}")
    return own


def landmarks(fluid: Fluid) -> Landmarks:
    """An equation of one phase has none. It gets zeros, and its reducing point for the critical one."""
    T_min = fluid.limits.T_min
    if fluid.limits.phase:
        T, rho, R = float(fluid.T_reducing), float(fluid.rho_reducing), float(fluid.gas_constant)
        blank = Landmark(T_min, 0.0, 0.0)
        return Landmarks(Landmark(T, _USUAL_CRITICAL_Z * rho * R * T, rho), blank, blank, 0.0)
    critical = _landmark(fluid.critical_point())
    saturated = many_states(fluid, T=[T_min, T_min, 0.7 * critical.T], q=[0.0, 1.0, 0.0])
    if not saturated.ok[:2].all():
        raise NoSolutionError(f"it has no saturated state at its lowest temperature, {T_min:g} K; change its range")
    acentric = -1 - math.log10(saturated.p[2] / critical.p) if saturated.ok[2] else 0.0
    return Landmarks(critical, _landmark(saturated, 0), _landmark(saturated, 1), acentric)


def _landmark(states: State, index: int | tuple[()] = ()) -> Landmark:
    return Landmark(*(float(np.asarray(getattr(states, name))[index]) for name in Landmark._fields))
