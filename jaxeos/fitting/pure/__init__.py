"""Fit the coefficients of a pure fluid. The public names are in `jaxeos.fitting`."""
