"""Integers past 2^53, whose last digits doubles lose.

That does no harm to `x*y > 5` or `min(pow(2,n), 100)`. It does to a remainder, to a difference or comparison of
nearly equal numbers, and to rounding.
"""

from fractions import Fraction

from storm_lazy.language.expressions import EXACT_INTEGERS
from storm_lazy.language.faults import where_reached
from storm_lazy.language.magnitudes import Magnitudes
from storm_lazy.language.syntax import RELATIONS, Node
from storm_lazy.language.trees import FALSE, all_of, any_of, make

#: A difference that is this much smaller than its operands has lost too many digits to be used as a number,
_CANCELLED = Fraction(1, 2**10)
#: and one this much smaller may have the wrong sign.
_NEAR = Fraction(1, 2**30)


class LargeIntegers:
    def __init__(self, magnitudes: Magnitudes) -> None:
        self._magnitudes = magnitudes
        self._rounded: dict[Node, Node] = {}
        self._spoilt: dict[Node, Node] = {}

    def spoilt(self, node: Node) -> Node:
        """Where lost digits may make the value wrong, by more than rounding."""
        if _is_plain(node):
            return FALSE
        if node not in self._spoilt:
            inner = where_reached(node, [self.spoilt(arg) for arg in node.args])
            own = self._own_loss(node)
            self._spoilt[node] = inner if own is FALSE else any_of([inner, own])
        return self._spoilt[node]

    def spoilt_integer(self, node: Node) -> Node:
        """For a value that a variable gets. One that is still large is out of its range in any case."""
        if node.type == "bool" or (rounded := self._is_rounded(node)) is FALSE:
            return self.spoilt(node)
        return any_of([self.spoilt(node), all_of([rounded, make("!", _is_large(node))])])

    def _own_loss(self, node: Node) -> Node:
        op, first = node.op, node.args[0]
        if first.type == "bool" or (rounded := any_of([self._is_rounded(arg) for arg in node.args])) is FALSE:
            return FALSE
        if op in RELATIONS:
            return all_of([rounded, _is_far_below(make("-", *node.args), first, _NEAR)])
        if op in ("+", "-"):
            return all_of([rounded, _is_far_below(node, first, _CANCELLED)])
        if op in ("floor", "ceil", "round"):
            twice = make("*", 2, first)
            return all_of([rounded, _is_far_below(make("-", twice, make("round", twice)), twice, _NEAR)])
        return rounded if op == "mod" else FALSE

    def _is_rounded(self, node: Node) -> Node:
        """Where the value comes from a large integer."""
        if node.op == "variable" or node.type == "bool":
            return FALSE
        if node not in self._rounded:
            self._rounded[node] = self._find_rounded(node)
        return self._rounded[node]

    def _find_rounded(self, node: Node) -> Node:
        parts = [self._is_rounded(arg) for arg in node.args]
        if node.op == "?":
            return FALSE if parts[1] is parts[2] is FALSE else make("?", node.args[0], *parts[1:])
        if node.op in ("min", "max"):
            pairs = zip(parts, node.args, strict=True)
            return any_of([all_of([part, make("=", arg, node)]) for part, arg in pairs if part is not FALSE])
        if node.op in ("mod", "log"):
            return FALSE
        may_be_large = self._magnitudes.largest(node) >= EXACT_INTEGERS and self._magnitudes.is_whole(node)
        own = _is_large(node) if may_be_large else FALSE
        if may_be_large and node.op in ("+", "-"):
            # A sum of large integers that is not large itself has cancelled, or nearly so.
            return any_of([own, *parts]) if node.size < 50 else own
        inherited = any_of(parts) if node.op not in ("floor", "ceil", "round") else FALSE
        return own if inherited is FALSE else any_of([own, all_of([inherited, make("!=", node, 0)])])


def _is_plain(node: Node) -> bool:
    """A leaf, or a variable compared with one. A planner's model has very many of these."""
    return not node.args or (node.size == 3 and node.op in RELATIONS and node.args[0].op == "variable")


def _is_large(node: Node) -> Node:
    return make(">=", make("abs", node), EXACT_INTEGERS)


def _is_far_below(difference: Node, operand: Node, factor: Fraction) -> Node:
    """Also where the difference is no number, as that of two overflows."""
    return make("!", make(">=", make("abs", difference), make("*", factor, make("abs", operand))))
