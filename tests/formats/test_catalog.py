"""Finding a bundled fluid by any of its names."""

import pytest
from CoolProp.CoolProp import get_aliases, get_fluid_param_string

import jaxeos

NOT_FROM_COOLPROP = {"Ammonia-TillnerRoth", "n-Docosane", "n-Hexadecane"}


def test_every_label_leads_to_its_own_fluid_in_any_letter_case():
    for name in jaxeos.fluid_names():
        fluid = jaxeos.fluid(name)
        for label in filter(None, (name, fluid.cas, *fluid.aliases)):
            assert {jaxeos.fluid(typed).name for typed in (label, label.upper(), label.lower(), f" {label}\n")} == {
                name
            }


def test_coolprop_names_aliases_and_cas_numbers_mean_the_same_fluid():
    names = set(jaxeos.fluid_names()) - NOT_FROM_COOLPROP
    assert len(names) == 137
    for name in names:
        assert get_fluid_param_string(name, "name") == name
        for label in filter(None, (get_fluid_param_string(name, "CAS"), *get_aliases(name))):
            assert jaxeos.fluid(label).name == name, label


@pytest.mark.parametrize(
    ("typed", "name"),
    [("carbon dioxide", "CarbonDioxide"), ("R-134a", "R134a"), ("n_butane", "n-Butane"), ("CO₂", "CarbonDioxide")],
)
def test_spaces_hyphens_and_subscripts_do_not_matter(typed, name):
    assert jaxeos.fluid(typed).name == name


@pytest.mark.parametrize(
    ("typed", "nearest"), [("propan3", "n-Propane"), ("watter", "Water"), ("R1234zee2", r"R1234ze\(E\)")]
)
def test_an_unknown_name_gets_the_nearest(typed, nearest):
    with pytest.raises(jaxeos.UnknownNameError, match=f"nearest names are .*{nearest}"):
        jaxeos.fluid(typed)


@pytest.mark.parametrize(
    "typed", ["", "zzzzzzzz", None, 7, ["water"], "a\0b", pytest.param("x" * 5000, id="long")], ids=repr
)
def test_what_is_no_name_is_an_error(typed):
    with pytest.raises(jaxeos.ArgumentError, match=r"unknown fluid|name or a path"):
        jaxeos.fluid(typed)


def test_a_name_wins_over_a_file_and_a_path_over_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jaxeos.save_fluid(jaxeos.fluid("argon"), "water")
    assert jaxeos.fluid("water").name == "Water"
    assert jaxeos.fluid("./water").name == "Argon"
    jaxeos.save_fluid(jaxeos.fluid("neon"), "water")
    assert jaxeos.fluid("./water").name == "Neon"
