"""The semi-deterministic automaton: a subset part, a breakpoint part, and one jump between them (section 5.1)."""

from collections.abc import Iterator

from storm_lazy.automata.breakpoint import BREAKPOINT, Breakpoint, BreakpointAutomaton
from storm_lazy.automata.buchi import Buchi
from storm_lazy.automata.protocol import Letter, Sink


class SemiDeterministicAutomaton:
    """A state is a subset, in the initial part, or a `Breakpoint`, in the final part."""

    def __init__(self, buchi: Buchi) -> None:
        self.buchi = buchi
        self.final_part = BreakpointAutomaton(buchi)

    def transits(self, subset: int, letter: Letter) -> Iterator[Breakpoint]:
        """Every (R', j, C) with R' ⊆ T(R, σ)."""
        for reached in _subsets(self.buchi.successors(subset, letter)):
            for awaited in range(self.buchi.sets):
                for visited in _subsets(reached):
                    if visited != reached:
                        yield Breakpoint(reached, awaited, visited)

    def edges(self, state: int | Breakpoint, letter: Letter) -> Iterator[tuple[int | Breakpoint, int]]:
        """Successors with their marks; mark 0 is the Büchi condition."""
        if isinstance(state, Breakpoint):
            successor, marks = self.final_part.step(state, letter)
            if not isinstance(successor, Sink):
                yield successor, marks & BREAKPOINT
        elif reached := self.buchi.successors(state, letter):
            yield reached, 0
            for transit in self.transits(state, letter):
                yield transit, 0


def _subsets(states: int) -> Iterator[int]:
    subset = states
    while subset:
        yield subset
        subset = (subset - 1) & states
    yield 0
