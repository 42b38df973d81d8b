"""The remainder of a large sum or product, as a generator of random numbers takes it.

It is taken step by step, so that no integer on the way is too large for doubles.
"""

from storm_lazy.language.program import Edge, Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import make, rewritten

_SMALL_BITS, _MOST_PARTS = 51, 20_000


def with_small_remainders(program: Program) -> Program:
    """In guards and updates."""
    return program.with_edges(Remainders(Spans(program.variables)).edge)


class Remainders:
    def __init__(self, spans: Spans) -> None:
        self._spans = spans
        self._done: dict[Node, Node] = {}

    def edge(self, edge: Edge) -> Edge:
        values = [value for each in edge.destinations for value in each.assignments.values() if value.args]
        if self.reduced(edge.guard) is edge.guard and [self.reduced(value) for value in values] == values:
            return edge
        destinations = [
            each._replace(assignments={name: self.reduced(value) for name, value in each.assignments.items()})
            for each in edge.destinations
        ]
        return edge._replace(guard=self.reduced(edge.guard), destinations=tuple(destinations))

    def reduced(self, root: Node) -> Node:
        # A remainder of a sum is three deep, and a condition on it four.
        return root if root.depth < (4 if root.type == "bool" else 3) else rewritten(root, self._reduce, self._done)

    def _reduce(self, node: Node) -> Node:
        if node.op != "mod" or self._is_small(node.args[0]):
            return node
        modulus = self._spans.of(node.args[1])
        if not (modulus.is_integer and modulus.low > 0 and modulus.high < 2 ** (_SMALL_BITS - 1)):
            return node
        reduced = self._remainder(*node.args)
        return reduced if reduced and reduced.size < _MOST_PARTS else node

    def _is_small(self, node: Node) -> bool:
        return self._spans.of(node).is_integer

    def _remainder(self, node: Node, modulus: Node) -> Node | None:
        if self._is_small(node) or (node.op == "number" and node.value.denominator == 1 and modulus.op == "number"):
            return make("mod", node, modulus)
        op, args = node.op, node.args
        if op == "pow" and args[1].op == "number" and args[1].value in (2, 3, 4):
            op, args = "*", (args[0], args[0] if args[1].value == 2 else make("pow", args[0], args[1].value - 1))
        if op not in ("+", "-", "*"):
            return None
        left, right = self._remainder(args[0], modulus), self._remainder(args[1], modulus)
        if left is None or right is None:
            return None
        if self._is_small(combined := make(op, left, right)):
            return make("mod", combined, modulus)
        # Horner's rule, on digits of the right factor that are as long as will fit.
        bits = int(self._spans.of(modulus).high).bit_length()
        step, product = _SMALL_BITS - bits, make("*", 0, 0)
        for shift in reversed(range(0, bits, step)):
            digit = make("mod", make("floor", make("/", right, 2**shift)), 2**step)
            product = make("mod", make("+", make("*", product, 2**step), make("*", left, digit)), modulus)
        return product
