"""One objective over the data, the critical conditions, the priors and the shape constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from jaxeos.arrays import Floats
from jaxeos.fitting.anchors import Mooring
from jaxeos.fitting.draft import Draft
from jaxeos.fitting.observations import Observations, Residuals
from jaxeos.fitting.optimizer import Trial
from jaxeos.fitting.probes import Probes, Readings, jacobian, read
from jaxeos.fitting.shapes import Bounds, Shape, apply_bounds
from jaxeos.fitting.shared_errors import Projection
from jaxeos.fitting.surface import Surface
from jaxeos.fitting.weighting import LOSSES, independence, scatter_factors, shared_part

# The critical isotherm is flat at the reducing point, and equally steep just to either side. Their uncertainties
# are those of about 0.03 % in Tc, 1 % in ρc and 0.2 % in pc.
_BESIDE = 0.005
_U_STIFFNESS, _U_STIFFNESS_SLOPE, _U_CRITICAL_PRESSURE = 5e-4, 2e-3, 2e-3
_DIAMETER_SLOPE, _U_DIAMETER = 0.85, 2e-3
# The most by which corresponding states may raise the scatter above what the equation could reach without them.
PRIOR_SHARE = 1.5


@dataclass(frozen=True)
class Targets:
    """All that an equation is fitted to."""

    observations: Observations
    only_phase: str | None
    critical: bool
    p_critical: float | None
    shapes: Sequence[Shape | Mooring]
    similarity: tuple[Probes, Bounds] | None
    """The prior of corresponding states, if it is used."""
    diameter: tuple[Probes, Bounds] | None = None
    """The law of the rectilinear diameter, if the critical density is fitted."""


class Weights(NamedTuple):
    """What a round learns for the next: a factor on each point's uncertainty, and how firm each constraint is."""

    scatter: Floats
    insistence: tuple[int, ...]
    shared: float = 0.0
    """The part of their variance that the points of a source have in common."""
    widening: float = 1.0
    """A factor on the spread of the prior of corresponding states."""


