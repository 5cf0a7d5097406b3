"""Mixtures on the command line, and their diagrams."""

import csv
import json

import CoolProp.CoolProp as CP
import pytest
from matplotlib.figure import Figure
from mixture_cases import alkanes
from numpy.testing import assert_allclose

import jaxeos


@pytest.mark.slow
def test_state_takes_components_or_a_blend_with_fractions_by_moles_or_mass(run):
    expected = CP.PropsSI("P", "T", 273.15, "Q", 0, "R407C.mix")
    for subject in ("R407C.mix", "R32+R125+R134a --mass 23,25,52%", "R32,R125,R134a x = 0.38111, 0.17956, 0.43933"):
        found = json.loads(run(f"state {subject} T=0degC q=0 --json")[0])
        assert_allclose(found["p"], expected, rtol=1e-5)
        assert found["vapor"]["x"][0] > found["liquid"]["x"][0]
    out, _ = run("state R407C.mix T=273.15 q=0.5 --unit p=bar")
    assert "two-phase" in out
    assert out.splitlines()[-4].split()[:3] == ["x", "liquid", "vapor"]


def test_tables_and_comparisons(run, tmp_path):
    out, _ = run("table methane+ethane+propane --model PR --x 0.5,0.3,0.2 T=200,220K --columns rho")
    rows = list(csv.DictReader(out.splitlines()))
    line = jaxeos.cubic("PR", ["methane", "ethane", "propane"]).saturation(T=220.0, x=[0.5, 0.3, 0.2])
    assert_allclose([float(rows[1][f"p_{side} [Pa]"]) for side in ("liq", "vap")], [line.liquid.p, line.vapor.p])
    (tmp_path / "points.csv").write_text(f"T [K],p [Pa],x1,x2\n220,{1.01 * line.p},0.5,0.3\n")
    found = json.loads(run("compare methane+ethane+propane points.csv --model PR --json")[0])
    assert_allclose(found["p_bubble"]["aad_percent"], 1.0)
    assert "R1234yf 0.17" in run("fluids --blends R454B")[0]
    assert json.loads(run("fluids R32+R125 --json")[0])["pairs"]["R32 + R125"]["F"] == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("state R32+xenon x=0.5,0.5 T=300 p=1bar", "R32 + Xenon. Accept a rough estimate with --estimate linear"),
        ("state R32+R125 x=0.5,0.6 T=300 p=1bar", "sum to 1.1"),
        ("state R32+R125 T=300 p=1bar", "give the mole fractions"),
        ("state R32+R125 x=half T=300 p=1bar", "fractions are numbers"),
        ("state R32 x=1 T=300 p=1bar", "one fluid and takes no fractions"),
        ("plot R32+R125+R134a pxy T=250 --out a.png", "of two components"),
        ("plot R32+R125 Txy T=250 --out a.png", "takes p="),
    ],
)
def test_errors_are_one_message(run, line, message):
    out, err = run(line, status=1)
    assert not out
    assert message in err


@pytest.mark.slow
def test_the_envelope_is_drawn(run, tmp_path):
    axes = jaxeos.plots.phase_diagram(alkanes(), "pT", x=[0.5, 0.3, 0.2], ax=Figure().subplots(), units={"p": "bar"})
    critical = alkanes().critical_point(x=[0.5, 0.3, 0.2])
    point, dew, bubble = (line.get_xydata() for line in axes.lines)
    assert_allclose([point[0], dew[-1], bubble[0]], [[critical.T, critical.p / 1e5]] * 3)
    run("plot methane+ethane+propane pT --model PR x=0.5,0.3,0.2 --out a.svg")
    assert (tmp_path / "a.svg").stat().st_size > 5000


@pytest.mark.slow
def test_binary_diagrams_end_at_the_pure_fluids_or_close_at_a_critical_point():
    binary = jaxeos.cubic("PR", ["methane", "propane"])
    axes = jaxeos.plots.phase_diagram(binary, "pxy", T=[150.0, 300.0], ax=Figure().subplots())
    cold, _, bubble, dew = (line.get_xydata() for line in axes.lines)
    assert_allclose(
        cold[[0, -1], 1] * 1e6,
        [CP.PropsSI("P", "T", 150, "Q", 0, f"PR::{n}") for n in ("Propane", "Methane")],
        rtol=1e-6,
    )
    critical = binary.critical_point(x=[bubble[-1, 0], 1 - bubble[-1, 0]])
    assert_allclose([dew[-1, 0], critical.T, critical.p / 1e6], [bubble[-1, 0], 300.0, bubble[-1, 1]], rtol=1e-6)
    boiling = jaxeos.plots.phase_diagram(binary, "T-x-y", p=1e6, ax=Figure().subplots()).lines[0].get_ydata()
    assert_allclose(boiling[0], CP.PropsSI("T", "P", 1e6, "Q", 0, "PR::Propane"), rtol=1e-6)
