"""Loading or compiling all kernels at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from storm_lazy.graph.arrays import Graph
from storm_lazy.graph.attractor import can_reach
from storm_lazy.graph.end_components import all_end_components
from storm_lazy.graph.kernel import use_compiled
from storm_lazy.graph.marks import Marking, choices_avoiding, marks_seen
from storm_lazy.graph.product import Walk, build_product
from storm_lazy.graph.stochastic import is_stochastic

_LASTING_SECONDS = 0.3


def warm_up() -> None:
    """Run each kernel once, on two states with a loop each."""
    use_compiled()
    offsets, zero, yes = np.arange(3, dtype=np.int32), np.zeros(2, np.int32), np.ones(2, bool)
    graph = Graph(offsets, offsets, offsets[:2])
    build_product(Walk(graph, zero, yes, graph.targets, zero, lambda state, letter: (state, 0)))
    components, marking = all_end_components(graph), Marking.of(zero, [1])
    choices_avoiding(graph, marking, components, marks_seen(graph, marking, components))
    can_reach(graph, yes)
    is_stochastic(graph, np.ones(2), 0.0)


@contextmanager
def warming_up_meanwhile() -> Iterator[None]:
    """For work that releases the interpreter lock. If it lasts, its model is large, and a second core loads the
    kernels for it."""

    def load() -> None:
        # Whatever fails here fails again where the kernel is needed, and is reported there.
        with suppress(Exception):
            warm_up()

    timer = threading.Timer(_LASTING_SECONDS, load)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
