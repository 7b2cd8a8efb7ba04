import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relframe import InputError
from relframe.problem.expressions import Condition, Expression

quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)
NAN, INF = math.nan, math.inf


def value(text, **values):
    return Expression(text, values).evaluate({k: np.array([v]) for k, v in values.items()}, 1)[0]


def margin(text, **values):
    return Condition(text, values).margin({k: np.array([v]) for k, v in values.items()}, 1)[0]


def joined(parts, operators):
    return st.one_of(
        st.tuples(parts, st.sampled_from(operators), parts).map(" ".join),
        parts.map("({})".format),
    )


sums = st.recursive(
    st.sampled_from(["a", "b", "c", "2.0", "0.5", "1e1"]),
    lambda parts: (
        joined(parts, ["+", "-", "*"])
        | parts.map("-{}".format)
        | parts.map("abs({})".format)
        | st.builds("min({}, {})".format, parts, parts)
    ),
    max_leaves=6,
)
comparisons = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])
terms = st.sampled_from(["a", "b", "c", "1", "-a"])
conditions = st.recursive(
    st.just("flag")
    | st.tuples(terms, comparisons, terms).map(" ".join)
    | st.tuples(terms, comparisons, terms, comparisons, terms).map(" ".join),
    lambda parts: joined(parts, ["and", "or"]) | parts.map("not {}".format),
    max_leaves=5,
)


@quick
@given(sums, st.tuples(*[st.floats(-100, 100)] * 3))
def test_arithmetic_agrees_with_python(text, numbers):
    values = dict(zip("abc", numbers, strict=True))
    assert value(text, **values) == eval(text, {}, values)


@quick
@given(conditions, st.tuples(*[st.sampled_from([-INF, -1, 0, 5e-324, 1, INF])] * 3), st.booleans())
def test_verdicts_agree_with_python_on_ties_and_infinities(text, numbers, flag):
    values = dict(zip("abc", numbers, strict=True), flag=flag)
    found = margin(text, **values)
    assert not math.isnan(found)
    assert (found <= 0) == eval(text, {}, values)


@quick
@given(
    st.lists(st.sampled_from([*"av019.,()[]+-*/<>=^'_ ", "**", "max", "sqrt", " or ", "not "])).map(
        "".join
    )
    | st.text()
)
def test_any_text_gives_numbers_or_an_input_error(text):
    values = {"a": np.ones(2), "v": np.ones((2, 3))}
    with suppress(InputError):
        assert Expression(text).evaluate(values, 2).shape == (2,)
    with suppress(InputError):
        assert Condition(text).margin(values, 2).shape == (2,)


@pytest.mark.parametrize(
    "text",
    ["-2**2", "2**-1", "2**3**2", "8/4/2", "2*-3**2", "2**-1*4", "1_0", "-7//2*3", "-7 % 4", "7%4"],
)
def test_order_of_operations(text):
    assert value(text) == eval(text)


def test_comparisons_give_the_distance_to_failure():
    assert margin("sag > span / 250", sag=0.02, span=10) == pytest.approx(0.02)
    assert margin("a < 1 or b > 10", a=3, b=5) == 2
    assert margin("a < 1 and b > 10", a=3, b=5) == 5
    assert margin("not 0 < a < 10", a=3) == 3
    assert Condition("a < 1 or not b > 10").gives_margin


@pytest.mark.parametrize(
    "text", ["failed", "failed and a < 5", "failed == true", "not a != failed"]
)
def test_flags_and_equality_make_it_pass_fail(text):
    assert not Condition(text).gives_margin
    assert [margin(text, failed=flag, a=1) for flag in (True, False)] == [-1, 1]


@pytest.mark.parametrize(
    ("text", "collapsed"),
    [
        ("failed or a > 5", -INF),
        ("a > 5 or failed != 0", -INF),
        ("not (not failed and a <= 5)", -INF),
        ("(not failed) and a > 5", INF),
        ("failed == false and a > 5", INF),
        ("not (failed or a <= 5)", INF),
        ("a > 5 or failed and a > 0", -1),
    ],
)
def test_a_flag_beside_a_comparison_keeps_the_margin(text, collapsed):
    assert Condition(text).gives_margin
    assert [margin(text, failed=flag, a=1) for flag in (False, True)] == [4, collapsed]


