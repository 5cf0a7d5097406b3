"""The terms of a fluid document of ours, in the forms that both CoolProp and teqp read as we do."""

import math
from typing import Any

from jaxeos.errors import Error

Group = dict[str, Any]
_NOT_IN_COOLPROP = {"square_well": "square-well virial", "cubic": "cubic", "neural": "neural"}


def residual_groups(groups: list[Group]) -> list[Group]:
    """One group for each type, since CoolProp takes some types only once."""
    by_type: dict[str, list[dict[str, float]]] = {}
    for group in groups:
        if lacking := _NOT_IN_COOLPROP.get(group["type"]):
            raise Error(f"CoolProp has no {lacking} terms")
        names = [name for name in group if name != "type"]
        for values in zip(*(group[name] for name in names), strict=True):
            kind, term = _residual_term(group["type"], dict(zip(names, values, strict=True)))
            by_type.setdefault(kind, []).append(term)
    by_type.get("Power", []).sort(key=lambda term: term["l"] > 0)  # teqp wants the polynomial terms first
    return [_group(f"ResidualHelmholtz{kind}", terms) for kind, terms in by_type.items()]


def _residual_term(kind: str, term: dict[str, float]) -> tuple[str, dict[str, float]]:
    # Where an exponent is zero, CoolProp leaves the exponential out and teqp does not: its value goes into n.
    for factor, exponent in (("g", "l"), ("h", "m")):
        if factor in term and term[exponent] == 0:
            term |= {"n": term["n"] * math.exp(-term[factor]), factor: 0.0}
    match kind:
        case "double_exponential":
            renamed = {"g": "gd", "l": "ld", "h": "gt", "m": "lt"}
            return "DoubleExponential", {renamed.get(name, name): value for name, value in term.items()}
        case "associating":
            return "GaoB", term | {"eta": -term["eta"]}
    return kind.title().replace("_", ""), term


def ideal_groups(ideal: Group, T_reducing: float) -> list[Group]:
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


def _group(kind: str, terms: list[dict[str, float]]) -> Group:
    return {"type": kind, **{name: [term[name] for term in terms] for name in terms[0]}}
