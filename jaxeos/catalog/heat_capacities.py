"""The ideal gas of a substance that has no reference equation, from the tables of the `chemicals` package."""

from functools import cache

import numpy as np

from jaxeos.models.equation import GAS_CONSTANT
from jaxeos.models.ideal import IdealGas

TRC = "the TRC tables (Frenkel et al. 1994, Thermodynamics of Organic Compounds in the Gas State), as in `chemicals`"

_THETAS = np.geomspace(100.0, 7000.0, 12)  # K
_HOTTEST = 1500.0  # K; the tables go on to where no such molecule lasts
_TOLERANCE = 0.01


@cache
def tabulated(cas: str) -> tuple[IdealGas, float, float] | None:
    """With the temperatures between which it is known, if it is.

    The tables' formula is none of ours, so Planck-Einstein terms are fitted to it. With factors that are all positive
    they stay physical beyond that range too.
    """
    from chemicals import heat_capacity
    from scipy.optimize import nnls

    if cas not in heat_capacity.TRC_gas_data.index:
        return None
    row = heat_capacity.TRC_gas_data.loc[cas]
    T = np.geomspace(row["Tmin"], min(row["Tmax"], _HOTTEST), 60)
    cp0 = np.array([heat_capacity.TRCCp(own, *(row[f"a{k}"] for k in range(8))) for own in T]) / GAS_CONSTANT
    if not np.all(cp0 > 2.49):
        return None
    x = _THETAS / T[:, None]
    terms = np.column_stack([np.ones_like(T), (x / 2 / np.sinh(x / 2)) ** 2]) / cp0[:, None]
    factors = nnls(terms, 1 - 2.5 / cp0, maxiter=1000)[0]  # translation gives 2.5 in any case
    if np.abs(terms @ factors + 2.5 / cp0 - 1).max() > _TOLERANCE:
        return None
    used = factors[1:] > 0
    return IdealGas(c0=2.5 + factors[0], v=factors[1:][used], theta=_THETAS[used]), float(T[0]), float(T[-1])
