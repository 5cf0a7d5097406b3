"""Round values for a family of isolines, in the unit in which they will be labelled."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from jaxeos.arrays import Floats
from jaxeos.formats.display import DisplayUnits
from jaxeos.plots.region import Region

_MOST_LINES = 14
_MOST_DILUTE_LINES = 9


def round_levels(region: Region, display: DisplayUnits, name: str, across: str) -> Floats:
    """In SI, for a diagram that has `across` on its horizontal axis."""
    if name == "q":
        return np.arange(1, 10, 2 if across in ("v", "rho") else 1) / 10
    low, high = display.shown(name, region.span(name))
    if name not in ("p", "rho") or high < 5 * low:
        return display.to_si(name, _even(low, high, _MOST_LINES))
    # Even steps where the fluid is dense, which is within a small factor of the top; decades for the gas.
    if name == "rho":
        dense = _even(low, high, 8)
    else:
        dense = _even(low, high, 5)
        dense = np.union1d(_even(low, 0.9 * dense[0], 5 if across in ("v", "rho") else 3), dense)
    if across == "rho":  # a thinner gas lies on the axis
        low = max(low, dense[0] / 20)
    return display.to_si(name, np.union1d(_logarithmic(low, 0.7 * dense[0]), dense))


def _even(low: float, high: float, most: int) -> Floats:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _logarithmic(low: float, high: float) -> Floats:
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        levels = np.outer(decades, multiples).ravel()
        levels = levels[(levels >= low) & (levels <= high)]
        if len(levels) <= _MOST_DILUTE_LINES:
            break
    return levels
