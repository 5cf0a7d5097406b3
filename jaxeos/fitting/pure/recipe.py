"""All that defines a fit. A recipe file is read into one of these; Python code makes one directly."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Literal

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.checks import check_choice, check_integer, check_number, check_type
from jaxeos.data.measurement_set import Measurements
from jaxeos.errors import ArgumentError, DataError
from jaxeos.fitting.pure.anchors import Anchor
from jaxeos.fitting.pure.constraints import Constraint
from jaxeos.fitting.pure.corresponding_states import DEFAULT_NOVELTY
from jaxeos.fitting.recipe import BaseRecipe, check_list, check_size
from jaxeos.models.ideal import IdealGas
from jaxeos.models.terms import Terms

MAX_TERMS = 80
MAX_CONSTRAINTS = 50
MAX_ANCHORS = 20
MAX_SHARED_ERRORS = 200
_FEWEST_POINTS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Recipe(BaseRecipe[Measurements]):
    """The data, the fluid's constants and the choices of a fit, in SI per kilogram (see docs/recipes.md).

    With any of `molar_mass`, `T_critical` and `rho_critical`, `start` lends only its terms. Without them it is the
    fluid itself, to be refitted or extended. A new fluid's missing constants come from its data or its `name`, or are
    estimated. `uncertainty` is relative and by quantity, for points that state none;
    `weights` are by source. None means that the choice is made from the data. `validation` is compared with the
    result, and has no influence on it. `hold_out` repeats the fit without each group of points, and predicts it.
    """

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
    fixed: Sequence[str] = ()
    phase: Literal["vapor", "liquid", "all"] | None = None
    constraints: Sequence[Constraint] = ()
    default_constraints: bool | None = None
    critical_conditions: bool | None = None
    corresponding_states: bool | None = None
    search: Literal["grow", "select", "none"] | None = None
    max_terms: int = 24
    extend: bool = False
    anchors: Sequence[Anchor] = ()
    novelty: float = DEFAULT_NOVELTY

    def __post_init__(self) -> None:
        wanted = "Measurements: use read_measurements(paths) or Measurements.of(...)"
        check_type("`data`", self.data, Measurements, wanted)
        if self.validation is not None:
            check_type("`validation`", self.validation, Measurements, wanted)
        if self.ideal is not None:
            check_type("`ideal`", self.ideal, IdealGas, "an IdealGas, such as another fluid's `.ideal`")
        for name, kind in {"terms": Terms, "fixed": str, "constraints": Constraint, "anchors": Anchor}.items():
            check_list(name, getattr(self, name), kind)
        self._check_constants()
        super().__post_init__()
        if (count := np.count_nonzero(self.point_weights())) < _FEWEST_POINTS:
            raise DataError(f"a fit needs at least {_FEWEST_POINTS} points with a weight above zero; there are {count}")
        if (self.extend or self.anchors) and not self._refits_start():
            raise ArgumentError(
                "`extend` and anchors refer to the equation of `start` itself: name it, and leave out molar_mass, "
                "T_critical and rho_critical"
            )
        if self.extend and not self.terms:
            raise ArgumentError("`extend` holds the coefficients of `start`, so it needs terms to add")
        check_number("novelty", self.novelty, least=0.01, most=10)
        check_choice("phase", self.phase, ("vapor", "liquid", "all", None))
        check_choice("search", self.search, ("grow", "select", "none", None))
        check_integer("max_terms", self.max_terms, least=1, most=MAX_TERMS)
        check_size("constraints", len(self.constraints), MAX_CONSTRAINTS)
        check_size("terms", sum(len(getattr(group, "n", [0])) for group in self.terms), MAX_TERMS)
        check_size("anchors", len(self.anchors), MAX_ANCHORS)
        check_size("shared errors", len(self.data.shared), MAX_SHARED_ERRORS)

    def _refits_start(self) -> bool:
        return self.start is not None and (self.molar_mass, self.T_critical, self.rho_critical) == (None,) * 3

    def _check_constants(self) -> None:
        plausible = {
            "molar_mass": (1e-3, 5, "kg/mol"),
            "T_critical": (1, 2e4, "K"),
            "rho_critical": (10, 2e4, "kg/m³"),
            "p_critical": (1e4, 2e9, "Pa"),
            "gas_constant": (8.3, 8.33, "J/(mol K)"),
        }
        for name, (low, high, unit) in plausible.items():
            if (value := getattr(self, name)) is not None:
                check_number(name, value, least=low, most=high, hint=f"{unit}; check its unit")
