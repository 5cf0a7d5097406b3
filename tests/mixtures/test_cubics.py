"""Peng-Robinson and SRK against teqp, CoolProp and the closed forms of their derivatives."""

from itertools import product
from math import factorial

import CoolProp.CoolProp as CP
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from mixture_cases import ALKANES, KIJ, teqp_cubic
from numpy.testing import assert_allclose

import jaxeos

R = 8.31446261815324
SHIFTS = {"PR": (1 + 2**0.5, 1 - 2**0.5), "SRK": (1.0, 0.0)}
OMEGAS = {"PR": (0.4572355289213822, 0.07779607390388846), "SRK": (0.4274802335403414, 0.08664034996495772)}
SLOPES = {"PR": (0.37464, 1.54226, -0.26992), "SRK": (0.480, 1.574, -0.176)}


def a_and_b(mixture, T):
    Tc, pc, omega = map(np.asarray, mixture.constants)
    m = np.polyval(SLOPES[mixture.model][::-1], omega)
    a = OMEGAS[mixture.model][0] * (R * Tc) ** 2 / pc * (1 + m * (1 - np.sqrt(T / Tc))) ** 2
    return np.sqrt(np.outer(a, a)) * (1 - KIJ), OMEGAS[mixture.model][1] * R * Tc / pc


@pytest.mark.parametrize("kind", SHIFTS)
def test_mixture_derivatives_agree_with_teqp(kind):
    mixture, x = jaxeos.cubic(kind, ALKANES, kij=KIJ), np.array([0.5, 0.3, 0.2])
    oracle, T, rho = teqp_cubic(mixture), np.array([150.0, 300.0, 3000.0]), np.array([2e4, 5e3, 100.0])
    for i, j in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]:
        expected = [oracle.get_Arxy(i, j, *state, x) for state in zip(T, rho, strict=True)]
        assert_allclose(mixture.derivative(i, j, T=T, rho_molar=rho, x=x), expected, rtol=1e-11)


@pytest.mark.parametrize("kind", SHIFTS)
def test_density_derivatives_to_fourth_order_match_their_closed_forms(kind):
    c, x, T, rho = np.array([-4e-6, 2e-6, 5e-6]), np.array([0.5, 0.3, 0.2]), 250.0, 12000.0
    mixture = jaxeos.cubic(kind, ALKANES, kij=KIJ, translate=c.tolist())
    (a, b), (first, second) = a_and_b(mixture, T), SHIFTS[kind]
    a, b, c = x @ a @ x, x @ b, x @ c

    def of_logarithm(k, n):
        """ρ^n dⁿ/dρⁿ ln(1 + kρ)."""
        return -factorial(n - 1) * (-k * rho / (1 + k * rho)) ** n

    for n in range(1, 5):
        attraction = (of_logarithm(b * first + c, n) - of_logarithm(b * second + c, n)) / (b * (first - second))
        expected = -of_logarithm(c - b, n) - a / (R * T) * attraction
        assert_allclose(mixture.derivative(0, n, T=T, rho_molar=rho, x=x), expected, rtol=1e-11)


