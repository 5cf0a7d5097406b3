"""Write a fluid as a REFPROP fluid file (.FLD), in the layout of version 10, which teqp reads too."""

import json
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from os import PathLike

import numpy as np

from jaxeos.api.fluid import Fluid
from jaxeos.bundled import Document
from jaxeos.errors import ArgumentError, NoSolutionError, within
from jaxeos.formats.batches import many_states
from jaxeos.formats.landmarks import NO_PRESSURE_LIMIT, Landmarks, exportable, landmarks
from jaxeos.formats.refprop.reader import OUR_LIMITS, OURS, UNKNOWN
from jaxeos.formats.term_rows import exported_terms
from jaxeos.models.open_properties import describe
from jaxeos.properties.point import evaluate
from jaxeos.text.output import one_line, write_file
from jaxeos.text.unit_syntax import ATMOSPHERE

_T_REFERENCE = 298.15
_MOST_IDEAL_TERMS = 20  # the size of REFPROP's arrays
_RULE = "`" * 79
_ANCILLARIES = {
    "p_sat": ("#PS", "PS5", "Vapor pressure", "P=Pc*EXP[SUM(Ni*Theta^ti)*Tc/T]"),
    "rho_liq": ("#DL", "DL1", "Saturated liquid density", "D=Dc*[1+SUM(Ni*Theta^ti)]"),
    "rho_vap": ("#DV", "DV3", "Saturated vapor density", "D=Dc*EXP[SUM(Ni*Theta^ti)]"),
}

Row = Sequence[float]


def save_refprop(fluid: Fluid, path: str | PathLike[str]) -> None:
    """Write the equation as a .FLD file, for REFPROP and for teqp. The file is replaced whole or not at all."""
    own = exportable(fluid, "REFPROP")
    with within(f"cannot write {fluid.name} for REFPROP"):
        if fluid.blend is not None:
            raise ArgumentError("it is a pseudo-pure blend, and a .FLD file holds a pure fluid")
        terms, ideal = _residual(own["residual"]), _ideal(own)
        marks = landmarks(fluid)
        boiling = _boiling_temperature(fluid, marks)
        equation = [*_constants(fluid, own, marks, boiling), *terms]
        # The readers end a section at its first empty line.
        parts = [
            _header(fluid, marks, boiling),
            _remarks(fluid, own),
            _section(
                "#EOS", "FEQ", fluid.description or f"Equation of state for {fluid.name}", fluid.citation, equation
            ),
            _section("#AUX", "CPP", "Ideal-gas heat capacity", "", [*_range(0, 10000), *ideal]),
            *_ancillaries(fluid),
            ["@END"],
        ]
    write_file(path, "\n\n\n".join(map("\n".join, parts)) + "\n")


def _header(fluid: Fluid, marks: Landmarks, boiling: float) -> list[str]:
    name, *aliases = map(_name, (fluid.name, *fluid.aliases))
    gas = evaluate(
        fluid.replace(residual=()).bare(), _T_REFERENCE, ATMOSPHERE / (float(fluid.gas_constant) * _T_REFERENCE)
    )
    return [
        _line(name, "Short name"),
        _line(_name(fluid.cas), "CAS number"),
        _line(aliases[0] if aliases else name, "Full name"),
        _line(UNKNOWN, "Chemical formula"),
        _line(aliases[1] if len(aliases) > 1 else name, "Synonym"),
        _line([float(fluid.molar_mass) * 1e3], "Molar mass [g/mol]"),
        _line([marks.liquid.T], "Triple point temperature [K]: the equation's lowest"),
        _line([boiling], "Normal boiling point [K]"),
        # teqp reduces the ideal gas's temperature by this line. REFPROP computes with those of the equation.
        _line([float(fluid.T_reducing)], "Critical temperature [K]: the reducing value"),
        _line([marks.critical.p / 1e3], "Critical pressure [kPa]"),
        _line([float(fluid.rho_reducing) / 1e3], "Critical density [mol/L]: the reducing value"),
        _line([marks.acentric], "Acentric factor"),
        _line([0.0], "Dipole moment [Debye]: not known"),
        # The ideal gas states any zero of h and s exactly, also where there is no saturated liquid to refer to.
        _line("OT0", "Default reference state"),
        _line([_T_REFERENCE, ATMOSPHERE / 1e3, float(gas.h), float(gas.s)], "Tref, Pref, Href, Sref"),
        _line("10.0", "Version number"),
        _line(UNKNOWN, "UN Number    :UN:"),
        _line("other", "Family       :Family:"),
    ]


