"""Growing a set of states backwards: the one search behind every qualitative question."""

from typing import NamedTuple

import numpy as np

from storm_lazy.graph.arrays import Graph, Indices, Mask, indices
from storm_lazy.graph.kernel import Kernel, Naturals


class Attractor(NamedTuple):
    states: Mask
    #: For each state that joined, the choice that made it join; -1 elsewhere.
    via: Indices


def attract(graph: Graph, seeds: Indices, choices: Mask, needed: Indices, groups: Indices | None = None) -> Attractor:
    """A state joins once `needed` of its `choices` have a branch into the set; those are cleared from `choices`.

    States with the same entry in `groups`, which is one of them, join together and share its count.
    Both `choices` and `needed` are changed in place.
    """
    if groups is None:
        groups = np.arange(graph.states, dtype=np.int32)
    joined = np.zeros(graph.states, bool)
    joined[seeds] = True
    queue = np.empty(graph.states, np.int32)
    queue[: len(seeds)] = seeds
    via, next_member = np.full((2, graph.states), -1, np.int32)
    _attract(*graph.predecessors, graph.owners, groups, next_member, choices, needed, joined, via, queue, len(seeds))
    return Attractor(joined, via)


def can_reach(graph: Graph, goal: Mask, choices: Mask | None = None) -> Attractor:
    """The states with a path to the goal; `via` is the first step of a shortest one."""
    usable = np.ones(graph.choices, bool) if choices is None else choices.copy()
    return attract(graph, indices(goal), usable, np.ones(graph.states, np.int32))


@Kernel
def _attract(
    offsets: Naturals,
    predecessors: Naturals,
    owners: Naturals,
    groups: Naturals,
    next_member: Indices,
    choices: Mask,
    needed: Indices,
    joined: Mask,
    via: Indices,
    queue: Naturals,
    end: int,
) -> int:
    for state in range(len(groups)):
        if groups[state] != state:
            next_member[state] = next_member[groups[state]]
            next_member[groups[state]] = state
    position = 0
    while position < end:
        target = queue[position]
        position += 1
        for entry in range(offsets[target], offsets[target + 1]):
            choice = predecessors[entry]
            if choices[choice] and owners[choice] != target:
                choices[choice] = False
                member = groups[owners[choice]]
                needed[member] -= 1
                if needed[member] == 0:
                    while member >= 0:
                        if not joined[member]:
                            joined[member] = True
                            via[member] = choice
                            queue[end] = member
                            end += 1
                        member = next_member[member]
    return end
