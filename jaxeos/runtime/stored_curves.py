"""The bundled fluids' saturation curves, traced in advance so that a first call need not compile the tracer.

A curve is filed under a digest of everything that it depends on, so a changed equation cannot be given a stale one.
`python fluids/store_curves.py` rewrites the file.
"""

import hashlib

import jax
import numpy as np

from jaxeos.bundled import DATA_FOLDER
from jaxeos.models.equation import Equation, Limits
from jaxeos.solvers.pure.dome import COLUMNS, DomeConstants, SaturationCurve
from jaxeos.solvers.pure.tracing import packed_limits

CURVES_FILE = DATA_FOLDER / "curves.npz"


def digest(equation: Equation, limits: Limits) -> str:
    kinds = [(type(terms).__name__, getattr(terms, "d", ()), getattr(terms, "l", ())) for terms in equation.residual]
    state = hashlib.sha256(repr(kinds).encode())
    for values in map(np.asarray, (*jax.tree.leaves(equation), packed_limits(limits))):
        state.update(repr(values.shape).encode() + values.tobytes())
    return state.hexdigest()[:32]


def packed(curve: SaturationCurve) -> np.ndarray:
    return np.concatenate([np.asarray(curve.packed_constants), np.ravel(curve.nodes)])


def find(equation: Equation, limits: Limits) -> SaturationCurve | None:
    key = digest(equation, limits)
    with np.load(CURVES_FILE) as curves:
        if key not in curves:
            return None
        constants, nodes = np.split(curves[key], [len(DomeConstants._fields)])
    return SaturationCurve(nodes.reshape(2 * len(COLUMNS), -1), constants)
