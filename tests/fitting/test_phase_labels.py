"""Points with the wrong phase label, in `compare` and in `fit`. The values are CoolProp's, or real."""

from dataclasses import replace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from fit_cases import measurements_folder, r227ea, r227ea_recipe, sparse_recipe
from fit_generated import constants, exact, gas_isotherms, noisy
from fit_sparse import from_archive

import jaxeos
from jaxeos import Error, fitting

OTHER = {"liquid": "vapor", "vapor": "liquid"}
# At the first temperatures the other phase exists as a metastable one; at the last it does not.
T = np.array([280.0, 300.0, 330.0, 365.0])
PRESSURES = {"vapor": np.array([1.8e5, 3e5, 1e5, 1e5]), "liquid": np.array([2.8e5, 5.2e5, 5e6, 5e6])}


def labelled(data, phase):
    return replace(data, phase=np.full(len(data), phase))


@pytest.mark.parametrize("phase", OTHER)
@pytest.mark.parametrize("quantity", ["rho", "w", "cp"])
def test_compare_uses_the_phase_that_the_values_show(quantity, phase):
    data, fluid = exact("R227EA", quantity, T, PRESSURES[phase]), jaxeos.fluid("R227ea")
    wrong, right = (fitting.compare(fluid, labelled(data, label)) for label in (OTHER[phase], phase))
    np.testing.assert_allclose(wrong.calculated, data.value, rtol=1e-6)
    assert wrong.other_branch.all()
    assert f"labelled {OTHER[phase]}, but their values are those of the {phase}" in wrong.phase_warnings[0]
    assert right.phase_warnings == ()


def test_a_true_metastable_label_and_a_supercritical_one_stand():
    superheated = PropsSI("A", "T", 330.0, "P|liquid", 1e5, "R227EA")
    value = [1.04 * superheated, PropsSI("A", "T", 400.0, "P", 1e5, "R227EA")]
    data = fitting.Measurements.of("w", T=[330.0, 400.0], p=1e5, value=value, phase="liquid")
    comparison = fitting.compare(jaxeos.fluid("R227ea"), data)
    np.testing.assert_allclose(comparison.deviation_percent, [4, 0], atol=1e-4)
    assert comparison.phase_warnings == ()


def test_the_command_says_which_labels_it_changed_and_which_it_doubts(run, tmp_path):
    gas = exact("R227EA", "w", T[:2], PRESSURES["vapor"][:2]).value
    rows = [f"280,180,{gas[0]},liquid", f"300,300,{1.5 * gas[1]},liquid"]
    (tmp_path / "w.csv").write_text("\n".join(["T [K],p [kPa],w [m/s],phase", *rows]))
    changed, doubted = run("compare R227ea w.csv")[1].splitlines()
    assert "row 2" in changed and "taken as vapor" in changed
    assert "row 3" in doubted and "not beyond doubt" in doubted


@pytest.mark.parametrize("choices", [{}, {"phase": "vapor"}])
def test_a_gas_labelled_liquid_is_fitted_as_the_gas(choices):
    recipe = r227ea_recipe()
    data = labelled(recipe.data, "liquid")
    result = fitting.fit(replace(recipe, data=data, **choices))
    cp = exact("R227EA", "cp", data.T, data.p)
    ours, right = (fitting.compare(own.fluid, cp).calculated for own in (result, r227ea()))
    np.testing.assert_allclose(ours, right, rtol=1e-3)
    assert result.comparison.other_branch.all()
    assert any("78 of the points of w" in text and "taken as vapor" in text for text in result.warnings)
    np.testing.assert_allclose(fitting.compare(result.fluid, data).calculated, result.comparison.calculated)


def test_a_mislabelled_gas_is_not_fitted_as_a_liquid_near_its_spinodal():
    """At 340 K R134a's superheated liquid carries sound about as slowly as its vapour."""
    data = noisy(gas_isotherms("R134a", 260, 400, 5e5), 2e-5, np.random.default_rng(0))
    result = fitting.fit(fitting.Recipe(data=labelled(data, "liquid"), **constants("R134a")))
    assert result.fluid.limits.phase == "vapor"
    assert result.comparison.other_branch.tolist() == (data.T < 374).tolist()
    assert fitting.compare(result.fluid, exact("R134a", "cp", data.T, data.p)).statistics()["cp"].aad_percent < 0.2


def test_liquid_points_are_refused_by_an_equation_of_the_gas():
    recipe = r227ea_recipe()
    liquid = labelled(exact("R227EA", "w", np.linspace(270, 320, 12), np.full(12, 1e6)), "vapor")
    with pytest.raises(Error, match=r"12 of the points of w .* have the values of a liquid"):
        fitting.fit(replace(recipe, data=recipe.data + liquid, phase="vapor"))


def test_heat_capacities_of_the_other_phase_are_named():
    """Their values cannot show the phase while cp0 is unknown, but the densities at the same states do."""
    recipe = r227ea_recipe()
    states = recipe.data.T[:30], recipe.data.p[:30]
    data = exact("R227EA", "rho", *states) + labelled(exact("R227EA", "cp", *states), "liquid")
    with pytest.raises(Error, match=r"30 of the points of cp .* labelled liquid"):
        fitting.fit(replace(recipe, data=data))


@pytest.mark.slow
def test_a_liquid_labelled_vapor_is_fitted_as_the_liquid():
    data = sparse_recipe("Acetone").data
    result = fitting.fit(sparse_recipe("Acetone", labelled(data[:16], "vapor") + data[16:]))
    assert max(own.aad_percent for own in result.comparison.statistics().values()) < 0.2
    assert result.comparison.other_branch.tolist() == [True] * 16 + [False] * 10


@pytest.mark.slow
def test_real_points_with_their_labels_exchanged(tmp_path):
    path = from_archive(measurements_folder(), "thermoml_archive/s10765-007-0369-6.xml", tmp_path)
    data, fluid = fitting.read_measurements(path), jaxeos.fluid("R236ea")
    data = data[(data.phase != "") & (data.T < 400)]
    exchanged = replace(data, phase=np.array([OTHER[phase] for phase in data.phase]))
    right, wrong = fitting.compare(fluid, data), fitting.compare(fluid, exchanged)
    assert set(data.phase) == set(OTHER)
    assert right.phase_warnings == ()
    assert wrong.other_branch.all()
    np.testing.assert_allclose(wrong.calculated, right.calculated, rtol=1e-9)
