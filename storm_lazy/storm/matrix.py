"""A Storm model's transition matrix as arrays, and arrays as a Storm model."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
import stormpy

from storm_lazy.errors import ModelError, Place, TooLargeError, UnsupportedError
from storm_lazy.graph.arrays import MAX_SIZE, Graph, offsets_of
from storm_lazy.graph.stochastic import is_stochastic
from storm_lazy.kernels.types import Array, Indices, Mask
from storm_lazy.language.program import SUM_TOLERANCE
from storm_lazy.models.distributions import RATES_TOO_FAR_APART
from storm_lazy.models.matrix import Matrix, object_array, row_sums
from storm_lazy.models.uncertainty import check_intervals, holding_distributions
from storm_lazy.options import Arithmetic
from storm_lazy.storm.calls import (
    VALUE_TYPES,
    ends_of,
    is_zero,
    to_bit_vector,
    to_fraction,
    to_storm_number,
    to_storm_numbers,
)
from storm_lazy.storm.umb import export_doubles, import_doubles

_CLASSES = {"dtmc": "SparseDtmc", "ctmc": "SparseCtmc", "mdp": "SparseMdp", "ma": "SparseMA"}
#: Below this many transitions, lists are quicker than an archive.
_FEW_TRANSITIONS = 2_000
#: Up to this many, reading the entries one by one is quicker than an export.
_FEW_ENTRIES = 200


def read_matrix(
    model: Any, arithmetic: Arithmetic, has_rates: bool, place: Place | None, describe: Callable[[int], str]
) -> Matrix:
    """For a CTMC this is the embedded chain, self-loops kept. `describe` names a state in an error."""
    _check_size(model, place)
    graph, weights = _read_doubles(model) if arithmetic == "float" else _read_entries(model)
    if arithmetic == "float" and has_rates:
        _check_ratios(model, graph, weights, place, describe)
    if arithmetic == "float" and is_stochastic(graph, weights, SUM_TOLERANCE):
        return Matrix(graph, weights)
    _check_graph(graph, place)
    zero = to_storm_number(0, "parametric") if arithmetic == "parametric" else 0
    graph, weights = _tidy(graph, weights, np.asarray(weights != zero, bool), zero + 1)
    if has_rates and arithmetic != "float":
        weights = weights / np.repeat(row_sums(graph, weights), np.diff(graph.choice_offsets))
    if arithmetic != "parametric":
        _check_distributions(graph, weights, place, describe)
    return Matrix(graph, weights)


def read_intervals(model: Any, place: Place | None, describe: Callable[[int], str]) -> tuple[Matrix, Array]:
    """The matrix of the lower ends, and the upper ends."""
    _check_size(model, place)
    if model.is_exact:
        graph, intervals = _read_entries(model)
        lower, upper = ends_of(intervals, exact=True)
    else:
        graph, ends = export_doubles(model)
        lower, upper = ends[0::2].copy(), ends[1::2].copy()
    _check_graph(graph, place)

    def name(choice: int) -> str:
        state = int(graph.owners[choice])
        own = f"choice {choice - graph.state_offsets[state]} of " if model.is_nondeterministic_model else ""
        return f"{own}state {describe(state)}"

    is_edge = np.asarray((lower != 0) | (upper != 0), bool)
    # Storm makes ends that are the wrong way round into an empty interval, which shows 0 for both.
    for choice in np.unique(np.searchsorted(graph.choice_offsets, np.flatnonzero(~is_edge), "right") - 1).tolist():
        if any(entry.value.isEmpty() for entry in model.transition_matrix.get_row(choice)):
            raise ModelError(f"in {name(choice)}, an interval is empty: its lower end is above its upper end", place)
    one = Fraction(1) if model.is_exact else 1.0
    matrix, upper = Matrix(*_tidy(graph, lower, is_edge, one)), _tidy(graph, upper, is_edge, one)[1]
    check_intervals(matrix, upper, place, name)
    return holding_distributions(matrix, upper)


def _check_ratios(
    model: Any, graph: Graph, weights: Array, place: Place | None, describe: Callable[[int], str]
) -> None:
    """A rate that is divided by a far larger sum comes out as 0, or without its digits."""
    tiny = np.finfo(float).tiny
    for state in np.unique(np.searchsorted(graph.choice_offsets, np.flatnonzero(weights < tiny), "right") - 1).tolist():
        rates = [entry.value for entry in model.transition_matrix.get_row(state) if entry.value > 0]
        if rates and min(rates) / sum(rates) < tiny:
            raise UnsupportedError(f"state {describe(state)} {RATES_TOO_FAR_APART}", place)


def _check_size(model: Any, place: Place | None) -> None:
    if max(model.nr_choices, model.nr_transitions) > MAX_SIZE:
        raise TooLargeError(f"the model has more than {MAX_SIZE} transitions", place)


def _check_graph(graph: Graph, place: Place | None) -> None:
    if len(graph.targets) and not 0 <= graph.targets.min() <= graph.targets.max() < graph.states:
        raise ModelError("a transition leads to a state that does not exist", place)
    if graph.states and graph.choice_counts.min() < 1:
        raise ModelError(f"state {graph.choice_counts.argmin()} has no choice; give a deadlock a self-loop", place)


def _check_distributions(graph: Graph, weights: Array, place: Place | None, describe: Callable[[int], str]) -> None:
    sums = row_sums(graph, weights)
    if not (weights.min(initial=1) > 0 and sums.min() >= 1 - SUM_TOLERANCE and sums.max() <= 1 + SUM_TOLERANCE):
        least = np.minimum.reduceat(weights, graph.choice_offsets[:-1])
        choice = np.argmin((least > 0) & (abs(sums - 1) <= SUM_TOLERANCE))
        fault = f"sum to {float(sums[choice]):g}, not 1" if least[choice] > 0 else f"include {float(least[choice]):g}"
        raise ModelError(f"the probabilities that leave state {describe(graph.owners[choice])} {fault}", place)


def _tidy(graph: Graph, weights: Array, positive: Mask, one: Any) -> tuple[Graph, Array]:
    """Drop the entries that are 0, which are no edges, and give each row that is then empty a self-loop."""
    rows = graph.branch_owners()[positive]
    counts = np.bincount(rows, minlength=graph.choices)
    empty = np.flatnonzero(counts == 0)
    at = np.searchsorted(rows, empty)
    targets = np.insert(graph.targets[positive], at, graph.owners[empty])
    weights = np.insert(weights[positive], at, object_array([one] * len(empty)))
    return Graph(graph.state_offsets, offsets_of(np.maximum(counts, 1)), targets), weights


def _read_doubles(model: Any) -> tuple[Graph, Array]:
    if model.nr_transitions > _FEW_ENTRIES or model.model_type.name not in ("DTMC", "MDP"):
        return export_doubles(model)
    matrix = model.transition_matrix
    entries = list(matrix)
    targets = np.array([entry.column for entry in entries], np.int32)
    return _graph_of(model, targets), np.array([entry.value for entry in entries], float)


def _graph_of(model: Any, targets: Indices) -> Graph:
    matrix = model.transition_matrix
    ends = accumulate(map(len, map(matrix.get_row, range(matrix.nr_rows))), initial=0)
    groups = model.nondeterministic_choice_indices if model.is_nondeterministic_model else range(model.nr_states + 1)
    return Graph(np.array(groups, np.int32), np.array(list(ends), np.int32), targets)


def _read_entries(model: Any) -> tuple[Graph, Array]:
    """Exact and parametric numbers are Python objects, so these have to be fetched one by one."""
    matrix = model.transition_matrix
    targets, weights = [], []
    fractions: dict[str, Fraction] = {}
    for entry in matrix:
        targets.append(entry.column)
        weight = entry.value
        if isinstance(weight, stormpy.Rational):
            text = str(weight)
            weight = fractions.get(text) or fractions.setdefault(text, to_fraction(weight))
        weights.append(weight)
    return _graph_of(model, np.array(targets, np.int32)), object_array(weights)


def make_model(
    matrix: Matrix,
    labels: Mapping[str, Mask],
    number_type: str,
    valuations: Any = None,
    kind: str = "",
    exit_rates: Array | None = None,
) -> Any:
    """By default a DTMC if every state has one choice, and otherwise an MDP. Each row's targets must ascend.

    `valuations` are in Storm's form. Without `exit_rates`, the matrix of a CTMC holds its rates.
    """
    graph, weights = matrix
    kind = kind or ("dtmc" if graph.choices == graph.states else "mdp")
    if kind == "ctmc" and exit_rates is not None:
        # Storm divides by the exit rate, so a state that is never left loops at rate 1.
        exit_rates = np.where(is_zero(exit_rates), 1, exit_rates)
    is_large = len(weights) >= _FEW_TRANSITIONS
    if number_type == "float" and is_large and (kind != "ctmc" or exit_rates is not None):
        model = import_doubles(matrix, kind, labels.get("init", np.zeros(graph.states, bool)), exit_rates)
    else:
        model = _from_lists(matrix, kind, number_type, exit_rates)
    add_labels(model.labeling, labels)
    return model if valuations is None else with_parts(model, number_type, state_valuations=valuations)


def add_labels(labeling: Any, labels: Mapping[str, Mask]) -> None:
    for name, states in labels.items():
        if not labeling.contains_label(name):
            labeling.add_label(name)
        labeling.set_states(name, to_bit_vector(states))


def with_parts(model: Any, number_type: str, **parts: Any) -> Any:
    """A model with the same transitions and labels, and with those of Storm's components that are not None."""
    components = stormpy.models.SparseModelComponents[VALUE_TYPES[number_type]](model.transition_matrix, model.labeling)
    kind = model.model_type.name.lower()
    components.rate_transitions = kind == "ctmc"
    if kind == "ma":
        components.exit_rates, components.markovian_states = model.exit_rates, model.markovian_states
    for name, part in parts.items():
        if part is not None:
            setattr(components, name, part)
    return type(model)(components)


