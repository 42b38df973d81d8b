"""The matrix of a stage, laid out for many products with a vector.

It has only the states that the wanted ones reach, nearest first, so a step that few more will follow can leave out
the far ones. Three slots come before them in a vector, and never change.
"""

from typing import NamedTuple

import numpy as np

from storm_lazy.graph.arrays import Graph, indices, offsets_of
from storm_lazy.graph.attractor import can_reach
from storm_lazy.kernels.kernel import Kernel
from storm_lazy.kernels.types import Doubles, Indices, Mask, Naturals
from storm_lazy.solving.bounded.lanes import LANES, Rows, check_entries, in_lanes, span
from storm_lazy.solving.bounded.stage import Stage

#: The slots. A reward is a branch to `PAID`, whose weight is the reward.
LOST, WON, PAID, SLOTS = 0, 1, 2, 3
#: Within so many states, rows of one shape are put together, so that the processor foresees where each ends.
_BLOCK_BITS = 12
#: Ticks are a little quicker than any state is left. So each state has a loop, and the chain has no period.
_HASTE = 1.02


class Layout(NamedTuple):
    graph: Graph
    #: For the branches of `graph`, but only where `greedy` may be needed.
    weights: Doubles | None
    #: The rows after the slots, with their weights.
    lanes: Rows
    #: As `in_lanes` gives it.
    shift: int
    #: The least of the weights.
    lightest: float
    #: The model's state for each row after the slots. The last may be repeated, to fill its group.
    states: Indices
    #: The place in a vector of each wanted state.
    watched: Indices
    #: For each distance, how much of a vector holds all states that near. The last entry is its whole length.
    ends: Indices
    #: The ticks in a unit of time, by which time is uniformised; 1 where steps are counted.
    pace: float
    #: What the rewards were divided by.
    unit: float
    #: The most branches in a row of the model.
    longest: int

    @property
    def size(self) -> int:
        return SLOTS + len(self.states)

    @property
    def is_chain(self) -> bool:
        return self.graph.states == self.graph.choices


def lay_out(stage: Stage, wanted: Mask, horizon: int | None) -> Layout:
    """With a `horizon`, it serves for only so many steps."""
    graph, probabilities = stage.matrix.graph, np.ascontiguousarray(stage.matrix.probabilities)
    won, lost = np.ascontiguousarray(stage.won), stage.lost
    if stage.rates is not None:
        # What is left has a positive value at any time after 0.
        gains = won | (stage.final > 0 if stage.rewards is None else stage.rewards > 0)
        lost = ~can_reach(graph, gains & ~lost, ~(lost | won))[0]
    places = np.full(graph.states, -1, np.int32)
    places[lost & ((stage.final == 0) | (stage.rates is not None))] = LOST
    places[won & ((stage.final == 1) | (stage.rates is not None))] = WON
    stopped = won | lost

    order, ends = np.empty(graph.states, np.int32), np.empty(graph.states + 2, np.int32)
    shapes = np.empty(graph.states, np.int32)
    depth = graph.states if horizon is None else horizon
    levels = _search(*graph.arrays, stopped, indices(wanted), depth, places, order, shapes, ends)
    count = int(ends[levels - 1])
    states = _by_shape(order[:count], shapes[:count])
    places[states] = np.arange(SLOTS, SLOTS + count, dtype=np.int32)
    np.maximum(places, LOST, out=places)
    states = np.append(states, states[-1:].repeat(-count % LANES))
    count = len(states)
    ends = SLOTS + np.minimum(((ends[:levels].astype(np.int64) >> _BLOCK_BITS) + 1) << _BLOCK_BITS, count)

    pace, speeds = 1.0, np.zeros(0)
    if stage.rates is not None:
        rates = np.ascontiguousarray(stage.rates)
        pace = _HASTE * _quickest(graph.choice_offsets, graph.targets, probabilities, rates, states) or 1.0
        speeds = rates / pace
    unit = 1.0 if stage.rewards is None else stage.greatest or 1.0
    rewards = np.zeros(0) if stage.rewards is None else stage.rewards / unit
    choices, room = graph.choices, len(graph.targets)
    if count:
        start, end = graph.state_offsets[states[-1] :][:2].tolist()
        choices += LANES * (end - start)
        room += LANES * int(graph.choice_offsets[end] - graph.choice_offsets[start])
    room += 2 * choices
    check_entries(room)
    offsets = np.zeros(SLOTS + count + 1, np.int32), np.zeros(SLOTS + choices + 1, np.int32)
    rows = Rows(*offsets, np.empty(room, np.int32), np.empty(room))
    longest = _fill(*graph.arrays, probabilities, speeds, rewards, won, stopped, states, places, rows)
    choice_offsets = rows.choice_offsets[: rows.state_offsets[-1] + 1]
    rows = Rows(offsets[0], choice_offsets, rows.targets[: choice_offsets[-1]], rows.weights[: choice_offsets[-1]])
    weights = rows.weights if len(rewards) and horizon is None and not graph.is_chain else None
    matrix = Graph(*rows[:3]), weights, *in_lanes(rows, SLOTS), float(rows.weights.min(initial=1))
    return Layout(*matrix, states, places[wanted], ends.astype(np.int32), pace, unit / pace, longest)


