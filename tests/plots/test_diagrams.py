"""What is drawn is read back from the axes and checked with CoolProp."""

import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import jaxeos
from jaxeos.plots import diagram

R134A = jaxeos.fluid("R134a")
# CoolProp's name for each property, and the way from the axis's unit to SI.
AXES = {
    "p": ("P", lambda MPa: MPa * 1e6),
    "T": ("T", lambda K: K),
    "h": ("H", lambda kJ: kJ * 1e3),
    "s": ("S", lambda kJ: kJ * 1e3),
    "v": ("D", lambda v: 1 / v),
    "rho": ("D", lambda rho: rho),
}
KEYS = {name: key for name, (key, _) in AXES.items()} | {"q": "Q"}


def drawn(fluid, kind, **options):
    figure = Figure(figsize=(9, 6.4))
    ax = diagram(fluid, kind, ax=figure.subplots(), **options)
    return ax, {line.get_gid(): line.get_xydata() for line in ax.lines}


def visible(points):
    return points[~np.isnan(points).any(axis=1)]


def families(lines):
    return {gid.split("=")[0] for gid in lines if "=" in gid}


def check_against_coolprop(name, y, x, lines, tolerance=1e-5):
    """The tolerance is that of CoolProp's own flashes near the critical point."""
    for gid, points in lines.items():
        if "=" in gid:
            family, level = gid.split("=")
            shown = visible(points)
            across, up = shown[np.linspace(0, 0.9 * len(shown), 12).astype(int)].T  # q is ill-defined at the very top
            found = PropsSI(KEYS[family], KEYS[x], AXES[x][1](across), KEYS[y], AXES[y][1](up), name)
            solved = np.isfinite(found)  # CoolProp refuses some states on the range's edge and on the dome
            assert solved.sum() >= 6, gid
            np.testing.assert_allclose(found[solved], float(level), rtol=tolerance, atol=tolerance, err_msg=gid)


def check_unbroken(ax, lines):
    """No gap in a line and no corner cut: a solver that failed or jumped would show so."""
    to_axes = ax.transData - ax.transAxes
    for gid, points in lines.items():
        kept = np.flatnonzero(~np.isnan(points).any(axis=1))
        if gid not in ("critical point", "states"):
            assert kept[-1] - kept[0] + 1 == len(kept), gid
            assert np.hypot(*np.diff(to_axes.transform(points[kept]), axis=0).T).max() < 0.016, gid


