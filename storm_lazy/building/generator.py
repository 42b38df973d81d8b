"""A Program as one machine function, which writes down what is enabled in a state.

For each group whose automata all have an enabled edge, it appends an offer for each automaton; for each offer, the
enabled edges; and for each edge, the weights of its destinations and the bits of the state that each flips. It takes
the address of the state, and returns the number of groups, or -1 if the state is at fault.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from storm_lazy.building.instructions import DECLARATIONS, Block, Expressions, Value
from storm_lazy.building.layout import Layout
from storm_lazy.building.tables import Command, Table, split_into_runs
from storm_lazy.kernels.types import Array, Doubles, Longs
from storm_lazy.language.faults import Faults
from storm_lazy.language.lowering import Lowering
from storm_lazy.language.program import Edge, Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.trees import FALSE, any_of, conjuncts

FUNCTION = "enabled"


class Offers(NamedTuple):
    """The function's output. Each list of ends starts with a 0."""

    #: For each group, the end of its offers, and whether its moves are merged into one choice.
    group_ends: Longs
    group_merges: Longs
    offer_ends: Longs
    #: For each edge, the end of its destinations, and its action or -1 if it is at fault.
    edge_ends: Longs
    edge_actions: Longs
    weights: Doubles
    flips: Longs


class Generator:
    """The text holds the addresses of `offers` and of the tables, so this must outlive the code.

    Of each interval it writes the lower end, or the `upper` one.
    """

    def __init__(self, program: Program, layout: Layout, upper: bool = False) -> None:
        self._upper = upper
        self._program = program
        self._layout = layout
        self._spans = Spans(program.variables)
        self._lower = Lowering(self._spans)
        self._faults = Faults(program)
        self._block = Block()
        self._tables: list[Table] = []
        #: The number of each action or account.
        self.actions = {"": 0}
        edges = list(program.edges())
        destinations, groups = sum(len(edge.destinations) for edge in edges) + 1, len(program.groups) + 2
        self.offers = Offers(
            group_ends=np.zeros(groups, np.int64),
            group_merges=np.zeros(groups, np.int64),
            offer_ends=np.zeros(sum(map(len, program.groups)) + 2, np.int64),
            edge_ends=np.zeros(len(edges) + 1, np.int64),
            edge_actions=np.zeros(len(edges) + 1, np.int64),
            weights=np.zeros(destinations),
            flips=np.zeros(destinations * layout.words, np.int64),
        )
        self._words, self._variables = self._unpack()
        self._write_groups()
        self.text = "\n".join([DECLARATIONS, f"define i64 @{FUNCTION}(ptr %state) {{", *self._block.lines, "}"])

    def _unpack(self) -> tuple[list[str], dict[str, Value]]:
        block, emit = self._block, self._block.emit
        for counter in ("groups", "offers", "edges", "row"):
            block.lines.append(f"%{counter} = alloca i64")
            block.store(0, f"%{counter}")
        words, variables = [block.load("%state", index) for index in range(self._layout.words)], {}
        for name, field in self._layout.fields.items():
            bits = emit(f"and i64 {emit(f'lshr i64 {words[field.word]}, {field.shift}')}, {field.mask}")
            if field.is_boolean:
                variables[name] = Value("i1", emit(f"icmp ne i64 {bits}, 0"))
            else:
                variables[name] = Value("i64", emit(f"add i64 {bits}, {field.low}") if field.low else bits)
        return words, variables

    def _write_groups(self) -> None:
        block, program = self._block, self._program
        for fault in self._faults.of_states():
            is_faulty = Expressions(block, self._spans, self._variables).of(self._lower(fault.condition), "i1")
            block.unless(block.emit(f"xor i1 {is_faulty}, true"), "faulty")
        for group in program.groups:
            offers = [[edge for edge in edges if not edge.markovian] for edges in group.values()]
            self._write_group(offers, merges=program.type in ("dtmc", "ctmc"))
        if program.type == "ma":
            # No time passes in a state that can act at once.
            block.unless(block.emit(f"icmp eq i64 {block.load('%groups')}, 0"), "done")
            self._write_group([[edge for edge in program.edges() if edge.markovian]], merges=True)
        block.jump("done")
        block.lines += ["faulty:", "ret i64 -1", "done:"]
        block.lines.append(f"ret i64 {block.load('%groups')}")

    def _write_group(self, offers: list[list[Edge]], merges: bool) -> None:
        if not all(offers):
            return
        block, out = self._block, self.offers
        blocked, end = block.fresh_label(), block.fresh_label()
        first_offer, first_edge = block.load("%offers"), block.load("%edges")
        before = first_edge
        for position, edges in enumerate(offers, start=1):
            for part in split_into_runs([self._command(edge) for edge in edges], self._layout):
                if isinstance(part, Table):
                    self._write_table(part)
                else:
                    self._write_command(part, Expressions(block, self._spans, self._variables), part.action)
            after = block.load("%edges")
            block.unless(block.emit(f"icmp ne i64 {after}, {before}"), blocked)
            last_offer, before = block.emit(f"add i64 {first_offer}, {position}"), after
            block.store(after, _pointer(out.offer_ends), last_offer)
        number = block.load("%groups")
        following = block.emit(f"add i64 {number}, 1")
        block.store(int(merges), _pointer(out.group_merges), number)
        block.store(last_offer, _pointer(out.group_ends), following)
        block.store(last_offer, "%offers")
        block.store(following, "%groups")
        block.jump(end)
        block.enter(blocked)
        block.store(first_edge, "%edges")
        block.jump(end)
        block.enter(end)

    def _command(self, edge: Edge) -> Command:
        lower, faults = self._lower, self._faults.of_edge(edge)
        return Command(
            self.actions.setdefault(edge.account or ("" if edge.markovian else edge.action), len(self.actions)),
            lower(edge.guard),
            lower(any_of([fault.condition for fault in faults])) if faults else FALSE,
            [
                (
                    lower(each.upper_end if self._upper else each.weight),
                    [(name, lower(value)) for name, value in each.assignments.items()],
                )
                for each in edge.destinations
            ],
        )

    def _write_command(self, command: Command, expressions: Expressions, action: str | int) -> None:
        block, emit, out, layout = self._block, self._block.emit, self.offers, self._layout
        skip = block.fresh_label()
        for part in conjuncts(command.guard):
            block.unless(expressions.of(part, "i1"), skip)
        if command.fault is not FALSE:
            action = emit(f"select i1 {expressions.of(command.fault, 'i1')}, i64 -1, i64 {action}")
        edge = block.load("%edges")
        first, following = block.load(_pointer(out.edge_ends), edge), emit(f"add i64 {edge}, 1")
        block.store(action, _pointer(out.edge_actions), edge)
        block.store(emit(f"add i64 {first}, {len(command.destinations)}"), _pointer(out.edge_ends), following)
        block.store(following, "%edges")
        weights = block.address(_pointer(out.weights), first)
        flips = block.address(_pointer(out.flips), emit(f"mul i64 {first}, {layout.words}"))
        for position, (weight, assignments) in enumerate(command.destinations):
            block.store(expressions.of(weight, "double"), weights, position, "double")
            changes: dict[int, tuple[str, int]] = {}
            for name, value in assignments:
                field = layout.fields[name]
                bits = expressions.of(value, "i64")
                bits = emit(f"sub i64 {bits}, {field.low}") if field.low else bits
                bits = emit(f"shl i64 {bits}, {field.shift}") if field.shift else bits
                others, mask = changes.get(field.word, ("", 0))
                changes[field.word] = (
                    emit(f"or i64 {others}, {bits}") if mask else bits,
                    mask | field.mask << field.shift,
                )
            for index, word in enumerate(self._words):
                bits, mask = changes.get(index, ("0", 0))
                flip = emit(f"xor i64 {emit(f'and i64 {word}, {mask}')}, {bits}") if mask else 0
                block.store(flip, flips, position * layout.words + index)
        block.jump(skip)
        block.enter(skip)

    def _write_table(self, table: Table) -> None:
        self._tables.append(table)
        block, emit, rows = self._block, self._block.emit, _pointer(table.rows)
        key, width = emit(f"and i64 {self._words[table.word]}, {table.mask}"), table.rows.shape[1]
        # A search by halves, unrolled, for the first row whose key is not below the state's.
        row, span = "0", len(table.rows)
        while span > 1:
            middle = emit(f"add i64 {row}, {span // 2 * width}")
            is_below = emit(f"icmp slt i64 {block.load(rows, emit(f'sub i64 {middle}, {width}'))}, {key}")
            row, span = emit(f"select i1 {is_below}, i64 {middle}, i64 {row}"), span - span // 2
        again, end = block.fresh_label(), block.fresh_label()
        block.store(row, "%row")
        block.jump(again)
        block.enter(again)
        row = block.load("%row")
        entry = block.address(rows, row)
        block.unless(emit(f"icmp eq i64 {block.load(entry)}, {key}"), end)
        block.store(emit(f"add i64 {row}, {width}"), "%row")
        shape, action = block.load(entry, 1), block.load(entry, 2)
        numbers = block.address(_pointer(table.numbers), block.load(entry, 3))
        labels = [block.fresh_label() for _ in table.shapes]
        cases = " ".join(f"i64 {index}, label %{label}" for index, label in enumerate(labels))
        block.lines.append(f"switch i64 {shape}, label %{end} [{cases}]")
        for label, command in zip(labels, table.shapes, strict=True):
            block.enter(label)
            self._write_command(command, self._reading(numbers), action)
            block.jump(again)
        block.enter(end)

    def _reading(self, numbers: str) -> Expressions:
        slots = count()
        return Expressions(
            self._block, self._spans, self._variables, lambda: self._block.load(numbers, next(slots), "double")
        )


def _pointer(array: Array) -> str:
    return f"inttoptr (i64 {array.ctypes.data} to ptr)"
