"""Turn a fluid in CoolProp's JSON format into a document of ours.

An entry that may change the equation is never passed over: one that is not known here is refused, unless it is text.
"""

import math
import re
import warnings
from collections.abc import Iterator

from jaxeos.bundled import Document
from jaxeos.checks import check_number
from jaxeos.errors import FileError, within
from jaxeos.formats.coolprop.correlations import read_correlations
from jaxeos.formats.coolprop.terms import DOUBLE_EXPONENTIAL_KEYS, TYPE_NAMES
from jaxeos.formats.fluid_file import FORMAT, VERSION
from jaxeos.formats.ideal_gas_sum import IdealGasSum
from jaxeos.formats.term_rows import EXPONENTIALS

RANGE_KEY = "jaxeos_range"  # for what CoolProp has no place for: p_min, a highest density, one phase alone

_UNITS = {"molar_mass_units": "kg/mol", "p_max_units": "Pa", "rhomolar_units": "mol/m^3"}
_UNITS |= {"gas_constant_units": "J/mol/K"} | {f"{name}_units": "K" for name in ("T", "T_max", "Tcrit", "Tc", "T0")}
_EQUATION_KEYS = (
    f"alphar alpha0 alpha0_prefactor gas_constant molar_mass pseudo_pure STATES Ttriple T_max p_max {RANGE_KEY} "
    "acentric SUPERANCILLARY critical_region_splines BibTeX_EOS BibTeX_CP0"
)
# Some of CoolProp's own files give the ideal-gas terms an R or a T0 that it does not read.
_TERM_KEYS = {
    "ResidualHelmholtzPower": "n t d l",
    "ResidualHelmholtzExponential": "n t d l g",
    "ResidualHelmholtzGaussian": "n t d eta epsilon beta gamma",
    "ResidualHelmholtzNonAnalytic": "n a b beta A B C D",
    "ResidualHelmholtzLemmon2005": "n t d l m",
    "ResidualHelmholtzDoubleExponential": "n t d gd ld gt lt",
    "ResidualHelmholtzGaoB": "n t d eta epsilon beta gamma b",
    "IdealGasHelmholtzLead": "a1 a2",
    "IdealGasHelmholtzEnthalpyEntropyOffset": "a1 a2",
    "IdealGasHelmholtzLogTau": "a",
    "IdealGasHelmholtzPower": "n t",
    "IdealGasHelmholtzPlanckEinstein": "n t",
    "IdealGasHelmholtzPlanckEinsteinFunctionT": "n v Tcrit R T0",
    "IdealGasHelmholtzPlanckEinsteinGeneralized": "n t c d",
    "IdealGasHelmholtzCP0Constant": "cp_over_R Tc T0 R",
    "IdealGasHelmholtzCP0PolyT": "c t Tc T0 R",
    "IdealGasHelmholtzCP0AlyLee": "c Tc T0 R",
}
_OUR_TYPES = {theirs: ours for ours, theirs in TYPE_NAMES.items()} | {"Lemmon2005": "double_exponential"}
_OUR_KEYS = {theirs: ours for ours, theirs in DOUBLE_EXPONENTIAL_KEYS.items()}
_CAS_NUMBER = re.compile(r"\d+-\d\d-\d")


def is_coolprop(document: object) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and "EOS" in first


def convert(document: Document | list[Document], source: str, *, equation: int = 0) -> Document:
    """`equation` picks among the file's equations; CoolProp itself uses the first."""
    if isinstance(document, list):
        if len(document) > 1:
            raise FileError(f"{source} holds {len(document)} fluids; save the one you want in a file of its own")
        (document,) = document
    try:
        with within(source, FileError):
            converted = _convert(document, document["EOS"][equation])
    except KeyError as error:
        raise FileError(f"{source}: this CoolProp fluid lacks the entry {error}") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise FileError(f"{source}: a malformed CoolProp entry, such as a number in quotes ({error})") from None
    if (factor := document["EOS"][equation].get("alpha0_prefactor", 1)) != 1:
        warnings.warn(
            f"{source}: alpha0_prefactor multiplies the ideal part except ln δ. CoolProp multiplies that too, which "
            f"contradicts its own pressure, so its entropy differs from ours by {1 - factor:.3g} R ln δ",
            stacklevel=2,
        )
    return converted | read_correlations(document, document["EOS"][equation], source)


def _convert(fluid: Document, eos: Document) -> Document:
    info, reducing = fluid["INFO"], eos["STATES"]["reducing"]
    _check_entries(eos)
    # CoolProp's lower limit is its coldest saturated state, which for some fluids is well above the triple point.
    T_min = eos["STATES"].get("sat_min_liquid", {}).get("T") or eos["Ttriple"]
    limits = {"T_min": T_min, "T_max": eos["T_max"], "p_max": eos["p_max"]} | eos.get(RANGE_KEY, {})
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": info["NAME"],
        "aliases": info.get("ALIASES", []),
        "cas": info["CAS"] if _CAS_NUMBER.match(info.get("CAS", "")) else "",
        "citation": eos.get("BibTeX_EOS", ""),
        "molar_mass": eos["molar_mass"],
        "gas_constant": eos["gas_constant"],
        "T_reducing": reducing["T"],
        "rho_reducing": reducing["rhomolar"],
        "range": limits,
        "ideal": _ideal(eos["alpha0"], reducing["T"], eos.get("alpha0_prefactor", 1)),
        "residual": [_residual(group) for group in eos["alphar"] if group.get("n", True)],
    }
    if eos.get("pseudo_pure"):
        lines = fluid["ANCILLARIES"]
        document["blend"] = {"bubble": _pressure_line(lines["pL"]), "dew": _pressure_line(lines["pV"])}
    return document


