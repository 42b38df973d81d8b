"""From the pieces of a scheduled chain to a scheduler's tables."""

from typing import NamedTuple

import numpy as np

from storm_lazy.graph.arrays import Graph, offsets_of
from storm_lazy.graph.qualitative import reachable
from storm_lazy.kernels.types import Array
from storm_lazy.models.sparse import SparseModel
from storm_lazy.schedulers.distributions import Distributions, some_distributions, taken
from storm_lazy.schedulers.tables import Detours, Tables


class Part(NamedTuple):
    """Some nodes of the scheduled chain, numbered on from those of the parts before."""

    states: Array
    #: The parts' memories are told apart by their position, so each may count from 0.
    memory: Array
    choices: Array
    #: The node that each branch of each node's choice leads to.
    successors: Array
    #: With intervals, the probability that nature gives each of those branches. None if any will do.
    weights: Array | None = None


class Jumps(NamedTuple):
    """A run that comes to one of some nodes goes on from another node of the same state, with some probability."""

    sources: Array
    targets: Array
    chances: Array


def without_memory(model: SparseModel, parts: list[Part], starts: Array) -> Tables | None:
    """Once the verdict is in, any choice will do. So if each state has one choice until then, it can keep that."""
    graph, (states, _, choices, _, _) = model.matrix.graph, joined(parts)
    chain, nodes = _scheduled(graph, parts, starts)
    nodes = nodes[nodes >= graph.states]
    chosen = graph.state_offsets[:-1].copy()
    chosen[states[nodes]] = choices[nodes]
    if (chosen[states[nodes]] != choices[nodes]).any():
        return None
    weights = some_distributions(model)
    if weights is not None:
        branches = graph.branches_of(choices[nodes])[0]
        picked = _weights(graph, parts, weights)[chain.branches_of(nodes)[0]]
        weights[branches] = picked
        if (weights[branches] != picked).any():
            return None
    everywhere, targets = np.arange(graph.states), graph.targets[graph.branches_of(chosen)[0]]
    part = Part(everywhere, np.zeros_like(everywhere), chosen, targets, taken(weights, graph, chosen))
    return tables_of(model, [part], states[starts])


def joined(parts: list[Part]) -> Part:
    """One part for all, without weights."""
    return Part(*(np.concatenate(arrays) for arrays in zip(*(part[:4] for part in parts), strict=True)))


def _scheduled(graph: Graph, parts: list[Part], starts: Array, jumps: Jumps | None = None) -> tuple[Graph, Array]:
    """The chain of all the parts' nodes, and those that the starts reach by its branches and the jumps."""
    states, _, choices, successors, _ = joined(parts)
    chain = Graph(
        np.arange(len(states) + 1, dtype=np.int32),
        offsets_of(np.diff(graph.choice_offsets)[choices]),
        successors.astype(np.int32),
    )
    moving = chain
    if jumps:
        sources = np.append(chain.branch_owners(), jumps.sources)
        targets = np.append(chain.targets, jumps.targets)[np.argsort(sources, kind="stable")]
        moving = Graph(chain.state_offsets, offsets_of(np.bincount(sources)), targets.astype(np.int32))
    return chain, np.sort(reachable(moving, starts.astype(np.int32), np.ones(chain.states, bool)))


def _weights(graph: Graph, parts: list[Part], usual: Array) -> Array:
    """Nature's probability for each branch of that chain."""
    return np.concatenate(
        [usual[graph.branches_of(part.choices)[0]] if part.weights is None else part.weights for part in parts]
    )


def tables_of(model: SparseModel, parts: list[Part], starts: Array, jumps: Jumps | None = None) -> Tables:
    """Keep what the starts reach, and number its memories from 0."""
    graph = model.matrix.graph
    tagged = [part._replace(memory=part.memory.astype(np.int64) * len(parts) + tag) for tag, part in enumerate(parts)]
    states, memory, choices, _, _ = joined(tagged)
    chain, nodes = _scheduled(graph, parts, starts, jumps)
    memory[nodes] = np.unique(memory[nodes], return_inverse=True)[1]
    detours = None
    if jumps and (is_met := np.isin(jumps.sources, nodes)).any():
        detours = detours_of(Jumps(*(column[is_met] for column in jumps)), states, memory)
    if memory[nodes].any():
        # Storm's LTL engine can fail on a chain whose last state has no predecessor.
        nodes = nodes[np.argsort(np.isin(nodes, chain.targets[chain.branches_of(nodes)[0]]), kind="stable")]
    branches, sources = chain.branches_of(nodes)
    targets = chain.targets[branches]
    keys, first = np.unique(states[targets].astype(np.int64) << 32 | memory[nodes[sources]], return_index=True)
    distributions = None
    if (usual := some_distributions(model)) is not None:
        steps = np.column_stack((states[nodes[sources]], memory[nodes[sources]], states[targets]))
        distributions = Distributions(steps, _weights(graph, parts, usual)[branches])
    return Tables(
        initial=np.column_stack((states[starts], memory[starts])),
        choices=np.column_stack((states[nodes], memory[nodes], choices[nodes] - graph.state_offsets[states[nodes]])),
        updates=np.column_stack((*np.divmod(keys, 1 << 32), memory[targets[first]])),
        distributions=distributions,
        detours=detours,
    )


def detours_of(jumps: Jumps, states: Array, memory: Array) -> Detours:
    """Given the state and the memory of each node."""
    return Detours(
        np.column_stack((states[jumps.sources], memory[jumps.sources], memory[jumps.targets])), jumps.chances
    )
