"""An ideal-gas heat capacity from a compound's formula, as a wide prior for data that say little about it.

The correlation is that of Lastovka and Shaw (2013, doi:10.1016/j.fluid.2013.07.023), in the atoms per gram. The
bundled fluids of five atoms or more lie within 17 % of it, as a standard deviation.
"""

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.pure.constraint_grid import Bounds
from jaxeos.fitting.pure.predictions import StatePoints

FEWEST_ATOMS = 5
# The relative error in the middle of the range, and its change over each step in T by this factor.
_LEVEL, _CHANGE, _STEP = 0.17, 0.08, 1.4


def heat_capacity_prior(T: Floats, molar_mass: float, atom_count: float) -> tuple[StatePoints, Bounds]:
    """At the ends and the middle of these temperatures, and as independent standard normals."""
    from chemicals import Lastovka_Shaw

    T = np.geomspace(T.min(), max(T.max(), _STEP * T.min()), 3)
    cp0 = molar_mass * np.array([Lastovka_Shaw(own, atom_count / (1e3 * molar_mass)) for own in T.tolist()])
    change = _CHANGE * np.log(T[1] / T[0]) / np.log(_STEP)
    rows = np.array([[0, 1, 0], [-1, 1, 0], [0, -1, 1]]) / np.array([[_LEVEL], [change], [change]])
    return StatePoints.of("cp0", "density", T=T, rho=0.0), Bounds(rows / cp0, -rows.sum(axis=1))
