"""Evaluating a state formula or a query, from the top down: each operand in the states that need it."""

from importlib import import_module
from typing import NamedTuple

import numpy as np

from storm_lazy.checker import arithmetic, comparisons, enclosures, fairness, filters, nature, ownership
from storm_lazy.checker.context import Certainty, OperatorKind, Verdict
from storm_lazy.checker.heads import QUERIES
from storm_lazy.checker.refinement import FINER_PRECISION
from storm_lazy.checker.witnesses import Explainer, Findings
from storm_lazy.engine import Engine
from storm_lazy.errors import PropertyError, UnsupportedError
from storm_lazy.language.expressions import is_constant
from storm_lazy.language.faults import BY_ZERO, undefined
from storm_lazy.language.printer import show
from storm_lazy.language.syntax import CONNECTIVES, QUANTIFIERS, RELATIONS, Node
from storm_lazy.language.trees import FALSE
from storm_lazy.models.lasso import Lasso
from storm_lazy.models.precision import Precision
from storm_lazy.models.tradeoffs import Strategy
from storm_lazy.models.values import States, Values
from storm_lazy.options import Options
from storm_lazy.support.statistics import Statistics

#: The module of each kind of operator, which is loaded only if a property has that kind.
_KINDS = {
    ownership.Owner.PROBABILITY: "probability",
    ownership.Owner.CONDITION: "conditions",
    ownership.Owner.COST: "costs",
    ownership.Owner.MEAN: "means",
    ownership.Owner.MULTI: "multi",
    ownership.Owner.STORM: "delegated",
    ownership.Owner.CLOCK: "clock",
}


def _kind_of(owner: ownership.Owner) -> OperatorKind:
    kind: OperatorKind = import_module(f"storm_lazy.checker.{_KINDS[owner]}").KIND
    return kind


class Question(NamedTuple):
    formula: Node
    options: Options


class Answer(NamedTuple):
    values: Values
    #: The states whose values are known, those that the headline value is about, and those to list one by one.
    known: States
    reported: States
    listed: States | None = None
    #: A path that shows why the value is what it is.
    lasso: Lasso | None = None
    #: What was asked, from which the product is made when it is wanted.
    question: Question | None = None
    #: Whether the value is exact, or rests only on bounds that we proved.
    is_proved: bool = True


