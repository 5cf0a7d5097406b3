"""Where machine code cannot be had, XLA computes the same numbers."""

import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import jaxeos

BREAKAGES = {
    "turned off": ("import os; os.environ['JAXEOS_NATIVE'] = 'off'", 0),
    "no LLVM": ("import sys; sys.modules['llvmlite.binding'] = None", 1),
    "no primitives": ("import jax.extend.core as core; del core.Primitive", 1),
    # JAX's own late import of the name comes first: it is only to be gone for jaxeos.
    "a private name is gone": ("import jax.experimental.multihost_utils; del jax._src.lib.xla_client", 0),
}
PROGRAM = """
import json, jax, equinox
{}
import jaxeos
fluid = jaxeos.fluid("propane")
slope = jax.grad(lambda p: fluid.state(T=300.0, p=p).rho)(2e6)
print(json.dumps([float(fluid.state(T=300.0, p=2e6).rho), float(slope)]))
"""
ON_AN_ACCELERATOR = """
import json, jax, equinox as eqx, numpy as np
jax.default_backend = lambda: "gpu"
import jaxeos
many, gas = jaxeos.stack(["propane", "water"]), jaxeos.mixture(["methane", "ethane"])
slopes = eqx.filter_grad(lambda own: own.derivative(0, 0, T=300.0, rho_molar=5000.0))(jaxeos.fluid("propane"))
found = *many.state(T=300.0, p=2e6).rho, gas.state(T=300.0, p=2e6, x=[0.5, 0.5], phase="vapor").rho
print(json.dumps(np.array([*found, slopes.residual[0].n[0]]).tolist()))
"""


def printed(program, **settings):
    environment = os.environ | {"JAXEOS_CACHE": "off", "PYTHONWARNINGS": "default::RuntimeWarning", **settings}
    ended = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout), ended.stderr.count("will be slower")


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES)
def test_jaxeos_is_only_slower(breakage):
    values, warnings = printed(PROGRAM.format(BREAKAGES[breakage][0]))
    assert warnings == BREAKAGES[breakage][1]
    assert_allclose(
        values, [PropsSI(name, "T", 300.0, "P", 2e6, "Propane") for name in ("D", "d(D)/d(P)|T")], rtol=1e-9
    )


@pytest.mark.slow
def test_the_form_for_accelerators_run_on_the_cpu():
    values, _ = printed(ON_AN_ACCELERATOR, JAXEOS_NATIVE="off")
    expected = [PropsSI("D", "T", 300.0, "P", 2e6, name) for name in ("Propane", "Water", "Methane[0.5]&Ethane[0.5]")]
    assert_allclose(values, [*expected, 369.89 / 300], rtol=1e-9)  # propane's first term is n τ δ⁴


def test_a_function_with_an_operation_that_is_not_translated():
    def alphar(tau, delta):
        return jnp.sort(jnp.stack([tau, delta]))[1]

    with pytest.warns(RuntimeWarning, match="leaves a calculation to XLA.*sort"):
        found = jaxeos.fluid("propane").replace(residual=alphar).derivative(0, 0, T=369.89, rho_molar=[2500.0, 1e4])
    assert_allclose(found, [1.0, 2.0])


def test_a_function_may_call_back_and_may_call_jaxeos():
    propane, seen = jaxeos.fluid("propane"), []

    def watched(tau, delta):
        jax.debug.callback(seen.append, delta)
        return 0 * delta

    def nested(tau, delta):
        return propane.derivative(0, 0, T=propane.T_reducing / tau, rho_molar=propane.rho_reducing * delta)

    at = {"T": 400.0, "rho_molar": 2500.0}
    assert propane.replace(residual=watched).derivative(0, 0, **at) == 0
    assert_allclose(np.ravel(seen), [0.5], strict=True)
    assert_allclose(propane.replace(residual=nested).derivative(1, 1, **at), propane.derivative(1, 1, **at), rtol=1e-12)
