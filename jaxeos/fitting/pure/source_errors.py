"""The error that all points of one source have in common, from an impurity or a calibration that nobody declared.

Each series gets an offset, and trends in T and p, which are solved for like any shared error. Without them a flexible
equation would wind its way through every laboratory's points, and many points would pass for much knowledge. Their
size is estimated from how far the sources disagree, with heavy tails, so that one bad source does not move the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from jaxeos.arrays import Floats, Mask
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.quantities import looked_up
from jaxeos.fitting.observations import Observations

# Over this much of T and of p, a source's error changes by about as much as its offset.
_T_SPAN, _P_SPAN, _NO_TREND = 60.0, 5e7, 0.05
# What is expected before the sources are compared counts as this many of them. The tails have these degrees of freedom.
_EXPECTED_SOURCES, _TAIL = 1.0, 2.0
_OF_SCATTER = 0.3  # the offset that is expected of a series that is no publication
_OF_A_GAS = 4.0
_LOW_VAPOR_PRESSURE = 1e4
# Detail that is finer than this part of a publication's likely offset is not worth bending the equation for.
_FINEST = 0.05
_MOST_SERIES = 300


class Effects(NamedTuple):
    """A column for each offset and then for each trend: the change of each molar value, for one standard deviation."""

    matrix: sparse.csr_array
    series: np.ndarray
    """Of the offsets."""


def difficulty(data: Measurements) -> Floats:
    """A factor on the errors that are usual for each point's quantity. Low vapour pressures are hard to measure."""
    return 1 + (_LOW_VAPOR_PRESSURE / np.where(data.quantity == "p_sat", data.value, np.inf)) ** 0.4


class SourceErrors:
    """A series has such errors if another source measured its quantity too, or if it is a publication's.

    A series that declares shared errors has no others. Spreads are by point, and relative to `scale`.
    """

    def __init__(self, observations: Observations) -> None:
        self._observations, data = observations, observations.data
        self._series, self._groups, counted = observations.series, observations.groups, data.weight > 0
        counted_first = np.argsort(~counted, kind="stable")
        self._first = counted_first[np.unique(self._series[counted_first], return_index=True)[1]]
        pairs = np.unique(np.array([self._groups, observations.sources])[:, counted], axis=1)
        rivals = np.bincount(pairs[0], minlength=self._groups.max() + 1)[self._groups]
        declares = np.bincount(self._series, observations.shared.any(axis=1))[self._series] > 0
        eligible = counted & ~declares & (len(self._first) <= _MOST_SERIES)
        self.compared: Mask = eligible & (rivals > 1)
        self.published: Mask = eligible & np.isin(data.source, data.publications)

        self.scale = observations.sizes * difficulty(data)
        of_gas = np.where(observations.is_gas & (data.quantity == "rho"), _OF_A_GAS, 1.0)
        self._usual = looked_up("between_sources", data.quantity) * of_gas
        # A publication's stated uncertainty is mostly that of its calibrations.
        self._stated = self._medians(np.where(observations.stated, observations.u / self.scale, 0.0))
        self._trends = np.array(
            [self._from_overlap(data.T) / _T_SPAN, self._from_overlap(np.nan_to_num(data.p)) / _P_SPAN]
        )
        self.least_scatter = np.where(self.published, _FINEST * self._usual * self.scale / observations.u, 0.0)

    def effects(self, spreads: Floats, rows: Mask) -> Effects:
        """Of the series to which these rows belong."""
        data, index = self._observations.data, np.flatnonzero(rows & (spreads > 0))
        series, column = np.unique(self._series[index], return_inverse=True)
        size, blocks = (spreads * self.scale)[index], []
        for own in (np.ones(len(index)), *self._trends[:, index]):
            matters = np.bincount(column, np.abs(own) > _NO_TREND, minlength=len(series)) > 0
            blocks.append(sparse.csr_array((size * own, (index, column)), shape=(len(data), len(series)))[:, matters])
        return Effects(sparse.hstack(blocks, format="csr"), series)

    def spreads(
        self, scatter: Floats, old: Floats, series: np.ndarray, offsets: Floats, known: Floats
    ) -> tuple[Floats, Floats]:
        """Each point's new spread, and the one that is typical of its quantity, beyond what its source states.

        `offsets` are those of the `series` in units of their `old` spreads, and `known` says what part of each one's
        variance the fit has removed. This is MacKay's (1992) fixed point for the scale of a prior.
        """
        first, groups = self._first, self._groups[self._first]
        noise = self._medians(self._observations.u * scatter / self.scale)
        own = np.where(self.published[first], self._stated, _OF_SCATTER * noise)
        expected = np.full(groups.max() + 1, np.inf)
        np.minimum.at(expected, groups, np.where(self.published[first], self._usual[first], own))
        found, shown, weight = np.zeros((3, len(first)))
        found[series], shown[series] = offsets * old[first][series], known
        weight[series] = old[first][series] ** -2.0
        # What all sources have in common is a misfit of the equation, and no disagreement.
        found -= np.where(
            weight > 0, (np.bincount(groups, weight * found) / (np.bincount(groups, weight) + 1e-300))[groups], 0
        )
        typical = expected
        for _ in range(10):
            usual = typical[groups] ** 2 + own**2
            tail = (_TAIL + found**2 / usual) / (_TAIL + shown)
            share = typical[groups] ** 2 / usual
            squares = np.bincount(groups, share**2 * found**2 / tail) + _EXPECTED_SOURCES * expected**2
            typical = np.sqrt(squares / (np.bincount(groups, share * shown) + _EXPECTED_SOURCES))
        applies = self.compared | self.published
        return applies * np.sqrt(tail * usual)[self._series], applies * typical[self._groups]

    def _from_overlap(self, values: Floats) -> Floats:
        """Counted from where each series comes nearest to most others. Only there can its offset be told."""
        count = len(self._first)
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, self._series, values)
        np.maximum.at(high, self._series, values)
        groups, middles = self._groups[self._first], self._medians(values)
        common = np.array([np.quantile(middles[groups == own], 0.5, method="lower") for own in range(groups.max() + 1)])
        return values - np.clip(common[groups], low, high)[self._series]

    def _medians(self, values: Floats) -> Floats:
        """For each series."""
        order, counts = np.lexsort((values, self._series)), np.bincount(self._series)
        return values[order][np.cumsum(counts) - (counts + 1) // 2]
