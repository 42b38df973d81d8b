"""Expressions as text that leaves Storm nothing to regroup or retype."""

from collections.abc import Sequence
from fractions import Fraction
from math import floor

from storm_lazy.errors import UnsupportedError
from storm_lazy.language.exactness import Exactness
from storm_lazy.language.expressions import to_double
from storm_lazy.language.lowering import Lowering
from storm_lazy.language.program import Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import make
from storm_lazy.options import Arithmetic
from storm_lazy.support.digits import number_text


class ExpressionPrinter:
    def __init__(self, program: Program, arithmetic: Arithmetic) -> None:
        self.names = {name: f"v{index}" for index, name in enumerate(program.variables)}
        self._is_exact = arithmetic != "float"
        self._spans = Spans(program.variables)
        self._lower = Lowering(self._spans)
        self._convert = Exactness(program.variables).converted if self._is_exact else self._lower
        self._texts: dict[Node, str] = {}

    def __call__(self, node: Node) -> str:
        return self._text(self._convert(node))

    def check(self, node: Node) -> str:
        """The condition of a fault. Doubles will do where fractions cannot be had."""
        try:
            return self(node)
        except UnsupportedError:
            return self._text(self._lower(node))

    def integer(self, node: Node) -> str:
        """For an assignment, whose value is known to be whole."""
        is_typed = node.type == "bool" or all(part.op in _INTEGRAL and self._is_whole(part) for part in node.walk())
        return self(node) if is_typed else f"floor({self(make('round', node))})"

    def _is_whole(self, node: Node) -> bool:
        return self._spans.of(node).is_integer

    def _text(self, node: Node) -> str:
        if node not in self._texts:
            self._texts[node] = self._find_text(node)
        return self._texts[node]

    def _find_text(self, node: Node) -> str:
        op = node.op
        if op == "number":
            return self._number(node.value)
        if op in ("bool", "variable", "parameter"):
            return (
                self.names[node.value] if op == "variable" else str(node.value).lower() if op == "bool" else node.value
            )
        texts = [self._text(arg) for arg in node.args]
        if op in ("&", "|"):
            return balanced(op, texts)
        if op == "mod" and self._is_exact:
            return f"({texts[0]} - {texts[1]} * floor(({texts[0]} + 0.0) / {texts[1]}))"
        if op == "?":
            return "({} ? {} : {})".format(*texts)
        if op in ("!", "ln"):
            return f"(!{texts[0]})" if op == "!" else f"log({self._apart(node.args[0])}, {self._number(_E)})"
        if op in ("/", "pow") or (op in ("+", "-", "*") and not self._is_whole(node)):
            texts = [self._apart(arg) for arg in node.args]
        return f"{op}({', '.join(texts)})" if op.isalpha() else f"({texts[0]} {op} {texts[1]})"

    def _apart(self, node: Node) -> str:
        """An operand that Storm types as a real, and does not merge with its neighbours: it would compute
        `(x*7)/49` as `x*(7/49)`."""
        text = self._text(node)
        if node.op == "number":
            return self._number(node.value, as_real=True)
        if self._is_exact:
            return f"({text} + 0.0)"
        least = max(self._spans.of(node).low - 1, -_HUGE)
        return f"max({text}, {self._number(min(floor(least), 0), as_real=True)})"

    def _number(self, value: int | Fraction, as_real: bool = False) -> str:
        """Storm divides the two parts of a fraction in doubles, so for those it must have them within their range."""
        if value < 0:
            return f"(-{self._number(-value, as_real)})"
        if value.denominator == 1 and value < 2**53:
            return f"{value}.0" if as_real else str(value)
        if not self._is_exact and max(value.numerator, value.denominator) >= 2**53:
            value = Fraction(min(to_double(value), _HUGE)).limit_denominator(int(_HUGE))
        return f"({number_text(value.numerator)}.0 / {number_text(value.denominator)}.0)"


_E = Fraction(2.718281828459045)
_HUGE = 1e308
_INTEGRAL = frozenset({"number", "variable", "+", "-", "*", "min", "max", "neg"})


def balanced(op: str, texts: Sequence[str]) -> str:
    half = len(texts) // 2
    return f"({balanced(op, texts[:half])} {op} {balanced(op, texts[half:])})" if half else texts[0]
