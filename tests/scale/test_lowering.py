"""Calculations and their gradients lower for CUDA, and none calls back into Python. No GPU is needed."""

import re

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import learning
from jaxeos._jax.tracing import computed_now
from jaxeos.fitting import Measurements

PROPANE = jaxeos.fluid("propane")
SCALE = np.linspace(0.9, 1.1, 8)
others = pytest.mark.sweep("coefficient", "mixture")


def by_a_coefficient(x):
    changed = eqx.tree_at(lambda fluid: fluid.residual[0].n, PROPANE, PROPANE.residual[0].n * x.mean())
    return changed.saturation(T=300 * x).p


def training_loss(x):
    fluid = learning.with_neural_terms(PROPANE, [4])
    with computed_now():
        points = learning.locate(PROPANE, Measurements.of(["w", "p_sat"], T=300.0, p=1e5, value=[250.0, 1e6]))
    return learning.loss(eqx.tree_at(lambda f: f.residual[-1].biases[-1], fluid, x[:1]), points)


def alkanes_temperature(**given):
    kij = [[0.0, 0.01, 0.03], [0.01, 0.0, 0.005], [0.03, 0.005, 0.0]]
    return jaxeos.cubic("PR", ["methane", "ethane", "propane"], kij=kij).state(x=[0.5, 0.3, 0.2], **given).T


CALCULATIONS = {
    "T,rho": lambda x: PROPANE.state(T=300 * x, rho=100.0).p,
    "T,p": lambda x: PROPANE.state(T=300 * x, p=2e6).w,
    "p,h": lambda x: PROPANE.state(p=2e6 * x, h=4e5).T,
    "h,s": lambda x: PROPANE.state(h=6e5 * x, s=2400.0).T,
    "large batch": lambda x: PROPANE.state(T=300 * x[:, None], p=np.linspace(1e5, 1e7, 5000)[None]).rho,
    "float32": lambda x: PROPANE.state(T=300 * x, p=2e6, dtype="float32").w,
    "saturation": lambda x: PROPANE.saturation(p=1e6 * x).vapor.h,
    "coefficient": by_a_coefficient,
    "training": training_loss,
    "mixture": lambda x: jaxeos.cubic("PR", ["methane", "ethane"]).state(T=200 * x, p=3e6, x=[0.9, 0.1]).rho,
    "mixture p,h": lambda x: alkanes_temperature(p=2e6 * x, h=3e5),
    "mixture p,q": lambda x: alkanes_temperature(p=2e6 * x, q=0.5),
}


@pytest.mark.parametrize("name", [name if name == "T,p" else pytest.param(name, marks=others) for name in CALCULATIONS])
def test_value_and_gradient_lower_for_cuda(name):
    function = jax.jit(jax.value_and_grad(lambda x: CALCULATIONS[name](x).sum()))
    exported = jax.export.export(function, platforms=["cuda"])(SCALE)
    assert exported.platforms == ("cuda",)
    assert "stablehlo.while" in exported.mlir_module()
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv|infeed|outfeed)", exported.mlir_module())


def test_the_search_for_callbacks_can_find_one():
    text = jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(SCALE).as_text()
    assert re.search(r"custom_call @\w*callback", text)


@pytest.mark.slow
def test_an_export_for_cuda_and_cpu_gives_the_same_numbers_on_the_cpu():
    exported = jax.export.export(jax.jit(CALCULATIONS["T,p"]), platforms=["cuda", "cpu"])(SCALE)
    assert_allclose(exported.call(SCALE), CALCULATIONS["T,p"](SCALE), rtol=1e-12)
