"""The figures of the paper. Its states x, y and z are 0, 1 and 2 here, and its acceptance sets count from 0."""

import pytest

import storm_lazy
from storm_lazy.automata.breakpoint import BREAKPOINT, NOTHING_CARRIED, Breakpoint, BreakpointAutomaton
from storm_lazy.automata.buchi import ListedBuchi
from storm_lazy.automata.history_trees import HistoryTree, RabinAutomaton
from storm_lazy.automata.parity import ParityAutomaton, Ranking
from storm_lazy.automata.protocol import Sink
from storm_lazy.automata.semi_deterministic import SemiDeterministicAutomaton
from storm_lazy.automata.subset import SubsetAutomaton
from tests.support import MODELS

A, B, C = range(3)
X, Y, Z = 1, 2, 4
EXAMPLE = ListedBuchi([[(1 << A, 1, 1), (1 << A, 2, 0)], [(1 << C, 0, 0)], [(1 << B, 0, 2)]], X, sets=2, alphabet=3)
PLAIN = ["deterministic-scc", "witnesses", "almost-sure", "early-stop"]


def transitions(automaton, initial):
    states, found = [initial], {}
    for state in states:
        for letter in (A, B, C):
            successor, marks = automaton.step(state, letter)
            if successor is not Sink.REJECT:
                found[state, letter] = (successor, marks)
                states += [successor] * (successor not in states)
    return found


def test_subset_automaton():
    """The paper has F^u empty. Ours holds the b step, whose only successor is entered by an accepting edge."""
    under_2, over_1, over_2 = 2, 4, 8
    assert transitions(SubsetAutomaton(EXAMPLE), X) == {
        (X, A): (Y | Z, over_1),
        (Y | Z, B): (X, over_2 | under_2),
        (Y | Z, C): (X, 0),
    }


def test_breakpoint_automaton():
    x1, x2, yz1, yz2 = Breakpoint(X), Breakpoint(X, 1), Breakpoint(Y | Z, 0, Y), Breakpoint(Y | Z, 1)
    assert transitions(BreakpointAutomaton(EXAMPLE), x1) == {
        (x1, A): (yz1, NOTHING_CARRIED),
        (yz1, B): (x1, NOTHING_CARRIED),
        (yz1, C): (x2, BREAKPOINT),
        (x2, A): (yz2, NOTHING_CARRIED),
        (yz2, C): (x2, NOTHING_CARRIED),
        (yz2, B): (x1, BREAKPOINT),
    }


def test_the_root_of_a_history_tree_is_the_breakpoint_state():
    def root(tree):
        return Breakpoint(tree.reached, tree.awaited, sum(child.reached for child in tree.children))

    breakpoints = transitions(BreakpointAutomaton(EXAMPLE), Breakpoint(X))
    trees = transitions(RabinAutomaton(EXAMPLE), HistoryTree(X))
    assert {(root(tree), letter): root(step[0]) for (tree, letter), step in trees.items()} == {
        key: step[0] for key, step in breakpoints.items()
    }


def test_semi_deterministic_automaton():
    automaton = SemiDeterministicAutomaton(EXAMPLE)
    after_a, after_b = set(automaton.transits(X, A)), set(automaton.transits(Y | Z, B))
    assert after_b == set(automaton.transits(Y | Z, C)) == {Breakpoint(X), Breakpoint(X, 1)}
    assert len(after_a | after_b) == 12
    assert {Breakpoint(Y | Z, 1), Breakpoint(Y, 1), Breakpoint(Y | Z, 0, Z), Breakpoint(Y | Z, 0, Y)} <= after_a
    assert list(automaton.edges(Breakpoint(Y | Z, 0, Z), B)) == [(Breakpoint(X, 1), BREAKPOINT)]


def test_parity_automaton():
    automaton = ParityAutomaton(SemiDeterministicAutomaton(EXAMPLE))
    first = (Breakpoint(Y | Z, 0, Y), Breakpoint(Y | Z, 1))
    f1 = Ranking(Y | Z, tuple(dict.fromkeys([*first, *automaton.automaton.transits(X, A)])))
    f2, f3 = Ranking(X, (Breakpoint(X), Breakpoint(X, 1))), Ranking(X, (Breakpoint(X, 1), Breakpoint(X)))
    assert len(f1.runs) == 10
    assert automaton.step(f1, B) == (f2, 1 << 3)
    assert automaton.step(f1, C) == (f3, 1 << 2)
    assert automaton.step(f2, A) == (f1, 0)
    f4, _ = automaton.step(f3, A)
    assert f4.runs[:2] == first[::-1]
    assert (automaton.step(f4, B), automaton.step(f4, C)) == ((f2, 1 << 2), (f3, 1 << 3))


def check(model, automaton, head="P", **options):
    return storm_lazy.check(MODELS / model, f'{head}=? [ HOA: {{"{MODELS / automaton}"}} ]', disable=PLAIN, **options)


def test_markov_chain_products():
    result = check("fork.pm", "fork-both.hoa")
    sizes, layers = result.statistics["sizes"], result.statistics["layers"]
    assert (sizes["product states"], sizes["components"], sizes["breakpoint product states"] >= 4) == (3, 1, True)
    assert layers["subset"] == {"accepted": 0, "rejected": 0}
    assert layers["breakpoint"] == {"accepted": 1, "rejected": 0}
    assert result.value == 1


@pytest.mark.parametrize("fallback", ["multi-breakpoint", "rabin"])
def test_the_mdp_needs_the_last_layer(fallback):
    result = check("stay-or-cycle.nm", "stay-or-cycle.hoa", "Pmax", fallback=fallback)
    assert (result.value, result.statistics["sizes"]["product states"]) == (1, 3)
    assert result.statistics["layers"][fallback] == {"accepted": 1, "rejected": 0}


def test_no_single_start_accepts_almost_surely():
    assert check("fork.pm", "fork-guess.hoa").value == 1
    assert check("fork.pm", "fork-never.hoa").value == 0
