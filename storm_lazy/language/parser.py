"""Parsing properties, property files and expressions into syntax trees."""

import re
import warnings
from collections.abc import Container
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from storm_lazy.errors import Place, PropertyError, ReadingWarning
from storm_lazy.language import tokens as lexing
from storm_lazy.language.grouping import power_warning
from storm_lazy.language.lalr import Fields, Token, Tree, UnexpectedToken
from storm_lazy.language.roles import classify
from storm_lazy.language.syntax import FUNCTIONS, PAST, Bound, Definition, Node, Operator, Property
from storm_lazy.language.tables import parser_for
from storm_lazy.support.limits import MAX_TOKENS

FILTERS = (
    *("min", "max", "sum", "avg", "range", "argmin", "argmax", "count", "forall", "exists"),
    *("first", "state", "values", "print", "printall"),
)
_FILTER_SYMBOLS = {"+": "sum", "&": "forall", "|": "exists"}
_SYNONYMS = {"&&": "&", "||": "|", "^": "pow"}
_MAX_DIGITS = 1000
_FEW_TOKENS = 200


class PropertyFile(NamedTuple):
    definitions: list[Definition]
    properties: list[Property]


def parse_file(text: str, source: str, known: Container[str] = ()) -> PropertyFile:
    """Parse statement by statement. A malformed property holds its error; a malformed definition raises it."""
    result = PropertyFile([], [])
    names = _Names(known)
    for statement in lexing.statements(lexing.scan(text)):
        name = None
        if len(statement) > 2 and (statement[0].type, statement[1].type) == ("STRING", "_COLON"):
            name, statement = statement[0][1:-1], statement[2:]
        parsed: Node | Definition | Exception
        try:
            parsed = _parse(statement, source, names, from_storm=False)
        except PropertyError as error:
            if statement[0] in ("const", "formula", "label"):
                raise
            parsed = error
        if isinstance(parsed, Definition):
            result.definitions.append(parsed)
            if parsed.body and (warning := power_warning(parsed.body)):
                warnings.warn(warning, ReadingWarning, stacklevel=2)
            names.declared |= {parsed.name} if parsed.kind != "label" else set()
        else:
            result.properties.append(Property(name, _on_one_line(statement, text), parsed))
    return result


def parse(text: str, source: str = "property", known: Container[str] = (), *, from_storm: bool = False) -> Node:
    """Parse one formula or expression; `from_storm` says that Storm printed it."""
    parsed = _parse(lexing.scan(text), source, known, from_storm)
    if isinstance(parsed, Definition):
        raise PropertyError("expected a formula, found a definition", parsed.place)
    return parsed


class _Names:
    def __init__(self, known: Container[str]) -> None:
        self.known = known
        self.declared: set[str] = set()

    def __contains__(self, name: object) -> bool:
        return name in self.declared or name in self.known


def _on_one_line(tokens: list[Token], text: str) -> str:
    """As it was written, but for comments and the kind of space."""
    ends = [tokens[0].start_pos] + [token.end_pos for token in tokens]
    return "".join(
        " " * (token.start_pos != end) + text[token.start_pos : token.end_pos]
        for token, end in zip(tokens, ends, strict=False)
    )


def _parse(tokens: list[Token], source: str, known: Container[str], from_storm: bool) -> Node | Definition:
    builder = Builder(source, from_storm)
    if not tokens:
        raise PropertyError("there is no formula", Place(source))
    if len(tokens) > MAX_TOKENS:
        raise PropertyError(f"the property has over {MAX_TOKENS} tokens, which is the limit", builder.at(tokens[0]))
    try:
        classified = classify(tokens, known)
        if len(classified) <= _FEW_TOKENS:
            return _short_formula(tuple(token.fields for token in classified), source, from_storm)
        return builder.build(parser_for("properties").parse(classified))
    except UnexpectedToken as error:
        from storm_lazy.language.hints import explanation

        message = "syntax error" + explanation(error.token, "NUMBER" in error.expected, tokens, known)
        raise PropertyError(message, builder.at(tokens[-1] if error.token.type == "$END" else error.token)) from None


@lru_cache(64)
def _short_formula(tokens: tuple[Fields, ...], source: str, from_storm: bool) -> Node | Definition:
    """A script often asks many small models the same question."""
    return Builder(source, from_storm).build(parser_for("properties").parse([Token(*fields) for fields in tokens]))


