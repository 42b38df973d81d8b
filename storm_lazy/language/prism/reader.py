"""From a PRISM file to its Program."""

from collections.abc import Mapping
from typing import NamedTuple

from storm_lazy.errors import ModelError, Place
from storm_lazy.language.declarations import Declarations, reading_model
from storm_lazy.language.printer import show
from storm_lazy.language.prism.composition import compose
from storm_lazy.language.prism.parser import expression_of, parse_model
from storm_lazy.language.prism.syntax import ModelText, Module, Name, RenamedModule, Slots, Statement, VariableText
from storm_lazy.language.prism.tokens import MODEL_TYPES
from storm_lazy.language.program import Destination, Edge, Program, RewardItem, RewardStructure, Variable
from storm_lazy.language.scope import suggestion
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import TRUE, rewritten
from storm_lazy.options import Arithmetic
from storm_lazy.support.files import read_text
from storm_lazy.support.garbage import building_trees
from storm_lazy.support.limits import MAX_MODEL_BYTES, deep_recursion


class Read(NamedTuple):
    program: Program
    #: The given constants that are the model's.
    constants_taken: frozenset[str]


def read_prism(path: str, constants: Mapping[str, str], arithmetic: Arithmetic) -> Read:
    text = read_text(path, MAX_MODEL_BYTES)
    with deep_recursion(), building_trees(), reading_model():
        reader = _Reader(parse_model(text, path), Place(path), arithmetic)
        return Read(reader.program(constants), reader.declarations.taken)


class _Instance:
    """A module's text under a renaming. Formulas are put in first, so the names inside them are renamed too."""

    def __init__(self, text: Module, renaming: Mapping[str, Name], reader: "_Reader") -> None:
        self.text = text
        self.renaming = renaming
        self._reader = reader
        self._renamed: dict[Node, Node] = {}
        self._bound: dict[tuple[Node | str, tuple[str, ...]], Node] = {}

    def name(self, name: Name) -> Name:
        return self.renaming.get(name.text, name)

    def action(self, action: str) -> str:
        return self.renaming[action].text if action in self.renaming else action

    def renamed(self, tree: Node) -> Node:
        return rewritten(tree, self._rename, self._renamed) if self.renaming else tree

    def _rename(self, node: Node) -> Node:
        if node.op != "name":
            return node
        new, body = self.renaming.get(node.value), self._reader.formulas.get(node.value)
        named = Node("name", value=new.text, place=new.place) if new else node
        if body is None:
            return named
        expanded, bound = self.renamed(body), self._reader.declarations.bound
        if new and show(bound(expanded)) != show(bound(named)):
            message = f"formulas are put in before a renaming, so {node.value} cannot become {new.text}"
            raise ModelError(message, new.place)
        return expanded

    def bind(self, slots: Slots, statement: Statement, kind: str) -> Node:
        key = kind if slots.tree.op == "number" else slots.tree, statement.numbers[slots.start : slots.end]
        bound = self._bound.get(key)
        if bound is None:
            tree = self.renamed(expression_of(slots, statement.shape, statement.numbers))
            bound = self._bound[key] = self._reader.declarations.bind(tree, kind)
        return bound