def greedy(layout: Layout, values: Doubles, maximise: bool) -> Layout:
    """The chain in which each state takes a choice that is best for the values."""
    graph, weights = layout.graph, layout.weights
    assert weights is not None
    totals = np.zeros(graph.choices)
    totals[SLOTS:] = np.add.reduceat(weights * values[graph.targets], graph.choice_offsets[SLOTS:-1])
    chosen = np.lexsort((-totals if maximise else totals, graph.owners))[graph.state_offsets[:-1]]
    branches, offsets = graph.branches_of(chosen)[0], offsets_of(np.diff(graph.choice_offsets)[chosen])
    rows = Rows(np.arange(layout.size + 1, dtype=np.int32), offsets, graph.targets[branches], weights[branches])
    lanes, shift = in_lanes(rows, SLOTS)
    return layout._replace(graph=Graph(*rows[:3]), weights=None, lanes=lanes, shift=shift)


def _by_shape(states: Indices, shapes: Indices) -> Indices:
    ordered = np.empty_like(states)
    _sort_blocks(states, shapes, np.empty(257, np.int32), ordered)
    return ordered


@Kernel
def _sort_blocks(states: Naturals, shapes: Naturals, starts: Indices, ordered: Indices) -> int:
    """A counting sort of each block. Shapes are below 256."""
    for first in range(0, len(states), 1 << _BLOCK_BITS):
        last = min(first + (1 << _BLOCK_BITS), len(states))
        for shape in range(257):
            starts[shape] = 0
        starts[0] = first
        for index in range(first, last):
            starts[shapes[index] + 1] += 1
        for shape in range(256):
            starts[shape + 1] += starts[shape]
        for index in range(first, last):
            ordered[starts[shapes[index]]] = states[index]
            starts[shapes[index]] += 1
    return 0


@Kernel
def _search(
    state_offsets: Naturals,
    choice_offsets: Naturals,
    targets: Naturals,
    stopped: Mask,
    roots: Naturals,
    depth: int,
    places: Indices,
    order: Naturals,
    shapes: Indices,
    ends: Indices,
) -> int:
    """Breadth first, through the states that have no place yet. Returns the number of distances in `ends`."""
    count, position, levels = 0, 0, 0
    for index in range(len(roots)):
        if places[roots[index]] < 0:
            places[roots[index]], order[count] = SLOTS, roots[index]
            count += 1
    while levels == 0 or position < count:
        ends[levels] = count
        levels += 1
        while position < ends[levels - 1]:
            state, shape = order[position], 0
            if not stopped[state] and levels <= depth:
                for choice in range(state_offsets[state], state_offsets[state + 1]):
                    length, has_ended = 0, 0
                    for branch in range(choice_offsets[choice], choice_offsets[choice + 1]):
                        target = targets[branch]
                        if places[target] < 0:
                            places[target], order[count] = SLOTS, target
                            count += 1
                        if places[target] == SLOTS:
                            length += 1
                        else:
                            has_ended |= 1 << places[target]
                    shape = (shape * 37 + length + (has_ended + 1) // 2) % 251
            shapes[position] = shape
            position += 1
    return levels


@Kernel
def _quickest(offsets: Naturals, targets: Naturals, probabilities: Doubles, rates: Doubles, states: Naturals) -> float:
    """The greatest rate at which one of the states is left for another."""
    most = 0.0
    for index in range(len(states)):
        state, leaving = states[index], 0.0
        for branch in range(offsets[state], offsets[state + 1]):
            if targets[branch] != state:
                leaving += probabilities[branch]
        most = max(most, leaving * rates[state])
    return most


@Kernel
def _fill(
    state_offsets: Naturals,
    choice_offsets: Naturals,
    targets: Naturals,
    probabilities: Doubles,
    speeds: Doubles,
    rewards: Doubles,
    won: Mask,
    stopped: Mask,
    states: Naturals,
    places: Naturals,
    rows: Rows,
) -> int:
    """Empty `speeds` stand for steps, and empty `rewards` for none. Returns the most branches that a choice had."""
    row, entry, longest = SLOTS, 0, 1
    for slot in range(SLOTS + 1):
        rows.state_offsets[slot] = slot
    for index in range(len(states)):
        state = states[index]
        speed = speeds[state] if len(speeds) else 1.0
        if stopped[state]:
            rows.targets[entry], rows.weights[entry] = WON if won[state] else LOST, 1.0
            entry, row = entry + 1, row + 1
            rows.choice_offsets[row] = entry
        else:
            for choice in range(state_offsets[state], state_offsets[state + 1]):
                winning, losing, staying, rest = 0.0, 0.0, 1.0, 0.0
                longest = max(longest, span(choice_offsets, choice))
                for branch in range(choice_offsets[choice], choice_offsets[choice + 1]):
                    if len(speeds) and targets[branch] == state:
                        continue
                    place, weight = places[targets[branch]], probabilities[branch] * speed
                    # The one subtraction. `rest` keeps what it rounds away, so the loop is relatively precise too.
                    less = staying - weight
                    staying, rest = less, rest + ((staying - less) - weight)
                    if place == WON:
                        winning += weight
                    elif place == LOST:
                        losing += weight
                    else:
                        rows.targets[entry], rows.weights[entry] = place, weight
                        entry += 1
                if len(speeds):
                    rows.targets[entry], rows.weights[entry] = SLOTS + index, staying + rest
                    entry += 1
                for slot in range(SLOTS):
                    weight = losing if slot == LOST else winning
                    if slot == PAID:
                        weight = rewards[choice] if len(rewards) else 0.0
                    if weight > 0:
                        rows.targets[entry], rows.weights[entry] = slot, weight
                        entry += 1
                row += 1
                rows.choice_offsets[row] = entry
        rows.state_offsets[SLOTS + index + 1] = row
    return longest
