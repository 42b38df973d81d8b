"""Binding JANI's expressions, in a state or halfway through a move, and finding where an index is out of range."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from storm_lazy.errors import ModelError, UnsupportedError
from storm_lazy.language.declarations import MAX_EXPRESSION_SIZE
from storm_lazy.language.faults import where_reached
from storm_lazy.language.jani.arrays import unchecked
from storm_lazy.language.jani.translator import too_large
from storm_lazy.language.program import Flaw
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, TRUE, all_of, any_of, folded, make
from storm_lazy.language.types import expect, type_of

if TYPE_CHECKING:
    from storm_lazy.language.jani.store import Store

OUT_OF_RANGE = "an array index is out of range"


class Binder:
    """`values` are bound expressions that stand for some of the names. Equal trees become one object."""

    def __init__(self, store: "Store", values: Mapping[str, Node], trees: dict[object, Node] | None = None) -> None:
        self.values = values
        self._store = store
        self._trees = {} if trees is None else trees
        self._bound: dict[Node, Node] = {}
        self._outside: dict[Node, Node] = {}

    def given(self, values: Mapping[str, Node]) -> "Binder":
        return Binder(self._store, {**self.values, **values}, self._trees) if values else self

    def __call__(self, node: Node, kind: str) -> Node:
        """`kind` is "bool" or "number"."""
        bound = self._bind(node)
        if bound.type != kind:
            expect(bound, kind, unchecked(node))
        if bound.size > MAX_EXPRESSION_SIZE:
            raise too_large(node.place)
        return bound

    def shared(self, node: Node) -> Node:
        return self._trees.setdefault((node.op, node.value, node.args), node)

    def _bind(self, node: Node) -> Node:
        if node not in self._bound:
            self._bound[node] = self._find(node)
        return self._bound[node]

    def _find(self, node: Node) -> Node:
        if node.op == "element":
            self(node.args[0], "number")
            return self._bind(node.args[2])
        if node.args:
            args = [self._bind(arg) for arg in node.args]
            return self.shared(folded(node.with_args(args, type_of(node, args))))
        if node.op == "name" and node.value in self.values:
            return self.values[node.value]
        if node.op == "name" and node.value in self._store.translator.selections:
            raise UnsupportedError("nondet is supported only in the assignments of an edge", node.place)
        return self.shared(self._store.declarations.bound(node))

    def outside(self, node: Node) -> Node:
        """Where an index is out of range. As with `mod`, an operand counts only if it is reached."""
        if not node.args or not self._store.has_arrays:
            return FALSE
        if node not in self._outside:
            parts = [self.outside(arg) for arg in node.args]
            if node.op == "element":
                found = any_of(dict.fromkeys([*parts, self._is_no_position(*map(self._bind, node.args[:2]))]))
            else:
                found = where_reached(node.with_args([self._bind(arg) for arg in node.args]), parts)
            self._outside[node] = self.shared(found)
        return self._outside[node]

    def _is_no_position(self, index: Node, length: Node) -> Node:
        spans = self._store.spans
        if any(part.op == "parameter" for part in index.walk()):
            raise ModelError("an array index cannot depend on a parameter", index.place)
        wrong = [make("<", index, 0), make(">=", index, length)]
        if not spans.of(index).whole:
            wrong.append(make("!=", index, make("floor", index)))
        return self.shared(any_of([self.shared(pruned(each, spans)) for each in wrong]))

    def flaws(self, node: Node, within: Node = TRUE) -> list[Flaw]:
        """Of an expression that counts only `within` some states."""
        if (outside := self.outside(node)) is FALSE:
            return []
        condition = pruned(all_of([within, outside]), self._store.spans)
        return [] if is_false(condition) else [Flaw(condition, OUT_OF_RANGE, node.place or self._store.network.place)]


def is_false(node: Node) -> bool:
    return node.op == "bool" and not node.value


def pruned(condition: Node, spans: Spans) -> Node:
    """Without the comparisons that the ranges of the variables rule out, so that most faults cost nothing."""
    if condition.op == "|":
        return any_of([pruned(arg, spans) for arg in condition.args])
    if condition.op == "&":
        parts = []
        for arg in condition.args:
            parts.append(pruned(arg, spans))
            spans = spans.given(arg)
        return all_of(parts)
    if condition.op == "?":
        test, then, otherwise = condition.args
        sides = pruned(then, spans.given(test)), pruned(otherwise, spans.given(test, holds=False))
        return FALSE if all(map(is_false, sides)) else make("?", test, *sides)
    if condition.op in ("<", ">="):
        left, right = map(spans.of, condition.args)
        is_ruled_out = left.low >= right.high if condition.op == "<" else left.high < right.low
        if is_ruled_out and left.is_integer and right.is_integer:
            return FALSE
    return condition
