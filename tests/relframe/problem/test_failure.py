import pytest

import relframe as rf

STUDY = """
[inputs]
x = { dist = "normal", mean = 0, std = 1 }
[model]
adapter = "command"
command = ["python", "-c", "print({{ x }})"]
outputs = { sag = { regex = "(.+)" } }
[failure]
"""


@pytest.fixture
def load(tmp_path):
    def problem(failure):
        (tmp_path / "study.toml").write_text(STUDY + failure)
        return rf.load_study(tmp_path / "study.toml").problem

    return problem


def test_a_study_names_modes_a_hint_and_a_target_beta(load):
    problem = load(
        'hint = "sag"\ntarget_beta = 3.8\n[failure.modes]\nup = "sag > 4"\ndown = "sag < -4"'
    )
    assert problem.failure == {"up": "sag > 4", "down": "sag < -4"}
    assert (problem.returns, problem.hint.text) == ("margin", "sag")
    assert problem.target_pf == pytest.approx(7.2348e-5, rel=1e-4)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ('when = "sag > 1"\nhint = "sog"', r"\[failure\]: The hint: 'sog' is neither.*'sag'"),
        ('when = "sag > 1"\nhint = "sag > 1"', "The hint: .*where a number is needed"),
        ('when = "sag > 1"\ntarget_beta = 1e-5', "For a probability, use target_pf"),
        ('when = "sag > 1"\ntarget_beta = 3\ntarget_pf = 0.1', "not both"),
        ('when = "sag > 1"\n[failure.modes]\nup = "sag > 4"', "not both"),
        ("[failure.modes]", "There are 0 failure modes"),
        (
            '[failure.modes]\nup = "sog > 4"',
            r"\[failure.modes\]: The failure mode 'up' names 'sog'",
        ),
        ("[failure.modes]\nup = 4", "The failure mode 'up': An expression must be text"),
        ('[failure.modes]\nup = "sag > 4"\ntarget_beta = 3.8', r"above \[failure.modes\]"),
        ('[failure.modes]\nup = "x > 4"', "uses none of the model's outputs"),
    ],
)
def test_a_slip_is_refused_with_its_place(load, failure, message):
    with pytest.raises(rf.InputError, match=message):
        load(failure)
