"""The operators that go to Storm. It is asked for numbers only: the comparing is ours."""

import math
from fractions import Fraction

import numpy as np

from storm_lazy.checker import enclosures, ownership, qualitative
from storm_lazy.checker.context import Context, OperatorKind
from storm_lazy.checker.heads import Head, head_of
from storm_lazy.errors import InputError, UndecidedError, UnsupportedError
from storm_lazy.graph.costs import components_among
from storm_lazy.language.expressions import constant
from storm_lazy.language.paths import step_window
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import number_node
from storm_lazy.models.precision import Precision
from storm_lazy.models.rewards import has_negative, has_positive, improper_reward, reward_index
from storm_lazy.models.sparse import SparseModel
from storm_lazy.models.values import States, Values, as_mask
from storm_lazy.support.statistics import listener

#: Where Storm gives no bounds, it is trusted to ten times its default precision.
_MARGIN = 1e-5
#: Its multi-objective engine has been off by far more than its precision.
_MULTI_MARGIN = 1e-3
#: Storm is asked for fractions up to this many states, and this product of the transitions and the square of a
#: step bound: the fractions grow with every step.
_MAX_EXACT_STATES, _MAX_EXACT_WORK = 50_000, 2 * 10**9
#: stormpy has no setting for the precision of long-run averages and time bounds.
_STORMS_PRECISION = 1e-6
_WRONG_IF_NEGATIVE = (Head.AVERAGE, Head.CONDITIONAL_COST)
_STEP_BOUNDS = (Head.STEP_BOUND, Head.LONG_STEP_BOUND)


def numbers(context: Context, node: Node, wanted: States, precision: Precision) -> Values:
    model, info = context.engine.model, context.engine.info
    head = head_of(node, info)
    _check_form(node, model)
    is_refined = precision.is_exact and info.arithmetic == "float"
    if head is Head.MULTI and all(objective.value.relation for objective in node.args):
        return _achievable(context, model, node, wanted)
    if is_refined:
        return _in_fractions(context, node, wanted)
    is_negative = has_negative(model, ownership.reward_structure(node, model))
    if is_negative and head in _WRONG_IF_NEGATIVE and info.arithmetic == "float":
        try:
            return enclosures.in_doubles(_in_fractions(context, node, wanted))
        except UndecidedError as error:
            cause = f"with negative rewards Storm gets {head.value} right only in fractions"
            raise UndecidedError(f"{cause}, and {error.message}", node.place) from None
    return _ask(context, model, node, wanted, precision.relative or context.options.precision)


def _in_fractions(context: Context, node: Node, wanted: States) -> Values:
    if node.op == "multi":
        raise UndecidedError("Storm's multi gives no fractions")
    twin = _exact_twin(context.engine.model, node)
    try:
        return _ask(context, twin, node, wanted, context.options.precision)
    except InputError as error:
        raise UndecidedError(f"Storm cannot go on with fractions: {error.message}") from None


def _check_form(node: Node, model: SparseModel) -> None:
    """Refuse what Storm lacks, or would answer wrongly."""
    info = model.info
    operators = [] if node.op == "storm" else [node] if node.op == "operator" else list(node.args)
    for operator in operators:
        head, body = head_of(node if node.op == "quantile" else operator, info), operator.args[0]
        is_timed = head is Head.TIME_BOUND or (head in (Head.CUMULATIVE, Head.INSTANT) and not info.discrete_time)
        if info.arithmetic != "float" and (is_timed or (head is Head.DISCOUNT and len(body.bounds) == 1)):
            advice = "leave out --exact" if info.arithmetic == "exact" else "leave out --parametric"
            what = "a value at a time bound" if is_timed else "a discounted sum without a step bound"
            raise UnsupportedError(
                f"Storm finds {what} only in doubles, and this model is not built in those; {advice}", operator.place
            )
        if head is Head.TIME_BOUND and info.type == "ma" and body.bounds[0].value.relation in (">", ">="):
            raise UnsupportedError("on a Markov automaton a time bound needs an upper end", operator.place)
        if info.type == "ma" and info.arithmetic == "float" and head in (Head.TIME_BOUND, Head.AVERAGE):
            _refuse_timeless_cycles(operator, model)
        bounds = [bound for path in (body.args if body.op == "jointly" else [body]) for bound in path.bounds]
        for bound in bounds:
            if bound.value.unit.startswith("rew"):
                structure = reward_index(model, bound.value.unit.removeprefix("rew"), bound.place)
                if fault := improper_reward(model, structure):
                    raise UnsupportedError(f"a reward bound needs finite rewards from 0 up, but {fault}", bound.place)
        if node.op == "multi":
            _check_signs(operator, model)


def _refuse_timeless_cycles(node: Node, model: SparseModel) -> None:
    """On these Storm's iteration gives wrong averages, or never ends."""
    graph = model.matrix.graph
    components = components_among(graph, graph.choices_of(np.asarray(model.exit_rates == 0, bool)))
    if len(components.roots):
        state, head = model.describe(int(components.roots[0])), head_of(node, model.info)
        cause = f"from the state ({state}) a scheduler can take steps for ever without time passing"
        raise UnsupportedError(f"Storm cannot check {head.value} here: {cause}", node.place)


