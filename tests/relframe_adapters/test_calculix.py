import math
import shutil
from pathlib import Path

import pytest

import relframe as rf
from relframe.study.study import load_study

pytestmark = pytest.mark.skipif(
    shutil.which("ccx") is None, reason="CalculiX's ccx is not installed (Debian: calculix-ccx)"
)

EXAMPLE = Path(__file__).parents[2] / "examples/calculix"
STRETCH = {"block": "displacements", "set": "pulled", "column": "vx"}
STRESS = {"block": "stresses", "set": "TIE", "column": "sxx"}
SAFE = {"strength": 400.0, "load": 21e3}


@pytest.fixture
def tie(tmp_path):
    """The example's tie, which yields at 100 times its strength, with its deck edited."""

    def make(old="", new="", **options):
        deck = (EXAMPLE / "tie.inp").read_text()
        assert old in deck
        (tmp_path / "dragstång nr 1.inp").write_text(deck.replace(old, new))
        options = {"outputs": {"stretch": STRETCH}, "nonconvergence": "failure", **options}
        return rf.adapter("calculix", deck="dragstång nr 1.inp", base_dir=tmp_path, **options)

    return make


def test_the_cantilever_has_its_closed_form_probability(tmp_path):
    problem = load_study(EXAMPLE / "study.toml").problem
    compliance = 2000**3 / (3 * 50 * 100**3 / 12) + 2.4 * 2000 / (50 * 100)
    load, modulus = math.log1p(0.2**2), math.log1p(0.05**2)
    log_median = math.log(compliance * 2500 / 210e3) - load / 2 + modulus / 2
    # A lower limit than the example's, which plain Monte Carlo can reach.
    exact = math.erfc((math.log(8) - log_median) / math.sqrt(2 * (load + modulus))) / 2
    inputs = problem.inputs.distributions
    real = rf.Problem(inputs, problem.model, failure="-tip > 8")
    formula = rf.Problem(inputs, rf.Function(lambda x: 8 - compliance * x["load"] / x["E"]))
    result = rf.estimate(real, "monte_carlo", budget=100, seed=1, workers=2, out=tmp_path)
    assert result.interval[0] < exact < result.interval[1]
    assert result.pf == rf.estimate(formula, "monte_carlo", budget=100, seed=1).pf
    assert "CalculiX" in result.solver


def test_values_are_those_of_the_last_increment(run, tie):
    outputs = run(tie(outputs={"stretch": STRETCH, "stress": STRESS}), **SAFE).outputs
    assert outputs["failed"] is False
    assert outputs["stretch"] == pytest.approx([0.1] * 4, rel=1e-5)
    assert outputs["stress"] == pytest.approx([210] * 8, rel=1e-5)


@pytest.mark.parametrize("step", ["*STEP", "*STEP, NLGEOM"])
@pytest.mark.parametrize("overload", [0.98, 1.02, 1.07, 1.7, 4.5])
def test_overload_is_a_failure_without_values_from_earlier_increments(run, tie, step, overload):
    outcome = run(tie("*STEP\n", step + "\n"), strength=400.0, load=40e3 * overload)
    assert outcome.crash is None
    assert outcome.outputs == {"failed": True} if overload > 1 else not outcome.outputs["failed"]


def test_exit_code_255_is_a_failure_only_for_a_singular_matrix(run, tie, tmp_path):
    coarse = tie("0.05, 1, 0.01, 1", "0.25, 1, 1e-3, 0.25")
    assert run(coarse, strength=355.0, load=60e3).outputs == {"failed": True}
    (tmp_path / "dies").write_text('#!/bin/sh\nccx "$@" >/dev/null\nexit 255\n')
    assert "exit code 255" in run(tie(executable="./dies"), **SAFE).crash


def test_nonconvergence_is_a_crash_unless_declared(run, tie):
    outcome = run(tie(nonconvergence="crash"), strength=400.0, load=50e3)
    assert 'nonconvergence = "failure"' in outcome.crash


