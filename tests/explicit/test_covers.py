"""After any pushes a cover attains what is still possible: the value of a model that has those pushes in front."""

import random

import numpy as np
import pytest

import storm_lazy
from storm_lazy.options import Options
from storm_lazy.request import Request
from storm_lazy.schedulers.cover import Standing
from tests.support import close, quick_and_long

FORMULAS = [
    '(G F "a") & (G F "b")',
    '(F G "a") | (G F ("b" & (X "a")))',
    '(G ("a" => (F "b"))) & (F "a")',
    '!"a" U ("b" & (X X "a"))',
    '(F G !"a") & (G F "b")',
    'G ("a" => (X (!"a" U "b")))',
    'F G ("a" | (X "b"))',
]
LEVERS = [(), ("fairness",), ("fairness", "subset", "deterministic-scc"), ("subset-product",)]


def random_model(rng):
    size = rng.randint(4, 7)
    moves = [[rng.sample(range(size), rng.randint(1, 2)) for _ in range(rng.randint(1, 3))] for _ in range(size)]
    moves[0] = [[state] for state in range(1, size)]
    moves[-1] = [[size - 1]]
    moves = [[[max(target, 1) for target in choice] for choice in state] for state in moves]
    return moves, {name: [rng.random() < 0.5 for _ in range(size)] for name in "ab"}


def program(moves, labels, start):
    """A step costs 1 in `a`."""
    commands = [
        f"[c{number}] s={state} -> " + " + ".join(f"1/{len(choice)}:(s'={target})" for target in choice) + ";"
        for state, choices in enumerate(moves)
        for number, choice in enumerate(choices)
    ]
    sets = {name: " | ".join(["false", *(f"s={s}" for s, on in enumerate(own) if on)]) for name, own in labels.items()}
    named = " ".join(f'label "{name}" = {text};' for name, text in sets.items())
    module = f"module m s:[0..{len(moves) - 1}] init {start}; {' '.join(commands)} endmodule"
    return f"mdp {module} {named} rewards {sets['a']}:1; endrewards"


def after_pushes(moves, labels, pushes):
    """The model with a path in front that has the labels of the pushes, and ends in the last of them."""
    size = len(moves)
    path = [*range(size, size + len(pushes) - 1), pushes[-1]]
    longer = {name: [*own, *(own[state] for state in pushes[:-1])] for name, own in labels.items()}
    return [*moves, *([[following]] for following in path[1:])], longer, path[0]


def pushed_case(rng, write, prop, disable):
    moves, labels = random_model(rng)
    options = Options(extract_scheduler=True, covers_pushes=True, disabled=frozenset(disable))
    job = Request.of(write("m.nm", program(moves, labels, 0)), prop, "float", options).load({}, None)
    cover, model = job.answer(job.properties[0], False).scheduler._cover, job.engine.model
    number = {state: index for index, state in enumerate(model.column("s").tolist())}
    pushes = [rng.randrange(len(moves)) for _ in range(rng.randint(1, 5))]
    memory = cover.starts[0]
    for state in pushes:
        memory = cover.updates[memory, number[state]]
    best = storm_lazy.check(write("best.nm", program(*after_pushes(moves, labels, pushes))), prop).value

    pairs, chain = [(int(memory), pushes[-1])], []
    for memory, state in pairs:
        choice = model.matrix.graph.state_offsets[number[state]] + cover.choices[memory, number[state]]
        assert cover.choices[memory, number[state]] >= 0 and cover.shares[cover.share_rows[memory], choice] == 1
        ((action,),) = model.action_names(np.array([choice]))
        targets = [(int(cover.updates[memory, number[each]]), each) for each in moves[state][int(action[1:])]]
        pairs += [each for each in dict.fromkeys(targets) if each not in pairs]
        chain.append([list(map(pairs.index, targets))])
    # The chain gets the pushes in front too, by way of extra states that have their labels.
    states = [state for _, state in pairs] + pushes[:-1]
    path = [*range(len(pairs), len(states)), 0]
    chain += [[[following]] for following in path[1:]]
    own_labels = {name: [own[state] for state in states] for name, own in labels.items()}
    attained = storm_lazy.check(write("own.nm", program(chain, own_labels, path[0])), prop).value
    assert attained == close(best)
    return best, cover.standing[pairs[0][0], number[pushes[-1]]]


@pytest.mark.parametrize("disable", LEVERS, ids=str)
@quick_and_long(14, 140)
def test_probabilities(write, disable, count):
    rng, values = random.Random(str(disable)), set()
    for index in range(count):
        direction = rng.choice(["max", "min"])
        value, standing = pushed_case(rng, write, f"P{direction}=? [ {FORMULAS[index % len(FORMULAS)]} ]", disable)
        assert (standing == Standing.LOST) == (value == (direction == "min"))
        values.add(value)
    assert len(values) > 1


@quick_and_long(20, 200)
def test_costs(write, count):
    rng = random.Random(1)
    props = ['Rmin=? [ F ("a" & (F "b")) ]', 'Rmax=? [ F "b" ]', "Rmin=? [ C ]", "Rmax=? [ C ]"]
    assert len({pushed_case(rng, write, props[index % 4], ())[0] for index in range(count)}) > 2
