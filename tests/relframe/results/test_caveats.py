import json
import pickle

import pytest

import relframe as rf
from relframe.plugin import Caveat, Estimate, Sampler
from relframe.report.opening import verdict


def answered(**keywords):
    class Fixed(Sampler):
        def run(self, task):
            return Estimate(**{"pf": 1e-5, "interval": (0, 2e-5), **keywords})

    inputs = {"x": rf.dist("normal", mean=1, std=1)}
    return rf.estimate(rf.Problem(inputs, rf.Function(lambda x: x["x"]), target_pf=1e-3), Fixed())


def codes(texts):
    return [text.code for text in texts]


def test_codes_survive_the_file_and_the_texts_stay_strings(tmp_path):
    result = answered(warnings=(Caveat("stuck", "Stuck."), "Plain."), notes=("Chosen.",))
    (tmp_path / "result.json").write_text(result.to_json())
    assert json.loads(result.to_json())["warnings"] == ["Stuck.", "Plain."]
    for copy in (result, rf.Result.load(tmp_path), pickle.loads(pickle.dumps(result))):
        assert (codes(copy.warnings), codes(copy.notes)) == (["stuck", "general"], ["general"])


def test_the_verdict_goes_by_the_code_and_not_the_words():
    rough = answered(notes=(Caveat("approximation", "Only a plane."),))
    exact = answered(notes=(Caveat("chosen", "Nothing here is an approximation."),))
    assert verdict(rough).heading == "Target met, but by an approximation"
    assert verdict(exact).heading == "Target met"


def test_a_file_without_codes_is_judged_as_it_was(tmp_path):
    content = json.loads(answered().to_json())
    del content["warning_codes"], content["note_codes"]
    content |= {"notes": ["FORM is an approximation: ..."], "solver": "flac3d-stub (a stand-in)"}
    (tmp_path / "result.json").write_text(json.dumps(content))
    heading = verdict(rf.Result.load(tmp_path)).heading
    assert heading == "Target met, but by an approximation and on a stand-in solver"


def test_a_bound_is_announced_once_whatever_else_the_method_says():
    assert codes(answered(pf=0, warnings=("Stuck.",)).warnings) == ["general", "never_failed"]
    assert answered(pf=0, warnings=(Caveat("never_failed", "None."),)).warnings == ("None.",)


@pytest.mark.parametrize(
    "fault",
    [
        {"interval": None},
        {"failure_points": [1.0, 2.0]},
        {"failure_points": [[1.0]], "failure_weights": [1, 2]},
    ],
)
def test_a_malformed_estimate_names_its_method(fault):
    with pytest.raises(rf.RelframeError, match="The method 'Fixed' gave"):
        answered(**fault)
