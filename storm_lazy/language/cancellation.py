"""Probabilities, rates and rewards that doubles get wrong: their terms cancel, or they underflow or overflow.

In doubles `1 - x/3 - 1/3` is 6e-17 for x=2. Taken as it is, that would be a transition which the model does not have.
But `1 - pow(1-1e-17, x)` is 0, and a transition that it has. So a tiny sum is made 0 only where that is proved to be
its value. Any other is a doubt, which fractions have to settle.
"""

from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import evaluate, in_doubles
from storm_lazy.language.faults import where_reached
from storm_lazy.language.magnitudes import Magnitudes
from storm_lazy.language.program import Variable
from storm_lazy.language.spans import domain
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, all_of, any_of, make, rewritten, total

#: Doubles have all their digits from 2 to the minus this, up to 2 to this.
RANGE_BITS = 1000
#: A sum that is this much smaller than its terms has lost half its digits, and one this much smaller may be all noise.
_CANCELLED, _NOISE = Fraction(1, 2**26), Fraction(1, 2**46)
#: So many valuations are tried to spare the builder a test, and so many to spare it fractions.
_SMALL_DOMAIN, _LARGE_DOMAIN = 1 << 16, 1 << 21
#: For roots and logarithms, to tell 0 from anything that a double can hold.
_DIGITS = Context(prec=340, traps=[])
_NOTHING = Fraction(1, 10**330)


class Settled(NamedTuple):
    value: Node
    #: Where it has lost its digits, and where it has left the range of doubles.
    cancels: Node = FALSE
    escapes: Node = FALSE


class Cancellation:
    def __init__(self, variables: Mapping[str, Variable], magnitudes: Magnitudes) -> None:
        self._variables = variables
        self._magnitudes = magnitudes
        self._spans = magnitudes.spans
        self._done: dict[Node, Settled] = {}
        self._sizes: dict[Node, Node] = {}

    def settled(self, node: Node) -> Settled:
        if node not in self._done:
            self._done[node] = self._settle(node)
        return self._done[node]

    def _settle(self, node: Node) -> Settled:
        if node.op == "number":
            return Settled(
                node, escapes=FALSE if self._magnitudes.is_within(node, RANGE_BITS) else is_outside(node, RANGE_BITS)
            )
        if node.type == "bool" or self._spans.of(node).is_integer or node.op in ("floor", "ceil", "round", "mod"):
            return Settled(node)
        settled = self._from_operands(node)
        if node.op in ("+", "-"):
            return settled if self._magnitudes.is_whole(node) else self._without_noise(node, settled)
        if node.op not in ("*", "/", "pow") or self._magnitudes.is_within(node, RANGE_BITS):
            return settled
        operands = settled.value.args[:1] if node.op == "pow" else settled.value.args
        escapes = all_of([*[make("!=", each, 0) for each in operands], _is_not_within(settled.value, RANGE_BITS)])
        return settled._replace(escapes=any_of([settled.escapes, escapes]))

    def _from_operands(self, node: Node) -> Settled:
        """A sum of many terms is judged as a whole."""
        parts = [self._from_operands(arg) if _is_sum(node) and _is_sum(arg) else self.settled(arg) for arg in node.args]
        args = tuple([part.value for part in parts])
        return Settled(
            node if args == node.args else node.with_args(args),
            where_reached(node, [part.cancels for part in parts]),
            where_reached(node, [part.escapes for part in parts]),
        )

    def _without_noise(self, node: Node, settled: Settled) -> Settled:
        terms, span, value = _terms(node, 1), self._spans.of(node), settled.value
        ends = [sign * end for term, sign in terms for end in self._spans.of(term)[:2]]
        if min(ends) >= 0 or max(ends) <= 0:
            return settled
        # Where the terms cancel, the largest is no larger than the others together.
        sizes = sorted([self._magnitudes.largest(self._size(term)) for term, _ in terms])
        most = 2 * sum(sizes[:-1]) + 1e-300
        if not span.holds(0) and min(abs(span.low), abs(span.high)) > float(_CANCELLED) * most:
            return settled

        def is_below(factor: Fraction) -> Node:
            return make("<", make("abs", value), make("*", factor, self._size(node)))

        gap = self._magnitudes.grain(node) / most
        columns = domain(node, self._variables, _SMALL_DOMAIN if gap > _CANCELLED else _LARGE_DOMAIN)
        if columns is not None:
            values, is_tiny = np.broadcast_arrays(*[_on(each, columns) for each in (value, is_below(_CANCELLED))])
            tiny = {name: column[is_tiny] for name, column in columns.items()}
            if not is_tiny.any() or gap > _CANCELLED or self._is_zero(node, tiny):
                is_noisy = values[is_tiny].any()
                return settled._replace(value=make("?", is_below(_CANCELLED), 0, value)) if is_noisy else settled
        if gap < 4 * _NOISE:
            return settled._replace(cancels=any_of([settled.cancels, is_below(_CANCELLED)]))
        cancels = FALSE if gap > _CANCELLED else all_of([is_below(_CANCELLED), make("!", is_below(_NOISE))])
        return Settled(make("?", is_below(_NOISE), 0, value), any_of([settled.cancels, cancels]), settled.escapes)

    def _size(self, node: Node) -> Node:
        """What the node's rounding error is a small part of: its value if all terms had one sign."""
        if node not in self._sizes:
            if _is_sum(node) and not self._spans.of(node).is_integer:
                size = total([self._size(term) for term, _ in _terms(node, 1)])
            elif node.op == "?":
                size = make("?", node.args[0], self._size(node.args[1]), self._size(node.args[2]))
            elif node.op in ("*", "/") and not node.constant:
                size = make(
                    node.op,
                    self._size(node.args[0]),
                    self._absolute(node.args[1]) if node.op == "/" else self._size(node.args[1]),
                )
            else:
                size = self._absolute(node)
            self._sizes[node] = size
        return self._sizes[node]

    def _absolute(self, node: Node) -> Node:
        return node if self._spans.of(node).low >= 0 else make("abs", node)

    def _is_zero(self, node: Node, columns: Mapping[str, Array]) -> bool:
        """A few valuations come first, since a sum that is not 0 may have very many digits."""
        is_zero = make("<=", make("abs", node), make("*", _NOTHING, self._size(node))) if columns else None
        return is_zero is not None and all(
            _precisely(is_zero, {name: column[rows] for name, column in columns.items()}).all()
            for rows in (slice(4), slice(None))
        )