class Checker:
    """For one property, whose names are bound. It is the `Context` of each operator."""

    def __init__(self, engine: Engine, options: Options, statistics: Statistics) -> None:
        self.engine = engine
        self.options = options
        self.statistics = statistics
        self._sets: dict[Node, States] = {}
        self._outermost: Node | None = None
        self._verdicts: dict[Node, Verdict] = {}
        self._filtered: dict[Node, Values] = {}

    @property
    def starts(self) -> States:
        """The initial states. In a model that has none, every state stands for one."""
        return self.engine.initial if self.engine.info.initial_states else self.engine.everywhere

    def check(self, formula: Node, wanted: States) -> Answer:
        self.statistics.is_fair = self.options.fair
        if fairness.applies(self.engine.info, self.options):
            fairness.require_meaning(formula, self.engine.info, self.options)
        answer = self._answer(formula, wanted if self.engine.info.initial_states else self.starts)
        return answer._replace(question=Question(formula, self.options), is_proved=self.statistics.is_proved)

    def _answer(self, formula: Node, wanted: States) -> Answer:
        engine = self.engine
        reported, listed = self.starts, None
        self._outermost = formula.args[0] if formula.op == "filter" else formula
        if formula.op == "multi":
            wanted = self.starts  # Each further state would be a problem of its own.
        if formula.op == "filter" and formula.value in filters.LISTING:
            if formula.value.startswith("print") and not engine.lists_states:
                raise UnsupportedError("the dd engine lists no states; use --engine sparse", formula.place)
            listed = filters.chosen_states(self, formula)
            reported = listed if formula.value in ("values", "range") else reported
            formula, wanted, listed = formula.args[0], wanted | listed, None if formula.value == "range" else listed
        if formula.type != "bool":
            values = self.spread(self._reported(formula, wanted))
        else:
            verdict = self.verdict(formula, wanted)
            values = engine.indicator(verdict.states).showing(verdict.shown)
        explainer = Explainer(self, Findings(self._verdicts, self._filtered, values.scheduler, self._scheduler))
        lasso = explainer.lasso(formula, reported)
        return Answer(values._replace(remark=values.remark or explainer.obstacle), wanted, reported, listed, lasso)

    def _scheduler(self, query: Node, wanted: States) -> Strategy | None:
        """The one that the `=?` operator has if it is asked alone."""
        options = self.options._replace(extract_scheduler=True, draw_product=False, witness=False)
        checker = Checker(self.engine, options, Statistics())
        checker._sets = self._sets
        return checker.check(query, wanted).values.scheduler

    def _owner(self, node: Node, needs_product: bool) -> ownership.Owner:
        """Who checks this `=?` operator."""
        options = self.options_for(node)
        if node.op == "operator":
            nature.require_directions(self, node)
        needs_product |= options.extract_scheduler or options.draw_product
        return ownership.owner_of(node, self.engine, options, needs_product)

    def _numbers(self, node: Node, wanted: States, precision: Precision) -> tuple[OperatorKind, Values]:
        owner = self._owner(node, needs_product=precision.is_exact and self.engine.info.arithmetic == "float")
        ownership.require_taken(node, self.engine, owner)
        kind = _kind_of(owner)
        return kind, kind.numbers(self, node, wanted, precision)

    def states(self, node: Node, wanted: States) -> States:
        return self.verdict(node, wanted).states

    def verdict(self, node: Node, wanted: States) -> Verdict:
        if node in self._sets:
            return Verdict(self._sets[node])
        if not node.checked:
            return Verdict(self._plain_states(node, wanted))
        if not self.engine.count(wanted):
            return Verdict(wanted)
        self._verdicts[node] = self._checked_verdict(node, wanted)
        return self._verdicts[node]

    def _checked_verdict(self, node: Node, wanted: States) -> Verdict:
        if node.op in QUANTIFIERS:
            from storm_lazy.checker import quantifiers

            paths = quantifiers.deciding_paths(self, node, wanted)
            return Verdict(paths.states if node.op == "E" else ~paths.states, paths=paths)
        if node.op == "filter":
            return filters.holds(self, node, wanted)
        if node.op == "multi":
            verdicts = self.spread(self._reported(node, wanted))
            return Verdict(self.engine.select(verdicts, verdicts.value), verdicts)
        if node.op in ("operator", "storm"):
            return comparisons.threshold(self, node, wanted)
        if node.op in RELATIONS and node.args[0].type == "number":
            return Verdict(comparisons.compare(self, node, wanted).states)
        if node.op not in CONNECTIVES | {"?", "=", "!="}:
            raise UnsupportedError(f"{node.op} cannot be applied to the result of an operator", node.place)
        return Verdict(self._connect(node, wanted))

    def _plain_states(self, node: Node, wanted: States) -> States:
        valueless = undefined(node, lambda divisor: divisor.op != "number" or divisor.value == 0, {})
        if valueless is not FALSE and self.engine.count(self.engine.states(valueless) & wanted):
            raise PropertyError(f"{BY_ZERO} in {show(node)[:80]}", node.place)
        return self.engine.states(node)

    def _connect(self, node: Node, wanted: States) -> States:
        left = self.states(node.args[0], wanted)
        if node.op == "!":
            return ~left
        if node.op in ("&", "|"):
            for arg in node.args[1:]:
                if node.op == "&":
                    left = left & self.states(arg, wanted & left)
                else:
                    left = left | self.states(arg, wanted & ~left)
            return left
        if node.op in ("=>", "?"):
            otherwise = self.states(node.args[2], wanted & ~left) if node.op == "?" else ~left
            return left & self.states(node.args[1], wanted & left) | ~left & otherwise
        right = self.states(node.args[1], wanted)
        same = left & right | ~left & ~right
        return same if node.op in ("<=>", "=") else ~same

    def _reported(self, node: Node, wanted: States) -> Values:
        """A number that nothing more is computed from needs no margin."""
        precision, exact = Precision(self.options.precision), self.engine.info.arithmetic != "float"
        if node.op in QUERIES:
            return self._numbers(node, wanted, precision)[1]
        if node.op == "filter" and (node.args[0].op in QUERIES or not node.args[0].checked):
            return filters.numbers(self, node, self._reported_operand, exact)
        if node.checked:
            return arithmetic.reported(self, node, wanted)
        return self.numbers(node, wanted, precision)

    def _reported_operand(self, node: Node, wanted: States) -> Values:
        self._filtered[node] = self._reported(node, wanted)
        return self._filtered[node]

    def numbers(self, node: Node, wanted: States, precision: Precision) -> Values:
        exact = precision.is_exact or self.engine.info.arithmetic != "float"
        if node.op in QUERIES:
            return self._enclosed(node, wanted, precision)
        if node.op == "filter":
            return filters.numbers(self, node, lambda inner, states: self.numbers(inner, states, precision), exact)
        if node.checked:
            return arithmetic.numbers(self, node, wanted, precision)
        if is_constant(node):
            return arithmetic.of_constants(node, exact)
        return arithmetic.of_variables(self, node, wanted, exact)

    def _enclosed(self, node: Node, wanted: States, precision: Precision) -> Values:
        kind, values = self._numbers(node, wanted, precision)
        values = kind.with_margin(self, node, values)
        if enclosures.is_exact(values):
            return values
        if comparisons.is_probability(node):
            values = enclosures.clipped(values, 0, 1)
        # A computed 0 or 1 may be a rounded number. The graph is asked only once a first attempt has failed.
        if precision.relative <= FINER_PRECISION and ((values.lower <= 0) | (values.upper == 1)).any():
            return self._pinned(values, kind.certainty(self, node, wanted), wanted)
        return values

    def _pinned(self, values: Values, certainty: Certainty, wanted: States) -> Values:
        """The values, with those that are certain as their own bounds."""
        value, lower, upper = values[:3]
        for level, states in enumerate(certainty[:2]):
            is_certain = ~np.asarray(self.engine.counts(values, wanted & ~states), bool)
            value, lower, upper = (np.where(is_certain, level, array) for array in (value, lower, upper))
        return values._replace(value=value, lower=lower, upper=upper)

    def certainty(self, query: Node, wanted: States) -> Certainty:
        owner = self._owner(query, needs_product=True)
        # The graph may settle an average, or one of Storm's operators, also where its numbers are out of reach.
        if owner not in (ownership.Owner.STORM, ownership.Owner.MEAN):
            ownership.require_taken(query, self.engine, owner)
        return _kind_of(owner).certainty(self, query, wanted)

    def everywhere(self, node: Node) -> States:
        if node not in self._sets:
            self._sets[node] = self.states(node, self.engine.everywhere)
        return self._sets[node]

    def atom(self, states: States) -> Node:
        node = Node("label", value=f"set {len(self._sets)}", type="bool")
        self._sets[node] = states
        return node

    def spread(self, values: Values) -> Values:
        if values.cells is not None or len(values.value) > 1:
            return values
        return (
            self.engine.spread(*values[:3])._replace(bounded=values.bounded, turnover=values.turnover).showing(values)
        )

    def options_for(self, node: Node) -> Options:
        options, is_outermost = self.options, self._is_outermost(node)
        has_choices = self.engine.info.nondeterministic or self.engine.info.intervals
        return options._replace(
            extract_scheduler=options.extract_scheduler and is_outermost and has_choices,
            draw_product=options.draw_product and is_outermost,
            fair=fairness.applies(self.engine.info, options),
        )

    def _is_outermost(self, node: Node) -> bool:
        return self._outermost is not None and node.args[:1] == self._outermost.args[:1]
