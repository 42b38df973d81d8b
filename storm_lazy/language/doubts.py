"""A Program for a builder that computes in doubles, with the states marked in which those are not enough."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from storm_lazy.errors import Place
from storm_lazy.language.cancellation import RANGE_BITS, Cancellation, is_outside
from storm_lazy.language.large_integers import LargeIntegers
from storm_lazy.language.magnitudes import Magnitudes
from storm_lazy.language.printer import show
from storm_lazy.language.program import Destination, Doubt, Edge, Group, Program, RewardItem, RewardStructure, Variable
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, TRUE, all_of, make, total

_LARGE = "needs integers past 2^53, which are too large for doubles"
_CANCELS = "is so much smaller than its terms that doubles lose its digits"
_ESCAPES = "is too large or too small for doubles"
_MOVE_ESCAPES = "makes a probability too small, or a rate too large or too small, for doubles"
#: More reward items than these are a planner's table, whose entries hold in different states.
_MOST_OVERLAPPING = 64


def for_doubles(program: Program) -> Program:
    return _ProgramDoubts(program).program()


class Doubts:
    """About single expressions."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.magnitudes = Magnitudes(Spans(variables))
        self._integers = LargeIntegers(self.magnitudes)
        self._cancellation = Cancellation(variables, self.magnitudes)
        self._numbers: dict[tuple[Node, int | None], tuple[Node, list[tuple[Node, str]]]] = {}

    def of_integer(self, node: Node, weight: Node, place: Place) -> list[Doubt]:
        """About a condition, or the value that a variable gets. It counts where the weight is not 0."""
        if not node.args or (spoilt := self._integers.spoilt_integer(node)) is FALSE:
            return []
        counts = weight if weight.type == "bool" else make("!=", weight, 0)
        return [Doubt(all_of([counts, spoilt]), f"{_short(node)} {_LARGE}", place)]

    def number(self, node: Node, place: Place, bits: int | None = None) -> tuple[Node, list[Doubt]]:
        """A weight or reward without noise, and what remains in doubt. Its exponent must stay within `bits`."""
        if (node, bits) not in self._numbers:
            value, cancels, escapes = self._cancellation.settled(node)
            causes = [(self._integers.spoilt(node), _LARGE), (escapes, _ESCAPES), (cancels, _CANCELS)]
            if bits and not self.magnitudes.is_within(node, bits):
                causes.append((is_outside(value, bits), _MOVE_ESCAPES))
            self._numbers[node, bits] = value, [pair for pair in causes if pair[0] is not FALSE]
        value, causes = self._numbers[node, bits]
        return value, [Doubt(condition, f"{_short(node)} {cause}", place) for condition, cause in causes]


class _ProgramDoubts:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._doubts = Doubts(program.variables)
        self._magnitudes = self._doubts.magnitudes

    def program(self) -> Program:
        program = self._program
        guards = {edge.guard: edge.place for edge in program.edges()}
        doubts = [doubt for guard, place in guards.items() for doubt in self._doubts.of_integer(guard, TRUE, place)]
        groups = tuple([self._group(group) for group in program.groups])
        rewards = tuple([self._structure(structure) for structure in program.rewards])
        return replace(program, groups=groups, rewards=rewards, doubts=tuple(doubts))

    def _group(self, group: Group) -> Group:
        bits = self._bits_for_each(group)
        return {automaton: [self._edge(edge, bits) for edge in edges] for automaton, edges in group.items()}

    def _bits_for_each(self, group: Group) -> int | None:
        """A move's weight is a product, and rates are divided by their sum. So each automaton may use only a share of
        the range of doubles. None if the weights cannot leave it."""
        has_rates = any(self._program.has_rates(edge) for edges in group.values() for edge in edges)
        allowed = RANGE_BITS // 2 if has_rates else RANGE_BITS
        least = largest = 1.0
        for edges in group.values():
            weights = {each.weight for edge in edges for each in edge.destinations}
            least *= min([1, *[self._magnitudes.least(weight) for weight in weights]])
            largest *= max([1, *[self._magnitudes.largest(weight) for weight in weights if has_rates]])
        return None if least >= 2.0**-allowed and largest <= 2.0**allowed else max(allowed // len(group), 1)

    def _edge(self, edge: Edge, bits: int | None) -> Edge:
        if bits is None and all(map(self._is_plain, edge.destinations)):
            return edge
        doubts, destinations = list[Doubt](), []
        for destination in edge.destinations:
            weight, own = self._doubts.number(destination.weight, edge.place, bits)
            doubts += own
            if upper := destination.upper:
                upper, own = self._doubts.number(upper, edge.place)
                doubts += own
            for value in destination.assignments.values():
                doubts += self._doubts.of_integer(value, weight, edge.place)
            is_same = weight is destination.weight and upper is destination.upper
            destinations.append(destination if is_same else Destination(weight, destination.assignments, upper))
        if not doubts and tuple(destinations) == edge.destinations:
            return edge
        return edge._replace(destinations=tuple(destinations), doubts=tuple(doubts))

    def _is_plain(self, destination: Destination) -> bool:
        """The short way, for models with very many commands."""
        if destination.weight.args or destination.upper:
            return False
        return not [value for value in destination.assignments.values() if value.args]

    def _structure(self, structure: RewardStructure) -> RewardStructure:
        items, doubts = [], list[Doubt]()
        for item in self._merged(structure.items):
            value, own = self._doubts.number(item.value, item.place)
            items.append(item if value is item.value else item._replace(value=value))
            doubts += self._doubts.of_integer(item.guard, TRUE, item.place)
            doubts += [doubt._replace(condition=all_of([item.guard, doubt.condition])) for doubt in own]
        return RewardStructure(structure.name, tuple(items), tuple(doubts))

    def _merged(self, items: tuple[RewardItem, ...]) -> Iterator[RewardItem]:
        """Items that may cancel each other become one sum."""
        by_action: dict[str | None, list[RewardItem]] = {}
        for item in items:
            by_action.setdefault(item.action, []).append(item)
        for own in by_action.values():
            if 1 < len(own) <= _MOST_OVERLAPPING and self._may_cancel(own):
                yield own[0]._replace(guard=TRUE, value=total([make("?", x.guard, x.value, 0) for x in own]))
            else:
                yield from own

    def _may_cancel(self, items: list[RewardItem]) -> bool:
        spans = [self._magnitudes.spans.of(item.value) for item in items]
        has_both_signs = min(span.low for span in spans) < 0 < max(span.high for span in spans)
        return has_both_signs and not all(span.is_integer for span in spans)


def _short(node: Node) -> str:
    if node.op == "number" and node.value and len(show(node)) > 20:
        exponent = math.log10(abs(node.value.numerator)) - math.log10(node.value.denominator)
        return f"a number of about 1e{round(exponent)}"
    text = show(node)
    return text if len(text) <= 80 else text[:76] + " ..."
