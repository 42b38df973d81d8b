"""The graph of a Markov chain or MDP, as flat arrays."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storm_lazy.errors import TooLargeError
from storm_lazy.kernels.kernel import Kernel, inlined
from storm_lazy.kernels.types import Doubles, Indices, Mask, Naturals

#: The most states, choices or branches that 32-bit indices allow.
MAX_SIZE = 2**31 - 2
_LONG = 1 << 15


class Graph:
    """States have choices, and choices have branches. A Markov chain has at most one choice in each state."""

    def __init__(self, state_offsets: Indices, choice_offsets: Indices, targets: Indices) -> None:
        #: The choices of state s are those from `state_offsets[s]` up to `state_offsets[s + 1]`.
        self.state_offsets = state_offsets
        #: Likewise the branches of each choice.
        self.choice_offsets = choice_offsets
        self.targets = targets
        self.states = len(state_offsets) - 1
        self.choices = len(choice_offsets) - 1

    @property
    def arrays(self) -> tuple[Indices, Indices, Indices]:
        return self.state_offsets, self.choice_offsets, self.targets

    @cached_property
    def choice_counts(self) -> Indices:
        return np.diff(self.state_offsets)

    @cached_property
    def is_chain(self) -> bool:
        return self.choices <= self.states and _most_choices(self.state_offsets) <= 1

    @cached_property
    def owners(self) -> Indices:
        """The state of each choice."""
        owners = np.empty(self.choices, np.int32)
        _list_owners(self.state_offsets, owners)
        return owners

    @property
    def has_predecessors(self) -> bool:
        """Whether asking for them costs nothing."""
        return "predecessors" in vars(self)

    @cached_property
    def predecessors(self) -> tuple[Indices, Indices]:
        """Offsets for each state into a list of the choices that have a branch to it."""
        offsets = np.zeros(self.states + 2, np.int32)
        choices = np.empty(len(self.targets), np.int32)
        _reverse(self.choice_offsets, self.targets, offsets, choices)
        return offsets[:-1], choices

    def forget_predecessors(self) -> None:
        """Free their memory, and that of the owners, until they are asked for again."""
        vars(self).pop("predecessors", None)
        vars(self).pop("owners", None)

    def choices_of(self, states: Mask) -> Mask:
        assert len(states) == self.states
        choices = np.zeros(self.choices, bool)
        _mark_choices(self.state_offsets, np.ascontiguousarray(states), choices)
        return choices

    def branches_of(self, choices: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """All branches of the listed choices, and for each the position of its choice in the list."""
        return ranges(self.choice_offsets[choices], self.choice_offsets[choices + 1])

    def branch_owners(self) -> NDArray[np.int64]:
        """The choice of each branch. It is as long as the matrix, so it is not kept."""
        return np.repeat(np.arange(self.choices), np.diff(self.choice_offsets))

    def stays_in(self, states: Mask) -> Mask:
        """The choices that have no branch out of the states."""
        assert len(states) == self.states
        staying = np.empty(self.choices, bool)
        _mark_staying(self.choice_offsets, self.targets, np.ascontiguousarray(states), staying)
        return staying


def indices(mask: Mask) -> Indices:
    if len(mask) < _LONG:
        return np.flatnonzero(mask).astype(np.int32)
    # In pieces, since numpy's own result is twice as large.
    result, end = np.empty(np.count_nonzero(mask), np.int32), 0
    for start in range(0, len(mask), _LONG):
        piece = np.flatnonzero(mask[start : start + _LONG])
        np.add(piece, start, out=result[end : end + len(piece)], casting="unsafe")
        end += len(piece)
    return result


def looked_up(table: Indices, positions: NDArray[Any]) -> Indices:
    """`table[positions]`, without the copy in 64 bits that numpy makes of the positions."""
    result = np.empty(len(positions), np.int32)
    for start in range(0, len(positions), _LONG):
        result[start : start + _LONG] = table.take(positions[start : start + _LONG])
    return result


def grown(array: Indices, length: int = 0) -> Indices:
    """A longer copy, twice as long unless a length is given."""
    if not length and len(array) >= MAX_SIZE:
        raise TooLargeError(f"the product has more than {MAX_SIZE} states or transitions")
    larger = np.empty(length or min(2 * len(array), MAX_SIZE), np.int32)
    larger[: len(array)] = array
    return larger


def offsets_of(counts: NDArray[Any]) -> Indices:
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, dtype=np.int32, out=offsets[1:])
    return offsets


def ranges(starts: NDArray[Any], ends: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The integers of all the ranges in a row, and for each the position of its range."""
    lengths = (ends - starts).astype(np.int64)
    position = np.repeat(np.arange(len(lengths)), lengths)
    return np.arange(len(position)) + (starts - (np.cumsum(lengths) - lengths))[position], position