@pytest.mark.parametrize("load", [21e3, 50e3])
@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("210e3, 0.3", "210e3x, 0.3", "*ERROR reading"),
        ("*NODE, NSET", "*INCLUDE, INPUT=lost.inp\n*NODE, NSET", "cannot open file lost.inp"),
        ("*PLASTIC", "*MOHRS COULOMB", "*MOHRSCOULOMB"),
        ("*STEP\n", "*STEP, NLGOEM\n", "NLGOEM"),
        ("PRINT, NSET=PULLED", "PRINT, NSET=PULED", "PULED does not exist"),
        ("HELD, 1, 1\n", "", "support may be missing"),
        ("*STEP\n", "*STEP, INC=2\n", "increments reached"),
    ],
)
def test_an_input_error_is_never_a_verdict(run, tie, old, new, reason, load):
    outcome = run(tie(old, new), strength=400.0, load=load)
    assert reason in outcome.crash
    assert (Path(outcome.folder) / "job.inp").exists()


def test_a_deck_without_a_step_is_a_crash(run, tie):
    step = "*STEP" + (EXAMPLE / "tie.inp").read_text().partition("*STEP")[2]
    model = tie(step, "", outputs={})
    assert "without finishing" in run(model, **SAFE).crash


def test_a_block_that_the_last_step_does_not_print_is_stale(run, tie):
    unloading = "*STEP\n*STATIC\n*CLOAD\nPULLED, 1, 1\n*NODE PRINT, NSET=HELD\nU\n*END STEP"
    assert "stale" in run(tie("*END STEP", "*END STEP\n" + unloading), **SAFE).crash


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"set": "PULED"}, "mean 'displacements for set PULLED'"), ({"column": "ux"}, "vx, vy, vz")],
)
def test_a_missing_output_is_explained(run, tie, keys, reason):
    assert reason in run(tie(outputs={"stretch": STRETCH | keys}), **SAFE).crash


def test_numbers_fit_their_twenty_characters(run, tie):
    model = tie("210e3, 0.3", "{{ E }}, 0.3")
    load = -1.2345678901234568e-05  # Its repr has 23 characters.
    stretch = run(model, strength=400.0, load=load, E=2.1e5 / 3).outputs["stretch"]
    assert stretch == pytest.approx([load / 7e4] * 4, rel=1e-5, abs=0)
    harmless = tie("210e3, 0.3", "210000.0000000000000001, 0.3\n** 2.100000000000000e+05")
    assert run(harmless, **SAFE).outputs["stretch"] == pytest.approx([0.1] * 4, rel=1e-5)


@pytest.mark.parametrize("modulus", ["2.100000000000000e+05", '{{ "%.15e" % (10 * load) }}'])
def test_a_number_that_would_be_cut_is_refused(run, tie, modulus):
    with pytest.raises(rf.InputError, match=r"line 19: CalculiX would cut 2.10*e\+05"):
        run(tie("210e3", modulus), **SAFE)


def test_what_defines_the_model(tie):
    same = {tie().fingerprint(), tie(timeout=5).fingerprint()}
    others = [tie("0.3", "0.2"), tie(nonconvergence="crash"), tie(outputs={"stretch": STRESS})]
    assert len(same) == 1
    assert len(same | {model.fingerprint() for model in others}) == 4


TIP = {"block": "displacements", "set": "TIP", "column": "vy"}
STEPS = {
    "buckle": "*STEP\n*BUCKLE\n2\n*CLOAD\nTIP, 1, -1000\n*END STEP\n",
    "frequency": "*STEP\n*Frequency\n2\n*END STEP\n",
    "one mode": "*STEP\n*FREQUENCY\n1\n*END STEP\n",
    "included": "*INCLUDE, INPUT=modes.inp\n",
    "half load": "*STEP\n*STATIC\n*CLOAD\nTIP, 2, -1250\n*END STEP\n",
    "other set": "*STEP\n*STATIC\n*NODE PRINT, NSET=ALL\nU\n*END STEP\n",
    "buckle all": "*STEP\n*BUCKLE\n1\n*CLOAD\nTIP, 1, -1\n*NODE PRINT, NSET=ALL\nU\n*END STEP\n",
}


