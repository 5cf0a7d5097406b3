"""From a unit as people spell it to its size and dimension in SI.

Importing pint takes half a second, so the usual symbols are tabulated here (the tests compare them with pint's) and
pint is loaded only for a symbol that the table lacks.
"""

import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxeos.errors import ArgumentError

if TYPE_CHECKING:
    from pint import UnitRegistry


class Dimension(NamedTuple):
    """Exponents of the SI base units."""

    kg: int = 0
    m: int = 0
    s: int = 0
    K: int = 0
    mol: int = 0


PRESSURE = Dimension(kg=1, m=-1, s=-2)
_POUND = 0.45359237
ATMOSPHERE = 101325.0  # Pa
_PSI = _POUND * 9.80665 / 0.0254**2
_SIZES: dict[Dimension, dict[str, float]] = {
    Dimension(kg=1): {"kg": 1.0, "g gram": 1e-3, "mg": 1e-6, "Mg": 1e3, "lb lbm": _POUND},
    Dimension(m=1): {"m meter metre": 1.0, "km": 1e3, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "ft": 0.3048},
    Dimension(m=3): {"L liter litre": 1e-3, "mL cc": 1e-6},
    Dimension(s=1): {"s sec second": 1.0, "μs us": 1e-6, "h": 3600.0},
    # Inside a compound unit a degree is a step, without the offset of its scale.
    Dimension(K=1): {"K °K kelvin C °C celsius": 1.0, "mK": 1e-3, "F °F fahrenheit R °R rankine": 5 / 9},
    Dimension(mol=1): {"mol mole": 1.0, "kmol": 1e3, "mmol": 1e-3, "lbmol": 1e3 * _POUND},
    Dimension(kg=1, m=1, s=-2): {"N": 1.0, "mN": 1e-3, "dyn dyne": 1e-5, "kgf": 9.80665, "lbf": _POUND * 9.80665},
    Dimension(kg=1, m=2, s=-2): {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "mJ": 1e-3, "cal": 4.184, "kcal": 4184.0}
    | {"Btu": 1055.05585262},
    Dimension(kg=1, m=2, s=-3): {"W": 1.0, "mW": 1e-3},
    Dimension(kg=1, m=-1, s=-1): {"poise": 0.1, "cP centipoise": 1e-3, "mP": 1e-4, "μP uP": 1e-7},
    PRESSURE: {
        "Pa pascal": 1.0,
        "μPa uPa": 1e-6,
        "hPa mbar": 100.0,
        "kPa": 1e3,
        "MPa": 1e6,
        "GPa": 1e9,
        "bar bara": 1e5,
        "kbar": 1e8,
    }
    | {"atm": ATMOSPHERE, "psi psia": _PSI, "Torr": ATMOSPHERE / 760, "mmHg": 133.322387415},
}
SYMBOLS = {
    symbol: (size, dimension)
    for dimension, sizes in _SIZES.items()
    for symbols, size in sizes.items()
    for symbol in symbols.split()
}
# Where letter case is lost, "mj" is a megajoule and "MG" a milligram: their twins are not used in this field.
_CASELESS_SYMBOLS = {symbol.casefold(): entry for symbol, entry in SYMBOLS.items() if symbol not in ("mJ", "Mg")}
_AMBIGUOUS = {
    "mPa": "write MPa for megapascals, or millipascal",
    "Mbar": "write mbar for millibars, or megabar",
}
_GAUGE = re.compile(r"(?:bar|psi|pa|atm)[\s_(-]*(?:g|gauge|gage|ü)\b", re.IGNORECASE)
_ABSOLUTE = re.compile(r"(bar|psi|pa|atm)[\s_(-]*(?:a|abs|absolute)\b\.?\)?", re.IGNORECASE)
_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒¯", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("∕⁄", "/")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad", "")
)
_POWER_OF_TEN = re.compile(r"[x×]?\s*(?:10\^|1e|10(?=-))([+-]?\d{1,2})(?!\d)", re.IGNORECASE)
_FACTOR = re.compile(r"(°?[^\W\d_]+)(?:\^?([+-]?\d))?")


def plain_text(text: str) -> str:
    """`text` with superscripts as ^n, typographic look-alikes as their plain forms, and single spaces."""
    text = _SUPERSCRIPT.sub(lambda run: "^" + run[0], text.translate(_LOOKALIKES))
    return " ".join(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).split())


