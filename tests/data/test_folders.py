"""Folders of measurements: finding a compound or a mixture in them, the notes, and `jaxeos contents`."""

import json
import shutil

import pytest
from thermoml_writer import Column, at, data_set, write

import jaxeos
from jaxeos import fitting
from jaxeos.data import folders

TABLE = "T [K],p [MPa],rho [kg/m3]\n{},0.1,850\n"


def densities(*names, T):
    shares = [Column("Mole fraction", 0.5, of=name) for name in names[1:]]
    return data_set(names, Column("Mass density, kg/m3", [850.0] * len(T)), *at(T, 1000), *shares)


@pytest.fixture
def folder(tmp_path):
    top = tmp_path / "papers"
    write(top / "a.xml", densities("toluene", T=[300, 310]), densities("toluene", "hexane", T=[301, 302, 303]))
    write(top / "old" / "b.xml", densities("methylbenzene", T=[320]), densities("butane", T=[250]))
    write(top / "c.xml", densities("2-methylpropane", T=[260]))
    write(top / "d.xml", data_set(["toluene"], Column("Refractive index (Na D-line)", [1.5]), *at(300, 101)))
    (top / "README.txt").write_text("From the library.")
    return top


def temperatures(paths, compound):
    return sorted(fitting.read_measurements(paths, compound=compound).T)


@pytest.mark.parametrize(
    ("name", "T"),
    [
        ("Toluene", [300, 310, 320]),
        ("108-88-3", [300, 310, 320]),
        ("YXFVVABEGXRONW-UHFFFAOYSA-N", [300, 310, 320]),
        ("n-butane", [250]),
        ("isobutane", [260]),
        ("R600a", [260]),
    ],
)
def test_any_name_finds_the_compound_under_its_synonyms_and_not_its_isomer(folder, name, T):
    assert temperatures(folder, name) == T


def test_a_few_notes_sum_up_what_was_read_and_left(folder):
    data = fitting.read_measurements(folder, compound="toluene")
    read, passed, left = data.notes
    assert read.startswith("read 3 values on") and read.endswith("from 2 files: 3 rho")
    assert "nothing usable on it (d.xml)" in passed and "other compounds (c.xml)" in passed
    assert "1 value of 'Refractive index" in left
    assert any("a.xml" in note for note in data.details)


@pytest.mark.parametrize(
    ("name", "message"),
    [(None, "several compounds, so name one"), ("C4H10", "several compounds are called"), ("tolune", "'toluene'")],
)
def test_a_name_that_chooses_no_one_compound_is_refused(folder, name, message):
    with pytest.raises(jaxeos.Error, match=message):
        fitting.read_measurements(folder, compound=name)


def test_a_broken_file_is_noted_in_a_folder_and_refused_by_itself(folder):
    (folder / "e.xml").write_text((folder / "a.xml").read_text()[:-40])
    assert "could not read" in fitting.read_measurements(folder, compound="toluene").notes[-1]
    with pytest.raises(jaxeos.FileError, match="not well-formed"):
        fitting.read_measurements([folder, folder / "e.xml"], compound="toluene")


def test_a_copy_is_read_once_and_so_is_a_folder_that_links_to_itself(folder):
    shutil.copy(folder / "a.xml", folder / "a (1).xml")
    (folder / "old" / "up").symlink_to(folder)
    assert temperatures([folder, folder / "old"], "toluene") == [300, 310, 320]


def test_a_table_is_known_by_its_column_its_name_or_its_folder(folder):
    (folder / "toluene").mkdir()
    for name, T in {"toluene/run 1": 330, "toluene_density": 340, "hexane": 350, "run 2": 360}.items():
        (folder / f"{name}.csv").write_text(TABLE.format(T))
    (folder / "both.csv").write_text("fluid,T [K],p [MPa],rho [kg/m3]\ntoluene,370,1,800\nhexane,380,1,600\n")
    data = fitting.read_measurements(folder, compound="toluene")
    assert sorted(data.T) == [300, 310, 320, 330, 340, 370]
    assert "name no compound" in data.notes[1] and "run 2.csv" in data.notes[1]


