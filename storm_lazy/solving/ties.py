"""Among the schedulers that attain a value, one that takes few steps.

Doubles cannot tell a tie from a small loss. So a choice is charged for what it gives away, at so much of the precision
for a step, and the chain of the quickest way is solved. If that falls short, a step becomes worth less.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from storm_lazy.errors import UndecidedError
from storm_lazy.graph.arrays import indices
from storm_lazy.graph.attractor import can_reach
from storm_lazy.graph.costs import components_among, owners_of, reached_by
from storm_lazy.graph.qualitative import representatives
from storm_lazy.kernels.types import Array, Doubles, Indices, Mask
from storm_lazy.models.precision import FRACTIONS, Precision
from storm_lazy.solving.collapse import Region
from storm_lazy.solving.problem import Problem, Quotient, Solved
from storm_lazy.solving.regrets import Gauge
from storm_lazy.solving.rows import TINY
from storm_lazy.solving.steering import Steering, Way, no_way, solve_aside
from storm_lazy.solving.system import is_narrow

#: The shares of the precision that a step is worth, in the order in which they are tried.
_STEP_WORTHS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-9)
#: A chain is solved to this share of the precision, but no finer than doubles allow.
_CHECK, _FINEST = 1e-4, 1e-14
#: A way may move a bound, within the precision, if any that does not is so much longer.
_GAIN = 1.1
_GREATEST_PRICE = 1e30
#: The chain of a way through so many nodes is quickly solved in fractions.
_FEW_NODES = 200
_BEST_EFFORT = Precision(1e-3)

#: Choices for which nature has picked a distribution, and the probability of each of their branches.
Picked = tuple[Indices, Array]


class Optimum(NamedTuple):
    """A value to keep. The nodes that count are those that the region's roots reach."""

    problem: Problem
    gauge: Gauge
    picked: Picked | None = None


