"""The faults that a model can have in a state, each as a condition on its variables.

Every builder looks for the same conditions, and has the first state that meets one explained here. A condition
that the variables' ranges rule out is left out, so most models pay nothing for them.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from storm_lazy.errors import InputError, ModelError, Place, UnsupportedError
from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import evaluate, in_doubles, to_double
from storm_lazy.language.printer import show
from storm_lazy.language.program import SUM_TOLERANCE, Destination, Doubt, Edge, Group, Program, RewardItem
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, TRUE, all_of, any_of, folded, make, number_node, rewritten, total

BY_ZERO = "mod is taken by 0"
MAY_VANISH = (
    "has the lower end 0, so the transition may vanish, which is not supported;"
    " a positive end, however small, can change a value from 0 to 1"
)
#: In doubles, two expressions for the one end of a point interval may differ by this factor.
_SAME_END = 1 + Fraction(1, 10**12)
_TOLERANCE = Fraction(repr(SUM_TOLERANCE))
_LARGEST = Fraction(10) ** sys.float_info.max_10_exp


class DoublesError(UnsupportedError):
    """Doubles are not enough for this model. Fractions may be."""


class Fault(NamedTuple):
    condition: Node
    place: Place | None
    #: The message is `before`, the value of `culprit` if there is one, and `after`.
    before: str
    culprit: Node | None = None
    after: str = ""
    #: A doubt is a fault of doubles, and not of the model.
    error: type[InputError] = ModelError


def as_fault(doubt: Doubt) -> Fault:
    return Fault(doubt.condition, doubt.place, doubt.cause, error=DoublesError)


class Faults:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._spans = Spans(program.variables, follows_branches=True)
        self._undefined: dict[Node, Node] = {}
        self._fine_weights: set[tuple[object, ...]] = set()

    def of_edge(self, edge: Edge) -> list[Fault]:
        """These count only where the edge takes part in a move."""
        if not edge.doubts and not edge.flaws and self._is_plainly_fine(edge):
            return []
        spans = self._spans.given(edge.guard)
        found = [fault for fault in self._of_weights(edge, spans) if not _is_false(fault.condition)]
        if not found and all(each.weight.constant and each.upper_end.constant for each in edge.destinations):
            self._fine_weights.add(self._weights_key(edge))
        # What follows from an index out of range is no fault of its own, so the flaws come first.
        found = [Fault(condition, place, cause) for condition, cause, place in edge.flaws] + found
        found += [fault for each in edge.destinations for fault in self._of_assignments(edge, each, spans)]
        found += map(as_fault, edge.doubts)
        return [fault for fault in found if not _is_false(fault.condition)]

    def _weights_key(self, edge: Edge) -> tuple[object, ...]:
        return self._program.has_rates(edge), edge.shares, *[(each.weight, each.upper) for each in edge.destinations]

    def _is_plainly_fine(self, edge: Edge) -> bool:
        """The short way, for models with very many commands."""
        variables = self._program.variables
        if self._weights_key(edge) not in self._fine_weights:
            return False
        for destination in edge.destinations:
            for name, value in destination.assignments.items():
                if not isinstance(value.value, int) or not variables[name].low <= value.value <= variables[name].high:
                    return False
        return True

    def _of_weights(self, edge: Edge, spans: Spans) -> Iterator[Fault]:
        weights = [each.weight for each in edge.destinations]
        known = [weight for weight in weights if not self._program.has_parameter(weight)]
        what = "a rate" if self._program.has_rates(edge) else "a probability"
        for weight in [*known, *(each.upper for each in edge.destinations if each.upper)]:
            yield self._division(weight, edge.place)
            if not (spans.of(weight).low >= 0 and spans.of(weight).is_finite):
                is_finite = make("<", weight, _LARGEST) if _may_be_infinite(weight, spans) else TRUE
                is_fine = all_of([make(">=", weight, 0), is_finite])
                yield Fault(make("!", is_fine), edge.place, f"{what} is ", weight)
        if edge.has_intervals:
            yield from _of_intervals(edge, spans)
        elif not self._program.has_rates(edge):
            yield _of_sum(total(weights), self._program.parameters, spans, edge.place)
        elif edge.shares:
            yield _of_sum(edge.shares, self._program.parameters, spans, edge.place)

    def _is_taken(self, destination: Destination) -> Node:
        return TRUE if self._program.has_parameter(destination.weight) else make(">", destination.weight, 0)

    def _of_assignments(self, edge: Edge, destination: Destination, spans: Spans) -> Iterator[Fault]:
        for name, value in destination.assignments.items():
            variable, span = self._program.variables[name], spans.of(value)
            wrong = [self._division(value, edge.place)]
            ends = [make(">=", value, variable.low)] if span.low < variable.low else []
            ends += [make("<=", value, variable.high)] if span.high > variable.high else []
            if ends or not span.whole:
                update = f"the update {name}'={show(value)[:80]} leads to "
                outside = f", outside the range {variable.low} to {variable.high}"
                wrong.append(
                    Fault(make("!", all_of(ends)), edge.place, f"{update}an out-of-bounds value, ", value, outside)
                )
            if not span.whole:
                is_broken = make("!=", value, make("floor", value))
                wrong.append(Fault(is_broken, edge.place, update, value, ", which is no integer; / never rounds"))
            for fault in wrong:
                if not _is_false(fault.condition):
                    yield fault._replace(condition=all_of([self._is_taken(destination), fault.condition]))

    def of_states(self) -> list[Fault]:
        """Those that belong to no single move."""
        program = self._program
        guards = {edge.guard: edge.place for edge in program.edges()}
        found = [self._division(node, place) for node, place in guards.items()]
        found += [self._division(label, label.place) for label in program.labels.values()]
        found += map(as_fault, program.doubts)
        found += [Fault(condition, place, cause) for condition, cause, place in program.flaws]
        found += [fault for group in program.groups if len(group) > 1 for fault in self._clashes(group)]
        return [fault for fault in found if not _is_false(fault.condition)]

    def _clashes(self, group: Group) -> Iterator[Fault]:
        writers: dict[str, dict[int, list[tuple[Edge, Destination]]]] = {}
        for automaton, edges in group.items():
            for edge in edges:
                for destination in edge.destinations:
                    for name in destination.assignments:
                        writers.setdefault(name, {}).setdefault(automaton, []).append((edge, destination))
        for name, by_automaton in writers.items():
            for pair in combinations(by_automaton.values(), 2):
                writing = [any_of([all_of([edge.guard, self._is_taken(to)]) for edge, to in each]) for each in pair]
                condition = all_of([*writing, _others_are_ready(group, None)])
                yield Fault(condition, pair[1][0][0].place, f"two synchronised updates assign {name}")

    def _division(self, node: Node, place: Place | None) -> Fault:
        return Fault(undefined(node, lambda divisor: self._spans.of(divisor).holds(0), self._undefined), place, BY_ZERO)

    def everywhere(self) -> Iterator[Fault]:
        """All faults, each with its whole condition."""
        yield from self.of_states()
        for group in self._program.groups:
            for automaton, edges in group.items():
                ready = _others_are_ready(group, automaton)
                for edge in edges:
                    for fault in self.of_edge(edge):
                        waits = self._time_passes if edge.markovian else TRUE
                        yield fault._replace(condition=all_of([edge.guard, fault.condition, ready, waits]))

    @cached_property
    def _time_passes(self) -> Node:
        at_once = [
            {index: [edge for edge in edges if not edge.markovian] for index, edges in group.items()}
            for group in self._program.groups
        ]
        return make("!", any_of([_others_are_ready(group, None) for group in at_once]))

    def of_reward(self, item: RewardItem) -> Fault:
        """It counts only if the reward is asked for."""
        is_fine = TRUE
        if not self._program.has_parameter(item.value) and _may_be_infinite(item.value, self._spans.given(item.guard)):
            is_fine = make("<", make("abs", item.value), _LARGEST)
        return Fault(all_of([item.guard, make("!", is_fine)]), item.place, "a reward is ", item.value)

    def explain(self, valuation: Mapping[str, int | bool], exact: bool) -> InputError:
        """For a state that meets the condition of some fault."""

        def value(node: Node) -> float:
            return to_double((evaluate(node, column, exact) if exact else in_doubles(node, column)).tolist()[0])

        def column(leaf: Node) -> Array:
            return np.array([valuation[leaf.value]])

        state = ", ".join(f"{name}={str(each).lower()}" for name, each in valuation.items())
        rewards = (self.of_reward(item) for structure in self._program.rewards for item in structure.items)
        for condition, place, before, culprit, after, error in doubts_first([*self.everywhere(), *rewards]):
            if value(condition):
                number = f"{value(culprit):.10g}" if culprit else ""
                return error(f"in state {state}, {before}{number}{after}", place or self._program.place)
        return ModelError(f"in state {state}, a value lies too close to the end of its range", self._program.place)


def doubts_first(faults: list[Fault]) -> list[Fault]:
    """Where doubles are not enough, they may show a fault that is none."""
    return sorted(faults, key=lambda fault: fault.error is not DoublesError)


def _may_be_infinite(node: Node, spans: Spans) -> bool:
    """Or no number. Mere overflow is a doubt."""
    return not spans.of(node).is_finite and any(
        part.op in ("log", "mod")
        or (part.op == "/" and spans.of(part.args[1]).holds(0))
        or (part.op == "pow" and spans.of(part.args[0]).low <= 0)
        for part in node.walk()
    )


def _of_sum(summed: Node, parameters: Sequence[str], spans: Spans, place: Place) -> Fault:
    """With parameters, it is a fault if it is the same for all their values and not 1."""
    is_fixed = TRUE
    if parameters:
        summed, is_fixed = sampled(summed, parameters)
    is_off = FALSE
    if not 1 - SUM_TOLERANCE < spans.of(summed).low <= spans.of(summed).high < 1 + SUM_TOLERANCE:
        is_off = any_of([make("<", summed, 1 - _TOLERANCE), make(">", summed, 1 + _TOLERANCE)])
    return Fault(all_of([is_off, is_fixed]), place, "the probabilities sum to ", summed, ", not 1")


def sampled(node: Node, parameters: Sequence[str]) -> tuple[Node, Node]:
    """The value for some values of the parameters, and where it is the same for quite other ones."""

    def at(seed: int) -> Node:
        values = {name: Fraction(pow(seed, index + 7, 1009), 1009) for index, name in enumerate(parameters)}
        return rewritten(
            node, lambda part: number_node(values[part.value], None) if part.op == "parameter" else folded(part)
        )

    if not any(part.op == "parameter" for part in node.walk()):
        return node, TRUE
    first, second = at(11), at(17)
    return first, make("<", make("abs", make("-", first, second)), Fraction(1, 10**12))


def _of_intervals(edge: Edge, spans: Spans) -> Iterator[Fault]:
    for lower, _, upper in edge.destinations:
        if upper is None:
            continue
        interval = f"the interval [{show(lower)[:80]}, {show(upper)[:80]}]"
        if not spans.of(lower).high <= spans.of(upper).low:
            is_empty = make(">", lower, make("*", upper, _SAME_END))
            yield Fault(is_empty, edge.place, f"{interval} is empty: its lower end is above its upper end")
        if not spans.of(lower).low > 0:
            yield Fault(all_of([make("=", lower, 0), make(">", upper, 0)]), edge.place, f"{interval} {MAY_VANISH}")
    least, most = total([to.weight for to in edge.destinations]), total([to.upper_end for to in edge.destinations])
    none = "the intervals hold no distribution: their"
    if not spans.of(least).high < 1 + SUM_TOLERANCE:
        yield Fault(make(">", least, 1 + _TOLERANCE), edge.place, f"{none} lower ends sum to ", least)
    if not spans.of(most).low > 1 - SUM_TOLERANCE:
        yield Fault(make("<", most, 1 - _TOLERANCE), edge.place, f"{none} upper ends sum to ", most)


def undefined(node: Node, may_be_zero: Callable[[Node], bool], known: dict[Node, Node]) -> Node:
    """Where the expression has no value. As in PRISM, a quotient always has one, which may be infinite."""
    if not node.args:
        return FALSE
    if node not in known:
        parts = [undefined(arg, may_be_zero, known) for arg in node.args]
        if node.op in ("mod", "rem") and may_be_zero(node.args[1]):
            parts.append(make("=", node.args[1], 0))
        known[node] = where_reached(node, parts)
    return known[node]


def _is_false(node: Node) -> bool:
    return node.op == "bool" and not node.value


def _others_are_ready(group: Group, automaton: int | None) -> Node:
    return all_of([any_of([edge.guard for edge in edges]) for index, edges in group.items() if index != automaton])


def where_reached(node: Node, parts: list[Node]) -> Node:
    """Where one of the conditions holds, each of which is for an operand. An operand counts only if it is reached."""
    if all(map(_is_false, parts)):
        return FALSE
    if node.op == "?":
        return any_of([parts[0], make("?", node.args[0], *parts[1:])])
    if node.op not in ("&", "|", "=>"):
        return any_of(parts)
    goes_on = [make("!", arg) if node.op == "|" else arg for arg in node.args]
    return any_of([all_of([*goes_on[:index], part]) for index, part in enumerate(parts) if not _is_false(part)])
