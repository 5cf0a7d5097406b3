"""What the flash solvers hand to the assembly of a state."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxeos.properties.status import Status


class Solution(NamedTuple):
    """In one phase `q` is NaN and `rho` is the density; in two, `T` and `rho` are the liquid's. Molar SI."""

    T: Array
    rho: Array
    rho_vapor: Array
    q: Array
    status: Array

    @staticmethod
    def one_phase(T: Array, rho: Array, status: Any) -> "Solution":
        status = jnp.full(T.shape, int(status), jnp.int32) if isinstance(status, Status) else status
        return Solution(T, rho, rho, jnp.full_like(T, jnp.nan), status)

    @property
    def ok(self) -> Array:
        return self.status <= int(Status.OUT_OF_RANGE)

    @property
    def two_phase(self) -> Array:
        return self.ok & ~jnp.isnan(self.q)

    def failed_where(self, condition: Array, status: Any) -> "Solution":
        reason = int(status) if isinstance(status, Status) else status
        return self._replace(status=jnp.where(condition, reason, self.status).astype(jnp.int32))
