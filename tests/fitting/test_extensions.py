"""Extending an equation under anchors, holding sources out, and errors that points share."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import R227EA, r227ea_recipe
from fit_generated import exact

import jaxeos
from jaxeos import fitting

ANCHOR = fitting.Anchor(property="rho", T=(230, 300), p=(2e6, 2e7), tolerance=2e-5)


def extension(**changes):
    """Propane made 0.2 % denser in the cold, by bells so broad that they reach the anchored region."""
    T, p = (x.ravel() for x in np.meshgrid(np.linspace(130, 160, 5), np.linspace(2e6, 2e7, 4)))
    data = exact("Propane", "rho", T, p)
    data = replace(data, value=1.002 * data.value, u=2e-4 * data.value)
    shape = {"t": [0] * 4, "d": [1] * 4, "eta": [2] * 4, "beta": [3] * 4}
    bells = jaxeos.GaussianTerms(n=[0] * 4, epsilon=[3, 3.6, 3, 3.6], gamma=[2.2, 2.2, 2.8, 2.8], **shape)
    return fitting.Recipe(**{"data": data, "start": "propane", "terms": [bells], "extend": True} | changes)


def test_an_anchor_holds_an_extension_that_would_otherwise_move():
    rng = np.random.default_rng(0)
    elsewhere = exact("Propane", "rho", rng.uniform(230, 300, 20), rng.uniform(2e6, 2e7, 20))
    loose, held = (fitting.fit(extension(anchors=anchors, validation=elsewhere)) for anchors in ([], [ANCHOR]))
    assert loose.validation.statistics()["rho"].max_percent > 0.01
    assert held.validation.statistics()["rho"].max_percent <= 0.002
    assert [verdict.holds for verdict in held.constraints] == [True]
    assert held.comparison.statistics()["rho"].aad_percent < 0.05
    assert np.median(held.changes["rho"]) == pytest.approx(0.2, abs=0.04)
    assert [own.name for own in held.coefficients] == [f"residual[2].n[{k}]" for k in range(4)]


def test_an_anchor_that_contradicts_the_data_is_reported():
    result = fitting.fit(extension(anchors=[replace(ANCHOR, T=(130, 160))]))
    moved = np.abs(result.changes["rho"]).max()
    assert result.constraints[0].holds == (moved <= 0.002)
    assert any("does not hold" in text or "stated uncertainty" in text for text in result.warnings)


def test_a_source_that_is_held_out_has_no_say_in_its_prediction():
    recipe = extension()
    source = np.where(recipe.data.T == 145, "biased", np.where(recipe.data.p < 1e7, "low", "high"))
    data = replace(recipe.data, source=source, value=recipe.data.value * np.where(source == "biased", 1.0005, 1))
    result = fitting.fit(replace(recipe, data=data, hold_out=True))
    direct = fitting.compare(fitting.fit(replace(recipe, data=data[source != "biased"])).fluid, data)
    unseen, seen = (own.statistics(source="biased")["rho"].bias_percent for own in (result.held_out, result.comparison))
    assert unseen == pytest.approx(direct.statistics(source="biased")["rho"].bias_percent, abs=1e-3)
    assert unseen > 1.1 * seen > 0


@pytest.mark.slow
def test_the_report_shows_all_that_was_not_fitted(tmp_path):
    data = extension().data
    data = replace(data, shared={"cell": 0.5 * data.u})
    fitting.save_fit(fitting.fit(extension(data=data[1:], validation=data[:1], hold_out="temperature")), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for heading in ("Shared errors", "each group held out", "inside the 95 %", "Change from the starting equation"):
        assert heading in page


def test_isotherms_are_held_out_as_for_a_mixture():
    recipe = extension()
    result, middle = fitting.fit(replace(recipe, hold_out="temperature")), recipe.data.T == 145
    direct = fitting.fit(replace(recipe, data=recipe.data[~middle], validation=recipe.data[middle]))
    np.testing.assert_allclose(result.held_out.calculated[middle], direct.validation.calculated, rtol=1e-5)
    assert (result.held_out.calculated != result.comparison.calculated).all()


def test_a_shared_error_is_estimated_and_widens_the_uncertainty():
    recipe, plain = r227ea_recipe(), fitting.fit(r227ea_recipe())
    rows, data = np.abs(recipe.data.T - 315) < 10, replace(recipe.data, value=plain.comparison.calculated)
    effect = 5e-4 * data.value * rows
    shifted = replace(
        data, value=data.value + 2 * effect, u=np.hypot(3e-5 * data.value, effect), shared={"run": effect}
    )
    result = fitting.fit(replace(recipe, data=shifted))
    (found,) = result.shared_errors
    assert found.correction == pytest.approx(-2, abs=0.02) and found.standard_error < 0.1
    np.testing.assert_allclose(result.comparison.calculated, data.value, rtol=1e-5)
    assert rows.any() and not result.outliers.any()
    # An error of every point cannot be told from the equation, so it must pass into the equation's uncertainty.
    everywhere = replace(data, u=np.hypot(3e-5, 1e-4) * data.value, shared={"radius": 1e-4 * data.value})
    assert fitting.fit(replace(recipe, data=everywhere)).property_uncertainty["w"][0] == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extend = true", "needs terms to add"),
        ("hold_out = true", "two or more sources"),
        ('hold_out = "source"', "these data make 1"),
        ('hold_out = "composition"', "choose from source, temperature"),
        ("novelty = 0", "novelty must be one finite number of at least 0.01"),
        ('novelty = "low"', "novelty must be a number"),
        ('[[anchors]]\nproperty = "rho"\nT = ["300 K", "350 K"]\ntolerance = "1 %"', "needs a range of `p`"),
        ('[[anchors]]\nproperty = "p_sat"\nT = ["350 K", "300 K"]\ntolerance = "1 %"', "lower to a higher"),
        ('[[anchors]]\nproperty = "p_sat"\nT = ["300 K", "350 K"]\ntolerance = 0.01', 'such as "0.003 %"'),
        ('[[anchors]]\nproperty = "p_sat"\nT = ["500 K", "550 K"]\ntolerance = "1 %"', "no p_sat anywhere"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "fit.toml").write_text(f"data = ['{R227EA / 'speed_of_sound.csv'}']\nstart = 'R227ea'\n{text}\n")
    with pytest.raises(jaxeos.Error, match=message):
        fitting.fit(tmp_path / "fit.toml")
