"""States in 32 bits, against the same in 64."""

import os
import subprocess
import sys

import float32_error
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from speed import coolprop, inputs_for

import jaxeos

PROPANE = jaxeos.fluid("propane")
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "pair", "count"),
    [
        ("propane", "T,p", 500),
        pytest.param("propane", "T,rho", 3000, marks=slow),
        pytest.param("water", "T,p", 500, marks=slow),
        *((name, pair, 2000) for name in ("propane", "R134a") for pair in ("p,h", "p,s", "rho,u")),
    ],
)
def test_error(name, pair, count):
    for output, errors in float32_error.errors(jaxeos.fluid(name), pair, count).items():
        assert 1e-9 < np.median(errors) < 2e-6, output
        assert errors.max() < 5e-4, output


@slow
def test_two_phases_and_gradients():
    T = np.float32([250, 300, 360])
    single, double = (PROPANE.state(T=T, rho=200.0, dtype=dtype) for dtype in ("float32", None))
    assert {leaf.dtype.name for leaf in jax.tree.leaves(single)} == {"float32", "int8"}
    assert_allclose([single.q, single.p], [double.q, double.p], rtol=3e-4)
    by_T = jax.grad(lambda T: PROPANE.state(T=T, p=8e6, dtype="float32").h.sum())(T)
    assert_allclose(by_T, PROPANE.state(T=T, p=8e6).cp, rtol=2e-5)


@pytest.mark.parametrize("pair", ["p,h", "p,s", "rho,u"])
def test_a_flow_solvers_pair_against_coolprop(pair):
    inputs = {name: np.float32(values) for name, values in inputs_for(pair, "Propane", 200).items()}
    state = PROPANE.state(**inputs, dtype="float32")
    assert state.T.dtype == np.float32 and 10 < np.sum(state.q > 0) < 100
    assert_allclose(state.T, coolprop(["T"], jax.tree.map(np.float64, inputs), "Propane")[0], rtol=1e-5)


@slow
def test_with_64_bits_turned_off():
    program = "import jaxeos; rho = jaxeos.fluid('propane').state(T=[250, 400], p=2e6).rho; print(rho.dtype, *rho)"
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"JAX_ENABLE_X64": "0"})
    dtype, *rho = printed.decode().split()
    assert dtype == "float32"
    assert_allclose(np.array(rho, float), PROPANE.state(T=[250, 400], p=2e6).rho, rtol=1e-5)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"s": 1e3, "h": 1e5, "dtype": "float32"}, "needs 64 bits"),
        ({"T": 300, "p": 1e5, "dtype": "half"}, "dtype must"),
    ],
)
def test_other_uses_are_refused(inputs, message):
    with pytest.raises(jaxeos.Error, match=message):
        PROPANE.state(**inputs)
