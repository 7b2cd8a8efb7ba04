"""An expression means the same in a template, an argument, a condition and an observation."""

import math
import sys
import warnings

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from relframe import InputError
from relframe.external import Program
from relframe.external.templates import Template
from relframe.plugin import Crash
from relframe.problem.expressions import Condition
from relframe.problem.observations import observation
from relframe.problem.operations import ARITHMETIC, ELEMENTWISE

quick = settings(derandomize=True, max_examples=200, deadline=None, database=None)
VALUES = {"a": 3.0, "b": -0.7, "n": 4, "v": np.array([1.5, -2.25, 0.5]), "k": np.array([7, -2])}
BATCH = {name: np.array([value]) for name, value in VALUES.items()}
SINGLE = [name for name, function in ELEMENTWISE.items() if function.nin == 1]


def filled(text, **inputs):
    template = Template("t.in", text.encode())
    template.check(inputs)
    return template.render(inputs).decode()


def spaced(*parts):
    return st.builds(str.join, st.sampled_from(["", " "]), st.tuples(*parts))


def longer(parts):
    symbols = st.sampled_from([*(symbol for symbol in ARITHMETIC if symbol != "%"), "**"])
    return st.one_of(
        spaced(parts, symbols, parts),
        st.builds("{} % ({})".format, parts, parts),
        st.builds("{}{}".format, st.sampled_from("--+"), parts),
        parts.map("({})".format),
        st.builds("{}({})".format, st.sampled_from([*SINGLE, "sum", "mean"]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot"]), parts, parts),
        st.builds("atan2({} + 0.125, {} + 0.125)".format, parts, parts),
        st.builds("{}(v * ({}))".format, st.sampled_from(["min", "max", "sum", "mean"]), parts),
    )


LEAVES = ["a", "b", "n", "v[1]", "v[-1]", "k[0]", "pi", "2", "3", ".5", "2.", "1e-1", "1_0", "07"]
numbers = st.recursive(st.sampled_from(LEAVES), longer, max_leaves=6)
terms = st.sampled_from(["a", "-b**2", "n", "3", "sqrt(b)", "a - 1 / 2", "1 / (a - 3)"])
relations = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])
conditions = st.recursive(
    spaced(terms, relations, terms) | spaced(terms, relations, terms, relations, terms),
    lambda parts: (
        st.tuples(parts, st.sampled_from(["and", "or"]), parts).map(" ".join)
        | parts.map("not {}".format)
        | parts.map("({})".format)
    ),
    max_leaves=4,
)


@quick
@given(numbers, st.sampled_from(["{{%s}}", "{{ %s }}", "{%% set y = %s %%}{{y}}"]))
@example("-a**2", "{{%s}}")
@example("2**-a**2*3", "{{ %s }}")
@example("atan(a/(n-4))", "{{ %s }}")
@example("sqrt(b)**(n-4)", "{{ %s }}")
@example("k[0]//(n-4)", "{{ %s }}")
def test_a_number_is_the_same_everywhere(text, form):
    assume(not (form % text).startswith("{{--"))
    measured = observation({"output": f"({text}) + 0*a", "value": 1, "std": 1}, VALUES, None)
    expected = measured.output.evaluate(BATCH, 1)[0]
    template = Template("t", (form % text).encode())
    if math.isfinite(expected):
        written = float(template.render(VALUES))
        assert written == pytest.approx(expected, rel=1e-9, abs=1e-12)
        assert Condition(f"{text} <= 0").margin(BATCH, 1)[0] == expected
    else:
        with pytest.raises(Crash, match=r"nan|inf"):
            template.render(VALUES)


@quick
@given(conditions)
def test_a_condition_is_the_same_everywhere(text):
    margin = Condition(text).margin(BATCH, 1)[0]
    template = Template("t", b"{%% if %s %%}1{%% else %%}0{%% endif %%}" % text.encode())
    if math.isnan(margin):
        with pytest.raises(Crash, match="nan"):
            template.render(VALUES)
    else:
        assert int(template.render(VALUES)) == (margin <= 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("TIP, 2, {{-load}}", "TIP, 2, -100.0"),
        ("{{ -d**2 }} {{ '%.3e' % exp(-d**2) }} {{ 2**3**2 }}", "-9.0 1.234e-04 512"),
        ("a {{+load}} {{ --load}} {{-(d)|fixed(6, 1)}}", "a 100.0 100.0   -3.0"),
        ("{{ -d**2 + 1 }} {{ (-d)**2 }} {{ (-d**2) | fixed(5, 1) }}", "-8.0 9.0  -9.0"),
        ("{{ -d | abs }} {{ 7 // 2 }} {{ -7 % 4 }} {{ 0 or 5 }}", "3.0 3 1 5"),
        ("{{d-}} , {{-' .5'}}", "3.0, .5"),
        ("a {%- if d > 1 -%} , {%- endif %}", "a,"),
        ("{{ max(0,5) }} {{ '1,5' }} {{ d, 1 }}", "5 1,5 3.0 1"),
    ],
)
def test_signs_and_powers(text, expected):
    assert filled(text, load=100.0, d=3.0) == expected


