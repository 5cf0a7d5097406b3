"""What the covariance of a pure fluid's fit implies for its coefficients, its properties and its shared errors."""

import numpy as np

from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.measurement_set import OF_EQUATION_AT_P, Measurements
from jaxeos.data.quantities import QUANTITIES
from jaxeos.fitting.observations import Observations
from jaxeos.fitting.optimizer import TrialPoint
from jaxeos.fitting.parameters import field_of
from jaxeos.fitting.pure.branches import states_of
from jaxeos.fitting.pure.estimate import LINEAR_FIELDS
from jaxeos.fitting.pure.objective import PureObjective
from jaxeos.fitting.pure.predictions import Predictions, StatePoints, jacobian, predict
from jaxeos.fitting.pure.shared_errors import SharedError
from jaxeos.fitting.pure.starting import has_caloric_data
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.uncertainty import Coefficient, coefficients

_SAMPLED_STATES = 1000


class Posterior:
    """The minimum of an objective, with its covariance `factor` and what it predicts for the data."""

    def __init__(self, objective: PureObjective, trial: TrialPoint) -> None:
        self.objective, self.trial, self.data = objective, trial, objective.observations.data
        self.surface: TrialSurface = trial.context[0]
        self.predicted = Predictions(*(column[: objective.count] for column in trial.context[1]))
        self._widest = objective, trial
        if (objective.targets.sources.published & ~objective.targets.sources.compared).any():
            wider = PureObjective(
                objective.estimate_at(trial),
                objective.targets,
                objective.weights,
                loss=objective.loss_name,
                lone_sources=True,
            )
            self._widest = wider, wider.start()
        self.factor = self._widest[0].covariance_factor(self._widest[1])

    def coefficients(self) -> tuple[Coefficient, ...]:
        objective, x = self.objective, self.trial.x
        values, errors = objective.to_values(x), np.linalg.norm(self.factor, axis=1)
        narrowed = errors / objective.value_slopes(x) * objective.precision < 0.5
        significant = (2 * errors < np.abs(values)) | [field_of(name) not in LINEAR_FIELDS for name in objective.names]
        return coefficients(objective.names, values, errors, narrowed & significant)

    def percent(self, states: StatePoints) -> Floats:
        """The standard uncertainty of the equation's value at each state."""
        found = predict(self.surface, states)
        return 100 * np.linalg.norm(jacobian(self.surface, states, found) @ self.factor, axis=1) / np.abs(found.value)

    def percent_at(self, points: Measurements) -> Floats:
        surface = self.surface
        observations = Observations(points, {}, molar_mass=surface.molar_mass, rho_reducing=surface.rho_reducing)
        return self.percent(states_of(observations, surface, self.objective.targets.only_phase))

    def at_data(self, quantity: str) -> StatePoints:
        """Another quantity at the T and p of the data, on their branches."""
        name, data = QUANTITIES[quantity].property, self.data
        return StatePoints.of(name, "pressure", T=data.T, p=data.p, rho=self.predicted.rho)

    def property_uncertainty(self) -> dict[str, tuple[float, float]]:
        rows = sampled(np.isfinite(self.data.p + self.predicted.value) & (self.data.weight > 0))
        # With cp0 held, the covariance knows nothing of the caloric properties' largest part.
        names = [name for name in OF_EQUATION_AT_P if has_caloric_data(self.data) or not QUANTITIES[name].caloric]
        known = {name: own for name in names if np.isfinite(own := self.percent(self.at_data(name)[rows])).any()}
        return {name: (float(np.nanmedian(own)), float(np.nanmax(own))) for name, own in known.items()}

    def shared_errors(self) -> tuple[SharedError, ...]:
        if not (names := self.data.shared):
            return ()
        objective, trial, rows = self.objective, self.trial, self.objective.shared_rows
        through_equation = objective.jacobians(trial)[0][rows] / objective.value_slopes(trial.x) @ self.factor
        errors = np.sqrt(np.diag(objective.projection.covariance) + np.sum(through_equation**2, axis=1))
        return tuple(map(SharedError, names, trial.residuals[rows].tolist(), errors.tolist()))


def sampled(states: Mask) -> Indices:
    """The positions of these states, thinned out evenly if they are many."""
    rows = np.flatnonzero(states)
    return rows[:: len(rows) // _SAMPLED_STATES + 1]
