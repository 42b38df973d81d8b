"""Strongly connected components, by Tarjan's algorithm without recursion."""

from collections.abc import Collection

import numpy as np

from storm_lazy.graph.arrays import Graph, Indices, Mask, offsets_of
from storm_lazy.graph.kernel import Kernel

_FINISHED = 2**31 - 1


class ComponentSearch:
    """Keeps its work arrays, so that a search costs time only for the states that it covers."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        #: For each state covered so far, one state of its component; -1 for the others.
        self.component = np.full(graph.states, -1, np.int32)
        self._order = np.full(graph.states, _FINISHED, np.int32)
        self._stack = np.empty(graph.states, np.int32)
        self._frames = np.empty((graph.states, 4), np.int32)

    def run(self, roots: Indices, within: Indices, choices: Mask) -> Indices:
        """The states that the roots reach within the given states and choices, each component after all below it."""
        self._order[within] = 0
        finished = np.empty(len(within), np.int32)
        count = _tarjan(
            *self._graph.arrays, choices, roots, self._order, self.component, self._stack, self._frames, finished
        )
        if count < len(within):
            self._order[within] = _FINISHED
        return finished[:count]


def components_of_edges(edges: Collection[tuple[int, int]]) -> list[int]:
    """The component of each vertex of a small graph."""
    pairs = np.array(sorted(edges), np.int32).reshape(-1, 2)
    size = int(pairs.max(initial=0)) + 1
    vertices = np.arange(size + 1, dtype=np.int32)
    search = ComponentSearch(Graph(vertices, offsets_of(np.bincount(pairs[:, 0], minlength=size)), pairs[:, 1].copy()))
    search.run(vertices[:-1], vertices[:-1], np.ones(size, bool))
    return list(search.component.tolist())


@Kernel
def _tarjan(
    state_offsets: Indices,
    choice_offsets: Indices,
    targets: Indices,
    allowed: Mask,
    roots: Indices,
    order: Indices,
    component: Indices,
    stack: Indices,
    frames: Indices,
    finished: Indices,
) -> int:
    """`order` is 0 for a state not yet met, and above every rank for one that is finished or out of bounds."""
    rank = height = count = 0
    for position in range(len(roots)):
        state = roots[position]
        if order[state] != 0:
            continue
        depth = low = choice = branch = 0
        entering = True
        while True:
            if entering:
                rank += 1
                order[state] = low = rank
                stack[height] = state
                height += 1
                choice = state_offsets[state]
                branch = choice_offsets[choice]
                entering = False
            last_choice = state_offsets[state + 1]
            while choice < last_choice:
                end = choice_offsets[choice + 1]
                if allowed[choice]:
                    while branch < end:
                        met = order[targets[branch]]
                        if met == 0:
                            entering = True
                            break
                        low = min(low, met)
                        branch += 1
                    if entering:
                        break
                choice += 1
                branch = end
            if entering:
                frames[depth, 0] = state
                frames[depth, 1] = choice
                frames[depth, 2] = branch + 1
                frames[depth, 3] = low
                depth += 1
                state = targets[branch]
                continue
            if low == order[state]:
                member = -1
                while member != state:
                    height -= 1
                    member = stack[height]
                    order[member] = _FINISHED
                    component[member] = state
                    finished[count] = member
                    count += 1
            if depth == 0:
                break
            depth -= 1
            state = frames[depth, 0]
            choice = frames[depth, 1]
            branch = frames[depth, 2]
            low = min(low, frames[depth, 3])
    return count