def test_an_argument_is_filled_like_a_file(tmp_path):
    program = Program([sys.executable, "--y={{-d**2}}"], base_dir=tmp_path)
    [[line]] = program.filled_lines({"d": 3.0}).values()
    assert line.text == "--y=-9.0"


@pytest.mark.parametrize(
    ("text", "expected", "advice"),
    [
        ("2, {{- a }}", "2,3.0", "write {{ -a }}"),
        ("2, {{-a-}} ,", "2,3.0,", "write {{ -a }}"),
        ("{{ a - b | abs }}", "2.3", "brackets"),
        ("{{ a / 8 | round(1) }}", "0.375", "brackets"),
    ],
)
def test_what_could_be_read_in_two_ways_keeps_its_meaning_and_warns(text, expected, advice):
    with pytest.warns(UserWarning, match=f"t.in, line 2: .*{advice}"):
        assert filled("\n" + text, **VALUES) == "\n" + expected


def test_brackets_settle_the_doubt():
    with warnings.catch_warnings(action="error"):
        assert filled("{{ a - (b | abs) }} {{ (a / 8) | round(1) }}", **VALUES) == "2.3 0.4"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{--a}}", "could be a sign"),
        ("{{ a * 0,5 }}", "decimals with a point"),
        ("{{ a - b | fixed(8) }}", "brackets"),
        ("{{ '%5.1f' % a * 2 }}", "brackets"),
        ("{{ sqrt(b) | int }}", "one finite number"),
        ("{{ v | float }}", "one finite number"),
        ("{{ 'c' ~ sqrt(b) }}", "nan"),
        ("{{ 'c' ~ v }}", "drop digits"),
        ("{{ sum(a, 0) }}", "takes 1"),
        ("{{ log(v, v) }}", "takes 1"),
        ("{{ exp(true) }}", "true or false"),
        ("{{ (v[0] > 0) + (v[2] > 0) }}", "true or false"),
        ("{{ k[0] * 10**10 * 10**10 }}", "too large"),
        ("{% set \u03c6 = 1 %}{% set \u03d5 = 2 %}{{ \u03c6 }}", "two forms"),
        ("{% for y in k %}\n{{ y + a }}\n{%- endfor %}\n", "line 2: two numbers run together"),
    ],
)
def test_what_would_be_another_number_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        filled(text, **VALUES)


@pytest.mark.parametrize("text", ["{{ a -}}\n,\n", "c\n{%- if a %}\n,{% endif -%}\n\n d\n"])
def test_trimming_is_the_same_with_windows_line_ends(text):
    assert filled(text.replace("\n", "\r\n"), a=1.5) == filled(text, a=1.5).replace("\n", "\r\n")


@pytest.mark.parametrize(
    "text",
    [
        "{% for i in range(90000) %}{% for j in range(90000) %}{{ j }}{% endfor %}{% endfor %}",
        "{% set r = range(300) %}" + "{% for i in r %}" * 4 + "{% endfor %}" * 4,
        "{% set y %}{% for i in range(9999) %}" + "long " * 9999 + "{% endfor %}{% endset %}",
        "{{ range(9999) | join('" + "long " * 9999 + "') }}",
        "{{ [1] | batch(10**10, 0) | list }}",
    ],
    ids=range(5),
)
def test_a_runaway_is_refused_at_a_stated_size(text):
    with pytest.raises(InputError, match=r"at most (10,000,000 members|200 MB)"):
        filled(text)


def test_filled_lines_have_their_numbers_in_the_filled_file():
    text = "top\r\n{% for y in v %}\r\nc {{ y }} {{ n }}\r\n{% endfor %}\r\n\r\n{{ k|join('\\n') }}"
    assert Template("t", text.encode()).filled_lines(VALUES) == [
        (2, "c 1.5 4", 0),
        (3, "c -2.25 4", 1),
        (4, "c 0.5 4", 2),
        (6, "7", 0),
        (7, "-2", 1),
    ]


# The start of each fingerprint in release 0.1, as a file and as an argument.
@pytest.mark.parametrize(
    ("text", "released", "is_kept"),
    [
        ("{{ -a }} {{ (-a)**2 }} {{ 1 - a**2 }}\r\n", "3ca6c31e 9c4811cb", True),
        ("{{ -a**3 }} {{ 2**-a }} {{- a }} {{a-}} b", "9cc27dc5 872e7f90", True),
        ("{{-a}}", "30056821 9e85d17b", False),
        ("{{ exp(-a**2) }}", "e1751d2f 2f5225be", False),
        ("{{ a**3**2 }}", "6f258635 c076c615", False),
        ("{{ a -}}\r\n,", "15fdc8e2 5ad03556", False),
    ],
)
def test_stored_runs_are_reused_only_if_the_filled_text_is_the_same(
    tmp_path, text, released, is_kept
):
    (tmp_path / "t.in").write_bytes(text.encode())
    programs = (
        Program(["solver"], base_dir=tmp_path, templates=["t.in"]),
        Program(["solver", text], base_dir=tmp_path),
    )
    for program, before in zip(programs, released.split(), strict=True):
        assert program.fingerprint().startswith(before) == is_kept
