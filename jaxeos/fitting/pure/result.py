"""What a pure fluid's fit returns."""

from dataclasses import dataclass, field

from jaxeos.api.fluid import Fluid
from jaxeos.arrays import Floats
from jaxeos.fitting.pure.comparison import Comparison
from jaxeos.fitting.pure.constraint_grid import ConstraintCheck
from jaxeos.fitting.pure.estimate import SearchStep
from jaxeos.fitting.pure.fluid_constants import Constant
from jaxeos.fitting.pure.shared_errors import SharedError
from jaxeos.fitting.result import BaseResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult(BaseResult[Comparison]):
    """The fitted fluid, which carries its range and covariance, and the evidence for it."""

    fluid: Fluid
    property_uncertainty: dict[str, tuple[float, float]]
    """The median and the largest standard uncertainty in % of rho, w, cp and cv, over the states of the data."""
    constraints: tuple[ConstraintCheck, ...]
    search: tuple[SearchStep, ...]
    shared_errors: tuple[SharedError, ...] = ()
    corrections: Floats | float = 0.0
    """What the shared errors and those of the sources add to each measured value. `uncertainty` is without them."""
    validation_uncertainty: Floats | None = None
    """The equation's standard uncertainty at each point of `validation`."""
    changes: dict[str, Floats] = field(default_factory=dict)
    """For a fit of `start` itself: by how many % rho, w, cp and cv have moved, at each point of the data."""
    constants: dict[str, Constant] = field(default_factory=dict)
    """A new fluid's `molar_mass` and critical constants, each with its `value`, `origin` and relative `spread`."""
    between_sources: dict[str, float] = field(default_factory=dict)
    """By quantity, in %: the standard error that a source typically has beyond the one that it states."""
    in_range: tuple[ConstraintCheck, ...] = ()
    """Whether the equation is sound in its stated range, as `check` finds it."""

    @property
    def name(self) -> str:
        return self.fluid.name

    @property
    def normalized_deviations(self) -> Floats:
        return super().normalized_deviations + self.corrections / self.uncertainty