class Brisk(NamedTuple):
    way: Way
    picked: Picked | None
    #: At each root, a bound that the way attains, if it lies beyond the optimum's own bound on that side.
    attained: Doubles | None = None

    def enclosed(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """These bounds at the roots, widened to hold what the way attains."""
        if self.attained is None:
            return lower, upper
        return np.minimum(lower, self.attained), np.maximum(upper, self.attained)


def briskly(solved: Solved, steering: Steering, onward: Way, is_reported: bool = True) -> Brisk:
    """An optimal way through the unknown nodes of a problem that was solved with its choices. Bounds that are
    reported must hold what it attains."""
    region, optimum = solved.problem.quotient.region, _optimum_of(solved)
    graph = region.graph
    choices = reached_by(graph, region.roots, _choices_of(region))
    safe = choices.copy()
    # What stays within a group is safe if it is free.
    safe[solved.collapsed.exits] = False
    if solved.problem.rewards is not None:
        inner = indices(safe)
        safe[inner[np.asarray(solved.problem.rewards(inner, False) != 0, bool)]] = False
    safe[solved.best_exits] = True
    return Ties([optimum], region.roots, choices, safe, steering, onward).quickest(may_widen=is_reported)


def best_effort(steering: Steering, choices: Mask, prizes: Doubles) -> Way:
    """Towards the greatest expected prize, which a node without one of the choices gives. Only nodes that can win
    any get a choice."""
    graph = steering.graph
    moving, ends = owners_of(graph, choices), no_way(np.zeros(graph.states))
    prizes = np.where(moving, 0, prizes)
    unknown = moving & can_reach(graph, prizes > 0, choices).states
    if not unknown.any():
        return ends
    choices = choices & graph.choices_of(unknown)
    sinks, sink_of = np.unique(prizes, return_inverse=True)
    region = Region(
        graph, indices(unknown), unknown, sink_of, representatives(components_among(graph, choices)), choices
    )
    problem = Problem(Quotient(region, steering.transitions, len(sinks)), sinks, True, _BEST_EFFORT, needs_choices=True)
    return briskly(solve_aside(problem), steering, ends, is_reported=False).way


def optimum_of(problem: Problem) -> Optimum:
    """Solved finely. Nodes of value 0 are allowed here, and take no numbers."""
    if not problem.precision.is_exact:
        problem = problem._replace(precision=Precision(max(problem.precision.relative * _CHECK, _FINEST)))
    region, sinks = problem.quotient.region, problem.sinks
    graph, choices = region.graph, _choices_of(region)
    positive = ~region.unknown & np.asarray(sinks > 0, bool)[np.where(region.unknown, 0, region.sink_of.astype(int))]
    if problem.rewards is not None:
        listed = indices(choices)
        positive |= owners_of(graph, listed[np.asarray(problem.rewards(listed, False) != 0, bool)])
    unknown = region.unknown & can_reach(graph, positive, choices).states
    region = region._replace(unknown=unknown, sink_of=np.where(region.unknown, len(sinks), region.sink_of))
    quotient = Quotient(region, problem.quotient.transitions, len(sinks) + 1)
    return _optimum_of(solve_aside(problem._replace(quotient=quotient, sinks=np.append(sinks, 0))))


def _choices_of(region: Region) -> Mask:
    choices = region.graph.choices_of(region.unknown)
    return choices if region.allowed is None else np.asarray(choices & region.allowed)


def _optimum_of(solved: Solved) -> Optimum:
    problem, solution = solved.problem, solved.solution
    states = np.minimum(solved.collapsed.state_of_node, len(solution.lower) - 1)
    graph, transitions = problem.quotient.region.graph, problem.quotient.transitions
    bounds = solution.lower[states], solution.upper[states]
    gauge = Gauge(graph, transitions, problem.rewards, problem.maximise, problem.nature_maximises, *bounds)
    picked = None if solution.distributions is None else (solved.best_exits, solution.distributions)
    return Optimum(problem, gauge, picked)


class Ties(NamedTuple):
    optima: Sequence[Optimum]
    #: The nodes at which all the values must be kept.
    roots: Indices
    #: Those that may be taken, and among them some with which every scheduler that arrives keeps the values.
    choices: Mask
    safe: Mask
    steering: Steering
    onward: Way
    #: What each choice is charged besides its step.
    prices: Doubles | float = 0.0

    def keeping(self) -> Mask:
        """The choices that are not proved to give anything away."""
        return np.asarray(self.choices & (self._regrets([each.gauge for each in self.optima]) == 0))

    def quickest(self, may_widen: bool = False) -> Brisk:
        """With `may_widen` there is one optimum, and the way may spend what its bounds leave of the precision."""
        if self.optima and self.optima[0].gauge.is_exact:
            return self._exactly()
        generous = None
        with suppress(UndecidedError):
            for way, taken in self._ways():
                if generous and way.steps[self.roots].sum() > _GAIN * generous.way.steps[self.roots].sum():
                    break
                if self.safe[taken].all():
                    return Brisk(way, self._first_picks)
                chains = [self._chain(optimum.problem, taken) for optimum in self.optima]
                is_kept = all(map(self._keeps, self.optima, chains))
                if is_kept and (not may_widen or self._is_within(taken, chains[0])):
                    return Brisk(way, chains[0].picked)
                widened = self._within_precision(way, chains[0]) if may_widen else None
                if is_kept and widened:
                    return widened
                generous = generous or widened
        return generous or Brisk(self.steering.quickest(self.safe, self.onward, self.prices), self._first_picks)

    @property
    def _first_picks(self) -> Picked | None:
        return self.optima[0].picked if self.optima else None

    def _exactly(self) -> Brisk:
        gauge = self.optima[0].gauge
        way = self.steering.quickest(self.keeping(), self.onward, self.prices)
        if gauge.transitions.intervals is None:
            return Brisk(way, None)
        chosen = way.choices[owners_of(gauge.graph, self.choices)]
        return Brisk(way, (chosen, gauge.weights(chosen, gauge.lower)))

    def _ways(self) -> Iterator[tuple[Way, Mask]]:
        """Ever stricter ones, each with the choices that it takes. The bounds at hand often do, so finer ones are
        found only for a second way."""
        precision = min((each.problem.precision.relative for each in self.optima), default=1.0)

        def charging(regrets: Doubles, worth: float) -> tuple[Way, Mask]:
            prices = np.minimum(regrets / (worth * precision), _GREATEST_PRICE)
            way = self.steering.quickest(self.choices, self.onward, prices + self.prices)
            return way, self._taken(way)

        way, last_taken = charging(self._regrets([each.gauge for each in self.optima]), _STEP_WORTHS[0])
        yield way, last_taken
        regrets = self._regrets([optimum_of(each.problem).gauge for each in self.optima])
        for worth in _STEP_WORTHS:
            way, taken = charging(regrets, worth)
            if not np.array_equal(taken, last_taken):
                yield way, taken
            last_taken = taken

    def _regrets(self, gauges: list[Gauge]) -> Doubles:
        """For each choice, the shares of its node's values that it gives away."""
        graph, risky = self.steering.graph, indices(self.choices & ~self.safe)
        shares = np.zeros(graph.choices)
        for gauge in gauges if len(risky) else ():
            with np.errstate(over="ignore", invalid="ignore"):
                regrets, sizes = gauge.regrets(risky), gauge.sizes[graph.owners[risky]]
                own = np.nan_to_num(regrets / np.maximum(sizes, TINY), nan=1)
            shares[risky] += np.where(regrets > 0, np.clip(own, TINY, _GREATEST_PRICE), 0)
        return shares

    def _taken(self, way: Way) -> Mask:
        """The way's choices that a run from the roots can come to."""
        chosen = np.zeros(len(self.choices), bool)
        chosen[way.choices[way.choices >= 0]] = True
        return reached_by(self.steering.graph, self.roots, chosen & self.choices)

    def _chain(self, problem: Problem, taken: Mask) -> Optimum:
        quotient = problem.quotient
        alone = np.arange(quotient.region.graph.states, dtype=np.int32)
        region = quotient.region._replace(roots=self.roots, groups=alone, allowed=taken)
        chain = Quotient(region, quotient.transitions, quotient.sink_count)
        return optimum_of(problem._replace(quotient=chain, has_end_components=False, needs_choices=True))

    def _keeps(self, optimum: Optimum, chain: Optimum) -> bool:
        """The chain's bounds are as narrow as the rounding of a model, so it is enough that they reach the others."""
        best, own, roots = optimum.gauge, chain.gauge, self.roots
        if best.maximise:
            return bool((own.upper[roots] >= best.lower[roots]).all())
        return bool((own.lower[roots] <= best.upper[roots]).all())

    def _is_within(self, taken: Mask, chain: Optimum) -> bool:
        """Whether these choices are proved to attain the one optimum's bound. For a tie that may take fractions."""
        (problem, best, _), roots, own = self.optima[0], self.roots, chain.gauge

        def attains(lower: Array, upper: Array) -> bool:
            return bool(
                (lower[roots] >= best.lower[roots] if best.maximise else upper[roots] <= best.upper[roots]).all()
            )

        if attains(own.lower, own.upper):
            return True
        if problem.rewards is not None or own.transitions.intervals or taken.sum() > _FEW_NODES:
            return False
        try:
            exact = self._chain(problem._replace(precision=FRACTIONS), taken).gauge
        except UndecidedError:
            return False
        return attains(exact.lower, exact.upper)

    def _within_precision(self, way: Way, chain: Optimum) -> Brisk | None:
        (problem, best, _), roots = self.optima[0], self.roots
        brisk = Brisk(way, chain.picked, (chain.gauge.lower if best.maximise else chain.gauge.upper)[roots])
        is_enough = is_narrow(*brisk.enclosed(best.lower[roots], best.upper[roots]), problem.precision.relative)
        return brisk if is_enough.all() else None
