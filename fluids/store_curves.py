"""Trace the saturation curve of every bundled fluid into curves.npz: `python fluids/store_curves.py`."""

import numpy as np

import jaxeos
from jaxeos.models.tables import tabled
from jaxeos.runtime import stored_curves
from jaxeos.solvers.pure.tracing import packed_limits, traced_curve


def main() -> None:
    curves = {}
    for name in jaxeos.fluid_names():
        fluid = jaxeos.fluid(name)
        curve = traced_curve(tabled(fluid), packed_limits(fluid.limits))
        curves[stored_curves.digest(fluid.bare(), fluid.limits)] = stored_curves.packed(curve)
    np.savez_compressed(stored_curves.CURVES_FILE, **curves)


if __name__ == "__main__":
    main()
