"""Maximal end components; in a Markov chain these are the bottom SCCs."""

from typing import NamedTuple

import numpy as np

from storm_lazy.graph.arrays import Graph, Indices, Mask, indices
from storm_lazy.graph.attractor import attract
from storm_lazy.graph.components import ComponentSearch
from storm_lazy.graph.kernel import Kernel, Naturals


class EndComponents(NamedTuple):
    #: The number of each state's component, or -1.
    of_state: Indices
    #: The choices that belong to some component.
    choices: Mask
    #: One state of each component.
    roots: Indices

    def states_of(self, chosen: Mask) -> Mask:
        """The states of the chosen components."""
        return np.append(chosen, False)[self.of_state]


def end_components(graph: Graph, states: Indices, choices: Mask) -> EndComponents:
    """The maximal end components within the states and choices. `choices` is changed, and becomes the result's.

    `choices` must hold only choices of those states.
    """
    search = ComponentSearch(graph)
    component = search.component
    moving = np.zeros(graph.states, np.int32)
    broken = np.zeros(graph.states, bool)
    is_chain = graph.choice_counts.max(initial=0) <= 1
    while len(states):
        search.run(states, states, choices)
        is_one_scc = component[0] >= 0 and (component == component[0]).all()
        if is_one_scc or not _cut(*graph.arrays, states, component, choices, moving, broken):
            break
        states = states[broken[component[states]]]
        broken[states] = False
        if is_chain:
            choices[graph.state_offsets[states]] = False
            break
        # Without this, a long chain would lose one state in each round. A state that can only loop on itself is
        # a component of its own at best, so the choices into it go as well.
        stuck = states[moving[states] == 0]
        if len(stuck):
            attract(graph, stuck, choices, moving)
    of_state = np.empty(graph.states, np.int32)
    is_root = np.zeros(graph.states, bool)
    _number(graph.state_offsets, choices, component, of_state, is_root)
    return EndComponents(of_state, choices, indices(is_root))


def all_end_components(graph: Graph) -> EndComponents:
    return end_components(graph, np.arange(graph.states, dtype=np.int32), np.ones(graph.choices, bool))


@Kernel
def _cut(
    state_offsets: Naturals,
    choice_offsets: Naturals,
    targets: Naturals,
    states: Naturals,
    component: Indices,
    choices: Mask,
    moving: Indices,
    broken: Mask,
) -> int:
    """Drop the choices that leave their SCC, count the others that are not loops, and flag the SCCs that lost an
    inner edge, which may have fallen apart."""
    any_broken = 0
    for position in range(len(states)):
        state = states[position]
        own = component[state]
        count = 0
        for choice in range(state_offsets[state], state_offsets[state + 1]):
            if choices[choice]:
                leaves = moves = False
                for branch in range(choice_offsets[choice], choice_offsets[choice + 1]):
                    if component[targets[branch]] != own:
                        leaves = True
                    elif targets[branch] != state:
                        moves = True
                if leaves:
                    choices[choice] = False
                    if moves:
                        broken[own] = True
                        any_broken = 1
                elif moves:
                    count += 1
        moving[state] = count
    return any_broken


@Kernel
def _number(state_offsets: Naturals, choices: Mask, component: Indices, of_state: Indices, is_root: Mask) -> int:
    count = 0
    for state in range(len(of_state)):
        of_state[state] = -1
        if component[state] == state:
            for choice in range(state_offsets[state], state_offsets[state + 1]):
                if choices[choice]:
                    of_state[state] = count
                    is_root[state] = True
                    count += 1
                    break
    for state in range(len(of_state)):
        if component[state] >= 0:
            of_state[state] = of_state[component[state]]
    return count
