"""Rows in groups of four, with their branches interleaved. Four sums then run side by side in one short loop."""

from typing import NamedTuple

import numpy as np

from storm_lazy.errors import ResourceError
from storm_lazy.graph.arrays import MAX_SIZE
from storm_lazy.kernels.kernel import Kernel, inlined
from storm_lazy.kernels.types import Doubles, Indices, Longs, Naturals

LANES = 4
#: This mask changes no index. It makes a signed number that the compiler knows is not negative, and need not test.
INDEX = 2**31 - 1
#: Fewer branches than this fit into the processor's cache as they are.
_WORTH_CODING = 60_000
#: The size of the hash table of weights, a prime.
_SLOTS = 16381


class Rows(NamedTuple):
    """As a `Graph`. In lanes, a state stands for a group of states, and a branch for one branch of each."""

    state_offsets: Naturals
    choice_offsets: Naturals
    targets: Naturals
    weights: Doubles


def check_entries(count: int) -> None:
    if count > MAX_SIZE:
        raise ResourceError(f"a bound needs a matrix of more than {MAX_SIZE} entries here; try --solver storm")


def in_lanes(rows: Rows, first: int) -> tuple[Rows, int]:
    """Those from the `first` state on, which fill whole groups. Where a state has fewer choices than another of its
    group it repeats its last one, and a shorter choice gets branches of weight 0.

    A large product waits for memory, and most models have few different weights. Those are then listed once, and
    each target has its weight's number in its spare bits. Also returns the bits below those, or 0 if it is not so.
    """
    sizes = np.zeros(2, np.int64)
    _measure(rows, first, sizes)
    choices, branches = sizes.tolist()
    check_entries(LANES * branches)
    offsets = np.zeros((len(rows.state_offsets) - first) // LANES + 1, np.int32), np.zeros(choices + 1, np.int32)
    shift = len(rows.state_offsets).bit_length()
    table = np.zeros(min(1 << max(31 - shift, 0), _SLOTS // 2))
    is_large, slots = len(rows.targets) >= _WORTH_CODING, np.full(_SLOTS, -1, np.int32)
    is_coded = is_large and _code(rows.targets, rows.weights, rows.weights.view(np.int64), shift, slots, table)
    if not is_coded:
        np.bitwise_and(rows.targets, (1 << shift) - 1, out=rows.targets)
    lanes = Rows(*offsets, np.zeros(LANES * branches, np.int32), np.zeros(0 if is_coded else LANES * branches))
    _interleave(rows, first, lanes)
    if not is_coded:
        return lanes, 0
    np.bitwise_and(rows.targets, (1 << shift) - 1, out=rows.targets)
    return lanes._replace(weights=table), shift


@Kernel
def _code(targets: Indices, weights: Doubles, bits: Longs, shift: int, slots: Indices, table: Doubles) -> int:
    """Returns whether the table had room. Its first weight stays 0."""
    count = 1
    for entry in range(len(targets)):
        slot = bits[entry] % _SLOTS
        while slots[slot] >= 0 and table[slots[slot]] != weights[entry]:
            slot = (slot + 1) % _SLOTS
        if slots[slot] < 0:
            if count == len(table):
                return 0
            slots[slot], table[count] = count, weights[entry]
            count += 1
        targets[entry] |= slots[slot] << shift
    return 1


@inlined
def span(offsets: Naturals, index: int) -> int:
    return int((offsets[index + 1] & INDEX) - (offsets[index] & INDEX))


@inlined
def _most_choices(rows: Rows, start: int) -> int:
    most = 0
    for state in range(start, start + LANES):
        most = max(most, span(rows.state_offsets, state))
    return most


@inlined
def _choice(rows: Rows, state: int, rank: int) -> int:
    return int(rows.state_offsets[state] + min(rank, span(rows.state_offsets, state) - 1))


@inlined
def _most_branches(rows: Rows, start: int, rank: int) -> int:
    most = 0
    for state in range(start, start + LANES):
        choice = _choice(rows, state, rank)
        most = max(most, span(rows.choice_offsets, choice))
    return most


@Kernel
def _measure(rows: Rows, first: int, sizes: Longs) -> int:
    for start in range(first, len(rows.state_offsets) - 1, LANES):
        for rank in range(_most_choices(rows, start)):
            sizes[0] += 1
            sizes[1] += _most_branches(rows, start, rank)
    return 0


@Kernel
def _interleave(rows: Rows, first: int, lanes: Rows) -> int:
    row, entry = 0, 0
    for group in range(len(lanes.state_offsets) - 1):
        start = first + LANES * group
        for rank in range(_most_choices(rows, start)):
            for lane in range(LANES):
                choice, place = _choice(rows, start + lane, rank), LANES * entry + lane
                for branch in range(rows.choice_offsets[choice], rows.choice_offsets[choice + 1]):
                    lanes.targets[place] = rows.targets[branch]
                    if len(lanes.weights):
                        lanes.weights[place] = rows.weights[branch]
                    place += LANES
            row, entry = row + 1, entry + _most_branches(rows, start, rank)
            lanes.choice_offsets[row] = entry
        lanes.state_offsets[group + 1] = row
    return 0
