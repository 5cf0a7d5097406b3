"""Diagrams of mixtures at one composition, read back from the axes and checked with CoolProp."""

import CoolProp.CoolProp as CP
import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_diagrams import check_unbroken, drawn, families, visible

import jaxeos

pytestmark = pytest.mark.slow  # each pair of inputs compiles for seconds


def coolprop(mixture):
    state = CP.AbstractState("HEOS", "&".join(mixture.names))
    state.set_mole_fractions(np.asarray(mixture.x).tolist())
    return state


def at_quality(state, p, q):
    """T, and h and s in kJ."""
    state.update(CP.PQ_INPUTS, p, q)
    return state.T(), state.hmass() / 1e3, state.smass() / 1e3


@pytest.mark.parametrize("name", ["R407C", "R454B"])
def test_a_blends_ph_diagram(name):
    blend = jaxeos.mixture(name)
    ax, lines = drawn(blend, "ph", T=(220, 420))
    assert families(lines) == {"T", "s", "rho", "q"}
    check_unbroken(ax, lines)
    theirs = coolprop(blend)
    for gid, q in {"saturated liquid": 0, "q=0.3": 0.3, "q=0.8": 0.8, "saturated vapor": 1}.items():
        points = visible(lines[gid])
        assert_allclose(points[-1], lines["critical point"][0], rtol=1e-5)
        for h, p in points[points[:, 1] < 2.5][::6]:  # CoolProp's ideal parts differ on purpose, by up to 5e-5
            assert h == pytest.approx(at_quality(theirs, p * 1e6, q)[1], abs=0.03)
    # An isotherm falls from the bubble pressure to the dew pressure, and beyond them it is one phase.
    h, p = visible(lines["T=280"]).T
    for q in (0.02, 0.5, 0.98):
        theirs.update(CP.QT_INPUTS, q, 280.0)
        assert np.interp(theirs.hmass() / 1e3, h[::-1][p[::-1] < 2], p[::-1][p[::-1] < 2]) * 1e6 == pytest.approx(
            theirs.p(), rel=1e-4
        )
    for k, phase in ((0, CP.iphase_gas), (-1, CP.iphase_liquid)):
        theirs.specify_phase(phase)
        theirs.update(CP.PT_INPUTS, p[k] * 1e6, 280.0)
        assert h[k] == pytest.approx(theirs.hmass() / 1e3, abs=0.03)


def test_a_wide_boiling_mixture_glides_and_condenses_retrograde():
    pair = jaxeos.mixture(["CO2", "butane"])
    ax, lines = drawn(pair, "Ts", x=[0.5, 0.5], T=(240, 450), isolines={"p": 1e6, "q": 0.9})
    check_unbroken(ax, lines)
    assert ax.get_title("left").split() == ["0.5", "CarbonDioxide", "+", "0.5", "n-Butane"]
    theirs, (s, T) = coolprop(pair.with_composition([0.5, 0.5])), visible(lines["p=1000000"]).T
    for q in (0.1, 0.5, 0.9):
        T_theirs, _, s_theirs = at_quality(theirs, 1e6, q)
        assert np.interp(s_theirs, s, T) == pytest.approx(T_theirs, abs=0.03)
    theirs.build_phase_envelope("")
    assert visible(lines["saturated vapor"])[:, 1].max() == pytest.approx(
        max(theirs.get_phase_envelope_data().T), abs=0.1
    )
    critical = lines["critical point"][0]
    assert visible(lines["q=0.9"])[:, 1].max() > critical[1] + 1
    assert_allclose(visible(lines["q=0.9"])[-1], critical, rtol=1e-5)


def test_a_wet_oil_boils_over_two_liquids():
    """They hardly mix when cold, so they boil where the two vapour pressures add up to p."""
    wet = jaxeos.cubic("PR", ["water", "hexane"], kij=0.48)
    _, lines = drawn(wet, "pT", x=[0.5, 0.5], T=(290, 520), p=(1e4, 1e7), isolines=[])
    T, p = visible(lines["saturated liquid"]).T
    cold = T < 330
    assert cold.sum() > 5
    added = sum(CP.PropsSI("P", "T", T[cold], "Q", 0, f"PR::{name}") for name in wet.names)
    assert_allclose(1e6 * p[cold], added, rtol=3e-3)


def test_without_a_heat_capacity_there_is_no_enthalpy_to_draw():
    with pytest.raises(jaxeos.Error, match="a diagram with h cannot be had for isoamyl lactate"):
        drawn(jaxeos.pcsaft("isoamyl lactate"), "ph")


def test_the_command(run, tmp_path):
    run("plot R454B ph --out a.png --line T=0,40degC --unit p=bar --reference IIR")
    run("plot R32+R1234yf T-s --mass 68.9,31.1% --line none --out b.svg")
    assert (tmp_path / "a.png").stat().st_size > 5000 and "saturated vapor" in (tmp_path / "b.svg").read_text()


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (["R32", "R125"], {}, "give the mole fractions of R32, R125"),
        (["R32", "R125"], {"x": [[0.5, 0.5], [0.2, 0.8]]}, "one list of fractions"),
        ("R32", {"x": [1.0]}, "one fluid and takes no x"),
    ],
)
def test_a_wrong_composition(subject, options, message):
    with pytest.raises(jaxeos.Error, match=message):
        drawn((jaxeos.fluid if isinstance(subject, str) else jaxeos.mixture)(subject), "ph", **options)
