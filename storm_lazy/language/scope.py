"""Binding the names in a formula to the model and the property file, and checking its types."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

from storm_lazy.errors import PropertyError
from storm_lazy.language.grouping import is_conditional
from storm_lazy.language.operators import bind_operator
from storm_lazy.language.parser import parse
from storm_lazy.language.printer import show
from storm_lazy.language.syntax import RELATIONS, Definition, Node
from storm_lazy.language.texts import Texts, misused, text_comparison
from storm_lazy.language.trees import folded
from storm_lazy.language.types import type_of
from storm_lazy.support.limits import MAX_DEPTH


class OpenConstantError(PropertyError):
    pass


class Scope:
    """The names that a property may use.

    `definitions` are constants and formulas: a tree, text that Storm printed, or None while the value is open.
    `hint` is added to the error for an unknown identifier. `texts` are those of the variables that hold text.
    """

    def __init__(
        self,
        variables: Mapping[str, str],
        labels: Iterable[str],
        definitions: Mapping[str, Node | str | None],
        hint: str = "",
        texts: Texts | None = None,
    ) -> None:
        self.variables = dict(variables)
        self.labels = set(labels)
        self.definitions = dict(definitions)
        #: The constants and formulas that were looked up.
        self.asked: set[str] = set()
        self._hint = hint
        self._texts = texts or {}
        self._own_labels: dict[str, Node] = {}
        self._resolved: dict[tuple[str, str], Node | None] = {}
        self._resolving = 0

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.definitions

    def define(self, definition: Definition) -> None:
        name, body = definition.name, definition.body
        if (name in self.labels or name in self._own_labels) if definition.kind == "label" else name in self:
            raise PropertyError(f"{name} is already defined", definition.place)
        if definition.kind == "label":
            assert body is not None
            self._own_labels[name] = body
        else:
            self.definitions[name] = body

    def name_property(self, name: str, formula: Node) -> None:
        """Let other properties refer to this one as `"name"`, unless a label is called so."""
        if name not in self.labels:
            self._own_labels.setdefault(name, formula)

    def bind_property(self, formula: Node) -> Node:
        bound = self.bind(formula)
        if bound.temporal:
            raise PropertyError("a path formula needs an operator around it, such as P=? [ ... ]", formula.place)
        return bound

    def bind(self, node: Node) -> Node:
        """The tree with definitions put in, `name` nodes turned into variables, and every node typed."""
        if node.pure and node.args and self._odd_labels and (label := self._label_of(node)):
            return Node("label", value=label, place=node.place, type="bool")
        if self._texts and (comparison := text_comparison(node, self._texts)):
            return comparison
        if node.op in ("name", "label"):
            return self._resolve(node)
        if node.op in ("number", "bool", "storm", "parameter"):
            return node.with_args((), "bool" if node.op == "bool" else node.type or "number")
        if node.op == "operator":
            return bind_operator(node, self.bind)
        if node.op == "given" and not is_conditional(node):
            node = Node("|", node.args, place=node.place)
        args = [self.bind(arg) for arg in node.args]
        return folded(node.with_args(args, type_of(node, args)))

    def _label_of(self, node: Node) -> str | None:
        """Storm labels the states of an atomic expression with its text. Most are found without parsing those."""
        if all(part.value in self for part in node.walk() if part.op == "name"):
            return None
        if node.op in RELATIONS and (text := f"({show(node)})") in self._odd_labels:
            return text
        return self._expression_labels.get(_spelling(node))

    @cached_property
    def _odd_labels(self) -> set[str]:
        return {label for label in self.labels if not label.isidentifier()}

    @cached_property
    def _expression_labels(self) -> dict[str, str]:
        spellings = {}
        for label in self._odd_labels:
            with suppress(PropertyError):
                spellings[_spelling(parse(label, from_storm=True))] = label
        return spellings

    def _resolve(self, node: Node) -> Node:
        name = node.value
        if node.op == "name" and name in self._texts:
            raise misused(node, self._texts)
        if node.op == "name" and name in self.variables:
            return Node("variable", value=name, place=node.place, type=self.variables[name])
        table = self._own_labels if node.op == "label" else self.definitions
        if name not in table:
            # Without state valuations, a Boolean variable is known only through the label of its name.
            if name in self.labels and (node.op == "label" or not self.variables):
                return Node("label", value=name, place=node.place, type="bool")
            raise self._unknown(node)
        key = (node.op, name)
        if node.op == "name":
            self.asked.add(name)
        if key not in self._resolved:
            body = table[name]
            if body is None:
                raise OpenConstantError(f"constant {name} has no value; pass --constants {name}=...", node.place)
            if self._resolving >= MAX_DEPTH:
                raise PropertyError(
                    f"definitions are nested more than {MAX_DEPTH} deep, which is the limit", node.place
                )
            self._resolved[key] = None
            self._resolving += 1
            try:
                tree = parse(body, "model", self, from_storm=True) if isinstance(body, str) else body
                self._resolved[key] = self.bind(tree)
            except PropertyError:
                del self._resolved[key]
                raise
            finally:
                self._resolving -= 1
        resolved = self._resolved[key]
        if resolved is None:
            raise PropertyError(f"{show(node)} is defined in terms of itself", node.place)
        return resolved

    def _unknown(self, node: Node) -> PropertyError:
        from difflib import get_close_matches

        is_label = node.op == "label"
        names = [*self.labels, *self._own_labels] if is_label else [*self.variables, *self.definitions]
        close = [f'"{name}"' if is_label else name for name in get_close_matches(node.value, sorted(names), 1)]
        if not is_label and node.value in self.labels:
            close = [f'the label "{node.value}"']
        advice = f"; did you mean {close[0]}?" if close else "" if is_label else self._hint
        return PropertyError(
            f"unknown {'label' if is_label else 'variable or constant'} {show(node)}{advice}", node.place
        )

    def check_constant(self, definition: Definition) -> None:
        """A constant must have a value of its declared type."""
        name = definition.name
        try:
            bound = self._resolve(Node("name", value=name, place=definition.place))
        except OpenConstantError:
            return  # Whatever uses it will get the error.
        if any(part.op == "variable" for part in bound.walk()) and definition.body and definition.body.pure:
            raise PropertyError(f"constant {name} depends on a variable; make it a formula", definition.place)
        is_whole = not bound.constant or (bound.op == "number" and isinstance(bound.value, int))
        if (bound.type == "bool") != (definition.type == "bool") or (definition.type == "int" and not is_whole):
            advice = "; / never rounds, so use floor" if bound.type == "number" and definition.type == "int" else ""
            message = f"constant {name} is declared {definition.type}, but its value is {show(bound)[:80]}{advice}"
            raise PropertyError(message, definition.place)


def _spelling(node: Node) -> str:
    """One text for an expression as a user writes it and as Storm prints it: chains nested, decimals as quotients."""
    if node.op == "number":
        return str(node.value) if node.value.denominator == 1 else f"/({node.value.numerator},{node.value.denominator})"
    if not node.args:
        return show(node)
    parts = [_spelling(arg) for arg in node.args]
    if node.op in ("&", "|"):
        return f"{node.op}(" * (len(parts) - 1) + parts[0] + "".join(f",{part})" for part in parts[1:])
    return f"{node.op}({','.join(parts)})"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is unknown."""
    from difflib import get_close_matches

    return "".join(f"; did you mean {close}?" for close in get_close_matches(name, sorted(known), 1))
