"""What every builder does to a Program first."""

import warnings

from storm_lazy.errors import ModelError, ReadingWarning, UnsupportedError
from storm_lazy.language.doubts import for_doubles
from storm_lazy.language.faults import sampled
from storm_lazy.language.printer import show
from storm_lazy.language.program import Edge, Program
from storm_lazy.language.remainders import with_small_remainders
from storm_lazy.language.spans import Spans
from storm_lazy.language.trees import FALSE, all_of, any_of, make, total
from storm_lazy.options import Arithmetic

NO_PARAMETRIC_INTERVALS = "interval models cannot have parameters; leave out --parametric"


def prepared(program: Program, arithmetic: Arithmetic) -> Program:
    if arithmetic == "parametric" and program.has_intervals:
        raise UnsupportedError(NO_PARAMETRIC_INTERVALS, program.place)
    if program.parameters:
        _check_parameters(program)
        _warn_of_open_sums(program)
    program = with_small_remainders(program)
    if arithmetic == "float":
        program = for_doubles(program)
    spans = Spans(program.variables)

    def only_with_a_rate(edge: Edge) -> Edge:
        """As in PRISM, a command whose rates are all 0 is not enabled."""
        weights = [each.weight for each in edge.destinations]
        if not program.has_rates(edge) or any(
            spans.of(each).low > 0 or program.has_parameter(each) for each in weights
        ):
            return edge
        if not edge.doubts and any(spans.given(edge.guard).of(each).low > 0 for each in weights):
            return edge
        has_rate = [*[make("!=", each, 0) for each in weights], *[doubt.condition for doubt in edge.doubts]]
        return edge._replace(guard=all_of([edge.guard, any_of(has_rate)]))

    return program.with_edges(only_with_a_rate) if program.type in ("ctmc", "ma") else program


def _warn_of_open_sums(program: Program) -> None:
    """Probabilities such as p and q are a distribution for some values of the parameters."""
    for edge in program.edges():
        summed = edge.shares if program.has_rates(edge) else total([each.weight for each in edge.destinations])
        if summed and sampled(summed, program.parameters)[1] is FALSE:
            message = f"the probabilities sum to {show(summed)[:80]}, so results hold only where that is 1"
            warnings.warn(f"{edge.place}: {message}", ReadingWarning, stacklevel=2)
            return


def _check_parameters(program: Program) -> None:
    """A parameter must leave the graph as it is."""
    fixed = [program.initial, *program.labels.values()]
    free = [item.value for structure in program.rewards for item in structure.items]
    fixed += [item.guard for structure in program.rewards for item in structure.items]
    for edge in program.edges():
        fixed += [edge.guard, *(value for each in edge.destinations for value in each.assignments.values())]
        free += [each.weight for each in edge.destinations]
    rational = ("+", "-", "*", "/", "neg", "pow", "?", "parameter")
    fixed += [part for root in free for part in root.walk() if part.op not in rational]
    fixed += [part.args[1] for root in free for part in root.walk() if part.op == "pow"]
    for part in (part for root in fixed for part in root.walk() if part.op == "parameter"):
        message = (
            f"the parameter {part.value} may occur only in probabilities, rates and rewards, as a rational function"
        )
        raise ModelError(f"{message}; or pass --constants {part.value}=...", part.place)