def _check_entries(eos: Document) -> None:
    groups = [*eos["alphar"], *eos["alpha0"]]
    for entries in (eos, eos["STATES"]["reducing"], *groups):
        for key, unit in _UNITS.items():
            if entries.get(key, unit) != unit:
                raise FileError(f"{key} is {entries[key]!r}, but CoolProp reads the number as {unit}; convert it")
    _refuse_unknown(eos, _EQUATION_KEYS, "its equation")
    for group in groups:
        if group["type"] not in _TERM_KEYS:
            raise FileError(f"terms of type {group['type']} are not supported")
        _refuse_unknown(group, _TERM_KEYS[group["type"]], f"its group {group['type']}")
    if [group["type"] for group in groups].count("ResidualHelmholtzGaoB") > 1:
        raise FileError("of several ResidualHelmholtzGaoB groups CoolProp keeps only the last; join them")
    if any(group.get("reference") == "DEF" for group in [g for g in groups if g["type"].endswith("Offset")][1:]):
        raise FileError('in CoolProp a further offset with the reference "DEF" cancels those before it; remove them')
    if eos.get("pseudo_pure", False) not in (True, False):
        raise FileError(f"pseudo_pure must be true or false, without quotes; got {eos['pseudo_pure']!r}")


def _refuse_unknown(entries: Document, known: str, place: str) -> None:
    for key, value in entries.items():
        if not (key in known.split() or key.startswith("_") or isinstance(value, str | None)):
            raise FileError(
                f"{place} has the entry {key!r}, which jaxeos does not know and which may change the equation; "
                f"if it is only a note, rename it to {'_' + key!r}"
            )


def _pressure_line(line: Document) -> Document:
    if line.get("type") in ("rhoLnoexp", "rational_polynomial"):  # CoolProp reads any other type as an exponential
        raise FileError(f"its bubble or dew line is of type {line['type']}, a form that jaxeos does not have")
    if not line["using_tau_r"]:
        raise FileError("its bubble or dew line lacks the factor Tc/T, a form that jaxeos does not have")
    return {"T_end": line["T_r"], "p_end": line["reducing_value"], "n": line["n"], "t": line["t"]}


def _residual(group: Document) -> Document:
    kind = group["type"].removeprefix("ResidualHelmholtz")
    if kind not in _OUR_TYPES:
        raise FileError(f"residual terms of type {group['type']} are not supported")
    terms = {_OUR_KEYS.get(key, key): group[key] for key in _TERM_KEYS[group["type"]].split()}
    for factor, exponent in EXPONENTIALS.items():
        if kind == "Lemmon2005":
            terms[factor] = [1.0] * len(terms[exponent])
        if factor in terms:  # CoolProp leaves an exponential out where its exponent is zero
            terms[factor] = [own if power else 0.0 for own, power in zip(terms[factor], terms[exponent], strict=True)]
    if kind == "GaoB":
        terms["eta"] = [-eta for eta in terms["eta"]]
    return {"type": _OUR_TYPES[kind], **terms}


def _ideal(groups: list[Document], T_reducing: float, factor: float) -> Document:
    check_number("alpha0_prefactor", factor, above=0)
    if [group["type"] for group in groups].count("IdealGasHelmholtzLead") != 1:
        raise FileError("the ideal part must have exactly one IdealGasHelmholtzLead term")
    gas = IdealGasSum(T_reducing)
    for group in groups:
        _add_ideal(gas, group)
    gas.scale(factor)
    return gas.entries


def _add_ideal(gas: IdealGasSum, group: Document) -> None:
    def rows(names: str) -> Iterator[tuple[float, ...]]:
        return zip(*(group[name] for name in names.split()), strict=True)

    match group["type"].removeprefix("IdealGasHelmholtz"):
        case "Lead" | "EnthalpyEntropyOffset":
            gas.linear(group["a1"], group["a2"])
        case "LogTau":
            gas.log_tau(group["a"])
        case "Power":
            for n, t in rows("n t"):
                gas.tau_power(n, t)
        case "PlanckEinstein":
            for n, t in rows("n t"):
                gas.vibration(n, t, 1.0)
        case "PlanckEinsteinFunctionT":
            for n, v in rows("n v"):
                gas.vibration(n, v / group["Tcrit"], 1.0)
        case "PlanckEinsteinGeneralized":
            for n, t, c, d in rows("n t c d"):  # n ln(c + d exp(tτ)), with its larger part taken out
                outer, inner = (d, c) if t > 0 else (c, d)
                gas.linear(n * math.log(outer), n * max(t, 0))
                gas.vibration(n, abs(t), -inner / outer)
        case "CP0Constant":
            gas.cp0_power(group["cp_over_R"], 0, group["Tc"], group["T0"])
        case "CP0PolyT":
            for c, t in rows("c t"):
                gas.cp0_power(c, t, group["Tc"], group["T0"])
        case "CP0AlyLee":
            constant, sinh, sinh_theta, cosh, cosh_theta = group["c"]
            gas.cp0_power(constant, 0, group["Tc"], group["T0"])
            gas.vibration(sinh, 2 * sinh_theta / group["Tc"], 1.0)
            gas.vibration(-cosh, 2 * cosh_theta / group["Tc"], -1.0)
        case _:
            raise FileError(f"ideal-gas terms of type {group['type']} are not supported")
