"""The correlations that come with jaxeos, and which of them suit an equation."""

import json
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from jaxeos import bundled
from jaxeos._jax.tracing import is_traced
from jaxeos.bundled import Document
from jaxeos.models.cubic import kind_of
from jaxeos.models.equation import Equation, Limits
from jaxeos.models.melting import MeltingLine
from jaxeos.models.pcsaft.terms import PCSAFTTerms
from jaxeos.models.terms import FunctionTerm
from jaxeos.transport.correlation import TRANSPORT, Correlation, Correlations
from jaxeos.transport.scaling import scaling, surface_tension

SCALINGS_FILE = bundled.DATA_FOLDER / "transport" / "scalings.json"

_TOLERANCES = {"molar_mass": 0.002, "T_reducing": 0.02, "rho_reducing": 0.1}


class Identity(NamedTuple):
    """The substance's name in the tables, or "". Its equation is "accurate", a kind of cubic, or of unknown worth."""

    substance: str
    kind: str


@cache
def scalings() -> Document:
    return json.loads(SCALINGS_FILE.read_bytes())


def identity_of(equation: Equation, *labels: str) -> Identity:
    """By the first label that is known with the equation's molar mass."""
    for label in filter(None, labels):
        name = bundled.name_of(label) or scalings()["names"].get(label.casefold(), "")
        if (known := scalings()["fluids"].get(name)) and _is_near(equation, known, "molar_mass"):
            kind = _kind(equation)
            is_elsewhere = kind == "accurate" and not _is_near(equation, known, "T_reducing", "rho_reducing")
            return Identity(name, "unknown" if is_elsewhere else kind)
    return Identity("", "unknown")


def carried_over(correlations: Correlations, old: Equation, new: Equation) -> Correlations:
    """Those that still hold for a changed equation: none for another substance, and on another kind only one's own."""
    constants = {name: getattr(old, name) for name in _TOLERANCES}
    if not _is_near(new, constants, "molar_mass", "T_reducing"):
        return Correlations()
    if _kind(new) == _kind(old) and _is_near(new, constants, "rho_reducing"):
        return correlations
    stale = [name for name in TRANSPORT if (own := getattr(correlations, name)) and own.method != "custom"]
    return replace(correlations, **dict.fromkeys(stale))


def _kind(equation: Equation) -> str:
    is_rough = any(isinstance(own, FunctionTerm | PCSAFTTerms) for own in equation.residual)
    return kind_of(equation) or ("unknown" if is_rough or not equation.residual else "accurate")


def _is_near(equation: Equation, constants: Document, *names: str) -> bool:
    """Traced constants are taken on trust."""
    pairs = {name: (getattr(equation, name), constants[name]) for name in names}
    return all(is_traced(own) or abs(float(own[0]) / float(own[1]) - 1) <= _TOLERANCES[n] for n, own in pairs.items())


def looked_up(name: str, identity: Identity, method: str | None = None) -> Correlation | None:
    """By default the best that suits the equation: a reference correlation needs the true density."""
    suits = method == "reference" or (method is None and (identity.kind == "accurate" or name == "surface_tension"))
    if suits and name in bundled.documents().get(identity.substance, {}):
        return _reference(name, identity.substance)
    if method in (None, "scaling") and identity.substance and (method is None or name != "surface_tension"):
        return _listed(name, identity)
    return None


@cache
def melting_line(substance: str) -> MeltingLine | None:
    entry = bundled.documents().get(substance, {}).get("melting")
    return entry and MeltingLine.from_document(entry)


@cache
def _reference(name: str, substance: str) -> Correlation:
    return Correlation.from_document(bundled.documents()[substance][name])


@cache
def _listed(name: str, identity: Identity) -> Correlation | None:
    if not (entry := scalings()["fluids"][identity.substance].get(name)):
        return None
    own = entry.get(identity.kind) or entry["accurate"]
    labels = scalings()["origins"][name][own["origin"]] | {
        "uncertainty": None if identity.kind not in entry and name != "surface_tension" else own["uncertainty"]
    }
    if name == "surface_tension":
        return surface_tension(own["Tc"], own["a"], own["n"], **labels)
    dilute = entry["dilute"]
    limits = Limits(T_min=own.get("T_min", dilute["T_low"]), T_max=dilute["T_high"])
    return scaling(name, dilute, own["n"], entry.get("critical", {}), limits=limits, entropy_max=own["s_max"], **labels)
