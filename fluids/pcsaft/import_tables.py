"""Rewrite the PC-SAFT tables: `python fluids/pcsaft/import_tables.py FOLDER`.

The folder holds the JSON files that are named below, from parameters/pcsaft of FeOs, and PCPSAFT_unlike.csv and
PCPSAFT_assoc_unlike.csv from the database of Clapeyron.jl. What is left out or changed is printed.
"""

import csv
import json
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from jaxeos import bundled
from jaxeos.bundled import key_of
from jaxeos.formats import feos

HERE = Path(__file__).parent
FEOS = "As collected by FeOs (Rehner, Bauer and Gross 2023, doi:10.1021/acs.iecr.2c04561; MIT licence)."
CLAPEYRON = "The pairs as collected by Clapeyron.jl (Walker et al. 2022, doi:10.1021/acs.iecr.2c00326; MIT licence)."
PAPERS = {
    "esper2023": "Esper et al. (2023), doi:10.1021/acs.iecr.3c02255",
    "gross2001": "Gross and Sadowski (2001), doi:10.1021/ie0003887",
    "gross2002": "Gross and Sadowski (2002), doi:10.1021/ie010954d",
    "gross2005_fit": "Gross (2005), doi:10.1002/aic.10502",
    "gross2006": "Gross and Vrabec (2006), doi:10.1002/aic.10683",
    "loetgeringlin2018": "Lötgering-Lin et al. (2018), doi:10.1021/acs.iecr.7b04871",
}
REHNER = "Rehner et al. (2023), doi:10.1007/s10765-023-03290-3"
SETS = {  # of several papers, the first that has a substance counts
    "Esper": ["esper2023"],
    "Gross": ["gross2001", "gross2002", "gross2005_fit", "gross2006"],
    "Gross-polar": ["gross2005_fit", "gross2006", "gross2001", "gross2002"],
    "Loetgering-Lin": ["loetgeringlin2018"],
}
# Gross and Sadowski's 1-hexene has two digits of its molar mass in the wrong order: 84.616 g/mol.
MISPRINTS = {("gross2001", "592-41-6"): {"molar_mass": 0.084161}}

Pairs = dict[tuple[str, str], dict[str, float]]


def spellings(name: str) -> list[str]:
    """The tables put a second name in brackets behind the first, as in "fluoroform [r23]"."""
    match = re.fullmatch(r"(.+?)\s+[\[<(]([^\[<(]+)[\]>)]", name) or re.fullmatch(r"(.+) (r\d+[a-z]*)", name)
    if match is None:
        return [name]
    return [match[1], name, *[match[2]] * ("isomer" not in match[2])]


def identities(papers: dict[str, list[feos.Record]]) -> dict[str, dict[str, Any]]:
    """By CAS number. A label of several substances stays with the one whose own name it is, or else with none."""
    ours = {own["cas"]: name for name, own in bundled.documents().items() if "cas" in own}
    found: dict[str, dict[str, Any]] = {}
    for (labels,), _ in (record for records in papers.values() for record in records):
        names, cas = spellings(labels["name"]), labels["cas"]
        entry = found.setdefault(cas, {"name": ours.get(cas, names[0]), "aliases": [], "smiles": labels["smiles"]})
        entry["aliases"] += [*names, labels.get("iupac_name", names[0])]
    return found


def without_clashes(substances: dict[str, dict[str, Any]]) -> None:
    owners, by_name = defaultdict(set), {key_of(own["name"]): cas for cas, own in substances.items()}
    assert len(by_name) == len(substances), "two substances have one name"
    for cas, own in substances.items():
        for label in own["aliases"]:
            owners[key_of(label)].add(cas)
    for cas, own in substances.items():
        kept = {key_of(own["name"]): own["name"]}
        for label in own["aliases"]:
            key, ours = key_of(label), bundled.name_of(label)
            if by_name.get(key, cas) != cas or (key not in by_name and len(owners[key]) > 1):
                print(f"{label!r} names several substances, and is no alias of {own['name']}")
            elif ours and bundled.documents()[ours].get("cas") != cas:
                print(f"{label!r} is the bundled {ours}, and is no alias of {own['name']}")
            else:
                kept.setdefault(key, label)
        own["aliases"] = list(kept.values())[1:]
        if (ours := bundled.name_of(own["name"])) and bundled.documents()[ours].get("cas") != cas:
            raise ValueError(f"{own['name']} ({cas}) has the name of another bundled fluid")


