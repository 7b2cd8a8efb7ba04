"""Where one output is at most 0, as a committee forecasts it, and how far that can be trusted."""

from functools import partial

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.committee import MEMBERS, Committee, Layout
from relframe_samplers.guided.link import fit_link
from relframe_samplers.guided.network import NewNetwork
from relframe_samplers.guided.polytope import Polytope
from relframe_samplers.guided.ramps import Ramps
from relframe_samplers.guided.scaling import informative
from relframe_samplers.guided.snapshot import Snapshot

OUT_OF_REACH = 50.0
"""The distance to a boundary of which no run has given a sign."""
FIRST_BETA = 4.5
"""Until there is a forecast."""
_SHARP = 0.012  # A boundary known this well is fitted again only as the runs grow by half.
_LINK_RUNS = 2000  # The latest samples, which calibrate a link.
_BLURRED = 0.1  # A wider link calls for a contest.
_FIRST_CONTEST = 60  # Runs.
# The factor by which the runs grow until the next contest; and after one that was lost clearly,
# which is by more than this log-likelihood a run.
_NEXT_CONTEST, _AFTER_A_DEFEAT, _DEFEAT = 1.4, 2.0, 0.04
# The lead that a rival needs, likewise. Ramps that catch up are apt to invent a mechanism, and a
# margin gives them a lead far more easily than a verdict does.
_TO_TAKE_OVER, _TO_TAKE_BACK, _TO_TAKE_BACK_BY_MARGINS = 0.012, 0.04, 0.2


class Boundary:
    def __init__(
        self,
        relevance: Array,
        rng: np.random.Generator,
        held: list[int],
        network: NewNetwork = Ramps,
    ) -> None:
        self.is_polytope = network is not Ramps
        self.held = held
        """A swept constant's column. It is no direction to fail in, so no distance counts it."""
        self.committee = Committee(relevance, rng, network=network)
        # What a polytope misses of a field is mostly the fine scales, which it does not see.
        self._scatter = self.is_polytope and bool((relevance < 1).any())
        self.link = fit_link(np.empty(0), np.empty(0, dtype=bool), np.empty(0), FIRST_BETA)
        self._everywhere = OUT_OF_REACH
        self._steepest = np.ones((MEMBERS, 1))
        self._fitted_to = np.empty(0)

    @property
    def has_only_verdicts(self) -> bool:
        return self.committee.scaling is None

    def distances(self, points: Array) -> Array:
        """Each member's forecast, in standard deviations and positive on the stable side."""
        if self.committee.snapshot is None:
            return np.full((MEMBERS, len(points)), self._everywhere)
        values, slopes = self.committee.snapshot.values_and_slopes(points, self.held)
        # A margin that flattens toward zero would otherwise seem near it everywhere.
        return values / np.minimum(slopes, self._steepest)

    def learn(
        self,
        layout: Layout,
        outputs: Array,
        rng: np.random.Generator,
        guide: Snapshot | None = None,
        *,
        behind: bool = False,
    ) -> None:
        """An output is NaN where it is unknown. One that is `behind` has sat out some batches."""
        both_sides = (outputs <= 0).any() and (outputs > 0).any()
        if not (both_sides or informative(outputs).any()):
            self.committee.snapshot = None
            self._everywhere = -OUT_OF_REACH if (outputs <= 0).any() else OUT_OF_REACH
            return
        if behind or self._is_due(layout, outputs):
            self.committee.fit(layout, outputs, rng, guide=guide, afresh=behind)
            self._fitted_to = outputs
        assert self.committee.snapshot
        rows = np.flatnonzero((layout.folds >= 0) & ~np.isnan(outputs))[-_LINK_RUNS:]
        values, slopes = self.committee.snapshot.values_and_slopes(layout.points[-300:], self.held)
        nearest = np.argsort(np.abs(values).mean(axis=0))[: max(values.shape[1] // 3, 5)]
        self._steepest = 1.5 * np.median(slopes[:, nearest], axis=1, keepdims=True)
        values, slopes = self.committee.snapshot.values_and_slopes(layout.points[rows], self.held)
        blind = layout.folds[rows], np.arange(len(rows))
        values, slopes = values[blind], np.minimum(slopes, self._steepest)[blind]
        errors = (values - self.committee.scaled(outputs)[rows]) / slopes
        self.link = fit_link(
            values / slopes, outputs[rows] <= 0, errors, layout.beta, scatter=self._scatter
        )

    def _is_due(self, layout: Layout, outputs: Array) -> bool:
        """Whether there is something to learn since the last fit."""
        committee, new = self.committee, slice(self.committee.fitted_at, None)
        if committee.snapshot is None or committee.has_grown(layout, 0.5):
            return True
        if not np.array_equal(outputs[: new.start], self._fitted_to, equal_nan=True):
            return True
        distances = self.distances(layout.points[new]).mean(axis=0)
        wrong = np.where(distances <= 0, outputs[new] > 0, outputs[new] <= 0)
        if (np.abs(distances[wrong]) > 0.3 + 3 * self.link.width).any():
            return True
        # With many inputs a fit is dear, and a few more runs change it little.
        growth = min(layout.points.shape[1] / 300, 0.25)
        return self.link.width > _SHARP and committee.has_grown(layout, growth)


class Contest:
    """Ramps suit most boundaries. Where they leave one blurred, a polytope is tried beside them.

    Only the leader learns from every batch, since a second fit would double the computing.
    """

    def __init__(self, relevance: Array, rng: np.random.Generator, held: list[int]) -> None:
        self.leader = Boundary(relevance, rng, held)
        self._relevance = relevance
        self._rival: Boundary | None = None
        self._due: float = _FIRST_CONTEST

    def learn(self, layout: Layout, outputs: Array, rng: np.random.Generator) -> Boundary:
        """Returns the one that better foretells the samples that it has not seen."""
        leader = self.leader
        leader.learn(layout, outputs, rng)
        if leader.committee.snapshot and leader.link.width > _BLURRED and len(outputs) > self._due:
            polytope = partial(Polytope, verdicts=leader.has_only_verdicts)
            rival = self._rival or Boundary(self._relevance, rng, leader.held, polytope)
            rival.learn(layout, outputs, rng, behind=True)
            lead = leader.link.score - rival.link.score
            # The samples have tested the rival only where the leader sent them, so it needs more.
            back = _TO_TAKE_BACK if leader.has_only_verdicts else _TO_TAKE_BACK_BY_MARGINS
            stays = lead > -(_TO_TAKE_OVER if rival.is_polytope else back) * len(outputs)
            self.leader, self._rival = (leader, rival) if stays else (rival, leader)
            is_clear = abs(lead) > _DEFEAT * len(outputs)
            self._due = len(outputs) * (_AFTER_A_DEFEAT if is_clear else _NEXT_CONTEST)
        return self.leader
