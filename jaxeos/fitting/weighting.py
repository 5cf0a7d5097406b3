"""How much each point counts: the scatter of its source, what it shares with its neighbours, and a robust loss."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxeos.arrays import Floats
from jaxeos.fitting.observations import Observations, Values

# An estimated uncertainty stops at this part of the typical one; else a few exactly fitted points would take over.
_SMALLEST_ESTIMATE = 0.01
# A source's scatter is averaged with its quantity's as if that were this many more points.
_POOLED_POINTS = 5.0
# A series whose deviations are smooth counts as at least this many points.
_FEWEST_INDEPENDENT = 5
_HUBER_SCALE, _CAUCHY_SCALE = 2.0, 3.0

# Each residual's cost, and the cost's derivative in the squared residual; on NumPy's arrays or on JAX's.
Loss = Callable[[Any], tuple[Any, Any]]


def _squares(residuals: Values) -> tuple[Values, Values]:
    return residuals**2, residuals.__array_namespace__().ones_like(residuals)


def _huber(residuals: Values) -> tuple[Values, Values]:
    xp, size = residuals.__array_namespace__(), abs(residuals)
    cost = xp.where(size > _HUBER_SCALE, _HUBER_SCALE * (2 * size - _HUBER_SCALE), size**2)
    return cost, _HUBER_SCALE / xp.maximum(size, _HUBER_SCALE)


def _cauchy(residuals: Values) -> tuple[Values, Values]:
    ratio = (residuals / _CAUCHY_SCALE) ** 2
    return _CAUCHY_SCALE**2 * residuals.__array_namespace__().log1p(ratio), 1 / (1 + ratio)


LOSSES: dict[str, Loss] = {"squares": _squares, "huber": _huber, "cauchy": _cauchy}


def scatter_factors(residuals: Floats, leverage: Floats, observations: Observations) -> Floats:
    """By how much each point's uncertainty must grow to explain the scatter of its source: a robust Birge ratio.

    `residuals` are in units of the uncertainty, and NaN for points that do not count. A stated uncertainty never
    shrinks.
    """
    kinds, sources, factors = observations.kinds, observations.sources, np.ones(len(residuals))
    for kind in np.unique(kinds):
        members = np.flatnonzero((kinds == kind) & np.isfinite(residuals))
        if not len(members):
            continue
        squares, freedom = _scatter(residuals[members], leverage[members])
        # With hardly any degrees of freedom the residuals say nothing, and the factor stays near one.
        doubt = max(1 - freedom / 2, 0.0)
        pooled = (squares + doubt) / (freedom + doubt)
        factors[kinds == kind] = np.sqrt(pooled)
        members = members[np.argsort(sources[members], kind="stable")]
        for own in np.split(members, np.flatnonzero(np.diff(sources[members])) + 1):
            squares, freedom = _scatter(residuals[own], leverage[own])
            factors[own] = np.sqrt((squares + _POOLED_POINTS * pooled) / (freedom + _POOLED_POINTS))
    return np.maximum(factors, np.where(observations.stated, 1.0, _SMALLEST_ESTIMATE))


def _scatter(residuals: Floats, leverage: Floats) -> tuple[float, float]:
    """The sum of squares, with outliers drawn in to three robust standard deviations, and the degrees of freedom."""
    limit = 3 * 1.4826 * np.median(np.abs(residuals))
    return float(np.sum(np.minimum(np.abs(residuals), limit) ** 2)), float(np.sum(1 - leverage))


def neighbour_weights(residuals: Floats, series: np.ndarray) -> Floats:
    """The weight that each point keeps. Deviations that run smoothly from row to row are one error, repeated.

    With the correlation r of neighbours, n points tell as much as n (1 − r)/(1 + r) independent ones.
    """
    kept = np.ones(len(series))
    for label in np.unique(series):
        own = residuals[(series == label) & np.isfinite(residuals)]
        if len(own) > _FEWEST_INDEPENDENT:
            limit = 4 * np.median(np.abs(own)) + 1e-100
            own = np.clip(own, -limit, limit)
            r = own[1:] @ own[:-1] / (own @ own + 1e-300)
            if r > 2 / np.sqrt(len(own)):  # more than chance
                kept[series == label] = max((1 - r) / (1 + r), _FEWEST_INDEPENDENT / len(own))
    return kept
