"""What can be told of an expression's values from the ranges of its variables."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import to_double
from storm_lazy.language.program import Variable
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import conjuncts

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "!=", "!=": "="}
#: Doubles hold the integers up to twice this, and their quotients round to the right side of every integer.
_SMALL = 2.0**52


class Span(NamedTuple):
    """It holds the value in doubles. Unless both ends are finite, the value may be no number at all."""

    low: float
    high: float
    whole: bool

    @property
    def is_finite(self) -> bool:
        return -math.inf < self.low <= self.high < math.inf

    @property
    def is_integer(self) -> bool:
        """Whether doubles, fractions and machine integers all compute it alike."""
        return self.whole and self.low >= -_SMALL and self.high <= _SMALL

    def holds(self, number: float) -> bool:
        return self.low <= number <= self.high


_ANY, _TRUTH = Span(-math.inf, math.inf, False), Span(0, 1, True)


class Spans:
    """`ranges` narrows some variables. With `follows_branches`, so does the condition of each `?:`."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        follows_branches: bool = False,
        ranges: Mapping[str, Span] | None = None,
    ) -> None:
        self._variables = variables
        self._follows_branches = follows_branches
        self._ranges = ranges or {}
        self._known: dict[Node, Span] = {}

    def of(self, node: Node) -> Span:
        span = self._known.get(node)
        if span is None:
            span = self._find(node)
            span = self._known[node] = span if span.is_finite else _ANY
        return span

    def given(self, condition: Node, holds: bool = True) -> "Spans":
        """For the states in which the condition has that truth value."""
        ranges = dict(self._ranges)
        for part in conjuncts(condition) if holds else [condition]:
            part, truth = (part.args[0], not holds) if part.op == "!" else (part, holds)
            if part.op in _MIRRORED and part.args[0].type == "number":
                op = part.op if truth else _NEGATED[part.op]
                for (own, other), relation in ((part.args, op), (part.args[::-1], _MIRRORED[op])):
                    if own.op == "variable" and self._is_faithful(other):
                        ranges[own.value] = _narrowed(ranges.get(own.value) or self.of(own), relation, self.of(other))
        return Spans(self._variables, self._follows_branches, ranges)

    def _is_faithful(self, node: Node) -> bool:
        """Whether no part is so large that doubles lose its last digits, so that the span holds the true value too."""
        return all(max(-span.low, span.high) <= _SMALL for span in map(self.of, node.walk()))

    def _find(self, node: Node) -> Span:
        op = node.op
        if node.type == "bool":
            return _TRUTH
        if op == "number":
            return Span(number := to_double(node.value), number, node.value.denominator == 1)
        if op == "variable":
            variable = self._variables[node.value]
            return self._ranges.get(node.value) or Span(variable.low, variable.high, True)
        if op == "?":
            condition, *branches = node.args
            sides = [self.given(condition, each) if self._follows_branches else self for each in (True, False)]
            then, otherwise = sides[0].of(branches[0]), sides[1].of(branches[1])
            return Span(min(then.low, otherwise.low), max(then.high, otherwise.high), then.whole and otherwise.whole)
        args = [self.of(arg) for arg in node.args]
        return _applied(op, args) if args and all(arg.is_finite for arg in args) else _ANY


def _narrowed(own: Span, relation: str, other: Span) -> Span:
    low, high = own.low, own.high
    if relation in ("<", "<=", "="):
        high = min(high, math.ceil(other.high) - 1 if relation == "<" else math.floor(other.high))
    if relation in (">", ">=", "="):
        low = max(low, math.floor(other.low) + 1 if relation == ">" else math.ceil(other.low))
    if relation == "!=" and other.low == other.high:
        low, high = low + (low == other.low), high - (high == other.low)
    return Span(low, high, True) if low <= high else own


def _applied(op: str, args: list[Span]) -> Span:
    """Rounding is monotone, so the ends computed in doubles bound the values computed in doubles."""
    left, right, whole = args[0], args[-1], all(arg.is_integer for arg in args)
    if op in ("+", "-"):
        low, high = (right.low, right.high) if op == "+" else (-right.high, -right.low)
        return Span(left.low + low, left.high + high, whole)
    if op == "*" or (op == "/" and not right.holds(0)):
        corners = [float(a) * b if op == "*" else a / b for a in left[:2] for b in right[:2]]
        return Span(min(corners), max(corners), whole and op == "*")
    if op == "neg":
        return Span(-left.high, -left.low, whole)
    if op == "abs":
        return Span(max(left.low, -left.high, 0), max(-left.low, left.high), whole)
    if op in ("min", "max"):
        pick = min if op == "min" else max
        return Span(pick(arg.low for arg in args), pick(arg.high for arg in args), whole)
    if op in ("floor", "ceil", "round"):
        low = math.ceil(left.low) if op == "ceil" else math.floor(left.low)
        return Span(float(low), float(math.floor(left.high) if op == "floor" else math.ceil(left.high)), True)
    if op == "mod" and whole and not right.holds(0):
        return Span(0, max(-right.low, right.high) - 1, True)
    if op == "pow" and whole and right.low >= 0 and right.high * math.log2(base := max(-left.low, left.high, 1)) < 52:
        return Span(0 if left.low >= 0 else -(base**right.high), base**right.high, True)
    if op == "pow" and (left.low > 0 or (left.low == 0 and right.low >= 0)):
        with np.errstate(all="ignore"):
            powers = np.power.outer(np.array(left[:2], float), right[:2])
        # Libraries differ in the last place of a power.
        return Span(float(powers.min()) * (1 - 1e-15), float(powers.max()) * (1 + 1e-15), False)
    return _ANY


def domain(node: Node, variables: Mapping[str, Variable], most: int) -> dict[str, Array] | None:
    """A column for each variable of the expression, with every valuation once; None if those are more than `most`.

    The last variable changes quickest.
    """
    named = {part.value: variables[part.value] for part in node.walk() if part.op == "variable"}
    if math.prod(each.high - each.low + 1 for each in named.values()) > most:
        return None
    axes = [np.arange(each.low, each.high + 1).astype(bool if each.is_boolean else int) for each in named.values()]
    return {name: grid.ravel() for name, grid in zip(named, np.meshgrid(*axes, indexing="ij"), strict=True)}
