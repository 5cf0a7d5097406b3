"""What a name, formula, CAS number or InChI says about a substance, and whether two of them contradict each other."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from jaxeos import bundled
from jaxeos.data import registry
from jaxeos.data.names import REFRIGERANT, names_stereoisomer, spelling, uninverted
from jaxeos.data.registry import RegistryRecord

_MOLAR_MASS_TOLERANCE = 0.01
# CoolProp marks ortho and para hydrogen by a letter after the number.
_CAS = re.compile(r"(\d{2,7})-?(\d\d)-?(\d)([op]?)")
_LOCANTS = re.compile(r"^(?:(?:[\d,]+|[omp]|cis|trans|\([ez]\))-)+")


class Substance(NamedTuple):
    cas: str
    molar_mass: float | None


@lru_cache(maxsize=1 << 14)
def hill_formula(formula: str) -> str:
    """The same text for the same atoms; empty if this is no plain formula."""
    counts = _atoms(formula)
    first = [element for element in "CH" if element in counts] if "C" in counts else []
    elements = dict.fromkeys(first + sorted(counts))
    return "".join(element + (f"{counts[element]:g}" if counts[element] != 1 else "") for element in elements)


def formula_mass(formula: str) -> float | None:
    """In kg/mol."""
    return 1e-3 * sum(_atomic_weights()[element] * count for element, count in _atoms(formula).items()) or None


def atom_count(formula: str) -> float:
    return sum(_atoms(formula).values())


def same_mass(first: float | None, second: float | None) -> bool:
    return bool(first and second and abs(first / second - 1) <= _MOLAR_MASS_TOLERANCE)


def identify(names: Sequence[str], molar_mass: float | None, formula: str = "") -> Substance | None:
    """The substance that one of `names` stands for, the surest first; None if none is known.

    Lists of synonyms are unreliable, and a label may have words of its own around a name, as in "R227ea vapour". Such
    matches count only if they have the expected `molar_mass`, where there is one. A `formula` rules out every name
    that is known with another. As a name, a formula stands for all its isomers, and so for none.
    """
    formula = hill_formula(formula)
    molar_mass = formula_mass(formula) or molar_mass
    names = [name for name in names if name and not same_mass(formula_mass(name), molar_mass)]
    for look_up in (_by_number, _bundled):
        for found in filter(None, map(look_up, names)):
            if not formula or same_mass(found.molar_mass or molar_mass, molar_mass):
                return found
    for name in names:
        record = None if hill_formula(name) else _among_isomers(name, formula) if formula else _by_name(name)
        if record and (_is_principal(name, record) or molar_mass is None or same_mass(record.molar_mass, molar_mass)):
            return Substance(record.cas, record.molar_mass)
    words = (_bundled(word) for name in names for word in re.split(r",?\s+", name) if not hill_formula(word))
    return None if formula else next((own for own in words if own and same_mass(own.molar_mass, molar_mass)), None)


def are_different(first: Substance, second: Substance) -> bool:
    """Two CAS numbers may mean one fluid, such as a racemate and an enantiomer, so the structures decide."""
    if first.cas == second.cas:
        return False
    (number, spin), (other_number, other_spin) = ((own.cas.rstrip("op"), own.cas[-1]) for own in (first, second))
    if number == other_number:
        return {spin, other_spin} == {"o", "p"}
    record, other_record = registry.by_cas(number), registry.by_cas(other_number)
    if not (record and other_record) or (bundled.name_of(number) and bundled.name_of(other_number)):
        return True
    one, other = _layers(record.inchi), _layers(other_record.inchi)
    return any(one[layer] != other[layer] for layer in one.keys() & other.keys())


def structure_of(substance: Substance) -> Hashable:
    """Equal only for what is surely one fluid. A structure that leaves cis and trans open may stand for either."""
    record = registry.by_cas(substance.cas)
    layers = _layers(record.inchi) if record else {}
    return frozenset(layers.items()) if layers.keys() & {"b", "t"} else substance.cas


def formula_of(substance: Substance) -> str:
    record = registry.by_cas(substance.cas.rstrip("op"))
    return record.formula if record else ""


def _atoms(formula: str) -> dict[str, float]:
    parts = re.findall(r"([A-Z][a-z]?)(\d{1,4}(?:\.\d{1,4})?)?", formula)
    if "".join(map("".join, parts)) != formula or any(element not in _atomic_weights() for element, _ in parts):
        return {}
    counts: dict[str, float] = defaultdict(float)
    for element, count in parts:
        counts[element] += float(count or 1)
    return counts


@cache
def _atomic_weights() -> dict[str, float]:
    from chemicals.elements import periodic_table

    return {element.symbol: element.MW for element in periodic_table} | {"D": 2.014102}


def _by_number(name: str) -> Substance | None:
    if not (match := _CAS.fullmatch(name)):
        return None
    digits = (match[1] + match[2])[::-1]
    if sum(place * int(digit) for place, digit in enumerate(digits, 1)) % 10 != int(match[3]):
        return None
    cas = "{}-{}-{}{}".format(*match.groups())
    if found := _bundled(cas):
        return found
    # Bare digits are as likely to be a sample's number.
    record = registry.by_cas(cas)
    return Substance(cas, record.molar_mass if record else None) if record or "-" in name else None


def _bundled(name: str) -> Substance | None:
    document = bundled.documents().get(bundled.name_of(REFRIGERANT.sub("R", name)) or "")
    if document is None or not ("cas" in document or "blend" in document):
        return None
    return Substance(document.get("cas") or document["name"], document["molar_mass"])


def _by_name(name: str) -> RegistryRecord | None:
    spellings = [name, uninverted(name), name.removeprefix("InChI=1S/").removeprefix("InChI=1/")]
    if number := re.fullmatch(r"r(\d+[a-z]*\d?)", spelling(name)):
        spellings += [prefix + number[1] for prefix in ("r", "r-", "r ", "freon ", "refrigerant ", "hfc-", "hcfc-")]
    record = registry.by_text(*dict.fromkeys(spellings))
    return _among_isomers(name, record.formula) if record else None


def _among_isomers(name: str, formula: str) -> RegistryRecord | None:
    """None for a name that leaves the isomer open, as "xylene" does, or says more of it than the record."""
    named = _spellings(formula).get(spelling(name), [])
    principal = [record for record in named if _is_principal(name, record)]
    if not (named := principal or named) or (not principal and len({own.inchi for own in named}) > 1):
        return None
    record = named[0]
    if principal:
        return record
    if names_stereoisomer(name) and not _layers(record.inchi).keys() & {"b", "t"}:
        return None

    def lacks_locants(of: RegistryRecord) -> list[str]:
        return [own for own in map(str.casefold, of.names[:2]) if _LOCANTS.sub("", own) == name.casefold()]

    is_open = any(not own.startswith("1-") for own in lacks_locants(record))  # by custom, propanol is 1-propanol
    rivals = (own for own in registry.by_formula(formula) if own.inchi != record.inchi)
    return None if is_open and any(map(lacks_locants, rivals)) else record


@lru_cache(maxsize=256)
def _spellings(formula: str) -> dict[str, list[RegistryRecord]]:
    found = defaultdict(list)
    for record in registry.by_formula(formula):
        for key in set(map(spelling, (*record.names, *_principal_names(record)))):
            found[key].append(record)
    return found


def _principal_names(record: RegistryRecord) -> tuple[str, ...]:
    return *record.names[:2], record.inchi_key, f"InChI=1S/{record.inchi}"


def _is_principal(name: str, record: RegistryRecord) -> bool:
    return spelling(name) in map(spelling, _principal_names(record))


def _layers(inchi: str) -> dict[str, str]:
    """Formula, bonds, hydrogens and isotopes; cis and trans where they are given. Mirror images are one fluid."""
    formula, *rest = inchi.split("/")
    layers = {layer[0]: layer for layer in reversed(rest) if layer[:1] in tuple("chibt")}
    return {"formula": formula, "i": ""} | layers
