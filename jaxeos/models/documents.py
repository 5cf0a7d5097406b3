"""An equation from the entries of a fluid file."""

from collections.abc import Iterable, Mapping

from jaxeos.bundled import Document
from jaxeos.models import terms
from jaxeos.models.blend import BlendLines, PressureLine
from jaxeos.models.cubic import CubicTerms
from jaxeos.models.ideal import IdealGas, UnknownIdealGas
from jaxeos.models.neural import NeuralTerms
from jaxeos.models.pcsaft.terms import PCSAFTTerms
from jaxeos.models.virial import SquareWellVirial

CONSTANTS = ("molar_mass", "gas_constant", "T_reducing", "rho_reducing")
TERM_TYPES: dict[str, type[terms.Terms]] = {
    "power": terms.PowerTerms,
    "exponential": terms.ExponentialTerms,
    "double_exponential": terms.DoubleExponentialTerms,
    "gaussian": terms.GaussianTerms,
    "associating": terms.AssociatingTerms,
    "non_analytic": terms.NonAnalyticTerms,
    "square_well": SquareWellVirial,
    "cubic": CubicTerms,
    "neural": NeuralTerms,
    "pcsaft": PCSAFTTerms,
}


def equation_arguments(document: Document) -> Document:
    """Those of `Equation`, which `Fluid` takes too."""
    blend = document.get("blend")
    return {
        **{name: document[name] for name in CONSTANTS},
        "ideal": UnknownIdealGas() if document["ideal"] is None else IdealGas(**document["ideal"]),
        "residual": tuple(terms_from(document["residual"], TERM_TYPES)),
        "blend": blend and BlendLines(PressureLine(**blend["bubble"]), PressureLine(**blend["dew"])),
    }


def terms_from(groups: Iterable[Document], types: Mapping[str, type[terms.Terms]]) -> list[terms.Terms]:
    return [types[own["type"]](**{key: value for key, value in own.items() if key != "type"}) for own in groups]
