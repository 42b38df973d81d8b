"""Expressions over the few operations that every builder computes alike.

They are `!`, `&`, `|`, `?`, the relations on numbers, `+`, `-`, `*`, `/`, `pow`, `floor`, `ln`, `min` and `max` of
two, and `mod` of a positive integer by another.
"""

from fractions import Fraction

from storm_lazy.language.expressions import LOGARITHM_ROUNDING
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import COUNTING, Node
from storm_lazy.language.trees import all_of, any_of, make, rewritten, total

_COUNTS = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}


class Lowering:
    def __init__(self, spans: Spans) -> None:
        self._spans = spans
        self._done: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        return rewritten(node, self._lower, self._done) if node.args else node

    def _lower(self, node: Node) -> Node:
        op, args = node.op, node.args
        if op == "=>":
            return any_of([make("!", args[0]), args[1]])
        if op in ("<=>", "xor") or (op in ("=", "!=") and args[0].type == "bool"):
            return make("=" if op in ("<=>", "=") else "!=", *map(_as_number, args))
        if op in COUNTING:
            return make(_COUNTS[op], total([_as_number(arg) for arg in args]), 1)
        if op in ("min", "max") and len(args) != 2:
            result = args[0]
            for arg in args[1:]:
                result = make(op, result, arg)
            return result
        if op == "neg":
            return make("*", -1, args[0])
        if op == "abs":
            return self._absolute(args[0])
        if op == "ceil":
            return make("-", 0, make("floor", make("-", 0, args[0])))
        if op == "round":
            return make("floor", make("+", args[0], Fraction(1, 2)))
        if op == "mod":
            return self._modulo(args[0], self._absolute(args[1]))
        if op == "log":
            return self._logarithm(*args)
        return node

    def _absolute(self, node: Node) -> Node:
        return node if self._spans.of(node).low >= 0 else make("max", node, make("-", 0, node))

    def _modulo(self, dividend: Node, divisor: Node) -> Node:
        left, right = self._spans.of(dividend), self._spans.of(divisor)
        if left.is_integer and right.is_integer and left.low >= 0 and right.low > 0:
            return make("mod", dividend, divisor)
        return make("-", dividend, make("*", divisor, make("floor", make("/", dividend, divisor))))

    def _logarithm(self, operand: Node, base: Node) -> Node:
        def natural(node: Node) -> Node:
            logarithm = Node("ln", [node], type="number")
            logarithm.constant = False  # so that it is never folded
            return logarithm

        quotient = make("/", natural(operand), natural(base))
        nearest = make("floor", make("+", quotient, Fraction(1, 2)))
        margin = make("*", self._absolute(nearest), LOGARITHM_ROUNDING)
        is_whole = all_of([make("<", make("-", *pair), margin) for pair in ((quotient, nearest), (nearest, quotient))])
        return make("?", is_whole, nearest, quotient)


def _as_number(truth: Node) -> Node:
    return make("?", truth, 1, 0)
