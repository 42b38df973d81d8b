"""Long runs of commands that each hold the same variables to constants, as planners write them.

Such a run is data for the generated code: it looks up the commands of a state's key, and has instructions only for
each distinct shape. So neither the code nor the work in one state grows with the run.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from storm_lazy.building.layout import Layout
from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import pinned, to_double
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import conjuncts

SHORTEST_RUN = 48


class Command(NamedTuple):
    """An edge, lowered."""

    action: int
    guard: Node
    fault: Node
    #: The weight and the assignments of each destination.
    destinations: list[tuple[Node, list[tuple[str, Node]]]]

    def expressions(self) -> Iterator[Node]:
        """In the order in which the generated code evaluates them."""
        yield self.guard
        yield self.fault
        for weight, assignments in self.destinations:
            yield weight
            for _, value in assignments:
                yield value


class Table(NamedTuple):
    #: The key of a state is this word of it, masked.
    word: int
    mask: int
    #: One command of each shape.
    shapes: list[Command]
    #: A row for each command, by ascending key: the key, shape, action, and where its literals start. A last row
    #: has a key above all others.
    rows: Array
    numbers: Array


def split_into_runs(commands: Sequence[Command], layout: Layout) -> Iterator[Command | Table]:
    """The commands in their order, with each long run as one table."""
    if len(commands) < SHORTEST_RUN:
        yield from commands
        return
    known = {guard: _pinned_values(guard) for guard in {command.guard for command in commands}}
    start = 0
    while start < len(commands):
        names, end = known[commands[start].guard].keys(), start + 1
        while names and end < len(commands) and names <= known[commands[end].guard].keys():
            end += 1
        if end - start < SHORTEST_RUN:
            end = start + 1
            yield commands[start]
        else:
            word = layout.fields[next(iter(names))].word
            fields = {name: layout.fields[name] for name in names if layout.fields[name].word == word}
            keys = [
                sum((values[name] - field.low & field.mask) << field.shift for name, field in fields.items())
                for values in (known[command.guard] for command in commands[start:end])
            ]
            yield _table(commands[start:end], keys, word, sum(each.mask << each.shift for each in fields.values()))
        start = end


def _pinned_values(guard: Node) -> dict[str, int]:
    values = {}
    for part in conjuncts(guard):
        if pair := pinned(part):
            values[pair[0].value] = pair[1]
        elif part.op == "variable" or (part.op == "!" and part.args[0].op == "variable"):
            values[part.args[0].value if part.args else part.value] = int(not part.args)
    return values


def _table(commands: Sequence[Command], keys: list[int], word: int, mask: int) -> Table:
    forms: dict[object, int] = {}
    abstracted: dict[Node, tuple[int, list[float]]] = {}

    def abstract(node: Node) -> tuple[int, list[float]]:
        """The number of the node's form, and its literals from left to right."""
        if node not in abstracted:
            if node.op == "number":
                abstracted[node] = -1, [to_double(node.value)]
            else:
                parts = [abstract(arg) for arg in node.args]
                form = forms.setdefault((node.op, node.value, *[form for form, _ in parts]), len(forms))
                abstracted[node] = form, [number for _, own in parts for number in own]
        return abstracted[node]

    shapes: dict[object, tuple[int, Command]] = {}
    rows, numbers = [], list[float]()
    for key, command in zip(keys, commands, strict=True):
        start, shape = len(numbers), tuple([tuple([name for name, _ in to]) for _, to in command.destinations])
        own = []
        for node in command.expressions():
            form, literals = abstracted.get(node) or abstract(node)
            own.append(form)
            numbers += literals
        rows.append((key, shapes.setdefault((shape, *own), (len(shapes), command))[0], command.action, start))
    table = np.array([*rows, (2**62, 0, 0, 0)], np.int64)
    table = table[np.argsort(table[:, 0], kind="stable")]
    return Table(word, mask, [command for _, command in shapes.values()], table, np.array(numbers))
