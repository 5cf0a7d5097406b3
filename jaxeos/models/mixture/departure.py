"""What a pair of components adds to the weighted sum of their own equations."""

import equinox as eqx
from jax import Array

from jaxeos.models.coefficients import as_floats
from jaxeos.models.terms import Terms


class Departure(eqx.Module):
    """x_i x_j F Σ terms(τ, δ) for the components at the two positions in `pair`."""

    pair: tuple[int, int] = eqx.field(static=True)
    F: Array = eqx.field(converter=as_floats)
    terms: tuple[Terms, ...]
