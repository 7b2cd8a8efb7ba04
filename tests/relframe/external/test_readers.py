from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relframe import InputError
from relframe.external import Outputs, parse_number
from relframe.external.job_folder import OutputFile
from relframe.plugin import Crash


def read(text, name="y", **keys):
    process = SimpleNamespace(optional=(), _output_file=lambda file: OutputFile(text))
    return Outputs({name: {"file": "out", **keys}}).read(process)[name]


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_c_and_fortran_formats(x):
    text = f"{x:.17E}"
    assert parse_number(repr(x)) == parse_number(text.replace("E", "D")) == x
    if len(text.partition("E")[2]) == 4:
        assert parse_number(text.replace("E", "")) == x


@pytest.mark.parametrize(
    "text", ["NaN", "-nan(ind)", "*****", "Infinity", "1e999", "", "1,5", "1_0", "2-100", "1.2E"]
)
def test_what_is_no_number_is_a_crash(text):
    with pytest.raises(Crash, match="the sag is"):
        parse_number(text, "the sag")


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("y = 1\ny = 2.5D-1, z\n", {"regex": r"^y = (\S+)"}, 0.25),
        ("7.5\n", {"regex": r"\S+"}, 7.5),
        ("y = .TRUE.", {"regex": r"= (\S+)"}, True),
        ("Down!", {"regex": r"\S+", "words": {"down": True, "up": False}}, True),
        ('{"a": {"b": [1, 2e3]}}', {"json": "a.b[1]"}, 2000),
        ('{"a.b": [1, 2]}', {"json": "a.b"}, [1, 2]),
        ('{"a": false}', {"json": "a"}, False),
        ("t, y\n1, 2\n3, 4\n\n", {"csv": "y"}, 4),
        ('t,"y"\n1,2\n3,4', {"csv": "y", "row": 1}, 2),
        ("t;y\n1;2,5\n", {"csv": "y"}, 2.5),
        ("1\t2\n3\t4\n", {"csv": 2, "row": -2}, 2),
    ],
)
def test_values(text, keys, expected):
    value = read(text, **keys)
    assert value == expected and isinstance(value, bool) == isinstance(expected, bool)


def test_verdict_words_follow_the_name_of_the_output():
    assert read("FAILED", "failed", regex=r"\w+") is True
    assert read("stable", "failed", regex=r"\w+") is False
    assert read("1", "failed", regex=r"\w+") is True
    assert read("stable", "stable", regex=r"\w+") is True
    with pytest.raises(Crash, match="words = "):
        read("stable", "status", regex=r"\w+")
    with pytest.raises(Crash, match="true or false"):
        read("2", "failed", regex=r"\w+")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("z = 1", {"regex": r"y = (\S+)"}, "nothing matches"),
        ("y = 1\ny = *****", {"regex": r"y = (\S+)"}, "overflowed"),
        ('{"a": [1, NaN]}', {"json": "a"}, "NaN"),
        ('{"a": null}', {"json": "a"}, "not a finite"),
        ('{"a": 1', {"json": "a"}, "not valid JSON"),
        ('{"sag": 1}', {"json": "sagg"}, "mean 'sag'"),
        ("sag\n1", {"csv": "Sag"}, "mean 'sag'"),
        ("t,y\n", {"csv": "y"}, "no row"),
        ("", {"csv": 1}, "no row"),
        ("t,y\n1,5,2,5\n", {"csv": "y"}, "4 cells"),
        ("y,t\n1,2\n3", {"csv": "y"}, "1 cells"),
    ],
)
def test_unreadable_values_are_crashes(text, keys, message):
    with pytest.raises(Crash, match=message):
        read(text, **keys)


def test_a_failed_run_may_lack_its_other_outputs():
    outputs = Outputs(
        {"y": {"file": "o", "regex": r"y=(\S+)"}, "failed": {"file": "o", "regex": r"\w+$"}}
    )
    assert outputs.read(
        SimpleNamespace(optional=(), _output_file=lambda file: OutputFile("failed"))
    ) == {"failed": True}
    with pytest.raises(Crash, match="missing"):
        outputs.read(SimpleNamespace(optional=(), _output_file=lambda file: OutputFile("stable")))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"regx": "a"}, "mean 'regex'"),
        ({"file": "o"}, "exactly one"),
        ({"json": "a"}, "'file'"),
        ({"regex": "("}, "not valid"),
        ({"regex": "(a)(b)"}, "2 groups"),
        ({"file": "../o", "regex": "a"}, "outside the job folder"),
        ({"file": "C:\\o", "regex": "a"}, "outside the job folder"),
        ({"file": "o", "csv": "a", "row": 0}, "count from 1"),
    ],
)
def test_bad_definitions(keys, message):
    with pytest.raises(InputError, match=message):
        Outputs({"y": keys})


@pytest.mark.parametrize("text", ["unstable", "not stable", "NOT  stable", "non-stable", "stables"])
def test_part_of_a_verdict_is_a_crash(text):
    with pytest.raises(Crash, match=f"only part of '{text}'"):
        read(f"slope is {text}\n", "failed", regex="(stable|failed)")


def test_a_whole_verdict_is_read():
    for text in ("stable", "knot stable.", "run\nstable\n", "not\nstable", "state_stable"):
        assert read(text, "failed", regex="(stable|failed)") is False
    assert read("is unstable", "failed", regex="(stable|unstable)") is True
    assert read("is not stable", "failed", regex="is (.+)", words={"not stable": True}) is True