def distinct(values: NDArray[Any], bound: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The values that occur, all from 0 to below `bound`, and the position of each value among them."""
    if bound > 8 * len(values) + 1024:
        occurring, inverse = np.unique(values, return_inverse=True)
        return occurring.astype(np.int64), inverse.astype(np.int32)
    present = np.zeros(bound, bool)
    for start in range(0, len(values), _LONG):
        present[values[start : start + _LONG].astype(np.intp, copy=False)] = True
    return np.flatnonzero(present), looked_up(np.cumsum(present, dtype=np.int32) - 1, values)


def distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[np.int64], Indices]:
    """One index for each distinct row, and each row's position among those. The last column sorts first."""
    order = np.lexsort(rows.T)
    new = np.concatenate(([True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)))
    kinds = np.empty(len(rows), np.int32)
    kinds[order] = np.cumsum(new) - 1
    return order[new], kinds


@Kernel
def _most_choices(state_offsets: Indices) -> int:
    most = 0
    for state in range(len(state_offsets) - 1):
        most = max(most, state_offsets[state + 1] - state_offsets[state])
    return most


@Kernel
def _list_owners(state_offsets: Naturals, owners: Indices) -> int:
    for state in range(len(state_offsets) - 1):
        for choice in range(state_offsets[state], state_offsets[state + 1]):
            owners[choice] = state
    return 0


@Kernel
def _mark_choices(state_offsets: Naturals, states: Mask, choices: Mask) -> int:
    for state in range(len(states)):
        if states[state]:
            for choice in range(state_offsets[state], state_offsets[state + 1]):
                choices[choice] = True
    return 0


@Kernel
def _mark_staying(choice_offsets: Naturals, targets: Naturals, states: Mask, staying: Mask) -> int:
    for choice in range(len(staying)):
        stays = True
        for branch in range(choice_offsets[choice], choice_offsets[choice + 1]):
            stays &= states[targets[branch]]
        staying[choice] = stays
    return 0


@Kernel
def _reverse(choice_offsets: Naturals, targets: Naturals, offsets: Naturals, choices: Indices) -> int:
    for branch in range(len(targets)):
        offsets[targets[branch] + 2] += 1
    for state in range(2, len(offsets)):
        offsets[state] += offsets[state - 1]
    for choice in range(len(choice_offsets) - 1):
        for branch in range(choice_offsets[choice], choice_offsets[choice + 1]):
            slot = targets[branch] + 1
            choices[offsets[slot]] = choice
            offsets[slot] += 1
    return 0


@inlined
def shell_pass(targets: Indices, weights: Doubles, start: int, end: int, gap: int) -> int:
    """Put in order the branches of a row that lie `gap` apart. With a gap of 1, that sorts the row."""
    for entry in range(start + gap, end):
        target, weight, place = targets[entry], weights[entry], entry
        while place - gap >= start and targets[place - gap] > target:
            targets[place], weights[place] = targets[place - gap], weights[place - gap]
            place -= gap
        targets[place], weights[place] = target, weight
    return 0
