"""A slippery lake with holes: crossing a large one, and Pareto fronts on small ones."""

from collections.abc import Iterator

from storm_lazy.experiments.case_studies import module, program
from storm_lazy.runs.cases import Case, Settings

_STEPS = {"north": "y'=min(y+1,N-1)", "south": "y'=max(y-1,0)", "east": "x'=min(x+1,N-1)", "west": "x'=max(x-1,0)"}
#: Cells of the smallest lake, which cannot all be seen within the deadline.
_SIGHTS = ((5, 0), (0, 5), (5, 5), (3, 0), (0, 3), (3, 3))


def lake(side: int) -> str:
    """A move goes in each of the other directions with 0.1. About one cell in twenty is a hole."""
    lines = [f"const int N = {side};", "formula hole = mod(x*x*7 + y*y*13 + x*y*3 + x, 101)<5 & x+y>3 & x+y<2*N-5;"]
    moves = []
    for name, step in _STEPS.items():
        slips = " + ".join(f"0.1:({other})" for other in _STEPS.values() if other != step)
        moves.append(f"[{name}] !hole -> 0.7:({step}) + {slips}")
    lines += module("walker", ["x : [0..N-1]", "y : [0..N-1]", *moves, "[sink] hole -> true"])
    return program("mdp", [*lines, 'label "goal" = x=N-1 & y=N-1;', "rewards true : 1; endrewards"])


def cases() -> Iterator[Case]:
    def case(name: str, side: int, text: str, settings: Settings) -> Case:
        return Case(name, "model.prism", text, files={"model.prism": lake(side).encode()}, settings=settings)

    for side in (175, 550, 1000):
        yield case(f"lake-{side}", side, 'Pmax=? [ F "goal" ]', Settings())
    errands = 'multi(Pmax=? [ F "goal" ], Pmax=? [ F (x=N-1 & y=0) ], Rmin=? [ F ("goal" | hole) ])'
    yield case("front-3", 20, errands, Settings(precision=1e-2))
    yield case("front-3-fine", 20, errands, Settings(precision=1e-4))
    sights = [f"Pmax=? [ F<=10 (x={x} & y={y}) ]" for x, y in _SIGHTS]
    for count in (4, 5, 6):
        yield case(f"front-{count}", 6, f"multi({', '.join(sights[:count])})", Settings(precision=1e-2))
