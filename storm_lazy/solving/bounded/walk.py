"""One pass through the steps of a stage. It keeps what the wanted states had, so it serves many bounds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storm_lazy.kernels.types import DoubleRows, Doubles, Mask
from storm_lazy.solving.bounded.layout import LOST, PAID, SLOTS, WON, lay_out
from storm_lazy.solving.bounded.products import LEAST_SAFE_WEIGHT, ONE, Vector
from storm_lazy.solving.bounded.stage import ROUNDING, Enclosure, Stage
from storm_lazy.support.statistics import listener

#: The most numbers that are kept of earlier steps, and that are made at once.
_KEPT, _AT_ONCE = 1 << 22, 1 << 18
#: The visits to branches between two reports of progress, at which Ctrl-C is noticed too.
BURST = 200_000_000


class Trend(NamedTuple):
    """From a step on, the wanted values lie between two lines."""

    since: int
    lower: Doubles
    upper: Doubles
    #: What each further step adds to those.
    least_gain: Doubles | float = 0.0
    most_gain: Doubles | float = 0.0


class Walk:
    def __init__(self, stage: Stage, wanted: Mask, horizon: int | None) -> None:
        """With a `horizon` it cannot go beyond that step, but takes less work."""
        self.layout = layout = lay_out(stage, wanted, horizon)
        self.horizon = horizon
        self.has_rewards = stage.rewards is not None
        self.maximise = stage.maximise
        top = stage.greatest or 1.0
        #: What `ONE` in the vector stands for. No value exceeds it, or with rewards gains more in a step.
        self.unit = layout.unit if self.has_rewards else top
        values = np.empty(layout.size)
        values[[LOST, WON, PAID]] = 0.0, ONE / top if stage.won.any() else 0.0, ONE
        values[SLOTS:] = stage.final[layout.states] / top * ONE
        self.vector = Vector(layout, values, stage.maximise)
        self.steps = 0
        #: What a step costs, in visits to branches.
        self.work = len(layout.lanes.targets) + layout.size + 10
        #: The relative error that a step adds: its sums, and the rounding of the weights.
        self.step_error = (2 * layout.longest + 6) * ROUNDING
        #: Whether 0 in the vector is exactly 0.
        self.keeps_positive = layout.lightest >= LEAST_SAFE_WEIGHT
        #: What the steps so far show of all later ones; see `outlook.py`.
        self.limit: Enclosure | None = None
        self.trend: Trend | None = None
        self._history = values[layout.watched][np.newaxis]
        self._recorded = 1

    def can_give(self, first: int, last: int) -> bool:
        is_past = first < self.steps and self._recorded <= self.steps
        return not is_past and (self.horizon is None or last <= self.horizon)

    @property
    def current(self) -> Doubles:
        return np.asarray(self.vector.now[self.layout.watched])

    def error(self, steps: int) -> float:
        """The relative error of the vector after so many steps."""
        return float(np.expm1((steps + 2) * self.step_error))

    def in_units(self, entries: Doubles) -> Doubles:
        return entries / ONE * self.unit

    def between(self, first: int, last: int) -> Iterator[tuple[int, DoubleRows]]:
        """The wanted entries at these steps, in blocks, each with the number of its first step."""
        self.go_to(first, last)
        if self._recorded > self.steps:
            yield first, self._history[first : min(last, self.steps) + 1]
        else:
            assert first >= self.steps
            yield first, self.current[np.newaxis]
        while self.steps < last:
            start = self.steps + 1
            yield start, self._burst(last, last, is_needed=True)

    def go_to(self, step: int, aim: int) -> None:
        """`aim` is only for the report of progress."""
        while self.steps < step:
            self._burst(step, aim, is_needed=False)

    def _burst(self, last: int, aim: int, is_needed: bool) -> DoubleRows:
        layout, width = self.layout, len(self.layout.watched)
        count = min(last - self.steps, max(BURST // self.work, 8), _AT_ONCE)
        is_kept = self._recorded > self.steps and (self._recorded + count) * width <= _KEPT and width < _AT_ONCE >> 8
        if is_needed or is_kept:
            count = min(count, max(4 * _AT_ONCE // width, 1))
        ends = np.full(count, layout.size, np.int32)
        if self.horizon is not None:
            ends = layout.ends[np.minimum(self.horizon - self.steps - 1 - np.arange(count), len(layout.ends) - 1)]
        if self.steps * self.work >= BURST // 2:
            listener.progress(f"solver (step {self.steps:,} of {aim:,})")
        seen = self.vector.advance(ends, layout.watched if is_needed or is_kept else layout.watched[:0])
        self.steps += count
        if is_kept:
            self._record(seen)
        return seen

    def _record(self, seen: DoubleRows) -> None:
        end = self._recorded + len(seen)
        if end > len(self._history):
            self._history = np.concatenate([self._history[: self._recorded], np.empty((end, seen.shape[1]))])
        self._history[self._recorded : end] = seen
        self._recorded = end
