"""Intersection and union of Büchi automata, built on demand."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, product

from storm_lazy.automata.buchi import Buchi, Edge, NamedBuchi
from storm_lazy.automata.protocol import Letter, bit_set, members


class Intersection(NamedBuchi[tuple[int, ...]]):
    """Runs all parts side by side, each with acceptance sets of its own."""

    def __init__(self, parts: Sequence[Buchi]) -> None:
        super().__init__(sum(part.sets for part in parts))
        self._parts = parts
        self._shifts = list(accumulate((part.sets for part in parts), initial=0))
        self.initial = bit_set(map(self._number, product(*(members(part.initial) for part in parts))))

    def _is_universal(self, name: tuple[int, ...]) -> bool:
        return all(part.universal >> state & 1 for part, state in zip(self._parts, name, strict=True))

    def _find_edges(self, state: int, letter: Letter) -> Iterable[Edge]:
        moves = [part.edges(own, letter) for part, own in zip(self._parts, self.names[state], strict=True)]
        edges = []
        for move in product(*moves):
            marks = sum(own << shift for (_, own), shift in zip(move, self._shifts, strict=False))
            edges.append((self._number(tuple(target for target, _ in move)), marks))
        return edges


class Union(NamedBuchi[tuple[int, int]]):
    """A state is a part's index and one of its states. The parts share the acceptance sets."""

    def __init__(self, parts: Sequence[Buchi]) -> None:
        super().__init__(max(part.sets for part in parts))
        self._parts = parts
        starts = [(index, state) for index, part in enumerate(parts) for state in members(part.initial)]
        self.initial = bit_set(map(self._number, starts))

    def _is_universal(self, name: tuple[int, int]) -> bool:
        return bool(self._parts[name[0]].universal >> name[1] & 1)

    def _find_edges(self, state: int, letter: Letter) -> Iterable[Edge]:
        index, own = self.names[state]
        part = self._parts[index]
        unused = self.all_marks & ~part.all_marks
        return [(self._number((index, target)), marks | unused) for target, marks in part.edges(own, letter)]
