"""Read an equation of state from a REFPROP fluid file (.FLD): a Helmholtz equation, or a BWR equation as one.

NIST publishes no specification. The meaning of the columns follows the comments in the files, and the reader at
github.com/ianhbell/REFPROP-interop, with which the tests compare through teqp. A term of any other shape is refused.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from operator import methodcaller

from jaxeos.api.fluid import Fluid
from jaxeos.bundled import Document
from jaxeos.errors import Error, FileError
from jaxeos.formats.fluid_file import FORMAT, MAX_TERMS, VERSION, checked_fluid, parse_json
from jaxeos.formats.ideal_gas_sum import IdealGasSum
from jaxeos.formats.refprop import bwr
from jaxeos.formats.refprop.lines import Section, sections
from jaxeos.formats.term_rows import Term

UNKNOWN = "????"
# Starts a comment that holds, as JSON, what the format has no place for: one of these limits, or an open property.
OURS, OUR_LIMITS = "!jaxeos: ", ("p_min", "rho_molar_max", "phase")

_OTHER_FORMS = {"ECS": "an extended corresponding states model", "PRT": "a translated Peng-Robinson equation"}
_NAMED_REFERENCES = {"IIR": "IIR", "ASH": "ASHRAE", "NBP": "NBP"}
_LINES_BEFORE_REFERENCE = 8  # from the molar mass to the dipole moment; the equation states its own constants
_GERG_RATIO = 8.31451 / 8.314472  # GERG's ideal gases were fitted with an older gas constant than its equations
_T_START, _RHO_START = 300.0, 1000.0  # without a reference state, REFPROP integrates cp0 from this ideal gas


def read_fld(text: str, source: str, equation: str | None = None) -> Fluid:
    """`equation` is the code of one of the file's equations, such as "FE1"; by default that of the recommended one."""
    header, *rest = sections(text, source)
    eos = _chosen(rest, source, equation)
    name, cas, full_name, _, synonym = (header.text("the fluid's names") for _ in range(5))
    if cas.upper().endswith(".PPF") or re.search("pseudo.?pure", eos.title, re.IGNORECASE):
        raise FileError(f"{source}: this is a pseudo-pure blend; REFPROP's blends are not read, only its pure fluids")
    for _ in range(_LINES_BEFORE_REFERENCE):
        header.text("the reference state")

    T_min, T_max, p_max, _ = (eos.numbers(what, 1)[0] for what in ("T_min", "T_max", "p_max", "the highest density"))
    ideal = _ideal_section(rest, eos)
    with_reference = _reference(header, ideal)
    (molar_mass,) = eos.numbers("the molar mass", 1)
    for what in ("the triple point", "its pressure", "its density", "the boiling point", "the acentric factor"):
        eos.numbers(what, 1)
    eos.numbers("Tc, pc and rhoc", 3)
    T_reducing, rho_reducing = eos.numbers("the reducing temperature and density", 2)
    if not (T_reducing > 0 and rho_reducing > 0):
        raise eos.error("the reducing temperature and density must be positive")
    try:
        R, terms = _bwr(eos, T_reducing, rho_reducing) if eos.model == "BWR" else _helmholtz(eos)
        parts = {"residual": _grouped(terms), "ideal": _ideal(ideal, T_reducing, R)}
    except ArithmeticError:
        raise FileError(f"{source}: a coefficient or an exponent is too large to compute with") from None
    # They describe the equation that the file was written with.
    limits, open_properties = _our_entries(header) if eos.mark == "#EOS" else ({}, [])
    document = {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "aliases": [alias for alias in dict.fromkeys((full_name, synonym)) if alias not in ("", UNKNOWN, name)],
        "cas": cas if re.fullmatch(r"\d+-\d\d-\d[op]?", cas) else "",
        "description": eos.title,
        "citation": _citation(eos),
        "molar_mass": molar_mass / 1000,
        "gas_constant": R,
        "T_reducing": T_reducing,
        "rho_reducing": rho_reducing * 1000,
        "range": {"T_min": T_min, "T_max": T_max, "p_max": p_max * 1000, **limits},
        **({"open_properties": open_properties} if open_properties else {}),
        **parts,
    }
    fluid = checked_fluid(document, source)
    try:
        return with_reference(fluid)
    except Error as error:
        raise header.error(f"{error}. Check the coefficients, or name another reference state here") from None


