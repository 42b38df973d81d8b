"""The BDD library, and numbers held in its variables."""

import os
import resource
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import BooleanOperator

Bdd: TypeAlias = Any

#: A node takes about 30 bytes with its table entry, so nodes may fill up to half of the memory.
_BYTES_PER_NODE, _MOST_NODES = 64, 1 << 30
_CACHE = 1 << 21
_FIRST_COLLECTION = 1 << 21


class Diagram(NamedTuple):
    """A BDD as lists over its nodes. Node 0 is false and node 1 is true; their variable is past the last."""

    variables: list[int]
    low: list[int]
    high: list[int]
    root: int


def _capacity() -> int:
    """The library reserves the addresses for all its nodes at the start."""
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    memory = min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(each for each in limits if each > 0)])
    return min(memory // _BYTES_PER_NODE, _MOST_NODES)


class Space:
    """Variables are numbered in their order, which is fixed."""

    def __init__(self) -> None:
        # By default its worker thread reserves a gigabyte of stack, which a memory limit may not allow.
        os.environ.setdefault("OXIDD_STACK_SIZE", str(1 << 26))
        self._manager = BCDDManager(_capacity(), _CACHE, 1)
        self.true: Bdd = self._manager.true()
        self.false: Bdd = self._manager.false()
        self.size = 0
        self._collect_at = _FIRST_COLLECTION

    def allocate(self, count: int) -> range:
        self._manager.add_vars(count)
        self.size += count
        return range(self.size - count, self.size)

    def variable(self, index: int) -> Bdd:
        return self._manager.var(index)

    def branch(self, index: int, low: Bdd, high: Bdd) -> Bdd:
        return self.variable(index).ite(high, low)

    def all_of(self, parts: Iterable[Bdd]) -> Bdd:
        return reduce(lambda left, right: left & right, parts, self.true)

    def any_of(self, parts: Iterable[Bdd]) -> Bdd:
        return reduce(lambda left, right: left | right, parts, self.false)

    def group(self, variables: Iterable[int]) -> Any:
        """The variables in the form that `exists` and `meet` take."""
        return self.all_of(map(self.variable, sorted(variables, reverse=True)))

    def exists(self, group: Any, function: Bdd) -> Bdd:
        return function.exists(group)

    def meet(self, group: Any, left: Bdd, right: Bdd) -> Bdd:
        """The conjunction, with the group's variables quantified existentially."""
        if self._manager.approx_num_inner_nodes() > self._collect_at:
            self._manager.gc()
            self._collect_at = max(self._collect_at, 3 * self._manager.approx_num_inner_nodes())
        return left.apply_exists(BooleanOperator.AND, right, group)

    def renaming(self, old: Sequence[int], new: Sequence[int]) -> Any:
        return BCDDFunction.make_substitution(zip(old, map(self.variable, new), strict=True))

    def rename(self, renaming: Any, function: Bdd) -> Bdd:
        return function.substitute(renaming)

    def count(self, function: Bdd, variables: int) -> int:
        """The number of solutions of a function of that many variables."""
        return int(function.sat_count(self.size)) >> self.size - variables

    def example(self, function: Bdd) -> set[int]:
        """The variables that are true in one solution."""
        return {index for index, value in enumerate(function.pick_cube()) if value}

    def single(self, function: Bdd, variables: Sequence[int]) -> Bdd:
        """One solution of a function of these variables."""
        register = Register(self, variables)
        return register.holds(register.read(self.example(function)))

    def diagram(self, function: Bdd) -> Diagram:
        nodes, numbers = [self.false, self.true], {self.false: 0, self.true: 1}

        def number(node: Bdd) -> int:
            if numbers.setdefault(node, len(nodes)) == len(nodes):
                nodes.append(node)
            return numbers[node]

        diagram = Diagram([self.size] * 2, [0, 1], [0, 1], number(function))
        while len(diagram.low) < len(nodes):
            node = nodes[len(diagram.low)]
            high, low = node.cofactors()
            diagram.variables.append(node.node_var())
            diagram.low.append(number(low))
            diagram.high.append(number(high))
        return diagram


class Register:
    """A number in some variables, the highest bit first."""

    def __init__(self, space: Space, bits: Sequence[int]) -> None:
        self.bits = list(bits)
        self._space = space
        self._cubes: dict[int, Bdd] = {}

    def holds(self, number: int) -> Bdd:
        if number not in self._cubes:
            cube = self._space.true
            for place, bit in enumerate(reversed(self.bits)):
                variable = self._space.variable(bit)
                cube &= variable if number >> place & 1 else ~variable
            self._cubes[number] = cube
        return self._cubes[number]

    def at_most(self, number: int) -> Bdd:
        result = self._space.true
        for place, bit in enumerate(reversed(self.bits)):
            clear = ~self._space.variable(bit)
            result = clear | result if number >> place & 1 else clear & result
        return result

    def equals(self, other: "Register") -> Bdd:
        variable = self._space.variable
        pairs = reversed(list(zip(self.bits, other.bits, strict=True)))
        return self._space.all_of(self._space.branch(own, ~variable(its), variable(its)) for own, its in pairs)

    def read(self, true_variables: set[int]) -> int:
        return sum((bit in true_variables) << place for place, bit in enumerate(reversed(self.bits)))


def register_pair(space: Space, width: int) -> tuple[Register, Register]:
    """A value before and after a step. Interleaving them keeps their relations small."""
    bits = space.allocate(2 * width)
    return Register(space, bits[::2]), Register(space, bits[1::2])


def solutions(space: Space, function: Bdd, *registers: Register) -> Iterator[tuple[int, ...]]:
    """All values of the registers, for a function of nothing else."""
    while function != space.false:
        example = space.example(function)
        values = tuple(register.read(example) for register in registers)
        function &= ~space.all_of(register.holds(value) for register, value in zip(registers, values, strict=True))
        yield values
