"""Fit the parameters of a mixture's rule. The public names are in `jaxeos.fitting`."""
