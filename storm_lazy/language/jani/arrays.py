"""JANI's arrays, taken apart into single values. All trees here are not yet bound.

A read at an index that is not constant becomes a choice among the elements. Around it stands a node `element`, with
the index, the length and the value as its operands, from which the builders' fault is derived.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from storm_lazy.errors import ModelError, Place
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import rewritten


class Array(NamedTuple):
    #: If it depends on the state, only so many of the elements count.
    length: Node
    elements: tuple["Value", ...]


Value: TypeAlias = Node | Array


def number(value: int, place: Place | None = None) -> Node:
    return Node("number", value=value, place=place)


def array_of(elements: Sequence[Value]) -> Array:
    return Array(number(len(elements)), tuple(elements))


def single(value: Value, place: Place | None) -> Node:
    if isinstance(value, Array):
        raise ModelError("expected a single value, but this is an array", place)
    return value


def whole(value: Value, place: Place | None) -> Array:
    if not isinstance(value, Array):
        raise ModelError("expected an array, but this is a single value", place)
    return value


def leaves(value: Value) -> Iterator[Node]:
    if isinstance(value, Array):
        for each in value.elements:
            yield from leaves(each)
    else:
        yield value


def either(condition: Node, then: Value, otherwise: Value) -> Value:
    place = condition.place
    if isinstance(then, Node):
        other = single(otherwise, place)
        return Node("?", [condition, then, other], place=place)
    otherwise = whole(otherwise, place)
    common = [either(condition, *pair) for pair in zip(then.elements, otherwise.elements, strict=False)]
    rest = then.elements[len(common) :] + otherwise.elements[len(common) :]
    is_fixed = not rest and then.length.op == otherwise.length.op == "number"
    length = then.length if is_fixed else Node("?", [condition, then.length, otherwise.length], place=place)
    return Array(length, (*common, *rest))


def by_halves(values: Sequence[Value], is_before: Callable[[int], Node], start: int = 0) -> Value:
    """One of the values. `is_before(k)` holds where its position is below k."""
    half = len(values) // 2
    if not half:
        return values[0]
    early, late = by_halves(values[:half], is_before, start), by_halves(values[half:], is_before, start + half)
    return either(is_before(start + half), early, late)


def _is_surely_within(array: Array, index: Node) -> bool:
    return (
        index.op == array.length.op == "number"
        and isinstance(index.value, int)
        and 0 <= index.value < len(array.elements)
    )


def element(array: Array, index: Node, place: Place) -> Value:
    if _is_surely_within(array, index):
        return array.elements[int(index.value)]
    length = array.length
    if length.op != "number":
        length = Node("min", [length, number(len(array.elements))], place=place)

    def checked(value: Value) -> Value:
        if isinstance(value, Array):
            return Array(value.length, tuple(map(checked, value.elements)))
        return Node("element", [index, length, value], place=place)

    return checked(by_halves(array.elements, lambda position: Node("<", [index, number(position)], place=place)))


def unchecked(node: Node) -> Node:
    """For a scope, which does not know `element`."""
    return rewritten(node, lambda part: part.args[2] if part.op == "element" else part)


class Write(NamedTuple):
    """An assignment to a variable that is no array, or to one cell of an array."""

    cell: str
    value: Node
    #: The condition on the indices under which this is the cell; None if it always is.
    when: Node | None
    #: JANI's "index" of the assignment. Those of a lower level are made first.
    level: int
    place: Place


def addressed(
    cells: Value, indices: Sequence[Node], when: Node | None, place: Place
) -> Iterator[tuple[Value, Node | None]]:
    """The parts of an array that the indices may mean, each with the condition under which they do."""
    if not indices:
        yield cells, when
        return
    array, index = whole(cells, place), indices[0]
    if _is_surely_within(array, index):
        yield from addressed(array.elements[index.value], indices[1:], when, place)
        return
    for position, part in enumerate(array.elements):
        is_meant = Node(
            "element", [index, array.length, Node("=", [index, number(position)], place=place)], place=place
        )
        yield from addressed(part, indices[1:], Node("&", [when, is_meant]) if when else is_meant, place)


def paired(cells: Value, value: Value, blank: Callable[[Node], Node], place: Place) -> list[tuple[Node, Node]]:
    """Each cell with what it gets. A cell beyond the value's length gets its `blank`."""
    if isinstance(cells, Node):
        return [(cells, single(value, place))]
    length, elements = whole(value, place)
    pairs = []
    for position, part in enumerate(cells.elements):
        if position >= len(elements):
            pairs += [(cell, blank(cell)) for cell in leaves(part)]
        elif length.op == "number":
            pairs += paired(part, elements[position], blank, place)
        else:
            room = number(min(len(elements), len(cells.elements)) + 1)
            is_there = Node("element", [length, room, Node("<", [number(position), length], place=place)], place=place)
            own = paired(part, elements[position], blank, place)
            pairs += [(cell, Node("?", [is_there, each, blank(cell)], place=place)) for cell, each in own]
    return pairs
