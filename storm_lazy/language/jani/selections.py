"""The values that `nondet` may select.

Its variable is a real number. Where the condition compares it only with integers, all numbers between two
neighbouring integers are alike, so the integers and the halves stand for all.
"""

import math
from collections.abc import Callable
from fractions import Fraction

from storm_lazy.errors import UnsupportedError
from storm_lazy.language.jani.binding import Binder, is_false
from storm_lazy.language.jani.translator import Selection
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import RELATIONS, Node
from storm_lazy.language.trees import any_of, number_node

MAX_VALUES = 10_000
_ROUNDINGS: dict[str, Callable[[Fraction], int]] = {"trc": math.trunc, "floor": math.floor, "ceil": math.ceil}
_ALL = (-math.inf, math.inf)


def selectable(name: str, selection: Selection, binder: Binder, spans: Spans) -> dict[int, Node]:
    """Each integer that the selection may give, with the condition under which it may."""
    unknown = Node("variable", value=name, type="number")
    condition = binder.given({name: unknown})(selection.condition, "bool")
    low, high = _range(condition, unknown, spans)
    if not high - low < MAX_VALUES:
        message = f"the condition of nondet must keep its variable between two bounds, less than {MAX_VALUES:,} apart"
        raise UnsupportedError(message, selection.place)
    if not _has_steps_at_integers(condition, unknown, spans):
        raise UnsupportedError("the condition of nondet may compare its variable only with integers", selection.place)
    ways: dict[int, list[Node]] = {}
    if low > high:
        return {}
    for twice in range(2 * math.floor(low), 2 * math.ceil(high) + 1, 1 if selection.rounding else 2):
        value = Fraction(twice, 2)
        holds = binder.given({name: number_node(value, None)})(selection.condition, "bool")
        if not is_false(holds):
            ways.setdefault(_ROUNDINGS[selection.rounding or "trc"](value), []).append(holds)
    return {value: any_of(conditions) for value, conditions in ways.items()}


def _reads(node: Node, unknown: Node) -> bool:
    return any(part is unknown for part in node.walk())


def _range(condition: Node, unknown: Node, spans: Spans) -> tuple[float, float]:
    if is_false(condition):
        return math.inf, -math.inf
    if condition.op in ("&", "|"):
        lows, highs = zip(*[_range(arg, unknown, spans) for arg in condition.args], strict=True)
        return (max(lows), min(highs)) if condition.op == "&" else (min(lows), max(highs))
    if condition.op not in RELATIONS - {"!="} or unknown not in condition.args:
        return _ALL
    is_left = condition.args[0] is unknown
    other = condition.args[is_left]
    if _reads(other, unknown):
        return _ALL
    low, high, _ = spans.of(other)
    if condition.op == "=":
        return low, high
    return (-math.inf, high) if condition.op.startswith("<") == is_left else (low, math.inf)


def _has_steps_at_integers(condition: Node, unknown: Node, spans: Spans) -> bool:
    def is_integer(node: Node) -> bool:
        return node.op in ("floor", "ceil") or (not _reads(node, unknown) and spans.of(node).whole)

    def is_shifted(node: Node) -> bool:
        """Whether it differs from the unknown, or from its negative, by an integer that changes only at integers."""
        if node.op in ("+", "-"):
            return any(is_shifted(one) and is_integer(other) for one, other in (node.args, node.args[::-1]))
        return node is unknown or (node.op == "mod" and is_shifted(node.args[0]) and is_integer(node.args[1]))

    def is_stepwise(node: Node) -> bool:
        if node.op in ("floor", "ceil") and is_shifted(node.args[0]):
            return True
        if node.op in RELATIONS:
            for one, other in (node.args, node.args[::-1]):
                if is_shifted(one) and is_integer(other) and is_stepwise(other):
                    return True
        return node is not unknown and all(map(is_stepwise, node.args))

    return is_stepwise(condition)
