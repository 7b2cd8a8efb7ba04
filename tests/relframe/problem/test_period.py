from functools import partial

import pytest

import relframe as rf

SAME = rf.dist("normal", mean=5, std=1)
NEW = rf.dist("gumbel", location=1, scale=0.2, per="year")
RISING = rf.dist("gumbel", location="1 + 0.01 * year", scale=0.2, per="year")
CHOICE = rf.dist("discrete", values=[0, 1], probabilities=[0.5, 0.5], per="year")
FIELD = rf.dist("normal_field", mean=1, std=1, points=[0, 1], correlation_length=1, per="year")


def margin(x):
    """The year's largest load against the resistance."""
    return x["r"] - x["s"]


def problem(inputs=(), model=None, **keys):
    return rf.Problem({"r": SAME, "s": NEW, **dict(inputs)}, model or rf.Function(margin), **keys)


@pytest.mark.parametrize(
    ("inputs", "keys", "words"),
    [
        *(({}, {"years": bad}, "'years' must be a whole") for bad in (0, 2.5, True, "50")),
        ({}, {"years": 5, "survived": -1}, "'survived' must be a whole"),
        ({}, {"years": 900, "survived": 200}, "the limit is 1,000"),
        ({}, {"survived": 50}, "Give the period"),
        ({"s": RISING}, {}, "Give the period"),
        ({}, {"failure": "margin < year"}, "Give the period"),
        ({"year": 2030}, {"years": 5}, "Rename that input"),
        ({"s": SAME}, {"years": 5, "survived": 5}, "Nothing differs from year to year"),
        ({"r": rf.dist("normal", mean="s", std=1)}, {"years": 5}, "Give it per"),
        ({"c": FIELD}, {"years": 5}, "field 'c' cannot be drawn anew"),
        ({"r": 5, "s": CHOICE}, {"years": 5}, "not discrete"),
        (
            {},
            {"years": 5, "correlations": {"kind": "rank", "pairs": [("r", "s", 0.5)]}},
            "'s' is drawn anew each year, so it cannot be correlated with 'r'",
        ),
        ({}, {"years": 5, "observations": [{"holds": "r > 1"}]}, "use 'survived'"),
        ({}, {"years": 5, "quantiles": {"margin": 0.5}}, "Quantiles cannot be given over"),
    ],
)
def test_what_has_no_answer_is_refused(inputs, keys, words):
    with pytest.raises(rf.InputError, match=words):
        problem(inputs, **keys)


@pytest.mark.parametrize("method", ["monte_carlo", "subset", "form", "awh"])
@pytest.mark.parametrize("keys", [{"years": 2}, {"watch": {"low": "r < 3"}}])
def test_other_methods_refuse_before_a_run(method, keys):
    with pytest.raises(rf.InputError, match=r"se one of: auto, guided\."):
        rf.estimate(problem(model=rf.Function(pytest.fail), **keys), method)


def test_auto_gives_no_way_to_them():
    many = {"noise": rf.dist("normal", mean=0, std=1, size=200)}
    with pytest.raises(rf.InputError, match="Several years need a surrogate"):
        rf.estimate(problem(many, rf.Function(pytest.fail), years=2))


def test_without_a_yearly_input_the_period_is_a_label():
    plain, labelled = (
        rf.estimate(problem({"s": SAME}, **keys), "monte_carlo", budget=100, seed=1)
        for keys in ({}, {"years": 50})
    )
    assert (labelled.pf, labelled.yearly) == (plain.pf, None)
    assert [note.code for note in labelled.notes][:1] == ["period_is_a_label"]
    assert "over 50 years" in labelled._repr_html_()


def test_an_input_may_be_called_year_where_there_is_no_period():
    assert problem({"s": RISING, "year": 30}).inputs.summary().loc["s", "median"] > 1.3


def by_keyword(r, s, year):
    return r - s - year


@pytest.mark.parametrize(
    ("model", "gets"),
    [
        (rf.Function(margin), False),
        (rf.Function(lambda x: margin(x) - x["year"]), True),
        (rf.Function(lambda x: margin(x) - x.get("year", 0)), True),
        (rf.Function(lambda x: by_keyword(**x)), True),
        (rf.Function(partial(lambda key, x: x[key], "year")), True),
        (rf.Function(margin, reads=["r", "s", "year"]), True),
    ],
)
def test_a_function_gets_the_year_if_it_asks(model, gets):
    assert ("year" in problem(model=model, years=5).inputs.random) == gets
    read = problem({"s": RISING}, model, years=5).inputs_read()
    assert (read is None or "year" in read) == gets


def test_a_function_that_hides_its_use_of_the_year_is_told_so():
    model = rf.Function(lambda x: x["raey"[::-1]])
    with pytest.raises(rf.InputError, match=r"asks for the input 'year'\. Add it to 'reads'"):
        rf.estimate(problem(model=model, years=5), on_crash="fail")


STUDY = """
inputs = "inputs.csv"
[model]
{model}
[failure]
years = 50
survived = 5
{keys}
"""
PYTHON = 'adapter = "python"\nfunction = "model.py:margin"'
COMMAND = """adapter = "command"
command = ["python", "deck.in"]
templates = ["deck.in"]
outputs = { margin = { file = "out", regex = '(.+)' } }"""


def study(folder, model=PYTHON, keys="", source="return x['r'] - x['h']  # In one year."):
    (folder / "inputs.csv").write_text(
        "name,dist,mean,std,periods,values,shift,per\n"
        "r,normal,5,1,,,,\n"
        "s,gumbel,1,0.2,,,,Year\n"
        "h,return periods,,,10;100,3;4,0.01 * year,\n"
    )
    (folder / "model.py").write_text(f"def margin(x):\n    {source}\n")
    (folder / "study.toml").write_text(STUDY.format(model=model, keys=keys))
    return rf.load_study(folder / "study.toml").problem


def test_a_study_and_its_table_give_the_period(tmp_path):
    found = study(tmp_path)
    assert (found.period.years, found.period.survived, found.period.yearly) == (50, 5, ("s", "h"))
    assert found.inputs.distributions["year"].support == (1, 55)
    assert "year" not in found.inputs_read()
    assert study(tmp_path, source="return x['year']").inputs_read() is None


@pytest.mark.parametrize("deck", ["{{ r }} {{ h }}", "{{ r - 0.1 * year }} {{ h }}"])
def test_a_template_reads_the_year_if_it_names_it(tmp_path, deck):
    (tmp_path / "deck.in").write_text(deck)
    assert ("year" in study(tmp_path, COMMAND).inputs_read()) == ("year" in deck)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('watch = { low = "r <" }', r"\[failure.watch\]: The watched condition 'low'"),
        ("target_beta = { slide = 3.8 }", r"\[failure\]: target_beta names 'slide', which is no"),
        ('target_beta = "high"', r"\[failure\]: 'target_beta' is 'high'"),
        ('[failure.watch]\nlow = "r < 3"\ntarget_beta = 3', r"It belongs under \[failure\]"),
        ('[correlations]\nkind = "rank"\npairs = [["r", "s", 0.3]]', r"\[correlations\]: 's' is"),
    ],
)
def test_a_fault_in_a_study_names_its_table(tmp_path, keys, words):
    with pytest.raises(rf.InputError, match=words):
        study(tmp_path, keys=keys)
