"""Determinisation of the semi-deterministic automaton to a parity automaton (section 5.2)."""

from typing import NamedTuple

from storm_lazy.automata.breakpoint import BREAKPOINT, Breakpoint
from storm_lazy.automata.protocol import Letter, Sink, Step
from storm_lazy.automata.semi_deterministic import SemiDeterministicAutomaton


class Ranking(NamedTuple):
    """The paper's (r, f): the subset, and the runs of the final part, oldest first."""

    reached: int
    runs: tuple[Breakpoint, ...] = ()


class ParityAutomaton:
    """A word is accepted if the least priority that recurs is even. Priority p is mark p.

    A step on which no run accepts or ends has no mark. The paper gives it an odd priority above all others, which
    would need the size of the whole final part.
    """

    def __init__(self, automaton: SemiDeterministicAutomaton) -> None:
        self.automaton = automaton

    def step(self, state: Ranking, letter: Letter) -> Step[Ranking]:
        reached = self.automaton.buchi.successors(state.reached, letter)
        if not reached:
            return Sink.REJECT, 0
        runs: dict[Breakpoint, None] = {}
        priorities = []
        for rank, run in enumerate(state.runs, start=1):
            successor, marks = self.automaton.final_part.step(run, letter)
            if isinstance(successor, Sink) or successor in runs:
                priorities.append(2 * rank - 1)
            else:
                runs[successor] = None
                priorities += [2 * rank] if marks & BREAKPOINT else []
        runs.update(dict.fromkeys(self.automaton.transits(state.reached, letter)))
        return Ranking(reached, tuple(runs)), 1 << min(priorities) if priorities else 0
