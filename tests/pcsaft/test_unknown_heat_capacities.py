"""Where the ideal gas comes from, and that nothing caloric is invented where there is none."""

import jax
import numpy as np
import pytest
from chemicals import heat_capacity

import jaxeos
from jaxeos import Status, fitting
from jaxeos.catalog import heat_capacities
from jaxeos.catalog.parameter_sets import parameter_set

CALORIC = ("h", "s", "u", "g", "h_molar", "cp", "cv", "w", "gruneisen", "joule_thomson")
REMEDY = "heat capacity is not known.*cp0_molar"


def assert_says_so(state):
    assert all(np.isnan(getattr(state, name)).all() for name in CALORIC)
    assert state.ok.all() and (state.status == Status.NO_HEAT_CAPACITY).all()


def test_without_one_the_rest_is_as_with_one():
    unknown, known = jaxeos.pcsaft("linalool"), jaxeos.pcsaft("linalool", cp0_molar=250.0)
    state, expected = (own.state(T=[300.0, 600.0], p=1e5) for own in (unknown, known))
    assert_says_so(state)
    assert "cp0_molar" in state.explain()[0] and np.isfinite(expected.w).all()
    np.testing.assert_allclose([state.rho, state.fugacity], [expected.rho, expected.fugacity], rtol=1e-12)
    assert_says_so(unknown.saturation(T=400.0).vapor)
    assert_says_so(jax.jit(lambda own: own.state(T=300.0, p=1e5))(unknown))


def test_in_a_stack_only_the_member_that_lacks_one_has_no_caloric_properties():
    both = jaxeos.stack([jaxeos.pcsaft("linalool"), jaxeos.pcsaft("water")])
    state = both.state(T=[[300.0], [350.0]], p=1e5)
    assert np.isnan(state.cp[:, 0]).all() and np.isfinite(state.rho).all()
    assert state.cp[0, 1] == pytest.approx(jaxeos.pcsaft("water").state(T=300.0, p=1e5).cp.item(), rel=1e-12)
    assert state.status[0].tolist() == [Status.NO_HEAT_CAPACITY, Status.OK]
    with pytest.raises(jaxeos.ArgumentError, match="for linalool"):
        both.state(p=1e5, h=0.0)


@pytest.mark.slow
def test_no_phase_of_a_mixture_has_any():
    mixture = jaxeos.pcsaft(["hexane", "linalool"])
    state = mixture.state(T=400.0, p=1e5, x=[0.5, 0.5])
    assert 0 < state.q < 1 and np.isfinite(state.fugacity).all() and np.isnan(state.mu).all()
    for own in (state, state.liquid, state.vapor, mixture.envelope(x=[0.5, 0.5]).states):
        assert_says_so(own)
    assert np.isnan(state.phases.h).all()
    partial = mixture.partial_molar(state.liquid)
    assert np.isnan(partial.h).all() and np.isfinite([partial.v, partial.g_residual]).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda own: own.state(p=1e5, h=0.0),
        lambda own: own.state(T=300.0, s_molar=0.0),
        lambda own: own.state(rho=800.0, u=0.0),
        lambda own: own.cp0(300.0),
        lambda own: own.alpha0(1.0, 1.0),
        lambda own: own.acoustic_virial(2, 300.0),
        lambda own: own.with_reference("NBP"),
        lambda own: own.transport(own.state(T=300.0, p=1e5)),
        lambda own: jaxeos.pcsaft([own, "hexane"]).state(p=1e5, h=0.0, x=[0.5, 0.5]),
        lambda own: jaxeos.cubic("PR", own).state(p=1e5, s=0.0),
    ],
)
def test_what_needs_one_is_refused(call):
    with pytest.raises(jaxeos.ArgumentError, match=REMEDY):
        call(jaxeos.pcsaft("linalool"))


@pytest.mark.slow
def test_a_comparison_has_no_caloric_values():
    data = fitting.Measurements.of("cp0", T=[300.0], value=[1500.0])
    data += fitting.Measurements.of("w", T=[300.0], p=[1e5], value=[1300.0])
    assert np.isnan(fitting.compare(jaxeos.pcsaft("linalool"), data).calculated).all()


def test_a_reference_equation_lends_its_ideal_gas_and_its_zeros():
    ours, expected = (
        own.state(T=[300.0, 500.0], p=1e-3) for own in (jaxeos.pcsaft("propane"), jaxeos.fluid("propane"))
    )
    for name in ("cp_molar", "h_molar", "s_molar"):  # the gas constants differ by 1e-6
        np.testing.assert_allclose(getattr(ours, name), getattr(expected, name), rtol=1e-5)


def test_the_zeros_of_a_given_one_do_not_depend_on_the_parameters():
    one, other = (jaxeos.pcsaft("linalool", m=m, cp0_molar=250.0).state(T=700.0, p=1e-3) for m in (4.0, 6.0))
    np.testing.assert_allclose([one.h, one.s, one.cp_molar], [other.h, other.s, 250.0], rtol=1e-8)


def test_the_tables_of_chemicals_are_met_within_a_percent():
    found = 0
    for entry in parameter_set("Esper").entries[::10]:
        if tabulated := heat_capacities.tabulated(entry.cas):
            gas, low, high = tabulated
            T, row = np.linspace(low, high, 7), heat_capacity.TRC_gas_data.loc[entry.cas]
            x = np.asarray(gas.theta) / T[:, None]
            cp0 = 8.314462618 * (float(gas.c0) + (x**2 * np.exp(-x) / np.expm1(-x) ** 2) @ np.asarray(gas.v))
            expected = [heat_capacity.TRCCp(own, *(row[f"a{k}"] for k in range(8))) for own in T]
            np.testing.assert_allclose(cp0, expected, rtol=0.01)
            found += 1
    assert found > 50
    butanol = jaxeos.pcsaft("1-butanol")
    assert "TRC" in butanol.description
    assert butanol.state(T=298.15, p=1e-3).cp_molar == pytest.approx(108.03, rel=0.01)  # Poling et al. (2001)
