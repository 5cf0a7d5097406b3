"""The compound of a file is named, and refused if it is not the fluid."""

from dataclasses import replace

import pytest
from fit_cases import FLUID_TABLE, measurements_folder, r227ea_recipe

import jaxeos
from jaxeos import Error, fitting


def read(folder, label, name="cp0.csv", **options):
    rows = [f'"{label}",{T},800' for T in range(300, 350, 10)]
    (folder / name).write_text("\n".join(["fluid,T [K],cp0 [J/(kg K)]", *rows]), encoding="utf-8")
    return fitting.read_measurements(folder / name, **options)


@pytest.mark.parametrize(
    ("label", "fluid", "other"),
    [
        ("R-1234ze(Z)", "R1234ze(Z)", "R1234ze(E)"),
        ("HFO-1234ze(E)", "R1234ze(E)", "R1234yf"),
        ("(Z)-1,3,3,3-tetrafluoro-1-propene", "R1234ze(Z)", "R1234ze(E)"),
        ("CDOOAUSHHFGWSA-UPHRSURJSA-N", "R1234ze(Z)", "R1234ze(E)"),
        ("2-methylpropane", "isobutane", "n-butane"),
        ("106-42-3", "p-xylene", "m-xylene"),
        ("N2", "nitrogen", "CO"),
        ("parahydrogen", "hydrogen", "orthohydrogen"),
        ("R32", "R32", "propane"),
    ],
)
def test_compare_takes_the_fluid_under_any_name_and_refuses_another(tmp_path, label, fluid, other):
    data = read(tmp_path, label)
    assert f"read the data on {label!r}" in fitting.compare(jaxeos.fluid(fluid), data).data.notes[0]
    with pytest.raises(Error, match=r"cp0.csv: its data are for .*, which is not"):
        fitting.compare(jaxeos.fluid(other), data)


@pytest.mark.parametrize("label", ["sample B", "C", "1", "natural gas", "C4H10"])
def test_a_label_that_identifies_nothing_is_taken_with_a_note(tmp_path, label):
    notes = fitting.compare(jaxeos.fluid("isobutane"), read(tmp_path, label)).data.notes
    assert "no identifier confirms it" in notes[-1]


def test_the_reader_does_not_take_the_only_compound_for_its_isomer(tmp_path):
    assert len(read(tmp_path, "2-propanol", compound="isopropanol")) == 5
    with pytest.raises(Error, match="CAS 67-63-0 against 71-23-8"):
        read(tmp_path, "2-propanol", compound="1-propanol")


def test_only_the_files_of_the_chosen_points_count(tmp_path):
    data = read(tmp_path, "butane") + read(tmp_path, "isobutane", "iso.csv")
    assert len(fitting.compare(jaxeos.fluid("butane"), data[:5]).calculated) == 5
    with pytest.raises(Error, match=r"iso\.csv"):
        fitting.compare(jaxeos.fluid("butane"), data)


def test_a_fit_refuses_another_substance_before_it_starts(tmp_path):
    E, Z = read(tmp_path, "R1234ze(E)", "E.csv"), read(tmp_path, "R1234ze(Z)", "Z.csv")
    unnamed = replace(r227ea_recipe(), name=None, molar_mass=0.11404, data=E)
    recipes = [
        replace(unnamed, name="R1234ze(E) vapour", data=Z),
        replace(unnamed, data=E + Z),
        replace(unnamed, validation=Z),
        fitting.Recipe(data=Z, start="R1234ze(E)"),
    ]
    for recipe in recipes:
        with pytest.raises(Error, match=r"Z.csv: its data are for 'R1234ze\(Z\)', which is not 'R1234ze\(E\)"):
            fitting.fit(recipe, progress=pytest.fail)


@pytest.mark.parametrize("name", ["s10765-013-1553-5.xml", "s10765-014-1730-1.xml"])
def test_the_commands_refuse_the_real_files_of_an_isomer(run, tmp_path, name):
    path = measurements_folder() / "thermoml" / name
    table = FLUID_TABLE.replace("R227ea", "R1234ze(E)").replace("170.02886", "114.04")
    (tmp_path / "fit.toml").write_text(f"data = ['{path}']\n{table}")
    for command in (f"compare R1234ze(E) '{path}'", "fit fit.toml"):
        assert "CAS 29118-25-0 against 29118-24-9" in run(command, status=1)[1]
