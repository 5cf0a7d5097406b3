"""What the covariance of a pure fluid's fit implies for its coefficients, its properties and its shared errors."""

from collections.abc import Mapping

import numpy as np

from jaxeos.arrays import Floats, Indices, Mask
from jaxeos.data.measurement_set import OF_EQUATION_AT_P, Measurements
from jaxeos.data.quantities import QUANTITIES
from jaxeos.fitting.objective import leverages
from jaxeos.fitting.observations import Observations
from jaxeos.fitting.optimizer import TrialPoint
from jaxeos.fitting.parameters import field_of
from jaxeos.fitting.pure.branches import states_of
from jaxeos.fitting.pure.estimate import LINEAR_FIELDS
from jaxeos.fitting.pure.fluid_constants import Constant
from jaxeos.fitting.pure.form_allowance import with_allowance
from jaxeos.fitting.pure.objective import PureObjective
from jaxeos.fitting.pure.predictions import Predictions, StatePoints, jacobian, predict
from jaxeos.fitting.pure.shared_errors import SharedError
from jaxeos.fitting.pure.starting import has_caloric_data
from jaxeos.fitting.pure.surface import TrialSurface
from jaxeos.fitting.uncertainty import Coefficient, coefficients

_SAMPLED_STATES, _STATES_OF_INTEREST = 1000, 200


class Posterior:
    """The minimum of an objective, with its covariance `factor` and what it predicts for the data."""

    def __init__(self, objective: PureObjective, trial: TrialPoint, constants: Mapping[str, Constant]) -> None:
        self.objective, self.trial, self.data = objective, trial, objective.observations.data
        self.surface: TrialSurface = trial.context[0]
        self.predicted = Predictions(*(column[: objective.count] for column in trial.context[1]))
        targets = objective.targets
        if (targets.sources.published & ~targets.sources.compared).any():
            objective = objective.with_lone_sources(trial)
            trial = objective.start()
        self.factor = objective.covariance_factor(trial)
        if targets.similarity:
            held = {"T_reducing": constants.get("T_critical"), "rho_reducing": constants.get("rho_critical")}
            doubts = {
                name: own.spread * getattr(self.surface, name)
                for name, own in held.items()
                if own and own.spread and name not in objective.names
            }
            self.factor = with_allowance(self.factor, objective, trial, self._states_of_interest(), doubts)

    def _states_of_interest(self) -> StatePoints:
        """Every property at the data's states and at saturation, and the states of the prior for all the rest."""
        found, targets = self.predicted, self.objective.targets
        rows = sampled(np.isfinite(found.value) & (found.rho > 0) & (self.data.weight > 0), _STATES_OF_INTEREST)
        T, rho = found.T[rows], found.rho[rows]
        names = np.array([QUANTITIES[name].property for name in OF_EQUATION_AT_P])[:, None]
        parts = [StatePoints.of(names, "pressure", T=T, p=self.surface.value("p", T, rho), rho=rho)]
        if not targets.only_phase and (cold := T[T < 0.98 * self.surface.T_reducing]).size:
            line = np.linspace(cold.min(), cold.max(), 12)
            parts += [StatePoints.of(np.vstack([names, ["p"]]), "saturation", T=line, phase="vapor")]
            parts += [StatePoints.of(names, "saturation", T=line, phase="liquid")]
        return StatePoints.join([*parts, *([targets.similarity[0]] if targets.similarity else [])])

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

    def between_sources(self) -> dict[str, float]:
        objective, observations = self.objective, self.objective.observations
        leverage = leverages(objective.linearized(self.trial)[0])
        typical = objective.source_spreads(self.trial, leverage, objective.weights.scatter)[1]
        percent = 100 * typical * objective.targets.sources.scale / observations.sizes
        rows = {name: (self.data.quantity == name) & (percent > 0) for name in self.data.counts}
        return {name: float(np.median(percent[own])) for name, own in rows.items() if own.any()}

    def shared_errors(self) -> tuple[SharedError, ...]:
        if not (names := self.data.shared):
            return ()
        objective, trial, rows = self.objective, self.trial, self.objective.shared_rows
        through_equation = objective.jacobians(trial)[0][rows] / objective.value_slopes(trial.x) @ self.factor
        errors = np.sqrt(np.diag(objective.projection.covariance) + np.sum(through_equation**2, axis=1))
        return tuple(map(SharedError, names, trial.residuals[rows].tolist(), errors.tolist()))


def sampled(states: Mask, most: int = _SAMPLED_STATES) -> Indices:
    """The positions of these states, thinned out evenly if they are many."""
    rows = np.flatnonzero(states)
    return rows[:: len(rows) // most + 1]
