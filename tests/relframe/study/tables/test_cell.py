import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relframe import InputError
from relframe.study.tables.cell import Cell, Numbers, tidy

quick = settings(derandomize=True, deadline=None, max_examples=150)


def read(text, beside=(), delimiter=";"):
    cells = [Cell("t.csv", 3, 27, tidy(written)) for written in (text, *beside)]
    return Numbers(cells, delimiter).read(cells[0])


@pytest.mark.parametrize(
    ("text", "beside", "delimiter", "value"),
    [
        ("1.234", [], ",", 1.234),
        ("1,234", ["0,4"], ";", 1.234),
        ("1.234", ["0.4"], "\t", 1.234),
        ("1,234", ["2,000,000"], ",", 1234),
        ("1.234", ["2.000,5"], ";", 1234),
        ("0,234", [], ";", 0.234),
        ("1,234E+03", [], ";", 1234),
        ("1\u00a0234,5", [], ";", 1234.5),
        ("1'234.5", [], ";", 1234.5),
        ("\u22122,5", [], ";", -2.5),
        ("1.5D-3", [], ";", 0.0015),
        ("7\u202f%", [], ";", 0.07),
    ],
)
def test_numbers(text, beside, delimiter, value):
    assert read(text, beside, delimiter) == value


@pytest.mark.parametrize(
    ("text", "beside", "delimiter", "message"),
    [
        ("1,234", [], ";", "could be 1.234 or 1234"),
        ("1.234", [], "\t", "could be"),
        ("1.234", ["0,4"], ";", "could be"),
        ("1,234", ["0.4"], ",", "could be"),
        ("1,234", ["0.4", "0,4"], ";", "could be"),
        ("01.maj", [], ";", "date"),
        ("2024-01-05", [], ";", "date"),
        ("30 MPa", [], ";", "no unit is converted"),
        *[(text, [], ";", "not a number") for text in ("1 2", "1,2,3", "nan", "1e999", "1_0", ".")],
    ],
)
def test_refusals_name_the_cell(text, beside, delimiter, message):
    with pytest.raises(InputError, match=rf"t.csv, cell AB3 .*{message}"):
        read(text, beside, delimiter)


@quick
@given(
    st.lists(st.tuples(st.integers(-(10**8), 10**8), st.integers(0, 4)), min_size=1, max_size=4),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ", "]),
)
def test_a_table_in_one_convention_is_read_right_or_refused(numbers, marks):
    point, group = marks[0], marks[1:]
    values = [(round(digits / 10**places, places), places) for digits, places in numbers]
    texts = [f"{x:,.{n}f}".translate({ord("."): point, ord(","): group}) for x, n in values]
    try:
        assert read(texts[0], texts[1:]) == values[0][0]
    except InputError as error:
        assert "could be" in str(error)
        assert 4 < len(texts[0].lstrip("-")) < 8


@quick
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_comes_back_to_the_bit(value):
    assert read(repr(value), delimiter=",") == value
    assert read(repr(value).replace(".", ","), ["0,5"]) == value
