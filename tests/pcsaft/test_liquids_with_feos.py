"""Fits of PC-SAFT's pairs to data that FeOs generated, and its diagrams of two liquids beside FeOs's equilibria."""

import feos
import feos_oracle
import numpy as np
import pytest
import si_units as si
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting

pytestmark = pytest.mark.slow

NAMES = ["water", "1-butanol"]


def butanol(**pair):
    return jaxeos.pcsaft(NAMES, kij=0.0).with_pair(0, 1, **pair)


def liquids(eos, T, p, z):
    both = feos.PhaseEquilibrium.tp_flash(eos, T * si.KELVIN, p * si.PASCAL, np.array(z) * si.MOL, tol=1e-11)
    return sorted([both.liquid.molefracs.tolist(), both.vapor.molefracs.tolist()])


def test_kij_and_the_bond_are_recovered_from_a_start_without_a_split():
    true, T = {"kij": 0.04, "epsilon_k_ab": 1950.0}, np.linspace(285, 365, 6)
    eos = feos_oracle.like(butanol(**true))
    x = np.array([liquids(eos, own, 1e6, [0.8, 0.2]) for own in T])
    data = fitting.MixtureMeasurements.of_liquids(names=NAMES, T=T, p=1e6, x=x[:, 0], other=x[:, 1], source="generated")
    start = butanol(kij=0.0)
    assert np.isnan(fitting.compare(start, data).calculated).all()
    found = fitting.fit(fitting.MixtureRecipe(data=data, mixture=start, free=list(true))).mixture.pair(0, 1)
    assert_allclose([found[name] for name in true], list(true.values()), rtol=1e-5)


def test_a_recipe_fits_kij_to_bubble_points(run, tmp_path):
    eos, rows = feos_oracle.like(butanol(kij=-0.03)), ["T [K],p [Pa],x(water),source"]
    for T, share in ((360.0, 0.1), (380.0, 0.3), (400.0, 0.4)):
        bubble = feos.PhaseEquilibrium.bubble_point(eos, T * si.KELVIN, np.array([share, 1 - share]))
        rows.append(f"{T},{bubble.vapor.pressure() / si.PASCAL},{share},generated")
    (tmp_path / "bubble.csv").write_text("\n".join(rows))
    recipe = f'data = ["bubble.csv"]\nstart = "linear"\n[mixture]\ncomponents = {NAMES}\nmodel = "PC-SAFT"'
    (tmp_path / "fit.toml").write_text(recipe)
    run("fit fit.toml --out out")
    assert jaxeos.mixture(tmp_path / "out/mixture.json").pair(0, 1)["kij"] == pytest.approx(-0.03, abs=1e-7)


def test_a_recipe_chooses_the_set_of_parameters(tmp_path):
    (tmp_path / "a.csv").write_text("T [K],x1_I,x1_II\n298,0.98,0.51\n")
    recipe = f'data = ["a.csv"]\n[mixture]\ncomponents = {NAMES}\nparameters = "Gross"\nmodel = '
    (tmp_path / "fit.toml").write_text(recipe + '"PC-SAFT"')
    assert "Gross" in fitting.read_recipe(tmp_path / "fit.toml").mixture.components[0].citation
    (tmp_path / "fit.toml").write_text(recipe + '"PR"')
    with pytest.raises(jaxeos.Error, match="names a set of PC-SAFT"):
        fitting.read_recipe(tmp_path / "fit.toml")


def test_a_table_names_substances_that_only_pcsaft_knows(tmp_path):
    (tmp_path / "a.csv").write_text("T [K],x(butan-1-ol) aq,x(71-36-3) org\n298,0.019,0.49\n")
    data = fitting.read_mixture_measurements(tmp_path / "a.csv", butanol())
    assert_allclose(data.x[:, 1], [0.019, 0.49])


def test_a_heteroazeotrope_is_feoss():
    pair = butanol(kij=0.04, epsilon_k_ab=1950.0)
    ax, eos = jaxeos.plots.phase_diagram(pair, "Txy", p=1e5, ax=Figure().subplots()), feos_oracle.like(pair)
    ((x, T),) = (line.get_data() for line in ax.lines if line.get_gid() == "three phases")
    theirs = feos.PhaseEquilibrium.heteroazeotrope(eos, 1e5 * si.PASCAL, (0.9 * x[0], x[2]), 360 * si.KELVIN)
    assert_allclose(T, theirs.vapor.temperature / si.KELVIN, rtol=1e-7)
    assert_allclose(x, sorted(own.molefracs[0] for own in (theirs.vapor, theirs.liquid1, theirs.liquid2)), atol=1e-6)


def test_a_ternarys_tie_lines_are_feoss():
    three = jaxeos.pcsaft(["water", "ethanol", "hexane"])
    ax = jaxeos.plots.phase_diagram(three, "ternary", T=298.15, p=1e5, ax=Figure().subplots())
    eos, tie_lines = feos_oracle.like(three), [own.get_xydata() for own in ax.lines if own.get_gid() == "tie line"]
    assert len(tie_lines) > 10
    for across, up in (own.T for own in tie_lines):
        x = np.c_[1 - across - up / 3**0.5, across - up / 3**0.5, 2 * up / 3**0.5]
        assert_allclose(liquids(eos, 298.15, 1e5, x.mean(axis=0)), sorted(x.tolist()), atol=1e-7)
