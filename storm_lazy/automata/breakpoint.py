"""The breakpoint construction (section 3.3)."""

from typing import NamedTuple

from storm_lazy.automata.buchi import Buchi
from storm_lazy.automata.protocol import Letter, Sink, Step

#: The paper's A_ε. The under-approximation accepts if it recurs.
BREAKPOINT = 1
#: The paper's R_0. The over-approximation also accepts if this does not recur.
NOTHING_CARRIED = 2


class Breakpoint(NamedTuple):
    """The paper's (R, j, C), with j counted from 0."""

    reached: int
    awaited: int = 0
    visited: int = 0


class BreakpointAutomaton:
    def __init__(self, buchi: Buchi) -> None:
        self.buchi = buchi

    def step(self, state: Breakpoint, letter: Letter) -> Step[Breakpoint]:
        """Advance both sets; a breakpoint is hit when every run has met the awaited acceptance set."""
        reached = self.buchi.successors(state.reached, letter)
        if not reached:
            return Sink.REJECT, 0
        carried = self.buchi.successors(state.visited, letter)
        visited = carried | self.buchi.accepting_successors(state.reached, letter, state.awaited)
        if visited == reached:
            return Breakpoint(reached, (state.awaited + 1) % self.buchi.sets), BREAKPOINT
        # R_0 is T(C, σ) = ∅, as in the paper's formula; its text says C' = ∅.
        return Breakpoint(reached, state.awaited, visited), 0 if carried else NOTHING_CARRIED
