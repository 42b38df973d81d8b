"""Rows as Storm's solver needs them. Like every kernel's module, this one loads without stormpy."""

from storm_lazy.graph.arrays import shell_pass
from storm_lazy.kernels.kernel import Kernel
from storm_lazy.kernels.types import Doubles, Indices, Mask, Naturals

_EPSILON = 2.0**-52


@Kernel
def merge_rows(choice_offsets: Naturals, targets: Indices, weights: Doubles, goal: Mask, size: int) -> int:
    """Sort each row by Shell's method, and add up its entries of one target, all in place.

    Storm guesses an upper bound, and iterates until no value rises. If rounding takes a row's sum above 1, that may
    never happen; so a row that loses nothing to a sink outside the goal gives up the last bits that rounding could add.
    """
    count = start = 0
    for row in range(len(choice_offsets) - 1):
        end, first = int(choice_offsets[row + 1]), count
        gap = end - start
        while gap > 1:
            gap = gap // 3 if gap > 12 else 1
            shell_pass(targets, weights, start, end, gap)
        lost = 0.0
        for entry in range(start, end):
            if targets[entry] >= size and not goal[targets[entry]]:
                lost += weights[entry]
            if count > first and targets[count - 1] == targets[entry]:
                weights[count - 1] += weights[entry]
            else:
                targets[count], weights[count] = targets[entry], weights[entry]
                count += 1
        factor = 1 - max((end - start - 1) * _EPSILON - lost, 0.0)
        for entry in range(first, count):
            weights[entry] *= factor
        choice_offsets[row + 1], start = count, end
    return count
