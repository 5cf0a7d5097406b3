"""The terms of a fluid document of ours, in the forms that both CoolProp and teqp read as we do."""

from jaxeos.bundled import Document
from jaxeos.formats.term_rows import exported_terms

# CoolProp's name for each of our types of terms, and its names for the coefficients of one of them.
TYPE_NAMES = {
    "power": "Power",
    "exponential": "Exponential",
    "double_exponential": "DoubleExponential",
    "gaussian": "Gaussian",
    "associating": "GaoB",
    "non_analytic": "NonAnalytic",
}
DOUBLE_EXPONENTIAL_KEYS = {"g": "gd", "l": "ld", "h": "gt", "m": "lt"}


def residual_groups(groups: list[Document]) -> list[Document]:
    """One group for each type, since CoolProp takes some types only once."""
    by_type: dict[str, list[dict[str, float]]] = {}
    for ours, coefficients in exported_terms(groups, "CoolProp"):
        kind, term = _residual_term(ours, coefficients)
        by_type.setdefault(kind, []).append(term)
    by_type.get("Power", []).sort(key=lambda term: term["l"] > 0)  # teqp wants the polynomial terms first
    return [_group(f"ResidualHelmholtz{kind}", terms) for kind, terms in by_type.items()]


def _residual_term(kind: str, term: dict[str, float]) -> tuple[str, dict[str, float]]:
    if kind == "double_exponential":
        term = {DOUBLE_EXPONENTIAL_KEYS.get(name, name): value for name, value in term.items()}
    return TYPE_NAMES[kind], (term | {"eta": -term["eta"]}) if kind == "associating" else term


def ideal_groups(ideal: Document, T_reducing: float) -> list[Document]:
    # CoolProp integrates a term c/T of cp0/R from T0, which adds (c/T0)(τ − 1) to α0 when T0 is the reducing T.
    added = ideal["c_inverse"] / T_reducing
    groups = [
        {"type": "IdealGasHelmholtzLead", "a1": ideal["a1"] + added, "a2": ideal["a2"] - added},
        {"type": "IdealGasHelmholtzLogTau", "a": ideal["c0"] - 1},
    ]
    if added:
        polynomial = {"c": [ideal["c_inverse"]], "t": [-1.0], "Tc": T_reducing, "T0": T_reducing}
        groups.append({"type": "IdealGasHelmholtzCP0PolyT", **polynomial})
    vibrations = list(zip(ideal["v"], ideal["theta"], ideal["b"], strict=True))
    listed = {
        "Power": [
            {"n": -c * T_reducing**t / (t * (t + 1)), "t": -t} for c, t in zip(ideal["c"], ideal["t"], strict=True)
        ],
        "PlanckEinstein": [{"n": v, "t": theta / T_reducing} for v, theta, b in vibrations if b == 1],
        "PlanckEinsteinGeneralized": [
            {"n": v, "t": -theta / T_reducing, "c": 1.0, "d": -b} for v, theta, b in vibrations if b != 1
        ],
    }
    return groups + [_group(f"IdealGasHelmholtz{kind}", terms) for kind, terms in listed.items() if terms]


def _group(kind: str, terms: list[dict[str, float]]) -> Document:
    return {"type": kind, **{name: [term[name] for term in terms] for name in terms[0]}}
