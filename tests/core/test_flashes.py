"""Every pair of inputs: round trips, CoolProp's answers, states that broke other libraries, and metastable states."""

from functools import cache

import numpy as np
import pytest
import round_trips
from numpy.testing import assert_allclose
from oracles import coolprop

import jaxeos
from jaxeos import Phase, Status

QUICK_PAIRS = ["T,p", "p,h", "p,rho", "rho,u", "h,s", "T,s", "T,q", "p,q"]


@cache
def sample(name):
    return round_trips.sample(jaxeos.fluid(name), 1000)


def assert_round_trip(name, pair):
    outcome = round_trips.round_trip(jaxeos.fluid(name), sample(name), pair)
    assert len(outcome.failed) > 100
    assert not outcome.wrong.any(), pair
    if name == "SES36" and pair in ("h,s", "s,u"):  # its vapour pressure line is far from its equation's own
        return
    # The published lines of a blend contradict its equation at their very top. Chlorine's equation has a second
    # critical point just below its first.
    fluid = jaxeos.fluid(name)
    excused = 3e-3 if fluid.blend is not None else 2e-7 if name == "Chlorine" else 0.0
    distance = np.abs(outcome.truth["T"] / float(fluid.critical_point().T) - 1)
    assert not (outcome.failed & (distance >= excused)).any(), pair


@pytest.mark.parametrize("pair", QUICK_PAIRS)
@pytest.mark.parametrize("name", ["propane", "R134a", "helium", "HeavyWater"])
def test_round_trips(name, pair):
    assert_round_trip(name, pair)


@pytest.mark.sweep("Water", "R410A", "MethylOleate")
@pytest.mark.parametrize("name", jaxeos.fluid_names())
def test_round_trips_of_every_fluid(name):
    for pair in round_trips.PAIRS:
        assert_round_trip(name, pair)


@pytest.mark.parametrize("pair", ["p,h", "p,rho", "rho,u", "h,s", "T,s"])
def test_flashes_find_coolprops_states(pair):
    names = ["T", "p", "rho", "h", "s", "u"]
    one = coolprop("Propane", names, T=[250.0, 300.0, 380.0, 500.0], p=[3e6, 2e5, 5e6, 1e6])
    two = coolprop("Propane", names, T=[200.0, 300.0, 369.0], q=[0.1, 0.5, 0.9])
    expected = {name: np.concatenate([one[name], two[name]]) for name in names}
    state = jaxeos.fluid("propane").state(**{name: expected[name] for name in pair.split(",")})
    for name in names:
        assert_allclose(getattr(state, name), expected[name], rtol=1e-7)
    assert_allclose(state.q, [np.nan] * 4 + [0.1, 0.5, 0.9], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")
@pytest.mark.parametrize("pair", QUICK_PAIRS[:6])
@pytest.mark.parametrize("name", ["propane", "helium"])
def test_arbitrary_inputs_are_met_or_refused(name, pair):
    """Values from unrelated states, stretched: many pairs have no solution, or one far out of range."""
    fluid, rng = jaxeos.fluid(name), np.random.default_rng(2)
    inputs = {key: rng.permutation(sample(name)[key]) for key in pair.split(",")}
    inputs = {key: values * rng.uniform(0.3, 2, len(values)) for key, values in inputs.items()}
    found = fluid.state(**inputs)
    ok = np.asarray(found.ok)
    again = fluid.state(T=np.asarray(found.T)[ok], rho=np.asarray(found.rho)[ok])
    assert ok.sum() > 300
    assert np.isnan(np.asarray(found.h)[~ok]).all()
    for key, values in inputs.items():
        assert_allclose(getattr(again, key), values[ok], rtol=1e-7, atol=1e-2 if key == "p" else 1e-4)


def hard(name, inputs, expected, rtol=1e-6):
    quick = name == "R134a"
    return pytest.param(name, inputs, expected, rtol, marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "inputs", "expected", "rtol"),
    [
        hard("CO2", {"p": 7333970.0, "h": 700000.0}, {"T": 524.8308923343156, "rho": 76.88225441741942}),
        hard("Water", {"p": 22064000.0, "s": 4000.0}, {"T": 641.9818354986246, "rho": 507.30741284119335}),
        hard("R123", {"p": 5000000.0, "h": 233250.0}, {"T": 304.5259452037061, "rho": 1462.0190440723522}),
        hard("CO2", {"T": 304.1282000029807, "p": 7377298.373446752}, {"rho": 467.5999639440482}, 1e-3),
        hard("Water", {"h": 12175.17443563349, "s": 43.603468459829365}, {"T": 276.0, "p": 202649.99934}, 1e-5),
        hard("n-Pentane", {"p": 500000.0, "s": 1156.0}, {"T": 365.71448626672486, "q": 0.8820238705862827}),
        hard("R134a", {"T": 180.0, "rho": 650.0}, {"p": 1127.5006895568927}),
        hard("Water", {"p": 611.654667, "q": 0.0}, {"T": 273.1599976599181, "rho": 999.7925198725605}),
        hard("Water", {"rho": 1046.77575926454, "h": 63761.429502787876}, {"T": 265.0, "p": 1e8}),
        hard("Nitrogen", {"T": 300.0, "rho_molar": 0.0}, {"p": 0.0}),
    ],
)
def test_hard_states(name, inputs, expected, rtol):
    state = jaxeos.fluid(name).state(**{key: [value] for key, value in inputs.items()})
    for key, value in expected.items():
        assert_allclose(getattr(state, key), value, rtol=rtol)


def test_metastable_states():
    """Propane boils at 0.998 MPa at 300 K."""
    propane, p = jaxeos.fluid("propane"), np.array([-2e6, 1e5, 1.2e6])
    liquid = propane.state(T=300.0, p=p, phase="liquid")
    assert (liquid.phase == Phase.LIQUID).all()
    assert_allclose(coolprop("Propane", ["p"], homogeneous=True, T=300.0, rho=liquid.rho)["p"], p, rtol=1e-9)


@pytest.mark.slow
def test_the_only_root_is_returned_whichever_phase_is_asked_for():
    propane, T, p = jaxeos.fluid("propane"), [300.0, 300.0, 400.0], [1.2e6, 2e7, 5e6]
    vapor, stable = propane.state(T=T, p=p, phase="vapor"), propane.state(T=T, p=p)
    assert vapor.rho[0] < 50 < stable.rho[0]
    assert_allclose(vapor.rho[1:], stable.rho[1:], rtol=1e-12)


@pytest.mark.slow
def test_the_middle_of_the_dome_is_not_metastable():
    with pytest.warns(jaxeos.StateWarning, match="spinodal"):
        state = jaxeos.fluid("propane").state(T=250.0, rho=np.linspace(100, 400, 30), phase="liquid")
    assert (state.status == Status.UNSTABLE).all()


@pytest.mark.slow
def test_phase_chooses_between_two_solutions():
    water = jaxeos.fluid("water")
    cold = coolprop("Water", ["p", "rho"], T=[274.5], p=1e5)
    assert_allclose(water.state(**cold, phase="cold_liquid").T, 274.5, rtol=1e-8)
    assert_allclose(water.state(**cold).T, 279.8, atol=0.1)

    propane = jaxeos.fluid("propane")
    liquid = coolprop("Propane", ["T", "h"], T=[250.0], p=1e7)
    assert_allclose(propane.state(**liquid, phase="liquid").p, 1e7, rtol=1e-8)
    assert propane.state(**liquid).phase == Phase.TWO_PHASE
