import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relframe import InputError
from relframe.external.number_formats import fixed
from relframe.external.templates import Template
from relframe.plugin import Crash

quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)
finite = st.floats(allow_nan=False, allow_infinity=False)


def filled(text, **inputs):
    template = Template("t.in", text.encode())
    template.check(inputs)
    return template.render(inputs).decode()


@quick
@given(finite)
def test_numbers_keep_every_bit(x):
    text = filled("{{ x }} {{ v[0] }} {{ v }} {{ v | join(' ') }}", x=x, v=np.array([x]))
    assert [float(word) for word in text.split()] == [x] * 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ degrees(atan(1)) }}", "45.0"),
        ("{{ max(x, 3) }} {{ 2 ** 3 }} {{ 7 % 4 }}", "3.0 8 3"),
        ("{{ v * 2 }}", "2.0 4.0"),
        ("{{ v | tojson }}", "[1.0, 2.0]"),
        ("{% for y in v %}\n{{ loop.index }} {{ y }}\n  {% endfor %}\nend", "1 1.0\n2 2.0\nend"),
        ("{% for i in range(len(v)) %}{{ v[i] }},{% endfor %}\nend", "1.0,2.0,\nend"),
        ("{% if x > 1 %}\n{% set y = 5 %}\n{% endif %}\n{{ y }}", "5"),
        ("${#a} {{ x }} #} {# b", "${#a} 2.5 #} {# b"),
        ("{% raw %}{{ a }}\n{% b %}\r\n{% endraw %}", "{{ a }}\n{% b %}\r\n"),
        ("{{ x | fixed(8, 2) }}|{{ x | fixed(5) }}|{{ 12 | fixed(4) }}", "    2.50|  2.5|  12"),
        ("{{ '%6.2f' % x }} {{ '%1.2E' | format(x) }}", "  2.50 2.50E+00"),
    ],
)
def test_what_a_template_can_do(text, expected):
    assert filled(text, x=2.5, v=np.array([1.0, 2.0])) == expected


def test_an_input_goes_before_a_function_of_its_name():
    assert filled("{{ range }} {{ pi }}", range=1.5, pi=12.0) == "1.5 12.0"


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]
)
def test_encoding_and_line_ends_are_kept(encoding, end):
    text = "; höjd … €\n{% for y in v %}\nc {{ y }}\n{% endfor %}\n\n".replace("\n", end)
    template = pickle.loads(pickle.dumps(Template("t", text.encode(encoding))))
    expected = "; höjd … €\nc 1.0\nc 2.0\n\n".replace("\n", end)
    assert template.render({"v": [1.0, 2.0]}) == expected.encode(encoding)


@quick
@given(st.binary().map(lambda content: content.replace(b"{", b"\r\n")))
def test_bytes_outside_tags_pass_unchanged(content):
    start = b"a plain first line, " * 4 + b"\r"
    rendered = Template("t", start + content + b"{{ x }}\n\r").render({"x": 1.5})
    assert rendered == start + content + b"1.5\n\r"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{% if load > 9 %}\n{{ laod }}\n{% endif %}", "t.in, line 3: 'laod'.*mean 'load'"),
        ("{{ sqr(load) }}", "mean 'sqrt'"),
        ("{{ load | fixd(3) }}", "mean 'fixed'"),
        ("printf('{%d}')", "raw"),
        ("{{ load", "line 1"),
        ("\n\n{{ v[2] }}", "line 3"),
        ("{{ sqrt }}", "needs its arguments"),
        ("{{ sqrt(-load) }}", "nan"),
        ("{{ (-load) ** 0.5 }}", "nan"),
        ("{{ 9 ** (9 ** 99) }}", "inf"),
        ("{{ 'a' * 99999999999 }}", "needs numbers"),
        ("{{ range(10 ** 12) | list }}", "at most"),
        ("{{ load.__class__ }}", "no attributes"),
        ("{{ v.tofile('x') }}", "no attributes"),
        ("{{ v['tofile']('x') }}", "unsafe"),
        ("{{ [v] | sum(attribute='size') }}", "unsafe"),
        ("{{ load | attr('real') }}", "no filter"),
        ("{% include 'other' %}", "cannot read other files"),
        ("{{ self }}", "neither a number nor text"),
        ("{{ " + "(" * 999 + "1" + ")" * 999 + " }}", "too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_found_before_any_run(text, message):
    with pytest.raises(InputError, match=message):
        filled(text, load=1.0, v=np.ones(2))


@pytest.mark.parametrize("field", ["x | fixed(6, 2)", "'%6.2f' % x", "'%6.2f' | format(x)"])
def test_a_sample_that_overflows_its_field_is_a_crash(field):
    template = Template("t.in", b"{{ %s }}" % field.encode())
    assert template.render({"x": 999.0}) == b"999.00"
    with pytest.raises(Crash, match=r"t.in, line 1: 1000.00 overflows its field of 6"):
        template.render({"x": 1000.0})


@quick
@given(st.floats(-1e300, 1e300), st.integers(11, 26))
def test_fixed_fills_its_field_with_a_close_number(x, width):
    text = fixed(x, width)
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(x, rel=10.0 ** (8 - width), abs=0)


def test_fixed_does_not_round_a_number_away_to_fit():
    with pytest.raises(ValueError, match="overflows"):
        fixed(1.23456e-7, 6)


def test_number_format_applies_to_every_float():
    template = Template("t", b"{{ x }} {{ v | join(',') }} {{ 3 }}", "%.2e")
    assert template.render({"x": 1.0, "v": [2.0, 3.0]}) == b"1.00e+00 2.00e+00,3.00e+00 3"