def _remarks(fluid: Fluid, own: Document) -> list[str]:
    """For people, and for our reader what the format has no place for."""
    texts = ["Written by jaxeos. It holds the equation of state alone, without transport properties."]
    if phase := fluid.limits.phase:
        texts.append(
            f"This equation is of the {phase} alone. Impose that phase, and ask for no saturated state. Its critical "
            "point, triple point, boiling point, acentric factor and ancillary equations are placeholders."
        )
    lines = _wrapped("! ", [*texts, *describe(fluid.open_properties)])
    entries = [{name: own["range"][name]} for name in OUR_LIMITS if own["range"].get(name)]
    entries += [{"open_property": entry} for entry in own.get("open_properties", ())]
    return lines + [OURS + json.dumps(entry) for entry in entries]


def _constants(fluid: Fluid, own: Document, marks: Landmarks, boiling: float) -> list[str]:
    critical, limits, p_max = marks.critical, fluid.limits, own["range"].get("p_max", NO_PRESSURE_LIMIT)
    densest = limits.rho_molar_max if math.isfinite(limits.rho_molar_max) else _highest_density(fluid, marks, p_max)
    return [
        *_range(limits.T_min, limits.T_max, p_max, densest),
        _line("CPP", "Pointer to Cp0 model"),
        _line([own["molar_mass"] * 1e3], "Molar mass [g/mol]"),
        _line([marks.liquid.T], "Triple point temperature [K]: the equation's lowest"),
        _line([marks.liquid.p / 1e3], "Pressure at triple point [kPa]"),
        _line([(marks.liquid.rho_molar or densest) / 1e3], "Density at triple point [mol/L]"),
        _line([boiling], "Normal boiling point temperature [K]"),
        _line([marks.acentric], "Acentric factor"),
        _line([critical.T, critical.p / 1e3, critical.rho_molar / 1e3], "Tc [K], pc [kPa], rhoc [mol/L]"),
        _line([own["T_reducing"], own["rho_reducing"] / 1e3], "Reducing parameters [K, mol/L]"),
        _line([own["gas_constant"]], "Gas constant [J/mol-K]"),
    ]


def _boiling_temperature(fluid: Fluid, marks: Landmarks) -> float:
    """Where the curve does not reach one atmosphere, as CO2's, ln p is carried on straight in 1/T."""
    if fluid.limits.phase:
        return 0.0
    if (boiling := many_states(fluid, p=ATMOSPHERE, q=0.0)).ok[0]:
        return float(boiling.T[0])
    cold, hot = marks.liquid, marks.critical
    return 1 / (1 / hot.T + (1 / cold.T - 1 / hot.T) * math.log(ATMOSPHERE / hot.p) / math.log(cold.p / hot.p))


def _highest_density(fluid: Fluid, marks: Landmarks, p_max: float) -> float:
    """REFPROP seeks no root above it, so it is that of the densest state in the range."""
    limits = fluid.limits
    states = many_states(
        fluid, T=np.geomspace(limits.T_min, limits.T_max, 100)[:, None], p=p_max * np.geomspace(1e-4, 1, 9)
    )
    if not (densest := max(np.max(states.rho_molar, where=states.ok, initial=0.0), marks.liquid.rho_molar)):
        raise NoSolutionError("it has no state in its range; state p_max or rho_molar_max in its limits")
    return float(f"{1.001 * densest:.5g}")


def _residual(groups: list[Document]) -> list[str]:
    """The columns are those that `reader` explains."""
    normal: list[Row] = []
    critical: list[Row] = []
    gao: list[Row] = []
    for kind, x in exported_terms(groups, "REFPROP"):
        start = [x["n"], x.get("t", 0), x.get("d", 1)]
        if kind in ("power", "exponential") or (kind == "double_exponential" and not x["h"]):
            g = x.get("g", 1.0)
            normal.append([*start, x["l"], g] if x["l"] and g else [*start, 0, 1.0])
        elif kind == "gaussian":
            critical.append([*start, 2, 2, -x["eta"], -x["beta"], x["gamma"], x["epsilon"], 0, 0, 0])
        elif kind == "associating":
            gao.append([*start, 2, 2, -x["eta"], x["beta"], x["gamma"], x["epsilon"], x["b"], 0, 0])
        elif kind == "non_analytic":
            if not (x["D"] and x["B"] and x["a"]):
                raise ArgumentError("the format takes a non-analytic term whose D, B or a is zero for another kind")
            critical.append([*start, 2, 2, *(x[name] for name in ("b", "beta", "A", "C", "D", "B", "a"))])
        elif (x["g"] == x["h"] == 1 and x["m"] > 0) or (x["g"] and x["m"] == 1 and x["t"] == 0):
            critical.append([*start, x["l"], x["m"], -x["g"], -x["h"], 0, 0, 0, 0, 0])
        else:
            raise ArgumentError(
                "the format has double exponentials only as in R125's equation (g = h = 1) and in methanol's "
                "(t = 0, m = 1), both with l > 0"
            )
    if not normal + critical + gao:
        raise ArgumentError("the format needs at least one residual term")
    columns = 4 if all(row[4] == 1 for row in normal) else 5
    normal = sorted((row[:columns] for row in normal), key=lambda row: row[3] > 0)  # teqp wants polynomial terms first
    counts = (
        f"{len(normal)} {columns}  {len(critical)} {12 * bool(critical)}  {len(gao)} {12 * bool(gao)}  0 0  0 0  0 0"
    )
    comment = "Numbers of terms and of their coefficients: normal, Gaussian, Gao"
    return [_line(counts, comment), *_table(normal), *_table(critical), *_table(gao)]


