"""A model as the explicit files that `files.py` reads: PRISM's dialect, or Storm's for a Markov automaton."""

import lzma
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from storm_lazy.errors import InputError, Place, UnsupportedError
from storm_lazy.importing.file_set import FileSet, find_file, split_name
from storm_lazy.kernels.types import Array
from storm_lazy.models.deadlocks import deadlocks_of
from storm_lazy.models.sparse import SparseModel
from storm_lazy.support.digits import number_text

#: Gives the lines of one file.
Lines = Callable[[], Iterable[str]]

_BATCH = 1 << 16
_QUOTED, _WORD = re.compile(r'[^"“”\n\r#]*'), re.compile(r"(?!\*|!$)[^\s\[\]#]*")
_VARIABLE = re.compile(r"[A-Za-z_]\w*", re.ASCII)
#: Storm's dialect needs a name for each choice of a Markov automaton.
_UNNAMED = "tau"
_GZIP_HEADER = 31


def explicit_files(model: SparseModel, path: str) -> dict[str, Iterator[bytes]]:
    """Each file's name and content. The transitions come last, so a new set that is cut short is no model."""
    place, (stem, ending, packing) = Place(path), split_name(path)
    if model.info.arithmetic == "parametric":
        raise UnsupportedError("a .tra file cannot hold parameters; write a .drn file", place)
    actions = _actions(model)
    _check_names("action", set(actions), _WORD, place)
    _check_names("label", model.label_names, _QUOTED, place)
    _check_names("reward structure", model.reward_names, _QUOTED, place)

    def named(suffix: str, number: object = "") -> str:
        return f"{stem}{number}.{suffix.upper() if ending.isupper() else suffix}{packing}"

    files: dict[str, Lines] = {named("lab"): partial(_labels, model)}
    if variables := _plain_variables(model):
        files[named("sta")] = partial(_valuations, model, variables)
    count = len(model.reward_names)
    for index in range(count):
        number = index + 1 if count > 1 else ""
        if number and (other := find_file(f"{stem}{number}{ending}", packing)):
            raise InputError(f"the files of rewards would belong to {other}; choose another name", place)
        files[named("srew", number)] = partial(_state_rewards, model, index)
        files[named("trew", number)] = partial(_branch_rewards, model, index)
    files[path] = partial(_markov_automaton if model.info.type == "ma" else _transitions, model, actions)
    following = [named(suffix, count + 1) for suffix in ("srew", "trew") if count > 1]
    for other in [*FileSet(path).with_neighbours().paths, *filter(os.path.exists, following)]:
        if other not in files:
            raise InputError(f"{other} would be read as a part of this model; remove it, or choose another name", place)
    return {name: _encoded(lines, packing) for name, lines in files.items()}


def _check_names(what: str, names: Iterable[str], pattern: re.Pattern[str], place: Place) -> None:
    for name in sorted(names):
        if not pattern.fullmatch(name):
            raise UnsupportedError(f"explicit files cannot name the {what} {name!r}; write a .umb file", place)


def _encoded(lines: Lines, packing: str) -> Iterator[bytes]:
    packers: dict[str, Callable[[], Any]] = {
        ".gz": partial(zlib.compressobj, wbits=_GZIP_HEADER),
        ".xz": partial(lzma.LZMACompressor, preset=1),
    }
    packer, rest = packers[packing.lower()]() if packing else None, iter(lines())
    while batch := list(islice(rest, _BATCH)):
        data = "\n".join([*batch, ""]).encode()
        yield packer.compress(data) if packer else data
    if packer:
        yield packer.flush()


def _rows(*columns: Array) -> Iterator[tuple[Any, ...]]:
    """With Python's own numbers, which print all their digits."""
    for start in range(0, len(columns[0]), _BATCH):
        yield from zip(*(column[start : start + _BATCH].tolist() for column in columns), strict=True)


def _actions(model: SparseModel) -> list[str]:
    """For each choice. A chain's choice may merge several actions, and gets none."""
    if not model.info.nondeterministic:
        return [""] * model.info.choices
    return [",".join(names) for names in model.action_names(np.arange(model.info.choices))]


def _branch_names(model: SparseModel, branches: Array) -> Iterator[str]:
    """The source, any number of the choice, and the target."""
    graph = model.matrix.graph
    choices = graph.branch_owners()[branches]
    sources = graph.owners[choices]
    numbers = [choices - graph.state_offsets[sources]] if model.info.nondeterministic else []
    return (" ".join(map(str, row)) for row in _rows(sources, *numbers, graph.targets[branches]))


