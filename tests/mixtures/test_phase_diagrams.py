"""Binary and ternary diagrams of cubics, read back from the axes and checked with thermo and teqp."""

import numpy as np
import pytest
import teqp
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy.optimize import root
from thermo_oracle import thermo_flasher, thermo_phases

import jaxeos
from jaxeos.plots.ternary import CORNERS

POOL = ["methane", "ethane", "propane", "hexane", "CO2", "H2S", "water", "methanol", "toluene", "R32"]


class Drawn:
    """`regions` has for each region its two lines, as (point, phase, coordinate)."""

    def __init__(self, mixture, kind, **options):
        self.ax = jaxeos.plots.phase_diagram(mixture, kind, ax=Figure().subplots(), **options)
        sides = [line for line in self.ax.lines if line.get_gid() in ("liquid", "vapor")]
        self.regions = [
            np.stack([a.get_xydata(), b.get_xydata()], 1) for a, b in zip(sides[::2], sides[1::2], strict=True)
        ]
        self.lighter = [line.get_gid() for line in sides[1::2]]
        self.three = [line.get_xydata()[:3] for line in self.ax.lines if line.get_gid() == "three phases"]
        self.critical = [np.array(point) for own in self.ax.collections for point in own.get_offsets()]


def fractions(points):
    return np.maximum(np.linalg.solve(np.vstack([CORNERS.T, np.ones(3)]), np.c_[points, np.ones(len(points))].T).T, 0)


def assert_critical(mixture, held, T, p, x):
    """teqp's two conditions, solved from here with T or p `held`, lead to the same point."""
    Tc, pc, omega = (np.asarray(own).tolist() for own in mixture.constants)
    kij = np.triu(np.asarray(mixture.rule.kij), 1)
    # teqp's own α changes its formula for ω above 0.49.
    alpha = [{"type": "Mathias-Copeman", "c": [0.37464 + 1.54226 * w - 0.26992 * w**2, 0, 0]} for w in omega]
    cubic = {"type": "PR", "Tcrit / K": Tc, "pcrit / Pa": pc, "acentric": omega, "kmat": (kij + kij.T).tolist()}
    model = teqp.make_model({"kind": "cubic", "model": cubic | {"alpha": alpha}})
    start = np.array([T, p, x[0], mixture.state(T=T, p=p, x=x, phase="homogeneous").rho_molar])

    def conditions(ratios):
        T, p, share, rho = ratios * start
        x = np.array([share, 1 - share])
        Z = p / (rho * model.get_R(x) * T)
        critical = model.get_criticality_conditions(T, rho * x) * [1, 1e4]
        return [*critical, 1 + model.get_Ar01(T, rho, x) - Z, ratios["Tp".index(held)] - 1]

    found = root(conditions, np.ones(4), tol=1e-12)
    assert np.abs(found.fun).max() < 1e-9
    assert_allclose(found.x[:3], 1, rtol=1e-5)


@pytest.mark.slow
def test_methane_and_hydrogen_sulfide_are_two_liquids_above_their_three_phase_line():
    parts = ("methane", 190.6, 46e5, 0.008), ("H2S", 373.2, 89.4e5, 0.1)
    pair = jaxeos.cubic("SRK", [jaxeos.cubic("SRK", n, Tc=Tc, pc=pc, omega=w) for n, Tc, pc, w in parts], kij=0.08)
    drawn, flasher = Drawn(pair, "pxy", T=190.0, units={"p": "bar"}), thermo_flasher(pair)
    assert drawn.lighter == ["vapor", "liquid", "vapor"]
    (below, liquids, _), (three,) = drawn.regions, drawn.three
    liquids = liquids[np.argsort(liquids[:, 0, 1])]
    assert_allclose([np.interp(40.53, *liquids[:, k, ::-1].T) for k in (0, 1)], [0.111383, 0.920311], atol=2e-5)
    assert_allclose([below[:, 0, 1].max(), liquids[0, 0, 1]], three[0, 1], rtol=1e-6)
    for share in three[:2, 0]:
        bubble = flasher.flash(T=190.0, VF=0.0, zs=[share, 1 - share])
        assert_allclose([bubble.P / 1e5, bubble.gas.zs[0]], three[2, ::-1], rtol=1e-6)
    for (first, p), (second, _) in (own for region in drawn.regions for own in region[2 : -2 : len(region) // 4]):
        found = thermo_phases(flasher, 190.0, p * 1e5, [(first + second) / 2, 1 - (first + second) / 2])
        assert_allclose(found[:, 0], sorted([first, second]), atol=1e-6)
    assert three[0, 1] < drawn.ax.get_ylim()[1] < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "kij", "held", "count"),
    [
        (["CO2", "ethane"], 0.13, {"T": 293.0}, 2),
        (["methane", "decane"], 0.04, {"T": 400.0}, 1),
        (["methane", "decane"], 0.04, {"p": 1.5e7}, 1),
        (["methanol", "cyclohexane"], 0.12, {"p": 2e6}, 1),
    ],
)
def test_regions_close_at_critical_points(names, kij, held, count):
    pair = jaxeos.cubic("PR", names, kij=kij)
    span = {} if "T" in held else {"T": (300.0, 700.0)}
    drawn = Drawn(pair, "pxy" if "T" in held else "Txy", units={"p": "Pa"}, **held, **span)
    assert len(drawn.critical) == count
    ends = np.array([region[k] for region in drawn.regions for k in (0, -1)])
    for share, level in drawn.critical:
        assert (ends == [share, level]).all(axis=(1, 2)).any()
        assert_critical(pair, *held, **{"T": level, "p": level} | held, x=np.array([share, 1 - share]))
    assert max(np.abs(np.diff(region[..., 0], axis=0)).max() for region in drawn.regions) < 0.011


