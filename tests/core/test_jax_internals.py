"""What leans on JAX's internals only makes jaxeos faster: if a later JAX breaks it, the numbers stay."""

import json
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

from jaxeos._jax.compiler import jit_with_options
from jaxeos._jax.fusion import fused

BREAKAGES = {
    "a name is gone": "import jax.extend.core as core; del core.Primitive",
    "a function has changed": "import jax.interpreters.partial_eval as pe; pe.dce_jaxpr = lambda jaxpr: jaxpr",
}
PROGRAM = """
import json, jax, equinox
{}
import jaxeos
fluid = jaxeos.fluid("propane")
print(json.dumps([float(value) for value in jax.value_and_grad(lambda p: fluid.state(T=300.0, p=p).rho)(2e6)]))
"""


def test_this_jax_takes_the_fusing_primitive():
    assert "jaxeos_fused" in str(jax.make_jaxpr(fused)((jnp.ones(2), jnp.ones(2))))


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES)
def test_without_the_fusing_primitive_jaxeos_is_only_slower(breakage):
    program = PROGRAM.format(BREAKAGES[breakage])
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    assert ended.stderr.count("will be slower") == 1
    expected = [PropsSI(name, "T", 300.0, "P", 2e6, "Propane") for name in ("D", "d(D)/d(P)|T")]
    assert_allclose(json.loads(ended.stdout), expected, rtol=1e-9)


def test_an_option_that_xla_no_longer_has_is_left_out():
    assert jit_with_options(jnp.square, {"xla_option_of_another_day": 1})(np.array(3.0)) == 9
