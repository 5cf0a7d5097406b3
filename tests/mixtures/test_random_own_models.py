"""Functions whose scales must be measured, on mixtures drawn at random: Peng-Robinson against our own, and PC-SAFT."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp
from mixture_cases import fugacities
from numpy.testing import assert_allclose

import jaxeos
from jaxeos.models.cubic import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::jaxeos.StateWarning")

R = 8.31446261815324
PURE = [name for name in jaxeos.fluid_names() if jaxeos.fluid(name).blend is None]


class PengRobinson(eqx.Module):
    Tc: jax.Array
    pc: jax.Array
    omega: jax.Array
    kij: jax.Array

    def __call__(self, T, rho, x):
        family = FAMILIES["PR"]
        warmth = jnp.abs(1 + family.m(self.omega) * (1 - jnp.sqrt(T / self.Tc)))
        roots = x * warmth * R * self.Tc * jnp.sqrt(family.omega_a / self.pc)
        a, b = roots @ (1 - self.kij) @ roots, x @ (family.omega_b * R * self.Tc / self.pc)
        ratio = (1 + (1 + 2**0.5) * b * rho) / (1 + (1 - 2**0.5) * b * rho)
        return -jnp.log1p(-b * rho) - a / (8**0.5 * b * R * T) * jnp.log(ratio)


def with_one_ideal_gas(names):
    """So that all mixtures share their compiled code."""
    return [jaxeos.cubic("PR", name).replace(ideal=jaxeos.IdealGas(c0=4.0)) for name in names]


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=pytest.mark.sweep("0", "19", "28")) for seed in range(40)])
def test_peng_robinson_as_a_function_flashes_as_our_own_does(seed):
    random = np.random.default_rng(seed)
    components = with_one_ideal_gas(random.choice(PURE, 3, replace=False).tolist())
    kij = np.triu(random.uniform(-0.1, 0.12, (3, 3)), 1)
    named = jaxeos.cubic("PR", components, kij=kij + kij.T)
    bare = jaxeos.mixture(components, model=PengRobinson(*named.constants, kij + kij.T))
    x = random.dirichlet([0.7] * 3, 200) * (random.random((200, 3)) > [[0.0, 0.1, 0.1]])
    x /= x.sum(axis=1, keepdims=True)
    T, p = random.uniform(0.55, 1.25, 200) * (x @ named.constants.Tc), np.exp(random.uniform(9, 17, 200))
    for inputs in ({"T": T, "p": p}, {"T": T[:40], "q": random.choice([0.0, 0.5, 1.0], 40)}):
        ours, theirs = (own.state(x=x[: len(inputs["T"])], **inputs) for own in (named, bare))
        # Far below a component's triple point either may refuse, as the starts are then too poor.
        refused = (theirs.status == jaxeos.Status.PHASE_OUT_OF_REACH) & (inputs["T"] < 0.2 * named.constants.Tc.max())
        stable = np.asarray((ours.status <= jaxeos.Status.OUT_OF_RANGE) & ~refused)
        assert stable.any()
        assert_allclose(theirs.rho[stable], ours.rho[stable], rtol=1e-6)


# The universal constants of Gross and Sadowski (2001), doi:10.1021/ie0003887: a row for each power of η.
A = np.array(
    [
        [0.9105631445, -0.3084016918, -0.0906148351],
        [0.6361281449, 0.1860531159, 0.4527842806],
        [2.6861347891, -2.5030047259, 0.5962700728],
        [-26.547362491, 21.419793629, -1.7241829131],
        [97.759208784, -65.255885330, -4.1302112531],
        [-159.59154087, 83.318680481, 13.776631870],
        [91.297774084, -33.746922930, -8.6728470368],
    ]
)
B = np.array(
    [
        [0.7240946941, -0.5755498075, 0.0976883116],
        [2.2382791861, 0.6995095521, -0.2557574982],
        [-4.0025849485, 3.8925673390, -9.1558561530],
        [-21.003576815, -17.215471648, 20.642075974],
        [26.855641363, 192.67226447, -38.804430052],
        [206.55133841, -161.82646165, 93.626774077],
        [-355.60235612, -165.20769346, -29.666905585],
    ]
)
CHAINS = {  # m, σ in Å and ε/k in K, from the same paper
    "methane": (1.0, 3.7039, 150.03),
    "nitrogen": (1.2053, 3.3130, 90.96),
    "CO2": (2.0729, 2.7852, 169.21),
    "propane": (2.0020, 3.6184, 208.11),
    "toluene": (2.8149, 3.7169, 285.69),
    "decane": (4.6627, 3.8384, 243.87),
}


class PcSaft(eqx.Module):
    m: jax.Array
    sigma: jax.Array
    epsilon: jax.Array

    def __call__(self, T, rho, x):
        d, n, m = self.sigma * (1 - 0.12 * jnp.exp(-3 * self.epsilon / T)), 6.02214076e-7 * rho, x @ self.m
        moments = [np.pi / 6 * (x * self.m) @ d**k for k in range(4)]
        (m0, m1, m2, m3), z2, eta = moments, n * moments[2], n * moments[3]
        spheres = 3 * m1 * z2 / (1 - eta) + z2 * m2**2 / (m3 * (1 - eta) ** 2) + (m2**3 / m3**2 - m0) * jnp.log1p(-eta)
        contact = 1 / (1 - eta) + 1.5 * d * z2 / (1 - eta) ** 2 + 0.5 * (d * z2) ** 2 / (1 - eta) ** 3
        chain = m * spheres / m0 - (x * (self.m - 1)) @ jnp.log(contact)
        weights = jnp.array([1, (m - 1) / m, (m - 1) * (m - 2) / m**2])
        I1, I2 = (jnp.polyval((table @ weights)[::-1], eta) for table in (A, B))
        bonds = (20 * eta - 27 * eta**2 + 12 * eta**3 - 2 * eta**4) / ((1 - eta) * (2 - eta)) ** 2
        C1 = 1 / (1 + m * (8 * eta - 2 * eta**2) / (1 - eta) ** 4 + (1 - m) * bonds)
        depth = jnp.sqrt(jnp.outer(self.epsilon, self.epsilon)) / T
        pairs = jnp.outer(x * self.m, x * self.m) * ((self.sigma[:, None] + self.sigma[None]) / 2) ** 3 * depth
        return chain - np.pi * n * jnp.sum(pairs * (2 * I1 + m * C1 * I2 * depth))


@pytest.mark.slow
@pytest.mark.parametrize("names", [("methane", "decane"), ("nitrogen", "propane"), ("CO2", "toluene")])
def test_pc_saft_flashes_are_stable_equilibria_by_teqp(names):
    keys = ("m", "sigma_Angstrom", "epsilon_over_k")
    coeffs = [dict(zip(keys, CHAINS[name], strict=True), name=name, BibTeXKey="") for name in names]
    model = teqp.make_model({"kind": "PCSAFT", "model": {"coeffs": coeffs}})
    own = jaxeos.mixture(with_one_ideal_gas(names), model=PcSaft(*np.array([CHAINS[name] for name in names]).T))
    random, T = np.random.default_rng(2), 0.7 * float(own.constants.Tc[1])
    x = np.linspace(0.02, 0.4, 20)
    bubble = own.state(T=T, q=0.0, x=np.stack([x, 1 - x], axis=1))
    assert bubble.ok.all() and (np.diff(bubble.p) > 0).all()
    for k in range(len(x)):
        liquid, vapor = (fugacities(model, T, side.rho_molar[k], side.x[k]) for side in (bubble.liquid, bubble.vapor))
        assert_allclose(liquid[0], vapor[0], rtol=1e-7)
    # Each tie line must hold every feed between its ends, and none beyond.
    share = random.uniform(-0.04, 1.0, (len(x), 1))
    flashed = own.state(T=T, p=bubble.p, x=bubble.liquid.x + share * (bubble.vapor.x - bubble.liquid.x) * 0.5)
    assert_allclose(flashed.q, np.where(share > 0, share / 2, np.nan)[:, 0], atol=1e-7)


@pytest.mark.slow
def test_a_model_without_loops_and_with_many_components():
    names, b = ["helium", "neon", "argon", "krypton", "xenon", "nitrogen"], np.linspace(2e-5, 6e-5, 6)

    def hard_spheres(T, rho, x):  # Carnahan and Starling's, which stays finite past its pole
        eta = x @ b * rho / 4
        return eta * (4 - 3 * eta) / (1 - eta) ** 2

    x, p = np.random.default_rng(0).dirichlet([1] * 6, 50), np.geomspace(1e3, 1e9, 50)
    state = jaxeos.mixture(names, model=hard_spheres).state(T=np.linspace(400, 100, 50), p=p, x=x)
    eta = x @ b * state.rho_molar / 4
    assert state.ok.all() and (eta < 1).all() and np.isnan(state.q).all()
    assert_allclose(state.Z, (1 + eta + eta**2 - eta**3) / (1 - eta) ** 3, rtol=1e-9)
