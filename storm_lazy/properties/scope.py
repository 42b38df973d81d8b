"""Binding the names in a formula to the model and the property file, and checking its types."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from storm_lazy.errors import Place, PropertyError
from storm_lazy.properties.expressions import constant, is_constant
from storm_lazy.properties.grouping import is_conditional
from storm_lazy.properties.parser import parse
from storm_lazy.properties.printer import show
from storm_lazy.properties.syntax import CONNECTIVES, COUNTING, RELATIONS, TEMPORAL, Definition, Node

_FILTER_TYPES = {
    **dict.fromkeys(("min", "max", "sum", "avg", "range"), ("number", "number")),
    **dict.fromkeys(("argmin", "argmax"), ("number", "bool")),
    **dict.fromkeys(("forall", "exists"), ("bool", "bool")),
    "count": ("bool", "number"),
}
_WORDS = {"bool": "a Boolean", "number": "a number"}


class Scope:
    """The names that a property may use.

    `definitions` are constants and formulas: a tree, text that Storm printed, or None while the value is open.
    `hint` is added to the error for an unknown identifier.
    """

    def __init__(
        self,
        variables: Mapping[str, str],
        labels: Iterable[str],
        definitions: Mapping[str, Node | str | None],
        hint: str = "",
    ) -> None:
        self.variables = dict(variables)
        self.labels = set(labels)
        self.definitions = dict(definitions)
        self._hint = hint
        self._own_labels: dict[str, Node] = {}
        self._resolved: dict[tuple[str, str], Node | None] = {}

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
        if node.pure and self._expression_labels and (label := self._expression_labels.get(_spelling(node))):
            return Node("label", value=label, place=node.place, type="bool")
        if node.op in ("name", "label"):
            return self._resolve(node)
        if node.op in ("number", "bool", "storm"):
            return node.with_args((), "bool" if node.op == "bool" else node.type or "number")
        if node.op == "operator":
            return self._bind_operator(node)
        if node.op == "given" and not is_conditional(node):
            node = Node("|", node.args, place=node.place)
        args = [self.bind(arg) for arg in node.args]
        return node.with_args(args, _type_of(node, args))

    @cached_property
    def _expression_labels(self) -> dict[str, str]:
        """Storm labels the states of an atomic expression with its text."""
        spellings = {}
        for label in self.labels:
            if not label.isidentifier():
                try:
                    spellings[_spelling(parse(label, from_storm=True))] = label
                except PropertyError:
                    continue
        return spellings

    def _resolve(self, node: Node) -> Node:
        name = node.value
        if node.op == "name" and name in self.variables:
            return Node("variable", value=name, place=node.place, type=self.variables[name])
        table = self._own_labels if node.op == "label" else self.definitions
        if name not in table:
            # Without state valuations, a Boolean variable is known only through the label of its name.
            if name in self.labels and (node.op == "label" or not self.variables):
                return Node("label", value=name, place=node.place, type="bool")
            raise self._unknown(node)
        key = (node.op, name)
        if key not in self._resolved:
            body = table[name]
            if body is None:
                raise PropertyError(f"constant {name} has no value; pass --constants {name}=...", node.place)
            self._resolved[key] = None
            try:
                tree = parse(body, "model", self, from_storm=True) if isinstance(body, str) else body
                self._resolved[key] = self.bind(tree)
            except PropertyError:
                del self._resolved[key]
                raise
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

    def _bind_operator(self, node: Node) -> Node:
        operator, body = node.value, node.args[0]
        if operator.kind == "R" and is_reward_word(body):
            body = body.with_args([body.args[0], self._number(body.args[1], "the bound")]) if body.args else body
        else:
            body = self.bind(body)
            _expect(body, "bool", node.args[0], may_be_path=operator.kind != "S")
        if not operator.relation:
            return node.with_args([body], "number")
        threshold = self._number(node.args[1], "the threshold")
        if operator.kind == "P" and not 0 <= threshold.value <= 1:
            raise PropertyError(f"the threshold {show(threshold)} is not between 0 and 1", threshold.place)
        return node.with_args([body, threshold], "bool")

    def _number(self, node: Node, what: str) -> Node:
        bound = self.bind(node)
        _expect(bound, "number", node)
        return number_node(constant(bound, what), node.place)

    def check_constant(self, definition: Definition) -> None:
        """A constant of the property file must have a value of its declared type."""
        try:
            bound = self._resolve(Node("name", value=definition.name, place=definition.place))
        except PropertyError:
            return  # It may rest on an open constant; a property that uses it will get the error.
        wanted = "bool" if definition.type == "bool" else "number"
        whole = definition.type != "int" or not is_constant(bound) or bound.type != wanted
        if bound.type != wanted or not (whole or constant(bound, definition.name).denominator == 1):
            message = f"constant {definition.name} is declared {definition.type}, but its value is {show(bound)}"
            raise PropertyError(message, definition.place)


def number_node(value: Fraction, place: Place | None) -> Node:
    return Node("number", value=int(value) if value.denominator == 1 else value, place=place, type="number")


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


def is_reward_word(body: Node) -> bool:
    """Whether the body of R is `C`, `C<=t`, `I=t`, `S` or the like, which parse as expressions."""
    word = body.args[0] if body.op in ("<=", "<", "=") else body
    return word.op == "name" and word.value in ("C", "I", "S", "LRA", "Cdiscount")


def _expect(bound: Node, wanted: str, written: Node, may_be_path: bool = False) -> None:
    if bound.type != wanted:
        advice = "; a nested operator needs a threshold, as in P>0.5" if bound.op == "operator" else ""
        text = show(written)
        raise PropertyError(
            f"expected {_WORDS[wanted]}, but {text[:80]} is {_WORDS[bound.type]}{advice}", written.place
        )
    if bound.temporal and not may_be_path:
        raise PropertyError(f"expected a state formula, but {show(written)[:80]} is a path formula", written.place)


def _type_of(node: Node, args: list[Node]) -> str:
    op = node.op
    on_paths = op in TEMPORAL or op in CONNECTIVES or op in ("given", "?", "=", "!=")
    if op == "multi":
        if any(arg.op != "operator" for arg in args):
            raise PropertyError("the objectives of multi must be P, R or T operators", node.place)
        return "number"
    if op == "filter":
        takes, gives = _FILTER_TYPES.get(node.value, (args[0].type, args[0].type))
        wanted = [takes, "bool"]
    elif op == "?":
        wanted, gives = ["bool", args[1].type, args[1].type], args[1].type
        on_paths = gives == "bool"
    elif op in RELATIONS:
        wanted, gives = [args[0].type if op in ("=", "!=") else "number"] * 2, "bool"
    elif on_paths or op in COUNTING or op == "hoa":
        wanted, gives = ["number" if arg.op == "bound" else "bool" for arg in args], "bool"
    else:
        wanted, gives = ["number"] * len(args), "number"
    for arg, type, written in zip(args, wanted, node.args, strict=False):
        _expect(arg, type, written, may_be_path=on_paths)
    return gives