def storm_matrix(matrix: Matrix, kind: str, number_type: str, factors: list[Any] | None = None) -> Any:
    """`factors` are Storm's numbers, one for each row."""
    graph, grouped = matrix.graph, kind in ("mdp", "ma")
    rows = graph.branch_owners().tolist()
    weights = to_storm_numbers(matrix.probabilities, number_type)
    if factors:
        weights = [weight * factors[row] for weight, row in zip(weights, rows, strict=True)]
    builder = stormpy.datastructures.SparseMatrixBuilder[VALUE_TYPES[number_type]](
        graph.choices, graph.states, len(graph.targets), True, grouped, graph.states * grouped
    )
    builder.add_next_values(rows, graph.targets.tolist(), weights, graph.state_offsets[:-1].tolist() if grouped else [])
    return builder.build()


def _from_lists(matrix: Matrix, kind: str, number_type: str, exit_rates: Array | None) -> Any:
    graph, value_type = matrix.graph, VALUE_TYPES[number_type]
    rates = None if exit_rates is None else to_storm_numbers(exit_rates, number_type)
    transitions = storm_matrix(matrix, kind, number_type, rates if kind == "ctmc" else None)
    labeling = stormpy.models.StateLabeling(graph.states)
    components = stormpy.models.SparseModelComponents[value_type](transitions, labeling)
    components.rate_transitions = kind == "ctmc"
    if kind == "ma":
        assert exit_rates is not None
        components.exit_rates, components.markovian_states = rates, to_bit_vector(~is_zero(exit_rates))
    return getattr(stormpy.models, _CLASSES[kind])[value_type](components)
