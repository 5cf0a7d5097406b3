"""What a name, formula, CAS number or InChI says about a substance, and whether two of them contradict each other."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from jaxeos import bundled

if TYPE_CHECKING:
    from chemicals.identifiers import ChemicalMetadata

_MOLAR_MASS_TOLERANCE = 0.01
# Abridged standard atomic weights in g/mol, for the elements of common fluids.
_ATOMIC_WEIGHTS = {
    "H": 1.008, "D": 2.0141, "He": 4.0026, "B": 10.81, "C": 12.011, "N": 14.007, "O": 15.999, "F": 18.9984,
    "Ne": 20.180, "Si": 28.085, "P": 30.974, "S": 32.06, "Cl": 35.45, "Ar": 39.95, "Br": 79.904, "Kr": 83.798,
    "I": 126.904, "Xe": 131.29,
}  # fmt: skip
# CoolProp marks ortho and para hydrogen by a letter after the number.
_CAS = re.compile(r"(\d{2,7})-?(\d\d)-?(\d)([op]?)")
_REFRIGERANT = re.compile(r"(?i)^(?:h?c?f[co]|freon|refrigerant)[\s-]*(?=\d)")


class Substance(NamedTuple):
    cas: str
    molar_mass: float | None


def atoms(formula: str) -> Counter[str]:
    """Empty if this is no plain formula, or has an unusual element."""
    parts = re.findall(r"([A-Z][a-z]?)(\d{0,4})", formula)
    if "".join(map("".join, parts)) != formula or any(element not in _ATOMIC_WEIGHTS for element, _ in parts):
        return Counter()
    return sum((Counter({element: int(count or 1)}) for element, count in parts), Counter[str]())


def formula_mass(formula: str) -> float | None:
    """In kg/mol."""
    return 1e-3 * sum(_ATOMIC_WEIGHTS[element] * count for element, count in atoms(formula).items()) or None


def same_mass(first: float | None, second: float | None) -> bool:
    return bool(first and second and abs(first / second - 1) <= _MOLAR_MASS_TOLERANCE)


def identify(names: Sequence[str], molar_mass: float | None) -> Substance | None:
    """The substance that one of `names` stands for, the surest first; None if none is known.

    Lists of synonyms are unreliable, and a label may have words of its own around a name, as in "R227ea vapour". Such
    matches count only if they have the expected `molar_mass`, where there is one. A formula stands for all its
    isomers, and so for none.
    """
    names = [name for name in names if name and not same_mass(formula_mass(name), molar_mass)]
    for look_up in (_by_number, _bundled):
        if found := next(filter(None, map(look_up, names)), None):
            return found
    for name in names:
        if not atoms(name) and (record := _record(name)):
            principal = record.common_name, record.iupac_name, record.InChI_key, f"InChI=1S/{record.InChI}"
            is_principal = name.casefold() in map(str.casefold, principal)
            if is_principal or molar_mass is None or same_mass(1e-3 * record.MW, molar_mass):
                return Substance(record.CASs, 1e-3 * record.MW)
    words = (_bundled(word) for name in names for word in re.split(r",?\s+", name) if not atoms(word))
    return next((found for found in words if found and same_mass(found.molar_mass, molar_mass)), None)


def are_different(first: Substance, second: Substance) -> bool:
    """Two CAS numbers may mean one fluid, such as a racemate and an enantiomer, so the structures decide."""
    if first.cas == second.cas:
        return False
    (number, spin), (other_number, other_spin) = ((own.cas.rstrip("op"), own.cas[-1]) for own in (first, second))
    if number == other_number:
        return {spin, other_spin} == {"o", "p"}
    if not ((record := _record(number)) and (other_record := _record(other_number))):
        return True
    one, other = _layers(record.InChI), _layers(other_record.InChI)
    return any(one[layer] != other[layer] for layer in one.keys() & other.keys())


def formula_of(substance: Substance) -> str:
    record = _record(substance.cas.rstrip("op"))
    return record.formula if record else ""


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
    record = _record(cas)
    return Substance(cas, 1e-3 * record.MW if record else None) if record or "-" in name else None


def _bundled(name: str) -> Substance | None:
    document = bundled.documents().get(bundled.name_of(_REFRIGERANT.sub("R", name)) or "")
    if document is None or not ("cas" in document or "blend" in document):
        return None
    return Substance(document.get("cas") or document["name"], document["molar_mass"])


@cache
def _record(name: str) -> "ChemicalMetadata | None":
    """From the identifiers of `chemicals`. Its own search would also take a number for an element."""
    from chemicals.identifiers import get_pubchem_db

    index = get_pubchem_db()
    if re.fullmatch(r"\d+-\d\d-\d", name):
        return index.search_CAS(name)
    if re.fullmatch(r"[A-Z]{14}-[A-Z]{10}-[A-Z]", name):
        return index.search_InChI_key(name)
    if name.startswith("InChI="):
        return index.search_InChI(name.partition("/")[2])
    return index.search_name(name.lower())


def _layers(inchi: str) -> dict[str, str]:
    """Formula, bonds, hydrogens and isotopes; cis and trans where they are given. Mirror images are one fluid."""
    formula, *rest = inchi.split("/")
    layers = {layer[0]: layer for layer in reversed(rest) if layer[:1] in tuple("chibt")}
    return {"formula": formula, "i": ""} | layers
