"""`monitor` is good for MDPs, small, and needs neither a model nor Spot."""

import random
import subprocess
import sys

import numpy as np
import pytest
import spot
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import storm_lazy
from storm_lazy import monitor
from tests import generators
from tests.support import EXAMPLES, quick_and_long

pytestmark = pytest.mark.filterwarnings("error::storm_lazy.ReadingWarning")


def product(automaton, rows, labels, start):
    """The number of states, and each choice as (state, distribution, accepts). A guess is part of the choice."""
    states, choices = [(start, automaton.initial)], []
    numbers = {states[0]: 0}
    for source, (place, memory) in enumerate(states):
        moves = automaton.step(memory, labels[place])
        assert len(moves) <= 2
        for following, accepts in moves:
            for row in rows[place]:
                for target in row:
                    if numbers.setdefault((target, following), len(states)) == len(states):
                        states.append((target, following))
                choices.append((source, {numbers[target, following]: p for target, p in row.items()}, accepts))
    return len(states), choices


def buchi_value(size, choices):
    """The greatest probability of reaching an end component with an accepting choice, by value iteration."""
    inner = choices
    while inner:
        edges = np.array([(source, target) for source, row, _ in inner for target in row])
        _, part = connected_components(csr_array((np.ones(len(edges)), edges.T), (size, size)), connection="strong")
        kept = [choice for choice in inner if all(part[target] == part[choice[0]] for target in choice[1])]
        if len(kept) == len(inner):
            break
        inner = kept
    values = np.zeros(size)
    values[[source for source, _, accepts in inner if accepts]] = 1
    if not values.any():
        return 0
    entries = [(p, index, target) for index, (_, row, _) in enumerate(choices) for target, p in row.items()]
    weights, *places = zip(*entries, strict=True)
    matrix, sources = csr_array((weights, places), (len(choices), size)), np.array([choice[0] for choice in choices])
    while True:
        before = values.copy()
        np.maximum.at(values, sources, matrix @ values)
        if np.abs(values - before).max() < 1e-13:
            return values[0]


def random_mdp(rng):
    """The model, and its rows and labels in plain Python."""
    model = generators.build(generators.random_program(rng, rng.choice(["mdp", "mdp", "dtmc"])))
    matrix, rows, labels = model.transition_matrix, [], []
    for state in range(matrix.nr_columns):
        own = range(matrix.get_row_group_start(state), matrix.get_row_group_end(state))
        rows.append([{entry.column: entry.value for entry in matrix.get_row(row)} for row in own])
        labels.append(set(model.labeling.get_labels_of_state(state)))
    return model, rows, labels


def best_acceptance(task, rows, labels, start=0):
    return buchi_value(*product(monitor(task), rows, labels, start))


