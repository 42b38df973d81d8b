"""The value of an expression in many states at once."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from storm_lazy.errors import PropertyError
from storm_lazy.kernels.types import Array
from storm_lazy.language.printer import show
from storm_lazy.language.syntax import CONNECTIVES, COUNTING, RELATIONS, Node
from storm_lazy.support.digits import fraction_meant

#: A power with more bits than this is computed in doubles.
_LARGEST_EXACT_POWER = 1_000_000
#: A logarithm this close to a whole number is that number. A quotient of logarithms puts log(243, 3) below 5.
LOGARITHM_ROUNDING = Fraction(1, 2**46)
#: Doubles hold every integer below this.
EXACT_INTEGERS = 2**53
_KEEPING_WHOLE = frozenset({"+", "-", "*", "pow", "neg", "abs", "min", "max", "mod", "?"})


def _unless_zero(divide: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    """Division by zero is no error here: it may stand behind a guard that is false in those states."""

    def guarded(left: Array, right: Array) -> Array:
        zero = right == 0
        if not zero.any():
            return divide(left, right)
        undefined = left.astype(float) / 0.0 if divide is np.true_divide else math.nan
        return np.where(zero, undefined, divide(left, np.where(zero, 1, right)))

    return guarded


def _rounding(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    def rounded(operand: Array) -> Array:
        if operand.dtype != object:
            return function(operand)
        finite = abs(operand) < math.inf
        return np.where(finite, as_fractions(function(np.where(finite, operand, 0))), operand)

    return rounded


def _power(base: Array, exponent: Array) -> Array:
    if base.dtype == object or exponent.dtype == object:
        return np.asarray(np.frompyfunc(_exact_power, 2, 1)(base, exponent))
    return np.asarray(base**exponent)


def _exact_power(base: Any, exponent: Any) -> Fraction | float:
    """A double where the power is no fraction."""
    rounded = float(np.float64(to_double(base)) ** to_double(exponent))
    if isinstance(base, float) or isinstance(exponent, float) or (base == 0 and exponent < 0):
        return rounded
    if base in (0, 1) and exponent:
        return Fraction(base)
    bits = max(base.numerator.bit_length(), base.denominator.bit_length())
    if abs(exponent.numerator) * bits > _LARGEST_EXACT_POWER or exponent.denominator > 100:
        return rounded
    power = Fraction(base) ** int(exponent.numerator)
    if exponent.denominator == 1:
        return power
    root = Fraction(rounded).limit_denominator(10**7) if math.isfinite(rounded) else None
    return root if root is not None and root ** int(exponent.denominator) == power else rounded


def _logarithm(operand: Array, base: Array) -> Array:
    quotient = np.log(operand.astype(float)) / np.log(base.astype(float))
    nearest = np.floor(quotient + 0.5)
    is_whole = abs(quotient - nearest) < abs(nearest) * float(LOGARITHM_ROUNDING)
    is_whole |= quotient == 0
    if operand.dtype == object:
        nearest = as_fractions(np.where(is_whole, nearest, 0))
    return np.asarray(np.where(is_whole, nearest, quotient))


def _modulo(left: Array, right: Array) -> Array:
    """Never negative. This formula is the one that every builder can compute."""
    return np.asarray(left - abs(right) * _floor(left / abs(right)))


_floor = _rounding(np.floor)

_OPERATIONS: dict[str, Callable[..., Array]] = {
    "!": np.logical_not,
    "&": lambda *args: reduce(np.logical_and, args),
    "|": lambda *args: reduce(np.logical_or, args),
    "=>": lambda left, right: ~left | right,
    "<=>": np.equal,
    "xor": np.not_equal,
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "neg": np.negative,
    "abs": np.abs,
    "?": np.where,
    "/": _unless_zero(np.true_divide),
    "mod": _unless_zero(_modulo),
    "rem": _unless_zero(lambda left, right: np.where(left < 0, -1, 1) * (abs(left) % abs(right))),
    "pow": _power,
    "log": _logarithm,
    "min": lambda *args: reduce(lambda left, right: np.where(right < left, right, left), args),
    "max": lambda *args: reduce(lambda left, right: np.where(right > left, right, left), args),
    "floor": _floor,
    "ceil": _rounding(np.ceil),
    "round": lambda operand: _floor((2 * operand + 1) / 2),
    "atLeastOneOf": lambda *args: sum(args, np.zeros(1)) >= 1,
    "atMostOneOf": lambda *args: sum(args, np.zeros(1)) <= 1,
    "exactlyOneOf": lambda *args: sum(args, np.zeros(1)) == 1,
}


def as_fractions(values: Array) -> Array:
    """A double stands for the decimal or simple fraction that rounds to it."""
    distinct, inverse = np.unique(values, return_inverse=True)
    fractions = [fraction_meant(each) if isinstance(each, float) else Fraction(each) for each in distinct.tolist()]
    return np.asarray(np.array(fractions, dtype=object)[inverse])


def as_doubles(values: Array) -> Array:
    """Fractions as the nearest doubles, and anything else as it is."""
    return np.array([to_double(each) for each in values.tolist()], float) if values.dtype == object else values


def apply(node: Node, operands: list[Array]) -> Array:
    """The node's own operation, on arrays of one common length or of length 1."""
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(_OPERATIONS[node.op](*operands))
    except (ArithmeticError, ValueError, TypeError):
        raise PropertyError(f"{show(node)} has no value", node.place) from None
    return result.astype(bool) if node.op in RELATIONS | CONNECTIVES | COUNTING else result


