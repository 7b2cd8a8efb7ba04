import numpy as np
import pytest
from scipy import stats

import relframe as rf
from relframe.plugin import Inputs

TABLE = {"periods": [10, 100, 1000, 10_000], "values": [3.1, 3.9, 4.4, 4.7]}


def exceeded(distribution, values):
    return stats.norm.sf(distribution.to_normal(np.array(values, dtype=float)))


def test_each_row_is_exceeded_once_in_its_period():
    found = exceeded(rf.dist("return_periods", **TABLE), TABLE["values"])
    assert found == pytest.approx(1 / np.array(TABLE["periods"]), rel=1e-9)


def test_rows_of_a_gumbel_distribution_give_it_back_far_beyond_them():
    gumbel, periods = stats.gumbel_r(3, 0.3), np.array([100, 2, 10])
    table = rf.dist("return_periods", periods=periods, values=gumbel.isf(1 / periods))
    levels = [2.2, 3.5, 9, 14]
    assert exceeded(table, levels) == pytest.approx(gumbel.sf(levels), rel=1e-6)
    assert table.describe()[1:] == pytest.approx((gumbel.mean(), gumbel.std()))


def test_the_tail_is_that_of_the_last_two_rows_and_is_stated():
    table = rf.dist("return_periods", **TABLE)
    assert exceeded(table, [5.0, 5.3]) == pytest.approx([1e-5, 1e-6], rel=1e-3)
    assert "ends at 10,000 years" in table.remarks()[0]
    assert "rises by 0.3 " in table.remarks()[0]


@pytest.mark.parametrize(
    ("periods", "values", "words"),
    [
        ([10, 100], [3], "2 'periods' but 1 'values'"),
        ([10], [3], "2 to 1,000"),
        ([1, 10], [2, 3], "above 1 year"),
        ([0.1, 0.01], [2, 3], "one over it"),
        ([10, 10], [2, 3], "period 10 twice"),
        ([10, 100, 1000], [3, 4, 4], "4 at 100 years and 4 at 1000"),
        ([10, 100], [3, float("nan")], "number 2 of 'values'"),
        ("ten", [3, 4], "list of numbers"),
    ],
)
def test_a_bad_table_is_refused(periods, values, words):
    with pytest.raises(rf.InputError, match=words):
        rf.dist("return_periods", periods=periods, values=values)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("return_periods", {**TABLE, "shift": "rise * t"}),
        ("return_periods", {**TABLE, "shift": "rise * t", "upper": 6}),
        ("gumbel", {"location": "3 + rise * t", "scale": "0.3 * exp(rise * t)"}),
        ("gumbel", {"mean": "3 + rise * t", "cov": 0.1}),
        ("lognormal", {"mean": "3 + rise * t", "std": "10 * rise"}),
        ("weibull", {"shape": 2, "scale": "3 + rise * t"}),
    ],
)
def test_an_expression_gives_what_its_numbers_would(kind, parameters):
    t = rf.dist("uniform", lower=0, upper=50)
    inputs = Inputs({"h": rf.dist(kind, **parameters), "t": t, "rise": 0.01})
    u = np.random.default_rng(0).normal(0, 2, (6, 2))
    values = inputs.to_physical(u)
    for row, (h, time) in enumerate(zip(values["h"], values["t"], strict=True)):
        known = {"rise": 0.01, "t": float(time), "exp": np.exp}
        numbers = {k: eval(v, known) if isinstance(v, str) else v for k, v in parameters.items()}
        plain = rf.dist(kind, **numbers)
        assert h == pytest.approx(plain.from_normal(u[row, :1])[0])
        own = inputs.log_density(values)[row] + np.log(50)
        assert own == pytest.approx(plain.log_density(np.array([h]))[0])
    assert inputs.to_normal(values) == pytest.approx(u)


@pytest.mark.parametrize("rise", [0.5, rf.dist("uniform", lower=0.4999, upper=0.5001)])
def test_a_field_takes_an_expression(rise):
    keys = {"std": [1, 2], "points": [[0, 0], [1, 0]], "correlation_length": 2}
    field = rf.dist("normal_field", mean="base + 2 * rise", **keys)
    inputs = Inputs({"c": field, "base": 10, "rise": rise})
    assert inputs.sources(["c"])[0].dimension == inputs.dimension
    assert inputs.typical()["c"] == pytest.approx([11, 11])


def test_a_bad_expression_or_per_is_refused():
    with pytest.raises(rf.InputError, match=r"'location' is '3 [+]'.*an expression"):
        rf.dist("gumbel", location="3 +", scale=1)
    with pytest.raises(rf.InputError, match="from 'rise', which is no input"):
        Inputs({"h": rf.dist("gumbel", location="3 + rise", scale=1)})
    with pytest.raises(rf.InputError, match="'per' is 'month'"):
        rf.dist("gumbel", location=3, scale=1, per="month")