class Objective:
    """An `optimizer.Problem`. Its residuals are the data, the conditions, the shared errors and the priors."""

    def __init__(self, draft: Draft, targets: Targets, weights: Weights, *, loss: str, explicit: bool = False) -> None:
        self.draft, self.targets, self.weights, self._loss = draft, targets, weights, LOSSES[loss]
        self.names, self._surface = draft.free_names(), draft.surface()
        self.count = len(targets.observations)
        self._data = Residuals(targets.observations, self._surface, only_phase=targets.only_phase, explicit=explicit)
        condition_probes, self._conditions = _conditions(targets, weights.widening)
        shapes = [shape.at_insistence(own) for shape, own in zip(targets.shapes, weights.insistence, strict=True)]
        self._probes = Probes.join([self._data.probes, condition_probes, *(shape.probes for shape in shapes)])
        self._condition_part = slice(self.count, self.count + len(condition_probes))
        self._shape_part = slice(self._condition_part.stop, None)
        self._point_weights = targets.observations.data.weight * independence(
            weights.shared, targets.observations.series
        )

        centers, spreads, logarithmic = np.array([draft.priors[name] for name in self.names], dtype=float).T
        self._logarithmic, self.precision = logarithmic > 0, 1 / spreads
        self._centers, self._prior = self._to_variables(centers), draft.prior_matrix()
        self._x = self._to_variables(self._surface.values[self._surface.free])
        self._readings = read(self._surface, self._probes)
        ends = np.cumsum([len(shape.probes) for shape in shapes], dtype=int)
        own_readings = np.split(self._readings.value[self._shape_part], ends)
        parts = [
            shape.bounds(own, insistence)
            for shape, own, insistence in zip(shapes, own_readings[:-1], weights.insistence, strict=True)
        ]
        self._bound_ends = np.cumsum([len(part.offset) for part in parts], dtype=int)
        self._bounds = _stacked(parts)

        effects = targets.observations.shared / (targets.observations.u * weights.scatter)[:, None]
        self.projection = Projection(effects, self._uncorrected(self._readings), self._point_weights, self._loss)
        first = self.count + len(self._conditions.offset)
        self.shared_rows = slice(first, first + effects.shape[1])
        self.similarity_rows = slice(first - (len(targets.similarity[0]) if targets.similarity else 0), first)

    def _uncorrected(self, readings: Readings) -> Floats:
        return self._data(readings.value[: self.count])[0] / self.weights.scatter

    def start(self) -> Trial:
        return self._trial(self._x, self._surface, self._readings)

    def _to_variables(self, values: Floats) -> Floats:
        return np.where(self._logarithmic, np.log(np.where(self._logarithmic, values, 1.0)), values)

    def to_values(self, x: Floats) -> Floats:
        return np.where(self._logarithmic, np.exp(np.where(self._logarithmic, np.clip(x, -200, 200), 0.0)), x)

    def value_slopes(self, x: Floats) -> Floats:
        """The derivative of each coefficient in its variable."""
        return np.where(self._logarithmic, self.to_values(x), 1.0)

    def draft_at(self, trial: Trial) -> Draft:
        return replace(self.draft, equation=trial.context[0].equation)

    def evaluate(self, x: Floats, near: Trial) -> Trial:
        surface = self._surface.moved(self.to_values(x))
        return self._trial(x, surface, read(surface, self._probes, near.context[1]))

    def _trial(self, x: Floats, surface: Surface, readings: Readings) -> Trial:
        data, shared = self.projection(self._uncorrected(readings))
        conditions = apply_bounds(self._conditions, readings.value[self._condition_part])
        residuals = np.concatenate([data, conditions, shared, self._prior @ (x - self._centers)])
        return Trial(x, residuals, apply_bounds(self._bounds, readings.value[self._shape_part]), (surface, readings))

    def jacobians(self, trial: Trial) -> tuple[Floats, Floats]:
        slopes = self.reading_slopes(trial.context[0], trial) * self.value_slopes(trial.x)
        return self._chained(trial, slopes, self._prior)

    def reading_slopes(self, surface: Surface, trial: Trial) -> Floats:
        """The derivative of each reading in the free coefficients of `surface`, whose α is that of `trial`."""
        slopes = jacobian(surface, self._probes, trial.context[1])
        slopes[~np.isfinite(slopes).all(axis=1)] = 0.0
        return slopes

    def _chained(self, trial: Trial, slopes: Floats, prior: Floats) -> tuple[Floats, Floats]:
        by_reading = self._data(trial.context[1].value[: self.count])[1] / self.weights.scatter
        data, shared = self.projection(by_reading[:, None] * slopes[: self.count])
        rows = data, self._conditions.matrix @ slopes[self._condition_part], shared, prior
        return np.vstack(rows), self._bounds.matrix @ slopes[self._shape_part]

    def loss(self, residuals: Floats) -> tuple[Floats, Floats]:
        costs, slopes = residuals**2, np.ones(len(residuals))
        data, conditions = slice(self.count), slice(self.count, self.shared_rows.start)
        costs[data], slopes[data] = self._loss(residuals[data])
        # The conditions may yield to data that contradict them, but never let go as an outlier does.
        costs[conditions], slopes[conditions] = LOSSES["huber"](residuals[conditions])
        costs[data] *= self._point_weights
        slopes[data] *= self._point_weights
        # A point that does not count must not count against a step that loses its root either.
        costs[data][self._point_weights == 0] = 0.0
        return costs, slopes

    def metric(self, jacobian: Floats) -> Floats:
        return np.where(self.precision > 0, self.precision, 1e-4 * np.linalg.norm(jacobian, axis=0) + 1e-150)

    def linearized(self, trial: Trial, slopes: Floats | None = None) -> tuple[Floats, Floats]:
        """The weighted Jacobian and residuals, with the active bounds as the last rows.

        With the `reading_slopes` of other coefficients than the free ones, the columns are theirs.
        """
        if slopes is None:
            rows, bound_rows = self.jacobians(trial)
        else:
            rows, bound_rows = self._chained(trial, slopes, np.zeros((len(self.names), slopes.shape[1])))
        weights = np.sqrt(np.where(np.isnan(trial.residuals), 0.0, self.loss(trial.residuals)[1]))
        active = trial.bounds > 0
        matrix = np.vstack([weights[:, None] * rows, bound_rows[active]])
        return matrix, np.concatenate([weights * np.nan_to_num(trial.residuals), trial.bounds[active]])

    def penalties(self, trial: Trial) -> list[float]:
        """What each constraint adds to the cost."""
        return [float(np.sum(np.fmax(own, 0) ** 2)) for own in np.split(trial.bounds, self._bound_ends)[:-1]]

    def new_weights(self, trial: Trial, *, fitted: bool = True) -> Weights:
        """The weights that these residuals call for."""
        observations, residuals = self.targets.observations, trial.residuals[: self.count]
        labels = {"kinds": observations.kinds, "sources": observations.sources}

        def scatter_of(residuals: Floats, leverage: Floats) -> Floats:
            return scatter_factors(self.in_uncertainties(residuals), leverage, stated=observations.stated, **labels)

        if not fitted:
            scatter = scatter_of(residuals, np.zeros(self.count))
        else:
            linearized = self.linearized(trial)
            scatter = scatter_of(residuals, leverages(linearized[0])[: self.count])
            if self.targets.similarity:
                # What the prior keeps the equation from fitting is no scatter. Taken for that, it would cost the data
                # their weight, and the prior would then keep the equation further from them still.
                scatter = np.minimum(scatter, PRIOR_SHARE * scatter_of(*self.without_similarity(trial, *linearized)))
        states = np.column_stack([observations.data.T / 100, np.nan_to_num(observations.data.p) / 1e7])
        shared = shared_part(self.in_uncertainties(residuals), states, **labels)
        return self.weights._replace(scatter=scatter, shared=shared)

    def in_uncertainties(self, residuals: Floats) -> Floats:
        """The points' residuals as multiples of their uncertainties before any scatter; NaN where they do not count."""
        return np.where(self._point_weights > 0, residuals * self.weights.scatter, np.nan)

    def without_similarity(self, trial: Trial, matrix: Floats, weighted: Floats) -> tuple[Floats, Floats]:
        """The points' residuals and leverages if corresponding states were dropped from the `linearized` problem."""
        matrix, weighted = (np.delete(array, self.similarity_rows, axis=0) for array in (matrix, weighted))
        basis = np.linalg.qr(matrix)[0]
        own, weights = basis[: self.count], np.sqrt(self.loss(trial.residuals)[1][: self.count])
        change = own @ (basis.T @ weighted) / np.where(weights > 0, weights, 1.0)
        return trial.residuals[: self.count] - change, np.sum(own**2, axis=1)


