"""The constants, formulas and variables of a model, whatever its language."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction

from storm_lazy.errors import InputError, ModelError, Place, PropertyError
from storm_lazy.language.printer import show
from storm_lazy.language.program import UNBOUNDED, Variable
from storm_lazy.language.scope import OpenConstantError, Scope
from storm_lazy.language.syntax import Definition, Node
from storm_lazy.language.trees import number_node
from storm_lazy.language.types import expect
from storm_lazy.options import Arithmetic

#: The nodes of one expression, with its formulas put in.
MAX_EXPRESSION_SIZE = 2_000_000
#: Every value of a variable is a double, and so is the distance between any two.
LARGEST_BOUND = 2**52

_VALUES = {
    "bool": r"true|false",
    "int": r"[-+]?[0-9]{1,18}",
    "double": r"(?!.{1000})[-+]?([0-9]+/0*[1-9][0-9]*|([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?)",
}


@contextmanager
def reading_model() -> Iterator[None]:
    """Expressions are shared with properties, but a fault in one is now the model's."""
    try:
        yield
    except PropertyError as error:
        raise ModelError(error.message, error.place) from None


def given_value(definition: Definition, text: str, place: Place) -> Node:
    """What `--constants` gives for an open constant."""
    if not re.fullmatch(_VALUES[definition.type], text):
        raise InputError(f"constant {definition.name} is of type {definition.type}, which {text!r} is not", place)
    if definition.type == "bool":
        return Node("bool", value=text == "true", place=definition.place)
    return number_node(Fraction(text), definition.place)


class Declarations:
    """Declare and define every name, in any order; then `give` the constants; then `bind`."""

    def __init__(self, place: Place, arithmetic: Arithmetic) -> None:
        self._place = place
        self._arithmetic = arithmetic
        self._scope = Scope({}, (), {})
        self._defined: list[Definition] = []
        self.parameters: tuple[str, ...] = ()
        #: The given constants that are the model's.
        self.taken: frozenset[str] = frozenset()

    @property
    def definitions(self) -> dict[str, Node | None]:
        """As a property sees them: a parameter has no value there."""
        bodies = self._scope.definitions.items()
        return {name: body if isinstance(body, Node) and name not in self.parameters else None for name, body in bodies}

    def declare_variable(self, name: str, is_boolean: bool, place: Place) -> None:
        if name in self._scope:
            raise ModelError(f"{name} is already defined", place)
        self._scope.variables[name] = "bool" if is_boolean else "number"

    def define(self, definition: Definition) -> None:
        with reading_model():
            self._scope.define(definition)
        self._defined.append(definition)

    def give(self, constants: Mapping[str, str]) -> None:
        """Those that the model lacks are left to the properties. Every definition is checked here, used or not."""
        for each in self._defined:
            if each.kind == "const" and each.name in constants:
                if each.body is not None:
                    raise InputError(f"constant {each.name} already has a value in the model", self._place)
                self._scope.definitions[each.name] = given_value(each, constants[each.name], self._place)
                self.taken |= {each.name}
            elif each.body is None and each.type == "double" and self._arithmetic == "parametric":
                self._scope.definitions[each.name] = Node("parameter", value=each.name, place=each.place)
                self.parameters += (each.name,)
        self.check()
        self._scope.asked.clear()

    def check(self) -> None:
        """Every definition so far. That does not count as a use."""
        asked = set(self._scope.asked)
        with reading_model():
            for each in self._defined:
                if each.kind == "const":
                    self._scope.check_constant(each)
                elif each.kind == "formula":
                    self._check_formula(each)
        self._scope.asked &= asked

    def used(self) -> frozenset[str]:
        """The given constants on which anything that was bound so far depends. The others serve only properties."""
        reached = set(self._scope.asked)
        waiting = list(reached) if self.taken else []
        while waiting:
            body = self._scope.definitions.get(waiting.pop())
            named = {part.value for part in body.walk() if part.op == "name"} if isinstance(body, Node) else set()
            waiting += named - reached
            reached |= named
        return self.taken & reached

    def _check_formula(self, formula: Definition) -> None:
        try:
            self._scope.bind(Node("name", value=formula.name, place=formula.place))
        except OpenConstantError:
            return  # Whatever uses it will get the error.

    def bind(self, node: Node, kind: str) -> Node:
        """`kind` is "bool" or "number"."""
        bound = self.bound(node)
        if bound.type != kind:
            with reading_model():
                expect(bound, kind, node)
        return bound

    def bound(self, node: Node) -> Node:
        try:
            bound = self._scope.bind(node)
        except OpenConstantError as error:
            names = [name for name, body in self._scope.definitions.items() if body is None]
            what = f"constant {names[0]} has" if len(names) == 1 else f"constants {', '.join(names)} have"
            advice = ",".join(f"{name}=..." for name in names)
            raise ModelError(f"{what} no value; pass --constants {advice}", error.place) from None
        except PropertyError as error:
            raise ModelError(error.message, error.place) from None
        if not bound.pure:
            raise ModelError("a model's expression cannot hold a label or an operator", node.place)
        if bound.size > MAX_EXPRESSION_SIZE:
            message = f"with its formulas put in, this has over {MAX_EXPRESSION_SIZE} parts, which is the limit"
            raise ModelError(message, node.place)
        return bound

    def variable(self, name: str, low: Node | None, high: Node | None, initial: Node | None, place: Place) -> Variable:
        """A declared variable, from its unbound expressions."""
        is_boolean = self._scope.variables[name] == "bool"
        limits = (0, 1) if is_boolean else UNBOUNDED
        least, most = (
            limit if end is None else self._whole(end, "number", f"the bound of {name}")
            for end, limit in zip((low, high), limits, strict=True)
        )
        if least > most:
            raise ModelError(f"the range of {name}, from {least} to {most}, is empty", place)
        if max(-least, most) > LARGEST_BOUND:
            raise ModelError(f"the range of {name} goes beyond 2^52, which is the limit", place)
        if initial is None:
            return Variable(least, most, is_boolean, None, place)
        start = self._whole(initial, self._scope.variables[name], f"the initial value of {name}")
        if not least <= start <= most:
            message = f"the initial value {start} of {name} is outside its range, {least} to {most}"
            raise ModelError(message, initial.place or place)
        return Variable(least, most, is_boolean, start, place)

    def _whole(self, node: Node, kind: str, what: str) -> int:
        bound = self.bind(node, kind)
        if not bound.constant:
            raise ModelError(f"{what} must be constant, but is {show(bound)[:80]}", node.place)
        if bound.args or not isinstance(bound.value, int):
            raise ModelError(f"{what} must be a whole number, but is {show(bound)[:80]}", node.place)
        return int(bound.value)
