import numpy as np
import pytest
from scipy.special import ndtr

from relframe_samplers.guided.ledger import Ledger
from relframe_samplers.guided.network import Network
from relframe_samplers.guided.proposal import propose
from relframe_samplers.guided.scaling import informative, simplest_scaling
from relframe_samplers.guided.surrogate import Surrogate
from relframe_samplers.guided.verdict import conclude


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def taught(margin, rng, dimension=3):
    surrogate = Surrogate(dimension, rng)
    points = 2.5 * rng.standard_normal((150, dimension))
    surrogate.add(points, margin(points))
    surrogate.fit()
    surrogate.blur = 0.05
    return surrogate


def test_a_networks_derivatives_are_those_of_its_values(rng):
    network, points, step = Network(3, 4, 0.5, rng), rng.standard_normal((5, 3)), 1e-6
    network.weights += 0.1 * rng.standard_normal(len(network.weights))
    base = network.values(points)
    by_input = [network.values(points + step * unit) - base for unit in np.eye(3)]
    assert network.slopes(points) == pytest.approx(np.transpose(by_input) / step, abs=1e-4)
    by_weight = [
        network.values(points, network.weights + step * unit) - base
        for unit in np.eye(len(network.weights))
    ]
    jacobian = network._jacobian(points, network.weights, np.ones(5))
    assert jacobian == pytest.approx(np.array(by_weight) / step, abs=1e-4)


def test_a_wrong_surrogate_costs_precision_and_not_truth(rng):
    # It expects less than a fifth of the true probability, in a tilted direction.
    draw = propose(taught(lambda u: 4 - u[:, 0], rng), 30_000, None, rng)
    terms = draw.weights * (0.96 * draw.points[:, 0] + 0.28 * draw.points[:, 1] >= 3.55)
    error = terms.std() / np.sqrt(len(terms))
    assert error < 0.1 * ndtr(-3.55)
    assert terms.mean() == pytest.approx(ndtr(-3.55), abs=4 * error)


def test_a_proposal_knows_the_weights_of_its_draws(rng):
    draw = propose(taught(lambda u: 4 - u[:, 0], rng), 200, None, rng)
    assert draw.proposal.weights(draw.points) == pytest.approx(draw.weights, rel=1e-3)


def both_ends(points):
    return 4 - np.abs(points[:, 0])


def record(ledger, surrogate, count, rng):
    draw = propose(surrogate, count, None, rng)
    ledger.add(draw, both_ends(draw.points) <= 0)


def test_batches_that_were_blind_to_a_mechanism_lose_their_weight(rng):
    ledger = Ledger(3)
    record(ledger, taught(lambda u: 4 - u[:, 0], rng), 900, rng)
    assert ledger.tally().pf == pytest.approx(ndtr(-4), rel=0.1)
    record(ledger, taught(both_ends, rng), 200, rng)
    tally = ledger.tally()
    assert tally.pf == pytest.approx(2 * ndtr(-4), rel=4 * tally.cov)
    assert tally.cov < 0.1


def test_a_failure_where_no_batch_went_is_warned_of_if_it_could_matter(rng):
    ledger = Ledger(3)
    record(ledger, taught(lambda u: 4 - u[:, 0], rng), 300, rng)
    tally = ledger.tally()
    assert not conclude(tally, ledger, np.array([[-9.0, 0, 0]]), None).warnings
    answer = conclude(tally, ledger, np.array([[-4.1, 0, 0]]), None)
    assert "does not cover" in answer.warnings[0]
    assert answer.interval[1] > 2 * ndtr(-4)


@pytest.mark.parametrize(
    "bend", [lambda g: 1e-12 * g, lambda g: np.expm1(2 * g), lambda g: -1e9 * np.expm1(-g)]
)
def test_scaling_straightens_a_margin_and_keeps_its_sign(rng, bend):
    points = 2 * rng.standard_normal((80, 3))
    straight = 3 - points[:, 0]
    scaled = simplest_scaling(points, bend(straight))(bend(straight))
    assert (np.sign(scaled) == np.sign(straight)).all()
    assert np.corrcoef(scaled, straight)[0, 1] > 0.97
    assert 1 < scaled.std() < 4


def test_verdicts_plateaus_and_infinities_only_tell_their_sign():
    assert not informative(np.repeat([1.0, -1.0], [300, 12])).any()
    margins = np.concatenate([np.arange(20.0), [50.0] * 10, [np.inf]])
    assert informative(margins).tolist() == [True] * 20 + [False] * 11