def _check_signs(objective: Node, model: SparseModel) -> None:
    structure, head = ownership.reward_structure(objective, model), head_of(objective, model.info)
    if structure is None or objective.args[0].bounds or not has_negative(model, structure):
        return
    if head is Head.AVERAGE or has_positive(model, structure):
        needed = "are not negative" if head is Head.AVERAGE else "have one sign"
        message = f"multi takes {head.value} only if the rewards {needed}, but {improper_reward(model, structure)}"
        raise UnsupportedError(message, objective.place)


def _ask(context: Context, model: SparseModel, node: Node, wanted: States, precision: float) -> Values:
    from storm_lazy.storm.delegation import check_with_storm

    info, statistics, dual = model.info, context.statistics, ownership.dual(node)
    statistics.routes.append("storm")
    head = head_of(node, info)
    is_fixed = head is Head.AVERAGE or (
        head in (Head.TIME_BOUND, Head.CUMULATIVE, Head.INSTANT) and not info.discrete_time
    )
    if is_fixed and info.arithmetic == "float" and context.options.precision < _STORMS_PRECISION:
        listener.notice(f"warning: Storm checks {head.value} at its own precision of {_STORMS_PRECISION:g}")
    with statistics.phase("storm"):
        only_initial = not context.engine.count(wanted & ~context.engine.initial)
        states = context.everywhere
        values = check_with_storm(model, dual or node, lambda atom: as_mask(states(atom)), precision, only_initial)
    is_approached = head in (Head.MULTI, Head.FOREIGN) and info.arithmetic == "exact" and not values.bounded
    if info.arithmetic == "float" or is_approached:
        statistics.is_proved = False
    if values.value.dtype == float:
        values = enclosures.clipped(values, *_range_of(node, model))
    return enclosures.complement(values) if dual else values


def _range_of(node: Node, model: SparseModel) -> tuple[float, float]:
    if node.op == "multi":
        (node,) = (objective for objective in node.args if not objective.value.relation)
    if node.op != "operator":
        return -math.inf, math.inf
    if node.value.kind in ("P", "S"):
        return 0, 1
    return -math.inf if has_negative(model, ownership.reward_structure(node, model)) else 0, math.inf


def _steps(node: Node) -> int:
    first, last = step_window(node.args[0].bounds[0])
    return max(first, last or 0)


def _exact_twin(model: SparseModel, node: Node) -> SparseModel:
    """The same model in fractions, state for state."""
    info, head = model.info, head_of(node, model.info)
    if head is Head.TIME_BOUND:
        raise UndecidedError("a time-bounded probability is no fraction")
    if info.states > _MAX_EXACT_STATES:
        raise UndecidedError(f"{info.states} states are too many to go on with fractions; try --exact")
    counts_steps = head in _STEP_BOUNDS or (head in (Head.CUMULATIVE, Head.INSTANT) and info.discrete_time)
    if counts_steps and _steps(node) ** 2 * info.transitions > _MAX_EXACT_WORK:
        raise UndecidedError(f"{_steps(node)} steps are too many to go on with fractions; try --exact")
    return model.exact_twin


def _achievable(context: Context, model: SparseModel, node: Node, wanted: States) -> Values:
    """Storm errs on the boundary, so its verdict counts only if it survives moving the thresholds against it."""

    def verdict(harder: int) -> Values:
        objectives = [_moved(objective, harder) for objective in node.args]
        return context.spread(_ask(context, model, node.with_args(objectives), wanted, context.options.precision))

    if model.info.arithmetic != "float":
        return verdict(0)
    strict, asked = verdict(1), as_mask(wanted)
    if strict.value[asked].all() or np.array_equal(strict.value[asked], verdict(-1).value[asked]):
        return strict
    try:
        return _achievable(context, _exact_twin(model, node), node, wanted)
    except (InputError, UndecidedError) as error:
        doubt = f"undecided: the thresholds lie within {_MULTI_MARGIN:g} of what can be achieved"
        raise UndecidedError(f"{doubt}, and {error.message}", node.place) from None


def _moved(objective: Node, harder: int) -> Node:
    limit = constant(objective.args[1], "a threshold")
    direction = harder if objective.value.relation in (">", ">=") else -harder
    moved = max(limit + direction * Fraction(str(_MULTI_MARGIN)) * max(Fraction(1), abs(limit)), Fraction(0))
    if objective.value.kind in ("P", "S"):
        moved = min(moved, Fraction(1))
    return objective.with_args([objective.args[0], number_node(moved, objective.place)])


def with_margin(context: Context, node: Node, values: Values) -> Values:
    if values.value.dtype == bool or isinstance(values.value[0], str):
        raise UnsupportedError("this query gives no number to compare or compute with", node.place)
    if enclosures.is_exact(values):
        return values
    if head_of(node, context.engine.info) in _STEP_BOUNDS and step_window(node.args[0].bounds[0])[1] is not None:
        # These are plain sweeps, with rounding as their only error.
        margin = enclosures.MODEL_ROUNDING + _steps(node) * 1e-14
    elif values.bounded:
        margin = enclosures.MODEL_ROUNDING
    else:
        margin = max(_MULTI_MARGIN if node.op in ("multi", "storm") else _MARGIN, 10 * context.options.precision)
    if ownership.dual(node):
        return enclosures.complement(enclosures.widened(enclosures.complement(values), margin, np.spacing(1.0)))
    # Only for its probabilities does Storm aim at a relative precision throughout.
    is_relative = values.bounded or (node.op == "operator" and node.value.kind == "P")
    return enclosures.widened(values, margin) if is_relative else enclosures.widened(values, margin, margin)


KIND = OperatorKind(numbers, with_margin, qualitative.certainty)
