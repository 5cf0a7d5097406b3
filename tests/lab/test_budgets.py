"""Uncertainty budgets, against closed forms and Monte Carlo."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxeos
from jaxeos import lab
from jaxeos.lab import Input


@settings(max_examples=15)
@given(st.floats(-1, 1), st.floats(1e-6, 1e-2), st.floats(1e-6, 1e-2))
def test_a_quotient_of_correlated_inputs(r, first, second):
    inputs = {"m": Input(23.4, 23.4 * first), "V": Input(21.9, 21.9 * second)}
    budget = lab.budget(lambda m, V: m / V, inputs, correlations={("V", "m"): r})
    expected = first**2 + second**2 - 2 * r * first * second
    assert (budget.u / budget.value) ** 2 == pytest.approx(expected, rel=1e-9, abs=1e-19)


def test_monte_carlo_agrees_where_the_function_is_nearly_linear():
    inputs = {"V": Input(4.999, 0.0032), "I": Input(19.661e-3, 0.0095e-3), "phi": Input(1.04446, 0.00075)}
    correlations = {("V", "I"): -0.36, ("V", "phi"): 0.86, ("I", "phi"): -0.65}
    budget = lab.budget(lambda V, I, phi: V / I * jnp.cos(phi), inputs, correlations=correlations)
    drawn = budget.monte_carlo()
    assert drawn.u == pytest.approx(budget.u, rel=0.01)
    assert (drawn.high - drawn.low) / 2 == pytest.approx(budget.expanded(), rel=0.02)
    assert sum(budget.shares.values()) == pytest.approx(1)
    assert budget.u < 0.5 * lab.budget(lambda V, I, phi: V / I * jnp.cos(phi), inputs).u


def test_monte_carlo_shows_where_the_first_order_fails():
    budget = lab.budget(lambda x: x**2, {"x": Input(0.0, 1.0)})
    drawn = budget.monte_carlo()
    assert budget.u == 0
    assert (drawn.u, drawn.high) == pytest.approx((np.sqrt(2), stats.chi2(1).ppf(0.975)), rel=0.03)


def test_rectangular_inputs_and_repeats():
    sum_of_two = lab.budget(lambda a, b: a + b, {"a": Input.within(0, 1), "b": Input.within(0, 1)})
    assert sum_of_two.monte_carlo().high == pytest.approx(stats.triang(0.5, -2, 4).ppf(0.975), rel=0.01)
    first, second = [10.1, 10.4, 9.9, 10.2], [5.0, 5.9, 5.2, 4.4, 5.5, 5.1]
    difference = lab.budget(lambda a, b: a - b, {"a": Input.of_repeats(first), "b": Input.of_repeats(second)})
    welch = stats.ttest_ind(first, second, equal_var=False)
    assert difference.freedom == pytest.approx(welch.df)
    assert difference.value + difference.expanded() == pytest.approx(welch.confidence_interval().high)


def test_the_table_leads_with_the_largest_share():
    budget = lab.budget(lambda a, b, k: k * a + b, {"a": Input([1.0, 2.0], 3.0), "b": Input(0.0, 4.0), "k": 1.0})
    rows = [line.split() for line in budget[1].table().splitlines()]
    assert rows[1:3] == [["b", "0", "4", "1", "4", "64.0"], ["a", "2", "3", "1", "3", "36.0"]]
    assert rows[3][:3] == ["result", "2", "5"]
    with pytest.raises(jaxeos.ArgumentError, match="choose one"):
        budget.table()


@pytest.mark.parametrize(
    ("change", "correlations", "message"),
    [
        ({"a": Input(1.0, -1.0)}, {}, "a needs a finite value"),
        ({"a": Input(0.0, 1.0)}, {}, "no finite value or slope"),
        ({"a": Input([1.0, 2.0], [1.0, 2.0, 3.0])}, {}, "broadcast"),
        ({}, {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}, "contradict each other"),
        ({}, {("a", "d"): 0.5}, "unknown correlated input 'd'"),
    ],
)
def test_mistakes_are_named(change, correlations, message):
    inputs = dict.fromkeys("abc", Input(1.0, 0.1)) | change
    with pytest.raises(jaxeos.ArgumentError, match=message):
        lab.budget(lambda a, b, c: b * c / a, inputs, correlations=correlations)