@quick
@given(conditions, st.tuples(*[st.sampled_from([-INF, -1, 0, 1])] * 3), st.booleans())
def test_a_condition_holds_when_any_of_its_parts_does(text, numbers, flag):
    values = dict(zip("abc", numbers, strict=True), flag=flag)
    arrays = {name: np.array([number]) for name, number in values.items()}
    holds = [part.margin(arrays, 1)[0] <= 0 for part in Condition(text).parts()]
    assert any(holds) == eval(text, {}, values)


@pytest.mark.parametrize(
    "text",
    ["x > 1", "not x > 1", "x != 1", "x", "x**0 > 2", "max(x, 3) > 1", "sqrt(-1) < 1 or 1 > 2"],
)
def test_undefined_values_give_no_verdict(text):
    assert math.isnan(margin(text, x=NAN))


def test_one_side_may_settle_it():
    assert margin("failed or sag > 1", failed=True, sag=NAN) == -INF
    assert margin("failed or sag[2] > 1", failed=True, sag=NAN) == -INF
    assert math.isnan(margin("failed or sag > 1", failed=False, sag=NAN))
    assert margin("x > 0 and sqrt(x) > 1", x=-4) > 0


def test_vectors_keep_their_samples_apart():
    values = {"v": np.array([[1.0, 2.0], [3.0, 5.0]]), "k": np.array([10.0, 100.0])}
    expected = {
        "max(v * k)": [20, 500],
        "v[0] + v[-1]": [3, 8],
        "mean(v)": [1.5, 4],
        "sum(min(v, 2))": [3, 4],
        "min(k)": [10, 100],
        "7": [7, 7],
    }
    for text, numbers in expected.items():
        assert Expression(text).evaluate(values, 2).tolist() == numbers


@pytest.mark.parametrize(
    "name", ["E", "e", "pi", "lambda", "längd", "\N{MICRO SIGN}", "max", "order"]
)
def test_any_name_may_be_an_input(name):
    assert Expression(f"2 * {name}", [name]).names == {name}
    assert value(f"2 * {name}", **{name: 4}) == 8


def test_constants_and_functions():
    assert Expression("degrees(atan(x)) * pi").names == {"x"}
    assert value("degrees(atan(1)) * pi") == pytest.approx(45 * math.pi)


def test_huge_powers_and_long_sums_finish():
    assert value("9**9**9**9") == INF
    assert value("+".join("1" * 4000)) == 4000


def test_a_condition_can_be_pickled():
    assert pickle.loads(pickle.dumps(Condition("a > 1"))).margin({"a": np.zeros(1)}, 1) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a^2 > 1", r"Write \*\*"),
        ("a = 1", "Write =="),
        ("a > 0,02", "with a point"),
        ("a > 1 && a < 2", "Write 'and'"),
        ("a > 2% + a", "as a fraction"),
        ("a > 2 % - a", "as a fraction"),
        ("a > 2% a", "as a fraction"),
        ("a > 2 %", "as a fraction"),
        ("a - 1", "Compare it"),
        ("a", "is 2, not true or false"),
        ("(a > 1) * 2 > 1", "comparison where a number"),
        ("sqr(a) > 1", "Did you mean 'sqrt'"),
        ("log(a, 10) > 1", "takes 1"),
        ("v > 1", "max"),
        ("v[3] > 1", "0 to 2"),
        ("a[0] > 1", "single number"),
        ("max(v + w) > 1", "different sizes"),
        ("aa > 1", "Did you mean 'a'"),
        ("", "ends"),
        ("a.real > 1", "Unexpected '.'"),
        ("open('f')", "no function 'open'"),
        ("(" * 200 + "a" + ")" * 200, "nested"),
        ("-" * 5000 + "a > 1", "nested"),
        ("a+" * 6000 + "a > 1", "longer"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        margin(text, a=2, v=[1, 2, 3], w=[1, 2])
