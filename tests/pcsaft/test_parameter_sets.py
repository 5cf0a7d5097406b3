"""The bundled parameters and their names, files of FeOs, and what a wrong call is told."""

import json
import subprocess
import sys

import feos
import feos_oracle as oracle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxeos
from jaxeos import bundled
from jaxeos.catalog.parameter_sets import SETS, parameter_set

METHANOL = {
    "identifier": {"cas": "67-56-1", "name": "methanol", "formula": "CH4O"},
    **{"molarweight": 32.042, "m": 1.5255, "sigma": 3.23, "epsilon_k": 188.9},
    "association_sites": [{"na": 1, "nb": 1, "kappa_ab": 0.035176, "epsilon_k_ab": 2899.5}],
}
SOLVENT = {
    "identifier": {"name": "Lösemittel", "remarks": ["dried"]},
    **{"molarweight": 58.08, "m": 2.7447, "sigma": 3.2742, "epsilon_k": 232.99, "mu": 2.88},
    "association_sites": [{"nb": 1}],
}
PAIR = {
    **{"id1": SOLVENT["identifier"], "id2": METHANOL["identifier"], "k_ij": -0.01},
    "association_sites": [{"kappa_ab": 0.03, "epsilon_k_ab": 1500.0}],
}


def saved(folder, document, name="own.json", encoding="utf-8"):
    (folder / name).write_text(json.dumps(document, ensure_ascii=False, indent=1), encoding=encoding)
    return folder / name


def test_the_sets_are_whole():
    sizes = {name: (len(jaxeos.pcsaft_names(name)), len(parameter_set(name).pairs)) for name in SETS}
    assert sizes == {"Esper": (1842, 7835), "Gross": (106, 9), "Gross-polar": (106, 6), "Loetgering-Lin": (146, 0)}


@pytest.mark.parametrize("parameters", SETS)
def test_every_label_finds_its_own_substance(parameters):
    table = parameter_set(parameters)
    for own in table.entries:
        assert "doi:" in own.citation
        assert {table.find(label).cas for label in (own.name, own.name.upper(), own.cas, *own.aliases)} == {own.cas}


def test_the_names_of_the_reference_equations_find_the_same_substances():
    table, found = parameter_set("Esper"), 0
    for name, document in bundled.documents().items():
        if document.get("cas") in bundled.pcsaft_table("Esper")["substances"]:
            entries = [table.find(label) for label in (name, *document.get("aliases", ()))]
            assert {(own.name, own.cas) for own in entries} == {(name, document["cas"])}
            assert entries[0].parameters["molar_mass"] == pytest.approx(document["molar_mass"], rel=0.015)
            found += 1
    assert found == 120


def test_gross_takes_the_polar_sets_only_for_what_the_others_lack():
    assert jaxeos.pcsaft("CO2", parameters="gross").residual[0].q is None
    assert jaxeos.pcsaft("acetone", parameters="Gross").residual[0].mu == 2.88
    assert parameter_set("Gross-polar").find("CO2").parameters["q"] == 3.9546


def test_pairs_come_from_the_set_unless_they_are_given():
    names = ["acetone", "ethanol", "H2O", "methanol"]
    mixture = jaxeos.mixture(names, model="pc-saft")
    assert mixture.model == "PC-SAFT" and "Rehner" in mixture.pair("water", "methanol")["source"]
    assert mixture.pair("water", "67-56-1")["kij"] == pytest.approx(-0.0159473671673194, rel=1e-12)
    assert mixture.pair("propanone", "ethanol")["epsilon_k_ab"] == pytest.approx(2038.447053)
    # The source table has a volume of zero here, where FeOs has that of the combining rule.
    assert mixture.pair("water", "ethanol")["kappa_ab"] == pytest.approx(0.13979271332941498, rel=1e-12)

    own = jaxeos.pcsaft(names, kij={("ethanol", "acetone"): 0.02})
    assert (own.pair(0, 1)["kij"], own.pair(0, 1)["kappa_ab"]) == (0.02, 0.0)
    assert own.pair(2, 3) == mixture.pair(2, 3)
    assert not jaxeos.pcsaft(names, kij=0.0).rule.kij.any()


def test_a_pair_is_not_taken_for_other_parameters_than_it_was_fitted_with():
    for methanol in (jaxeos.pcsaft("methanol", m=2.3), jaxeos.pcsaft("methanol", parameters="Gross")):
        assert jaxeos.pcsaft(["water", methanol]).pair(0, 1)["source"] == "the combining rules"
    assert jaxeos.pcsaft(["water", jaxeos.pcsaft("methanol", cp0_molar=45.0)]).pair(0, 1)["kij"] < 0