def leverages(matrix: Floats) -> Floats:
    """How far each row of a least-squares problem draws its own fitted value, from 0 to 1."""
    return np.sum(np.linalg.qr(matrix)[0] ** 2, axis=1)


def _stacked(parts: Sequence[Bounds]) -> Bounds:
    matrices, offsets = zip(Bounds(np.zeros((0, 0)), np.zeros(0)), *parts, strict=True)
    return Bounds(block_diag(*matrices), np.hstack(offsets))


def _conditions(targets: Targets, widening: float) -> tuple[Probes, Bounds]:
    """Critical conditions, corresponding states and the pull of anchors: residuals linear in some readings."""
    parts = [_critical_conditions(targets)] if targets.critical else []
    parts += [shape.pull() for shape in targets.shapes if isinstance(shape, Mooring)]
    parts += [targets.diameter] if targets.diameter else []
    if targets.similarity:
        probes, (matrix, offset) = targets.similarity
        parts.append((probes, Bounds(matrix / widening, offset / widening)))
    return Probes.join([probes for probes, _ in parts]), _stacked([rows for _, rows in parts])


def rectilinear_diameter(T_critical: float, rho_critical: float) -> tuple[Probes, Bounds]:
    """The reducing density lies on the straight extension of the diameter. The arguments are the starting values.

    The critical isotherm is so flat that data hardly say where its inflection is; this law is how ρc is measured.
    """
    line = Probes.of("rho", "saturation", T=T_critical * np.array([[0.95], [0.975]]), phase=["liquid", "vapor"])
    point = Probes.of(["rho", "T"], "reduced", T=1.0, rho=1.0)
    # The last entry follows a typical diameter from the starting Tc to the fitted one.
    row = np.append(np.array([0.5, 0.5, -1, -1, 1]) / rho_critical, _DIAMETER_SLOPE / T_critical)
    return Probes.join([line, point]), Bounds(row[None] / _U_DIAMETER, np.array([-_DIAMETER_SLOPE / _U_DIAMETER]))


def _critical_conditions(targets: Targets) -> tuple[Probes, Bounds]:
    probes = Probes.of(["stiffness"] * 3 + ["p"], "reduced", T=1.0, rho=[1, 1 - _BESIDE, 1 + _BESIDE, 1])
    slope = 1 / (2 * _BESIDE * _U_STIFFNESS_SLOPE)
    rows = [[1 / _U_STIFFNESS, 0, 0, 0, 0], [0, -slope, slope, 0, 0]]
    if targets.p_critical:
        rows.append([0, 0, 0, 1 / (targets.p_critical * _U_CRITICAL_PRESSURE), -1 / _U_CRITICAL_PRESSURE])
    return probes, Bounds(np.array(rows)[:, :-1], np.array(rows)[:, -1])