def cantilever(folder, steps, tip=TIP):
    deck = (EXAMPLE / "cantilever.inp").read_text()
    deck = deck.replace("*BEAM SECTION", "*DENSITY\n7.8e-9\n*BEAM SECTION")
    (folder / "beam.inp").write_bytes((deck + "".join(STEPS[step] for step in steps)).encode())
    (folder / "modes.inp").write_bytes(STEPS["buckle"].encode())
    options = {"deck": "beam.inp", "files": ["modes.inp"], "outputs": {"tip": tip}}
    return rf.adapter("calculix", base_dir=folder, **options)


# With the start of each model's fingerprint in release 0.1, which misread the first five.
@pytest.mark.parametrize(
    ("steps", "tip", "released", "is_kept"),
    [
        (["buckle"], -7.63, "282390bd", False),
        (["frequency"], -7.63, "d5659131", False),
        (["included"], -7.63, "4e520499", False),
        (["one mode", "buckle", "frequency"], -7.63, "9b90a47e", False),
        (["buckle", "half load", "buckle"], -3.81, "13abe278", False),
        ([], -7.63, "2e9c198c", True),
        (["buckle", "half load"], -3.81, "fffb1634", True),
        (["one mode", "half load"], -3.81, "5c0d2afc", True),
    ],
)
def test_a_mode_shape_is_not_the_static_result(run, tmp_path, steps, tip, released, is_kept):
    model = cantilever(tmp_path, steps)
    assert run(model, E=210e3, load=2500.0).outputs["tip"] == pytest.approx(tip, abs=0.005)
    assert model.fingerprint().startswith(released) == is_kept


@pytest.mark.parametrize(
    ("steps", "printed", "reason"),
    [(["frequency", "other set"], "TIP", "stale"), (["buckle all"], "ALL", "a static step must")],
)
def test_a_set_that_only_the_modes_print_is_not_read(run, tmp_path, steps, printed, reason):
    model = cantilever(tmp_path, steps, TIP | {"set": printed})
    assert reason in run(model, E=210e3, load=2500.0).crash


def test_every_state_variable_is_read(run, tmp_path):
    state = {"block": "internal state variables", "set": "TIE"}
    deck = (EXAMPLE / "tie.inp").read_text().replace("\nS\n", "\nSDV\n")
    (tmp_path / "tie.inp").write_text(deck.replace("}}, 0\n", "}}, 0\n600, 0.1\n"))
    outputs = {"all": state, "sideways": state | {"column": 3}}
    model = rf.adapter("calculix", deck="tie.inp", base_dir=tmp_path, outputs=outputs)
    found = run(model, strength=400.0, load=42e3).outputs
    # The equivalent plastic strain, its six components, and the six of the back stress.
    assert found["all"] == pytest.approx([0.01, 0.01, -0.005, -0.005, *[0] * 9] * 8, abs=1e-6)
    assert found["sideways"] == pytest.approx([-0.005] * 8, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "allowed"),
    [
        ("MATERIAL=STEEL\n", "MATERIAL=STEEL, OFFSET=0.\n", "offset = 0."),
        ("*SOLID", "*ORIENTATION,NAME=O,DEFINITION=COORDINATES\n1,0,0,0,1,0\n*SOLID", "DEFINITION"),
        ("*BOUNDARY", "*PREPRINT, ECHO=NO\n*BOUNDARY", "*PREPRINT"),
    ],
)
def test_the_user_can_allow_one_warning_and_no_other(run, tie, old, new, allowed):
    for others in ([], ["WARNING", "S"]):
        assert "to allow_warnings" in run(tie(old, new, allow_warnings=others), **SAFE).crash
    model = tie(old, new, allow_warnings=[allowed])
    assert run(model, **SAFE).outputs["stretch"] == pytest.approx([0.1] * 4, rel=1e-5)
    assert model.fingerprint() != tie(old, new).fingerprint()
