"""From the traced nodes to the dome's polynomials. NumPy arrays stay in NumPy, so a stored curve compiles nothing."""

from functools import cache

import jax.numpy as jnp
import numpy as np

from jaxeos.solvers.bracket import tolerances
from jaxeos.solvers.pure.dome import COLUMNS, DEGREE, INTERVALS, Dome, DomeConstants
from jaxeos.solvers.pure.tracing import SaturationCurve


def interpolate(curve: SaturationCurve) -> Dome:
    """For each row of nodes and each interval, the polynomial through the nearest nodes; and an error bound."""
    nodes = curve.nodes
    xp = np if isinstance(nodes, np.ndarray) else jnp
    intervals = DomeConstants(*curve.packed_constants).intervals.astype(int)
    interval = xp.minimum(np.arange(INTERVALS), intervals - 1)
    first = xp.clip(interval - DEGREE // 2, 0, intervals - DEGREE)
    rises = nodes[:, first[:, None] + np.arange(DEGREE + 1)[None]] - nodes[:, :-1, None]
    polynomials = xp.einsum("ipn,rin->rip", xp.asarray(_lagrange_matrices())[interval - first], rises)

    # Next to the critical point a polynomial could wiggle across the other side; the classical law cannot.
    powers = np.arange(DEGREE + 1)[None, None]
    law = powers == np.repeat([1 if column == "depth" else 2 for column in COLUMNS], 2)[:, None, None]
    at_top = (np.arange(INTERVALS) == 0)[None, :, None]
    polynomials = xp.where(at_top, law * (nodes[:, 1] - nodes[:, 0])[:, None, None], polynomials)
    polynomials = xp.where(powers == 0, nodes[:, :-1, None], polynomials)

    # The error is about a hundredth of the next higher difference of ln ρ or ln p.
    logarithms = xp.stack([nodes[0], nodes[1], nodes[3] ** 4])
    roughness = xp.abs(xp.diff(logarithms, DEGREE + 1)).max(axis=0)
    margins = roughness[xp.minimum(first, intervals - DEGREE - 1)] / 2 + tolerances(nodes).step
    return Dome(polynomials.ravel(), xp.minimum(margins, 0.05), curve.packed_constants)  # type: ignore[arg-type]


@cache
def _lagrange_matrices() -> np.ndarray:
    """For each place of an interval in its window of nodes: the map from the values to the polynomial's powers."""
    nodes = np.arange(DEGREE + 1.0)
    return np.stack([np.linalg.inv(np.vander(nodes - place, increasing=True)) for place in range(DEGREE)])
