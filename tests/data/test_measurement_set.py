import numpy as np
import pytest

from jaxeos.data.measurements import Measurements
from jaxeos.errors import Error


def test_arrays_are_broadcast_and_given_defaults():
    m = Measurements.of("w", T=[[300.0], [310.0]], p=[1e5, 2e5], value=340.0, source="lab")
    assert m.T.tolist() == [300, 300, 310, 310]
    assert m.p.tolist() == [1e5, 2e5, 1e5, 2e5]
    assert m.source.tolist() == ["lab"] * 4
    assert m.weight.tolist() == [1] * 4
    assert np.isnan(m.u).all()


def test_selection_and_concatenation():
    m = Measurements.of("w", T=[300, 310], p=1e5, value=[340, 350]) + Measurements.of("B", T=320, p=1e5, value=-1e-4)
    assert m.counts == {"w": 2, "B": 1}
    assert m[m.quantity == "w"].value.tolist() == [340, 350]
    assert m[[2, 0]].T.tolist() == [320, 300]
    assert np.isnan(m[-1].p).tolist() == [True]
    assert len(m[:0]) == len(Measurements.concatenate([])) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quantity": "density"}, "one of rho, w"),
        ({"T": [300, 0]}, r"T\[1\].*above 0 K"),
        ({"T": "warm"}, "T must be a number"),
        ({"p": None}, "pressure.*missing"),
        ({"value": [1, np.inf]}, "finite"),
        ({"value": -1}, "positive"),
        ({"value": [1, 2, 3]}, "broadcast"),
        ({"u": 0}, "uncertainty"),
        ({"weight": -1}, "weight"),
        ({"phase": "solid"}, "'solid'"),
    ],
)
def test_impossible_arrays_are_refused(change, message):
    with pytest.raises(Error, match=message):
        Measurements.of(**{"quantity": "rho", "T": [300, 310], "p": 1e5, "value": 1.0} | change)
