"""The subset construction, with its under- and over-approximation of acceptance (section 3.3)."""

from storm_lazy.automata.buchi import Buchi
from storm_lazy.automata.protocol import Letter, Sink, Step


class SubsetAutomaton:
    """Marks 0 to k-1 are the sets F^u_i of the under-approximation, and k to 2k-1 the sets F^o_i."""

    def __init__(self, buchi: Buchi) -> None:
        self.buchi = buchi
        self.under = buchi.all_marks
        self.over = buchi.all_marks << buchi.sets

    def step(self, state: int, letter: Letter) -> Step[int]:
        """A step is in F^u_i if every successor has an i-accepting transition into it, and in F^o_i if some has.

        The paper asks F^u_i for an accepting transition between all pairs in R x C, which almost never exists.
        One into each successor is enough: then every run, followed backwards, can be sent through it.
        """
        reached, entering = self.buchi.post(state, letter)
        if not reached:
            return Sink.REJECT, 0
        every, some = self.buchi.all_marks, 0
        for marks in entering.values():
            every &= marks
            some |= marks
        return reached, every | some << self.buchi.sets
