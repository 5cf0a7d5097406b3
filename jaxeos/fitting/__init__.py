"""Fit an equation of state to measurements, and judge the result. The manual is docs/fitting.md."""

from jaxeos.data.measurements import Measurements, read_measurements
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.data.tables.mixture_reader import read_mixture_measurements
from jaxeos.fitting.acoustic import AcousticIsotherm, acoustic_isotherms, fit_square_well
from jaxeos.fitting.anchors import Anchor
from jaxeos.fitting.assessment import Assessment, check
from jaxeos.fitting.comparison import Comparison
from jaxeos.fitting.constraints import DEFAULT_CONSTRAINTS, Constraint
from jaxeos.fitting.either import compare, save_fit
from jaxeos.fitting.fitter import fit
from jaxeos.fitting.mixtures.comparison import MixtureComparison
from jaxeos.fitting.mixtures.fitter import MixtureFitResult
from jaxeos.fitting.mixtures.recipe import MixtureRecipe
from jaxeos.fitting.recipe import Recipe
from jaxeos.fitting.recipe_file import read_recipe
from jaxeos.fitting.result import FitFailed, FitResult
from jaxeos.fitting.uncertainty import standard_uncertainty
from jaxeos.formats.ancillaries import Ancillary, fit_ancillaries

__all__ = [
    "DEFAULT_CONSTRAINTS",
    "AcousticIsotherm",
    "Anchor",
    "Ancillary",
    "Assessment",
    "Comparison",
    "Constraint",
    "FitFailed",
    "FitResult",
    "Measurements",
    "MixtureComparison",
    "MixtureFitResult",
    "MixtureMeasurements",
    "MixtureRecipe",
    "Recipe",
    "acoustic_isotherms",
    "check",
    "compare",
    "fit",
    "fit_ancillaries",
    "fit_square_well",
    "read_measurements",
    "read_mixture_measurements",
    "read_recipe",
    "save_fit",
    "standard_uncertainty",
]
