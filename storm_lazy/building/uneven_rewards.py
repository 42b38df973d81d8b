"""Where a builder gives a choice the mean of rewards that differ."""

import numpy as np

from storm_lazy.kernels.types import Mask
from storm_lazy.language.program import Program, RewardItem
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import TRUE, all_of, any_of, make, total
from storm_lazy.models.sparse import SparseModel
from storm_lazy.support.limits import deep_recursion

#: Doubles that are relatively this close are one number, computed in two ways.
_ROUNDING = 1e-14


def uneven_moves(program: Program, model: SparseModel, index: int) -> str | None:
    """A state with such a choice, if there is one. The destinations of an edge may earn different amounts, and the
    one choice of a chain merges all moves that are enabled."""
    items = [item for item in program.rewards[index].items if item.action is not None]
    if not items or (program.type != "dtmc" and not any(item.outcomes for item in items)):
        return None
    with deep_recursion():
        amounts = [amount for item in items for _, amount in item.outcomes or [(TRUE, item.value)]]
        if any(map(program.has_parameter, amounts)):
            return None
        moves = [_outcomes(program, items, action, condition) for action, condition in _enabling(program).items()]
        choices = [[each for move in moves for each in move]] if program.type == "dtmc" else moves
        for outcomes in choices:
            if len(outcomes) > 1 and (is_uneven := _differ(model, outcomes)).any():
                return model.describe(int(is_uneven.argmax()))
    return None


def _outcomes(program: Program, items: list[RewardItem], action: str, enabled: Node) -> list[tuple[Node, Node]]:
    """Each amount that a move with this action or account may earn, after the condition under which it may."""
    own = [item for item in items if item.action == action]
    if own and own[0].outcomes:
        return [
            (all_of([enabled, TRUE if program.has_parameter(share) else make(">", share, 0)]), amount)
            for share, amount in own[0].outcomes
        ]
    return [(enabled, total([make("?", item.guard, item.value, 0) for item in own] or [make("+", 0, 0)]))]


def _differ(model: SparseModel, outcomes: list[tuple[Node, Node]]) -> Mask:
    is_seen = np.zeros(model.info.states, bool)
    is_uneven, previous = is_seen.copy(), np.zeros(model.info.states, int)
    tolerance = _ROUNDING if model.info.arithmetic == "float" else 0
    for condition, amount in outcomes:
        enabled, earned = model.evaluate(condition), model.evaluate(make("?", condition, amount, 0))
        is_uneven |= enabled & is_seen & np.asarray(abs(earned - previous) > tolerance * abs(earned), bool)
        previous, is_seen = np.where(enabled, earned, previous), is_seen | enabled
    return is_uneven


def _enabling(program: Program) -> dict[str, Node]:
    """For each action or account, the condition under which it has a move."""
    ways: dict[str, list[Node]] = {}
    for group in program.groups:
        first, *others = group.values()
        partners = [any_of(edge.guard for edge in edges) for edges in others]
        guards: dict[str, list[Node]] = {}
        for edge in first:
            guards.setdefault(edge.account or edge.action, []).append(edge.guard)
        for action, own in guards.items():
            ways.setdefault(action, []).append(all_of([any_of(own), *partners]))
    return {action: any_of(conditions) for action, conditions in ways.items()}