@quick_and_long(24, 300)
@pytest.mark.parametrize("kind", ["general", "bounded", "fairness", "mixed", "guessing", "finite"])
def test_the_product_accepts_with_the_greatest_probability_of_the_formula(kind, count):
    rng, fractional = random.Random(kind), 0
    for _ in range(count // 4):
        model, rows, labels = random_mdp(rng)
        for _ in range(4):
            formula = getattr(generators, kind)(rng).ours
            expected = storm_lazy.check(model, f"Pmax=? [ {formula} ]").value
            found = best_acceptance(formula, rows, labels, model.initial_states[0])
            assert found == pytest.approx(expected, abs=1e-5), formula
            fractional += 0 < expected < 1
    assert fractional >= count // 12


@quick_and_long(20, 200)
@pytest.mark.filterwarnings("ignore::storm_lazy.ReadingWarning")
def test_spots_formulas_and_automata_give_the_same_probability(count):
    rng = random.Random(5)
    for formula in spot.randltl(["a", "b", "c"], count, seed=3, tree_size=9, simplify=0):
        model, rows, labels = random_mdp(rng)
        start = model.initial_states[0]
        # A deterministic automaton leaves nothing to guess, and Spot made it.
        parity = spot.translate(formula, "parity", "deterministic")
        text = formula.to_str("spot", parenth=True)
        values = [best_acceptance(task, rows, labels, start) for task in (text, spot.translate(formula), parity)]
        assert values == pytest.approx([values[2]] * 3, abs=1e-8), text


COIN = [[{0: 0.5, 1: 0.5}], [{0: 0.5, 1: 0.5}]], [{"a"}, set()]


@pytest.mark.parametrize(
    ("task", "value"),
    [
        ("G ((X a) | (X !a))", 1),
        ("G F ((a & X a) | (G b))", 1),
        ("(F G ((X a) | (X !a))) & (G F a)", 1),
        ("F G a", 0),
        ("{a;a}<>-> a", 0.5),
        ("true", 1),
        ("false", 0),
        ("X (a <=> (true xor b))", 0.5),
    ],
)
def test_no_guess_needs_to_know_the_next_toss(task, value):
    assert best_acceptance(task, *COIN) == pytest.approx(value)


def explored(automaton):
    """Its states, and the most successors for a letter."""
    atoms, states, most = automaton.atoms, [automaton.initial], 0
    for state in states:
        for bits in range(1 << len(atoms)):
            moves = automaton.step(state, {atom for index, atom in enumerate(atoms) if bits >> index & 1})
            most = max(most, len(moves))
            states += [target for target in dict(moves) if target not in states]
    return len(states), most


@pytest.mark.parametrize(
    ("task", "states", "successors"),
    [
        ("G !a", 1, 1),
        ("F a", 2, 1),
        ("G F a", 1, 1),
        ("(G F a) | (G F b)", 1, 1),
        ("(G !c) & (G F a) & (G F b)", 2, 1),
        ("G ((F a) & (F b) & !c)", 2, 1),
        ("G F (a & G F b)", 2, 1),
        ("G (a => F b)", 2, 1),
        ("G F (a & F (b & F c))", 3, 1),
        ("G F (a & X b)", 2, 1),
        ("F (a & F b)", 3, 1),
        ("(!c U a) & (G F b)", 4, 1),
        ("G (a => F<=5 b)", 7, 1),
        ("F G a", 3, 2),
        ("(F G a) & (F G b) & (F G c)", 3, 2),
    ],
)
def test_common_tasks_are_small(task, states, successors):
    assert explored(monitor(task)) == (states, successors)


@quick_and_long(100, 1000)
def test_safety_guarantee_recurrence_and_their_conjunctions_need_no_guess(count):
    rng = random.Random(7)
    unary, binary = generators.UNARY[:2] + generators.BOUNDED_UNARY[:3], generators.BINARY[:3]
    for _ in range(count):
        shapes = rng.choices(["{}", "(!{})", "(G (F {}))"], k=rng.randint(1, 2))
        parts = [shape.format(generators.general(rng, rng.randint(1, 6), unary, binary).ours) for shape in shapes]
        assert explored(monitor(" & ".join(parts)))[1] <= 1, parts
    assert explored(monitor("G F ((a & F b) | c)"))[1] == 1


def test_forty_atoms():
    rooms = [f"r{index}" for index in range(40)]
    patrol = monitor(" & ".join(f"(G F {room})" for room in rooms))
    state, accepted = patrol.initial, []
    for room in rooms * 2:
        ((state, accepts),) = patrol.step(state, {room})
        accepted.append(accepts)
    assert accepted == ([False] * 39 + [True]) * 2
    errands = monitor(" & ".join(f"(F ({a} | {b}))" for a, b in zip(rooms[::2], rooms[1::2], strict=True)))
    ((state, accepts),) = errands.step(errands.initial, rooms[2::2])
    assert not accepts and errands.step(state, {"r1": True})[0][1]
    settles = monitor(" & ".join(f"(F G {room})" for room in rooms))
    assert settles.step(0, rooms[1:]) == [(0, False)] and len(settles.step(0, rooms)) == 2
    parity = monitor(f"G ({' xor '.join(rooms)})")
    assert parity.step(0, rooms[:7]) == [(0, True)] and parity.step(0, rooms[:8]) == []


def test_an_hoa_file():
    automaton = monitor(EXAMPLES / "settles.hoa")
    labels = [set(automaton.atoms), set()]
    assert best_acceptance(EXAMPLES / "settles.hoa", [[{0: 1}], [{1: 1}]], labels) == 1
    assert best_acceptance(str(EXAMPLES / "settles.hoa"), COIN[0], labels) == 0


def test_a_formula_needs_neither_spot_nor_storm():
    script = """if True:
        import sys
        sys.modules.update(spot=None, stormpy=None, gymnasium=None)
        import storm_lazy
        print(storm_lazy.monitor('(F G "a") & (G F b)').step(0, {"a", "b"}))
        for fails in "monitor('GFa')", "monitor('G (a -> b)')", "gymnasium.WithTask":
            try:
                eval("storm_lazy." + fails)
            except storm_lazy.InputError as error:
                print(error)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=True)
    moves, glued, arrow, extra = done.stdout.splitlines()
    assert moves == "[(1, False), (2, True)]"
    assert 'for one atom write "GFa"' in glued and "needs Spot" in arrow and ".[gymnasium]" in extra


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: monitor("G (a"), "formula:1:"),
        (lambda: monitor("G P>0.5 [ F a ]"), "needs a model"),
        (lambda: monitor(3), "expected a formula"),
        (lambda: monitor("Pmin=? [ F a ]"), "give its negation"),
        (lambda: monitor("F a").step(7, set()), "7 is no state"),
        (lambda: monitor("F a").step((0, False), set()), "is no state"),
        (lambda: monitor("F a").step(0, "a"), "names of the labels that hold"),
        (lambda: monitor("F a").step(0, [True]), "names of the labels that hold"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(storm_lazy.InputError, match=message):
        mistake()
