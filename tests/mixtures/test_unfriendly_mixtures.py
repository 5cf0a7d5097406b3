"""Water, helium and traces. The values and the verdicts come from CoolProp's fugacities at imposed density.

The systems are padded to one shape, so that the solvers compile once for all of them.
"""

from collections import Counter, defaultdict

import jax
import numpy as np
import pytest
from equilibrium_judge import Judge, Phase
from mixture_hunt import WITH_THREE, Hunt, hunt, random_systems
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import Status

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")]

WET_AIR = ("Nitrogen", "Oxygen", "Water")
WET_CO2 = ("CarbonDioxide", "Nitrogen", "Water")
WITH_HELIUM = ("Methane", "Helium", "n-Decane")
DRAWN = [names for names in random_systems(12, seed=11) if len(names) == 3]


def flash(names, **inputs):
    return jax.device_get(jaxeos.mixture(names).state(**inputs))


def verdicts(names, states):
    """What the judge says of each state."""
    judging = Hunt(names, None, None)
    return {judging.outcome(jax.tree.map(lambda a, k=k: a[k], states), {}, k) for k in range(len(states.T))}


def test_the_judge_finds_a_supersaturated_gas_and_a_false_split():
    judge, z = Judge(WET_AIR), np.array([0.8, 0.1, 0.1])
    faults = [judge.fault(T, 1e5, z, [judge.lower_root(T, 1e5, z)], np.ones(1)) for T in (330.0, 303.15, 213.95)]
    assert faults[:2] == ["", "unstable"]
    assert faults[2] in ("unstable", "supersaturated")
    phases = [Phase(judge.root(300.0, 1e5, x, dense), x) for x, dense in ((judge.pure[2], True), (z, False))]
    assert judge.fault(300.0, 1e5, z, phases, np.full(2, 0.5)) == "unequal fugacities"


def test_condensing_wet_gas_comes_back_from_every_pair():
    assert_allclose(flash(WET_AIR, p=101325.0, h=360593.6235, x=[0.8, 0.1, 0.1]).T, 303.15, atol=1e-5)
    random = np.random.default_rng(0)
    water = random.uniform(0.005, 0.3, 200)
    x = np.stack([0.8 * (1 - water), 0.2 * (1 - water), water], axis=1)
    first = flash(WET_AIR, T=random.uniform(274, 350, 200), p=5e4 * 60 ** random.random(200), x=x)
    for name in ("h", "s", "u", "rho"):
        again = flash(WET_AIR, p=first.p, **{name: getattr(first, name)}, x=x)
        assert (again.status == Status.OK).all()
        assert_allclose(again.T, first.T, rtol=1e-9, err_msg=name)


def test_water_that_would_condense_below_its_reach_is_in_the_status():
    wet = flash(WET_AIR, T=[200.0, 228.0, 240.0], p=1e5, x=[0.8, 0.1, 0.1])
    assert wet.status.tolist() == [Status.PHASE_OUT_OF_REACH, Status.PHASE_OUT_OF_REACH, Status.OUT_OF_RANGE]
    assert np.isnan(wet.rho[:2]).all()
    assert flash(WET_AIR, T=200.0, p=1e5, x=[0.8, 0.2 - 1e-8, 1e-8]).status == Status.OK
    bubble = flash(WET_CO2, T=np.linspace(217, 232, 4), q=0.0, x=[0.997, 0.0, 0.003])
    assert (bubble.status == Status.PHASE_OUT_OF_REACH).all()


def test_water_dew_points_in_dense_carbon_dioxide():
    assert_allclose(flash(WET_CO2, p=15e6, q=1.0, x=[0.997, 0.0, 0.003]).T, 288.85138, atol=1e-5)
    water = np.linspace(0.002, 0.004, 8)
    x = np.stack([0.98 - water, 0.02 + 0 * water, water], axis=1)
    assert verdicts(WET_CO2, flash(WET_CO2, p=np.linspace(25e6, 10e6, 8), q=1.0, x=x)) == {"right"}


def test_carbon_dioxide_with_a_trace_of_water_has_its_dew_points():
    x = np.array([[0.96 - water, 0.04, water] for water in (1e-5, 2e-4, 1e-3)])[:, None]
    for inputs in ({"T": np.linspace(250, 300, 4)}, {"p": np.linspace(1e6, 7.5e6, 4)}):
        states = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:]), flash(WET_CO2, **inputs, q=1.0, x=x))
        assert verdicts(WET_CO2, states) == {"right"}


