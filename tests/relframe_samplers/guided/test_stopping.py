import pytest
from scipy.special import ndtr

import relframe as rf

INPUTS = {"u": rf.dist("normal", mean=0, std=1, size=3)}


def plane(target_beta, returns="margin"):
    def margin(x):
        return 3.7 - x["u"].sum() / 3**0.5

    model = margin if returns == "margin" else lambda x: margin(x) <= 0
    return rf.Problem(INPUTS, rf.Function(model, returns=returns), target_beta=target_beta)


@pytest.mark.parametrize(("target_beta", "is_met"), [(3.0, True), (4.4, False)])
def test_a_clear_verdict_ends_the_study(target_beta, is_met):
    result = rf.estimate(plane(target_beta), until="decided", seed=1)
    low, high = result.interval
    assert high <= result.target_pf if is_met else low > result.target_pf
    assert low < ndtr(-3.7) < high
    assert result.calls <= 100
    assert "decided" in [note.code for note in result.notes]


def test_met_waits_for_the_search_however_far_the_target_is():
    met, missed = (rf.estimate(plane(beta), until="decided", seed=1) for beta in (1.0, 7.0))
    assert met.calls >= 29
    assert met.calls >= missed.calls


def test_a_target_at_the_truth_takes_the_whole_budget():
    result = rf.estimate(plane(3.7), until="decided", budget=90, seed=1)
    assert result.calls == 90
    assert "decided" not in [note.code for note in result.notes]


def test_a_decided_study_is_replayed_and_can_be_continued(tmp_path):
    problem = plane(3.5, "failed")
    first, again = (rf.estimate(problem, until="decided", seed=1, out=tmp_path) for _ in range(2))
    assert 64 < first.calls < 400  # Some runs were under way when the verdict became clear.
    assert (again.solver_runs, again.pf, again.interval) == (0, first.pf, first.interval)
    assert rf.estimate(problem, budget=first.calls + 9, seed=1, out=tmp_path).solver_runs == 9


@pytest.mark.parametrize(
    ("target_beta", "until", "message"),
    [(None, "decided", "needs a target"), (3.0, "decide", "Did you mean 'decided'")],
)
def test_what_cannot_be_decided_is_refused(target_beta, until, message):
    with pytest.raises(rf.InputError, match=message):
        rf.estimate(plane(target_beta), until=until)
