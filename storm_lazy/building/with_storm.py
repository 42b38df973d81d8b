"""A Program's model from Storm's builder, which is asked only for what the properties need."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

from storm_lazy.building.model import ProgramModel
from storm_lazy.building.sources import Needs
from storm_lazy.kernels.types import Array, Mask
from storm_lazy.language.large_integers import LargeIntegers
from storm_lazy.language.magnitudes import Magnitudes
from storm_lazy.language.program import Destination, Edge, Program
from storm_lazy.language.spans import Spans
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, make, total
from storm_lazy.models.sparse import Rewards, valuation_text
from storm_lazy.options import Arithmetic
from storm_lazy.storm.builder import Built, Order
from storm_lazy.support.limits import deep_recursion

#: Storm evaluates each atom in each state, which for more than these takes longer than keeping the valuations.
_MOST_ATOMS = 24
#: A model of so many transitions is built again in about a tenth of a second.
_SOON_BUILT = 50_000


class StormBuiltModel(ProgramModel):
    """What was not ordered at first is built when it is asked for."""

    def __init__(self, program: Program, arithmetic: Arithmetic, starts: Mapping[str, Array], needs: Needs) -> None:
        atoms, valuations = _atoms(program, needs.formulas)
        valuations |= needs.valuations or len(atoms) > _MOST_ATOMS or _may_be_spoilt(program, atoms)
        valuations |= needs.rewards and any(structure.doubts for structure in program.rewards)
        order = Order([] if valuations else atoms, valuations, needs.rewards, needs.actions)
        built = Built(program, arithmetic, starts, order)
        super().__init__(program, arithmetic, built.matrix, built.exit_rates, built.initial)
        self._upper_ends = built.upper_ends
        self._starts = starts
        self._deadlocks = built.deadlocks
        self._atoms = {atom: built.atom(index) for index, atom in enumerate(order.atoms)}
        # Storm's own copy of the matrix is let go unless more is to be read from its model.
        self._first = built if valuations or needs.rewards or needs.actions else None

    @cached_property
    def _whole(self) -> Built:
        with deep_recursion():
            return Built(self.program, self.info.arithmetic, self._starts, Order((), True, True, True))

    def _having(self, part: str) -> Built:
        return self._first if self._first and getattr(self._first.order, part) else self._whole

    @property
    def deadlocks(self) -> Mask:
        return self._deadlocks

    def evaluate(self, expression: Node) -> Array:
        return super().evaluate(self._with_atoms(expression) if self._atoms else expression)

    def _with_atoms(self, node: Node) -> Node:
        if node in self._atoms:
            return Node("label", value=node, type="bool")
        return node if node.pure else node.with_args([self._with_atoms(arg) for arg in node.args])

    def label(self, name: str | Node) -> Mask:
        return self._atoms[name] if isinstance(name, Node) else super().label(name)

    def column(self, name: str) -> Array:
        return self._having("valuations").column(name)

    def describe_cheaply(self, state: int) -> str | None:
        if self._first and self._first.order.valuations:
            return self.describe(state)
        if self.info.transitions > _SOON_BUILT:
            return None
        with deep_recursion():
            built = Built(self.program, self.info.arithmetic, self._starts, Order(valuations=True))
        return valuation_text({name: built.column(name)[[state]].tolist()[0] for name in self.variable_names})

    def _built_rewards(self, index: int) -> Rewards:
        is_interval_chain = self.info.intervals and self.info.type == "dtmc"
        return (self._ordinary if is_interval_chain else self._having("rewards")).rewards(index)

    @cached_property
    def _ordinary(self) -> Built:
        """A chain with the same graph and no intervals. Storm multiplies a move's reward by the sum of its weights."""
        with deep_recursion():
            program = self.program.with_edges(_without_intervals)
            return Built(program, self.info.arithmetic, self._starts, Order(rewards=True))

    def action_names(self, choices: Array) -> list[list[str]]:
        return self._having("actions").action_names(choices)


def _without_intervals(edge: Edge) -> Edge:
    if not edge.has_intervals:
        return edge
    # The sum is about 1 or more wherever the edge is taken.
    summed = make("max", total([each.upper_end for each in edge.destinations]), Fraction(1, 2))
    destinations = [Destination(make("/", each.upper_end, summed), each.assignments) for each in edge.destinations]
    return edge._replace(destinations=tuple(destinations))


def _may_be_spoilt(program: Program, atoms: list[Node]) -> bool:
    """Storm computes a label in doubles, however large its integers."""
    integers = LargeIntegers(Magnitudes(Spans(program.variables)))
    return any(integers.spoilt(atom) is not FALSE for atom in atoms)


def _atoms(program: Program, formulas: list[Node]) -> tuple[list[Node], bool]:
    """The largest conditions on the variables, and whether a number that depends on them stands outside of those."""
    seen, stack, atoms, has_numbers = set(formulas), list(formulas), [], False
    while stack:
        node = stack.pop()
        if node.pure and not node.constant:
            has_numbers |= node.type != "bool"
            atoms.append(node)
            continue
        parts = [program.labels[node.value]] if node.op == "label" and node.value in program.labels else node.args
        stack += [part for part in dict.fromkeys(parts) if part not in seen]
        seen.update(parts)
    return atoms, has_numbers