def is_outside(node: Node, bits: int) -> Node:
    """Where the value is not 0, and smaller than 2 to the minus `bits` or larger than 2 to the `bits`."""
    return all_of([make("!=", node, 0), _is_not_within(node, bits)])


def _is_not_within(node: Node, bits: int) -> Node:
    size = make("abs", node)
    return make("!", all_of([make(">=", size, Fraction(1, 2**bits)), make("<=", size, 2**bits)]))


def _is_sum(node: Node) -> bool:
    return node.op in ("+", "-")


def _terms(node: Node, sign: int) -> list[tuple[Node, int]]:
    if not _is_sum(node):
        return [(node, sign)]
    return _terms(node.args[0], sign) + _terms(node.args[1], sign if node.op == "+" else -sign)


def _on(node: Node, columns: Mapping[str, Array]) -> Array:
    return in_doubles(node, lambda leaf: columns[leaf.value])


def _precisely(root: Node, columns: dict[str, Array]) -> Array:
    """In fractions, with powers and logarithms to some hundreds of digits."""

    def exactly(node: Node) -> Array:
        return evaluate(node, lambda leaf: columns[leaf.value], exact=True)

    def as_column(node: Node) -> Node:
        if node.op not in ("pow", "log"):
            return node
        name = f"#{len(columns)}"
        columns[name] = np.asarray(np.frompyfunc(_approximation, 3, 1)(node.op, *map(exactly, node.args)))
        return Node("variable", value=name, type="number")

    return exactly(rewritten(root, as_column))


@lru_cache(1 << 12)
def _approximation(op: str, *operands: Fraction | float) -> Fraction | float:
    left, right = [
        Decimal(each) if isinstance(each, float) else _DIGITS.divide(each.numerator, each.denominator)
        for each in operands
    ]
    if op == "log":
        value = _DIGITS.divide(_DIGITS.ln(left), _DIGITS.ln(right))
    else:
        value = _DIGITS.power(left, right) if right else Decimal(1)
    return Fraction(value) if value.is_finite() else float(value)
