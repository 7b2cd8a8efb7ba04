from dataclasses import replace

import pytest

import relframe as rf
from relframe.report.opening import of_posterior, of_result, verdict


@pytest.fixture
def clean(result):
    return replace(result, pf=2e-5, interval=(1e-5, 4e-5), warnings=())


@pytest.mark.parametrize(
    ("target", "tone", "heading"),
    [
        (1e-4, "good", "Target met"),
        (3e-5, "doubtful", "Too close to tell"),
        (1.5e-5, "doubtful", "Too close to tell"),
        (9e-6, "bad", "Target not met"),
    ],
)
def test_the_verdict_is_judged_on_the_interval(clean, target, tone, heading):
    assert verdict(replace(clean, target_pf=target))[:2] == (tone, heading)


def test_there_is_no_verdict_without_a_target(clean):
    assert verdict(clean) is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"warnings": ("Thin.", "Stuck.")}, "2 warnings"),
        ({"interval": (2e-5, 2e-5)}, "without an error estimate"),
        ({"solver": "flac3d-stub (a stand-in for FLAC3D, not for design)"}, "stand-in"),
    ],
)
def test_a_doubt_spoils_a_clean_pass(clean, change, words):
    banner = verdict(replace(clean, target_pf=1e-3, **change))
    assert banner.tone == "doubtful"
    assert words in banner.heading


def test_form_is_called_an_approximation(problem):
    found = replace(rf.estimate(problem, "form", seed=1), target_pf=0.1, warnings=())
    assert verdict(found)[:2] == ("doubtful", "Target met, but by an approximation")
    assert "95 %" not in str(of_result(found).headlines)


def test_no_failure_seen_is_a_bound_and_no_pass(problem):
    found = replace(rf.estimate(problem, "monte_carlo", budget=20, seed=1), target_pf=1e-6)
    assert found.pf == 0
    assert verdict(found).heading == "Too close to tell"
    assert [line.value.split()[0] for line in of_result(found).headlines] == ["below", "above"]


def test_a_stub_column_is_not_the_stub(clean):
    assert not of_result(replace(clean, solver="Python function stub_column")).stand_in


def test_an_evidence_beyond_a_float_is_given_by_its_logarithm(posterior):
    tiny = replace(posterior, log_evidence=-2000.0, log_interval=None)
    assert of_posterior(tiny).headlines[0][:2] == ("Log-evidence", "-2000.00")
