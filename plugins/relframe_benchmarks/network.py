"""The flow through a lattice of random capacities (Lidmar et al., 2023, section 4.4).

The paper's text does not place the source and the sink. Here they are the inner nodes (5, 5)
and (14, 14), so its 3.5e-9 is no exact reference, and the one below is our own.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark, on_normals
from relframe_benchmarks.compiled import compiled

Indices = NDArray[np.int64]
SIDE = 20
ENDS = (5 * SIDE + 5, 14 * SIDE + 14)
_QUEUE = 512  # More than there are nodes.


def links() -> Indices:
    """The two nodes of each link."""
    nodes = np.arange(SIDE * SIDE, dtype=np.int64).reshape(SIDE, SIDE)
    across = np.stack([nodes[:, :-1], nodes[:, 1:]], axis=-1).reshape(-1, 2)
    down = np.stack([nodes[:-1], nodes[1:]], axis=-1).reshape(-1, 2)
    return np.concatenate([across, down])


@cache
def _graph() -> tuple[Indices, Indices, Indices, Indices]:
    """Each node's arcs (padded with -1), each arc's head, the ends, and the steps to each end.

    Link k is the arcs 2k and 2k + 1, so ``arc ^ 1`` is the way back.
    """
    tails = links().ravel()
    arcs = np.full((SIDE * SIDE, 4), -1, dtype=np.int64)
    for node, row in enumerate(arcs):
        (leaving,) = np.nonzero(tails == node)
        row[: len(leaving)] = leaving
    places = np.column_stack(np.divmod(np.arange(SIDE * SIDE, dtype=np.int64), SIDE))
    steps = np.array([np.abs(places - places[end]).sum(axis=1) for end in ENDS])
    return arcs, links()[:, ::-1].ravel(), np.array(ENDS, dtype=np.int64), steps


def _max_flows(
    capacities: Array, arcs: Indices, heads: Indices, ends: Indices, steps: Indices
) -> Array:
    """Push and relabel, first in first out (Goldberg and Tarjan, 1988), for each row."""
    nodes = len(arcs)
    flows = np.zeros(len(capacities))
    spare = np.empty(len(heads))
    queue = np.empty(_QUEUE, dtype=np.int64)
    for row in range(len(capacities)):
        for arc in range(len(heads)):
            spare[arc] = capacities[row, arc >> 1]
        # From the weaker end, the least is sent that cannot arrive.
        weaker = int(spare[arcs[ends[1]]].sum() < spare[arcs[ends[0]]].sum())
        source, sink, label = ends[weaker], ends[1 - weaker], steps[1 - weaker].copy()
        label[source] = nodes  # The label of those that cannot reach the sink.
        census = np.bincount(label)
        excess = np.zeros(nodes)
        first, last = 0, 4
        for side in range(4):
            arc = arcs[source, side]
            queue[side], excess[heads[arc]] = heads[arc], spare[arc]
        while first < last:
            node = queue[first % _QUEUE]
            first += 1
            while excess[node] > 0 and label[node] < nodes:
                nearest = nodes - 1
                for side in range(4):
                    arc = arcs[node, side]
                    if arc < 0 or spare[arc] <= 0:
                        continue
                    head = heads[arc]
                    if label[head] >= label[node]:
                        nearest = min(nearest, label[head])
                    elif excess[node] > 0:
                        if excess[head] == 0 and head != sink:
                            queue[last % _QUEUE] = head
                            last += 1
                        flow = min(excess[node], spare[arc])
                        spare[arc] -= flow
                        spare[arc ^ 1] += flow
                        excess[node] -= flow
                        excess[head] += flow
                if excess[node] > 0:
                    old, label[node] = label[node], nearest + 1
                    census[old] -= 1
                    census[nearest + 1] += 1
                    if census[old] == 0:  # No path can cross a gap in the labels.
                        census[old:] = 0
                        for other in range(nodes):
                            if label[other] > old:
                                label[other] = nodes
        flows[row] = excess[sink]
    return flows


def max_flow(capacities: Array) -> Array:
    """For each row of capacities, in the order of `links`. Slow without Numba."""
    return (compiled(_max_flows) or _max_flows)(np.ascontiguousarray(capacities), *_graph())


def network() -> rf.Problem:
    return on_normals(len(links()), lambda u: 10 - max_flow(np.exp(u / 2)))


NETWORK = Benchmark("network", network, 1.16e-8, "importance sampling", 100_000, on_request=True)
