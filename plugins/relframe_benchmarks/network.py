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
    """Shortest augmenting paths with distance labels (Ahuja and Orlin, 1991), for each row."""
    nodes = len(arcs)
    flows = np.zeros(len(capacities))
    spare = np.empty(len(heads))
    path = np.empty(nodes, dtype=np.int64)
    for row in range(len(capacities)):
        for arc in range(len(heads)):
            spare[arc] = capacities[row, arc >> 1]
        # The search ends soonest if the narrowest cut is at its start.
        weaker = int(spare[arcs[ends[1]]].sum() < spare[arcs[ends[0]]].sum())
        source, sink, label = ends[weaker], ends[1 - weaker], steps[1 - weaker].copy()
        census = np.bincount(label, minlength=nodes + 2)
        node, depth = source, 0
        while True:
            best, nearest = -1, nodes
            for side in range(4):
                arc = arcs[node, side]
                if arc >= 0 and spare[arc] > 0:
                    distance = label[heads[arc]]
                    if distance < nearest or (distance == nearest and spare[arc] > spare[best]):
                        best, nearest = arc, distance
            if nearest >= label[node]:
                census[label[node]] -= 1
                if census[label[node]] == 0 or (node == source and best < 0):
                    break  # No path can cross the gap in the labels, or leave the source.
                label[node] = nearest + 1
                census[nearest + 1] += 1
                if depth:
                    depth -= 1
                    node = heads[path[depth] ^ 1]
                continue
            path[depth], node = best, heads[best]
            depth += 1
            if node == sink:
                flow = np.inf
                for arc in path[:depth]:
                    flow = min(flow, spare[arc])
                for arc in path[:depth]:
                    spare[arc] -= flow
                    spare[arc ^ 1] += flow
                flows[row] += flow
                node, depth = source, 0
    return flows


def max_flow(capacities: Array) -> Array:
    """For each row of capacities, in the order of `links`. Slow without Numba."""
    return (compiled(_max_flows) or _max_flows)(np.ascontiguousarray(capacities), *_graph())


def network() -> rf.Problem:
    return on_normals(len(links()), lambda u: 10 - max_flow(np.exp(u / 2)))


NETWORK = Benchmark("network", network, 3.5e-9, "published", 100_000, on_request=True)
