"""Parsing a PRISM model.

Planners write one command for each state and action. Such commands have a few shapes, and each shape is parsed once.
"""

import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from storm_lazy.errors import ModelError, Place, ReadingWarning, UnsupportedError
from storm_lazy.language.grouping import power_warning
from storm_lazy.language.lalr import Token, UnexpectedToken
from storm_lazy.language.parser import Builder
from storm_lazy.language.prism import syntax
from storm_lazy.language.prism.syntax import ModelText, Name, Process, Shape, Slots, Statement, UpdateText
from storm_lazy.language.prism.tokens import NUMBER, OTHER_TYPES, SPACE, WORD, Scanner
from storm_lazy.language.syntax import Definition, Node
from storm_lazy.language.tables import parser_for
from storm_lazy.language.trees import rewritten

_ACTION = re.compile(rf"\[{SPACE}({WORD}|){SPACE}\]|<{SPACE}({WORD}|){SPACE}>", re.DOTALL)
_NUMBERS = re.compile(rf"(?<![A-Za-z_0-9])({NUMBER})")
#: A statement with a comment, or with a number that may be too long, is parsed by itself.
_IRREGULAR = re.compile(r"/[/*]|[0-9]{200}|[eE][-+]?[0-9]{3}")
_EXPECTED = {"_END": "';'", "_RPAR": "')'", "_RSQB": "']'", "_ARROW": "'->'", "_COLON": "':'", "_DOTS": "'..'"}
_EXPECTED |= {f"_END{word.upper()}": f"end{word}" for word in ("module", "rewards", "init", "system")}
_REFUSED = {"pomdp": "POMDPs (partially observable models)", "smg": "games (stochastic multi-player games)"}


def refuse_type(kind: str, place: Place | None) -> UnsupportedError:
    name = _REFUSED.get(kind, f"models of type {kind}")
    return UnsupportedError(f"{name} are not supported; storm-lazy takes DTMCs, CTMCs, MDPs and Markov automata", place)


def parse_model(text: str, source: str) -> ModelText:
    builder = _ModelBuilder(text, source)
    model: ModelText = builder.parse(builder.known_types(Scanner(text).model()), "model")
    if builder.warning:
        warnings.warn(builder.warning, ReadingWarning, stacklevel=2)
    return model


def expression_of(slots: Slots, shape: Shape, numbers: tuple[str, ...]) -> Node:
    """The expression as it stands in the statement that has these numbers."""
    own = numbers[slots.start : slots.end]
    if own == shape.numbers[slots.start : slots.end]:
        return slots.tree
    # The rewriting meets the leaves from left to right, as the text has them.
    values = (int(text) if text.isdigit() else Fraction(text) for text in own)
    return rewritten(slots.tree, lambda node: Node("number", (), next(values)) if node.op == "number" else node)