class Builder:
    """One method for each rule of the grammar."""

    def __init__(self, source: str, from_storm: bool) -> None:
        self._source = source
        self._synonyms = {**_SYNONYMS, "%": "rem" if from_storm else "mod"}

    def at(self, token: Token) -> Place:
        return Place(self._source, token.line or 0, token.column or 0)

    def build(self, root: Tree) -> Node | Definition:
        # Children come before their parents here, without recursion.
        order = [root]
        for tree in order:
            order += [child for child in tree.children if isinstance(child, Tree)]
        built: dict[int, Any] = {}
        for tree in reversed(order):
            children = [built.pop(id(child)) if isinstance(child, Tree) else child for child in tree.children]
            built[id(tree)] = getattr(self, f"_{tree.data}")(*children)
        result: Node | Definition = built[id(root)]
        return result

    def _node(self, token: Token, *args: Node) -> Node:
        return Node(self._synonyms.get(token, str(token)), args, place=self.at(token))

    def _constant(self, keyword: Token, type: Token | None, name: Token, _: Token, body: Node | None) -> Definition:
        return Definition("const", str(name), body, self.at(name), str(type or "int"))

    def _formula(self, keyword: Token, name: Token, _: Token, body: Node) -> Definition:
        return Definition("formula", str(name), body, self.at(name))

    def _label_definition(self, keyword: Token, name: Token, _: Token, body: Node) -> Definition:
        return Definition("label", name[1:-1], body, self.at(name))

    def _until(self, left: Node, op: Token, bounds: list[Node], right: Node) -> Node:
        return self._temporal(op, [left, right], bounds)

    def _prefix(self, op: Token, bounds: list[Node], operand: Node) -> Node:
        return self._temporal(op, [operand], bounds)

    def _temporal(self, op: Token, operands: list[Node], bounds: list[Node]) -> Node:
        if bounds and op == "X":
            raise PropertyError("X takes no bound; for k steps ahead write F^{steps=k}", self.at(op))
        if bounds and (op in PAST or op == "WX"):
            raise PropertyError(f"{op} takes no bound", self.at(op))
        return self._node(op, *operands, *bounds)

    def _choice(self, condition: Node, op: Token, then: Node, otherwise: Node) -> Node:
        return self._node(op, condition, then, otherwise)

    def _binary(self, left: Node, op: Token, right: Node) -> Node:
        return self._node(op, left, right)

    def _conjunction(self, *parts: Any) -> Node:
        return self._node(parts[1], *parts[::2])

    _disjunction = _conjunction
    _negation = _node

    def _negative(self, op: Token, operand: Node) -> Node:
        return Node("neg", [operand], place=self.at(op))

    def _number(self, token: Token) -> Node:
        exponent = token.lower().partition("e")[2]
        if len(token) > _MAX_DIGITS or (exponent and abs(int(exponent)) > _MAX_DIGITS):
            raise PropertyError(f"a number may have at most {_MAX_DIGITS} digits", self.at(token))
        return Node("number", value=int(token) if token.isdigit() else Fraction(str(token)), place=self.at(token))

    def _boolean(self, token: Token) -> Node:
        if token == "last":
            return self._node(token)
        return Node("bool", value=token == "true", place=self.at(token))

    def _name(self, token: Token) -> Node:
        return Node("name", value=str(token), place=self.at(token))

    def _label(self, token: Token) -> Node:
        return Node("label", value=token[1:-1], place=self.at(token))

    def _group(self, inner: Node) -> Node:
        inner.grouped = True
        return inner

    def _call(self, function: Token, *args: Node) -> Node:
        name = str(function)
        if name == "func":
            name, args = args[0].value, args[1:]
            if name not in FUNCTIONS:
                raise PropertyError("func needs the name of a function first", self.at(function))
        if name == "multilex":
            return Node("multi", args, "lex", self.at(function))
        least, most = (1, 1) if name == "finite" else FUNCTIONS.get(name, (1, None))
        if not least <= len(args) <= (most or len(args)):
            count = f"{least}" if most else f"at least {least}"
            raise PropertyError(f"{name} takes {count} argument(s), not {len(args)}", self.at(function))
        if name == "pow":
            # Neither pow(a^b, c) nor pow(a, b)^c leaves a doubt about its grouping.
            return self._group(Node(name, [self._group(args[0]), args[1]], place=self.at(function)))
        return Node(name, args, place=self.at(function))

    def _quantile(self, keyword: Token, *parts: Any) -> Node:
        names, operator = tuple(map(str, parts[:-1])), parts[-1]

        def with_unknowns(node: Node, is_limit: bool = False) -> Node:
            if node.op == "name" and node.value in names:
                if not is_limit:
                    raise PropertyError(f"the unknown {node.value} may stand only as a whole bound", node.place)
                return Node("parameter", value=node.value, place=node.place)
            return node.with_args([with_unknowns(arg, node.op == "bound") for arg in node.args]) if node.args else node

        operator = with_unknowns(operator)
        used = [node.value for node in operator.walk() if node.op == "parameter"]
        for token in parts[:-1]:
            if used.count(token) != 1 or names.count(token) != 1:
                raise PropertyError(
                    f"the unknown {token} must be listed once, and be exactly one bound", self.at(token)
                )
        return Node("quantile", [operator], names, self.at(keyword))

    def _filter(self, keyword: Token, operation: Token, formula: Node, states: Node | None) -> Node:
        name = _FILTER_SYMBOLS.get(operation, str(operation))
        if name not in FILTERS:
            raise PropertyError(f"unknown filter {name!r}; choose from {', '.join(FILTERS)}", self.at(operation))
        return Node("filter", [formula, states] if states else [formula], name, self.at(keyword))

    def _query(self, *parts: Any) -> tuple[Any, ...]:
        return parts

    def _selection(self, states: Node, *extremes: Token) -> tuple[Node, str]:
        operations = {(): "state", ("min",): "min", ("max",): "max", ("max", "min"): "range"}
        key = tuple(sorted(map(str, extremes)))
        if key not in operations:
            raise PropertyError("expected {min} or {max}", self.at(extremes[0]))
        return states, operations[key]

    def _operator(self, head: Token, query: tuple[Any, ...], body: Node, selection: tuple[Node, str] | None) -> Node:
        reward = re.search(r"\{.*\}", head, re.DOTALL)
        word = "".join((head.replace(reward.group(), "") if reward else head).split()).replace("[exp]", "")
        if "[var]" in word:
            raise PropertyError("Storm computes no variance; leave out [var] for the expected value", self.at(head))
        if body.op == "multi" and all(arg.temporal for arg in body.args):
            body = Node("jointly", body.args, place=body.place)
        direction, nature, surplus, *_ = [*re.findall("min|max", word), None, None, None]
        if surplus:
            raise PropertyError("an operator takes at most two directions, as in Pmaxmin=?", self.at(head))
        kind = "S" if word.startswith("LRA") else word[0]
        relation = str(query[0]) if query[1:] else None
        operator = Operator(kind, direction, relation, reward.group() if reward else "", nature)
        node = Node("operator", [body, *query[1:]], operator, self.at(head))
        if selection is None:
            return node
        states, operation = selection
        return Node("filter", [node, states], "forall" if operator.relation else operation, node.place)

    def _quantifier(self, word: Token, body: Node, selection: tuple[Node, str] | None) -> Node:
        node = self._node(word, body)
        return Node("filter", [node, selection[0]], "forall", node.place) if selection else node

    def _reward(self, word: Token, bounds: list[Node], keyword: Token | None, _: Token, factor: Node | None) -> Node:
        if keyword and factor:
            bounds = [*bounds, Node("bound", [factor], Bound("=", "discount"), self.at(keyword))]
        return Node("reward", bounds, "S" if word in ("LRA", "MP") else str(word), self.at(word))

    def _rounds(self, word: Token, keyword: Token, task: Node) -> Node:
        if word in ("C", "I"):
            raise PropertyError(
                "only a long-run average is taken per round, as in R=? [ S per (F a) ]", self.at(keyword)
            )
        return Node("reward", [task], "S", self.at(word))

    def _given(self, event: Node, op: Token, condition: Node) -> Node:
        if event.op == "reward":
            raise PropertyError("only a reward until a goal takes a condition, as in F a || F b", self.at(op))
        return Node("given", [event, condition], place=self.at(op))

    def _automaton(self, keyword: Token, path: Token, *atoms: Any) -> Node:
        return Node("hoa", atoms[1::2], (path[1:-1], tuple(name[1:-1] for name in atoms[::2])), self.at(keyword))

    def _bounds(self, *bounds: Node) -> list[Node]:
        return list(bounds)

    def _bound(self, unit: Token | None, relation: Token, limit: Node) -> Node:
        return Node("bound", [limit], Bound(str(relation), _unit(unit)), self.at(relation))

    def _interval(self, unit: Token | None, low: Node, high: Node) -> Node:
        return Node("bound", [low, high], Bound("[]", _unit(unit)), low.place)


def _unit(token: Token | None) -> str:
    return "rew" + token if token and token.startswith("{") else str(token or "")
