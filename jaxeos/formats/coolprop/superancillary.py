"""A superancillary: the saturation curve as piecewise Chebyshev series in T, which CoolProp takes as exact.

Without one, CoolProp's two-phase (h, s) flash returns wrong states. The layout is that of CoolProp's own fluids.
"""

import numpy as np
from numpy.polynomial import chebyshev

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.bundled import Document
from jaxeos.errors import NoSolutionError
from jaxeos.formats.batches import many_states

_KEYS = ("jexpansions_p", "jexpansions_rhoL", "jexpansions_rhoV")
_DEGREE = 12  # CoolProp builds its series of h and s on the same pieces, with this degree
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # both ends are nodes, so that the pieces join
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TOLERANCE = 1e-12
_ROUNDING = 1e-14  # of a saturated density, times the distance 1 − T/Tc
_HALVINGS = 30  # of that distance, since the densities have an infinite slope at Tc
_SPLITS = 7
_NEAR_CRITICAL = 1e-5


def superancillary(fluid: Fluid) -> Document:
    """From the lowest stated temperature to the equation's own critical point."""
    critical, T_min = fluid.critical_point(), fluid.limits.T_min
    Tc, pc, rho_c = float(critical.T), float(critical.p), float(critical.rho_molar)
    edges = np.concatenate([[T_min], Tc - (Tc - T_min) / 2.0 ** np.arange(1, _HALVINGS), [Tc]])
    pending = np.column_stack([edges[:-1], edges[1:]])
    pieces: list[tuple[float, float, Floats]] = []
    for splits in range(_SPLITS + 1):
        low, high = pending.T
        T = pending @ np.array([1 - _NODES, 1 + _NODES]) / 2
        values = _saturated(fluid, T, Tc, np.array([pc, rho_c, rho_c]))
        coefficients = values @ _TO_COEFFICIENTS.T
        error = (np.abs(coefficients[..., -2:]).max(axis=-1) / values.min(axis=-1)).max(axis=0)
        done = (error * (Tc - high) <= _TOLERANCE * (Tc - high) + _ROUNDING * Tc) | (splits == _SPLITS)
        pieces += zip(low[done], high[done], coefficients.swapaxes(0, 1)[done], strict=True)
        if done.all():
            break
        low, high = low[~done], high[~done]
        pending = np.column_stack([np.append(low, (low + high) / 2), np.append((low + high) / 2, high)])
    pieces.sort(key=lambda piece: piece[0])
    series = {
        key: [{"xmin": float(low), "xmax": float(high), "coef": own[k].tolist()} for low, high, own in pieces]
        for k, key in enumerate(_KEYS)
    }
    meta = {
        "Tcrittrue / K": Tc,
        "rhocrittrue / mol/m^3": rho_c,
        "Ttriple / K": T_min,
        "Treducing / K": float(fluid.T_reducing),
        "gas_constant / J/mol/K": float(fluid.gas_constant),
    }
    return series | {"meta": meta, "check_points": []}


def _saturated(fluid: Fluid, T: Floats, Tc: float, at_critical: Floats) -> Floats:
    """p and both molar densities along a new first axis."""
    distance = np.maximum(1 - T.ravel() / Tc, 0)
    both = many_states(fluid, T=T.reshape(1, -1), q=np.array([[0.0], [1.0]]))
    p, rho = (np.reshape(values, (2, -1)) for values in (both.p, both.rho / both.molar_mass))
    values = np.vstack([p[1], rho])
    values[:, distance < 1e-15] = at_critical[:, None]
    missing = np.isnan(values).any(axis=0)
    if missing.any():
        if distance[missing].max() > _NEAR_CRITICAL or missing.all():
            raise NoSolutionError(
                f"its saturation curve is broken at {T.ravel()[missing].min():.6g} K; narrow its range"
            )
        # An equation with a very flat critical isotherm may have no clear pair of phases this close to Tc.
        order = np.flatnonzero(~missing)[np.argsort(distance[~missing])]
        for row, power in zip(values, (1, 0.5, 0.5), strict=True):
            row[missing] = np.interp(distance[missing] ** power, distance[order] ** power, row[order])
    return values.reshape(3, *T.shape)
