"""JAX's transformations of a kernel, against those of the plain function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import pack, stacked

RANDOM = np.random.default_rng(0)
MODEL = {"rows": RANDOM.normal(size=(2, 60)) / 5, "scale": np.array(0.7)}
X, V = RANDOM.normal(size=13), RANDOM.normal(size=(3, 13))


def formula(model, x, v):
    def term(total, row):
        return lax.cond(row[0] > 0, lambda: total + row[0] * jnp.exp(row[1] * x), lambda: total), None

    total = lax.scan(term, jnp.zeros_like(x), tuple(model["rows"]))[0]
    return total * v * model["scale"], (total + model["rows"][0, 1]) ** 2, x > 0


def as_kernel(model, x, v):
    return over_states(formula, pack(model), x, v)[:2]


def as_it_is(model, x, v):
    with jax.numpy_rank_promotion("allow"):
        return formula(model, x, v)[:2]


def loss(function):
    return lambda *arguments: sum(jnp.sin(own).sum() for own in function(*arguments))


def three(tree):
    return jax.tree.map(lambda own: np.stack([own, 1.1 * own, 0.9 * own]), tree)


TRANSFORMATIONS = {
    "jit": lambda f: jax.jit(f)(MODEL, X, V),
    "one result": lambda f: jax.jit(lambda x: f(MODEL, x, V)[1])(X),
    "jvp": lambda f: jax.jvp(f, (MODEL, X, V), (MODEL, X, V)),
    "grad": lambda f: jax.grad(loss(f), (0, 1, 2))(MODEL, X, V),
    "grad of many": lambda f: jax.jit(jax.grad(loss(f)))(MODEL, np.tile(X, 4000), np.tile(V, 4000)),
    "jacfwd": lambda f: jax.jit(jax.jacfwd(f, (0, 1)))(MODEL, X, V),
    "jacrev": lambda f: jax.jit(jax.jacrev(f, (0, 1)))(MODEL, X, V),
    "hessian": lambda f: jax.jit(jax.hessian(loss(f), (0, 1)))(MODEL, X, V),
    "reverse twice": lambda f: jax.jit(jax.jacrev(jax.grad(loss(f)), (0, 1)))(MODEL, X, V),
    "vmap": lambda f: jax.vmap(f, (None, 1, None))(MODEL, three(X).T, V),
    "ensemble": lambda f: jax.vmap(f, (0, None, None))(three(MODEL), X, V),
    "ensembles": lambda f: jax.vmap(jax.vmap(f, (0, None, 0)), (None, 0, None))(three(MODEL), three(X), three(V)),
    "grad of ensemble": lambda f: jax.grad(loss(jax.vmap(f, (0, None, None))), (0, 1))(three(MODEL), X, V),
    "vmap of grad": lambda f: jax.vmap(jax.vmap(jax.grad(loss(f)), (None, 0, None)), (0, None, 0))(
        three(MODEL), three(X), three(V)
    ),
    "transposed twice": lambda f: jax.linear_transpose(jax.vjp(lambda x: f(MODEL, x, V)[1], X)[1], X)((X,)),
    "no states": lambda f: jax.grad(loss(f))(MODEL, X[:0], V[:, :0]),
}


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_a_kernel_transforms_as_its_function_does(name):
    found, expected = (TRANSFORMATIONS[name](function) for function in (as_kernel, as_it_is))
    for own, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert own.shape == theirs.shape
        assert_allclose(own, theirs, rtol=1e-9, atol=1e-11)


def test_a_stack_gives_each_member_its_own_model():
    models = [jax.tree.map(lambda own, k=k: own[k], three(MODEL)) for k in range(3)]
    found = over_states(formula, stacked(list(map(pack, models))), three(X), three(V))
    for k, model in enumerate(models):
        assert_allclose(found[0][k], as_it_is(model, three(X)[k], three(V)[k])[0], rtol=1e-12)


def test_an_exported_program_holds_no_machine_code():
    function = jax.jit(jax.grad(loss(as_kernel), 1))
    exported = jax.export.export(function)(MODEL, X, V)
    assert "custom_call @jaxeos" in function.lower(MODEL, X, V).as_text()
    assert "custom_call @jaxeos" not in exported.mlir_module()
    assert_allclose(exported.call(MODEL, X, V), function(MODEL, X, V), rtol=1e-11)
