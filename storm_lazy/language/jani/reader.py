"""From a JANI network to a Program."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from storm_lazy.errors import ModelError, Place
from storm_lazy.language.declarations import reading_model
from storm_lazy.language.jani.arrays import Write
from storm_lazy.language.jani.binding import Binder
from storm_lazy.language.jani.document import JsonObject
from storm_lazy.language.jani.moves import Drafts, Moves
from storm_lazy.language.jani.network import Instance, Network
from storm_lazy.language.jani.steps import Branch, Draft, Steps
from storm_lazy.language.jani.store import Store
from storm_lazy.language.jani.translator import Namespace
from storm_lazy.language.program import SUM_TOLERANCE, Flaw, Program, RewardItem, RewardStructure
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import TRUE, all_of, any_of, make, total
from storm_lazy.options import Arithmetic
from storm_lazy.support.limits import deep_recursion

_ZERO, _ONE = (Node("number", value=value, type="number") for value in (0, 1))
_EDGE_KEYS = ("location", "action", "rate", "guard", "destinations", "assignments")


class Reward(NamedTuple):
    #: Not yet bound.
    value: Node
    #: Whether states earn it, for each visit or unit of time; and whether moves do.
    in_states: bool
    in_steps: bool
    place: Place


def read_jani(text: str, path: str, constants: Mapping[str, str], arithmetic: Arithmetic) -> "Reader":
    with deep_recursion(), reading_model():
        return Reader(Store(Network(text, path), constants, arithmetic))


class Reader:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._network = network = store.network
        self._bind = Binder(store, {})
        self._steps = Steps(store, self._bind)
        self._flaws = [
            flaw for where, value in store.formulas for flaw in self._bind.flaws(value, self._bind(where, "bool"))
        ]
        initial_flaws: list[Flaw] = []
        self._initial = all_of(list(self._restrictions(initial_flaws)))
        is_initial = [self._initial, *store.initial_values()] if initial_flaws else []
        self._flaws += [each._replace(condition=all_of([*is_initial, each.condition])) for each in initial_flaws]
        self._labels = {name: self._bind(self._name(name), "bool") for name in network.transients("bool")}
        self._drafts = list(self._groups([self._edges(instance) for instance in network.instances]))
        self._plain_groups = Moves(store, self._steps, []).groups(self._drafts)

    def declared_rewards(self) -> dict[str, Reward]:
        """The global transient numbers."""
        network = self._network
        return {
            name: Reward(self._name(name), True, name in self.store.passed, network.variables[name].source.place)
            for name in filter(network.is_global, network.transients("int", "real"))
        }

    def program(self, rewards: Mapping[str, Reward], conditions: Sequence[Node] = ()) -> Program:
        """`conditions` are expressions of the properties, whose indices must be in range too."""
        store = self.store
        with deep_recursion(), reading_model():
            in_steps = [name for name, reward in rewards.items() if reward.in_steps]
            values = [rewards[name].value for name in in_steps]
            moves = Moves(store, self._steps, values)
            groups = moves.groups(self._drafts) if any(map(store.is_on_edges, values)) else self._plain_groups
            flaws = self._flaws + [flaw for each in conditions for flaw in self._bind.flaws(each)]
            structures = []
            for name, (value, in_states, _, place) in rewards.items():
                items = [RewardItem(None, TRUE, self._bind(value, "number") if in_states else _ZERO, place)]
                flaws += self._bind.flaws(value) if in_states else []
                if name in in_steps:
                    more_items, more_flaws = moves.items(in_steps.index(name), groups, place)
                    items, flaws = items + more_items, flaws + more_flaws
                structures.append(RewardStructure(name, tuple(items)))
        return Program(
            self._network.type,
            self._network.place,
            store.variables,
            self._initial,
            groups,
            self._labels,
            tuple(structures),
            store.declarations.definitions,
            store.declarations.parameters,
            flaws=tuple(flaws),
        )

    def _name(self, name: str) -> Node:
        return Node("name", value=name, place=self._network.variables[name].source.place)

    def _wrapped(self, owner: JsonObject, key: str, namespace: Namespace, default: Node, flaws: list[Flaw]) -> Node:
        """A member of the form {"exp": ...}, which has the default's type. Its flaws are added to the list.

        A condition holds where it is at fault, so that the builders get to see that.
        """
        wrapper = owner.child(key)
        if wrapper is None:
            return default
        written = self.store.translator.member(wrapper, "exp", namespace)
        bound, own = self._bind(written, default.type), self._bind.flaws(written)
        flaws += own
        return any_of([bound, *[flaw.condition for flaw in own]]) if own and default.type == "bool" else bound

    def _restrictions(self, flaws: list[Flaw]) -> Iterator[Node]:
        network = self._network
        yield self._wrapped(network.document, "restrict-initial", network.namespace, TRUE, flaws)
        for instance in network.instances:
            if len(starts := instance.initial_locations()) > 1:
                yield any_of([self._bind(instance.is_at(each, instance.source.place), "bool") for each in starts])
            yield self._wrapped(instance.source, "restrict-initial", instance.namespace, TRUE, flaws)

    def _action(self, owner: JsonObject, key: str, name: object) -> str:
        """Empty for the silent action."""
        if name == "":
            raise owner.fault(key, "the name of an action must not be empty")
        return "" if name is None else owner.one_of(key, name, self._network.actions, "action")

    def _edges(self, instance: Instance) -> list[Draft]:
        """With the automaton's own actions."""
        edges = [self._edge(source, instance) for source in instance.source["edges"]]
        if instance.element.member("input-enable", list, []):
            edges += self._input_loops(instance, edges)
        return edges

    def _input_loops(self, instance: Instance, edges: list[Draft]) -> list[Draft]:
        """Where an automaton has no enabled edge for an input-enabled action, it stays as it is."""
        element, loops = instance.element, []
        for action in dict.fromkeys([self._action(element, "input-enable", each) for each in element["input-enable"]]):
            blocked = make("!", any_of([edge.guard for edge in edges if edge.action == action]))
            loops.append(Draft(action, blocked, None, (Branch(_ONE, (), {}),), (), element.place))
        return loops

    def _edge(self, source: JsonObject, instance: Instance) -> Draft:
        source.allow_only(_EDGE_KEYS)
        kind, namespace, place = self._network.type, instance.namespace, source.place
        action = self._action(source, "action", source.get("action"))
        start = instance.location(source, "location", source.required("location"))
        has_rate = source.get("rate") is not None
        if has_rate and kind in ("dtmc", "mdp"):
            raise source.fault("rate", f"an edge of a model of type {kind} cannot have a rate")
        if kind == "ctmc" and not has_rate:
            raise ModelError("an edge of a CTMC needs a rate", place)
        for assignment in source.children("assignments"):
            if not self._network.variables[name := self._network.target(assignment, instance)].transient:
                raise assignment.fault("ref", f"{name} is not transient, so only a destination can assign it")
        flaws: list[Flaw] = []
        guard = [
            self._bind(instance.is_at(start, place), "bool"),
            self._wrapped(source, "guard", namespace, TRUE, flaws),
        ]
        on_edge = self._writes(source, instance)
        branches = [self._branch(each, instance, start, on_edge, flaws) for each in source["destinations"]]
        if has_rate:
            _check_sum(total([each.probability for each in branches]), place)
        rate = self._wrapped(source, "rate", namespace, _ONE, flaws) if has_rate else None
        return Draft(action, all_of(guard), rate, tuple(branches), tuple(flaws), place)

    def _writes(self, owner: JsonObject, instance: Instance) -> list[Write]:
        writes: list[Write] = []
        written: set[tuple[str, int]] = set()
        for each in owner.children("assignments"):
            each.allow_only(("ref", "value", "index"))
            if isinstance(each["ref"], str):
                if (key := (each["ref"], each.member("index", int, 0))) in written:
                    raise each.fault("ref", f"{each['ref']} is assigned twice")
                written.add(key)
            writes += self.store.writes(each, instance)
        return writes

    def _branch(
        self, source: JsonObject, instance: Instance, start: int, on_edge: list[Write], flaws: list[Flaw]
    ) -> Branch:
        source.allow_only(("location", "probability", "assignments"))
        writes = self._writes(source, instance)
        for outer in on_edge:
            # As in Storm, the reward of an edge and that of its destination add up.
            same = [
                each for each in writes if (each.cell, each.level, each.when) == (outer.cell, outer.level, outer.when)
            ]
            if same and self.store.cells[outer.cell].kind == "number":
                writes[writes.index(same[0])] = outer._replace(value=Node("+", [outer.value, same[0].value]))
            else:
                writes.append(outer)
        end = instance.location(source, "location", source.required("location"))
        moved = {instance.location_variable: Node("number", value=end, place=source.place, type="number")}
        probability = self._wrapped(source, "probability", instance.namespace, _ONE, flaws)
        return Branch(probability, tuple(writes), moved if end != start else {})

    def _groups(self, edges: list[list[Draft]]) -> Iterator[Drafts]:
        """In Storm's order: each automaton's silent edges, then each synchronisation vector.

        The automata are numbered backwards. In a synchronised move, the edges and destinations of a Program's last
        automaton change quickest, and in Storm's JANI builder the first one's do.
        """
        system = self._network.system
        if len(edges) == 1 and system.get("syncs") is None:
            # As in Storm, a lone automaton with no list of vectors keeps all its edges.
            ranks = {action: rank for rank, action in enumerate(["", *self._network.actions])}
            yield from [{0: sorted(edges[0], key=lambda edge: ranks[edge.action])}] if edges[0] else []
            return
        by_action: list[dict[str, list[Draft]]] = [{} for _ in edges]
        for table, own in zip(by_action, edges, strict=True):
            for edge in own:
                table.setdefault(edge.action, []).append(edge)
        last = len(edges) - 1
        yield from ({last - index: table[""]} for index, table in enumerate(by_action) if "" in table)
        for sync in system.children("syncs"):
            sync.allow_only(("synchronise", "result"))
            actions = [self._action(sync, "synchronise", each) for each in sync.member("synchronise", list)]
            if len(actions) != len(edges) or not any(actions):
                message = f"a vector needs an entry for each of the {len(edges)} elements, and not only null"
                raise sync.fault("synchronise", message)
            result = self._action(sync, "result", sync.get("result") or None)
            group = {
                last - index: [edge._replace(action=result) for edge in by_action[index].get(action, [])]
                for index, action in reversed(list(enumerate(actions)))
                if action
            }
            if all(group.values()):
                if self._network.type == "ma":
                    _check_synchronised(group)
                yield group


def _check_sum(whole: Node, place: Place) -> None:
    """A sum that is not constant is left to the builder."""
    if whole.op == "number" and abs(whole.value - 1) > SUM_TOLERANCE:
        raise ModelError("the probabilities of this edge's destinations do not sum to 1", place)


def _check_synchronised(group: Drafts) -> None:
    for edges in group.values() if len(group) > 1 else ():
        for edge in edges:
            if edge.rate:
                raise ModelError("an edge with a rate cannot synchronise in a Markov automaton", edge.place)
