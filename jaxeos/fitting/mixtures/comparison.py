"""How far measurements lie from a mixture's equation."""

from dataclasses import dataclass

import numpy as np

from jaxeos.api.mixture import Mixture, position
from jaxeos.arrays import Floats
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.errors import Error
from jaxeos.fitting.comparison import Statistics
from jaxeos.fitting.mixtures import predictions


@dataclass(frozen=True, eq=False)
class MixtureComparison:
    """`calculated` is in the units of the measured values, and NaN where the equation has no such state."""

    data: MixtureMeasurements
    calculated: Floats

    @property
    def deviation_percent(self) -> Floats:
        """100 (measured − calculated)/calculated."""
        return 100 * (self.data.points.value / self.calculated - 1)

    def statistics(self, *, source: str | None = None) -> dict[str, Statistics]:
        """For each quantity, over all points or those of one source."""
        rows = np.full(len(self.data), True) if source is None else self.data.points.source == source
        quantity, deviations = self.data.quantity[rows], self.deviation_percent[rows]
        return {name: Statistics.of(deviations[quantity == name]) for name in self.data.counts if name in quantity}


def in_order_of(mixture: Mixture, data: MixtureMeasurements) -> MixtureMeasurements:
    """The data with a column for each of the mixture's components. They may have been made for some of them."""
    if not isinstance(data, MixtureMeasurements):
        raise Error("a mixture needs MixtureMeasurements: use read_mixture_measurements or MixtureMeasurements.of")
    x = np.zeros((len(data), len(mixture.names)))
    for name, column in zip(data.names, data.x.T, strict=True):
        x[:, position(mixture.names, name)] += column
    return MixtureMeasurements(mixture.names, data.points, x / x.sum(axis=1, keepdims=True))


def compare_mixture(mixture: Mixture, data: MixtureMeasurements) -> MixtureComparison:
    """Calculate every measured value with `mixture`. A point of one phase is not tested for stability."""
    data = in_order_of(mixture, data)
    parts = predictions.batches(data, predictions.branches(mixture, data))
    return MixtureComparison(data, predictions.calculate(mixture, parts, len(data))[0])
