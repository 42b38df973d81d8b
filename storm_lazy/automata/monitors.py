"""Deterministic monitors that turn a fairness condition into marks."""

from typing import Any, Generic

from storm_lazy.automata import conditions
from storm_lazy.automata.conditions import Condition
from storm_lazy.automata.progression import ProgressionAutomaton
from storm_lazy.automata.protocol import Deterministic, Letter, Sink, State, Step, bit_set
from storm_lazy.properties.ltl import Logic, Ltl


class Monitors:
    """Mark i says that the i-th guarantee formula has come true since its last mark, so Inf(i) is its GF.

    `fairness` is a Boolean combination of GF of guarantee formulas and their negations, as `fairness.separate`
    makes them.
    """

    def __init__(self, logic: Logic, fairness: Ltl) -> None:
        self._logic = logic
        self._marks: dict[Ltl, int] = {}
        self.condition = self._condition(fairness, {})
        self.count = len(self._marks)
        self._plain = [(goal, mark) for goal, mark in self._marks.items() if goal.op == "letters"]
        self._remembering = [
            (ProgressionAutomaton(logic, logic.eventually(goal)), mark)
            for goal, mark in self._marks.items()
            if goal.op != "letters"
        ]
        #: Empty if the marks depend on the letter alone.
        self.initial = (0,) * len(self._remembering)
        self._letter_marks: dict[Letter, int] = {}

    def _condition(self, fairness: Ltl, done: dict[Ltl, Condition]) -> Condition:
        if fairness not in done:
            if fairness.op == "letters":
                done[fairness] = conditions.FALSE if fairness.is_false else conditions.TRUE
            elif fairness.op in ("&", "|"):
                join = conditions.all_of if fairness.op == "&" else conditions.any_of
                done[fairness] = join([self._condition(part, done) for part in fairness.args])
            else:
                recurrence = fairness if fairness.is_always else self._logic.negate(fairness)
                goal = recurrence.args[1]
                assert recurrence.is_always and goal.eventual and goal.guarantee
                mark = 1 << self._marks.setdefault(goal.args[1] if goal.is_eventually else goal, len(self._marks))
                done[fairness] = (conditions.infinitely if fairness.is_always else conditions.finitely)(mark)
        return done[fairness]

    def step(self, state: tuple[int, ...], letter: Letter) -> tuple[tuple[int, ...], int]:
        marks = self._letter_marks.get(letter)
        if marks is None:
            marks = bit_set([mark for goal, mark in self._plain if self._logic.holds(goal, letter)])
            self._letter_marks[letter] = marks
        successors = []
        for (automaton, mark), own in zip(self._remembering, state, strict=True):
            ((successor, _),) = automaton.edges(own, letter)
            proved = automaton.universal >> successor & 1
            successors.append(0 if proved else successor)
            marks |= proved << mark
        return tuple(successors), marks


class Monitored(Generic[State]):
    """An automaton with monitors beside it. Its own marks move up, above those of the monitors."""

    def __init__(self, automaton: Deterministic[State], monitors: Monitors) -> None:
        self._automaton = automaton
        self._monitors = monitors

    def step(self, state: tuple[State, tuple[int, ...]], letter: Letter) -> Step[Any]:
        successor, marks = self._automaton.step(state[0], letter)
        if isinstance(successor, Sink):
            return successor, 0
        watching, fair = self._monitors.step(state[1], letter)
        return (successor, watching), marks << self._monitors.count | fair
