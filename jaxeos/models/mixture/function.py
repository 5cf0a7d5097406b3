"""Any function αr(T, ρ, x) of one state as the model of a mixture."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.models.mixture.algebra import inverse, over_pairs, weighted
from jaxeos.models.mixture.residual import Residual, packing_limit

Alphar = Callable[[Array, Array, Array], Array]


class Scales(NamedTuple):
    """Each is a matrix Y of which Σ x_i² Y_ii + Σ x_i x_j Y_ij, over i < j, is the value at x.

    For van der Waals's equation that is exact, as T_c v_c is in proportion to his a.
    """

    T_times_v: Array  # of the point where the isotherms at this composition begin to loop
    v: Array
    v_liquid: Array  # at 0.7 of that temperature and zero pressure
    v_least: Array  # where the equation ends


def of_batch(alphar: Alphar, T: Array, rho: Array, x: Array) -> Array:
    rows = jnp.moveaxis(x, 0, -1)
    return jnp.vectorize(lambda *state: jnp.asarray(alphar(*state), float), signature="(),(),(n)->()")(T, rho, rows)


class FunctionResidual(Residual):
    alphar: Alphar
    scales: Scales

    def __call__(self, coldness: Array, rho: Array, x: Array) -> Array:
        return of_batch(self.alphar, inverse(coldness), rho, x)

    def reducing(self, x: Array) -> tuple[Array, Array]:
        v = _quadratic(self.scales.v, x)
        return _quadratic(self.scales.T_times_v, x) * inverse(v), v

    def dense(self, tau: Array, x: Array) -> tuple[Array, Array]:
        """The usual curve, stretched to pass through the model's own liquid, and kept clear of a pole."""
        v, v_liquid, v_least = (_quadratic(matrix, x) for matrix in self.scales[1:])
        usual, usual_there = (super(FunctionResidual, self).dense(own, x)[0] for own in (tau, jnp.array(1 / 0.7)))
        stretched = 1 + (usual - 1) * (v / v_liquid - 1) / (usual_there - 1)
        return jnp.minimum(stretched, packing_limit(tau) * v / v_least), v / v_least


def _quadratic(matrix: Array, x: Array) -> Array:
    return weighted(x * x, jnp.diagonal(matrix)) + over_pairs(jnp.multiply, x, matrix)
