"""Step bounds and time bounds, against fractions and a matrix exponential in long decimals."""

import decimal
import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import storm_lazy
from storm_lazy.experiments.everyday import pipeline
from storm_lazy.solving.bounded import lanes, powers, products, solve, walk
from storm_lazy.support.statistics import listener
from tests.support import close, quick_and_long

pytestmark = pytest.mark.filterwarnings("ignore::storm_lazy.ReadingWarning")

SIZE = 6


def random_model(rng, kind):
    """Its text, each state's choices as weights by target, and the rewards of states and of steps."""
    rare = [Fraction(1, 10**power) for power in (0, 0, 0, 3, 10, 30)]
    choices, lines = [], []
    for state in range(SIZE):
        choices.append([])
        for _ in range(rng.randint(1, 3) if kind == "mdp" else 1):
            row = {
                target: rng.randint(1, 9) * rng.choice(rare) for target in rng.sample(range(SIZE), rng.randint(1, 3))
            }
            total = 1 if kind == "ctmc" else sum(row.values())
            choices[-1].append({target: weight / total for target, weight in row.items()})
            moves = [f"{float(weight)!r}:(s'={target})" for target, weight in choices[-1][-1].items()]
            lines.append(f"[go] s={state} -> {' + '.join(moves)};")
    span = rng.choice([(0, 3), (-3, 0), (-2, 3)])
    staying, moving = ([rng.randint(*span) for _ in range(SIZE)] for _ in range(2))
    items = [f"s={s} : {staying[s]}; [go] s={s} : {moving[s]};" for s in range(SIZE)]
    text = f"{kind} module m s:[0..{SIZE - 1}]; {' '.join(lines)} endmodule rewards {' '.join(items)} endrewards"
    return text, choices, staying, moving


def random_set(rng, size):
    states = rng.sample(range(SIZE), size)
    return states, f"({' | '.join(f's={state}' for state in states)})"


def agrees(result, truth):
    assert result.proved and result.statistics["route"] != "storm"
    (lower, upper), room = result.bounds, abs(truth) * 1e-12 + 1e-14 * (result.bounds[0] < 0 < result.bounds[1])
    assert lower - room <= truth <= upper + room and lower <= result.value <= upper
    assert upper - lower <= 1e-6 * abs(truth) + 1e-280 or abs(truth) < 1e-6 * (lower < 0 or upper < 0)


def paths(rng, window):
    """Each operator, with the U that it is or negates."""
    (a, left), (b, right), every = random_set(rng, 5), random_set(rng, 2), set(range(SIZE))
    a, b = set(a), set(b)
    yield f"F{window} {right}", every, b, False
    yield f"{left} U{window} {right}", a, b, False
    yield f"G{window} {left}", every, every - a, True
    yield f"{right} R{window} {left}", every - b, every - a, True
    yield f"{left} W{window} {right}", a - b, every - a - b, True


def stepped(choices, best, values, steps, rewards=(0,) * SIZE, fixed=None):
    for _ in range(steps):
        sums = [best(sum(weight * values[to] for to, weight in row.items()) for row in rows) for rows in choices]
        values = [(fixed or {}).get(state, rewards[state] + sums[state]) for state in range(SIZE)]
    return values


@quick_and_long(8, 80)
@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
def test_step_bounds_against_fractions(write, kind, count):
    for seed in range(count):
        rng = random.Random(seed)
        text, choices, staying, moving = random_model(rng, kind)
        best, first, length = rng.choice([min, max]), rng.choice([0, 0, 1, 3]), rng.choice([0, 1, 2, 7])
        name, truths = best.__name__, {}
        for path, left, right, is_negated in paths(rng, f"[{first},{first + length}]"):
            failed = {state: int(is_negated) for state in range(SIZE) if state not in left}
            values = [int((state in right) != is_negated) for state in range(SIZE)]
            values = stepped(choices, best, values, length, fixed=failed | dict.fromkeys(right, int(not is_negated)))
            truths[f"P{name}=? [ {path} ]"] = stepped(choices, best, values, first, fixed=failed)[0]
        truths[f"R{name}=? [ I={length} ]"] = stepped(choices, best, staying, length)[0]
        truths[f"R{name}=? [ C<={length} ]"] = stepped(
            choices, best, [0] * SIZE, length, np.add(staying, moving).tolist()
        )[0]
        for result, truth in zip(
            storm_lazy.check_all(write("m.prism", text), list(truths)), truths.values(), strict=True
        ):
            if result.statistics["route"] == "steps":
                agrees(result, float(truth))
            else:
                assert result.proved and result.value == pytest.approx(float(truth), abs=1e-15)


