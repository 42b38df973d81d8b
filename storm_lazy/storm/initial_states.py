"""Building a PRISM program with many initial states.

Storm's sparse builder asks an SMT solver for them one by one, which takes time quadratic in their number. Its
symbolic builder has no such cost, but keeps no valuations and checks nothing; labels make up for both.
"""

import math
from typing import Any

import numpy as np
import stormpy

from storm_lazy.properties.expressions import Array, evaluate
from storm_lazy.properties.parser import parse
from storm_lazy.storm.calls import VALUE_TYPES, to_mask

#: With no more candidates than this the sparse builder is the quicker one.
_FEW_INITIAL_STATES = 256
#: Symbolic arithmetic on wider variables can cost more than it saves.
_WIDEST_RANGE = 4096


def build_symbolically(program: Any, arithmetic: str) -> tuple[Any, dict[str, Array]] | None:
    """The sparse model and the values of its variables, or None if the sparse builder should do the work.

    The program must have its formulas and constants substituted.
    """
    if arithmetic == "parametric" or program.model_type.name == "MA":
        return None
    try:
        ranges = _ranges(program)
    except RuntimeError:  # an unbounded variable
        return None
    pinned = _pinned(program.initial_states_expression)
    candidates = math.prod(high - low + 1 for name, (low, high) in ranges.items() if name not in pinned)
    if candidates <= _FEW_INITIAL_STATES or any(high - low > _WIDEST_RANGE for low, high in ranges.values()):
        return None
    booleans = {variable.name for variable in program.variables if variable.has_boolean_type()}
    bits = {
        (name, bit): name if name in booleans else f"mod(floor(({name} - ({low})) / {1 << bit}), 2) = 1"
        for name, (low, high) in ranges.items()
        for bit in range((high - low).bit_length())
    }
    environment = stormpy.environments.sound()
    environment.dd().sylvan().number_of_threads = 1
    environment.dd().sylvan().maximal_memory = 1024
    try:
        questions = [stormpy.parse_property(text, program) for text in (*bits.values(), *_faults(program, ranges))]
        symbolic = stormpy.build_symbolic_model[VALUE_TYPES[arithmetic]](program, environment=environment)
        model = stormpy.transformations.transform_to_sparse_model(symbolic, questions)
    except RuntimeError:
        return None
    labeling = model.labeling
    answers = [to_mask(labeling.get_states(str(each.get_raw_formula().get_expression()))) for each in questions]
    if any(answer.any() for answer in answers[len(bits) :]):
        return None
    columns = {name: np.full(model.nr_states, low) for name, (low, _) in ranges.items()}
    for (name, bit), answer in zip(bits, answers, strict=False):
        columns[name] += answer.astype(int) << bit
    for label in program.labels:
        if not labeling.contains_label(label.name):
            labeling.add_label(label.name)
            states = _label_states(label.expression, columns, booleans, model.nr_states)
            labeling.set_states(label.name, stormpy.datastructures.BitVector(model.nr_states, states))
    return model, {name: values.astype(bool) if name in booleans else values for name, values in columns.items()}


def _label_states(expression: Any, columns: dict[str, Array], booleans: set[str], states: int) -> list[int]:
    def column(leaf: Any) -> Array:
        return columns[leaf.value].astype(bool) if leaf.value in booleans else columns[leaf.value]

    holds = evaluate(parse(str(expression), "model", columns, from_storm=True), column)
    return list(np.flatnonzero(np.broadcast_to(holds, states)).tolist())


def _ranges(program: Any) -> dict[str, tuple[int, int]]:
    ranges = dict.fromkeys(sorted(variable.name for variable in program.variables), (0, 1))
    for variable in (*program.global_integer_variables, *(v for m in program.modules for v in m.integer_variables)):
        bounds = variable.lower_bound_expression, variable.upper_bound_expression
        ranges[variable.name] = (bounds[0].evaluate_as_int(), bounds[1].evaluate_as_int())
    return ranges


def _pinned(condition: Any) -> set[str]:
    """The variables that a conjunct of the condition holds to one value."""
    pinned, stack = set(), [condition]
    while stack:
        part = stack.pop()
        operator = part.operator.name if part.is_function_application else None
        if operator == "AND":
            stack += [part.get_operand(0), part.get_operand(1)]
        elif operator in ("EQUAL", "NOT", None) and len(variables := part.get_variables()) == 1:
            pinned.add(next(iter(variables)).name)
    return pinned


def _faults(program: Any, ranges: dict[str, tuple[int, int]]) -> list[str]:
    """For each command, the states where it may leave a range or have no distribution."""
    faults = []
    for command in (command for module in program.modules for command in module.commands):
        wrong = []
        for assignment in (assignment for update in command.updates for assignment in update.assignments):
            if not assignment.variable.has_boolean_type():
                low, high = ranges[assignment.variable.name]
                wrong.append(f"({assignment.expression}) < ({low}) | ({assignment.expression}) > ({high})")
        weights = [f"({update.probability_expression})" for update in command.updates]
        wrong += [f"{weight} < 0" for weight in weights]
        if program.model_type.name != "CTMC":
            wrong.append(f"{' + '.join(weights)} < 0.999999999 | {' + '.join(weights)} > 1.000000001")
        faults.append(f"({command.guard_expression}) & ({' | '.join(wrong)})")
    return faults
