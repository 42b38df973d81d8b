"""Binding the P, R, S and T operators: their bodies, bounds and thresholds."""

from collections.abc import Callable

from storm_lazy.errors import PropertyError
from storm_lazy.language.expressions import constant
from storm_lazy.language.parser import parse
from storm_lazy.language.printer import show
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import number_node
from storm_lazy.language.types import expect

Bind = Callable[[Node], Node]
_FORMS = {
    "C": "C takes upper bounds and a discount, as in C<=10 or Cdiscount=0.9",
    "I": "I takes one moment, as in I=10",
    "S": "the long-run average takes no bound",
}


def bind_operator(node: Node, bind: Bind) -> Node:
    operator, body = node.value, node.args[0]
    if body.op == "reward":
        body = _bind_reward(body, bind)
    else:
        body = bind(body)
        expect(body, "bool", node.args[0], may_be_path=operator.kind != "S")
    if operator.reward:
        operator = operator._replace(reward=_structure(node, bind))
    if not operator.relation:
        return Node("operator", [body], operator, node.place, "number")
    threshold = _number(node.args[1], "the threshold", bind)
    if operator.kind in ("P", "S") and not 0 <= threshold.value <= 1:
        raise PropertyError(f"the threshold {show(threshold)} is not between 0 and 1", threshold.place)
    return Node("operator", [body, threshold], operator, node.place, "bool")


def _number(node: Node, what: str, bind: Bind) -> Node:
    bound = bind(node)
    expect(bound, "number", node)
    return number_node(constant(bound, what), node.place)


def _bind_reward(body: Node, bind: Bind) -> Node:
    if body.operands:
        (task,) = body.operands
        bound = bind(task)
        expect(bound, "bool", task, may_be_path=True)
        return body.with_args([bound])
    bounds = [bound.with_args([_number(limit, "a bound", bind) for limit in bound.args]) for bound in body.args]
    heads = [bound.value for bound in bounds]
    fits = {
        "C": all(head.relation in ("<", "<=") or head.unit == "discount" for head in heads),
        "I": heads == [("=", "")],
        "S": not heads,
    }
    if not fits[body.value]:
        raise PropertyError(_FORMS[body.value], body.place)
    for bound in bounds:
        if bound.value.unit == "discount" and not 0 < bound.args[0].value < 1:
            raise PropertyError(f"the discount {show(bound.args[0])} is not strictly between 0 and 1", bound.place)
    return body.with_args(bounds)


def _structure(node: Node, bind: Bind) -> str:
    """`{"name"}`, or `{2}` with the position computed."""
    try:
        written = parse(node.value.reward[1:-1])
        if written.op == "label":
            return f"{{{show(written)}}}"
        if written.pure and isinstance(position := _number(written, "a reward's position", bind).value, int):
            return f"{{{position}}}"
    except PropertyError as error:
        raise PropertyError(error.message, node.place) from None
    raise PropertyError('expected one reward structure, by name or position, as in R{"time"} or R{2}', node.place)