def flowed(choices, values, time, stopped=(), rewards=(0,) * SIZE):
    """exp(Q t) applied to the values, by Taylor's series and squaring. One more column gathers the rewards."""
    generator = np.full((SIZE + 1, SIZE + 1), Fraction(0))
    for state in set(range(SIZE)) - set(stopped):
        generator[state, SIZE] = rewards[state]
        for target, rate in choices[state][0].items():
            generator[state, target] += rate
            generator[state, state] -= rate
    with decimal.localcontext(decimal.Context(prec=330)):
        scaled = np.vectorize(lambda x: Decimal(x.numerator) / x.denominator)(generator * Fraction(time) / 2**80)
        total = term = np.eye(SIZE + 1, dtype=int).astype(object)
        for order in range(1, 25):
            term = term @ scaled / order
            total = total + term
        for _ in range(80):
            total = total @ total
        return list(total @ np.array([*values, 1], object))[:SIZE]


@quick_and_long(8, 60)
def test_time_bounds_against_the_exponential(write, count):
    for seed in range(count):
        rng = random.Random(seed)
        text, choices, staying, moving = random_model(rng, "ctmc")
        first, length = rng.choice(["0", "0", "0.5"]), ["0.25", "3", "1e-20", "0", "400", "1e6", "1e10", "2"][seed % 8]
        first, truths = "0" if length == "1e-20" else first, {}
        for path, left, right, is_negated in paths(rng, f"[{first},{first}+{length}]"):
            failed = set(range(SIZE)) - left
            values = flowed(choices, [int((s in right) != is_negated) for s in range(SIZE)], length, failed | right)
            if first != "0":
                values = [int(is_negated) if s in failed else values[s] for s in range(SIZE)]
                values = flowed(choices, values, first, failed)
            truths[f"P=? [ {path} ]"] = values[0]
        truths[f"R=? [ I={length} ]"] = flowed(choices, staying, length)[0]
        rates = [staying[s] + moving[s] * sum(choices[s][0].values()) for s in range(SIZE)]
        truths[f"R=? [ C<={length} ]"] = flowed(choices, [0] * SIZE, length, rewards=rates)[0]
        for result, truth in zip(storm_lazy.check_all(write("m.sm", text), list(truths)), truths.values(), strict=True):
            agrees(result, float(truth))


#: The run enters one of two rings, which both mix quickly.
RINGS = """{kind} module m side:[0..2]; x:[0..199];
[] side=0 -> 0.25:(side'=1) + 0.25:(side'=2) + 0.5:true; {more}
[] side>0 -> 0.5:(x'=mod(2*x,200)) + 0.25:(x'=mod(2*x+1,200)) + 0.25:(x'=0); endmodule
rewards "side" true : side; endrewards rewards "wait" side=0 : 1; endrewards rewards "moves" [] true : 1; endrewards"""


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "mdp"])
def test_a_large_bound_stops_early(write, kind):
    truths = {
        "Pmax=? [ F<=1000000000 side=1 ]": 0.5,
        "Pmin=? [ G<=1000000000000 side<2 ]": 0.5,
        "Pmax=? [ G<=1000000000 side=0 ]": 0,
        "Pmax=? [ F[1000000000,1000000000] side=1 ]": 0.5,
        "Pmax=? [ side<2 U>=1000000000 side=1 ]": 0.5,
        'R{"side"}max=? [ I=1000000000 ]': 1.5,
        'R{"side"}max=? [ C<=1000000000 ]': 1.5 * (1e9 - 2),
        'R{"wait"}max=? [ C<=1000000000 ]': 2,
        'R{"moves"}max=? [ I=7 ]': 0,
        "Pmax=? [ F<=1000000000 true ]": 1,
        "Pmax=? [ G<=1000000000 false ]": 0,
    }
    results = storm_lazy.check_all(write("m.prism", RINGS.format(kind=kind, more="")), list(truths))
    for result, truth in zip(results, truths.values(), strict=True):
        agrees(result, truth)
        assert result.statistics["sizes"].get("steps", 0) < 5000


@pytest.mark.parametrize(("direction", "truth"), [("max", 2 * (1e9 - 1)), ("min", 1.5 * (1e9 - 2))])
def test_choices_between_unequal_gains_stop_early(write, direction, truth):
    path = write("m.nm", RINGS.format(kind="mdp", more="[] side=0 -> (side'=2);"))
    agrees(storm_lazy.check(path, f'R{{"side"}}{direction}=? [ C<=1000000000 ]'), truth)


