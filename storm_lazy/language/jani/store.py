"""The constants and variables of a JANI network, with each array as one variable for each of its cells."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_lazy.errors import ModelError, UnsupportedError
from storm_lazy.language.declarations import Declarations
from storm_lazy.language.expressions import evaluate
from storm_lazy.language.jani.arrays import (
    Array,
    Value,
    Write,
    addressed,
    array_of,
    number,
    paired,
    unchecked,
    whole,
)
from storm_lazy.language.jani.binding import Binder
from storm_lazy.language.jani.document import JsonObject
from storm_lazy.language.jani.network import Instance, Network, kind_of
from storm_lazy.language.jani.translator import Translator
from storm_lazy.language.program import Variable
from storm_lazy.language.scope import Scope
from storm_lazy.language.spans import Spans, domain
from storm_lazy.language.syntax import Definition, Node
from storm_lazy.language.trees import make, rewritten
from storm_lazy.options import Arithmetic

#: The valuations of the variables in the operand of sin or cos.
MAX_TABLE = 1 << 16
_ALWAYS = Node("bool", value=True)


class Cell(NamedTuple):
    """A variable that is no array, or one element of an array."""

    #: "bool" or "number".
    kind: str
    #: What it holds where an array is too short to reach it.
    blank: Node
    #: The initial value of one that is no part of the state, and otherwise None. It is not yet bound.
    initial: Node | None


class Store:
    """The cells of `v` have the names that Storm gives them: `v_at_0`, `v_at_1` and so on.

    An array has as many as the longest value that is assigned to it.
    """

    def __init__(self, network: Network, constants: Mapping[str, str], arithmetic: Arithmetic) -> None:
        self.network = network
        self.declarations = Declarations(network.place, arithmetic)
        self.translator = Translator(self, network.namespace)
        self.cells: dict[str, Cell] = {}
        #: Those that make up a state: the single variables, the locations, and the cells of the arrays.
        self.variables: dict[str, Variable] = {}
        self.spans = Spans(self.variables)
        #: The transient cells that an edge assigns.
        self.passed: set[str] = set()
        #: Each expression that gives a transient cell its value in a state, after the condition under which it does.
        self.formulas: list[tuple[Node, Node]] = []
        self._arrays: dict[str, Array] = {}
        #: The value of each single variable that never changes.
        self._fixed: dict[str, Node] = {}
        self._define_constants(constants)
        for name, variable in network.variables.items():
            if variable.kind != "array":
                self._add_cell(name, name, self._optional(variable.source, "initial-value", name))
        for instance in network.instances:
            self._add_location(instance)
        self._add_arrays()
        self._define_transients()
        self.declarations.check()

    @property
    def has_arrays(self) -> bool:
        return bool(self._arrays) or self.translator.reads_elements

    def _define_constants(self, given: Mapping[str, str]) -> None:
        """The open ones get their values first, since another's may be an element of an array of that length."""
        network, later = self.network, []
        for name, variable in network.variables.items():
            if variable.kind in ("bool", "int") and not variable.transient:
                self.declarations.declare_variable(name, variable.kind == "bool", variable.source.place)
        for name, constant in network.constants.items():
            constant.allow_only(("name", "type", "value"))
            if kind_of(constant) == "array":
                self.translator.constant_arrays[name] = constant
            elif constant.get("value") is None or name in given:
                self._define_constant(name, constant)
            else:
                later.append(name)
        self.declarations.give(given)
        for name in later:
            self._define_constant(name, network.constants[name])

    def _define_constant(self, name: str, constant: JsonObject) -> None:
        body = None
        if constant.get("value") is not None:
            body = self._settled(self.translator.member(constant, "value", self.network.namespace))
        self.declarations.define(
            Definition("const", name, body, constant.place, kind_of(constant).replace("real", "double"))
        )

    def _settled(self, expression: Node) -> Node:
        """An expression that is to be constant, so that its indices can be checked at once."""
        if (plain := unchecked(expression)) is not expression:
            for condition, cause, place in Binder(self, {}).flaws(expression):
                if condition.constant:
                    raise ModelError(cause, place)
        return plain

    def _optional(self, owner: JsonObject | None, key: str, variable: str) -> Node | None:
        if owner is None or owner.get(key) is None:
            return None
        return self.translator.member(owner, key, self.network.variables[variable].namespace)

    def _element_type(self, variable: str) -> tuple[str, JsonObject | None, int]:
        """The kind of its cells, the object that has their bounds, and the number of its dimensions."""
        owner, key, dimensions = self.network.variables[variable].source, "type", 0
        while (kind := kind_of(owner, key)) == "array":
            owner, key, dimensions = owner[key], "base", dimensions + 1
        return kind, owner[key] if isinstance(owner[key], JsonObject) else None, dimensions

    def _add_cell(self, name: str, variable: str, initial: Node | None, is_extra: bool = False) -> None:
        """An extra cell lies beyond the initial value of its array."""
        source, _, _, transient = self.network.variables[variable]
        kind, bounded, dimensions = self._element_type(variable)
        bounds = [self._optional(bounded, key, variable) for key in ("lower-bound", "upper-bound")]
        low, high = (bound and self._settled(bound) for bound in bounds)
        blank = Node("bool", value=False) if kind == "bool" else low or high or number(0)
        if is_extra:
            initial = None if source.get("initial-value") is None else blank
        is_assigned = variable in self.network.assigned
        if kind == "real" and not transient and (is_assigned or initial is None):
            message = f"{variable} is a real variable that is not transient, which is not supported"
            raise UnsupportedError(message, source.place)
        if transient or kind == "real":
            source.required("initial-value")
            self.cells[name] = Cell("bool" if kind == "bool" else "number", blank, initial)
            if is_assigned:
                self.passed.add(name)
            return
        if dimensions:
            self.declarations.declare_variable(name, kind == "bool", source.place)
        self.cells[name] = Cell("bool" if kind == "bool" else "number", blank, None)
        made = self.declarations.variable(name, low, high, initial and self._settled(initial), source.place)
        if not is_assigned and made.initial is not None and kind == "int":
            self._fixed[name] = number(made.initial)
            made = made if made.is_bounded else made._replace(low=made.initial, high=made.initial)
        self.variables[name] = made

    def _add_location(self, instance: Instance) -> None:
        name, place, starts = instance.location_variable, instance.source.place, instance.initial_locations()
        self.declarations.declare_variable(name, False, place)
        self.variables[name] = Variable(0, len(instance.locations) - 1, False, None if starts[1:] else starts[0], place)

    def _add_arrays(self) -> None:
        network = self.network
        for name, (source, namespace, kind, _) in network.variables.items():
            if kind == "array" and source.get("initial-value") is not None:
                self._widen(name, [], self.translator.value(source, "initial-value", namespace), is_initial=True)
        everywhere = [*network.assignments(), *[(owner, each) for owner, _, each in network.location_values()]]
        as_a_whole = []
        for instance, each in everywhere:
            name = network.target(each, instance)
            if (
                network.variables[name].kind == "array"
                and len(indices := self._indices(each, instance)) < self._element_type(name)[2]
            ):
                as_a_whole.append((name, indices, each, instance.namespace))
        as_a_whole.sort(key=lambda each: len(each[1]))
        count = None
        while count != len(self.cells):
            count = len(self.cells)
            for name, indices, each, namespace in as_a_whole:
                self._widen(name, indices, self.translator.value(each, "value", namespace))
        for name, (source, _, kind, _) in network.variables.items():
            if kind == "array" and name not in self._arrays:
                raise UnsupportedError(f"array {name} needs an initial value, which gives its length", source.place)

    def _widen(self, variable: str, indices: Sequence[Node], value: Value, is_initial: bool = False) -> None:
        """Makes room for the value in each part of the array that the indices may mean."""
        place, dimensions = self.network.variables[variable].source.place, self._element_type(variable)[2]

        def widened(cells: Value | None, name: str, depth: int, value: Value) -> Value:
            if depth == dimensions:
                if isinstance(value, Array):
                    raise ModelError(f"{variable} gets a value with more dimensions than it has", place)
                if cells is None:
                    cells = Node("name", value=self.network.fresh_name(name), place=place)
                    self._add_cell(cells.value, variable, value, is_extra=not is_initial)
                return cells
            parts = [] if cells is None else list(whole(cells, place).elements)
            if depth < len(indices):
                if not parts:
                    raise UnsupportedError(f"array {variable} needs an initial value, which gives its length", place)
                index = indices[depth]
                for position, part in enumerate(parts):
                    if index.op != "number" or index.value == position:
                        parts[position] = widened(part, f"{name}_at_{position}", depth + 1, value)
                return array_of(parts)
            length, elements = whole(value, place)
            if is_initial and length.op != "number":
                raise ModelError(f"the initial length of {variable} must be constant", place)
            for position, each in enumerate(elements if length.op == "number" else elements[: len(parts) or None]):
                old = parts[position] if position < len(parts) else None
                parts[position : position + 1] = [widened(old, f"{name}_at_{position}", depth + 1, each)]
            return array_of(parts)

        self._arrays[variable] = whole(widened(self._arrays.get(variable), variable, 0, value), place)
        self.translator.set_cells(variable, self._arrays[variable])

    def _indices(self, assignment: JsonObject, instance: Instance) -> list[Node]:
        indices, target = list[Node](), assignment["ref"]
        while isinstance(target, JsonObject):
            indices.insert(0, self.folded(self.translator.member(target, "index", instance.namespace)))
            target = target["exp"]
        return indices

    def writes(self, assignment: JsonObject, instance: Instance) -> list[Write]:
        name, place = self.network.target(assignment, instance), assignment.place
        value, level = (
            self.translator.value(assignment, "value", instance.namespace),
            assignment.member("index", int, 0),
        )
        cells = self._arrays.get(name) or Node("name", value=name)
        return [
            Write(cell.value, own, when, level, place)
            for part, when in addressed(cells, self._indices(assignment, instance), None, place)
            for cell, own in paired(part, value, lambda each: self.cells[each.value].blank, place)
        ]

    def _define_transients(self) -> None:
        """As formulas. If several automata give a value at once, the last one's holds, as in Storm."""
        cases: dict[str, list[tuple[Node, Node]]] = {}
        for instance, location, each in self.network.location_values():
            is_there = instance.is_at(location, each.place)
            for write in self.writes(each, instance):
                where = Node("&", [is_there, write.when]) if write.when else is_there
                self.formulas += [(_ALWAYS, where), (where, write.value)]
                cases.setdefault(write.cell, []).append((where, write.value))
        for name, cell in self.cells.items():
            if cell.initial:
                body = unchecked(_first_that_holds(cases.get(name, [])[::-1], self._settled(cell.initial)))
                self.declarations.define(Definition("formula", name, body, cell.initial.place or self.network.place))

    def folded(self, expression: Node) -> Node:
        names = {part.value for part in expression.walk() if part.op == "name"}
        if not all(name in self._fixed or name in self.network.constants for name in names):
            return expression
        if any(part.op == "element" for part in expression.walk()):
            return expression
        fixed = rewritten(expression, lambda part: self._fixed.get(part.value, part) if part.op == "name" else part)
        bound = self.declarations.bind(fixed, "number")
        return bound if bound.op == "number" else expression

    def possible_values(self, expression: Node) -> list[float]:
        bound = self.declarations.bind(unchecked(expression), "number")
        is_known = not self.is_on_edges(expression) and not self.has_parameter(bound)
        is_known &= all(part.value in self.variables for part in bound.walk() if part.op == "variable")
        if not is_known or (columns := domain(bound, self.variables, MAX_TABLE)) is None:
            message = f"sin and cos are supported only of state variables with at most {MAX_TABLE:,} valuations"
            raise UnsupportedError(message, expression.place)
        values = np.unique(evaluate(bound, lambda leaf: columns[leaf.value]))
        if not np.isfinite(values).all():
            raise UnsupportedError("sin and cos are supported only of what is always finite", expression.place)
        return list(values.tolist())

    def constant(self, expression: Node) -> Fraction | None:
        """Its value, if it is a number that depends on nothing. A fault is left to whatever binds it."""
        try:
            bound = self.declarations.bind(expression, "number") if expression.pure else expression
        except ModelError:
            return None
        return Fraction(bound.value) if bound.op == "number" else None

    def has_parameter(self, bound: Node) -> bool:
        return bool(self.declarations.parameters) and any(part.op == "parameter" for part in bound.walk())

    def is_on_edges(self, expression: Node) -> bool:
        """Whether it reads a transient variable that an edge assigns."""
        return bool(self.passed) and any(part.op == "name" and part.value in self.passed for part in expression.walk())

    def initial_values(self) -> Iterator[Node]:
        """As bound conditions."""
        for name, variable in self.variables.items():
            leaf = self.declarations.bound(Node("name", value=name))
            if variable.initial is not None:
                yield make("=", make("?", leaf, 1, 0) if variable.is_boolean else leaf, variable.initial)

    def scope(self) -> Scope:
        """The names that a property may use. The transient variables are formulas."""
        types = {name: "bool" if each.is_boolean else "number" for name, each in self.variables.items()}
        return Scope(types, ["init", "deadlock", *self.network.transients("bool")], self.declarations.definitions)


def _first_that_holds(cases: list[tuple[Node, Node]], default: Node) -> Node:
    """A balanced tree, since an automaton may have thousands of locations."""
    if not cases:
        return default
    if len(cases) == 1:
        return Node("?", [*cases[0], default], place=cases[0][1].place)
    early, late = cases[: len(cases) // 2], cases[len(cases) // 2 :]
    conditions = [condition for condition, _ in early]
    is_early = Node("|", conditions) if conditions[1:] else conditions[0]
    branches = [_first_that_holds(early[:-1], early[-1][1]), _first_that_holds(late, default)]
    return Node("?", [is_early, *branches], place=early[0][1].place)
