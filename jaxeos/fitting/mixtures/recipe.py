"""All that defines a fit of a mixture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from jaxeos.api.mixture import Mixture
from jaxeos.checks import check_choice
from jaxeos.data.mixture_set import QUANTITIES, SATURATED, MixtureMeasurements
from jaxeos.errors import Error
from jaxeos.fitting.mixtures.comparison import in_order_of
from jaxeos.fitting.recipe import MAX_POINTS
from jaxeos.fitting.weighting import LOSSES
from jaxeos.text.toml_file import is_number


@dataclass(frozen=True, kw_only=True, eq=False)
class MixtureRecipe:
    """The data, the starting mixture and the choices of a fit (see docs/mixture-fits.md).

    Every pair that occurs together in the data is fitted. `free` names its parameters: by default kij, or the four
    reducing parameters. `reference` is another model, whose deviations the report shows beside the fit's. The other
    fields are as in `Recipe`, but that `hold_out` says by what the points are grouped.
    """

    data: MixtureMeasurements
    mixture: Mixture
    free: Sequence[str] = ()
    objective: Literal["least-squares", "T-and-p"] = "least-squares"
    loss: Literal["cauchy", "huber", "squares"] = "cauchy"
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    max_iterations: int = 500
    validation: MixtureMeasurements | None = None
    hold_out: Literal["temperature", "composition", "source"] | None = None
    reference: Mixture | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.mixture, Mixture) or not isinstance(self.reference, Mixture | None):
            raise Error("`mixture` and `reference` must be mixtures, as jaxeos.mixture and jaxeos.cubic return them")
        object.__setattr__(self, "data", in_order_of(self.mixture, self.data))
        if self.validation is not None:
            object.__setattr__(self, "validation", in_order_of(self.mixture, self.validation))
        check_choice("objective", self.objective, ("least-squares", "T-and-p"))
        check_choice("loss", self.loss, LOSSES)
        check_choice("hold_out", self.hold_out or "source", ("temperature", "composition", "source"))
        if not isinstance(self.free, list | tuple):
            raise Error(f'`free` is a list of names, such as ["gamma_T"]; got {self.free!r:.80}')
        if type(self.max_iterations) is not int or self.max_iterations < 1:
            raise Error(f"max_iterations is a whole number, one or more; got {self.max_iterations!r}")
        if len(self.data) > MAX_POINTS:
            raise Error(f"a fit takes at most {MAX_POINTS} points; this one has {len(self.data)}")
        if self.objective == "T-and-p" and (others := [name for name in self.data.counts if name not in SATURATED]):
            raise Error(f'the objective "T-and-p" takes bubble and dew points only; move {others[0]} to `validation`')
        for quantity, value in self.uncertainty.items():
            check_choice("quantity", quantity, QUANTITIES)
            if not (is_number(value) and 0 < value < 1):
                raise Error(f"the relative uncertainty of {quantity} must lie between 0 and 1 (100 %); got {value!r}")
        for source, value in self.weights.items():
            check_choice("source", source, np.unique(self.data.points.source).tolist())
            if not (is_number(value) and value >= 0):
                raise Error(f"the weight of {source!r} must be a number, zero or more; got {value!r}")

    def point_weights(self) -> np.ndarray:
        """Each point's own weight times its source's."""
        points = self.data.points
        return points.weight * np.array([self.weights.get(source, 1.0) for source in points.source.tolist()])
