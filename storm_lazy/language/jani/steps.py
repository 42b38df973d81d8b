"""From edges as the file has them to edges of a Program, whose assignments are all made at once.

Assignments of several levels are put into each other, which also passes the values of transient variables.
An edge with `nondet` becomes one edge for each way to select.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

from storm_lazy.errors import Place, UnsupportedError
from storm_lazy.language.jani.arrays import Write
from storm_lazy.language.jani.binding import Binder, is_false, pruned
from storm_lazy.language.jani.selections import selectable
from storm_lazy.language.jani.store import Store
from storm_lazy.language.program import Destination, Edge, Flaw
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import TRUE, all_of, any_of, make, total

#: The destinations that one edge, or one vector of the system, may expand to.
MAX_DESTINATIONS = 100_000


class Branch(NamedTuple):
    probability: Node
    writes: tuple[Write, ...]
    #: The locations that change.
    locations: Mapping[str, Node]


class Draft(NamedTuple):
    """An edge of which all but the writes is bound."""

    action: str
    guard: Node
    rate: Node | None
    branches: tuple[Branch, ...]
    flaws: tuple[Flaw, ...]
    place: Place
    #: Writes that a partner is sure to make in the same move. This edge sees them, and does not make them.
    overheard: tuple[Write, ...] = ()


class Step(NamedTuple):
    edge: Edge
    #: For each destination, its probability and the transient variables that it assigns.
    transients: tuple[tuple[Node, Mapping[str, Node]], ...]


class _Outcome(NamedTuple):
    """What the writes of a branch have done so far, under one way to select."""

    condition: Node
    values: Mapping[str, Node]
    flaws: tuple[Flaw, ...]


def times(left: Node, right: Node) -> Node:
    for one, other in ((right, left), (left, right)):
        if one.op == "number" and one.value == 1:
            return other
    return make("*", left, right)


def together(drafts: Sequence[Draft]) -> Draft:
    """Synchronised edges as one. The last one's branches change quickest."""
    branches = [
        Branch(
            reduce(times, [part.probability for part in parts]),
            tuple([write for part in parts for write in part.writes]),
            {name: value for part in parts for name, value in part.locations.items()},
        )
        for parts in product(*[draft.branches for draft in drafts])
    ]
    rates = [draft.rate for draft in drafts if draft.rate]
    own = {write for branch in branches for write in branch.writes}
    return drafts[0]._replace(
        overheard=tuple(dict.fromkeys(write for draft in drafts for write in draft.overheard if write not in own)),
        guard=all_of([draft.guard for draft in drafts]),
        rate=reduce(times, rates) if rates else None,
        branches=tuple(branches),
        flaws=tuple([flaw for draft in drafts for flaw in draft.flaws]),
    )


def check_count(destinations: int, what: str, place: Place) -> None:
    if destinations > MAX_DESTINATIONS:
        raise UnsupportedError(f"{what} over {MAX_DESTINATIONS:,} combinations, which is the limit", place)