def _weights(model: SparseModel) -> Array:
    """Rates where time passes, and else probabilities."""
    if model.exit_rates is None:
        return model.unscaled_matrix.probabilities
    graph = model.matrix.graph
    rates = model.exit_rates[graph.owners[graph.branch_owners()]]
    return np.asarray(model.matrix.probabilities * np.where(rates != 0, rates, 1))


def _sizes(model: SparseModel, lines: int) -> str:
    info = model.info
    return f"{info.states} {info.choices} {lines}" if info.nondeterministic else f"{info.states} {lines}"


def _transitions(model: SparseModel, actions: list[str]) -> Iterator[str]:
    weights, upper = _weights(model), model.upper_ends
    yield f"# Transitions ({'' if upper is None else 'I'}{model.info.type.upper()})"
    yield _sizes(model, len(weights))
    ends = [weights] if upper is None else [weights, upper]
    names = _branch_names(model, np.arange(len(weights)))
    for name, (choice, *numbers) in zip(names, _rows(model.matrix.graph.branch_owners(), *ends), strict=True):
        weight = ",".join(map(number_text, numbers))
        yield f"{name} {weight if upper is None else f'[{weight}]'} {actions[choice]}".rstrip()


def _markov_automaton(model: SparseModel, actions: list[str]) -> Iterator[str]:
    graph, rates, opened = model.matrix.graph, model.exit_rates, None
    assert rates is not None
    yield "ma"
    for choice, target, weight in _rows(graph.branch_owners(), graph.targets, _weights(model)):
        if choice != opened:
            opened, state = choice, graph.owners[choice]
            yield f"{state} {'!' if rates[state] != 0 else actions[choice] or _UNNAMED}"
        yield f"* {target} {number_text(weight)}"


def _labels(model: SparseModel) -> Iterator[str]:
    masks = {"init": model.initial, "deadlock": deadlocks_of(model)}
    masks |= {name: model.label(name) for name in model.label_names if name not in masks}
    yield " ".join(f'{number}="{name}"' for number, name in enumerate(masks))
    for state, holds in enumerate(_rows(*masks.values())):
        if any(holds):
            yield f"{state}: {' '.join(str(number) for number, is_in in enumerate(holds) if is_in)}"


def _plain_variables(model: SparseModel) -> list[str]:
    def is_plain(name: str) -> bool:
        return bool(_VARIABLE.fullmatch(name)) and model.column(name).dtype.kind in "biu"

    plain = list(filter(is_plain, model.variable_names))
    if others := [name for name in model.variable_names if name not in plain]:
        message = "a .sta file holds only integers and Booleans with plain names"
        warnings.warn(f"{message}, so it lacks {', '.join(others)}", stacklevel=2)
    return plain


def _valuations(model: SparseModel, variables: list[str]) -> Iterator[str]:
    yield f"({','.join(variables)})"
    for state, values in enumerate(_rows(*map(model.column, variables))):
        yield f"{state}:({','.join(map(str, values)).lower()})"


def _reward_heading(model: SparseModel, index: int, sizes: str) -> Iterator[str]:
    if name := model.reward_names[index]:
        yield f'# Reward structure "{name}"'
    if model.info.type != "ma":
        yield sizes


def _listed(model: SparseModel, rewards: Array) -> Array:
    """The positions of those that are not 0. Storm's dialect has no heading, so a file in it needs a line."""
    positions = np.flatnonzero(rewards != 0)
    return np.zeros(1, int) if model.info.type == "ma" and not len(positions) else positions


def _state_rewards(model: SparseModel, index: int) -> Iterator[str]:
    rewards = model.rewards(index).states
    rewards = np.zeros(model.info.states) if rewards is None else rewards
    states = _listed(model, rewards)
    yield from _reward_heading(model, index, f"{model.info.states} {len(states)}")
    yield from (f"{state} {number_text(reward)}" for state, reward in _rows(states, rewards[states]))


def _branch_rewards(model: SparseModel, index: int) -> Iterator[str]:
    """Each branch earns what its choice does."""
    rewards = model.rewards(index).choices
    rewards = (np.zeros(model.info.choices) if rewards is None else rewards)[model.matrix.graph.branch_owners()]
    branches = _listed(model, rewards)
    yield from _reward_heading(model, index, _sizes(model, len(branches)))
    for name, (reward,) in zip(_branch_names(model, branches), _rows(rewards[branches]), strict=True):
        yield f"{name} {number_text(reward)}"
