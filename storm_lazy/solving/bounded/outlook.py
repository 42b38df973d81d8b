"""What the steps so far prove of all later ones, so that a large bound can stop early.

Values that only rise, or only fall, lie between the present ones and their limit. For any others, give each state the
least value among all that it can reach. That vector lies below the values, and no step lowers it, so after some steps
of its own it lies below all later values. Likewise from above. With rewards, the same goes for what a step adds.
"""

import numpy as np

from storm_lazy.graph.arrays import Graph
from storm_lazy.kernels.kernel import Kernel
from storm_lazy.kernels.types import Doubles, Mask, Naturals
from storm_lazy.solving.bounded.layout import PAID, SLOTS, Layout, greedy
from storm_lazy.solving.bounded.products import Vector
from storm_lazy.solving.bounded.stage import Enclosure
from storm_lazy.solving.bounded.ticks import LEFT_OUT, Ticks
from storm_lazy.solving.bounded.walk import BURST, Trend, Walk


def find_trend(walk: Walk, aim: int) -> Trend:
    """It takes as many steps again for each vector, and the walk itself goes on by as many."""
    layout, steps, maximise = walk.layout, walk.steps, walk.maximise
    now, before, error = walk.vector.now.copy(), walk.vector.before.copy(), walk.error(2 * walk.steps)

    def after(layout: Layout, values: Doubles) -> Doubles:
        vector, burst = Vector(layout, values, maximise), max(BURST // walk.work, 1)
        for done in range(0, steps, burst):
            vector.advance(np.full(min(burst, steps - done), layout.size, np.int32), layout.watched[:0])
        return walk.in_units(vector.now[layout.watched])

    walk.go_to(2 * steps, aim)
    if not walk.has_rewards:
        lower, upper = (after(layout, _extremes(layout.graph, now, is_upper)) for is_upper in (False, True))
        return Trend(2 * steps, lower * (1 - error), upper * (1 + error))
    # No scheduler gains more than the best gains allow, and the best does as well as any single one.
    starts, gains = [], []
    for is_upper in (False, True):
        is_single = is_upper != maximise and layout.weights is not None
        side = greedy(layout, before, maximise) if is_single else layout
        starts.append(after(side, now.copy()) if is_single else walk.in_units(walk.current))
        gains.append(after(side, _extremes(side.graph, np.maximum(now - before, 0), is_upper)))
    noise = 4 * walk.step_error * walk.in_units(now[SLOTS:]).max(initial=0)
    least, most = np.maximum(gains[0] * (1 - error) - noise, 0), gains[1] * (1 + error) + noise
    return Trend(2 * steps, starts[0] * (1 - error), starts[1] * (1 + error), least, most)


def foresee(walk: Walk, ticks: Ticks) -> Enclosure | None:
    """The values at the bound, which the walk has not passed."""
    if walk.limit is None and walk.trend is None:
        return None
    now = walk.in_units(walk.current)
    present = Enclosure(now, now, now).widened(walk.error(walk.steps))
    lower, upper = np.zeros(len(now)), np.full(len(now), np.inf)
    if walk.limit is not None:
        lower, upper = np.minimum(present.lower, walk.limit.lower), np.maximum(present.upper, walk.limit.upper)
    if trend := walk.trend:
        rest = ticks.mean - trend.since
        lower = np.maximum(lower, trend.lower + rest * trend.least_gain)
        upper = np.minimum(upper, trend.upper + rest * trend.most_gain)
    if not np.isfinite(upper).all():
        return None
    value = (lower + upper) / 2
    if walk.limit is not None:
        value = np.where((lower <= walk.limit.value) & (walk.limit.value <= upper), walk.limit.value, value)
    left_out = LEFT_OUT * walk.unit * (walk.steps if walk.has_rewards else 1)
    is_zero = (upper == 0) & walk.keeps_positive & (walk.vector.now[walk.layout.watched] == 0)
    return Enclosure(value, lower, upper).widened(walk.step_error, np.where(is_zero, 0, left_out))


def _extremes(graph: Graph, values: Doubles, is_upper: bool) -> Doubles:
    """For each state, the least or the greatest value that it can reach."""
    order = np.argsort(-values if is_upper else values).astype(np.int32)
    order = order[order != PAID]
    extremes, queue = np.zeros(len(values)), np.empty(len(values), np.int32)
    _flood(*graph.predecessors, graph.owners, values, order, np.zeros(len(values), bool), queue, extremes)
    return extremes


@Kernel
def _flood(
    offsets: Naturals,
    predecessors: Naturals,
    owners: Naturals,
    values: Doubles,
    order: Naturals,
    seen: Mask,
    queue: Naturals,
    extremes: Doubles,
) -> int:
    position, end = 0, 0
    for index in range(len(order)):
        source = order[index]
        if not seen[source]:
            seen[source], queue[end] = True, source
            end += 1
        while position < end:
            state = queue[position]
            extremes[state] = values[source]
            position += 1
            for entry in range(offsets[state], offsets[state + 1]):
                earlier = owners[predecessors[entry]]
                if not seen[earlier]:
                    seen[earlier], queue[end] = True, earlier
                    end += 1
    return 0