class _Reader:
    def __init__(self, text: ModelText, place: Place, arithmetic: Arithmetic) -> None:
        if not text.modules:
            raise ModelError("this is no PRISM model: it has no module", place)
        if text.types[1:]:
            raise ModelError("the model's type is given twice", text.types[1].place)
        if text.initial[1:]:
            raise ModelError("there is more than one init block", text.initial[1].place)
        self._text = text
        self._place = place
        self._type = MODEL_TYPES[text.types[0].text] if text.types else "mdp"
        self.declarations = Declarations(place, arithmetic)
        self.formulas = {each.name: each.body for each in text.definitions if each.kind == "formula"}
        self._variables: dict[str, Variable] = {}
        #: The module of each variable; None for a global one.
        self._owners: dict[str, str | None] = {}

    def program(self, constants: Mapping[str, str]) -> Program:
        text, declarations = self._text, self.declarations
        top = _Instance(Module(Name("", self._place), text.globals, []), {}, self)
        modules = self._instances()
        for definition in text.definitions:
            if definition.kind == "label" and definition.name in ("init", "deadlock"):
                raise ModelError(f'the label "{definition.name}" is built in, and cannot be defined', definition.place)
            declarations.define(definition)
        declared = [(owner, each, v) for owner, each in [(None, top), *modules.items()] for v in each.text.variables]
        for owner, instance, variable in declared:
            name = instance.name(variable.name)
            declarations.declare_variable(name.text, variable.is_boolean, name.place)
            self._owners[name.text] = owner
        declarations.give(constants)
        for _, instance, variable in declared:
            self._declare(instance, variable)
        edges = {name: [self._edge(name, each, c) for c in each.text.commands] for name, each in modules.items()}
        groups = compose(edges, text, self._place)
        labels = [Node("label", value=each.name, place=each.place) for each in text.definitions if each.kind == "label"]
        return Program(
            self._type,
            self._place,
            self._variables,
            declarations.bind(text.initial[0], "bool") if text.initial else TRUE,
            groups,
            {label.value: declarations.bind(label, "bool") for label in labels},
            self._rewards(top, {edge.action for each in edges.values() for edge in each}),
            declarations.definitions,
            declarations.parameters,
            declarations.used(),
        )

    def _instances(self) -> dict[str, _Instance]:
        texts: dict[str, Module | RenamedModule] = {}
        for module in self._text.modules:
            if texts.setdefault(module.name.text, module) is not module:
                raise ModelError(f"module {module.name.text} is already defined", module.name.place)

        def instance(module: Module | RenamedModule, depth: int) -> _Instance:
            if isinstance(module, Module):
                return _Instance(module, {}, self)
            base = module.base
            if base.text not in texts:
                raise ModelError(f"unknown module {base.text}{suggestion(base.text, texts)}", base.place)
            if depth > len(texts):
                raise ModelError(f"module {module.name.text} is a renaming of itself", module.name.place)
            inner, outer = instance(texts[base.text], depth + 1), dict[str, Name]()
            for old, new in module.renaming:
                if outer.setdefault(old.text, new) is not new:
                    raise ModelError(f"{old.text} is renamed twice", old.place)
            for variable in inner.text.variables:
                if (name := inner.name(variable.name).text) not in outer:
                    raise ModelError(f"the renaming must give the variable {name} a new name", module.name.place)
            both = outer | {old: outer.get(new.text, new) for old, new in inner.renaming.items()}
            return _Instance(inner.text, both, self)

        return {name: instance(module, 0) for name, module in texts.items()}

    def _declare(self, instance: _Instance, text: VariableText) -> None:
        name = instance.name(text.name)
        if text.initial and self._text.initial:
            raise ModelError(f"{name.text} has an initial value, though the model has an init block", name.place)
        low, high, initial = (tree and instance.renamed(tree) for tree in (text.low, text.high, text.initial))
        variable = self.declarations.variable(name.text, low, high, initial, name.place)
        if variable.initial is None and not self._text.initial:
            variable = variable._replace(initial=variable.low if text.low else 0)
        self._variables[name.text] = variable

    def _edge(self, module: str, instance: _Instance, command: Statement) -> Edge:
        if command.markovian and self._type not in ("ma", "ctmc"):
            raise ModelError("a command with <> has rates, so the model's type must be ma", command.place)
        guard, destinations = instance.bind(command.shape.guard, command, "bool"), []
        for update in command.shape.updates:
            assignments = {}
            for written, value in update.assignments:
                name = instance.name(written)
                if self._owners.get(name.text, "") not in (module, None) or name.text in assignments:
                    raise self._wrong_assignment(name, module)
                kind = "bool" if self._variables[name.text].is_boolean else "number"
                assignments[name.text] = instance.bind(value, command, kind)
            if update.upper and self._type not in ("dtmc", "mdp"):
                raise ModelError("only a DTMC or MDP can have intervals", command.place)
            upper = update.upper and instance.bind(update.upper, command, "number")
            destinations.append(Destination(instance.bind(update.weight, command, "number"), assignments, upper))
        markovian = command.markovian and self._type == "ma"
        return Edge(instance.action(command.action or ""), guard, tuple(destinations), command.place, markovian)

    def _wrong_assignment(self, name: Name, module: str) -> ModelError:
        if name.text not in self._owners:
            return ModelError(f"unknown variable {name.text}{suggestion(name.text, self._owners)}", name.place)
        if (owner := self._owners[name.text]) not in (module, None):
            return ModelError(f"module {module} cannot assign {name.text}, which belongs to module {owner}", name.place)
        return ModelError(f"the update assigns {name.text} twice", name.place)

    def _rewards(self, top: _Instance, actions: set[str]) -> tuple[RewardStructure, ...]:
        structures: list[RewardStructure] = []
        for name, statements in self._text.rewards:
            if name and any(each.name == name.text for each in structures):
                raise ModelError(f'the reward structure "{name.text}" is already defined', name.place)
            items = []
            for item in statements:
                if item.action and item.action not in actions and not self._text.systems:
                    raise ModelError(f"unknown action {item.action}{suggestion(item.action, actions)}", item.place)
                value = top.bind(item.shape.updates[0].weight, item, "number")
                items.append(RewardItem(item.action, top.bind(item.shape.guard, item, "bool"), value, item.place))
            structures.append(RewardStructure(name.text if name else "", tuple(items)))
        return tuple(structures)
