"""The covariance of a fit's coefficients, and what it implies for any property."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.measurement_set import AT_T_AND_P, Measurements
from jaxeos.errors import Error
from jaxeos.fitting.draft import LINEAR_FIELDS, field_of
from jaxeos.fitting.objective import Objective
from jaxeos.fitting.observations import Observations, Residuals
from jaxeos.fitting.optimizer import Trial
from jaxeos.fitting.parameters import names_of, values_of, with_values
from jaxeos.fitting.probes import Probes, jacobian, read
from jaxeos.fitting.shared_errors import SharedError
from jaxeos.fitting.starting import has_caloric_data
from jaxeos.fitting.surface import Surface

_SAMPLED_STATES = 1000
# Borrowed terms never have quite the form of the truth. Fits to data generated from other equations (R125, ethane,
# benzene) missed it by about this multiple of the uncertainty that their noise explains.
_FORM_ALLOWANCE = 1.3


@dataclass(frozen=True)
class Coefficient:
    """A fitted coefficient.

    It is not `determined` if it is a factor within two standard errors of zero, or if the data hardly narrow its prior.
    """

    name: str
    value: float
    standard_error: float
    determined: bool


def covariance_factor(objective: Objective, trial: Trial) -> Floats:
    """F, where F Fᵀ is the covariance of the free coefficients. Shape constraints are not counted as knowledge."""
    matrix = objective.linearized(trial)[0][: len(trial.residuals)]
    norms = np.linalg.norm(matrix, axis=0) + 1e-100
    left, singular, right = np.linalg.svd(matrix / norms, full_matrices=False)
    # A weight moves the fit but does not make a point more precise: hence the sandwich form.
    left[: objective.count] *= np.sqrt(objective.targets.observations.data.weight)[:, None]
    inverse = right.T / np.maximum(singular, 1e-15 * singular[0])
    if objective.targets.similarity:
        inverse *= _FORM_ALLOWANCE
    return (objective.value_slopes(trial.x) / norms)[:, None] * (inverse @ np.transpose(np.linalg.qr(left, mode="r")))


def coefficients(objective: Objective, trial: Trial, factor: Floats) -> tuple[Coefficient, ...]:
    values, errors = objective.to_values(trial.x), np.linalg.norm(factor, axis=1)
    narrowed = errors / objective.value_slopes(trial.x) * objective.precision < 0.5
    significant = (2 * errors < np.abs(values)) | [field_of(name) not in LINEAR_FIELDS for name in objective.names]
    return tuple(map(Coefficient, objective.names, values.tolist(), errors.tolist(), (narrowed & significant).tolist()))


def sampled(states: Mask) -> Indices:
    """The positions of these states, thinned out evenly if they are many."""
    rows = np.flatnonzero(states)
    return rows[:: len(rows) // _SAMPLED_STATES + 1]


def percent_uncertainty(surface: Surface, probes: Probes, factor: Floats) -> Floats:
    readings = read(surface, probes)
    return 100 * np.linalg.norm(jacobian(surface, probes, readings) @ factor, axis=1) / np.abs(readings.value)


def property_uncertainty(objective: Objective, trial: Trial, factor: Floats) -> dict[str, tuple[float, float]]:
    """The median and the largest standard uncertainty in % of each property, over the (T, p) of the data."""
    data, (surface, readings) = objective.targets.observations.data, trial.context
    rows = sampled(np.isfinite(data.p + readings.value[: len(data)]) & (data.weight > 0))
    figures = {}
    # With cp0 held, the covariance knows nothing of the caloric properties' largest part.
    for name in AT_T_AND_P if has_caloric_data(data) else ("rho",):
        probes = Probes.of(name, "pressure", T=data.T[rows], p=data.p[rows], rho=readings.rho[rows])
        percent = percent_uncertainty(surface, probes, factor)
        if np.isfinite(percent).any():
            figures[name] = float(np.nanmedian(percent)), float(np.nanmax(percent))
    return figures


def shared_errors(objective: Objective, trial: Trial, factor: Floats) -> tuple[SharedError, ...]:
    if not (names := objective.targets.observations.data.shared):
        return ()
    rows = objective.shared_rows
    through_equation = objective.jacobians(trial)[0][rows] / objective.value_slopes(trial.x) @ factor
    errors = np.sqrt(np.diag(objective.projection.covariance) + np.sum(through_equation**2, axis=1))
    return tuple(map(SharedError, names, trial.residuals[rows].tolist(), errors.tolist()))


def relative_uncertainty(objective: Objective, trial: Trial, factor: Floats, points: Measurements) -> Floats:
    """Of the equation's own value at each point, as a fraction of it."""
    surface = trial.context[0]
    observations = Observations(
        points, molar_mass=surface.molar_mass, rho_reducing=surface.rho_reducing, uncertainty={}
    )
    probes = Residuals(observations, surface, only_phase=objective.targets.only_phase, explicit=False).probes
    return percent_uncertainty(surface, probes, factor) / 100


def standard_uncertainty(fluid: Fluid, function: Callable[[Fluid], Any]) -> Any:
    """The standard uncertainty that the fit leaves in `function(fluid)`, an array or a pytree of arrays.

        standard_uncertainty(fluid, lambda f: f.state(T=300.0, p=1e6).cp)

    It is propagated to first order, by autodiff. Errors that the data share are in it only if they were declared.
    """
    if fluid.covariance is None:
        raise Error(f"{fluid.name} has no covariance: only a fluid from `jaxeos fit` carries one")
    positions = {name: position for position, name in enumerate(names_of(fluid))}
    if unknown := [name for name in fluid.covariance.parameters if name not in positions]:
        raise Error(f"the covariance of {fluid.name} names {unknown[0]}, which the equation does not have")
    directions = np.zeros((len(fluid.covariance.factor[0]), len(positions)))
    directions[:, [positions[name] for name in fluid.covariance.parameters]] = np.transpose(fluid.covariance.factor)

    def of_values(values: jax.Array) -> Any:
        return eqx.filter(function(with_values(fluid, values)), eqx.is_inexact_array)

    def along(direction: jax.Array) -> tuple[Any, Any]:
        return jax.jvp(of_values, (jnp.asarray(values_of(fluid)),), (direction,))

    results, changes = jax.vmap(along, out_axes=(None, 0))(jnp.asarray(directions))
    return jax.tree.map(
        lambda result, change: jnp.where(jnp.isnan(result), jnp.nan, jnp.sqrt(jnp.sum(change**2, axis=0))),
        results,
        changes,
    )