def _chosen(found: list[Section], source: str, code: str | None) -> Section:
    equations = [own for own in found if own.mark[1:] == "EOS"]
    readable = [own.model for own in equations if own.model.startswith(("FE", "BWR"))]
    advice = f" Choose one of {', '.join(readable)} with equation= or --equation." if readable else ""
    marked = [own for own in equations if (own.mark == "#EOS" if code is None else own.model == code.upper())]
    if len(marked) != 1:
        if code is None:
            raise FileError(f"{source}: a REFPROP fluid file has one line #EOS, and this has {len(marked)}.{advice}")
        if marked:
            lines = " and ".join(str(own.line_number) for own in marked)
            raise FileError(f"{source}: the equation {code!r} is defined at lines {lines}; rename or remove one")
        raise FileError(f"{source} has no equation {code!r:.40}.{advice}")
    (eos,) = marked
    if eos.model not in readable:
        form = _OTHER_FORMS.get(eos.model, "of an unknown form")
        raise eos.error(f"the equation {eos.model!r} is {form}, and only Helmholtz and BWR equations are read.{advice}")
    return eos


def _our_entries(header: Section) -> tuple[Document, list[object]]:
    limits: Document = {}
    open_properties = []
    for text in header.starting_with(OURS):
        entry = parse_json(text, f"{header.source}, line {header.line_number}")
        if not isinstance(entry, dict) or entry.keys() - {*OUR_LIMITS, "open_property"}:
            raise header.error(f"a comment {OURS.strip()} holds {', '.join(OUR_LIMITS)} or open_property, as JSON")
        open_properties += [entry.pop("open_property")] if "open_property" in entry else []
        limits |= entry
    return limits, open_properties


def _ideal_section(found: list[Section], eos: Section) -> Section:
    """The one that the equation's next line names. A recommended section goes before a secondary one."""
    pointer = eos.text("the name of the ideal-gas model")[:3].upper()
    for mark in ("#AUX", "@AUX"):
        named = [own for own in found if (own.mark, own.model) == (mark, pointer)]
        if len(named) > 1:
            lines = " and ".join(str(own.line_number) for own in named)
            raise eos.error(f"the ideal-gas model {pointer!r} is defined at lines {lines}; rename or remove one")
        if named:
            return named[0]
    raise eos.error(f"there is no #AUX section for the ideal-gas model {pointer!r}")


def _citation(eos: Section) -> str:
    lines = [line for line in eos.remarks if not re.match("`|LITERATURE REFERENCE", line)]
    start = next((k for k, line in enumerate(lines) if line.strip("\\")), 0)
    citation = " ".join(takewhile(lambda line: line.strip("\\"), lines[start:]))
    return f"{citation} doi:{eos.doi}".strip() if eos.doi not in citation else citation


def _reference(header: Section, ideal: Section) -> Callable[[Fluid], Fluid]:
    """What gives a fluid the reference state that the header states."""
    code = header.text("the reference state")[:3].upper()
    if code in ("OT0", "OTH"):
        return partial(_referred, code == "OT0", header.numbers("the reference state's T, p, h and s", 4))
    if code == "NA":  # none: a Helmholtz form keeps its own constants
        return _from_start if ideal.model.startswith("CP") else lambda fluid: fluid
    if code not in _NAMED_REFERENCES:
        raise header.error(f"expected the reference state here (IIR, ASH, NBP, OTH, OT0 or NA), but found {code!r}")
    return methodcaller("with_reference", _NAMED_REFERENCES[code])


def _from_start(fluid: Fluid) -> Fluid:
    return fluid.with_ideal_reference(T=_T_START, p=_RHO_START * float(fluid.gas_constant) * _T_START)


