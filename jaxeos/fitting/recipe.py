"""All that defines a fit. A recipe file is read into one of these; Python code makes one directly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Literal

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.checks import check_choice
from jaxeos.data.measurement_set import QUANTITIES, Measurements
from jaxeos.errors import Error
from jaxeos.fitting.anchors import Anchor
from jaxeos.fitting.constraints import Constraint
from jaxeos.fitting.similarity import DEFAULT_NOVELTY
from jaxeos.fitting.weighting import LOSSES
from jaxeos.models.ideal import IdealGas
from jaxeos.models.terms import Terms
from jaxeos.text.toml_file import is_number

MAX_POINTS = 100_000
MAX_TERMS = 80
MAX_FREE = 500
MAX_CONSTRAINTS = 50
MAX_ANCHORS = 20
MAX_SHARED_ERRORS = 200
MAX_HELD_OUT = 100
_FEWEST_POINTS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Recipe:
    """The data, the fluid's constants and the choices of a fit, in SI per kilogram (see docs/recipes.md).

    With `molar_mass`, `T_critical` and `rho_critical`, `start` lends only its terms. Without them it is the fluid
    itself, to be refitted or extended. `uncertainty` is relative and by quantity, for points that state none;
    `weights` are by source. None means that the choice is made from the data. `validation` is compared with the
    result, and has no influence on it. `hold_out` repeats the fit without each source in turn, and predicts that one.
    """

    data: Measurements
    name: str | None = None
    molar_mass: float | None = None
    T_critical: float | None = None
    rho_critical: float | None = None
    p_critical: float | None = None
    gas_constant: float | None = None
    citation: str = ""
    start: str | PathLike[str] | Fluid | None = None
    terms: Sequence[Terms] = ()
    ideal: IdealGas | None = None
    free: Sequence[str] = ()
    fixed: Sequence[str] = ()
    phase: Literal["vapor", "liquid", "all"] | None = None
    constraints: Sequence[Constraint] = ()
    default_constraints: bool | None = None
    critical_conditions: bool | None = None
    corresponding_states: bool | None = None
    loss: Literal["cauchy", "huber", "squares"] = "cauchy"
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    search: Literal["grow", "select", "none"] | None = None
    max_terms: int = 24
    max_iterations: int = 3000
    extend: bool = False
    anchors: Sequence[Anchor] = ()
    validation: Measurements | None = None
    hold_out: bool = False
    novelty: float = DEFAULT_NOVELTY

    def __post_init__(self) -> None:
        self._check_types()
        self._check_constants()
        self._check_weights()
        if (self.extend or self.anchors) and self.molar_mass is not None:
            raise Error(
                "`extend` and anchors refer to the equation of `start` itself: name it, and leave out molar_mass, "
                "T_critical and rho_critical"
            )
        if self.extend and not self.terms:
            raise Error("`extend` holds the coefficients of `start`, so it needs terms to add")
        if not (is_number(self.novelty) and 0.01 <= self.novelty <= 10):
            raise Error(f"novelty is a number from 0.01 to 10; got {self.novelty!r:.80}")
        check_choice("loss", self.loss, LOSSES)
        check_choice("phase", self.phase or "all", ("vapor", "liquid", "all"))
        check_choice("search", self.search or "none", ("grow", "select", "none"))
        for name, most in (("max_terms", MAX_TERMS), ("max_iterations", 10**6)):
            if type(value := getattr(self, name)) is not int or not 1 <= value <= most:
                raise Error(f"{name} is a whole number from 1 to {most}; got {value!r}")
        sizes = [("points", len(self.data), MAX_POINTS), ("constraints", len(self.constraints), MAX_CONSTRAINTS)]
        sizes.append(("terms", sum(len(getattr(group, "n", [0])) for group in self.terms), MAX_TERMS))
        sizes.append(("anchors", len(self.anchors), MAX_ANCHORS))
        sizes.append(("shared errors", len(self.data.shared), MAX_SHARED_ERRORS))
        if self.hold_out:
            if not (sources := self.replaceable_sources()):
                raise Error("`hold_out` needs a quantity with two or more sources; name them in a column `source`")
            sizes.append(("sources to hold out", len(sources), MAX_HELD_OUT))
        for name, count, most in sizes:
            if count > most:
                raise Error(f"a fit takes at most {most} {name}; this one has {count}")

    def _check_types(self) -> None:
        for name, allowed in (("data", Measurements), ("validation", Measurements | None)):
            if not isinstance(getattr(self, name), allowed):
                raise Error(f"`{name}` must be Measurements: use read_measurements(paths) or Measurements.of(...)")
        lists = {"terms": Terms, "free": str, "fixed": str, "constraints": Constraint, "anchors": Anchor}
        for name, kind in lists.items():
            items = getattr(self, name)
            if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
                raise Error(f"`{name}` must be a list of {kind.__name__}; got {items!r:.80}")
        if not isinstance(self.ideal, IdealGas | None):
            raise Error("`ideal` must be an IdealGas, such as another fluid's `.ideal`")

    def _check_constants(self) -> None:
        required = ("molar_mass", "T_critical", "rho_critical")
        missing = [name for name in required if getattr(self, name) is None]
        if missing and (len(missing) < len(required) or self.start is None):
            raise Error(f"the fluid needs {' and '.join(missing)}; only a fit of `start` itself leaves out all three")
        plausible = {
            "molar_mass": (1e-3, 5, "kg/mol"),
            "T_critical": (1, 2e4, "K"),
            "rho_critical": (10, 2e4, "kg/m³"),
            "p_critical": (1e4, 2e9, "Pa"),
            "gas_constant": (8.3, 8.33, "J/(mol K)"),
        }
        for name, (low, high, unit) in plausible.items():
            if (value := getattr(self, name)) is not None and not (is_number(value) and low <= value <= high):
                raise Error(
                    f"{name} is {value!r} {unit}, and no fluid's lies outside {low:g} to {high:g}; check its unit"
                )

    def _check_weights(self) -> None:
        for quantity, value in self.uncertainty.items():
            check_choice("quantity", quantity, QUANTITIES)
            if not (is_number(value) and 0 < value < 1):
                raise Error(f"the relative uncertainty of {quantity} must lie between 0 and 1 (100 %); got {value!r}")
        for source, value in self.weights.items():
            check_choice("source", source, np.unique(self.data.source).tolist())
            if not (is_number(value) and value >= 0):
                raise Error(f"the weight of {source!r} must be a number, zero or more; got {value!r}")
        if (count := np.count_nonzero(self.point_weights())) < _FEWEST_POINTS:
            raise Error(f"a fit needs at least {_FEWEST_POINTS} points with a weight above zero; there are {count}")

    def replaceable_sources(self) -> list[str]:
        """The fitted sources whose every quantity was measured by another source too."""
        data = self.data[self.point_weights() > 0]
        alone = [own[0] for name in data.counts if len(own := np.unique(data.source[data.quantity == name])) == 1]
        return [source for source in dict.fromkeys(data.source.tolist()) if source not in alone]

    def point_weights(self) -> np.ndarray:
        """Each point's own weight times its source's."""
        return self.data.weight * np.array([self.weights.get(source, 1.0) for source in self.data.source.tolist()])
