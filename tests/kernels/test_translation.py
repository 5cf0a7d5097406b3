"""Machine code against XLA and mpmath, on programs that use each kind of operation."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

from jaxeos._jax.kernels.calls import over_states
from jaxeos._jax.packed import pack

ODD = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1.0, -1.0, 0.5, -2.5, 3.5, 1e300, -1e300, 750.0, -750.0, 1e-300])


def of_each(model, *arrays, function):
    """`function` takes the model and one state."""
    return jax.vmap(lambda *own: function(model, *own), in_axes=-1, out_axes=-1)(*arrays)


def one_by_one(model, *arrays, function):
    """The same, with the function's loops and branches as they are."""
    return jax.tree.map(lambda own: jnp.asarray(own)[..., None], function(model, *(own[..., 0] for own in arrays)))


def natively(function, model, *arrays):
    result = over_states(one_by_one, pack(model), *arrays, function=function)
    assert all(type(leaf) is np.ndarray for leaf in jax.tree.leaves(result)), "it was left to XLA"
    return result


def check(function, model, *arrays, rtol=1e-13):
    with jax.numpy_rank_promotion("allow"):
        expected = jax.jit(of_each, static_argnames="function")(model, *arrays, function=function)
    found = natively(function, model, *arrays)
    for k, (own, theirs) in enumerate(zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True)):
        assert own.dtype == theirs.dtype and own.shape == theirs.shape
        assert_allclose(own, theirs, rtol=rtol, atol=1e-14, err_msg=f"result {k}")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("exp", -80, 80),
        ("exp", -1, 1),
        ("log", 0.5, 2),
        ("log", 1e-30, 1e30),
        ("log1p", -0.9, 2),
        ("expm1", -3, 3),
        ("tanh", -3, 3),
    ],
)
def test_an_elementary_function_is_good_to_a_few_roundings(name, low, high, dtype):
    x = (np.geomspace if low > 0 else np.linspace)(low, high, 1000).astype(dtype)
    x = np.concatenate([x, x * dtype(1e-7)])
    found = natively(lambda _, x: getattr(jnp, name)(x), (), x)
    with mpmath.workdps(30):
        exact = [getattr(mpmath, name)(float(own)) for own in x]
        worst = max(abs(float(own) / true - 1) for own, true in zip(found, exact, strict=True))
    assert worst < (1 if name in ("exp", "log") else 3) * np.finfo(dtype).eps


def test_functions_of_odd_numbers():
    names = [
        "exp",
        "log",
        "log1p",
        "expm1",
        "tanh",
        "sqrt",
        "abs",
        "sign",
        "floor",
        "ceil",
        "round",
        "isfinite",
        "isnan",
        "square",
        "arctan",
        "cbrt",
        "negative",
    ]
    check(lambda _, x: [*(getattr(jnp, name)(x) for name in names), jax.nn.sigmoid(x), x**3, x**-2], (), ODD)


def test_pairs_of_odd_numbers():
    def function(_, a, b):
        whole, other = a.astype(jnp.int32), b.astype(jnp.int32)
        ordered = jnp.maximum(a, b), jnp.minimum(a, b), jnp.maximum(a, 1.0), jnp.fmin(a, b), lax.clamp(b, a, 2.0)
        compared = a < b, a >= b, a != b, (a == b) ^ ~(a > 0), a.astype(bool), (a > b) * 1.0
        return ordered, compared, a / b, a**b, whole, a.astype(int), lax.div(whole, other), lax.rem(whole, other)

    check(function, (), *(own.ravel() for own in np.meshgrid(ODD, ODD)))


