"""Fit an equation of state to measurements, and judge the result. The manual is docs/fitting.md."""

from jaxeos.data.contents import Contents, Holding, list_contents
from jaxeos.data.measurements import Measurements, read_measurements
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.data.mixtures import read_mixture_measurements
from jaxeos.fitting.api import compare, fit, read_recipe
from jaxeos.fitting.mixture.comparison import MixtureComparison
from jaxeos.fitting.mixture.fit import MixtureFitResult
from jaxeos.fitting.mixture.recipe import MixtureRecipe
from jaxeos.fitting.planning.plan import MeasurementPlan, PlannedPoint, plan_measurements
from jaxeos.fitting.planning.regions import Instrument, PropertyRegion
from jaxeos.fitting.pure.acoustic import AcousticIsotherm, acoustic_isotherms, fit_square_well
from jaxeos.fitting.pure.anchors import Anchor
from jaxeos.fitting.pure.assessment import Assessment, check
from jaxeos.fitting.pure.comparison import Comparison
from jaxeos.fitting.pure.constraints import DEFAULT_CONSTRAINTS, Constraint
from jaxeos.fitting.pure.recipe import Recipe
from jaxeos.fitting.pure.result import FitResult
from jaxeos.fitting.report.files import save_fit
from jaxeos.fitting.result import FitFailed
from jaxeos.fitting.uncertainty import draws, standard_uncertainty
from jaxeos.formats.ancillaries import Ancillary, fit_ancillaries

__all__ = [
    "DEFAULT_CONSTRAINTS",
    "AcousticIsotherm",
    "Anchor",
    "Ancillary",
    "Assessment",
    "Comparison",
    "Constraint",
    "Contents",
    "FitFailed",
    "FitResult",
    "Holding",
    "Instrument",
    "MeasurementPlan",
    "Measurements",
    "MixtureComparison",
    "MixtureFitResult",
    "MixtureMeasurements",
    "MixtureRecipe",
    "PlannedPoint",
    "PropertyRegion",
    "Recipe",
    "acoustic_isotherms",
    "check",
    "compare",
    "draws",
    "fit",
    "fit_ancillaries",
    "fit_square_well",
    "list_contents",
    "plan_measurements",
    "read_measurements",
    "read_mixture_measurements",
    "read_recipe",
    "save_fit",
    "standard_uncertainty",
]
