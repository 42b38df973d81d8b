"""A property of a model with choices, as it reads once a policy has made them all."""

from storm_lazy.errors import UnsupportedError
from storm_lazy.language.syntax import QUANTIFIERS, Node
from storm_lazy.language.trees import rewritten
from storm_lazy.models.info import ModelInfo
from storm_lazy.policies.chain import INITIAL_IN_MODEL


def under_policy(formula: Node, chain: ModelInfo) -> Node:
    def rule(node: Node) -> Node:
        if node.op == "multi":
            return _all_objectives(node)
        if node.op == "filter":
            return node.with_args(
                [node.args[0], *(_relabelled(arg, INITIAL_IN_MODEL, "init") for arg in node.args[1:])]
            )
        if node.op == "operator":
            node = _directed(node, chain)
        if node.op == "operator" or node.op in QUANTIFIERS:
            # A path is back in an initial state of the model whatever the policy remembers by then.
            return node.with_args([_relabelled(arg, "init", INITIAL_IN_MODEL) for arg in node.args])
        return node

    return rewritten(formula, rule)


def _relabelled(node: Node, old: str, new: str) -> Node:
    """Operators and filters inside have been seen to already."""
    if node.op == "label" and node.value == old:
        return Node("label", value=new, place=node.place, type="bool")
    if node.pure or node.op in ("operator", "filter", *QUANTIFIERS):
        return node
    return node.with_args([_relabelled(arg, old, new) for arg in node.args])


def _directed(node: Node, chain: ModelInfo) -> Node:
    """Only nature has a direction left. A Markov automaton needs one all the same, and either gives the same value."""
    operator, direction = node.value, None
    if chain.intervals:
        direction = operator.nature or (None if operator.relation else operator.direction)
    elif chain.nondeterministic and not operator.relation:
        direction = operator.direction or "min"
    return Node(node.op, node.args, operator._replace(direction=direction, nature=None), node.place, node.type)


def _all_objectives(node: Node) -> Node:
    if node.type != "bool":
        advice = "give its objectives to check_all as properties of their own"
        raise UnsupportedError(f"a policy leaves multi nothing to optimise; {advice}", node.place)
    return Node("&", node.args, place=node.place, type="bool") if len(node.args) > 1 else node.args[0]