class _ModelBuilder(Builder):
    """One method for each rule of the grammar."""

    def __init__(self, text: str, source: str) -> None:
        super().__init__(source, from_storm=False)
        self._text = text
        self._shapes: dict[tuple[str, ...], Shape] = {}
        #: About the first chain of powers.
        self.warning: str | None = None

    def _binary(self, left: Node, op: Token, right: Node) -> Node:
        node = super()._binary(left, op, right)
        if node.op == left.op == "pow":
            self.warning = self.warning or power_warning(node)
        return node

    def known_types(self, tokens: Iterator[Token]) -> Iterator[Token]:
        for token in tokens:
            if token.type == "MODEL_TYPE" and token in OTHER_TYPES:
                raise refuse_type(OTHER_TYPES[token], self.at(token))
            yield token

    def parse(self, tokens: Iterator[Token], start: str) -> Any:
        listed = list(tokens)
        try:
            tree = parser_for("prism").parse(listed, start)
        except UnexpectedToken as error:
            raise self._syntax_error(error, listed) from None
        return self.build(tree)

    def _syntax_error(self, error: UnexpectedToken, tokens: list[Token]) -> ModelError:
        token = error.token
        endings = [text for kind, text in _EXPECTED.items() if kind in error.expected]
        wanted = f"; expected {endings[0]}" if len(endings) == 1 else ""
        wanted = "; expected an operand" if "NUMBER" in error.expected else wanted
        if token.type == "$END":
            place = self.at(tokens[-1]) if tokens else Place(self._source)
            wanted = "; expected ';' after this" if "_END" in error.expected else wanted
            return ModelError(f"syntax error: the text ends too early{wanted}", place)
        if token.type == "STRAY" and not token.isascii():
            return ModelError(f"the character {str(token)!r} may stand only in a comment or in quotes", self.at(token))
        if token.type == "NAME" and "_MODULE" in error.expected:
            wanted = "; expected a model type, const, formula, label, global, module, rewards, init or system"
        return ModelError(f"syntax error at {str(token)[:40]!r}{wanted}", self.at(token))

    def _named(self, token: Token) -> Name:
        return Name(token.strip('"'), self.at(token))

    def _statement(self, token: Token, rule: str) -> Statement:
        head, place = _ACTION.match(token), self.at(token)
        if not head and (rule == "command" or token[0] == "["):
            raise ModelError("syntax error: expected one action in brackets, as in [go] or []", place)
        skipped = head.end() if head else 0
        parts = _NUMBERS.split(token[skipped:])
        key, numbers = (rule, *parts[::2]), tuple(parts[1::2])
        is_regular = not _IRREGULAR.search(token)
        shape = self._shapes.get(key) if is_regular else None
        if shape is None:
            line = place.line + token.count("\n", 0, skipped)
            tokens = list(Scanner(self._text, (token.start_pos or 0) + skipped, token.end_pos, line).statement())
            if not tokens:
                raise ModelError("syntax error: the text ends too early", place)
            guard, updates = self.parse(iter(tokens), rule)
            # The pattern also finds the numbers of a comment, which the scanner skips.
            found, numbers = numbers, tuple(str(each) for each in tokens if each.type == "NUMBER")
            shape = _shape(guard, updates, numbers)
            if is_regular and found == numbers:
                self._shapes[key] = shape
        return Statement(head and head[head.lastindex or 0], token[0] == "<", shape, numbers, place)

    def _command(self, guard: Node, *updates: Any) -> tuple[Node, tuple[Any, ...]]:
        return guard, updates[::2]

    def _reward_item(self, guard: Node, value: Node) -> tuple[Node, list[Any]]:
        return guard, [(value, None, [])]

    def _update(self, assignments: Any) -> tuple[Any, ...]:
        return None, None, assignments

    def _weighted_update(self, weight: Node, assignments: Any) -> tuple[Any, ...]:
        return weight, None, assignments

    def _interval_update(self, *parts: Any) -> tuple[Any, ...]:
        return parts

    def _assignments(self, *parts: Any) -> tuple[Any, ...]:
        return parts[::2]

    def _assignment(self, name: Token, _: Token, value: Node) -> tuple[Name, Node]:
        return self._named(name), value

    def _model(self, *parts: Any) -> ModelText:
        model = ModelText()
        homes: dict[type, list[Any]] = {
            Name: model.types,
            Definition: model.definitions,
            syntax.VariableText: model.globals,
            syntax.Module: model.modules,
            syntax.RenamedModule: model.modules,
            syntax.RewardsText: model.rewards,
            Node: model.initial,
            syntax.SystemText: model.systems,
        }
        for part in parts:
            part = self._named(part) if isinstance(part, Token) else part
            homes[type(part)].append(part)
        return model

    def _model_constant(
        self, type: Token | None, name: Token, _: object = None, body: Node | None = None
    ) -> Definition:
        return Definition("const", str(name), body, self.at(name), str(type or "int"))

    def _model_formula(self, name: Token, _: Token, body: Node) -> Definition:
        return Definition("formula", str(name), body, self.at(name))

    def _model_label(self, name: Token, _: Token, body: Node) -> Definition:
        return Definition("label", name.strip('"'), body, self.at(name))

    def _global_variable(self, variable: syntax.VariableText) -> syntax.VariableText:
        return variable

    def _initial_states(self, _: Token, condition: Node) -> Node:
        return condition

    _initial_value = _initial_states

    def _domain(self, *parts: Any) -> tuple[bool, Node | None, Node | None]:
        if parts[0] == "double":
            raise ModelError("a variable cannot be a double; give it a range of integers", self.at(parts[0]))
        return (False, parts[0], parts[1]) if parts[1:] else (parts[0] == "bool", None, None)

    def _variable(self, name: Token, domain: tuple[bool, Node, Node], initial: Node | None) -> syntax.VariableText:
        return syntax.VariableText(self._named(name), *domain, initial)

    def _module(self, name: Token, *parts: Any) -> syntax.Module:
        commands = [self._statement(part, "command") for part in parts if isinstance(part, Token)]
        return syntax.Module(self._named(name), [part for part in parts if not isinstance(part, Token)], commands)

    def _renamed_module(self, name: Token, _: Token, base: Token, *pairs: tuple[Name, Name]) -> syntax.RenamedModule:
        return syntax.RenamedModule(self._named(name), self._named(base), list(pairs))

    def _renaming(self, old: Token, _: Token, new: Token) -> tuple[Name, Name]:
        return self._named(old), self._named(new)

    def _rewards(self, name: Token | None, *items: Token) -> syntax.RewardsText:
        statements = [self._statement(item, "reward_item") for item in items]
        return syntax.RewardsText(self._named(name) if name else None, statements)

    def _system(self, name: Token | None, process: Process) -> syntax.SystemText:
        return syntax.SystemText(self._named(name) if name else None, process)

    def _full_parallel(self, *parts: Process) -> Process:
        return Process("||", parts)

    def _interleaved(self, *parts: Process) -> Process:
        return Process("|||", parts)

    def _parallel_on(self, left: Process, actions: tuple[Name, ...], right: Process) -> Process:
        return Process("|[]|", (left, right), actions)

    def _module_process(self, name: Token) -> Process:
        return Process("module", names=(self._named(name),))

    def _named_process(self, name: Token) -> Process:
        return Process("system", names=(self._named(name),))

    def _hidden(self, process: Process, actions: tuple[Name, ...]) -> Process:
        return Process("hide", (process,), actions)

    def _renamed_actions(self, process: Process, *pairs: tuple[Name, ...]) -> Process:
        return Process("rename", (process,), tuple(name for pair in pairs for name in pair))

    def _actions(self, *names: Token) -> tuple[Name, ...]:
        return tuple(map(self._named, names))

    _new_action = _actions


_CERTAIN = Slots(Node("number", value=1), 0, 0)


def _shape(guard: Node, updates: Any, numbers: tuple[str, ...]) -> Shape:
    position = 0

    def slots(tree: Node) -> Slots:
        nonlocal position
        start, position = position, position + sum(node.op == "number" for node in tree.walk())
        return Slots(tree, start, position)

    first = slots(guard)
    texts = [
        UpdateText(
            slots(weight) if weight else _CERTAIN,
            slots(upper) if upper else None,
            [(name, slots(value)) for name, value in assignments],
        )
        for weight, upper, assignments in updates
    ]
    return Shape(first, texts, numbers)