@pytest.mark.slow
def test_the_import_reads_no_table():
    code = "import sys, jaxeos; print(jaxeos.bundled.pcsaft_table.cache_info().currsize, 'chemicals' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "0 False\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_mean_what_they_do_to_feos(encoding, tmp_path):
    paths = [saved(tmp_path, [METHANOL, SOLVENT], encoding=encoding), saved(tmp_path, [PAIR], "pairs.json", encoding)]
    mixture = jaxeos.pcsaft(["lösemittel", "67-56-1"], parameters=paths)
    expected = oracle.derivatives(oracle.from_records([SOLVENT, METHANOL], [PAIR]), 300.0, 15e3, [0.4, 0.6])[0, 0]
    assert mixture.derivative(0, 0, T=300.0, rho_molar=15e3, x=[0.4, 0.6]) == pytest.approx(expected, rel=1e-12)
    assert [float(own.molar_mass) for own in mixture.components] == pytest.approx([0.05808, 0.032042])


def test_what_feos_writes_and_what_it_wrote_before(tmp_path):
    (tmp_path / "new.json").write_text(feos.PureRecord.from_json_str(json.dumps(METHANOL)).to_json_str())
    inner = {key: METHANOL[key] for key in ("m", "sigma", "epsilon_k")} | METHANOL["association_sites"][0]
    old = [{"identifier": METHANOL["identifier"], "molarweight": 32.042, "model_record": inner | {"mu": None}}]
    for path in (tmp_path / "new.json", saved(tmp_path, old)):
        assert parameter_set(path).find("Methanol").parameters == parameter_set("Gross").find("methanol").parameters


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": "jaxeos-fluid"}, "not a PC-SAFT parameter file"),
        ([PAIR], "holds pairs only"),
        ([METHANOL | {"sigma": 3.23e-10}], r"record 1 \(methanol\): sigma must be .*in Å"),
        ([METHANOL | {"sigma": "3,23"}], "sigma must be a finite number without quotes"),
        ([METHANOL | {"molarweight": 0.032}], "molarweight is in g/mol"),
        ([METHANOL | {"epsilon": 188.9}], "unknown key 'epsilon'; did you mean 'epsilon_k'"),
        ([METHANOL | {"m": None}], "m is missing"),
        ([METHANOL | {"association_sites": [{"nc": 1, "kappa_ab": 0.1, "epsilon_k_ab": 2000}]}], "kind C"),
        ([METHANOL | {"association_sites": METHANOL["association_sites"] * 2}], "2 groups of association sites"),
        ([METHANOL | {"association_sites": [{"kappa_ab": 0.1, "epsilon_k_ab": 2000}]}], "numbers of sites"),
        ([METHANOL | {"association_sites": [{"na": 1, "nb": 1}]}], "both kappa_ab and epsilon_k_ab"),
        ([METHANOL, METHANOL | {"m": 2.0}], "names several substances"),
        ([METHANOL, SOLVENT, PAIR, PAIR | {"k_ij": 0.1}], "stands twice"),
        ([SOLVENT], "no PC-SAFT parameters for 'methanol'; parameters=\"Esper\" has them"),
    ],
)
def test_a_bad_file_names_its_fault(document, message, tmp_path):
    with pytest.raises(jaxeos.Error, match=message):
        jaxeos.pcsaft("methanol", parameters=saved(tmp_path, document))


_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["na", "name", "m"]), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(st.sampled_from([*METHANOL, "model_record", "mu", "id1"]), _JSON)
def test_any_value_in_a_file_is_refused_or_gives_finite_parameters(tmp_path_factory, key, value):
    try:
        table = parameter_set(saved(tmp_path_factory.getbasetemp(), [METHANOL | {key: value}]))
    except jaxeos.FileError as error:
        assert "own.json" in str(error)
    else:
        assert np.isfinite(list(table.entries[0].parameters.values())).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxeos.pcsaft("linalol"), "the nearest names are linalool"),
        (lambda: jaxeos.pcsaft("helium"), "no PC-SAFT parameters for 'helium'"),
        (lambda: jaxeos.pcsaft("linalool", parameters="Gross"), 'parameters="Esper" has them'),
        (lambda: jaxeos.pcsaft("water", parameters="Grosse"), "did you mean 'Gross'"),
        (lambda: jaxeos.pcsaft("water", parameters="missing.json"), "missing.json"),
        (lambda: jaxeos.pcsaft("water", kij=0.1), "kij belongs to a mixture"),
        (lambda: jaxeos.pcsaft("water", epsilon=200.0), "did you mean 'epsilon_k'"),
        (lambda: jaxeos.pcsaft("water", m=[1.0, 2.0]), "PCSAFTBatch takes arrays"),
        (lambda: jaxeos.pcsaft(m=2.0, sigma=3.5), "epsilon_k, molar_mass"),
        (lambda: jaxeos.pcsaft(m=2.0, sigma=3.5e-10, epsilon_k=200.0, molar_mass=0.05), "in Å"),
        (lambda: jaxeos.pcsaft(["water", "H2O"]), "stands twice"),
        (lambda: jaxeos.pcsaft(["water", "hexane"], m=2.0), "make each with `pcsaft`"),
        (lambda: jaxeos.pcsaft(["water", "hexane"]).with_pair(0, 1, kappa_ab=0.1), "donors"),
        (lambda: jaxeos.fluid("linalool"), "jaxeos.pcsaft"),
    ],
)
def test_a_wrong_call(call, message):
    with pytest.raises(jaxeos.Error, match=message):
        call()
