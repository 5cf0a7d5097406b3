"""A program for `test_sharding`: it compares sharded results with those of one device, and fails if they differ.

python on_two_devices.py                 one process with two CPU devices
python on_two_devices.py PORT RANK       one of two processes, with a device each
"""

import sys
from dataclasses import replace
from pathlib import Path

import jax

if len(sys.argv) > 1:
    address = f"127.0.0.1:{sys.argv[1]}"
    jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)
else:
    jax.config.update("jax_num_cpu_devices", 2)

import equinox as eqx
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxeos
from jaxeos import fitting, learning
from jaxeos.fitting import Measurements

PROPANE = jaxeos.fluid("propane")
T, P = np.linspace(250.0, 450.0, 64), np.geomspace(2e7, 1e5, 64)


def assert_shared_and_close(sharded, whole):
    for shard in sharded.addressable_shards:
        assert shard.data.size == whole.size // 2
        assert_allclose(shard.data, np.asarray(whole)[shard.index], rtol=1e-10)


def check_states(mesh):
    sharded_T = jax.device_put(T, NamedSharding(mesh, PartitionSpec("batch")))
    expected = PROPANE.state(T=T, p=P)
    assert_shared_and_close(PROPANE.state(T=sharded_T, p=P).w, expected.w)

    def enthalpy(T):
        return jax.vmap(lambda T: PROPANE.state(T=T, p=1e7).h)(T).sum()

    compiled = jax.jit(jax.grad(enthalpy)).lower(sharded_T).compile()
    assert_shared_and_close(compiled(sharded_T), PROPANE.state(T=T, p=1e7).cp)
    assert not any(exchange in compiled.as_text() for exchange in ("all-gather", "all-reduce"))


def check_training(mesh):
    states = PROPANE.state(T=T, p=P)
    data = Measurements.of("rho", T=T, p=P, value=states.rho) + Measurements.of("w", T=T, p=P, value=states.w)
    start = learning.with_neural_terms(jaxeos.cubic("PR", "propane"), [6])
    alone, shared = (learning.train(start, data, steps=30, batch_size=32, mesh=own) for own in (None, mesh))
    assert np.mean(alone.residuals**2) < np.mean(learning.residuals(start, learning.locate(start, data)) ** 2)
    assert_allclose(shared.losses, alone.losses, rtol=1e-8)
    assert eqx.tree_equal(shared.fluid.residual, alone.fluid.residual, rtol=1e-7, atol=1e-10)


def check_fit(mesh):
    """Four copies of the 78 points reach both devices."""
    recipe = fitting.read_recipe(Path(__file__).parents[2] / "fits" / "r227ea" / "fit.toml")
    recipe = replace(recipe, data=recipe.data + recipe.data + recipe.data + recipe.data)
    alone, shared = (fitting.fit(recipe, mesh=own) for own in (None, mesh))
    assert_allclose(shared.fluid.residual[0].n, alone.fluid.residual[0].n, rtol=1e-6)


def check_mixture(mesh):
    gas, x = jaxeos.cubic("PR", ["methane", "propane"]), [0.6, 0.4]
    sharded_T = jax.device_put(T, NamedSharding(mesh, PartitionSpec("batch")))
    assert_shared_and_close(gas.state(T=sharded_T, p=3e6, x=x).rho, gas.state(T=T, p=3e6, x=x).rho)


def check_mixture_fit(mesh):
    """The 1100 densities reach both devices, in the solver and in the Jacobian."""
    names, x, T = ["methane", "propane"], [0.6, 0.4], np.linspace(350.0, 450.0, 1100)
    truth, of = jaxeos.cubic("PR", names, kij=0.03), fitting.MixtureMeasurements.of
    rho = truth.state(T=T, p=5e6, x=x, phase="vapor").rho * (1 + 1e-4 * np.sin(T))
    data = of("rho", names=names, x=x, T=T, p=5e6, value=rho)
    data += of("p_bubble", names=names, x=x, T=[200.0, 250.0], value=truth.state(T=[200.0, 250.0], q=0.0, x=x).p)
    recipe = fitting.MixtureRecipe(data=data, mixture=jaxeos.cubic("PR", names))
    alone, shared = (fitting.fit(recipe, mesh=own) for own in (None, mesh))
    assert_allclose(shared.comparison.calculated, alone.comparison.calculated, rtol=1e-8)
    assert_allclose(shared.mixture.covariance.factor, alone.mixture.covariance.factor, rtol=1e-6)


def check_own_shard_map(mesh):
    batch = PartitionSpec("batch")
    mapped = jax.shard_map(lambda T: PROPANE.state(T=T, p=1e7).w, mesh=mesh, in_specs=batch, out_specs=batch)
    sharded_T = jax.device_put(T, NamedSharding(mesh, batch))
    assert_shared_and_close(jax.jit(mapped)(sharded_T), PROPANE.state(T=T, p=1e7).w)


assert jax.device_count() == 2
automatic, explicit = (jax.make_mesh((2,), ("batch",), (kind,)) for kind in (AxisType.Auto, AxisType.Explicit))
check_states(automatic)
check_training(explicit)
check_fit(explicit)
check_mixture(automatic)
check_mixture_fit(automatic)
if jax.process_count() == 1:
    with jax.set_mesh(explicit):
        check_states(explicit)
    check_training(automatic)
    check_own_shard_map(explicit)
print("all equal")