def is_gauge(unit: str) -> bool:
    return _GAUGE.search(unit) is not None


def tidy_unit(unit: str) -> str:
    """One spelling for degrees, powers and quotients."""
    unit = _ABSOLUTE.sub(r"\1", plain_text(unit)).replace("**", "^")
    unit = re.sub(r"(?i)(?:deg(?:rees?)?\.?|°|\bo(?=[cf]\b))[\s_]*(?=[cfkr])", "°", unit)
    unit = re.sub(r"(?i)°(?=celsius|fahrenheit|kelvin|rankine)", "", unit)
    unit = re.sub(r"(?i)[\s_]per[\s_]", "/", unit)
    unit = re.sub(r"(?i)^(mm(?= hg$)|[hkmg](?= pa$)) ", r"\1", unit)
    unit = re.sub(r"(?i)(?<![a-z])mpa[\s_*.·⋅∙•×-]*s(?:ec)?(?![a-z\d^-])", "cP", unit)  # with a second it is no MPa
    unit = re.sub(r"(?i)pa_s$", "Pa s", unit)
    unit = re.sub(r"(?i)(?<=w)( ?[/_] ?\(?m)(?=k)", r"\1 ", unit)  # in W/mK there is no millikelvin
    if "/" not in unit and "-" not in unit:
        unit = unit.replace("_", "/", 1)  # kg_m3, J_mol_K
    unit = re.sub(r"\^\s*[({]?([+-]?\d+)[)}]?", r"^\1", unit)
    return re.sub(r"[\s_()\[\]{}]+", " ", unit).strip()


def size_and_dimension(unit: str, *, tabulated_only: bool = False) -> tuple[float, Dimension]:
    """The size in SI and the dimension of a unit. Everything after the first slash divides: J/mol K is J/(mol K)."""
    if is_gauge(unit):
        raise ArgumentError(f"{unit!r} is a gauge pressure: add the ambient pressure and give the absolute one")
    text, size, exponents = tidy_unit(unit), 1.0, [0] * len(Dimension._fields)
    if power := _POWER_OF_TEN.match(text):
        text, size = text[power.end() :], 10.0 ** int(power[1])
    numerator, _, denominator = text.partition("/")
    if denominator and numerator.strip() == "1":
        numerator = ""
    for part, sign in ((numerator, 1), (denominator, -1)):
        leftover = re.sub(r"[\s/*.·⋅∙•×-]", "", _FACTOR.sub("", part))
        if leftover:
            raise ArgumentError(f"{unit!r} is not a known unit")
        for word, written_power in _FACTOR.findall(part):
            factors = _tabulated(word) or ([] if tabulated_only else _from_pint(word))
            if not factors:
                raise ArgumentError(f"{unit!r} is not a known unit")
            powers = [1] * (len(factors) - 1) + [int(written_power or 1)]
            for (factor_size, dimension), exponent in zip(factors, powers, strict=True):
                size *= factor_size ** (sign * exponent)
                exponents = [total + sign * exponent * own for total, own in zip(exponents, dimension, strict=True)]
    return size, Dimension(*exponents)


def _tabulated(word: str) -> list[tuple[float, Dimension]]:
    """The symbol that `word` is, or the two that it runs together (molK, kgm-3)."""
    if word in _AMBIGUOUS:
        raise ArgumentError(f"{word!r} is ambiguous: {_AMBIGUOUS[word]}")
    for pieces in [[word], *([word[:cut], word[cut:]] for cut in range(len(word) - 1, 0, -1))]:
        entries = [SYMBOLS.get(piece) or _CASELESS_SYMBOLS.get(piece.casefold()) for piece in pieces]
        if all(entries):
            return [entry for entry in entries if entry]
    return []


def _from_pint(word: str) -> list[tuple[float, Dimension]]:
    import pint

    registry = _pint_registry()
    try:
        one = registry.Quantity(1.0, registry.get_name(word)).to_base_units()
    except pint.PintError:
        return []
    powers: dict[str, Any] = dict(one.dimensionality)
    exponents = [powers.pop(f"[{name}]", 0) for name in ("mass", "length", "time", "temperature", "substance")]
    # An unfamiliar temperature scale may have an offset, and a pure number is no unit of a measured quantity.
    if powers or exponents[3] or not any(exponents):
        return []
    return [(float(one.magnitude), Dimension(*exponents))]


@cache
def _pint_registry() -> "UnitRegistry":
    import pint

    return pint.UnitRegistry()
