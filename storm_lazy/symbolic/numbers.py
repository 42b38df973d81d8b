"""The nodes whose value lies strictly between 0 and 1, listed and handed to the sparse solver."""

from fractions import Fraction

import numpy as np

from storm_lazy.automata.protocol import Sink
from storm_lazy.engine import Query
from storm_lazy.errors import ResourceError, UndecidedError, UnsupportedError
from storm_lazy.explicit.reachability import Reachability, reach
from storm_lazy.graph.arrays import Graph, distinct_rows, indices, offsets_of
from storm_lazy.graph.end_components import all_end_components
from storm_lazy.properties.expressions import Array
from storm_lazy.symbolic.bdd import Bdd
from storm_lazy.symbolic.listing import Rows, Summed, contains, list_solutions
from storm_lazy.symbolic.model import SymbolicModel
from storm_lazy.symbolic.product import Product

#: Listing and solving take about 250 bytes for each transition.
MAX_LISTED_TRANSITIONS = 25_000_000


def solve_between(product: Product, seeds: Bdd, between: Bdd, one: Bdd, query: Query) -> tuple[Rows, Reachability]:
    """The seeds among the nodes `between`, and their values."""
    model, space, (memory,) = product.model, product.space, product.memories
    with query.statistics.phase("listing"):
        nodes = product.forward(seeds & between, model.choices & between) & between
        fields = [product.bits, model.choice_bits, [*memory.next.bits, *model.next_bits]]
        moves, summed = _moves(product, nodes, one), _summed(model, query)
        listed = space.exists(space.group(bit for each in summed for bit in each.bits), moves)
        if (transitions := space.count(listed, sum(map(len, fields)))) > MAX_LISTED_TRANSITIONS:
            raise ResourceError(
                f"{product.count(nodes):,} states with {transitions:,} transitions have a value strictly between 0 "
                f"and 1, and at most {MAX_LISTED_TRANSITIONS:,} transitions can be listed; "
                "a comparison with 0 or 1 needs no list"
            )
        (sources, choices, targets), weights = list_solutions(space, moves, fields, summed, summed[0].weights[:1])
        ends = np.concatenate((sources.words, targets.words))
        examples, numbers = distinct_rows(ends)
        states = Rows(product.bits, ends[examples])
        first, rows = distinct_rows(np.column_stack((choices.words, numbers[: len(weights)].astype(np.uint64))))
        order = np.argsort(rows, kind="stable")
        choice_counts = np.bincount(numbers[first], minlength=len(examples))
        graph = Graph(offsets_of(choice_counts), offsets_of(np.bincount(rows)), numbers[len(weights) :][order])
        weights, roots = weights[order], indices(contains(space, seeds & between, states))
        goal = contains(space, memory.holding(Sink.ACCEPT), states)

    def weights_of(choices: Array) -> Array:
        return np.asarray(weights[graph.branches_of(choices)[0]])

    solved = reach(graph, all_end_components(graph), goal, roots, weights_of, model.info.arithmetic, query)
    return Rows(product.bits, states.words[roots]), solved


def _moves(product: Product, nodes: Bdd, one: Bdd) -> Bdd:
    """The moves of the nodes, with all other targets replaced by two sinks."""
    model, space, (memory,) = product.model, product.space, product.memories
    moves = model.moves & nodes
    nowhere = space.all_of(~space.variable(bit) for bit in model.next_bits)
    inside, winning = (space.rename(model.to_next, product.arrivals_at(each)) for each in (nodes, one))
    result = moves & inside & space.rename(model.to_next, memory.relation)
    for sink, arrivals in ((Sink.ACCEPT, winning), (Sink.REJECT, ~inside & ~winning)):
        result |= space.meet(model.next, moves, arrivals) & nowhere & memory.next.holds(memory.code(sink))
    return result


def _summed(model: SymbolicModel, query: Query) -> list[Summed]:
    """The solver scales each row to sum to 1. That embeds a CTMC, and mixes a DTMC's enabled commands evenly."""
    tables = [([], [Fraction(1)])] + [(each.register.bits, each.weights) for each in model.encoding.outcomes.values()]
    if not model.choice_bits:
        tables += [([bit], [Fraction(1)] * 2) for bit in model.encoding.choice_bits]
    exact = query.precision is None or model.info.arithmetic != "float"
    if exact and any(isinstance(weight, float) for _, weights in tables for weight in weights):
        error = UndecidedError if model.info.arithmetic == "float" else UnsupportedError
        raise error("a probability of the model is no fraction")
    return [Summed(bits, np.array(weights, object if exact else float)) for bits, weights in tables]
