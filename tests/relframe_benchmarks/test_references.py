"""Each problem, as it is defined, against its reference. None of relframe's samplers is used."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import brentq
from scipy.sparse.csgraph import maximum_flow
from scipy.special import gamma, ndtr, ndtri

from relframe_benchmarks import BENCHMARKS, fibres, hamiltonian, multicanonical, network

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/references.py"))


def margin_of(name):
    return SCRIPT["margins_of"](name)[1]


def assert_mean(name, weights, largest_error):
    error = weights.std() / weights.mean() / math.sqrt(len(weights))
    assert error < largest_error
    assert weights.mean() / BENCHMARKS[name].reference == pytest.approx(1, abs=4 * error)


@pytest.mark.parametrize(
    "name",
    [
        *("linear", "impulse60", "impulse45", "anchor", "portal_frame", "fatigue", "pile_row"),
        *("machine_floor", "wet_slope", "retaining_wall", "embankment", "dike", "strut"),
    ],
)
def test_by_importance_sampling(name):
    pf, error = SCRIPT["sampled"](name, 20_000, seed=2)
    assert error < 0.1
    assert pf / BENCHMARKS[name].reference == pytest.approx(1, abs=4 * error)


@pytest.mark.parametrize("name", ["parabola", "four_branch", "two_discs", "anchor"])
def test_by_quadrature(name):
    grid = np.linspace(-9.5, 9.5, 1200)
    u = np.stack(np.meshgrid(grid, grid * 1.003 + 0.001), axis=-1).reshape(-1, 2)
    failures = u[margin_of(name)(u) <= 0]
    pf = stats.norm.pdf(failures).prod(axis=1).sum() * 1.003 * (grid[1] - grid[0]) ** 2
    assert pf / BENCHMARKS[name].reference == pytest.approx(1, abs=0.01)


def shifted(name, centres, draws):
    """The weights of draws around any of the centres, and 0 for the safe ones."""
    mixture = SCRIPT["Mixture"](np.atleast_2d(centres), np.ones(len(np.atleast_2d(centres))))
    _, weights = mixture.draw(margin_of(name), draws, np.random.default_rng(1))
    return np.pad(weights, (0, draws - len(weights)))


@pytest.mark.parametrize(("name", "shift"), [("linear100", 0.5), ("lognormal_sum", 0.66)])
def test_sums(name, shift):
    dimension = BENCHMARKS[name].problem().inputs.dimension
    assert_mean(name, shifted(name, np.full(dimension, shift), 20_000), 0.03)


@pytest.mark.parametrize("name", ["settlement", "girder"])
def test_from_the_design_points(name):
    dimension, _, mechanisms = SCRIPT["margins_of"](name)
    centres = []
    for margin in mechanisms:
        point, nudges = np.zeros(dimension), 0.5 * np.eye(dimension)  # Longer than the rounding.
        for _ in range(12):
            slope = margin(point + nudges) - margin(point - nudges)
            nearest = slope * (slope @ point - margin(point[None])[0]) / (slope @ slope)
            point = (point + nearest) / 2
        centres.append(point)
    assert_mean(name, shifted(name, centres, 20_000), 0.1)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("white_noise18", 1.8),
        ("white_noise20", 2.0),
        ("quarter_car198", 0.0198),
        ("quarter_car224", 0.0224),
    ],
)
def test_first_passage(name, limit):
    """Draw from each instant's half-space in turn (Au and Beck, 2001)."""
    if name.startswith("white"):
        rows = hamiltonian.duhamel_matrix()[1:]
    else:  # The spring hardly matters, so the linear response is a good guide.
        rows = multicanonical.suspension_travel(np.eye(100)).T
        rows = np.vstack([rows, -rows])
    rng, draws, limit = np.random.default_rng(1), 20_000, 0.998 * limit
    lengths = np.linalg.norm(rows, axis=1)
    tails = ndtr(-limit / lengths)
    chosen = rng.choice(len(rows), draws, p=tails / tails.sum())
    along = rows[chosen] / lengths[chosen, None]
    u = rng.standard_normal(along.shape)
    u += along * (-ndtri(tails[chosen] * rng.random(draws)) - (u * along).sum(axis=1))[:, None]
    crossings = (u @ rows.T >= limit).sum(axis=1)
    assert_mean(name, (margin_of(name)(u) <= 0) * tails.sum() / crossings, 0.01)


def test_the_boundaries_of_the_closed_forms():
    rng = np.random.default_rng(1)
    u = 2.7 * rng.standard_normal((1000, 10))
    assert np.array_equal(margin_of("chi_square")(u) <= 0, np.linalg.norm(u, axis=1) ** 2 >= 75)
    assert BENCHMARKS["chi_square"].reference / 4.758e-12 == pytest.approx(1, abs=1e-3)
    u = 2 + rng.standard_normal((1000, 20))
    assert np.array_equal(margin_of("parallel")(u) <= 0, (u >= 0).all(axis=1))


