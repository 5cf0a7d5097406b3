"""Measurements as a pytree of arrays, which `jit`, minibatches and sharding can take."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jaxeos.api.fluid import Fluid
from jaxeos.data.measurement_set import QUANTITIES, Measurements
from jaxeos.errors import Error
from jaxeos.fitting.observations import SATURATED, Observations, Residuals
from jaxeos.fitting.probes import read
from jaxeos.fitting.surface import Surface


class Points(eqx.Module):
    """Measurements in molar SI, each with the density at which the search for its state starts.

    `points[rows]` selects a minibatch. `quantity` counts through `jaxeos.data.measurement_set.QUANTITIES`.
    """

    quantity: Array
    T: Array
    p: Array
    value: Array
    u: Array
    weight: Array
    rho: Array
    """On the point's branch, or the liquid's at saturation; NaN where the equation has no such state."""
    rho_vapor: Array
    has_saturation: bool = eqx.field(static=True)

    def __getitem__(self, rows: Any) -> "Points":
        return jax.tree.map(lambda values: values[rows], self)

    def __len__(self) -> int:
        return len(self.T)


def locate(fluid: Fluid, data: Measurements, *, uncertainty: Mapping[str, float] | None = None) -> Points:
    """The measurements, each on the branch of this fluid that a fit would choose. Not for use under `jit`.

    `uncertainty` is relative and by quantity, for points that state none, as in a recipe.
    """
    _check(fluid, data, uncertainty or {})
    surface = Surface(fluid)
    observations = Observations(
        data, molar_mass=surface.molar_mass, rho_reducing=surface.rho_reducing, uncertainty=uncertainty or {}
    )
    probes = Residuals(observations, surface, only_phase=fluid.limits.phase, explicit=False).probes
    found = read(surface, probes)
    saturated = np.isin(data.quantity, SATURATED)
    # A measured density that the equation holds to be unstable is still the best place to start from.
    alone = np.where(np.isnan(found.rho), probes.rho, found.rho)
    rho = np.where(saturated, np.maximum(found.rho, found.coexisting), alone)
    quantity = np.array([list(QUANTITIES).index(name) for name in data.quantity], np.int32)
    numbers = data.T, np.nan_to_num(data.p), observations.values, observations.u, data.weight
    arrays = jax.device_put((quantity, *numbers, rho, np.minimum(found.rho, found.coexisting)))
    return Points(*arrays, has_saturation=bool(saturated.any()))  # type: ignore[misc]


def _check(fluid: Fluid, data: Measurements, uncertainty: Mapping[str, float]) -> None:
    if not isinstance(fluid, Fluid) or fluid.blend is not None:
        raise Error(f"only a pure fluid's equation can be trained; got {getattr(fluid, 'name', fluid)!r:.80}")
    if not isinstance(data, Measurements) or not len(data):
        raise Error("the data must be Measurements, and not empty: use read_measurements or Measurements.of")
    for quantity, value in uncertainty.items():
        if quantity not in QUANTITIES or not (isinstance(value, float) and 0 < value < 1):
            raise Error(
                f"an uncertainty lies between 0 and 1 (100 %) and is of one of {', '.join(QUANTITIES)}; "
                f"got {quantity}: {value!r}"
            )
