"""Listing a Program's initial states."""

import numpy as np

from storm_lazy.building.boxes import Boxes, boxes_around
from storm_lazy.errors import ModelError, ResourceError
from storm_lazy.graph.arrays import ranges
from storm_lazy.kernels.types import Array
from storm_lazy.language.expressions import evaluate
from storm_lazy.language.program import Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import CONNECTIVES, COUNTING, RELATIONS, Node
from storm_lazy.language.trees import conjuncts
from storm_lazy.options import Arithmetic

#: Also of the valuations that are tried at once.
MAX_INITIAL_STATES = 1 << 25
#: Up to this many are put in Storm's order, so that their numbers are those of a model that stormpy builds.
_FEW = 256
_LINEAR = CONNECTIVES | RELATIONS | COUNTING | {"variable", "number", "bool", "+", "-", "neg", "?", "min", "max"}


def initial_states(program: Program, arithmetic: Arithmetic) -> dict[str, Array]:
    """A column for each variable."""
    columns = solutions(program, arithmetic != "float")
    if 1 < len(next(iter(columns.values()), ())) <= _FEW and is_linear(program):
        return _in_storms_order(columns, program, arithmetic)
    return columns


def solutions(program: Program, exact: bool) -> dict[str, Array]:
    """The initial states in the order of their values."""
    boxes = boxes_around(program.initial, program.variables, MAX_INITIAL_STATES)
    if boxes.certain > MAX_INITIAL_STATES:
        raise too_many(program, f"the model has over {MAX_INITIAL_STATES:,} initial states")
    columns = _by_trial(program, boxes, exact)
    if boxes.number == 1:
        return columns
    order = np.lexsort(list(columns.values())[::-1])
    return {name: column[order] for name, column in columns.items()}


def too_many(program: Program, what: str) -> ResourceError:
    place = program.initial.place or program.place
    return ResourceError(f"{what}, which is the limit; restrict the initial values of its variables further", place)


def _by_trial(program: Program, boxes: Boxes, exact: bool) -> dict[str, Array]:
    """One variable after the other, with each conjunct applied as soon as it can be."""
    waiting = {part: {n.value for n in part.walk() if n.op == "variable"} for part in conjuncts(program.initial)}
    columns: dict[str, Array] = {}
    #: The box of each row.
    homes: Array = np.arange(boxes.number, dtype=np.int32)
    for name, variable in program.variables.items():
        low, high = boxes.ranges[name]
        widths = (high - low + 1)[homes]
        if widths.sum(dtype=float) > MAX_INITIAL_STATES:
            raise too_many(program, f"the model has over {MAX_INITIAL_STATES:,} candidates for initial states")
        kind = bool if variable.is_boolean else np.int8 if variable.low >= -128 and variable.high < 128 else np.int64
        values = low[homes]
        if (widths > 1).any():
            offsets, rows = ranges(np.zeros_like(widths), widths)
            columns = {other: column[rows] for other, column in columns.items()}
            values, homes = values[rows] + offsets, homes[rows]
        columns[name] = values.astype(kind)
        for part in [part for part, names in waiting.items() if names <= columns.keys()]:
            del waiting[part]
            holds = np.broadcast_to(_value(part, columns, exact), len(homes))
            columns, homes = {other: column[holds] for other, column in columns.items()}, homes[holds]
    if not len(homes) or not all(_value(part, columns, exact)[0] for part in waiting):
        raise ModelError("the model has no initial state", program.initial.place or program.place)
    return columns


def _value(condition: Node, columns: dict[str, Array], exact: bool) -> Array:
    return evaluate(condition, lambda leaf: columns[leaf.value], exact)


def is_linear(program: Program) -> bool:
    """Whether the initial condition is linear in small integers. Storm's solver misreads others, or does not end."""
    spans = Spans(program.variables)
    return all(
        spans.of(part).is_integer and (part.op in _LINEAR or (part.op == "*" and any(a.constant for a in part.args)))
        for part in program.initial.walk()
    )


def _in_storms_order(columns: dict[str, Array], program: Program, arithmetic: Arithmetic) -> dict[str, Array]:
    """Storm's solver has a say only in their order."""
    from storm_lazy.storm.builder import solve_for_initial_states

    found = solve_for_initial_states(program, arithmetic)
    ours, storms = (zip(*(each[name].tolist() for name in columns), strict=True) for each in (columns, found))
    ranks = {state: rank for rank, state in enumerate(storms)}
    order = np.argsort([ranks.get(state, len(ranks)) for state in ours], kind="stable")
    return {name: column[order] for name, column in columns.items()}
