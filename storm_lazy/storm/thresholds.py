"""Taking the threshold off a formula that only Storm understands, so that its number can be asked for."""

from fractions import Fraction

import stormpy

from storm_lazy.errors import PropertyError
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import number_node
from storm_lazy.storm.calls import calling_storm

_RELATIONS = {"LESS": "<", "LEQ": "<=", "GREATER": ">", "GEQ": ">="}


def split_threshold(node: Node, nondeterministic: bool) -> tuple[str, Node, Node]:
    """The relation, the `=?` operator and the threshold. With no direction, it must hold under every scheduler."""
    with calling_storm(PropertyError, node.place):
        relation, limit = _RELATIONS[node.value.comparison_type.name], Fraction(str(node.value.threshold))
        query = node.value.clone()
        query.remove_bound()
        if nondeterministic and not query.has_optimality_type:
            directions = stormpy.developer.OptimizationDirection
            query.set_optimality_type(directions.MINIMIZE if relation in (">", ">=") else directions.MAXIMIZE)
    return relation, Node("storm", value=query, place=node.place, type="number"), number_node(limit, node.place)
