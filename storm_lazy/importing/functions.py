"""A user's Python functions as a model."""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from storm_lazy.errors import ModelError
from storm_lazy.importing.arrays import checked_name, real_numbers
from storm_lazy.importing.exploration import REAL, Exploration, Moves
from storm_lazy.importing.own_states import Labels, columns_of, failure, labelled_states
from storm_lazy.importing.transitions import Earnings, Entries, ListedModel, Transitions, grouped
from storm_lazy.kernels.types import Array
from storm_lazy.language.program import SUM_TOLERANCE
from storm_lazy.models.matrix import object_array
from storm_lazy.models.names import Names, brief
from storm_lazy.support.digits import nearest_float

RewardFunctions = Mapping[str, Callable[..., Any]] | Callable[..., Any]


def read_function(
    initial: Any, moves: Moves, labels: Labels | None, rewards: RewardFunctions | None, max_states: int
) -> ListedModel:
    """The arguments are those of `from_function`."""
    if not callable(moves):
        raise ModelError(f"moves must be a function of a state, not a {type(moves).__name__}")
    starts, earners = _initial_states(initial), _reward_functions(rewards)
    if not isinstance(max_states, int | float) or not max_states >= len(starts):
        raise ModelError(f"max_states must be a number, and at least {len(starts)}; it is {brief(max_states)}")
    found = Exploration(starts, moves, max_states)
    numbers = _final_numbers(found.states)
    states = [found.states[position] for position in np.argsort(numbers).tolist()]
    built = _transitions(found, numbers)
    # Each choice has its position in the search as its number.
    choice_actions = np.array(found.choice_actions)[built.numbers]
    actions = [found.actions[action] for action in choice_actions.tolist()]
    keys = {name: own for name, own in zip(found.action_names, found.actions, strict=True) if type(own) is not str}
    return ListedModel(
        built,
        {"deadlock": numbers[:0], "init": numbers[: len(starts)]} | labelled_states(labels, states),
        {name: _earnings(name, function, built, states, actions) for name, function in earners.items()},
        grouped(found.action_names, choice_actions, np.arange(len(actions))),
        columns_of(states),
        Names(states, keys or None),
    )


def _initial_states(initial: Any) -> list[Hashable]:
    """A list or set cannot be a state, so it stands for several."""
    try:
        starts = list(dict.fromkeys(initial if isinstance(initial, list | set) else [initial]))
    except TypeError:
        advice = "use tuples, frozensets and dataclasses with frozen=True"
        raise ModelError(f"the initial state {brief(initial)} is not hashable; {advice}") from None
    if not starts:
        raise ModelError("the model has no initial state")
    return starts


def _final_numbers(states: list[Hashable]) -> Array:
    """States that are the numbers from 0 up keep them, so that a number never means two states."""
    if all(isinstance(state, int | np.integer) and 0 <= state < len(states) for state in states):
        return np.array(states, np.int64)
    return np.arange(len(states))


def _transitions(found: Exploration, numbers: Array) -> Transitions:
    choices = np.repeat(np.arange(len(found.widths)), found.widths)

    def blame(entry: int, cause: str) -> ModelError:
        return ModelError(f"in {found.describe(choices[entry])}: {cause}")

    doubles = np.fromiter(map(nearest_float, found.probabilities), float)
    sums = np.bincount(choices, doubles)
    if (is_off := ~(abs(sums - 1) <= SUM_TOLERANCE)).any():
        choice = int(is_off.argmax())
        advice = "; where two outcomes are the same state, a dict keeps only the last, so add them up"
        fault = f"the probabilities sum to {sums[choice]:.10g}, not 1{advice if sums[choice] < 1 else ''}"
        raise ModelError(f"in {found.describe(choice)}: {fault}")
    values = real_numbers(object_array(found.probabilities), "moves", None)
    entries = Entries(numbers[np.array(found.owners)][choices], choices, numbers[np.array(found.targets)], values)
    return Transitions("mdp", len(numbers), entries, np.zeros(len(numbers), bool), blame)


def _reward_functions(rewards: RewardFunctions | None) -> dict[str, Callable[..., Any]]:
    named = {} if rewards is None else rewards if isinstance(rewards, Mapping) else {"": rewards}
    for name, function in named.items():
        checked_name(name, "rewards")
        if not callable(function) or _arity(function) not in (1, 2, 3):
            forms = "(state), (state, action) or (state, action, next_state)"
            raise ModelError(f"{_title(name)} must be a function of {forms}")
    return dict(named)


def _title(name: str) -> str:
    return f'rewards["{name}"]' if name else "rewards"


def _arity(function: Callable[..., Any]) -> int:
    """How many arguments it needs. A built-in function that does not say is given the state."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 1
    positional = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    return sum(each.default is each.empty for each in positional)


def _earnings(
    name: str, function: Callable[..., Any], built: Transitions, states: list[Hashable], actions: list[Hashable]
) -> Earnings:
    """`actions` has one for each choice."""
    graph, arity = built.matrix.graph, _arity(function)
    calls: Iterable[tuple[Hashable, ...]] = zip(states)
    if arity > 1:
        calls = choices = list(zip([states[owner] for owner in built.owners.tolist()], actions, strict=True))
        if arity > 2:
            rows = graph.branch_owners().tolist()
            calls = ((*choices[row], states[to]) for row, to in zip(rows, graph.targets.tolist(), strict=True))
    earned = [_reward(_title(name), function, arguments) for arguments in calls]
    parts: list[Array | None] = [None, None, None]
    parts[arity - 1] = real_numbers(object_array(earned), _title(name), built.is_exact)
    return built.earnings(*parts)


def _reward(title: str, function: Callable[..., Any], arguments: tuple[Hashable, ...]) -> Any:
    try:
        reward = function(*arguments)
        if isinstance(reward, (*REAL, np.bool_)) and math.isfinite(reward):
            return reward
    except Exception as error:
        raise failure(title, arguments, error) from error
    raise ModelError(f"{title}({', '.join(map(brief, arguments))}) gave {brief(reward)}, which is no finite number")
