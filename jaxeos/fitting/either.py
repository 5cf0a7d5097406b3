"""The calls that take a pure fluid or a mixture alike."""

from os import PathLike
from typing import Any

from jaxeos.api.fluid import Fluid
from jaxeos.api.mixture import Mixture
from jaxeos.data.measurement_set import Measurements
from jaxeos.data.mixture_set import MixtureMeasurements
from jaxeos.errors import Error
from jaxeos.fitting import comparison
from jaxeos.fitting.mixtures import report
from jaxeos.fitting.mixtures.comparison import compare_mixture
from jaxeos.fitting.mixtures.fitter import MixtureFitResult
from jaxeos.fitting.report import pages
from jaxeos.fitting.result import FitResult


def compare(fluid: Fluid | Mixture, data: Measurements | MixtureMeasurements) -> Any:
    """Calculate every measured value with a fluid or a mixture, as a `Comparison` or a `MixtureComparison`."""
    if isinstance(fluid, Mixture):
        return compare_mixture(fluid, data)  # type: ignore[arg-type]
    if isinstance(data, MixtureMeasurements):
        raise Error(f"these measurements are of a mixture, and {fluid.name} is a pure fluid")
    return comparison.compare(fluid, data)


def save_fit(result: FitResult | MixtureFitResult, directory: str | PathLike[str]) -> None:
    """Write fluid.json or mixture.json, report.html and deviations.csv: all three, or none."""
    if result.failure:
        raise Error(f"not saved, because {result.failure}")
    if isinstance(result, MixtureFitResult):
        report.save_mixture_fit(result, directory)
    else:
        pages.save_fit(result, directory)


def fit_page(result: Any) -> str:
    return report.fit_page(result) if isinstance(result, MixtureFitResult) else pages.fit_page(result)