def test_of_several_bubble_points_the_first_on_heating_is_returned():
    assert_allclose(flash(WET_CO2, p=13e6, q=0.0, x=[0.02, 0.0, 0.98]).T, 336.76705, atol=1e-5)


def test_water_condenses_from_hydrogen_sulfide_before_the_gas_itself_does():
    """That water dissolves again near 8.8 MPa, and there is a second dew point at 9.2 MPa."""
    names, x = ("Water", "HydrogenSulfide", "Nitrogen"), [0.0380022668026552, 0.9619977331973448, 1e-30]
    states = flash(names, T=[381.55247218710014], q=1.0, x=x)
    assert verdicts(names, states) == {"right"}
    assert states.p < 6e6


def test_bubble_points_of_methane_with_helium_are_found_from_their_pressure():
    x, T = [0.998, 0.002, 1e-30], np.linspace(95, 190, 20)
    p = flash(WITH_HELIUM, T=T, q=0.0, x=x).p
    again = flash(WITH_HELIUM, p=p, q=0.0, x=x)
    assert verdicts(WITH_HELIUM, again) == {"right"}
    # The line has its lowest pressure near 142 K. Of its two sides, the one that boils on heating is returned.
    assert_allclose(again.T[T > 145], T[T > 145], rtol=1e-8)
    assert (again.T > T - 1e-6).all()


def test_helium_that_leaves_an_oil_is_found():
    x = [[1e-30, 1e-5, 1 - 1e-5], [1e-30, 0.5435, 0.4565], [1e-30, 0.7672, 0.2328]]
    states = flash(WITH_HELIUM, T=[321.3, 738.75, 702.3], p=[2.8e7, 1.143e7, 2.393e7], x=x)
    assert (states.phase == jaxeos.Phase.TWO_PHASE).all()
    assert verdicts(WITH_HELIUM, states) == {"right"}


@pytest.mark.parametrize("water", [1e-5, 2e-4, 5e-4, 1e-3, 2e-3, 3e-3])
def test_the_envelope_of_wet_carbon_dioxide_is_the_edge_of_its_one_phase(water):
    x = np.array([0.96 - water, 0.04, water])
    envelope = jaxeos.mixture(WET_CO2).envelope(x=x)
    states = jax.device_get(envelope.states)
    assert verdicts(WET_CO2, jax.tree.map(lambda a: a[states.q == 1], states)) == {"right"}
    assert envelope.end == "p_max" or states.q[-1] == 0
    hottest, p = envelope.cricondentherm, np.geomspace(1e5, 2e7, 500)
    assert np.isnan(flash(WET_CO2, T=hottest.T + 0.01, p=p, x=x).q).all()
    assert np.isfinite(flash(WET_CO2, T=hottest.T - 0.01, p=hottest.p, x=x).q)


def test_a_line_that_rises_without_end_has_no_cricondenbar():
    envelope = jaxeos.mixture(WET_CO2).envelope(x=[0.99, 0.0, 0.01])
    with pytest.warns(jaxeos.StateWarning, match="no cricondenbar.*p_max"):
        assert np.isnan(envelope.cricondenbar.p)


def test_a_sample_of_the_hunt_has_nothing_wrong_and_nothing_missed():
    tally = defaultdict(Counter)
    hunt(DRAWN, 20, 0, tally)
    tally.pop(WITH_THREE)
    counts = sum(tally.values(), Counter())
    assert counts["right"] > 400
    assert not [outcome for outcome in counts if outcome.startswith(("WRONG", "MISSED"))]


def test_a_component_that_is_absent_changes_nothing():
    gas, x = jaxeos.mixture(["CO2", "water"]), np.array([[0.997, 0.003], [0.02, 0.98]])
    inputs = {"p": [15e6, 13e6], "q": [1.0, 0.0]}
    own, twin = gas.state(**inputs, x=x), flash(WET_CO2, **inputs, x=np.insert(x, 1, 0.0, axis=1))
    assert_allclose(own.T, [288.85138, 336.76705], atol=1e-5)
    assert_allclose([own.T, own.h, own.liquid.rho], [twin.T, twin.h, twin.liquid.rho], rtol=1e-9)
