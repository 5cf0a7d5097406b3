"""What every fit returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from jaxeos.arrays import Floats, Mask
from jaxeos.data.mixture_set import points_of
from jaxeos.data.quantities import SOLUBILITY
from jaxeos.errors import Error
from jaxeos.fitting.comparison import BaseComparison
from jaxeos.fitting.uncertainty import Coefficient

OUTLIER_THRESHOLD = 4.0

Deviations = TypeVar("Deviations", bound=BaseComparison)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BaseResult(Generic[Deviations]):
    comparison: Deviations
    uncertainty: Floats
    """Each point's standard uncertainty as the fit used it: the stated one or more, or else the estimated one."""
    coefficients: tuple[Coefficient, ...]
    steps: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    failure: str = ""
    """Why the equation must not be used; empty but in the result that a `FitFailed` carries."""
    validation: Deviations | None = None
    held_out: Deviations | None = None
    """With `hold_out`: the points of each group beside a fit that did not see that group."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def normalized_deviations(self) -> Floats:
        points, calculated = points_of(self.comparison.data), self.comparison.calculated
        with np.errstate(all="ignore"):  # solubilities span decades
            by_ratio = points.value * np.log(points.value / calculated)
        return np.where(points.quantity == SOLUBILITY, by_ratio, points.value - calculated) / self.uncertainty

    @property
    def outliers(self) -> Mask:
        """The points more than four standard uncertainties from the equation. They were in the fit too."""
        return np.abs(self.normalized_deviations) > OUTLIER_THRESHOLD

    def remarks(self) -> np.ndarray:
        cases = {
            "no solution": np.isnan(self.comparison.calculated),
            "not fitted": points_of(self.comparison.data).weight == 0,
            "outlier": self.outliers,
            "other phase": getattr(self.comparison, "other_branch", False),
            "phase in doubt": getattr(self.comparison, "disputed", False),
        }
        return np.select(list(cases.values()), list(cases), "")

    def __repr__(self) -> str:
        figures = (f"{name} {own.aad_percent:.3g} %" for name, own in self.comparison.statistics().items())
        return f"{type(self).__name__}({self.name!r}, AAD: {', '.join(figures)}; {len(self.warnings)} warnings)"


class FitFailed(Error):
    """The fit did not converge, or its equation does not describe the data. `result` shows where it stopped."""

    def __init__(self, result: BaseResult) -> None:
        super().__init__(result.failure)
        self.result = result
