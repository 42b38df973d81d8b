"""Determinisation to a Rabin automaton by generalised history trees (section 2.2, after Schewe and Varghese)."""

from typing import NamedTuple

from storm_lazy.automata.buchi import Buchi
from storm_lazy.automata.protocol import Letter, Sink, Step


class HistoryTree(NamedTuple):
    """A node with its label l, its awaited acceptance set h counted from 0, and its children, oldest first."""

    reached: int
    awaited: int = 0
    children: tuple["HistoryTree", ...] = ()


class RabinAutomaton:
    """A node is named by its path from the root. The i-th name met has the marks 2i (its A) and 2i + 1 (its R).

    R marks a node that dies or is renamed. The paper also puts in R the steps that lack the node; that changes
    no verdict, since a run cannot go from a step in A to such a step without the node's death in between.
    """

    def __init__(self, buchi: Buchi) -> None:
        self.buchi = buchi
        self.names: dict[tuple[int, ...], int] = {}

    def pairs(self) -> list[tuple[int, int]]:
        """The Rabin pairs (A, R) of the names met so far, as bit sets."""
        return [(1 << 2 * index, 2 << 2 * index) for index in self.names.values()]

    def step(self, state: HistoryTree, letter: Letter) -> Step[HistoryTree]:
        marks = 0

        def mark(name: tuple[int, ...], rejecting: bool) -> None:
            nonlocal marks
            marks |= 1 << 2 * self.names.setdefault(name, len(self.names)) + rejecting

        def reject(node: HistoryTree, name: tuple[int, ...]) -> None:
            mark(name, True)
            for position, child in enumerate(node.children):
                reject(child, (*name, position))

        def advance(node: HistoryTree, name: tuple[int, ...], stolen: int) -> HistoryTree:
            """Steps 1 to 6 for one node, whose older siblings and older relatives hold the states `stolen`."""
            reached = self.buchi.successors(node.reached, letter) & ~stolen
            sprout = self.buchi.accepting_successors(node.reached, letter, node.awaited) & reached
            below = sprout
            for child in node.children:
                below |= self.buchi.successors(child.reached, letter) & reached
            if below == reached:
                if reached:
                    mark(name, False)
                for position, child in enumerate(node.children):
                    reject(child, (*name, position))
                return HistoryTree(reached, (node.awaited + 1) % self.buchi.sets)
            children: list[HistoryTree] = []
            for position, child in enumerate(node.children):
                advanced = advance(child, (*name, position), stolen)
                if not advanced.reached or position != len(children):
                    reject(child, (*name, position))
                if advanced.reached:
                    children.append(advanced)
                    stolen |= advanced.reached
            if sprout & ~stolen:
                children.append(HistoryTree(sprout & ~stolen))
            return HistoryTree(reached, node.awaited, tuple(children))

        tree = advance(state, (), 0)
        return (tree, marks) if tree.reached else (Sink.REJECT, 0)
