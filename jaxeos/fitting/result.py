"""What a fit returns."""

from dataclasses import dataclass, field

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats, Mask
from jaxeos.errors import Error
from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.search import SearchStep
from jaxeos.fitting.shapes import Verdict
from jaxeos.fitting.shared_errors import SharedError
from jaxeos.fitting.uncertainty import Coefficient
from jaxeos.fitting.weighting import OUTLIER_THRESHOLD


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """The fitted fluid, which carries its range and covariance, and the evidence for it."""

    fluid: Fluid
    comparison: Comparison
    uncertainty: Floats
    """Each point's standard uncertainty as the fit used it: the stated one or more, or else the estimated one."""
    coefficients: tuple[Coefficient, ...]
    property_uncertainty: dict[str, tuple[float, float]]
    """The median and the largest standard uncertainty in % of rho, w, cp and cv, over the states of the data."""
    constraints: tuple[Verdict, ...]
    search: tuple[SearchStep, ...]
    steps: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    failure: str = ""
    """Why the equation must not be used; empty but in the result that a `FitFailed` carries."""
    shared_errors: tuple[SharedError, ...] = ()
    corrections: Floats | float = 0.0
    """What the shared errors, as the fit finds them, add to each measured value. `uncertainty` is then without them."""
    validation: Comparison | None = None
    validation_uncertainty: Floats | None = None
    """The equation's standard uncertainty at each point of `validation`."""
    held_out: Comparison | None = None
    """With `hold_out`: the points of each source beside a fit that did not see that source."""
    changes: dict[str, Floats] = field(default_factory=dict)
    """For a fit of `start` itself: by how many % rho, w, cp and cv have moved, at each point of the data."""

    @property
    def normalized_deviations(self) -> Floats:
        return (self.comparison.data.value + self.corrections - self.comparison.calculated) / self.uncertainty

    @property
    def outliers(self) -> Mask:
        """The points more than four standard uncertainties from the equation. They were in the fit too."""
        return np.abs(self.normalized_deviations) > OUTLIER_THRESHOLD

    def __repr__(self) -> str:
        figures = (f"{name} {own.aad_percent:.3g} %" for name, own in self.comparison.statistics().items())
        return f"FitResult({self.fluid.name!r}, AAD: {', '.join(figures)}; {len(self.warnings)} warnings)"


class FitFailed(Error):
    """The fit did not converge, or its equation does not describe the data. `result` shows where it stopped."""

    def __init__(self, result: FitResult) -> None:
        super().__init__(result.failure)
        self.result = result
