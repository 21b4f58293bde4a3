"""The results for a capacity that is a pandas Series are arrays, and have its labels too."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import shadowprice as sp

INDEXES = {
    "words": pd.Index(["evening", "night", "morning"]),
    "integers": pd.Index([2, 0, 1]),
    "times": pd.date_range("2026-06-01", periods=3, freq="12h"),
    "pairs": pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
}
# The depot takes 4 − price, so capacities of 3, 9 and 1 have these prices.
PRICES = [1, 0, 3]


@pytest.fixture(scope="module")
def prices():
    def depot(prices):
        return sp.Offer(float(prices @ prices) / 2, 4 - prices)

    resources = {name: pd.Series([3, 9, 1], index) for name, index in INDEXES.items()}
    return sp.solve(resources, {"depot": depot}, gap=1e-10).prices


def scaled_in_place(x):
    x = x.copy()
    x *= 2
    x[0] = 7
    return x


ARRAY_PROGRAMS = [
    lambda x: (x[0], x[-1], x[1:], x[::-1][0], x[[2, 0]], x[x > 0.5], x[:, None], x[...]),
    lambda x: (x.sum(), x.std(), x.argmax(), x.argsort()[0], x.cumsum()[-1], x @ x, x.any()),
    lambda x: (x.reshape(3, 1)[2], x.flatten(), x.round(1)[-1], x.clip(0, 2), x.astype(int)),
    lambda x: (np.sort(x), np.diff(x), np.median(x), np.outer(x, x), np.r_[x, x], np.divmod(x, 2)),
    lambda x: (x + x[::-1], x * np.ones((2, 3)), (x * np.nan).sum(), scaled_in_place(x)),
    lambda x: (list(x), x[2] in x, isinstance(x, np.ndarray), json.dumps([x.max(), *x.tolist()])),
    lambda x: (str(x), repr(x), f"{x.mean():.2f}", type(x.sum()).__name__),
    lambda x: (x * pd.Series([1, 2, 3], list("pqr")), pd.Series([1, 2, 3], list("pqr")) * x),
    lambda x: (pd.DataFrame({"n": [1, 2, 3]}).assign(x=x).sort_values("x"), pd.Series(x)),
    lambda x: (pd.DataFrame({"x": x}).describe(), pd.DataFrame(x), pd.DataFrame([x, x])),
]


@pytest.mark.parametrize("kind", INDEXES)
def test_a_program_written_for_arrays_gets_what_a_plain_array_gives(prices, kind):
    found = prices[kind]
    assert list(found) == approx(PRICES, abs=1e-3)
    for program in ARRAY_PROGRAMS:
        for ours, plain in zip(program(found), program(np.array(found.tolist())), strict=True):
            if isinstance(plain, pd.Series | pd.DataFrame):
                assert ours.equals(plain)
            else:
                assert isinstance(ours, type(plain))
                np.testing.assert_array_equal(ours, plain, strict=True)
    for beyond in (3, [0, 3], (0, 0)):
        with pytest.raises(IndexError):
            found[beyond]


@pytest.mark.parametrize("kind", INDEXES)
def test_the_labels_survive_arithmetic_slices_and_copies(prices, kind):
    found, index = prices[kind], INDEXES[kind]
    copies = found.copy(), copy.deepcopy(found), pickle.loads(pickle.dumps(found))
    for each in (found, (2 * found) / 2, np.abs(found), *copies):
        assert each.round(2).to_dict() == dict(zip(index, PRICES, strict=True))
    assert found.idxmax() == index[2]
    assert list(found[::-1].index) == list(index[::-1])
    assert list(found[found > 0.5].index) == [index[0], index[2]]


def test_an_entry_is_found_by_its_label(prices):
    assert prices["words"]["morning"] == approx(3, abs=1e-3)
    assert list(prices["times"]["2026-06-01"]) == approx([1, 0], abs=1e-3)
    assert list(prices["words"]["night":]) == approx([0, 3], abs=1e-3)
    assert prices["pairs"]["b", 1] == approx(3, abs=1e-3)
    assert (prices["integers"].loc[2], prices["integers"][2]) == approx((1, 3), abs=1e-3)
    with pytest.raises(KeyError, match="noon"):
        prices["words"]["noon"]


def test_numbers_that_have_moved_do_not_keep_the_old_labels(prices):
    x = prices["words"]
    for moved in (np.sort(x), np.partition(x, 1), np.roll(x, 1), x + x[::-1], np.eye(3)[::-1] @ x):
        assert not hasattr(moved, "index")


def test_a_result_that_is_given_as_a_capacity_passes_its_labels_on(prices):
    again = sp.solve({"x": prices["words"] + 1}, {"idle": lambda prices: sp.Offer(0)})
    assert list(again.usage["x"].index) == list(INDEXES["words"])
