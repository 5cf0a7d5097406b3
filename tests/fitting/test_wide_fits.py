"""Wide-range equations, from points generated with CoolProp and from real measurements."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fit_cases import measurements_folder, wide_fit, wide_recipe
from fit_generated import exact, noisy, wide_range
from fit_real import medians
from fit_wide_range import TARGETS, score

import jaxeos
from jaxeos import fitting


def assert_on_target(fluid):
    statistics = fitting.compare(fluid, wide_range("R125", np.random.default_rng(99))).statistics()
    for name, most in TARGETS.items():
        assert statistics[name].unsolved == 0
        assert statistics[name].aad_percent <= most


def test_the_minimal_recipe_meets_the_targets_at_unseen_states():
    result = wide_fit()
    assert_on_target(result.fluid)
    assert float(result.fluid.critical_point().T) == pytest.approx(wide_recipe().T_critical, rel=1e-3)
    assert np.median(result.uncertainty / result.comparison.data.value) == pytest.approx(2e-4, rel=0.15)
    fitted = {own.name.partition(".")[2].partition("[")[0] for own in result.coefficients}
    assert fitted == {"n", "t", "eta", "epsilon", "beta", "gamma", "c0", "v", "theta"}


def test_the_saved_fluid_and_the_report(tmp_path):
    fitting.save_fit(wide_fit(), tmp_path)
    assert_on_target(jaxeos.fluid(tmp_path / "fluid.json"))
    assert len(json.loads((tmp_path / "fluid.json").read_bytes())["covariance"]["parameters"]) > 60
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for heading in (
        "Vapour pressure",
        "Shape constraints",
        "Characteristic curves",
        "Virial coefficients",
        "Ancillary",
    ):
        assert heading in page


@pytest.mark.slow
def test_every_quantity_counts_and_the_critical_point_is_found():
    rng, recipe = np.random.default_rng(4), wide_recipe()
    T, p = rng.uniform(180, 450, 30), rng.uniform(4e6, 15e6, 30)
    more = [exact("R125", name, T, p) for name in ("cp", "cv")]
    more += [exact("R125", name, np.linspace(200, 338.5, 30)) for name in ("rho_liq", "rho_vap", "B")]
    data = recipe.data + noisy(fitting.Measurements.concatenate(more), 5e-4, rng)
    wrong = {"T_critical": 1.004 * recipe.T_critical, "rho_critical": 1.03 * recipe.rho_critical}
    result = fitting.fit(replace(recipe, data=data, free=["T_reducing", "rho_reducing"], search="none", **wrong))
    statistics = result.comparison.statistics()
    assert len(statistics) == 9
    assert all(own.aad_percent < 0.07 and not own.unsolved for own in statistics.values())
    assert float(result.fluid.T_reducing) == pytest.approx(recipe.T_critical, rel=5e-4)
    assert float(result.fluid.critical_point().rho) == pytest.approx(recipe.rho_critical, rel=0.01)
    assert {"T_reducing", "rho_reducing"} <= {own.name for own in result.coefficients}


def refit(**changes):
    return fitting.fit(fitting.Recipe(data=wide_recipe().data, start=wide_fit().fluid, **changes))


@pytest.mark.slow
def test_a_constraint_moves_the_equation_where_there_are_no_data():
    line = {"property": "w", "along": "isobar", "at": "50 MPa", "range": ["900 K", "900 K"]}
    wanted = 1.03 * float(wide_fit().fluid.state(T=900.0, p=5e7).w)
    result = refit(constraints=[fitting.Constraint(**line, value=wanted)])
    assert [verdict.holds for verdict in result.constraints] == [True]
    assert float(result.fluid.state(T=900.0, p=5e7).w) == pytest.approx(wanted, rel=1e-3)
    assert_on_target(result.fluid)


def test_a_constraint_that_contradicts_the_data_gives_way_with_a_warning():
    rising = {"property": "rho", "along": "isobar", "at": "10 MPa", "range": ["250 K", "300 K"], "derivative": 1}
    result = refit(constraints=[fitting.Constraint(**rising, sign="positive")])
    assert [verdict.holds for verdict in result.constraints] == [False]
    assert any("constraint does not hold" in warning for warning in result.warnings)
    assert_on_target(result.fluid)


@pytest.mark.sweep("CarbonDioxide")
@pytest.mark.parametrize("name", ["Argon", "Toluene", "CarbonDioxide", "Water"])
def test_other_fluids_meet_the_targets_and_their_flashes_work(name):
    own = score(name, seed=2)
    assert own.passes, (own.aad_percent, own.failed_states)


def known_miss(name, kind, reason):
    return pytest.param(name, kind, marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason))


@cache
def held_out_medians(name):
    return medians(name, measurements_folder())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        known_miss("n-Heptane", "rho", "half of the points are one source's, and go out with the next largest"),
        ("n-Heptane", "w"),
        known_miss("n-Heptane", "cp", "its two main sources differ by 1.6 %, and each is predicted from the other"),
        known_miss("n-Hexane", "rho", "one source holds a third of the points, and is predicted 0.2 % off"),
        known_miss("n-Hexane", "w", "most points are one source's, and lie far above the others' temperatures"),
    ],
)
def test_held_out_real_points_are_predicted_about_as_well_as_by_the_published_equation(name, kind):
    own = held_out_medians(name)[kind]
    assert own.ours <= 1.2 * own.theirs


@pytest.mark.slow
@pytest.mark.parametrize("name", ["n-Heptane", "n-Hexane"])
def test_the_median_held_out_source_is_predicted_as_well_as_by_the_published_equation(name):
    assert max(held_out_medians(name)[kind].ratio_by_source for kind in ("rho", "w")) <= 1