@pytest.mark.slow
def test_a_ternarys_triangle_and_tie_lines_are_thermos():
    wet = jaxeos.cubic("PR", ["water", "methane", "hexane"], kij={(0, 1): 0.5, (0, 2): 0.48})
    drawn, flasher = Drawn(wet, "ternary", T=450.0, p=5e6), thermo_flasher(wet)
    assert sorted(drawn.lighter) == ["liquid", "vapor", "vapor"] and len(drawn.three) == 1
    tie_lines = [line.get_xydata() for line in drawn.ax.lines if line.get_gid() == "tie line"]
    assert len(tie_lines) > 5
    for x in map(fractions, [*drawn.three, *tie_lines]):
        assert_allclose(thermo_phases(flasher, 450.0, 5e6, x.mean(axis=0)), sorted(x.tolist()), atol=1e-6)


@pytest.mark.slow
def test_a_plait_point_is_a_critical_point_and_one_phase_is_an_empty_triangle():
    gas = jaxeos.cubic("PR", ["methane", "ethane", "butane"])
    (x,) = fractions(np.array(Drawn(gas, "ternary", T=300.0, p=1e7).critical))
    critical = gas.critical_point(x=x)
    assert_allclose([critical.T, critical.p], [300.0, 1e7], rtol=1e-6)
    empty = Drawn(gas, "ternary", T=500.0, p=1e6)
    assert not empty.regions and empty.ax.texts[-1].get_text() == "one phase"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxeos.StateWarning")
@settings(max_examples=15)
@given(st.permutations(POOL), st.sampled_from([2, 3]), st.floats(0, 0.2), st.floats(0.5, 0.95), st.floats(5, 7))
def test_a_state_has_two_phases_where_it_lies_in_a_region(names, count, kij, warmth, log_p):
    mixture = jaxeos.cubic("PR", names[:count], kij={(0, 1): kij})
    T, random = warmth * float(mixture.constants.Tc.max()), np.random.default_rng(0)
    x = random.dirichlet(np.ones(count), 400)
    if count == 3:
        drawn, p, points = Drawn(mixture, "ternary", T=T, p=10**log_p), 10**log_p, x @ CORNERS
    else:
        drawn = Drawn(mixture, "pxy", T=T, units={"p": "Pa"})
        points = np.c_[x[:, 0], p := random.uniform(*drawn.ax.get_ylim(), len(x)).clip(1.0, 1e8)]
    outlines = [Path(np.vstack([region[:, 0], region[::-1, 1]])) for region in drawn.regions]
    inside = sum((own.contains_points(points) for own in outlines), np.zeros(len(x), int))
    # A point may lie between a line and its chord.
    assert np.sum(inside != (mixture.state(T=T, p=p, x=x).phase == jaxeos.Phase.TWO_PHASE)) <= 2


@pytest.mark.slow
def test_the_commands(run, tmp_path):
    run("plot water+methane+hexane ternary T=150degC p=50bar --model PR --out a.svg")
    run("plot CO2+decane pxy T=344K p=10:200bar --model PR --out b.svg")
    assert "three phases" in (tmp_path / "a.svg").read_text() and "critical point" in (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize(
    ("count", "kind", "options", "message"),
    [
        (3, "ternary", {"T": 300.0}, "takes T= and p="),
        (2, "ternary", {"T": 300.0, "p": 1e5}, "of three components"),
        (3, "ternary", {"T": [300.0, 310.0], "p": 1e5}, "at most 1 value of T"),
        (2, "pxy", {"T": -5.0}, "T must be"),
        (2, "pxy", {"T": 300.0, "p": 1e5}, "range of p is two positive numbers"),
        (2, "Txy", {"p": 1e5, "x": [0.5, 0.5]}, "takes p=, and a range of T at most"),
    ],
)
def test_a_wrong_call_says_what_to_do(count, kind, options, message):
    with pytest.raises(jaxeos.Error, match=message):
        Drawn(jaxeos.cubic("PR", POOL[:count]), kind, **options)
