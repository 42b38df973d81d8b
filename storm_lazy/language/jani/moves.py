"""The groups of a Program, and what their moves earn.

The automata of a group each make their own assignments. Where one needs to know what another does, their edges are
multiplied out, together with those of the automata between them, so that the moves keep their order.
A broadcast to many would make too many edges that way. It becomes one group for each edge of the sender.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations, product
from math import prod
from typing import NamedTuple, TypeAlias

from storm_lazy.errors import Place
from storm_lazy.language.jani.binding import Binder
from storm_lazy.language.jani.steps import Branch, Draft, Step, Steps, check_count, times, together
from storm_lazy.language.jani.store import Store
from storm_lazy.language.program import Edge, Flaw, Group, RewardItem
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import TRUE, any_of, make, total

#: Up to this many combinations, edges are multiplied out even if one automaton only broadcasts to the others.
_FEW = 512

#: As a `Group`.
Drafts: TypeAlias = dict[int, list[Draft]]
#: The probability of each outcome of a move, and the amount of one reward in it.
_Amounts: TypeAlias = tuple[tuple[Node, Node], ...]


class _Use(NamedTuple):
    """What the edges of one automaton in a group do."""

    #: The levels at which each cell is written, and the highest at which it is read.
    written: dict[str, set[int]]
    read: dict[str, int]
    #: The cells that are written under a condition on an index.
    addressed: set[str]
    selects: bool
    branches: bool


class Moves:
    """`rewards` are the expressions that moves earn, not yet bound. If one of them reads what an edge assigns, the
    first automaton of each group keeps the accounts."""

    def __init__(self, store: Store, steps: Steps, rewards: Sequence[Node]) -> None:
        self._store = store
        self._steps = steps
        self._rewards = rewards
        self._observed = {part.value for each in rewards for part in each.walk() if part.op == "name"} & store.passed
        self._accounts: dict[tuple[str, bool, tuple[_Amounts, ...]], tuple[str, list[Edge]]] = {}

    def groups(self, vectors: Sequence[Drafts]) -> tuple[Group, ...]:
        """What is assigned to a transient variable that nothing reads is left out, so its constants may stay open."""
        steps = self._steps
        edges = [draft for drafts in vectors for own in drafts.values() for draft in own] if self._store.passed else []
        writes = {write for draft in edges for branch in draft.branches for write in branch.writes}
        unread = self._store.passed - self._observed - {name for write in writes for name in steps.names_read(write)}

        def trimmed(branch: Branch) -> Branch:
            kept = [write for write in branch.writes if write.cell not in unread or steps.selections_in([write])]
            return branch._replace(writes=tuple(kept))

        groups: list[Group] = []
        for drafts in vectors:
            groups += self._of_vector(
                {
                    automaton: [draft._replace(branches=tuple(map(trimmed, draft.branches))) for draft in own]
                    for automaton, own in drafts.items()
                }
            )
        return tuple(groups)

    def _of_vector(self, drafts: Drafts) -> Iterator[Group]:
        joined = self._entangled(drafts)
        sender = self._sender(drafts) if joined and _combinations(drafts, joined) > _FEW else None
        if sender is None:
            yield self._group(drafts)
            return
        for sent in drafts[sender]:
            heard = sent.branches[0].writes
            listening = {index: [each._replace(overheard=heard) for each in own] for index, own in drafts.items()}
            yield self._group({**listening, sender: [sent]})

    def _sender(self, drafts: Drafts) -> int | None:
        """The only automaton that affects others, if its edge alone tells what it assigns."""
        uses = {automaton: self._use(own) for automaton, own in drafts.items()}
        senders = {one for one, other in permutations(uses, 2) if self._affects(uses[one], uses[other])}
        sender, use = min(senders), uses[min(senders)]
        shares_cells = any(use.written.keys() & other.written.keys() for other in uses.values() if other is not use)
        return None if len(senders) > 1 or use.branches or use.selects or shares_cells else sender

    def _group(self, drafts: Drafts) -> Group:
        joined = self._entangled(drafts)
        offers = self._offers(drafts, joined)
        if not self._observed:
            return {automaton: [step.edge for step in steps] for automaton, steps in offers.items()}
        first, *others = offers
        if varying := [automaton for automaton in others if self._common_values(offers[automaton]) is None]:
            offers = self._offers(drafts, {first, *varying, *joined})
            first, *others = offers
        common = {k: v for each in others for k, v in (self._common_values(offers[each]) or {}).items()}
        group = {automaton: [step.edge for step in steps] for automaton, steps in offers.items()}
        group[first] = [self._with_account(step, common) for step in offers[first]]
        return group

    def _offers(self, drafts: Drafts, joined: set[int]) -> dict[int, list[Step]]:
        if len(joined) > 1:
            inner, count = _between(drafts, joined), _combinations(drafts, joined)
            check_count(count, "the synchronised edges that share values with this one have", drafts[inner[0]][0].place)
            merged = [together(parts) for parts in product(*[drafts[automaton] for automaton in inner])]
            drafts = {automaton: own for automaton, own in drafts.items() if automaton not in inner[1:]}
            drafts[inner[0]] = merged
        return {automaton: [step for each in own for step in self._steps.of(each)] for automaton, own in drafts.items()}

    def _entangled(self, drafts: Drafts) -> set[int]:
        if len(drafts) == 1:
            return set()
        uses = {automaton: self._use(own) for automaton, own in drafts.items()}
        return {each for pair in permutations(uses, 2) if self._affects(uses[pair[0]], uses[pair[1]]) for each in pair}

    def _use(self, drafts: list[Draft]) -> _Use:
        writes = [write for draft in drafts for branch in draft.branches for write in branch.writes]
        written: dict[str, set[int]] = {}
        read: dict[str, int] = {}
        for write in writes:
            written.setdefault(write.cell, set()).add(write.level)
            for name in self._steps.names_read(write):
                read[name] = max(write.level, read.get(name, write.level))
        for write in drafts[0].overheard:
            read.pop(write.cell, None)
        addressed = {write.cell for write in writes if write.when}
        branches = any(len(draft.branches) > 1 for draft in drafts)
        return _Use(written, read, addressed, bool(self._steps.selections_in(writes)), branches)

    def _affects(self, one: _Use, other: _Use) -> bool:
        for cell, levels in one.written.items():
            if cell in other.read and min(levels) < other.read[cell]:
                return True
            if cell in other.written:
                # Two plain assignments of one level are a fault that the builders look for.
                is_plain = cell not in one.addressed and len(levels | other.written[cell]) == 1
                if cell in self._observed or (cell in self._store.variables and not is_plain):
                    return True
        # A selection may depend on the branch that another automaton draws.
        return one.branches and other.selects

    def _seen(self, transients: Mapping[str, Node]) -> dict[str, Node]:
        return {name: value for name, value in transients.items() if name in self._observed}

    def _common_values(self, steps: list[Step]) -> dict[str, Node] | None:
        """What the rewards see of these edges, if that is the same whichever is taken."""
        first, *others = (self._seen(values) for step in steps for _, values in step.transients)
        return first if all(other == first for other in others) else None

    def _with_account(self, step: Step, common: Mapping[str, Node]) -> Edge:
        edge, start = step.edge, self._steps.at_start
        outcomes = [(share, start.given({**common, **self._seen(values)})) for share, values in step.transients]
        amounts = tuple([_amounts(reward, outcomes) for reward in self._rewards])
        flaws = [flaw for _, binder in outcomes for reward in self._rewards for flaw in binder.flaws(reward)]
        key = edge.action, edge.markovian, amounts
        account, edges = self._accounts.setdefault(key, (f"#{len(self._accounts)}", []))
        edges.append(edge)
        return edge._replace(account=account, flaws=(*edge.flaws, *flaws))

    def items(self, index: int, groups: Sequence[Group], place: Place) -> tuple[list[RewardItem], list[Flaw]]:
        """For one of the rewards, once all groups are made; and the faults that no edge has taken over."""
        if not self._observed:
            start, reward = self._steps.at_start, self._rewards[index]
            edges = [edge for group in groups for own in group.values() for edge in own]
            actions = dict.fromkeys("" if edge.markovian else edge.action for edge in edges)
            return [RewardItem(action, TRUE, start(reward, "number"), place) for action in actions], start.flaws(reward)
        items = []
        for (_, _, amounts), (account, edges) in self._accounts.items():
            value = self._mean(amounts[index])
            if value.op != "number" or value.value or amounts[index][1:]:
                guard = TRUE if value.op == "number" else any_of([edge.guard for edge in edges])
                items.append(RewardItem(account, guard, value, place, amounts[index] if amounts[index][1:] else ()))
        return items, []

    def _mean(self, amounts: _Amounts) -> Node:
        if len(amounts) == 1:
            return amounts[0][1]
        terms = []
        for share, amount in amounts:
            # An outcome that cannot happen may have no amount.
            is_taken = TRUE if self._store.has_parameter(share) else make(">", share, 0)
            terms.append(make("?", is_taken, times(share, amount), 0))
        summed = total([share for share, _ in amounts])
        return total(terms) if summed.op == "number" and summed.value == 1 else make("/", total(terms), summed)


def _between(drafts: Drafts, joined: set[int]) -> list[int]:
    return [automaton for automaton in drafts if min(joined) <= automaton <= max(joined)]


def _combinations(drafts: Drafts, joined: set[int]) -> int:
    return prod(sum(len(draft.branches) for draft in drafts[automaton]) for automaton in _between(drafts, joined))


def _amounts(reward: Node, outcomes: list[tuple[Node, Binder]]) -> _Amounts:
    amounts = tuple([(share, binder(reward, "number")) for share, binder in outcomes])
    return ((TRUE, amounts[0][1]),) if len({amount for _, amount in amounts}) == 1 else amounts
