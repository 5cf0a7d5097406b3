"""Rewrite multifluid.json, blends.json and constants.json: `python fluids/mixtures/import_coolprop.py`.

It needs CoolProp 8.1, which has no call that returns its mixture tables: they are JSON texts in its compiled module.
"""

import json
from pathlib import Path
from typing import Any

import CoolProp.CoolProp

import jaxeos
from jaxeos import bundled
from jaxeos.catalog.cubics import constants_of, matched_translation
from jaxeos.models.cubic import CriticalConstants

CREDIT = f"As distributed with CoolProp {CoolProp.__version__} (Bell et al. 2014, doi:10.1021/ie4033999)."
BY_CAS = {document["cas"]: name for name, document in bundled.documents().items() if document.get("cas")}


def embedded_table(*keys: str) -> list[dict[str, Any]]:
    """The list of records that have these keys."""
    for text in Path(CoolProp.CoolProp.__file__).read_bytes().split(b"\0"):
        if text.lstrip().startswith(b"[") and all(f'"{key}"'.encode() in text for key in keys):
            return json.loads(text)
    raise LookupError(keys)


def departure_terms(record: dict[str, Any]) -> list[dict[str, Any]]:
    plain = len(record["n"]) if record["type"] == "Exponential" else record["Npower"]
    powers = {"type": "power", **{key: record.get(key, [0] * plain)[:plain] for key in "ntdl"}}
    if plain == len(record["n"]):
        return [powers]
    bells = {key: record[key][plain:] for key in ("n", "t", "d", "eta", "epsilon", "beta", "gamma")}
    return [powers, {"type": "gerg" if record["type"] == "GERG-2008" else "gaussian", **bells}]


def pair_entry(record: dict[str, Any], departure_names: dict[str, str]) -> dict[str, Any]:
    names = [BY_CAS[record["CAS1"]], BY_CAS[record["CAS2"]]]
    if "xi" in record:  # the reducing functions of Lemmon and Jacobsen (2004) are a special case
        T1, T2 = (bundled.documents()[name]["T_reducing"] for name in names)
        v1, v2 = (1 / bundled.documents()[name]["rho_reducing"] for name in names)
        gamma_v = 4 * (v1 + v2 + record["zeta"]) / (v1 ** (1 / 3) + v2 ** (1 / 3)) ** 3
        values = 1.0, (T1 + T2 + record["xi"]) / (2 * (T1 * T2) ** 0.5), 1.0, gamma_v
    else:
        values = record["betaT"], record["gammaT"], record["betaV"], record["gammaV"]
    entry = {"names": names, **dict(zip(("beta_T", "gamma_T", "beta_v", "gamma_v"), values, strict=True))}
    if record["F"]:
        entry |= {"F": record["F"], "departure": departure_names[record["function"]]}
    return entry | {"source": record["BibTeX"]}


def multifluid() -> dict[str, Any]:
    functions = embedded_table("Npower")
    names = {alias: record["Name"] for record in functions for alias in (record["Name"], *record["aliases"])}
    # Of two records for one pair, the later one is in force.
    records = {frozenset((record["CAS1"], record["CAS2"])): record for record in embedded_table("betaT", "Name1")}
    return {
        "departures": {record["Name"]: departure_terms(record) for record in functions},
        "pairs": [pair_entry(record, names) for both, record in records.items() if both <= BY_CAS.keys()],
    }


def blends() -> dict[str, Any]:
    return {
        record["name"]: {
            jaxeos.fluid(name).name: x for name, x in zip(record["fluids"], record["mole_fractions"], strict=True)
        }
        for record in embedded_table("mole_fractions", "fluids")
        if all(map(bundled.name_of, record["fluids"]))
    }


def constants() -> dict[str, Any]:
    """CoolProp's constants for its cubics where it has them, else the equation's own; and the matched translations."""
    listed = {BY_CAS.get(record["CAS"]): record for record in embedded_table("acentric", "rhomolarc", "alpha0")}
    table = {}
    for name in jaxeos.fluid_names():
        fluid = jaxeos.fluid(name)
        if fluid.blend is None:
            record = listed.get(name)
            own = CriticalConstants(record["Tc"], record["pc"], record["acentric"]) if record else constants_of(fluid)
            shifts = {kind: matched_translation(kind, own, fluid) for kind in ("PR", "SRK")}
            table[name] = {key: float(f"{value:.12g}") for key, value in (own._asdict() | shifts).items()}
    return table


def write(name: str, source: str, sections: dict[str, Any]) -> None:
    """One record a line."""
    parts = [f'"source": {json.dumps(source)}']
    for key, records in sections.items():
        if isinstance(records, dict):
            lines = ",\n".join(f"{json.dumps(label)}: {json.dumps(record)}" for label, record in records.items())
            parts.append(f'"{key}": {{\n{lines}\n}}')
        else:
            lines = ",\n".join(map(json.dumps, records))
            parts.append(f'"{key}": [\n{lines}\n]')
    Path(__file__).with_name(name).write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    write("multifluid.json", f"{CREDIT} A pair's source is a key of CoolProp's bibliography.", multifluid())
    write("blends.json", f"Mole fractions. {CREDIT}", {"blends": blends()})
    write("constants.json", f"Tc, pc, omega: {CREDIT} The rest is generated by jaxeos.", {"fluids": constants()})
