"""A Program's model from the compiled explorer. Labels and rewards are computed from the states when asked for."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from storm_lazy.building.explorer import Moves, explore
from storm_lazy.building.layout import Layout
from storm_lazy.building.model import ProgramModel
from storm_lazy.graph.arrays import ranges
from storm_lazy.kernels.types import Array, Mask
from storm_lazy.language.expressions import evaluate, pinned
from storm_lazy.language.faults import Faults
from storm_lazy.language.program import Program, RewardItem
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import conjuncts
from storm_lazy.models.distributions import as_distributions
from storm_lazy.models.sparse import Rewards
from storm_lazy.models.uncertainty import holding_distributions
from storm_lazy.support.limits import deep_recursion

#: An expression is evaluated on so many states at a time, which keeps its columns in the processor's cache.
_CHUNK = 1 << 15
_CHOICES_AT_ONCE = 1 << 16
#: From this many items on, a reward structure is worth an index of the states.
_MANY_ITEMS = 32


def _every_action(action: str) -> bool:
    return True


class CompiledModel(ProgramModel):
    builder = "compiled"

    def __init__(self, program: Program, starts: Mapping[str, Array], rewards: bool, actions: bool) -> None:
        """The flags say what will be asked for. Anything else takes exploring again."""
        self._layout = Layout(program.variables)
        self._last_rewards: dict[int, Rewards] = {}
        first = self._layout.pack(starts)
        paid = {item.action for structure in program.rewards for item in structure.items} - {None}
        listed = _every_action if actions else paid.__contains__ if rewards and paid else None
        self._explored = explored = explore(program, self._layout, first, listed)
        self._has_all_moves = actions
        initial = np.zeros(len(explored.states), bool)
        initial[: len(first)] = True
        matrix = explored.matrix if program.has_intervals else as_distributions(explored.matrix)
        super().__init__(program, "float", matrix, explored.exit_rates, initial)
        if program.has_intervals:
            # No interval has just one end at 0, so the graph is the same.
            upper = explore(program, self._layout, first, listed=None, upper=True).matrix.probabilities
            self._matrix, self._upper_ends = holding_distributions(explored.matrix, upper)

    @property
    def deadlocks(self) -> Mask:
        return self._explored.deadlocks

    def column(self, name: str) -> Array:
        return self._layout.unpack(self._explored.states, name)

    def valuations(self, states: Array) -> list[dict[str, Any]]:
        packed = self._explored.states[states]
        columns = {name: self._layout.unpack(packed, name).tolist() for name in self.variable_names}
        return [{name: values[row] for name, values in columns.items()} for row in range(len(states))]

    def evaluate(self, expression: Node) -> Array:
        if not expression.pure or expression.constant:
            return super().evaluate(expression)
        return self._on(expression, self._explored.states)

    def _on(self, expression: Node, states: Array) -> Array:
        result = np.empty(len(states), bool if expression.type == "bool" else float)
        step = _CHUNK if expression.size < 200 else 8 * _CHUNK
        for start in range(0, len(states), step):
            part = np.asfortranarray(states[start : start + step])
            result[start : start + step] = evaluate(expression, lambda leaf: self._layout.unpack(part, leaf.value))  # noqa: B023
        return result

    @cached_property
    def _moves(self) -> Moves:
        if self._has_all_moves and self._explored.moves:
            return self._explored.moves
        with deep_recursion():
            again = explore(self.program, self._layout, self._explored.states[self.initial], _every_action)
        assert again.moves
        return again.moves

    def action_names(self, choices: Array) -> list[list[str]]:
        moves = self._moves
        entries, position = ranges(*(np.searchsorted(moves.choices, choices, side) for side in ("left", "right")))
        names: list[list[str]] = [[] for _ in choices]
        accounts = self.program.accounts()
        actions = [accounts.get(name, name) for name in moves.action_names]
        for index, action in zip(position.tolist(), moves.actions[entries].tolist(), strict=True):
            if actions[action] and actions[action] not in names[index]:
                names[index].append(actions[action])
        return [sorted(each) for each in names]

    def _built_rewards(self, index: int) -> Rewards:
        """One property asks for its structure several times, so the last one is kept."""
        if index not in self._last_rewards:
            self._last_rewards = {index: self._computed_rewards(index)}
        return self._last_rewards[index]

    def _computed_rewards(self, index: int) -> Rewards:
        by_action: dict[str | None, list[RewardItem]] = {}
        for item in self.program.rewards[index].items:
            by_action.setdefault(item.action, []).append(item)
        with deep_recursion():
            of_states = self._earned(by_action.pop(None), np.arange(self.info.states)) if None in by_action else None
            if not by_action:
                return Rewards(of_states, None)
            moves, of_choices = self._explored.moves or self._moves, np.zeros(self.info.choices)
            # A few choices at a time, since there are about as many moves as transitions.
            for first in range(0, self.info.choices, _CHOICES_AT_ONCE):
                part = of_choices[first : first + _CHOICES_AT_ONCE]
                start, end = np.searchsorted(moves.choices, np.array([first, first + len(part)], np.int32))
                choices, earned = self._earned_by_moves(moves, by_action, int(start), int(end))
                part[:] = np.bincount(choices - first, earned, len(part))
        return Rewards(of_states, of_choices)

    def _earned_by_moves(
        self, moves: Moves, by_action: Mapping[str | None, list[RewardItem]], start: int, end: int
    ) -> tuple[Array, Array]:
        """For each of these moves whose action has a reward: its choice, and what it adds to that."""
        owners = self.matrix.graph.owners
        is_rewarded = np.array([action in by_action for action in moves.action_names], bool)
        paid = start + np.flatnonzero(is_rewarded[moves.actions[start:end]])
        actions, choices = moves.actions[paid], moves.choices[paid]
        order = np.argsort(actions, kind="stable")
        ends = np.searchsorted(actions[order], np.arange(len(moves.action_names) + 1))
        earned = np.zeros(len(order))
        for number in np.flatnonzero(np.diff(ends)).tolist():
            own = order[ends[number] : ends[number + 1]]
            earned[own] = self._earned(by_action[moves.action_names[number]], owners[choices[own]])
        return choices, earned * moves.shares[paid]

    def _earned(self, items: list[RewardItem], states: Array) -> Array:
        """The sum of the items in each of the listed states."""
        words, total = self._explored.states[states], np.zeros(len(states))
        indexes: dict[str, tuple[Array, Array]] = {}
        for item in items:
            pair = next(filter(None, map(pinned, conjuncts(item.guard))), None) if len(items) > _MANY_ITEMS else None
            if pair:
                if (name := pair[0].value) not in indexes:
                    order = np.argsort(column := self._layout.unpack(words, name))
                    indexes[name] = order, column[order]
                order, column = indexes[name]
                rows = order[slice(*np.searchsorted(column, [pair[1], pair[1] + 1]))]
                rows = rows[self._on(item.guard, words[rows])]
            else:
                rows = np.flatnonzero(self._on(item.guard, words))
            total[rows] += self._on(item.value, words[rows])
        if not np.isfinite(total).all():
            raise Faults(self.program).explain(self.valuations(states[[np.isfinite(total).argmin()]])[0], exact=False)
        return total
