"""Expressions that mean in doubles what they mean in fractions.

Even for exact numbers, Storm's builder computes guards and updates in doubles. So each comparison or rounding of
fractions becomes one of integers, or else a table of its values.
"""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from storm_lazy.errors import UnsupportedError
from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import evaluate
from storm_lazy.language.lowering import Lowering
from storm_lazy.language.printer import show
from storm_lazy.language.program import Variable
from storm_lazy.language.spans import Spans, domain
from storm_lazy.language.syntax import RELATIONS, Node
from storm_lazy.language.trees import FALSE, TRUE, make, number_node

_LARGEST_TABLE = 1 << 16
_DECIDING = RELATIONS | {"floor", "ceil", "round"}
_ONE = number_node(Fraction(1), None)


class Exactness:
    """Its results are lowered."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self._spans = Spans(variables)
        self._lower = Lowering(self._spans)
        self._done: dict[Node, Node] = {}

    def converted(self, node: Node) -> Node:
        """A Boolean or integer comes out right in doubles, and any other number in Storm's fractions."""
        if node.args and node not in self._done:
            self._done[node] = self._convert(node)
        return self._done.get(node, node)

    def _convert(self, node: Node) -> Node:
        op, is_plain = node.op, all(self._spans.of(arg).is_integer for arg in node.args)
        if op == "log" or (op == "pow" and not self._spans.of(node.args[1]).is_integer):
            return self._table(node)
        if op == "mod" and not is_plain:
            divisor = make("abs", node.args[1])
            return self.converted(
                make("-", node.args[0], make("*", divisor, make("floor", make("/", node.args[0], divisor))))
            )
        if op in _DECIDING and not is_plain:
            return self._on_integers(node) or self._table(node)
        return self._lower(node.with_args([self.converted(arg) for arg in node.args]))

    def _on_integers(self, node: Node) -> Node | None:
        """One division of small integers gives the right sign, and the right floor."""
        operand = make("-", *node.args) if node.op in RELATIONS else node.args[0]
        operand = make("+", operand, Fraction(1, 2)) if node.op == "round" else operand
        parts = self._ratio(operand) if node.size < 1000 else None
        if parts is None:
            return None
        quotient = make("/", *parts)
        if node.op in RELATIONS:
            return self._lower(make(node.op, quotient, 0))
        return self._lower(make("ceil" if node.op == "ceil" else "floor", quotient))

    def _ratio(self, node: Node) -> tuple[Node, Node] | None:
        """A numerator and a denominator, both small integers, as every step on the way to them is."""
        if node.op == "number":
            parts = [number_node(Fraction(each), None) for each in node.value.as_integer_ratio()]
        elif node.op in ("+", "-", "*", "/", "?", "neg"):
            left, right = self._ratio(node.args[-2 if node.args[1:] else 0]), self._ratio(node.args[-1])
            if left is None or right is None:
                return None
            (a, b), (c, d) = left, right
            if node.op == "?":
                parts = [make("?", self.converted(node.args[0]), *pair) for pair in ((a, c), (b, d))]
            elif node.op in ("+", "-"):
                parts = [make(node.op, _times(a, d), _times(c, b)), _times(b, d)]
            elif node.op == "neg":
                parts = [make("-", 0, a), b]
            else:
                parts = [_times(a, c), _times(b, d)] if node.op == "*" else [_times(a, d), _times(b, c)]
            if node.op == "/" and self._spans.of(c).holds(0) and self._spans.of(a).holds(0):
                return None
        elif self._spans.of(node).is_integer:
            parts = [self.converted(node), _ONE]
        else:
            return None
        is_small = all(self._spans.of(part).is_integer and part.size < 10_000 for part in parts)
        return (parts[0], parts[1]) if is_small else None

    def _table(self, node: Node) -> Node:
        if any(part.op == "parameter" for part in node.walk()):
            message = f"{show(node)[:80]} is no rational function of the parameters"
            raise UnsupportedError(f"{message}; give them values with --constants", node.place)
        if (columns := domain(node, self._variables, _LARGEST_TABLE)) is None:
            message = f"{show(node)[:80]} has too many cases to be built with fractions; write it with small integers"
            raise UnsupportedError(message, node.place)
        values = evaluate(node, lambda leaf: columns[leaf.value], exact=True)
        if values.dtype != bool and any(isinstance(value, float) and np.isfinite(value) for value in values):
            raise UnsupportedError(f"{show(node)[:80]} is no fraction, so the model has no exact form", node.place)
        sizes = [self._variables[name].high - self._variables[name].low + 1 for name in columns]
        return self._tree(np.broadcast_to(values, int(np.prod(sizes))).reshape(sizes or 1), list(columns), 0)

    def _tree(self, values: Array, names: list[str], skipped: int) -> Node:
        """`skipped` values of the first variable lie before those in the table."""
        first = values.flat[0]
        if values.size == 1 or (values == first).all():
            if values.dtype == bool:
                return TRUE if first else FALSE
            # Where there is no value, a fault keeps it from being used.
            return number_node(Fraction(0) if isinstance(first, float) else Fraction(first), None)
        if len(values) == 1:
            return self._tree(values[0], names[1:], 0)
        variable, half = self._variables[names[0]], len(values) // 2
        leaf = Node("variable", value=names[0], type="bool" if variable.is_boolean else "number")
        is_above = leaf if variable.is_boolean else make(">=", leaf, variable.low + skipped + half)
        above, below = self._tree(values[half:], names, skipped + half), self._tree(values[:half], names, skipped)
        return make("?", is_above, above, below)


def _times(left: Node, right: Node) -> Node:
    return right if left.op == "number" and left.value == 1 else left if right is _ONE else make("*", left, right)
