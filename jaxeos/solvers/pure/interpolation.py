"""From the traced nodes to the dome's polynomials. NumPy's arrays stay in NumPy, so a stored curve compiles nothing."""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import pack
from jaxeos._jax.tracing import is_traced
from jaxeos.solvers.bracket import tolerances
from jaxeos.solvers.pure.dome import COLUMNS, DEGREE, INTERVALS, Dome, DomeConstants, SaturationCurve


def interpolate(curve: SaturationCurve) -> Dome:
    numbers = np.arange(INTERVALS, dtype=np.int32)
    polynomials, margins = (
        over_states(_in_intervals, pack(curve), numbers) if is_traced(curve) else _in_intervals(curve, numbers)
    )
    return Dome(polynomials.swapaxes(1, 2).reshape(-1, DEGREE + 1), margins, curve.packed_constants)


def _in_intervals(curve: SaturationCurve, numbers: Any) -> tuple[Any, Any]:
    """For each row of nodes, the powers of the polynomial through those nearest to an interval; and an error bound."""
    nodes, constants = curve
    xp = np if isinstance(nodes, np.ndarray) else jnp
    intervals = constants[DomeConstants._fields.index("intervals")].astype(np.int32)
    interval = xp.minimum(numbers, intervals - 1)
    first = xp.clip(interval - DEGREE // 2, 0, intervals - DEGREE)
    start, window = nodes[:, numbers][:, None], nodes[:, first[None] + np.arange(DEGREE + 1, dtype=np.int32)[:, None]]
    polynomials = xp.einsum("pni,rni->rpi", xp.asarray(_lagrange_matrices())[..., interval - first], window - start)

    # Next to the critical point a polynomial could wiggle across the other side; the classical law cannot.
    powers = np.arange(DEGREE + 1)[:, None]
    law = powers == np.repeat([1 if column == "depth" else 2 for column in COLUMNS], 2)[:, None, None]
    polynomials = xp.where(numbers == 0, law * (window[:, 1:2] - start), polynomials)
    polynomials = xp.where(powers == 0, start, polynomials)

    # The error is about a hundredth of the next higher difference of ln ρ or ln p.
    wider = nodes[:4, xp.minimum(first, intervals - DEGREE - 1)[None] + np.arange(DEGREE + 2, dtype=np.int32)[:, None]]
    roughness = xp.abs(xp.diff(xp.stack([wider[0], wider[1], wider[3] ** 4]), DEGREE + 1, axis=1)).max(axis=(0, 1))
    return polynomials, xp.minimum(roughness / 2 + tolerances(nodes).step, 0.05)


@cache
def _lagrange_matrices() -> np.ndarray:
    """The map from a window's values to the polynomial's powers, for each place of the interval on the last axis."""
    nodes = np.arange(DEGREE + 1.0)
    return np.stack([np.linalg.inv(np.vander(nodes - place, increasing=True)) for place in range(DEGREE)], axis=-1)
