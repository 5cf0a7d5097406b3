"""Pure-compound data from ThermoML, the IUPAC format in which NIST publishes measurements."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import XMLParserType

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from jaxeos.data.compounds import Compound, choose_compound
from jaxeos.data.measurement_set import AT_T_AND_P, MAX_SOURCE_LENGTH, Measurements, validated
from jaxeos.errors import DataError, FileError, within
from jaxeos.text.decoding import MAX_ROWS, too_many_rows
from jaxeos.text.units import NUMBER, parse_unit

Declared = TypeVar("Declared")

# Property names without their unit, and the quantity and kind of unit that each gives.
_HEAT_CAPACITY = r"(?:molar |specific )?heat capacity at constant {}(?: per unit mass)?"
_PROPERTIES = {
    r"(?:mass|amount|molar|specific) density": ("rho", "density"),
    r"(?:specific|molar) volume": ("rho", "volume"),
    r"speed of sound": ("w", "speed"),
    _HEAT_CAPACITY.format("pressure"): ("cp", "entropy"),
    _HEAT_CAPACITY.format("volume"): ("cv", "entropy"),
    r"vapor or sublimation pressure": ("p_sat", "pressure"),
    r"boiling temperature at pressure p": ("p_sat", "temperature"),
    r"(?:molar )?(?:2nd|second) virial coefficient": ("B", "second_virial"),
}
_FLUID_PHASES = {
    "liquid": "liquid",
    "metastable liquid": "liquid",
    "gas": "vapor",
    "ideal gas": "",
    "fluid (supercritical or subcritical phases)": "",
}
_AIR = "air at 1 atmosphere"


class _Point(NamedTuple):
    quantity: str
    T: float
    p: float
    value: float
    u: float
    phase: str
    row: int


class _LineBuilder(TreeBuilder):
    """Drops namespaces, and gives each element the number of its line."""

    expat: XMLParserType

    def start(self, tag: str, _: object) -> Element:
        return super().start(tag.rpartition("}")[2], {"line": str(self.expat.CurrentLineNumber)})

    def end(self, tag: str) -> Element:
        return super().end(tag.rpartition("}")[2])


def read_thermoml(text: str, name: str, *, molar_mass: float | None, compound: Sequence[str]) -> Measurements:
    root = _parse(text, name)
    compounds = _compounds(root)
    pure: dict[Compound, list[Element]] = {}
    left_out: Counter[str] = Counter()
    for data_set in root.findall("PureOrMixtureData"):
        components = data_set.findall("Component")
        if len(components) != 1:
            left_out["mixtures"] += _count_values(data_set)
        elif found := next((compounds[key] for key in _identifiers(components[0]) if key in compounds), None):
            pure.setdefault(found, []).append(data_set)
        else:
            raise FileError(f"{_place(name, components[0])}: this component is none of the file's compounds")
    left_out["reactions"] += sum(map(_count_values, root.findall("ReactionData")))
    if not pure:
        raise DataError(f"{name}: has no data on a pure compound")

    # A wanted compound that occurs only in mixtures must not be replaced by the one that has pure data.
    in_mixtures = [other for other in set(compounds.values()) - set(pure) if any(map(other.is_called, compound))]
    if in_mixtures and not any(own.is_called(wanted) for own in pure for wanted in compound):
        raise DataError(f"{name}: has no data on pure {in_mixtures[0]}, only on {', '.join(map(str, pure))}")
    chosen, notes = choose_compound(list(pure), compound, name, molar_mass)
    for other in (other for other in pure if other != chosen):
        left_out[f"the compound {other}"] += sum(map(_count_values, pure[other]))

    reader = _DataSetReader(name, chosen, molar_mass, left_out)
    points = [point for data_set in pure[chosen] for point in reader.read(data_set)]
    notes += [*reader.notes, *(f"{name}: left out {n} value(s) of {what}" for what, n in left_out.items() if n)]
    if not points:
        raise DataError("; ".join([f"{name}: has no usable data on {chosen}", *notes]))
    arrays: dict[str, Any] = dict(zip(_Point._fields, map(np.array, zip(*points, strict=True)), strict=True))
    count = len(points)
    source = _citation(root) or Path(name).name
    entries = Measurements(**arrays, weight=np.ones(count), source=np.full(count, source), file=np.full(count, name))
    with within("", FileError):
        validated(entries, lambda index, _: f"{name}, line {points[index].row}")
    return replace(entries, notes=tuple(dict.fromkeys(notes)), compounds=((name, chosen),))


def _parse(text: str, name: str) -> Element:
    if text.count("NumValues>") > 2 * MAX_ROWS:
        raise too_many_rows(name)
    builder = _LineBuilder()
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        # The text is decoded already, and blank lines before the declaration would be a syntax error.
        parser.feed(re.sub(r"<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text, count=1))
        root = parser.close()
    except ParseError as error:
        raise FileError(f"{name}: not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise FileError(f"{name}: declares XML entities, which ThermoML does not use and which are not read") from None
    if root.tag != "DataReport":
        raise FileError(f"{name}: not ThermoML, whose root element is <DataReport>, but <{root.tag}>")
    return root


def _text(element: Element | None, path: str = ".") -> str:
    return "" if element is None else " ".join(element.findtext(path, "").split())


def _place(name: str, element: Element) -> str:
    return f"{name}, line {element.get('line')}"


def _count_values(data_set: Element) -> int:
    return len(data_set.findall("NumValues/PropertyValue"))


def _identifiers(element: Element) -> list[tuple[str, str]]:
    paths = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
    return [(path, _text(element, path)) for path in paths if _text(element, path)]


def _compounds(root: Element) -> dict[tuple[str, str], Compound]:
    compounds: dict[tuple[str, str], Compound] = {}
    paths = ("sCommonName", "sIUPACName", "sCASName", "RegNum/nCASRNum", "sStandardInChI", "sStandardInChIKey")
    for element in root.findall("Compound"):
        names = tuple(_text(found) for path in paths for found in element.findall(path) if _text(found))
        compound = Compound(names or (f"line {element.get('line')}",), _text(element, "sFormulaMolec"))
        compounds |= dict.fromkeys(_identifiers(element), compound)
    return compounds


def _citation(root: Element) -> str:
    """Such as "Fedele et al. 2014 (10.1007/s10765-013-1553-5)": the DOI tells apart papers of one author and year."""
    authors = [re.split(r"[,\[]", _text(author))[0].strip() for author in root.findall("Citation/sAuthor")]
    who = f"{authors[0]} et al." if len(authors) > 2 else " and ".join(authors)
    doi = _text(root, "Citation/sDOI")
    parts = (who, _text(root, "Citation/yrPubYr"), f"({doi})" if doi and who else doi)
    return " ".join(part for part in parts if part)[:MAX_SOURCE_LENGTH] if who or doi else ""


class _DataSetReader:
    """Reads the data sets of one compound, counting what it leaves out."""

    def __init__(self, name: str, compound: Compound, molar_mass: float | None, left_out: Counter[str]) -> None:
        self.name, self.compound, self.molar_mass, self.left_out = name, compound, molar_mass, left_out
        self.notes: dict[str, None] = {}

    def read(self, data_set: Element) -> list[_Point]:
        properties = {_text(element, "nPropNumber"): element for element in data_set.findall("Property")}
        variables = {
            _text(element, "nVarNumber"): _text(element, "VariableID/VariableType/*")
            for element in data_set.findall("Variable")
        }
        phases = {_text(element).casefold() for element in data_set.findall("PhaseID/ePhase")}
        fixed = {"pressure": 101325.0} if _AIR in phases else {}
        for element in data_set.findall("Constraint"):
            fixed |= self._condition(_text(element, "ConstraintID/ConstraintType/*"), element, "nConstraintValue")
        points = []
        for values in data_set.findall("NumValues"):
            state = dict(fixed)
            for element in values.findall("VariableValue"):
                state |= self._condition(self._declared(variables, element, "nVarNumber"), element, "nVarValue")
            for element in values.findall("PropertyValue"):
                declaration = self._declared(properties, element, "nPropNumber")
                point = self._point(declaration, element, state, phases - {_AIR}, int(values.attrib["line"]))
                if isinstance(point, str):
                    self.left_out[f"{_text(declaration, './/ePropName')!r} ({point})"] += 1
                else:
                    points.append(point)
        return points

    def _point(
        self, declaration: Element, element: Element, state: dict[str, float], phases: set[str], line: int
    ) -> _Point | str:
        """The point, or why it is left out."""
        title, _, unit = _text(declaration, ".//ePropName").rpartition(",")
        known = next((found for pattern, found in _PROPERTIES.items() if re.fullmatch(pattern, title.casefold())), None)
        own_phase = _text(declaration, "PropPhaseID/ePropPhase").casefold()
        phases = (phases | {own_phase}) - {""}
        if known is None:
            return "not a quantity that is read"
        if not phases <= _FLUID_PHASES.keys():
            return f"with the phase {min(phases - _FLUID_PHASES.keys())!r}"
        if _text(declaration, "ePresentation").casefold() not in ("", "direct value, x"):
            return "given relative to another state"
        if element.find("nPropValue") is None:
            return "only a limit is given"

        (quantity, kind), phase = known, _FLUID_PHASES.get(own_phase, "")
        saturated = {"liquid", "gas"} <= phases
        if own_phase == "ideal gas" and quantity in AT_T_AND_P:
            if quantity != "cp":
                return "of the ideal gas"
            quantity = "cp0"
        elif saturated and quantity == "rho" and phase:
            quantity = "rho_liq" if phase == "liquid" else "rho_vap"
        elif saturated and quantity == "cv":
            return "in two phases"
        value = self._in_si(element, self._number(element, "nPropValue"), unit, kind)
        u = self._in_si(element, self._uncertainty(declaration, element), unit, kind, difference=True)
        T, p = state.get("temperature"), state.get("pressure")
        if kind == "temperature":
            self._note("boiling temperatures are read as vapour pressures with no uncertainty")
            if p is None:
                return "no pressure is given"
            T, value, u = value, p, math.nan
        elif kind == "volume" and value > 0:
            value, u = 1 / value, u / value / value
        if T is None or (quantity in AT_T_AND_P and p is None):
            return f"no {'temperature' if T is None else 'pressure'} is given"
        if p is None or quantity not in AT_T_AND_P:
            p, phase = math.nan, ""
        return _Point(quantity, T, p, value, u, phase, line)

    def _uncertainty(self, declaration: Element, element: Element) -> float:
        """The standard uncertainty; the combined one, which includes those of T and p, where there is one."""
        for tag, prefix in (("CombinedUncertainty", "nComb"), ("PropUncertainty", "n")):
            for given in element.findall(tag):
                if given.find(f"{prefix}StdUncertValue") is not None:
                    u = self._number(given, f"{prefix}StdUncertValue")
                elif given.find(f"{prefix}ExpandUncertValue") is not None:
                    key = f"{prefix}UncertAssessNum"
                    assessments = [
                        found for found in declaration.findall(tag) if _text(found, key) == _text(given, key)
                    ]
                    u = self._number(given, f"{prefix}ExpandUncertValue") / self._coverage_factor(assessments, prefix)
                else:
                    continue
                if u:
                    return u
                self._note("uncertainties of zero are taken as not given")
        return math.nan

    def _coverage_factor(self, assessments: list[Element], prefix: str) -> float:
        factor, basis = 2.0, "assumed, as the file states none"
        for assessment in assessments:
            if assessment.find(f"{prefix}CoverageFactor") is not None:
                factor, basis = self._number(assessment, f"{prefix}CoverageFactor"), "as stated"
            elif assessment.find(f"{prefix}UncertLevOfConfid") is not None:
                level = self._number(assessment, f"{prefix}UncertLevOfConfid")
                if level != 95:
                    factor = NormalDist().inv_cdf(0.5 + level / 200) if 1 < level < 100 else 0.0
                basis = f"assumed for {level:g} % confidence"
            if factor <= 0:
                raise FileError(f"{_place(self.name, assessment)}: impossible coverage or level of confidence")
        self._note(f"expanded uncertainties are divided by a coverage factor of {factor:.3g}, {basis}")
        return factor

    def _condition(self, label: str, element: Element, path: str) -> dict[str, float]:
        kind, _, unit = label.partition(",")
        if kind.casefold() not in ("temperature", "pressure"):
            return {}
        return {kind.casefold(): self._in_si(element, self._number(element, path), unit, kind.casefold())}

    def _in_si(self, element: Element, number: float, unit_text: str, kind: str, *, difference: bool = False) -> float:
        with within(_place(self.name, element), FileError):
            unit = parse_unit(unit_text.strip(), kind)
            if unit.molar_mass_power and self.molar_mass is None and (from_formula := self.compound.molar_mass):
                self._note(f"molar values are converted with {1e3 * from_formula:.6g} g/mol, from the formula")
            return float(
                unit.to_si(number, molar_mass=self.molar_mass or self.compound.molar_mass, difference=difference)
            )

    def _declared(self, declarations: dict[str, Declared], element: Element, path: str) -> Declared:
        number = _text(element, path)
        if number not in declarations:
            raise FileError(f"{_place(self.name, element)}: <{path}> {number!r} is not declared in its data set")
        return declarations[number]

    def _number(self, element: Element, path: str) -> float:
        text = _text(element, path)
        if not re.fullmatch(NUMBER, text):
            where = _place(self.name, next(iter(element.findall(path)), element))
            raise FileError(f"{where}: <{path}> holds {text[:40]!r}, which is not a number")
        return float(text)

    def _note(self, note: str) -> None:
        self.notes[f"{self.name}: {note}"] = None