def rows_of(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[3:]


def matched(labels: set[str], substances: dict[str, dict[str, Any]]) -> dict[str, str]:
    """The CAS number for each of Clapeyron's lists of synonyms, which join the substance's aliases."""
    index = {key_of(label): cas for cas, own in substances.items() for label in (own["name"], *own["aliases"])}
    found = {}
    for label in sorted(labels):
        synonyms = label.split("~|~")
        matches = {index[k] for k in map(key_of, synonyms) if k in index}
        if len(matches) != 1:
            print(f"{label!r} matches {[substances[cas]['name'] for cas in matches]}: its rows are left out")
            continue
        found[label] = cas = matches.pop()
        substances[cas]["aliases"] += synonyms
    assert len(set(found.values())) == len(found), "two labels name one substance"
    return found


def rehner_pairs(folder: Path, substances: dict[str, dict[str, Any]], esper: dict[str, dict[str, float]]) -> Pairs:
    unlike, bonds = rows_of(folder / "PCPSAFT_unlike.csv"), rows_of(folder / "PCPSAFT_assoc_unlike.csv")
    cas = matched(
        {*(own for row in unlike for own in row[:2]), *(own for row in bonds for own in row[:3:2])}, substances
    )
    entries = [(one, other, {"kij": float(k)}) for one, other, k in unlike]
    entries += [(one, other, {"kappa_ab": float(v), "epsilon_k_ab": float(e)}) for one, _, other, _, e, v in bonds]
    pairs: Pairs = defaultdict(dict)
    for one, other, values in entries:
        if one not in cas or other not in cas:
            continue
        first, second = sorted((cas[one], cas[other]))
        title, own = f"{substances[first]['name']} + {substances[second]['name']}", (esper[first], esper[second])
        if values.get("kij", 0) >= 1:
            print(f"{title}: kij = {values['kij']:.2f} would make the two repel each other, and is left out")
        elif "kappa_ab" in values and not any("na" in a and "nb" in b for a, b in (own, own[::-1])):
            print(f"{title}: no donor meets an acceptor, so their bond is left out")
        else:
            if values.get("kappa_ab") == 0:  # which stands for the combining rule: these energies are near its mean
                assert all("kappa_ab" in each for each in own), title
                del values["kappa_ab"]
            # A bond stands twice, as a-b and as b-a, so it does not matter which of the two letters is the donor.
            assert all(pairs[first, second].get(name, value) == value for name, value in values.items()), title
            pairs[first, second] |= values
    return pairs


def write(name: str, document: dict[str, Any]) -> None:
    """A line for each substance or pair."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    def block(value: Any) -> str:
        if not isinstance(value, dict) or not value:
            return text(value)
        return "{\n" + ",\n".join(f"{text(key)}: {text(own)}" for key, own in value.items()) + "\n}"

    entries = ",\n".join(f"{text(key)}: {block(value)}" for key, value in document.items())
    (HERE / f"{name}.json").write_text(f"{{\n{entries}\n}}\n", encoding="utf-8")


def main(folder: Path) -> None:
    papers = {name: feos.read(folder / f"{name}.json") for name in PAPERS}
    tables = {name: {own.identifiers[0]["cas"]: own.parameters for own in records} for name, records in papers.items()}
    for (paper, cas), right in MISPRINTS.items():
        tables[paper][cas] |= right
    substances = identities(papers)
    without_clashes(substances)
    rehner = rehner_pairs(folder, substances, tables["esper2023"])
    without_clashes(substances)
    write("substances", {"credit": FEOS + " With synonyms from Clapeyron.jl.", "substances": substances})

    gross = {tuple(own["cas"] for own in ids): values for ids, values in feos.read(folder / "gross2002_binary.json")}
    for name, sources in SETS.items():
        rows: dict[str, dict[str, Any]] = {}
        for k, source in enumerate(sources):
            for cas, own in tables[source].items():
                rows.setdefault(cas, own | {"molar_mass": round(own["molar_mass"], 9), "paper": k})
        # A pair's parameters hold for those of the substances with which they were fitted.
        of_gross = {cas for cas, own in rows.items() if sources[own["paper"]] in ("gross2001", "gross2002")}
        pairs = rehner if name == "Esper" else {pair: own for pair, own in gross.items() if set(pair) <= of_gross}
        document = {
            "credit": FEOS + f" {CLAPEYRON}" * (name == "Esper"),
            "papers": [PAPERS[source] for source in sources],
            "pairs_paper": REHNER if name == "Esper" else PAPERS["gross2002"] * bool(pairs),
            "substances": rows,
            "pairs": {" ".join(sorted(pair)): own for pair, own in sorted(pairs.items())},
        }
        write(name, document)
        print(f"{name}: {len(rows)} substances and {len(pairs)} pairs")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