@pytest.mark.parametrize(
    ("y", "x", "expected"),
    [("p", "h", "T s rho q"), ("T", "s", "p h q"), ("T", "v", "p q"), ("T", "rho", "p q"), ("p", "T", "rho s")],
)
def test_each_line_holds_the_value_it_is_labelled_with(y, x, expected):
    ax, lines = drawn(R134A, f"{y}-{x}")
    assert families(lines) == set(expected.split()) and len(lines) >= 15
    check_against_coolprop("R134a", y, x, lines)
    if x != "T":  # there an isentrope runs along the vapour pressure curve for a while
        check_unbroken(ax, lines)
    for gid, q in (("saturated liquid", 0), ("saturated vapor", 1)):
        points = visible(lines[gid])
        across, up = points[1 : len(points) // 2].T
        np.testing.assert_allclose(
            AXES[x][1](across), PropsSI(KEYS[x], KEYS[y], AXES[y][1](up), "Q", q, "R134a"), rtol=1e-8
        )
        np.testing.assert_allclose(points[-1], lines["critical point"][0], rtol=1e-3)


def test_an_isotherm_has_its_corners_on_the_dome():
    ax, lines = drawn(R134A, "ph", isolines={"T": 300.0})
    points = visible(lines["T=300"])
    flat = points[np.isclose(points[:, 1] * 1e6, PropsSI("P", "T", 300, "Q", 0, "R134a"), rtol=1e-9), 0]
    ends = PropsSI("H", "T", 300, "Q", [0, 1], "R134a") / 1e3
    np.testing.assert_allclose([flat.min(), flat.max()], ends, atol=1e-3 * np.ptp(ax.get_xlim()))
    np.testing.assert_allclose([points[:, 1].min(), points[:, 1].max()], ax.get_ylim(), rtol=0.01)


def test_labels_lie_on_their_lines_inside_the_axes_and_apart():
    ax, lines = drawn(R134A, "ph", isolines=["T"], units={"T": "degC"})
    FigureCanvasAgg(ax.figure).draw()
    assert len(ax.texts) == len([gid for gid in lines if "=" in gid]) >= 8
    boxes = [text.get_window_extent() for text in ax.texts]
    for text, box in zip(ax.texts, boxes, strict=True):
        h, p = text.get_position()
        celsius = float(text.get_text().replace("−", "-"))
        assert celsius % 5 == 0 and PropsSI("T", "H", h * 1e3, "P", p * 1e6, "R134a") == pytest.approx(
            celsius + 273.15, abs=0.1
        )
        assert box.count_overlaps(boxes) == 1 and ax.bbox.count_contains(box.corners()) == 4
    assert ax.get_legend().get_texts()[0].get_text() == "$T$ [°C]"


def test_region_units_and_states_of_choice():
    cycle = R134A.state(T=[280.0, 340.0, 310.0], p=[2e5, 1.2e6, 1.2e6])
    units = {"p": "bar", "h": "J/mol"}
    ax, lines = drawn(R134A, "ph", T=(250, 360), p=(1e5, 3e6), units=units, isolines=[], states=cycle)
    assert (ax.get_xlabel(), ax.get_ylabel(), families(lines)) == ("$h$ [J/mol]", "$p$ [bar]", set())
    np.testing.assert_allclose(ax.get_ylim(), (1, 30))
    np.testing.assert_allclose(lines["states"], np.column_stack([cycle.h_molar, [2, 12, 12]]))


def test_a_line_outside_the_region_is_reported():
    with pytest.warns(jaxeos.StateWarning, match="no line of T = 25 K is drawn"):
        _, lines = drawn(R134A, "ph", isolines={"T": [25, 300]})
    assert "T=300" in lines and "T=25" not in lines


def test_an_equation_of_the_gas_alone_has_no_dome():
    gas = R134A.replace(limits=jaxeos.Limits(T_min=300, T_max=400, p_max=5e5, phase="vapor"))
    ax, lines = drawn(gas, "Ts")
    assert families(lines) == {"p", "h"} and "critical point" not in lines and ax.get_ylim() == (300, 400)
    check_against_coolprop("R134a", "T", "s", lines)


def test_without_axes_a_new_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = jaxeos.plots.diagram(R134A, "T-ρ", isolines=[])
    assert ax.figure is pyplot.gcf() and ax.get_title("left") == "R134a"
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "hs"}, "choose from ph, Ts, Tv, Trho, pT"),
        ({"isolines": ["w"]}, "unknown isoline 'w'"),
        ({"isolines": {"T": np.arange(200.0, 400)}}, "limit is 100"),
        ({"isolines": {"T": "300 K"}}, "in SI without a unit"),
        ({"T": (400, 300)}, "lower one first"),
        ({"p": (0, 1e6)}, "two positive numbers"),
        ({"T": (1000, 2000)}, "no states to draw within its stated range"),
        ({"states": [1, 2]}, "what fluid.state returns"),
    ],
)
def test_a_wrong_call_says_what_to_do(options, message):
    with pytest.raises(jaxeos.Error, match=message):
        drawn(R134A, **({"kind": "ph"} | options))


@pytest.mark.sweep("Water", "Helium")
@pytest.mark.parametrize("name", ["Water", "Helium", "Hydrogen", "MethylOleate"])
def test_unusual_fluids(name):
    ax, lines = drawn(jaxeos.fluid(name), "Ts", isolines=["p", "q"])
    isobars = {float(gid[2:]): visible(points)[1:-1:20].T for gid, points in lines.items() if gid.startswith("p=")}
    assert len(isobars) >= 8
    for p, (s, T) in isobars.items():  # not p from (T, s), which has two answers in cold water
        np.testing.assert_allclose(T, PropsSI("T", "P", p, "S", s * 1e3, name), rtol=1e-6)
    check_unbroken(ax, lines)


@pytest.mark.slow
def test_a_blends_isobar_glides():
    ax, lines = drawn(jaxeos.fluid("R407C"), "Ts", isolines={"p": 1e6})
    s, T = visible(lines["p=1000000"]).T
    for q, tolerance in ((0, 0.1), (0.3, 1e-6), (0.7, 1e-6), (1, 0.1)):
        on_line = np.interp(PropsSI("S", "P", 1e6, "Q", q, "R407C") / 1e3, s, T)
        assert on_line == pytest.approx(PropsSI("T", "P", 1e6, "Q", q, "R407C"), abs=tolerance)
    check_unbroken(ax, lines)


@pytest.mark.slow
def test_a_users_own_equation():
    van_der_waals = jaxeos.Fluid(
        residual=lambda tau, delta: -jnp.log(1 - delta / 3) - 9 / 8 * tau * delta,
        ideal=jaxeos.IdealGas(c0=2.5),
        T_reducing=150.0,
        rho_reducing=1e4,
        molar_mass=0.04,
        limits=jaxeos.Limits(T_min=60, T_max=600),
    )
    ax, lines = drawn(van_der_waals, "Trho", isolines={"p": 7e6})
    np.testing.assert_allclose(lines["critical point"], [[400, 150]], rtol=1e-8)
    delta, T_reduced = (visible(lines["p=7000000"]) / [[400, 150]]).T
    pc = 3 / 8 * 1e4 * 8.31446261815324 * 150
    np.testing.assert_allclose(8 * T_reduced * delta / (3 - delta) - 3 * delta**2, 7e6 / pc, rtol=1e-8)
    check_unbroken(ax, lines)