@quick_and_long(4, 40)
def test_stopping_early_agrees_with_taking_every_step(write, monkeypatch, count):
    texts = [f"{head}=? [ {body} ]" for head in ("Rmin", "Rmax") for body in ("C<=30000", "I=30000")]
    for seed in range(count):
        path = write("m.nm", random_model(random.Random(seed), "mdp")[0].replace(" : -", " : "))
        found = []
        for worth in (0, math.inf):
            monkeypatch.setattr(solve, "_WORTH_A_LOOK", worth)
            found.append(storm_lazy.check_all(path, texts))
        for early, whole in zip(*found, strict=True):
            assert early.bounds[0] <= whole.bounds[1] and whole.bounds[0] <= early.bounds[1]


CYCLE = "dtmc module m x:[0..{last}]; [] true -> (x'=mod(x+1,{last}+1)); endmodule rewards true : x; endrewards"


def test_a_small_periodic_chain_is_squared(write):
    instant, total = storm_lazy.check_all(
        write("m.pm", CYCLE.format(last=6)), "R=? [ I=1000000000 ]; R=? [ C<=7000000000 ]"
    )
    agrees(instant, 10**9 % 7)
    agrees(total, 21e9)


def test_a_bound_that_never_settles_ends_with_advice(write, monkeypatch):
    monkeypatch.setattr(solve, "_PATIENT_WORK", 10**6)
    path = write("m.pm", CYCLE.format(last=2 * powers.MAX_STATES))
    with pytest.raises(storm_lazy.ResourceError, match=r"have not settled .* try a smaller bound"):
        storm_lazy.check(path, "R=? [ I=1000000000 ]")
    agrees(storm_lazy.check(path, "R=? [ I=100000 ]"), 100000 % 201)


@pytest.mark.parametrize("kind", ["dtmc", "ctmc"])
def test_many_bounds_take_one_pass(write, kind):
    path, bounds = write("m.prism", RINGS.format(kind=kind, more="")), [*range(1, 40), 3]
    results = storm_lazy.check_all(path, [f"P=? [ G<={bound} side=0 ]" for bound in bounds])
    for result, bound in zip(results, bounds, strict=True):
        agrees(result, 0.5**bound if kind == "dtmc" else math.exp(-bound / 2))
    alone = storm_lazy.check(path, "P=? [ G<=39 side=0 ]")
    assert sum(each.statistics["sizes"]["steps"] for each in results) <= 1.5 * alone.statistics["sizes"]["steps"]


def test_threads_change_no_digit_and_progress_is_shown(write, monkeypatch):
    path, text, said = write("m.sm", pipeline(8)), 'P=? [ F<=9 "full3" ]', []
    alone = storm_lazy.check(path, text)
    monkeypatch.setattr(products, "_SHARE", 100)
    monkeypatch.setattr(products, "_cores", lambda: 3)
    monkeypatch.setattr(walk, "BURST", 100)
    monkeypatch.setattr(listener, "progress", said.append)
    assert storm_lazy.check(path, text).value == pytest.approx(alone.value, rel=1e-14)
    assert any(words.startswith("solver (step 8 of") for words in said)
    by_storm = storm_lazy.check(path, text, solver="storm")
    assert not by_storm.proved and by_storm.value == close(alone.value)


@pytest.mark.parametrize("slots", [7, 16381])
def test_listing_the_weights_changes_no_digit(write, monkeypatch, slots):
    """The smaller table overflows."""
    path, text = write("m.sm", pipeline(5)), 'P=? [ F<=9 "full3" ]'
    plain, code = storm_lazy.check(path, text), lanes._code
    monkeypatch.setattr(lanes, "_WORTH_CODING", 0)
    monkeypatch.setattr(lanes, "_code", lambda *arguments: code(*arguments[:-1], arguments[-1][:slots]))
    assert storm_lazy.check(path, text).value == plain.value


def test_thresholds_and_nesting(write):
    path = write("m.pm", RINGS.format(kind="dtmc", more=""))
    texts = ["P>=0.375 [ F<=2 side=1 ]", "P>0.375 [ F<=2 side=1 ]", 'R{"wait"}>=1.5 [ C<=2 ]']
    texts.append("P=? [ F G P>0.9 [ G<=20000 side=1 ] ]")
    assert [result.value for result in storm_lazy.check_all(path, texts)] == [True, False, True, close(0.5)]
    path = write("m.sm", RINGS.format(kind="ctmc", more=""))
    assert storm_lazy.check(path, "P<1e-40 [ G<=200 side=0 ]").value is True
    with pytest.raises(storm_lazy.ResourceError, match="no fraction"):
        storm_lazy.check(path, 'R{"moves"}>=2 [ C<=2 ]')
