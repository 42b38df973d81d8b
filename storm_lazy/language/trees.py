"""Making and rewriting typed expressions, with what is constant in them computed."""

import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import numpy as np

from storm_lazy.errors import Place
from storm_lazy.language.expressions import evaluate
from storm_lazy.language.syntax import CONNECTIVES, RELATIONS, Node


def number_node(value: Fraction, place: Place | None) -> Node:
    return Node("number", value=int(value) if value.denominator == 1 else value, place=place, type="number")


_EXACTLY = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def folded(node: Node) -> Node:
    """A typed node whose operands are folded, with what is constant in it computed, in fractions.

    So `1-0.9-0.1` is 0 in every arithmetic. What has no value, or no rational one, stays as it is.
    """
    if not node.pure or not node.args:
        return node
    op, args = node.op, node.args
    if op == "?" and args[0].op == "bool":
        return args[1] if args[0].value else args[2]
    if op == "=>" and args[0].op == "bool":
        return args[1] if args[0].value else TRUE
    if op in ("&", "|") and any(arg.op == "bool" for arg in args):
        return all_of(args) if op == "&" else any_of(args)
    if op in _EXACTLY and args[0].op == args[1].op == "number" and (op != "/" or args[1].value):
        return number_node(_EXACTLY[op](Fraction(args[0].value), args[1].value), node.place)
    if not node.constant or any(part.op == "mod" for part in node.walk() if part is not node):
        return node
    value = evaluate(node, lambda leaf: np.zeros(1), exact=True).tolist()[0]
    if isinstance(value, bool):
        return TRUE if value else FALSE
    return node if isinstance(value, float) else number_node(Fraction(value), node.place)


TRUE, FALSE = Node("bool", value=True, type="bool"), Node("bool", value=False, type="bool")


def make(op: str, *operands: Node | Fraction | int) -> Node:
    """A typed and folded expression, from operands that are so."""
    args = [each if isinstance(each, Node) else number_node(Fraction(each), None) for each in operands]
    kind = args[1].type if op == "?" else "bool" if op in RELATIONS or op in CONNECTIVES else "number"
    return folded(Node(op, args, type=kind))


def all_of(parts: Iterable[Node]) -> Node:
    return _junction("&", parts, TRUE, FALSE)


def any_of(parts: Iterable[Node]) -> Node:
    return _junction("|", parts, FALSE, TRUE)


def _junction(op: str, parts: Iterable[Node], neutral: Node, absorbing: Node) -> Node:
    kept = []
    for part in parts:
        if part.op != "bool":
            kept.append(part)
        elif part.value == absorbing.value:
            return absorbing
    return Node(op, kept, place=kept[0].place, type="bool") if kept[1:] else kept[0] if kept else neutral


def total(terms: Sequence[Node]) -> Node:
    """The sum, as a balanced tree."""
    half = len(terms) // 2
    return make("+", total(terms[:half]), total(terms[half:])) if half else terms[0]


def rewritten(root: Node, rule: Callable[[Node], Node], done: dict[Node, Node] | None = None) -> Node:
    """The tree with the rule applied to each node, from the leaves up. `done` may serve several trees."""
    known = {} if done is None else done

    def visit(node: Node) -> Node:
        if node not in known:
            args = [visit(arg) for arg in node.args]
            known[node] = rule(node if tuple(args) == node.args else node.with_args(args))
        return known[node]

    return visit(root)


def conjuncts(node: Node) -> list[Node]:
    parts, stack = [], [node]
    while stack:
        if (part := stack.pop()).op == "&":
            stack += reversed(part.args)
        else:
            parts.append(part)
    return parts