def _referred(ideal: bool, state: list[float], fluid: Fluid) -> Fluid:
    """h and s are molar. A pressure of −1 stands for the saturated liquid, and −2 for the vapour."""
    T, p_kPa, h, s = state
    if ideal:
        return fluid.with_ideal_reference(T=T, p=p_kPa * 1000, h_molar=h, s_molar=s)
    zeroed = fluid.with_ideal_reference(T=T, p=1e5)
    real = zeroed.state(T=T, q=-1 - p_kPa) if p_kPa in (-1, -2) else zeroed.state(T=T, p=p_kPa * 1000)
    return fluid.with_ideal_reference(T=T, p=1e5, h_molar=h - float(real.h_molar), s_molar=s - float(real.s_molar))


def _gas_constant(eos: Section, unit: str, joules: float) -> float:
    (R,) = eos.numbers("the gas constant", 1)
    if not 8.2 < R * joules < 8.4:
        raise eos.error(f"expected the gas constant in {unit} here, but found {R:g}")
    return R


def _bwr(eos: Section, T_reducing: float, rho_reducing: float) -> tuple[float, list[Term]]:
    """The gas constant in J/(mol K), and the terms."""
    (gamma,) = eos.numbers("gamma", 1)
    if gamma <= 0:
        raise eos.error("gamma is the density in exp[−(ρ/gamma)²], in mol/L, and must be positive")
    R = _gas_constant(eos, "L bar/(mol K)", 100)
    if eos.counts(2) != [bwr.COUNT, 1]:
        raise eos.error(f"a BWR equation has {bwr.COUNT} terms of one coefficient each")
    b: list[float] = []
    while len(b) < bwr.COUNT:
        b += eos.numbers(f"coefficient {len(b) + 1} of {bwr.COUNT}", alone=True)
    if len(b) > bwr.COUNT:
        raise eos.error("there are more terms than the line of counts announces")
    eos.check_finished(columns=1)
    return 100 * R, bwr.helmholtz_terms(b, gamma, R, T_reducing, rho_reducing)


def _helmholtz(eos: Section) -> tuple[float, list[Term]]:
    R = _gas_constant(eos, "J/(mol K)", 1)
    normal, normal_columns, critical, critical_columns, gao, gao_columns = eos.counts(6)
    if not 0 < normal + critical + gao <= MAX_TERMS:
        raise eos.error(f"an equation has from 1 to {MAX_TERMS} terms; this line announces {normal + critical + gao}")
    if (
        (normal and normal_columns not in (4, 5))
        or (critical and critical_columns != 12)
        or (gao and gao_columns != 12)
    ):
        raise eos.error("jaxeos reads normal terms of 4 or 5 coefficients, and others of 12")
    terms = []
    for count, columns, interpret in ((normal, normal_columns, _normal), (critical, 12, _critical), (gao, 12, _gao)):
        for _ in range(count):
            if (term := interpret(*eos.numbers("a term", columns))) is None:
                raise eos.error("this term is of a form that jaxeos does not have")
            if any(not term[1].get(name, 0.0).is_integer() for name in "dl"):
                raise eos.error("jaxeos has only whole powers of the density")
            terms.append(term)
    eos.check_finished()
    return R, terms


def _grouped(terms: list[Term]) -> list[Document]:
    groups: dict[str, dict[str, list[float]]] = {}
    for kind, term in terms:
        for name, value in term.items():
            groups.setdefault(kind, {}).setdefault(name, []).append(value)
    return [{"type": kind, **columns} for kind, columns in groups.items()]


def _normal(*row: float) -> Term | None:
    n, t, d, l, *g = row
    term = {"n": n, "t": t, "d": d, "l": l}
    return ("exponential", term | {"g": g[0] if l else 0.0}) if g else ("power", term)


def _critical(*row: float) -> Term | None:
    """n τ^t δ^d exp[η (δ − ε)^l + β (τ − γ)^m], unless the last three columns make it a non-analytic term."""
    n, t, d, l, m, eta, beta, gamma, epsilon, *last = row
    if all(last) and (t, d, l, m) == (0, 1, 2, 2):
        return "non_analytic", {"n": n, **dict(zip(("b", "beta", "A", "C", "D", "B", "a"), row[5:], strict=True))}
    if any(last):
        return None
    term = {"n": n, "t": t, "d": d}
    if l == m == 2:
        return "gaussian", term | {"eta": -eta, "epsilon": epsilon, "beta": -beta, "gamma": gamma}
    if (eta, beta, gamma, epsilon) == (-1, -1, 0, 0) and m >= 0:  # R125
        return "double_exponential", term | {"g": float(l > 0), "l": l, "h": float(m > 0), "m": m}
    if m == 1 and l > 0 and epsilon == 0:  # methanol
        return "double_exponential", term | {"n": n * math.exp(-beta * gamma), "g": -eta, "l": l, "h": -beta, "m": m}
    return None