def _ideal(own: Document) -> list[str]:
    ideal = own["ideal"]
    powers = [(ideal["c0"], 0), *zip(ideal["c"], ideal["t"], strict=True)]
    powers += [(ideal["c_inverse"], -1)] * bool(ideal["c_inverse"])
    vibrations = []
    for v, theta, b in zip(ideal["v"], ideal["theta"], ideal["b"], strict=True):
        if b not in (1, -1):
            raise ArgumentError(f"the format has no term of cp0 with b = {b:g}, only with 1 or -1")
        # teqp reads no cosh term, and 1 + e^−x = (1 − e^−2x)/(1 − e^−x).
        vibrations += [(v, theta)] if b == 1 else [(v, 2 * theta), (-v, theta)]
    if (count := len(powers) + len(vibrations)) > _MOST_IDEAL_TERMS:
        raise ArgumentError(f"its cp0 has {count} terms, and the limit is {_MOST_IDEAL_TERMS}")
    return [
        _line([1.0, own["gas_constant"]], "Reducing parameters for T, Cp0"),
        _line(f"{len(powers)} {len(vibrations)}  0 0  0 0 0", "Numbers of terms: polynomial, exponential, cosh, sinh"),
        *_table(powers + vibrations),
    ]


def _ancillaries(fluid: Fluid) -> Iterable[list[str]]:
    """teqp reads no file without them, so an equation of one phase gets void ones: no solver can start from zero."""
    from jaxeos.formats.ancillaries import Ancillary, fit_ancillaries

    void = Ancillary("", float(fluid.T_reducing), 0.0, (0.0,), (1.0,), math.nan, math.nan)
    for quantity, fit in (dict.fromkeys(_ANCILLARIES, void) if fluid.limits.phase else fit_ancillaries(fluid)).items():
        mark, model, title, form = _ANCILLARIES[quantity]
        reducing = fit.critical_value / 1e3 / (1 if quantity == "p_sat" else float(fluid.molar_mass))
        body = [
            *_range(0, 10000),
            _line([fit.T_critical, reducing], "Reducing parameters"),
            _line(f"{len(fit.n)} 0 0 0 0 0", "Number of terms"),
            *_table(list(zip(fit.n, fit.t, strict=True))),
        ]
        remark = f"{form} with Theta=1-T/Tc, within {fit.max_percent:.2g} % of the equation of state."
        yield _section(mark, model, title, "A placeholder: there is no such curve." if fit is void else remark, body)


def _section(mark: str, model: str, title: str, remark: str, body: list[str]) -> list[str]:
    return [mark, f"{model}    !{one_line(title)}", f"?{_RULE}", *_wrapped("?", [remark]), "?", f"!{_RULE}", *body]


def _range(T_min: float, T_max: float, p_max: float = 0.0, rho_max: float = 0.0) -> list[str]:
    return [
        _line([T_min], "Lower temperature limit [K]"),
        _line([T_max], "Upper temperature limit [K]"),
        _line([p_max / 1e3], "Upper pressure limit [kPa]"),
        _line([rho_max / 1e3], "Maximum density [mol/L]"),
    ]


def _line(entry: str | Row, comment: str) -> str:
    """15 digits are all that a change of unit leaves."""
    text = entry if isinstance(entry, str) else "  ".join(repr(float(f"{number:.15g}")) for number in entry)
    return f"{text:37}  !{comment}"


def _table(rows: Sequence[Row]) -> list[str]:
    cells = [[f"{float(number) + 0.0: }" for number in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [" ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _name(text: str) -> str:
    """Without what would start a comment or a section."""
    return re.sub(r"^[#@\s]+", "", one_line(re.sub("[!！]", " ", text))) or UNKNOWN


def _wrapped(mark: str, texts: Iterable[str]) -> list[str]:
    options = {"width": 110, "break_on_hyphens": False, "break_long_words": False}
    return [mark + line for text in texts for line in textwrap.wrap(one_line(text), **options)]  # type: ignore[arg-type]