def test_a_mixture_takes_the_files_and_tables_that_have_two_of_its_components(folder):
    (folder / "ours.csv").write_text("T [K],p [MPa],x(hexane),w [m/s]\n304,0.1,0.3,1200\n")
    (folder / "toluene.csv").write_text(TABLE.format(330))
    data = fitting.read_mixture_measurements(folder, jaxeos.cubic("PR", ["n-hexane", "toluene"]))
    assert (data.points.T.tolist(), data.x[:, 0].tolist()) == ([301, 302, 303, 304], pytest.approx([0.5] * 3 + [0.3]))
    assert temperatures(folder, "toluene") == [300, 310, 320, 330]


def test_another_mixture_s_table_does_not_pass_for_ours(folder):
    (folder / "theirs.csv").write_text("T [K],p [MPa],x(water),x(methanol),w [m/s]\n304,0.1,0.3,0.7,1200\n")
    data = fitting.read_mixture_measurements(folder, jaxeos.cubic("PR", ["n-hexane", "toluene"]))
    assert data.counts == {"rho": 3}
    assert "theirs.csv" in " ".join(data.notes)


def test_a_table_with_numbered_fractions_goes_by_its_name(folder):
    for name, T in {"n-hexane_toluene": 304, "run 1": 305, "water-toluene 2": 306, "R32+R125": 307}.items():
        (folder / f"{name}.csv").write_text(f"T [K],p [MPa],x1,w [m/s]\n{T},0.1,0.3,1200\n")
    data = fitting.read_mixture_measurements(folder, jaxeos.cubic("PR", ["hexane", "toluene"]))
    assert sorted(data.points.T) == [301, 302, 303, 304, 305]
    assert "2 files of tables named for other mixtures" in data.notes[1]


def test_a_component_is_found_despite_a_monoisotopic_mass_or_a_loose_synonym(folder):
    write(folder / "e.xml", densities("chloroform", "1,4-dioxane", T=[305]), densities("dioxane", T=[306]))
    data = fitting.read_mixture_measurements(folder, jaxeos.pcsaft(["chloroform", "1,4-dioxane"]))
    assert data.points.T.tolist() == [305]


def test_a_pure_fluid_is_compared_despite_a_monoisotopic_mass(folder, run):
    write(folder / "e.xml", data_set(["chloroform"], Column("Mass density, kg/m3", [1479.0]), *at([298.15], 101)))
    found = json.loads(run(f"compare chloroform {folder} --model PC-SAFT --json")[0])
    assert found["rho"]["aad_percent"] < 2


def test_a_missing_component_is_named(folder):
    with pytest.raises(jaxeos.DataError, match=r"no usable data.*no file names Water"):
        fitting.read_mixture_measurements(folder, jaxeos.cubic("PR", ["water", "toluene"]))


def test_too_large_a_folder_is_refused(folder, monkeypatch):
    monkeypatch.setattr(folders, "MAX_ENTRIES", 3)
    with pytest.raises(jaxeos.FileError, match="more than 3 files"):
        fitting.read_measurements(folder, compound="toluene")


def test_the_contents_are_what_the_readers_find(folder, run):
    listed = json.loads(run("contents papers --json")[0])
    assert [(own["cas"], own["counts"]) for own in listed["mixtures"]] == [(["108-88-3", "110-54-3"], {"rho": 3})]
    assert len(listed["compounds"]) == 3
    for own in listed["compounds"]:
        assert fitting.read_measurements(folder, compound=own["name"]).counts == own["counts"]
    assert "toluene [C7H8]: 3 rho" in (out := run("contents papers --min 2 --pure")[0]) and "butane" not in out


def test_compare_takes_a_folder(folder, run):
    assert json.loads(run("compare toluene papers --json")[0])["rho"]["n"] == 3
    assert json.loads(run("compare toluene+hexane papers --model PR --json")[0])["rho"]["n"] == 3
