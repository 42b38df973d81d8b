"""Expressions over BDDs. A number is a partition: for each of its values, the states where it has that value."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from storm_lazy.errors import Place, UnsupportedError
from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import apply, literal
from storm_lazy.language.large_integers import LargeIntegers
from storm_lazy.language.magnitudes import Magnitudes
from storm_lazy.language.printer import show
from storm_lazy.language.program import Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import RELATIONS, Node
from storm_lazy.language.trees import FALSE
from storm_lazy.support.limits import MAX_COMBINATIONS
from storm_lazy.symbolic.bdd import Bdd, Register, Space

Partition: TypeAlias = dict[Any, Bdd]

_WIDE = 1 << 10


def refusal(what: str, place: Place | None) -> UnsupportedError:
    return UnsupportedError(f"the dd engine cannot encode {what}; use --engine sparse", place)


class Encoded(NamedTuple):
    """A variable; its registers hold the distance from `low`."""

    now: Register
    next: Register
    low: int
    high: int
    is_boolean: bool


class Evaluator:
    """Numbers are doubles, or fractions if `exact`. Conditions and roundings are left to `deciding`, if given."""

    def __init__(
        self,
        space: Space,
        variables: Mapping[str, Encoded],
        program: Program,
        exact: bool,
        deciding: "Evaluator | None" = None,
    ) -> None:
        self._space = space
        self._variables = variables
        self._program = program
        self._deciding = deciding
        self._seen: dict[Node, int] = {}
        #: The labels that are sets of states and no expressions: `init` and `deadlock`.
        self.given: dict[str, Bdd] = {}
        self._exact = exact
        #: Models repeat subexpressions, so each distinct one gets a number and is evaluated once.
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._partitions: list[Partition] = []

    def states(self, node: Node) -> Bdd:
        return self.partition(node).get(True, self._space.false)

    def partition(self, node: Node) -> Partition:
        return self._partitions[self._number(node)]

    def _number(self, node: Node) -> int:
        if node not in self._seen:
            self._seen[node] = self._find_number(node)
        return self._seen[node]

    def _find_number(self, node: Node) -> int:
        if node.op == "label" and node.value not in self.given:
            return self._number(self._program.labels[node.value])
        if self._deciding and (node.type == "bool" or node.op in ("floor", "ceil", "round", "mod")):
            decided = self._deciding.partition(node).items()
            is_number = node.type != "bool"
            self._partitions.append({Fraction(x) if is_number and math.isfinite(x) else x: y for x, y in decided})
            return len(self._partitions) - 1
        if (states := self._compared_with_integer(node)) is not None:
            self._partitions.append(self._boolean(states))
            return len(self._partitions) - 1
        args = [self._number(arg) for arg in node.args]
        key = (node.op, node.value, *args)
        if key not in self._numbers:
            self._partitions.append(self._evaluate(node, [self._partitions[arg] for arg in args]))
            self._numbers[key] = len(self._partitions) - 1
        return self._numbers[key]

    def _compared_with_integer(self, node: Node) -> Bdd | None:
        """`x<=5` needs no list of the values of a wide variable."""
        if node.op not in RELATIONS or node.args[0].op != "variable" or node.args[1].op != "number":
            return None
        (now, _, low, high, _), number = self._variables[node.args[0].value], node.args[1].value
        if high - low < _WIDE or not isinstance(number, int):
            return None
        below, up_to, anywhere = (
            now.at_most(min(end, high) - low) if end >= low else self._space.false for end in (number - 1, number, high)
        )
        sets = {"<": below, "<=": up_to, "=": up_to & ~below, ">": ~up_to, ">=": ~below, "!=": below | ~up_to}
        return sets[node.op] & anywhere

    def _evaluate(self, node: Node, args: list[Partition]) -> Partition:
        space = self._space
        if node.op in ("number", "bool"):
            return {literal(node, self._exact).tolist()[0]: space.true}
        if node.op in ("&", "|"):
            join = space.all_of if node.op == "&" else space.any_of
            return self._boolean(join([arg.get(True, space.false) for arg in args]))
        if node.op == "label":
            return self._boolean(self.given[node.value])
        if not args:
            now, _, low, high, is_boolean = self._variables[node.value]
            self._check_size(node, high - low + 1)
            kind = bool if is_boolean else Fraction if self._exact else float
            return {kind(value): now.holds(value - low) for value in range(low, high + 1)}
        if node.op == "?":
            chosen = [
                (value, where & states) for holds, where in args[0].items() for value, states in args[2 - holds].items()
            ]
            return self._merged(chosen)
        if node.op in ("min", "max"):
            return reduce(lambda left, right: self._combine(node, [left, right]), args)
        return self._combine(node, args)

    def _boolean(self, states: Bdd) -> Partition:
        return self._merged([(True, states), (False, ~states)])

    def _combine(self, node: Node, args: list[Partition]) -> Partition:
        self._check_size(node, math.prod(map(len, args)))
        rows, sets = [], []
        for items in product(*[arg.items() for arg in args]):
            states = self._space.all_of([states for _, states in items])
            if states != self._space.false:
                rows.append([value for value, _ in items])
                sets.append(states)
        if not rows:
            return {}
        values = apply(
            node,
            [self._column(column) for column in zip(*rows, strict=True)],
        ).tolist()
        return self._merged(list(zip(values, sets, strict=True)))

    def _column(self, values: tuple[Any, ...]) -> Array:
        return np.array(values, object if self._exact and not isinstance(values[0], bool) else None)

    def _merged(self, parts: list[tuple[Any, Bdd]]) -> Partition:
        partition: Partition = {}
        for value, states in parts:
            if states != self._space.false:
                value = value if value == value else math.nan
                partition[value] = partition[value] | states if value in partition else states
        return partition

    def _check_size(self, node: Node, combinations: int) -> None:
        if combinations > MAX_COMBINATIONS:
            raise refusal(f"{show(node)[:80]}, which ranges over {combinations:,} values", node.place)


class CarefulEvaluator(Evaluator):
    """It computes in doubles, but in fractions a comparison that large integers may spoil."""

    def __init__(self, space: Space, variables: Mapping[str, Encoded], program: Program) -> None:
        super().__init__(space, variables, program, exact=False)
        self._fractions = Evaluator(space, variables, program, exact=True)
        self._integers = LargeIntegers(Magnitudes(Spans(program.variables)))

    def _find_number(self, node: Node) -> int:
        if node.op not in RELATIONS or not node.pure or self._integers.spoilt(node) is FALSE:
            return super()._find_number(node)
        self._partitions.append(self._fractions.partition(node))
        return len(self._partitions) - 1