@pytest.mark.parametrize("size", [3, 11])
def test_moving_and_reducing_arrays(size):
    """The smaller arrays are written out, and the larger go through loops."""

    def function(weights, a, v):
        moved = a.T, a[::-1, 1::2], jnp.concatenate([a, 2 * a, weights]), jnp.stack([v, a[0]], 1), jnp.tile(v, 2)
        padded = lax.pad(a, 7.0, [(1, 2, 1), (-1, 0, 0)]), jnp.split(a, [1]), jnp.unstack(a), a.reshape(-1)[2:]
        reduced = a.sum(), a.max(0), a.min(1), v.prod(), (a > 0).all(0), (a > 1).any(), a.argmax(0), a.argmin()
        products = a @ v, weights @ a, jnp.einsum("ij,ij,k->ik", a, weights, v), jnp.outer(v, v) + jnp.eye(size)
        return moved, padded, reduced, products, jnp.cumsum(a, 0), lax.cummax(v, reverse=True), jnp.exp(weights).sum()

    random = np.random.default_rng(size)
    check(
        function, random.normal(size=(size, size)), random.normal(size=(size, size, 19)), random.normal(size=(size, 19))
    )


@pytest.mark.parametrize("size", [3, 11])
def test_indices_that_differ_between_states_and_lie_outside(size):
    fixed = np.random.default_rng(0).integers(size, size=(size, size))

    def function(table, a, k):
        taken = table[k], table[:, k], a[k], a[k, k], a.at[k].get(mode="fill"), a[fixed], a[fixed, fixed.T].sum(0)
        changed = a.at[k].set(1.0), a.at[:, k].add(a[0]), a[0].at[fixed[0]].add(a[1]), a.at[1].set(a[2])
        windows = lax.dynamic_slice(a, (k, k), (2, 2)), lax.dynamic_update_slice(a, table[:2, :2], (k, k))
        return (
            taken,
            changed,
            windows,
            jnp.take_along_axis(a, a.argmax(0)[None], 0),
            lax.select_n(abs(k).astype(jnp.int32) % 3, *a[:3]),
        )

    random = np.random.default_rng(size)
    k = np.array([*range(-size - 2, size + 2), 2**20])
    check(function, random.normal(size=(size, size)), random.normal(size=(size, size, len(k))), k)


@jax.jit
def _long(table, x):
    """Enough equations to become a subroutine."""
    for k in range(25):
        x = jnp.tanh(x * table[k % len(table)] + 0.1 * k)
    return x


def _flow(table, x, v):
    def collatz(carry):
        n, steps, first, second = carry
        n = lax.cond(n % 2 == 0, lambda: n // 2, lambda: 3 * n + 1)
        return n, steps + 1, second[::-1], first + lax.fori_loop(0, n % 3, lambda k, total: total + table[k], 0.0)

    looped = lax.while_loop(lambda carry: carry[0] > 1, collatz, (x.astype(int), 0, v, 2 * v))
    switched = lax.switch(x.astype(int) % 3, [lambda: v, lambda: _long(table, v), lambda: v[::-1] * _long(table, x)])
    scanned = lax.scan(lambda total, row: (total / 2 + row[0] * row[1], total * v), x, (table, v), reverse=True)
    return looped, switched, scanned, _long(table, x), _long(table, x + 1), lax.cond(table[0] > 0, jnp.sin, jnp.cos, x)


@settings(max_examples=10)
@given(st.sampled_from([4, 60]), st.integers(0, 2**32 - 1))
def test_each_state_takes_its_own_way_through_loops_and_branches(size, seed):
    random = np.random.default_rng(seed)
    check(_flow, random.normal(size=size), random.uniform(0, 50, 21), random.normal(size=(size, 21)), rtol=1e-9)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 16, 17, 4099, 200_001])
def test_a_state_does_not_depend_on_the_size_of_its_batch(count):
    random = np.random.default_rng(1)
    table, x, v = random.normal(size=4), random.uniform(0, 50, 21), random.normal(size=(4, 21))
    chosen = random.integers(21, size=count)
    few, many = natively(_flow, table, x, v), natively(_flow, table, x[chosen], v[:, chosen])
    for own, expected in zip(jax.tree.leaves(many), jax.tree.leaves(few), strict=True):
        assert_array_equal(own, expected[..., chosen])
