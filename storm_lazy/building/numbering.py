"""The explorer's second step: giving a batch of successors their numbers, and writing its rows.

Only this step looks at the hash table. It can so fetch many slots at once, and run beside the next batch's first step.
"""

from typing import NamedTuple

from storm_lazy.building.batches import (
    FINISHED,
    INDEX,
    LOW,
    NEXT,
    PAUSED,
    STATES,
    Batch,
    Counter,
    Enabled,
    Expanded,
    fill,
)
from storm_lazy.building.generator import Offers
from storm_lazy.graph.arrays import shell_pass
from storm_lazy.kernels.kernel import Kernel, inlined
from storm_lazy.kernels.types import Doubles, Longs, Naturals

#: The slots of so many successors are fetched together.
_AHEAD = 128


class Numbered(NamedTuple):
    """What the second step writes. A slot holds a state's hash above its number plus 1."""

    states: Longs
    slots: Longs
    choice_offsets: Naturals
    targets: Naturals
    probabilities: Doubles


@inlined
def _sort_roughly(batch: Batch, start: int, end: int) -> int:
    """The passes of Shell's method but for the last."""
    gap = 1
    while 9 * gap < end - start:
        gap = 3 * gap + 1
    while gap > 1:
        shell_pass(batch.codes, batch.weights, start, end, gap)
        gap //= 3
    return 0


@inlined
def _write_row(batch: Batch, row: int, targets: Naturals, probabilities: Doubles, first: int) -> int:
    """From `first` on, by ascending targets, of which equal ones are added up. Returns the end."""
    start, end = batch.ends[row] & LOW, batch.ends[row + 1] & LOW
    if end - start > 9:
        _sort_roughly(batch, start, end)
    last, is_repeated = first, False
    for branch in range(start, end):
        target, place = batch.codes[branch], last
        while place > first and targets[place - 1] > target:
            targets[place], probabilities[place] = targets[place - 1], probabilities[place - 1]
            place -= 1
        is_repeated |= place > first and targets[place - 1] == target
        targets[place], probabilities[place] = target, batch.weights[branch]
        last += 1
    if is_repeated:
        kept = first
        for branch in range(first + 1, last):
            if targets[branch] == targets[kept]:
                probabilities[kept] += probabilities[branch]
            else:
                kept += 1
                targets[kept], probabilities[kept] = targets[branch], probabilities[branch]
        last = kept + 1
    scale = batch.scales[row]
    if scale != 1.0:
        for branch in range(first, last):
            probabilities[branch] /= scale
    return last


@inlined
def _number(words: int, batch: Batch, cursor: Longs, out: Numbered) -> int:
    """Empty the batch into the matrix, and return the room that it took. New states are numbered as they come."""
    states, slots, choice_offsets, targets, probabilities = out
    count, choice, mask = cursor[STATES], cursor[FINISHED], (len(slots) - 1) & INDEX
    branches, fetched = batch.ends[batch.counts[0]] & LOW, 0
    for start in range(0, branches, _AHEAD):
        end = min(start + _AHEAD, branches)
        # No load here waits for another, so the processor has many on their way from memory at once.
        for branch in range(start & LOW, end):
            fetched ^= slots[batch.codes[branch] & mask]
        for branch in range(start & LOW, end):
            code = batch.codes[branch] & LOW
            slot, target = code & mask, -1
            while target < 0 and slots[slot] != 0:
                if slots[slot] >> 31 == code:
                    target = candidate = (slots[slot] - 1) & LOW
                    for word in range(words):
                        if states[candidate * words + word] != batch.successors[(branch * words + word) & INDEX]:
                            target = -1
                slot = slot + 1 & mask
            if target < 0:
                target, count = count, count + 1
                slots[slot] = code << 31 | count
                for word in range(words):
                    states[target * words + word] = batch.successors[(branch * words + word) & INDEX]
            batch.codes[branch] = target
    for row in range(batch.counts[0]):
        first = choice_offsets[choice + row] & LOW
        choice_offsets[choice + row + 1] = _write_row(batch, row, targets, probabilities, first)
    cursor[STATES], cursor[FINISHED] = count, choice + batch.counts[0]
    batch.counts[0], batch.counts[2] = 0, fetched
    return int(batch.counts[1])


@Kernel
def number(words: int, batch: Batch, cursor: Longs, out: Numbered) -> int:
    return _number(1, batch, cursor, out) if words == 1 else _number(words, batch, cursor, out)


@Kernel
def expand_and_number(
    enabled: Enabled,
    offers: Offers,
    counter: Counter,
    cursor: Longs,
    expanded: Expanded,
    numbered: Numbered,
    batch: Batch,
    room: int,
) -> int:
    """In turns, for as long as a further batch is sure to fit into the room for so many branches."""
    status, words, states = PAUSED, enabled.words, numbered.states
    while status == PAUSED and cursor[NEXT] < cursor[STATES] and room >= len(batch.weights):
        if words == 1:
            status = fill(enabled, 1, offers, counter, states, cursor[STATES], cursor, expanded, batch)
            room -= _number(1, batch, cursor, numbered)
        else:
            status = fill(enabled, words, offers, counter, states, cursor[STATES], cursor, expanded, batch)
            room -= _number(words, batch, cursor, numbered)
    return status


@Kernel
def rehash(slots: Longs, larger: Longs) -> int:
    mask = len(larger) - 1
    for index in range(len(slots)):
        if slots[index] != 0:
            slot = slots[index] >> 31 & mask
            while larger[slot] != 0:
                slot = slot + 1 & mask
            larger[slot] = slots[index]
    return 0