def test_the_held_out_problems_that_are_single_integrals():
    u = np.linspace(-12, 12, 4801)
    weights = stats.norm.pdf(u) * (u[1] - u[0])
    shape = brentq(lambda k: gamma(1 + 2 / k) / gamma(1 + 1 / k) ** 2 - 1 - 0.08**2, 2, 50)
    scale = 60 * math.sqrt(6) / math.pi
    pull = stats.gumbel_r(300 - np.euler_gamma * scale, scale).isf(np.minimum(ndtr(-u), 1 - 1e-16))
    anchor = weights @ stats.weibull_min(shape, scale=1200 / gamma(1 + 1 / shape)).cdf(pull)
    site, pile, load = np.log1p(np.array([0.1, 0.2, 0.12]) ** 2)
    safety = math.log(5 / 1.1) - (site + pile - load) / 2 + math.sqrt(site + load) * u
    pile_row = weights @ -np.expm1(16 * stats.norm.logcdf(safety / math.sqrt(pile)))
    for name, pf in (("anchor", anchor), ("pile_row", pile_row)):
        assert pf / BENCHMARKS[name].reference == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("load", [220, 200])
def test_the_fibres_by_recursion(load):
    """The j-th weakest must break below ``load / (1001 - j)``. Poisson arrivals count them."""
    limits = np.minimum(load / np.arange(1000, 0, -1), 1)
    counts = np.arange(1001)
    chances = (counts == 0) * 1.0
    for broken, gap in enumerate(np.diff(limits, prepend=0), start=1):
        arrivals = np.trim_zeros(stats.poisson.pmf(counts[:400], 1000 * gap), "b")
        chances = np.convolve(chances, arrivals)[:1001] * (counts >= broken)
    pf = chances[-1] / stats.poisson.pmf(1000, 1000)
    assert pf / BENCHMARKS[f"fibres{load}"].reference == pytest.approx(1, abs=1e-3)


def test_the_bundle_is_as_strong_as_its_best_strain():
    u = np.random.default_rng(1).standard_normal((9, 1000)) + np.linspace(-2, 2, 9)[:, None]
    u[4] = np.round(u[4], 1)
    expected = [max(x * (row >= x).sum() for x in row) for row in ndtr(u)]
    assert fibres.bundle_strength(u) == pytest.approx(expected)


def near_the_ends(rings):
    """A shift for the links at the source and the sink, and for those one step further out."""
    nodes, shifts = network.ENDS, np.zeros(len(network.links()))
    for shift in rings:
        touching = np.isin(network.links(), nodes).any(axis=1)
        shifts[touching & (shifts == 0)] = shift
        nodes = network.links()[touching]
    return shifts


def test_the_network_by_importance_sampling():
    assert_mean("network", SCRIPT["network_weights"](4000, np.random.default_rng(2)), 0.15)


def test_the_flow_is_that_of_scipy():
    rng, (tails, heads) = np.random.default_rng(1), network.links().T
    shifts = [near_the_ends([shift, shift / 2]) for shift in np.linspace(-1, 8, 20)]
    capacities = np.ceil(1000 * np.exp((rng.standard_normal((20, 760)) + shifts) / 2))
    expected = []
    for row in capacities.astype(np.int32):
        graph = sparse.csr_array((row, (tails, heads)), shape=(400, 400))
        expected.append(maximum_flow(sparse.csr_matrix(graph + graph.T), *network.ENDS).flow_value)
    assert network.max_flow(capacities / 7) * 7 == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "module"),
    [("network", network), ("fibres220", fibres), ("quarter_car198", multicanonical)],
)
def test_the_models_are_the_same_without_numba(name, module, monkeypatch):
    dimension, margin, _ = SCRIPT["margins_of"](name)
    u = np.random.default_rng(1).standard_normal((3, dimension))
    usual = margin(u)
    monkeypatch.setattr(module, "compiled", lambda function: None)
    assert margin(u) == pytest.approx(usual, rel=1e-10)


@pytest.mark.parametrize("benchmark", hamiltonian.HAMILTONIAN, ids=lambda benchmark: benchmark.name)
def test_the_gradients(benchmark):
    problem, margin = benchmark.problem(), margin_of(benchmark.name)
    u = 2.5 * np.random.default_rng(1).standard_normal((40, problem.inputs.dimension))
    expected = [(margin(u + nudge) - margin(u - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(len(u.T))]
    found = problem.inputs.pull_back(u, problem.model.gradient(problem.inputs.to_physical(u)))
    assert np.allclose(found, np.transpose(expected), atol=1e-6)