def literal(node: Node, exact: bool) -> Array:
    if node.op == "bool":
        return np.array([node.value])
    if exact:
        return np.array([Fraction(node.value)], dtype=object)
    return np.array([to_double(node.value)])


def to_double(number: Fraction | float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def evaluate(root: Node, leaf: Callable[[Node], Array], exact: bool = False) -> Array:
    """The value in each state, or a single value where it is constant. `leaf` gives variables and labels.

    Numbers are doubles, as in Storm and PRISM. They are fractions if `exact`, and in a state where an integer is too
    large for doubles.
    """
    if exact:
        return _evaluate(root, leaf, exact=True)
    too_large: list[Array] = []
    whole: dict[Node, bool] = {}

    def watch(node: Node, values: Array) -> None:
        if node is not root and is_whole(node, whole) and (is_large := abs(values) >= EXACT_INTEGERS).any():
            too_large.append(is_large)

    result = _evaluate(root, leaf, exact=False, watch=watch)
    if not too_large:
        return result
    result, again = np.broadcast_arrays(result, reduce(np.logical_or, too_large))
    result = result.copy()
    result[again] = as_doubles(_evaluate(root, lambda node: np.broadcast_to(leaf(node), len(again))[again], exact=True))
    return result


def in_doubles(root: Node, leaf: Callable[[Node], Array]) -> Array:
    """The value that a builder computes, whatever digits that loses."""
    return _evaluate(root, leaf, exact=False)


def _evaluate(
    root: Node, leaf: Callable[[Node], Array], exact: bool, watch: Callable[[Node, Array], None] | None = None
) -> Array:
    known: dict[Node, Array] = {}
    shared = _shared(root)

    def value(node: Node) -> Array:
        if node in known:
            return known[node]
        if node.op in ("number", "bool"):
            result = literal(node, exact)
        elif (members := membership(node)) is not None:
            result = np.isin(value(members[0]).astype(float), members[1])
        elif node.args:
            result = apply(node, [value(arg) for arg in node.args])
        else:
            result = leaf(node)
            if result.dtype != bool:
                result = result if result.dtype == object else as_fractions(result) if exact else result.astype(float)
        if watch and node.op in ("number", "+", "-", "*", "pow"):
            watch(node, result)
        if node in shared:
            known[node] = result
        return result

    return value(root)


def is_whole(node: Node, known: dict[Node, bool]) -> bool:
    """Whether it is an integer by its form, wherever it is larger than 1."""
    if node not in known:
        if node.op == "number":
            known[node] = node.value.denominator == 1
        elif node.op in _KEEPING_WHOLE:
            parts = [is_whole(arg, known) for arg in node.args[node.op == "?" :]]
            known[node] = all(parts)
        else:
            known[node] = node.op in ("variable", "floor", "ceil", "round")
    return known[node]


def membership(node: Node) -> tuple[Node, list[int]] | None:
    """The variable and the values of a long `s=1 | s=5 | ...`, which is tested at once."""
    if node.op != "|" or len(node.args) < 8:
        return None
    pairs = [pair for arg in node.args if (pair := pinned(arg))]
    if len(pairs) == len(node.args) and len({variable.value for variable, _ in pairs}) == 1:
        return pairs[0][0], [value for _, value in pairs]
    return None


def pinned(node: Node) -> tuple[Node, int] | None:
    """The variable and the value of `s=1`."""
    if node.op == "=":
        for variable, number in (node.args, node.args[::-1]):
            if variable.op == "variable" and number.op == "number" and isinstance(number.value, int):
                return variable, number.value
    return None


def _shared(root: Node) -> set[Node]:
    seen: set[Node] = set()
    shared: set[Node] = set()
    for node in root.walk():
        for arg in node.args:
            (shared if arg in seen else seen).add(arg)
    return shared


def is_constant(node: Node) -> bool:
    return node.constant


def constant(node: Node, what: str) -> Fraction:
    """The exact value of a numeric expression that must not depend on the state."""

    def no_variable(leaf: Node) -> Array:
        raise PropertyError(f"{what} must be constant, but depends on {show(leaf)}", node.place)

    if node.checked or node.temporal:
        raise PropertyError(f"{what} must be a constant expression", node.place)
    value = evaluate(node, no_variable, exact=True)[0]
    if isinstance(value, complex) or not abs(value) < math.inf:
        raise PropertyError(f"{what}, {show(node)}, is not a finite number", node.place)
    return Fraction(value)