def _gao(*row: float) -> Term | None:
    n, t, d, l, m, eta, beta, gamma, epsilon, b, *last = row
    term = {"n": n, "t": t, "d": d, "eta": -eta, "epsilon": epsilon, "beta": beta, "gamma": gamma, "b": b}
    # Both exponents are 2 in this form. A zero can only be a column left unused.
    return ("associating", term) if {l, m} <= {0, 2} and not any(last) else None


def _ideal(section: Section, T_reducing: float, R: float) -> Document:
    if not re.fullmatch(r"CP.|PH[\dGK]|PX\d", section.model):
        raise section.error(f"the ideal-gas model {section.model!r} is not read; CPP, PH0, PHG, PHK and PX0 are")
    gas = IdealGasSum(T_reducing)
    for _ in range(0 if section.model.startswith("PX") else 4):
        section.numbers("the ideal-gas model's range", 1)
    if section.model.startswith("CP"):
        _add_heat_capacity(section, gas, R)
    else:
        _add_helmholtz_energy(section, gas)
    if section.model == "PHG":
        gas.scale(_GERG_RATIO)
    section.check_finished()
    return gas.entries


def _add_heat_capacity(section: Section, gas: IdealGasSum, R: float) -> None:
    T_unit, cp_unit = section.numbers("the reducing values of T and cp0", 2)
    powers, vibrations, cosh, sinh = section.counts(4)
    if T_unit <= 0 or (T_unit != 1 and vibrations + cosh + sinh):
        raise section.error("exponential and hyperbolic terms are read only with a reducing temperature of 1")
    gas.log_tau(-1)  # cv0 = cp0 − R
    for _ in range(powers):
        c, t = section.numbers("a polynomial term", 2)
        gas.cp0_power(c * cp_unit / R / T_unit**t, t, gas.T_reducing, gas.T_reducing)
    for _ in range(vibrations):
        v, theta = section.numbers("an exponential term", 2)
        gas.vibration(v * cp_unit / R, _rate(section, theta / gas.T_reducing), 1.0)
    for sign, count in ((-1.0, cosh), (1.0, sinh)):
        for _ in range(count):
            c, t, theta, inner, outer = section.numbers("a hyperbolic term", 5)
            if (t, inner, outer) != (-2, -1, -2):
                raise section.error("hyperbolic terms are read only in the form c/[T cosh(θ/T)]², or with sinh")
            rate = _rate(section, 2 * theta / gas.T_reducing)
            gas.vibration(sign * c * cp_unit / R / theta**2, rate, sign)


def _add_helmholtz_energy(section: Section, gas: IdealGasSum) -> None:
    logarithms, powers, vibrations, cosh, sinh = section.counts(5)
    for _ in range(logarithms):
        gas.log_tau(math.prod(section.numbers("a logarithmic term", 2)))
    for _ in range(powers):
        gas.tau_power(*section.numbers("a power term", 2))
    in_kelvin = section.model.startswith("PX")
    if in_kelvin and cosh + sinh:
        raise section.error("hyperbolic terms are not read in a PX0 model")
    for count, factor, b in ((vibrations, 1, 1.0), (cosh, 2, -1.0), (sinh, 2, 1.0)):
        for _ in range(count):
            n, rate = section.numbers("an exponential or hyperbolic term", 2)
            gas.vibration(n, _rate(section, factor * rate / (gas.T_reducing if in_kelvin else 1)), b)
            if factor == 2:  # ln sinh x = ln(1 − e^−2x) + x − ln 2, and ln cosh x likewise
                gas.linear(-n * math.log(2), n * abs(rate))


def _rate(section: Section, rate: float) -> float:
    """The heat capacity of these terms does not depend on the sign of their temperature."""
    if rate == 0:
        raise section.error("this term's characteristic temperature is zero")
    return abs(rate)
