"""How much each point counts: its uncertainty, the scatter of its source, and a robust loss."""

from collections.abc import Callable

import numpy as np

from jaxeos.arrays import Floats, Mask

# Relative, for points that state none. They are first guesses: the fit replaces them with the scatter it finds.
TYPICAL_UNCERTAINTY = {
    "rho": 5e-4,
    "w": 5e-4,
    "cp": 5e-3,
    "cv": 1e-2,
    "p_sat": 5e-4,
    "rho_liq": 1e-3,
    "rho_vap": 5e-3,
    "cp0": 1e-3,
    "B": 1e-2,
}
OUTLIER_THRESHOLD = 4.0
# An estimated uncertainty stops at this part of the typical one; else a few exactly fitted points would take over.
_SMALLEST_ESTIMATE = 0.01
# A source's scatter is averaged with its quantity's as if that were this many more points.
_POOLED_POINTS = 5.0
# A series whose errors are all shared counts as this many points.
_INDEPENDENT_POINTS = 10
_FEWEST_SOURCES, _CHANCE_SHARE = 3, 0.3
HUBER_SCALE, CAUCHY_SCALE = 2.0, 3.0

Loss = Callable[[Floats], tuple[Floats, Floats]]


def _squares(residuals: Floats) -> tuple[Floats, Floats]:
    return residuals**2, np.ones_like(residuals)


def _huber(residuals: Floats) -> tuple[Floats, Floats]:
    size = np.abs(residuals)
    return np.where(size > HUBER_SCALE, HUBER_SCALE * (2 * size - HUBER_SCALE), size**2), HUBER_SCALE / np.maximum(
        size, HUBER_SCALE
    )


def _cauchy(residuals: Floats) -> tuple[Floats, Floats]:
    ratio = (residuals / CAUCHY_SCALE) ** 2
    return CAUCHY_SCALE**2 * np.log1p(ratio), 1 / (1 + ratio)


LOSSES: dict[str, Loss] = {"squares": _squares, "huber": _huber, "cauchy": _cauchy}


def scatter_factors(
    residuals: Floats, leverage: Floats, *, kinds: np.ndarray, sources: np.ndarray, stated: Mask
) -> Floats:
    """By how much each point's uncertainty must grow to explain the scatter of its source: a robust Birge ratio.

    `residuals` are in units of the uncertainty, and NaN for points that do not count. A stated uncertainty never
    shrinks. `kinds` and `sources` are integer labels.
    """
    factors = np.ones(len(residuals))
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
    return np.maximum(factors, np.where(stated, 1.0, _SMALLEST_ESTIMATE))


def _scatter(residuals: Floats, leverage: Floats) -> tuple[float, float]:
    """The sum of squares, with outliers drawn in to three robust standard deviations, and the degrees of freedom."""
    limit = 3 * 1.4826 * np.median(np.abs(residuals))
    return float(np.sum(np.minimum(np.abs(residuals), limit) ** 2)), float(np.sum(1 - leverage))


def shared_part(residuals: Floats, states: Floats, *, kinds: np.ndarray, sources: np.ndarray) -> float:
    """The part of a typical source's variance that is an offset or a trend in its `states`, rather than noise.

    Only laboratories that measured the same quantity can show this up. With fewer than three it is taken as zero.
    """
    parts = []
    for kind in np.unique(kinds):
        members = (kinds == kind) & np.isfinite(residuals)
        series = [np.flatnonzero(members & (sources == source)) for source in np.unique(sources[members])]
        for rows in series if len(series) >= _FEWEST_SOURCES else ():
            if len(rows) > 4:
                own = residuals[rows]
                limit = 3 * 1.4826 * np.median(np.abs(own))
                own, basis = np.clip(own, -limit, limit), np.column_stack([np.ones(len(rows)), states[rows]])
                trend, _, rank, _ = np.linalg.lstsq(basis, own, rcond=1e-6)
                noise = np.sum((own - basis @ trend) ** 2) / (len(rows) - rank)
                parts.append(1 - noise / (np.mean(own**2) + 1e-300))
    typical = float(np.median(parts)) if len(parts) >= _FEWEST_SOURCES else 0.0
    return typical if typical > _CHANCE_SHARE else 0.0


def independence(shared: float, series: np.ndarray) -> Floats:
    """The weight that each point keeps, given its series' label: repeating a shared error adds no knowledge."""
    sizes = np.bincount(series)[series]
    return 1 / (1 + shared * np.maximum(sizes / _INDEPENDENT_POINTS - 1, 0))
