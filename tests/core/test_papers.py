"""Published results.

R. Akasaka, "High-accuracy thermodynamic models using Helmholtz equations of state" (in Japanese).
R. Romeo, Ph.D. thesis, Politecnico di Torino (2016). G. Benedetto et al., 14th Symp. Thermophys. Prop. (2000).
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos


@pytest.mark.slow
def test_akasaka_carbon_dioxide():
    """His Fig. 1. At 304.1281 K his iteration stopped early; these densities are from 40-digit arithmetic."""
    result = jaxeos.fluid("CO2").saturation(T=[304.0, 304.1281])
    assert_allclose(result.p, [7.35552567342653e6, 7.37728130115230e6], rtol=1e-8)
    assert_allclose(result.liquid.rho, [530.302215399103, 474.30829], rtol=5e-8)
    assert_allclose(result.vapor.rho, [406.424240037167, 462.07244], rtol=5e-8)


def test_akasaka_ammonia():
    """His Figs 3, 4 and 6."""
    ammonia = jaxeos.fluid("Ammonia-TillnerRoth")
    result = ammonia.saturation(T=[405.0, 405.399])
    assert_allclose(result.p, [11.2600181224171e6, 11.3391493411798e6], rtol=8e-9)
    assert_allclose(result.liquid.rho, [269.938745553600, 244.786008764101], rtol=8e-9)
    assert_allclose(result.vapor.rho, [188.682718367317, 207.196642568959], rtol=8e-9)

    result = ammonia.saturation(T=[405.05, 405.15, 405.25, 405.35])
    assert_allclose(result.p / 1e6, [11.2699, 11.2898, 11.3096, 11.3294], rtol=0, atol=5e-5)
    assert_allclose(result.liquid.rho, [267.7, 262.704, 256.776, 249.361], rtol=0, atol=6e-4)
    assert_allclose(result.vapor.rho, [190.291, 193.88, 198.172, 203.674], rtol=0, atol=6e-4)
    assert_allclose((result.vapor.h - result.liquid.h) / 1e3, [122.04, 108.59, 92.58, 72.31], rtol=0, atol=0.011)

    critical = ammonia.critical_point()
    expected = [405.500162967376, 11.3591961856308e6, 224.777509131885]
    assert_allclose([critical.T, critical.p, critical.rho], expected, rtol=5e-9)


@pytest.mark.parametrize(
    ("name", "T", "p", "rho"),
    [
        ("R23", 299.2931, 4.831745, 526.5023),
        ("R32", 351.2550, 5.782645, 424.0000),
        ("R134a", 374.2120, 4.059276, 511.9451),
        ("R143a", 345.8570, 3.761818, 431.0004),
    ],
)
def test_akasaka_table_4(name, T, p, rho):
    critical = jaxeos.fluid(name).critical_point()
    assert_allclose([critical.T, critical.p / 1e4, critical.rho], [T, 100 * p, rho], rtol=0, atol=1e-4)


def test_akasaka_ideal_gas_of_ethanol():
    """From cp0 and a reference state (his Tables 1 and 2) to α0 (his Table 3, with its a0 corrected)."""
    v, theta = np.array([1.95989, 7.60084, 3.89583, 4.23238]), np.array([694.0, 1549.0, 2911.0, 4659.0])
    ethanol = jaxeos.Fluid(
        residual=(),
        ideal=jaxeos.IdealGas(c0=6.41129, v=v, theta=theta),
        T_reducing=513.9,
        rho_reducing=5991.0,
        molar_mass=0.04606844,
        gas_constant=8.314472,
        limits=jaxeos.Limits(T_min=250.0, T_max=650.0, phase="vapor"),
    ).with_ideal_reference(T=273.15, p=1e3, h_molar=45800.0, s_molar=180.0)
    m = [1.350457, 3.014205, 5.664526, 9.065966]
    for tau in (0.8, 1.0, 2.0):
        expected = -9.376221 - 78.99084 * tau + 5.41129 * np.log(tau) + v @ np.log(np.expm1(np.multiply(m, tau)))
        assert ethanol.alpha0(tau, 1.0) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "state", "expected", "pc", "boiling"),
    [
        ("n-hexadecane", (300, 3400), (1.530149417e6, 417.6987558, 501.3600242, 1340.057991), 1.479853e6, 559.90335),
        ("n-hexadecane", (750, 1000), (2.088532709e6, 759.5924581, 1214.67632, 74.40485322), 1.479853e6, 559.90335),
        ("n-docosane", (450, 2400), (59.47406566e6, 757.2372869, 837.1218907, 1283.801385), 1.174024e6, 641.29776),
        ("n-docosane", (700, 10), (0.05632185124e6, 971.4766746, 981.6201458, 133.1017462), 1.174024e6, 641.29776),
    ],
)
def test_romeo_alkanes(name, state, expected, pc, boiling):
    """The values were computed from the thesis's corrected coefficients by an independent program."""
    fluid = jaxeos.fluid(name)
    found = fluid.state(T=[state[0]], rho=state[1] * float(fluid.molar_mass))
    assert_allclose(np.ravel([found.p, found.cv_molar, found.cp_molar, found.w]), expected, rtol=1e-9)
    assert fluid.critical_point().p == pytest.approx(pc, rel=1e-6)
    assert fluid.saturation(p=[101325.0]).T[0] == pytest.approx(boiling, abs=1e-5)


def test_benedetto_square_wells_give_his_acoustic_virials():
    """His Table II; the well depth for B is corrected from the printed 499.55 K."""
    reducing = {"T_reducing": 375.95, "rho_reducing": 580.0 / 0.17002886}
    wells = {"b0": [184.527e-6, 383.717e-6, 264.17e-6], "epsilon_over_k": [449.55, 780.09, 175.704]}
    gas = jaxeos.Fluid(
        residual=jaxeos.SquareWellVirial.from_si(**wells, r=[1.318, 1.070, 2.0], **reducing),
        ideal=jaxeos.IdealGas.from_polynomial({0: 8.7303, 1: -1.250e-3, 2: 1.547e-4, 3: -2.19e-7}),
        molar_mass=0.17002886,
        limits=jaxeos.Limits(T_min=270.0, T_max=370.0, phase="vapor"),
        **reducing,
    )
    T = np.array([270.022, 299.928, 329.948, 369.993])
    assert_allclose(gas.acoustic_virial(2, T) * 1e6, [-1415.9, -1102.5, -873.1, -656.1], rtol=4e-3)
    assert_allclose(gas.cp0(T) * gas.molar_mass / gas.gas_constant, [15.350, 16.339, 17.300, 18.337], atol=0.033)