class Steps:
    def __init__(self, store: Store, in_state: Binder) -> None:
        self._store = store
        self._selections = store.translator.selections
        starts = {name: in_state(cell.initial, cell.kind) for name, cell in store.cells.items() if cell.initial}
        #: While a move's assignments are made, the values that locations give to transient variables do not hold.
        self.at_start = in_state.given(starts)

    def names_read(self, write: Write) -> list[str]:
        """Selections are among them."""
        roots = [write.value, write.when] if write.when else [write.value]
        names = [part.value for root in roots for part in root.walk() if part.op == "name"]
        conditions = [self._selections[name].condition for name in names if name in self._selections]
        return names + [part.value for root in conditions for part in root.walk() if part.op == "name"]

    def selections_in(self, writes: Sequence[Write]) -> list[str]:
        if not self._selections:
            return []
        return [*dict.fromkeys(name for each in writes for name in self.names_read(each) if name in self._selections)]

    def of(self, draft: Draft) -> list[Step]:
        """To select after the branch is drawn is the same as to select for each branch beforehand."""
        if draft.rate or self._store.network.type == "dtmc":
            for name in self.selections_in([write for branch in draft.branches for write in branch.writes]):
                message = "nondet is supported only in an MDP, and on an edge without a rate of a Markov automaton"
                raise UnsupportedError(message, self._selections[name].place)
        outcomes = [self._outcomes(branch.writes + draft.overheard, draft.place) for branch in draft.branches]
        check_count(prod(map(len, outcomes)), "the selections of this edge have", draft.place)
        return [self._step(draft, chosen) for chosen in product(*outcomes)]

    def _step(self, draft: Draft, outcomes: Sequence[_Outcome]) -> Step:
        store, destinations, transients, flaws = self._store, [], [], list(draft.flaws)
        for branch, outcome in zip(draft.branches, outcomes, strict=True):
            own = {write.cell: outcome.values[write.cell] for write in branch.writes}
            kept = {name: value for name, value in own.items() if name in store.variables}
            weight = times(draft.rate, branch.probability) if draft.rate else branch.probability
            destinations.append(Destination(weight, {**kept, **branch.locations}))
            transients.append((branch.probability, {k: v for k, v in own.items() if k not in kept}))
            for flaw in outcome.flaws:
                is_taken = TRUE if store.has_parameter(weight) else make(">", weight, 0)
                condition = pruned(all_of([is_taken, flaw.condition]), store.spans.given(draft.guard))
                if not is_false(condition):
                    flaws.append(flaw._replace(condition=condition))
        shares = total([branch.probability for branch in draft.branches]) if draft.rate else None
        edge = Edge(
            draft.action,
            all_of([draft.guard, *[outcome.condition for outcome in outcomes]]),
            tuple(destinations),
            draft.place,
            markovian=bool(draft.rate) and store.network.type == "ma",
            shares=None if shares and shares.op == "number" else shares,
            flaws=tuple(flaws),
        )
        return Step(edge, tuple(transients))

    def _outcomes(self, all_writes: Sequence[Write], place: Place) -> list[_Outcome]:
        outcomes = [_Outcome(TRUE, {}, ())]
        for level in sorted({write.level for write in all_writes}):
            writes = [write for write in all_writes if write.level == level]
            for name in self.selections_in(writes):
                outcomes = [each for outcome in outcomes for each in self._selected(outcome, name)]
                check_count(len(outcomes), "the selections of this edge have", place)
            outcomes = [self._written(outcome, writes) for outcome in outcomes]
        return outcomes

    def _selected(self, before: _Outcome, name: str) -> Iterator[_Outcome]:
        selection, binder = self._selections[name], self.at_start.given(before.values)
        ways = selectable(name, selection, binder, self._store.spans)
        for value, condition in ways.items():
            chosen = {name: binder.shared(make("+", value, 0))}
            flaws = binder.given(chosen).flaws(selection.condition)
            yield _Outcome(all_of([before.condition, condition]), {**before.values, **chosen}, (*before.flaws, *flaws))
        if not is_false(is_empty := make("!", any_of(ways.values()))):
            flaws = [*before.flaws, Flaw(TRUE, "no value satisfies the condition of nondet", selection.place)]
            yield _Outcome(all_of([before.condition, is_empty]), {**before.values, name: make("+", 0, 0)}, (*flaws,))

    def _written(self, before: _Outcome, writes: list[Write]) -> _Outcome:
        """All the writes read the values before them."""
        binder, values = self.at_start.given(before.values), dict(before.values)
        flaws = {flaw.condition: flaw for flaw in before.flaws}
        earlier: dict[str, list[tuple[Node, Node]]] = {}
        checked: set[Node] = set()
        for cell, written, when, _, place in writes:
            kind = self._store.cells[cell].kind
            value, is_meant = binder(written, kind), binder(when, "bool") if when else TRUE
            found = self._overwritten(cell, before, place)
            for part in (when, written):
                if part and binder.outside(part) not in checked:
                    checked.add(binder.outside(part))
                    found += binder.flaws(part)
            for other_is_meant, other in earlier.setdefault(cell, []):
                if other is not value:
                    clash = all_of([other_is_meant, is_meant, make("!=", other, value)])
                    found.append(Flaw(clash, f"two assignments give {cell} different values at once", place))
            flaws |= {flaw.condition: flaw for flaw in found}
            earlier[cell].append((is_meant, value))
            if when:
                old = values.get(cell) or binder(Node("name", value=cell, place=place), kind)
                value = binder.shared(make("?", is_meant, value, old))
            values[cell] = value
        return _Outcome(before.condition, values, tuple(flaws.values()))

    def _overwritten(self, cell: str, before: _Outcome, place: Place) -> list[Flaw]:
        """The builders check only the last value that a variable gets."""
        variable = self._store.variables.get(cell)
        if cell not in before.values or variable is None or variable.is_boolean:
            return []
        value = before.values[cell]
        is_outside = any_of([make("<", value, variable.low), make(">=", value, variable.high + 1)])
        return [Flaw(is_outside, f"an assignment with a lower index gave {cell} an out-of-bounds value", place)]
