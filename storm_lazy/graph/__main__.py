"""`python -m storm_lazy.graph` compiles every kernel into numba's cache, ahead of the first large model."""

from storm_lazy.graph.warm_up import warm_up

warm_up()
