"""A Program as PRISM text for Storm's builder. It holds none of the user's names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, product
from math import prod
from typing import NamedTuple, TypeAlias

from storm_lazy.errors import UnsupportedError
from storm_lazy.kernels.types import Array
from storm_lazy.language.faults import Faults
from storm_lazy.language.program import Edge, Group, Program, RewardItem
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, all_of, any_of, make, total
from storm_lazy.options import Arithmetic
from storm_lazy.storm.expression_printing import ExpressionPrinter, balanced

FAULT_LABEL, STUCK_LABEL = "fault", "stuck"
#: Initial states that are listed in the text are the successors of one state before them, where this is true.
_BEFORE = "before"
_MOST_PRODUCTS = 100_000


class _Weight(NamedTuple):
    lower: str
    upper: str

    def __str__(self) -> str:
        # Rounding must not make an interval empty.
        return self.lower if self.lower == self.upper else f"[{self.lower}, max({self.lower}, {self.upper})]"


def _point(text: str) -> _Weight:
    return _Weight(text, text)


#: A weight, and the value of each variable that is assigned.
_Update: TypeAlias = tuple[_Weight, dict[str, str]]


class _Command(NamedTuple):
    action: str
    guard: str
    updates: list[_Update]


def _sum_of(updates: list[_Update]) -> str:
    return " + ".join(
        f"{weight} : " + (" & ".join(f"({name}'={value})" for name, value in values.items()) or "true")
        for weight, values in updates
    )


def _together(commands: Sequence[_Command]) -> _Command:
    updates = [
        (
            _Weight(*map(" * ".join, zip(*[weight for weight, _ in parts], strict=True))),
            {name: text for _, own in parts for name, text in own.items()},
        )
        for parts in product(*[command.updates for command in commands])
    ]
    return _Command(commands[0].action, " & ".join(command.guard for command in commands), updates)


def _is_small(group: Group) -> bool:
    """Whether multiplying it out gives no more commands than it has, and not many more updates."""
    if len(group) > 1 and any(edge.doubts for offer in group.values() for edge in offer):
        # Storm cannot read a product of constants that is beyond the range of doubles.
        return False
    edges = [len(offer) for offer in group.values()]
    updates = [sum(len(edge.destinations) for edge in offer) for offer in group.values()]
    return prod(edges) <= sum(edges) and prod(updates) <= 2 * sum(updates)


def _share_of_time(item: RewardItem, timed: list[Edge]) -> tuple[Node, Node]:
    """The guard and value of an item. All Markovian edges are one command, so each account earns its share of that."""

    def rate(edges: list[Edge]) -> Node:
        return total([make("?", edge.guard, total([to.weight for to in edge.destinations]), 0) for edge in edges])

    own = [edge for edge in timed if edge.account == item.action]
    if not own:
        return item.guard, item.value
    return any_of([edge.guard for edge in own]), make("*", item.value, make("/", rate(own), rate(timed)))


class ProgramPrinter:
    """The n-th parts of all groups share a module, since in each state Storm asks every module about every action.

    If it `locates_faults`, an edge is disabled where it is at fault, and a label marks those states. That costs time
    in every state. Otherwise the edge gets one more destination, where a flag is set that the label shows.
    """

    def __init__(self, program: Program, arithmetic: Arithmetic, locates_faults: bool = True) -> None:
        self._locates_faults = locates_faults
        self._flags: list[str] = []
        self._spans = Spans(program.variables, follows_branches=True)
        self._program = program
        self._faults = Faults(program)
        self.expression = ExpressionPrinter(program, arithmetic)
        #: The model's own action or account for each printed one.
        self.actions: dict[str, str] = {}

    def declarations(self, starts: Mapping[str, Array] | None) -> Iterator[str]:
        """With the `starts` as the initial states, which are one or come after a state before them; or else with
        the Program's own condition."""
        program, expression = self._program, self.expression
        yield program.type
        yield from (f"const double {name};" for name in program.parameters)
        conditions = []
        for name, variable in program.variables.items():
            # Storm gives a variable with one value no bits, and writes it over its neighbour.
            high = max(variable.high, variable.low + 1)
            kind = "bool" if variable.is_boolean else f"[{variable.low}..{high}]"
            start = "" if starts is None else f" init {str(starts[name][0]).lower()}"
            yield f"global {expression.names[name]} : {kind}{start};"
            leaf = Node("variable", value=name, type="bool" if variable.is_boolean else "number")
            initial = variable.low if variable.low == variable.high else variable.initial
            if initial is not None:
                fixed = (leaf if initial else make("!", leaf)) if variable.is_boolean else None
                conditions.append(fixed or make("=", leaf, initial))
        if starts is None:
            yield f"init {expression(all_of([program.initial, *conditions]))} endinit"
        yield "module nothing endmodule"

    def entry(self, starts: Mapping[str, Array], count: int) -> Iterator[str]:
        """The move from the state before into each of the initial states."""
        names, updates = self.expression.names, [f"1.0/{count}:({_BEFORE}'=false)"] * count
        for name, column in starts.items():
            for row in (column != column[0]).nonzero()[0].tolist():
                updates[row] += f"&({names[name]}'={str(column[row]).lower()})"
        yield f"module entry {_BEFORE} : bool init true; [] {_BEFORE} -> {' + '.join(updates)}; endmodule"

    def modules(self, has_entry: bool, with_actions: bool = True) -> Iterator[str]:
        """Each action costs Storm time in every state. Unless they are wanted, small groups are multiplied out."""
        started, synchronised = f"!{_BEFORE} & " * has_entry, False
        modules: defaultdict[int, list[str]] = defaultdict(list)
        for number, group in enumerate(self._program.groups):
            if not with_actions and not synchronised and _is_small(group):
                moves = [_together(parts) for parts in product(*self._offers(group))]
                modules[0] += [f"[] {started}{guard} -> {_sum_of(updates)};" for _, guard, updates in moves]
                continue
            if next(iter(group.values()))[0].account:
                synchronised = True
                self._add_accounts(number, group, started, modules)
                continue
            # Storm takes all that moves alone first, so a later one that does gets a partner.
            synchronised |= len(group) > 1
            names: dict[str, str] = {}
            for index, commands in enumerate(offers := self._offers(group)):
                for action, guard, updates in commands:
                    name = names.setdefault(action, f"a{number}_{len(names)}") if action or synchronised else ""
                    modules[index].append(f"[{name}] {started}{guard} -> {_sum_of(updates)};")
            if synchronised and len(offers) == 1:
                modules[1] += [f"[{name}] true -> true;" for name in names.values()]
            self.actions |= {name: action for action, name in names.items()}
        for index, lines in sorted(modules.items()):
            yield from [f"module m{index}", *lines, "endmodule"]
        # Where two Markovian commands have a target in common, Storm loses one of the rates. So it gets only one.
        if timed := [self._command(edge, "flag") for edge in self._program.edges() if edge.markovian]:
            updates = [(_point(f"({guard} ? {weight} : 0.0)"), to) for _, guard, own in timed for weight, to in own]
            guards = list(dict.fromkeys(each.guard for each in timed))
            yield f"module timed <> {started}{balanced('|', guards)} -> {_sum_of(updates)};"
            yield "endmodule"

    def _add_accounts(self, number: int, group: Group, started: str, modules: defaultdict[int, list[str]]) -> None:
        """Storm pays by action. Each run of commands with one account gets its own, so the moves keep their order."""
        first, *partners = self._offers(group)
        for run, (account, commands) in enumerate(groupby(first, key=lambda command: command.action)):
            name = f"a{number}_{run}"
            self.actions[name] = account
            modules[0] += [f"[{name}] {started}{guard} -> {_sum_of(updates)};" for _, guard, updates in commands]
            for index, offer in enumerate(partners, start=1):
                modules[index] += [f"[{name}] {guard} -> {_sum_of(updates)};" for _, guard, updates in offer]
            if not partners:
                modules[1].append(f"[{name}] true -> true;")

    def _offers(self, group: Group) -> list[list[_Command]]:
        """Storm refuses automata that might both assign one variable, so their commands are multiplied out."""
        offers = [[self._command(e, f"flag{i}") for e in edges if not e.markovian] for i, edges in group.items()]
        if len(group) == 1:
            return offers
        written = [
            {name for e in edges for to in e.destinations for name in to.assignments} for edges in group.values()
        ]
        if sum(map(len, written)) == len(set().union(*written)):
            return offers
        if prod(sum(len(command.updates) for command in offer) for offer in offers) > _MOST_PRODUCTS:
            message = "so many synchronised commands assign one variable that Storm's builder cannot take them"
            raise UnsupportedError(message, next(iter(group.values()))[0].place)
        return [[_together(commands) for commands in product(*offers)]]

    def _command(self, edge: Edge, flag: str) -> _Command:
        expression, faults = self.expression, self._faults.of_edge(edge)
        guard, updates = expression(edge.guard), []
        possible = [each for each in edge.destinations if each.upper or each.weight.value != 0]
        for destination in possible or edge.destinations:
            values = destination.assignments.items()
            if faults and not self._locates_faults:
                values = {name: self._within_range(name, value, edge) for name, value in values}.items()
            texts = {expression.names[name]: expression.integer(value) for name, value in values}
            lower = self._weight(destination.weight)
            updates.append((_Weight(lower, self._weight(destination.upper) if destination.upper else lower), texts))
        if faults:
            is_faulty = expression.check(any_of([each.condition for each in faults]))
            if self._locates_faults:
                return _Command(edge.account or edge.action, f"({guard} & !{is_faulty})", updates)
            updates.append((_point(f"({is_faulty} ? 1 : 0)"), {flag: "true"}))
            self._flags.append(flag)
        return _Command(edge.account or edge.action, guard, updates)

    def _weight(self, weight: Node) -> str:
        """A negative constant is a fault only where its edge is taken, and Storm would refuse it anywhere."""
        return self.expression(make("abs", weight) if weight.op == "number" and weight.value < 0 else weight)

    def _within_range(self, name: str, value: Node, edge: Edge) -> Node:
        """Storm would write a value out of range over the neighbouring variables."""
        variable, span = self._program.variables[name], self._spans.given(edge.guard).of(value)
        value = make("max", variable.low, value) if span.low < variable.low else value
        return make("min", variable.high, value) if span.high > variable.high else value

    def idling(self, has_entry: bool) -> Iterator[str]:
        """The self-loop of a deadlock. With the one that Storm would add, the state earns no reward."""
        groups = self._program.groups
        stuck = make("!", any_of([all_of([any_of([e.guard for e in each]) for each in g.values()]) for g in groups]))
        guard = f"!{_BEFORE} & " * has_entry + self.expression(stuck)
        yield f"module idle {'<>' if self._program.type == 'ma' else '[idle]'} {guard} -> 1:true; endmodule"
        yield f'label "{STUCK_LABEL}" = {guard};'
        self.actions["idle"] = ""

    def rewards(self) -> Iterator[str]:
        """After `modules`."""
        printed: dict[str, list[str]] = {"": [""]}
        for name, action in self.actions.items():
            printed.setdefault(action, []).append(name)
        timed = [edge for edge in self._program.edges() if edge.markovian and edge.account]
        printed |= {edge.account: [""] for edge in timed}
        for number, structure in enumerate(self._program.rewards):
            yield f'rewards "r{number}" false : 0;'
            for item in structure.items:
                is_fine = self.expression.check(make("!", self._faults.of_reward(item).condition))
                guard, value = _share_of_time(item, timed)
                text = f"{self.expression(guard)} & {is_fine} : {self.expression(value)};"
                yield from [text] if item.action is None else (f"[{a}] {text}" for a in printed.get(item.action, ()))
            yield "endrewards"

    def fault_label(self, with_rewards: bool) -> Iterator[str]:
        """After `modules`."""
        faults = [*self._faults.everywhere()] if self._locates_faults else self._faults.of_states()
        if with_rewards:
            faults += [self._faults.of_reward(item) for each in self._program.rewards for item in each.items]
        flags = list(dict.fromkeys(self._flags))
        yield from (f"global {flag} : bool init false;" for flag in flags)
        if texts := flags + [self.expression.check(each.condition) for each in faults if each.condition is not FALSE]:
            yield f'label "{FAULT_LABEL}" = {balanced("|", texts)};'
