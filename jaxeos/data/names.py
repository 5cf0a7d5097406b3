"""One spelling for the many ways in which a compound's name is written. No rule here may make two isomers alike."""

import re
import unicodedata
from functools import lru_cache

REFRIGERANT = re.compile(r"(?i)^(?:h?c?f[co]|hcc|freon(?: [fr])?|refrigerant)[\s-]*(?=\d)")
_SIGNS = str.maketrans({"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "′": "'", "’": "'", "‐": "-", "–": "-"})
# A plain name means the racemate, and an element's usual form.
_NEEDLESS = re.compile(r"^(?:dl|rac|\(\.?(?:\+/?-|±|rs)\.?\))-|, (?:dl-|diatomic)$| element$")
_ALKYLS = ("methyl", "ethyl", "propyl", "butyl", "pentyl", "hexyl", "heptyl", "octyl", "nonyl", "decyl")
_INITIALS = {"m": 1, "e": 2, "b": 4, "h": 6, "o": 8}  # p may be propyl or pentyl
_ALKYL = "|".join(_ALKYLS)
_ANIONS = {
    "tetrafluoroborate": r"bf4",
    "hexafluorophosphate": r"pf6",
    "chloride": r"cl",
    "bromide": r"br",
    "ethylsulfate": r"etso4",
    "methylsulfate": r"meso4",
    "trifluoromethanesulfonate": r"otf|tfo|triflate|trifluoromethylsulfonate",
    "tricyanomethanide": r"tricyanomethide",
    "bistriflimide": r"ntf2|tf2n|tfsi|bistrifluorometh(?:yl|ane)sulfonyl[ai]mide",
}


@lru_cache(maxsize=1 << 14)
def spelling(name: str) -> str:
    """Without letter case and punctuation, but for the primes and the commas of locants."""
    if name.startswith("InChI="):  # every sign of it counts
        return name.partition("/")[2]
    text = re.sub(r" [(\[][A-Z]{3,}[)\]]$", "", name.strip())  # "dimethylformamide (DMF)"
    text = REFRIGERANT.sub("r", unicodedata.normalize("NFKC", text).casefold().translate(_SIGNS))
    text = _NEEDLESS.sub("", text)
    text = re.sub(rf"(?<=\d-)n-(?={_ALKYL})", "", uninverted(text).replace("sulph", "sulf"))
    return _of_salt(re.sub(r"[^\w',]|_|(?<![\d']),|,(?!\d)", "", text))


def uninverted(name: str) -> str:
    """An index's "pyridine, 3-methyl-" is "3-methylpyridine"."""
    parts = name.split(", ")
    if len(parts) != 2 or not name.endswith("-"):
        return name
    return (parts[1] if parts[0][:1].isdigit() else parts[1][:-1]) + parts[0]


def names_stereoisomer(name: str) -> bool:
    return bool(re.search(r"(?i)\b(?:cis|trans|endo|exo|meso)\b|[(,]\d*[ez][),]", name))


def _of_salt(key: str) -> str:
    """The common ionic liquids, which lists of substances mostly lack."""
    if short := re.fullmatch(r"(?:([mebho])|c([1-9]|10))(?:m|c1)im(.+)", key):
        carbons = _INITIALS[short[1]] if short[1] else int(short[2])
        key = f"1{_ALKYLS[carbons - 1]}3methylimidazolium{short[3]}"
    if not (salt := re.fullmatch(r"(.+?)(?:1h)?(imidazolium|pyridinium)(.+)", key)):
        return key
    groups, ring, anion = salt.groups()
    anion = next((name for name, pattern in _ANIONS.items() if re.fullmatch(pattern, anion)), anion)
    found = re.findall(rf"([\dn])({_ALKYL})", groups)
    if "".join(map("".join, found)) == groups:
        found = [(place.replace("n", "1"), alkyl) for place, alkyl in found]
        if ring == "imidazolium" and sorted(place for place, _ in found) == ["1", "3"]:  # the two nitrogens are alike
            found = list(zip("13", sorted(alkyl for _, alkyl in found), strict=True))
        groups = "".join(map("".join, sorted(found)))
    return groups + ring + anion