def test_composition_derivatives_to_third_order_match_their_closed_forms():
    """Along x + s e, b and c are linear and a is quadratic, so αr is a product of series with known coefficients."""
    c, x, T, rho = np.array([-4e-6, 2e-6, 5e-6]), np.array([0.5, 0.3, 0.2]), 250.0, 12000.0
    mixture = jaxeos.cubic("PR", ALKANES, kij=KIJ, translate=c.tolist())
    (a, b), (first, second) = a_and_b(mixture, T), SHIFTS["PR"]

    def alphar(x):
        T_reducing, rho_reducing = mixture.reducing_point(x)
        return mixture.alphar(T_reducing / T, rho / rho_reducing, x)

    @jax.jit
    def by_autodiff(e):
        found, function = [], lambda s: alphar(x + s * e)
        for _ in range(3):
            function = jax.jacfwd(function)
            found.append(function(0.0))
        return jnp.stack(found)

    def logarithm(k, e):
        ratio = rho * (k @ e) / (1 + rho * (k @ x))
        return np.array([np.log1p(rho * (k @ x)), *(-((-ratio) ** n) / n for n in (1, 2, 3))])

    # Ten directions fix all ten third derivatives.
    for e in (np.array(e, float) for e in product(range(4), repeat=3) if sum(e) == 3):
        over_b = np.array([(-(b @ e) / (b @ x)) ** n for n in range(4)]) / (b @ x)
        attraction = np.convolve(logarithm(b * first + c, e) - logarithm(b * second + c, e), over_b)
        attraction = np.convolve(attraction, [x @ a @ x, 2 * x @ a @ e, e @ a @ e])[:4] / (first - second)
        series = -logarithm(c - b, e) - attraction / (R * T)
        assert_allclose(by_autodiff(e), series[1:] * [1, 2, 6], rtol=1e-10)


@pytest.mark.parametrize("kind", ["PR", pytest.param("SRK", marks=pytest.mark.slow)])
def test_a_pure_cubic_agrees_with_coolprop_and_is_translated_onto_the_reference_liquid(kind):
    plain, shifted = (jaxeos.cubic(kind, "R134a", translate=translate) for translate in (False, True))
    T = np.array([0.6, 0.7, 0.95]) * float(plain.T_reducing)
    line, moved = plain.saturation(T=T), shifted.saturation(T=T)
    assert_allclose(line.p, CP.PropsSI("P", "T", T, "Q", 0, f"{kind}::R134a"), rtol=1e-7)
    assert_allclose(line.liquid.rho_molar, CP.PropsSI("Dmolar", "T", T, "Q", 0, f"{kind}::R134a"), rtol=1e-7)
    assert_allclose(moved.p, line.p, rtol=1e-10)
    assert_allclose(moved.liquid.rho[1], CP.PropsSI("D", "T", T[1], "Q", 0, "R134a"), rtol=1e-8)
    assert_allclose(plain.cp0(T), CP.PropsSI("Cp0mass", "T", T, "P", 1.0, "R134a"), rtol=1e-5)


def test_a_cubic_from_constants_has_its_critical_point_there():
    fluid = jaxeos.cubic("SRK", Tc=400.0, pc=4e6, omega=0.2, molar_mass=0.05, cp0_molar=80.0)
    rho = 3 * 4e6 / (R * 400.0)
    first, second, third = (float(fluid.derivative(0, j, T=400.0, rho_molar=rho)) for j in (1, 2, 3))
    assert_allclose([1 + first, 1 + 2 * first + second, 2 * first + 4 * second + third], [1 / 3, 0, 0], atol=1e-12)
    assert_allclose(fluid.cp0(300.0), 1600.0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("RK", "CO2"), {}, "choose from PR, SRK"),
        (("PR",), {"Tc": 300.0}, "needs pc, omega, molar_mass, cp0_molar"),
        (("PR", "CO2"), {"pc": -1.0}, "pc must be one finite number above 0"),
        (("PR", "CO2"), {"translate": 3.0}, "in m³/mol"),
        (("PR", "CO2"), {"kij": 0.1}, "belongs to a mixture"),
        (("PR", ALKANES), {"kij": 0.1}, "3 × 3 matrix"),
        (("PR", ALKANES), {"kij": np.triu(KIJ)}, "symmetric"),
        (("PR", ALKANES), {"kij": {("methane", "argon"): 0.1}}, "'argon' is not a component"),
        (("PR", ALKANES), {"translate": [True]}, "one entry for each of the 3"),
    ],
)
def test_wrong_calls_name_their_cause(arguments, options, message):
    with pytest.raises(jaxeos.Error, match=message):
        jaxeos.cubic(*arguments, **options)
