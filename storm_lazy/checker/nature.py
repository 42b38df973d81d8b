"""Which way nature picks the distributions of an interval model, and what cannot be asked of such a model."""

import warnings
from collections.abc import Sequence

from storm_lazy.checker.context import Context
from storm_lazy.checker.heads import head_of
from storm_lazy.errors import PropertyError, ReadingWarning, UnsupportedError
from storm_lazy.language.syntax import Node, Operator
from storm_lazy.language.trees import rewritten
from storm_lazy.models.info import ModelInfo
from storm_lazy.options import Options

_BOTH = ("min", "max")
_OPPOSITE = {"min": "max", "max": "min", None: None}


def fitted(formula: Node, info: ModelInfo, options: Options) -> Node:
    """The property as it is checked on this model, with its second directions read as PRISM reads them."""
    for node in formula.walk():
        if node.op != "operator":
            continue
        operator = node.value
        if operator.nature and info.intervals != info.nondeterministic:
            endings = _BOTH if info.intervals else (operator.direction,)
            asked = _spelt(operator, operator.direction + operator.nature)
            message = f"{asked} is for an interval MDP; on an {_kind(info)} ask {_any_of(operator, endings)}"
            raise PropertyError(message, node.place)
        is_left_open = operator.direction and not (operator.nature or operator.relation or options.nature)
        if is_left_open and info.intervals and info.nondeterministic and formula.op != "multi":
            _warn_of_helping_nature(operator)
    return rewritten(formula, _steps_as_task if info.intervals else _without_nature)


def _without_nature(node: Node) -> Node:
    """An ordinary chain takes any directions, but Storm reads only one."""
    if node.op != "operator" or not node.value.nature:
        return node
    return Node(node.op, node.args, node.value._replace(nature=None), node.place, node.type)


def _warn_of_helping_nature(operator: Operator) -> None:
    own = operator.direction or ""
    asked, read, other = (_spelt(operator, own + ending) for ending in ("", own, _OPPOSITE[own] or ""))
    message = f"{asked} on an interval MDP is read as {read}, as in PRISM; for nature against the scheduler ask {other}"
    warnings.warn(message, ReadingWarning, stacklevel=2)


def _steps_as_task(node: Node) -> Node:
    """`C<=k` is Storm's in other models. It gathers the reward of k steps, as the task `G<=k true` does."""
    if (node.op, node.value) != ("reward", "C") or len(node.bounds) != 1:
        return node
    bound = node.bounds[0].value
    if bound.relation not in ("<", "<=") or bound.unit not in ("", "steps", "time"):
        return node
    return Node("G", [Node("bool", value=True, type="bool"), *node.bounds], place=node.place, type="bool")


def maximises(context: Context, operator: Operator) -> bool | None:
    """None in a model without intervals, and where the operator leaves it open."""
    if not context.engine.info.intervals:
        return None
    own, mode = operator.direction, context.options.nature or "cooperative"
    direction = operator.nature or {"robust": _OPPOSITE[own], "cooperative": own}.get(mode, mode)
    return None if direction is None else direction == "max"


def for_threshold(context: Context, operator: Operator) -> Operator:
    """The `=?` operator to compare. What has no direction, the scheduler or nature, works against the threshold."""
    info, worst = context.engine.info, "min" if operator.relation in (">", ">=") else "max"
    query = operator._replace(direction=operator.direction or worst, relation=None)
    mode = context.options.nature
    # As in Storm, "robust" sets nature against the scheduler even where that helps to meet the threshold.
    is_directed = operator.nature or mode in _BOTH or (mode if info.nondeterministic else operator.direction)
    return query._replace(nature=worst) if info.intervals and not is_directed else query


def require_directions(context: Context, node: Node) -> None:
    """A `=?` operator needs one for the scheduler, and nature's must be known."""
    info, operator = context.engine.info, node.value
    if operator.direction or not (info.nondeterministic or (info.intervals and maximises(context, operator) is None)):
        return
    if info.intervals and operator.kind == "S":
        raise refusal(node, info)
    endings, hint = list(_BOTH), ""
    if info.intervals and info.nondeterministic and not context.options.nature:
        endings = [first + second for first in _BOTH for second in _BOTH]
        hint = ", with the scheduler's direction first and nature's second"
    message = f"{_spelt(operator, '')} has no single value on an {_kind(info)}; ask {_any_of(operator, endings)}{hint}"
    raise PropertyError(message, node.place)


def _kind(info: ModelInfo) -> str:
    return ("interval " if info.intervals else "") + info.type.upper()


def _spelt(operator: Operator, directions: str) -> str:
    return f"{operator.kind}{operator.reward}{directions}{operator.relation + 'x' if operator.relation else '=?'}"


def _any_of(operator: Operator, endings: Sequence[str]) -> str:
    *others, last = (_spelt(operator, ending) for ending in endings)
    return f"{', '.join(others)} or {last}" if others else last


def refusal(node: Node, info: ModelInfo) -> UnsupportedError:
    """For an operator that has no method for interval models."""
    return UnsupportedError(f"on an interval model, {head_of(node, info).value} cannot be checked", node.place)
