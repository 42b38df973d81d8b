"""Telling whether a PRISM program has many initial states.

Storm's sparse builder asks an SMT solver for them one by one, which takes time quadratic in their number.
"""

import math
from typing import Any

#: With no more candidates than this the sparse builder is quick.
_FEW_INITIAL_STATES = 256


def may_be_many(program: Any) -> bool:
    """The program must have its formulas and constants substituted."""
    try:
        ranges = _ranges(program)
    except RuntimeError:  # an unbounded variable
        return False
    pinned = _pinned(program.initial_states_expression)
    return math.prod(high - low + 1 for name, (low, high) in ranges.items() if name not in pinned) > _FEW_INITIAL_STATES


def _ranges(program: Any) -> dict[str, tuple[int, int]]:
    ranges = dict.fromkeys((each.name for each in program.variables if not program.has_constant(each.name)), (0, 1))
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
