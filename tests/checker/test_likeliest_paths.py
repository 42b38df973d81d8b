"""Witnesses of P operators. The reference searches the product with Spot's deterministic automaton, in fractions."""

import heapq
import json
import math
import pickle
import random
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import spot
from spot import buddy

import storm_lazy
from storm_lazy.graph.arrays import Graph
from storm_lazy.graph.likeliest import cheapest_path
from storm_lazy.schedulers.steps import scheduled_steps
from storm_lazy.schedulers.tables import Detours, Tables
from tests.checker.test_paths_against_spot import cases
from tests.support import call, call_json, quick_and_long

ROBOT = Path(__file__).parents[2] / "examples" / "robot.nm"
#: The likeliest way to s=3 is not the shortest.
FORK = """{kind} module m s : [0..4];
  [] s=0 -> 0.1 : (s'=3) + 0.6 : (s'=1) + 0.3 : (s'=4);
  [] s=1 -> 0.5 : (s'=2) + 0.5 : (s'=4);
  [] s=2 -> 0.75 : (s'=3) + 0.25 : (s'=4);
  [] s=4 -> true;
endmodule"""


class Reference:
    """A node is a state, the scheduler's memory, and the automaton's state after reading that state."""

    def __init__(self, graph, result, automaton):
        self.automaton = automaton = spot.postprocess(automaton, "deterministic", "generic", "complete")
        self.scheduler, self.matrix = result.scheduler, result.model.transition_matrix
        for atom in {atom for letter in graph.letters.values() for atom in letter.replace("!", "").split(" & ")}:
            automaton.register_ap(atom)
        variable = next(iter(result.model.state_valuations.get_all_variables()))
        self.letters = [
            spot.formula_to_bdd(graph.letters[value], automaton.get_dict(), automaton)
            for value in result.model.state_valuations.get_int64_values(variable)
        ]
        (state,) = result.model.initial_states
        memory = self.scheduler.initial_memory(state) if self.scheduler else 0
        self.start = (state, memory, self.edge(automaton.get_init_state_number(), state).dst)
        self.moves, pending = {}, [self.start]
        while pending:
            if (node := pending.pop()) not in self.moves:
                self.moves[node] = dict(self.successors(*node))
                pending += self.moves[node]
        reach = {node: self.reachable(node) for node in self.moves}
        bottom = [node for node in reach if all(node in reach[other] for other in reach[node])]
        rejecting = {node for node in bottom if not self.accepts(reach[node])}
        self.certain = {node for node in reach if not reach[node] & rejecting}

    def edge(self, own, state):
        return next(edge for edge in self.automaton.out(own) if edge.cond & self.letters[state] != buddy.bddfalse)

    def successors(self, state, memory, own):
        choice = self.scheduler.choice(state, memory) if self.scheduler else 0
        for entry in self.matrix.get_row(self.matrix.get_row_group_start(state) + choice):
            after = self.scheduler.update(memory, entry.column) if self.scheduler else 0
            yield (entry.column, after, self.edge(own, entry.column).dst), Fraction(str(entry.value))

    def reachable(self, node):
        seen, pending = {node}, [node]
        while pending:
            fresh = self.moves[pending.pop()].keys() - seen
            seen |= fresh
            pending += fresh
        return seen

    def accepts(self, nodes):
        marks = {mark for node in nodes for to in self.moves[node] for mark in self.edge(node[2], to[0]).acc.sets()}
        return self.automaton.acc().accepting(spot.mark_t(sorted(marks)))

    def greatest(self):
        heap, done = [(Fraction(-1), self.start)], set()
        while heap:
            chance, node = heapq.heappop(heap)
            if node in self.certain:
                return -chance
            if node not in done:
                done.add(node)
                for target, step in self.moves[node].items():
                    heapq.heappush(heap, (chance * step, target))
        return None

    def confirm(self, witness):
        steps, node = [*witness.prefix, *witness.loop, witness.loop[0]], self.start
        for position, step in enumerate(steps[:-1]):
            assert (node in self.certain) == (position >= witness["steps"])
            target = next(each for each in self.moves[node] if each[0] == steps[position + 1]["state"])
            assert step["probability"] == pytest.approx(float(self.moves[node][target]))
            node = target
        assert witness.probability == pytest.approx(float(self.greatest()))
        assert witness.probability == pytest.approx(math.prod(s["probability"] for s in steps[: witness["steps"]]))


@quick_and_long(5, 30)
def test_against_a_search_in_fractions(write, count):
    found = 0
    for number, (graph, formula, satisfying, breaking) in enumerate(cases(write, 7, count)):
        head = ("Pmax=?", "Pmin=?", "P<0.3", "P>=0.9", "Pmin<=0.01")[number % 5]
        keywords = {"witness": True, "exact": number % 3 == 0}
        result = storm_lazy.check(graph.path, f"{head} [ {formula} ]", extract_scheduler=True, **keywords)
        is_won = "<" in head and not result.value
        reference = Reference(graph, result, satisfying if is_won else breaking)
        assert storm_lazy.check(graph.path, result.property, **keywords).witness == result.witness
        if reference.greatest() is None:
            assert result.witness is None and "its probability is 1" in result.details
            continue
        assert result.witness["outcome"] == ("won" if is_won else "lost")
        reference.confirm(result.witness)
        graph.confirm(result.witness, satisfying if is_won else breaking)
        found += result.witness["steps"] > 0
    assert found >= count


def test_the_kernel_against_relaxation(kernels):
    rng = random.Random(1)
    for size in range(2, 60):
        targets = np.array([rng.randrange(size) for _ in range(3 * size)], np.int32)
        costs = np.array([rng.choice([0, 1, 2, 5, 9.5]) for _ in targets], float)
        offsets = np.arange(size + 1, dtype=np.int32)
        best = [0, 0] + [math.inf] * (size - 2)
        for _ in range(size):
            for branch, target in enumerate(targets):
                best[target] = min(best[target], best[branch // 3] + costs[branch])
        goal = np.arange(size) == size - 1
        found = cheapest_path(Graph(offsets, 3 * offsets, targets), costs, offsets[:2], goal)
        assert (math.inf if found is None else costs[found[1]].sum()) == best[-1]


def places(witness):
    return [next(iter(step["valuation"].values())) for step in witness.prefix + witness.loop]


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "mdp"])
@pytest.mark.parametrize(
    ("text", "outcome", "path", "chance"),
    [
        ("Pmax=? [ G s!=3 ]", "lost", [0, 1, 2, 3], "9/40"),
        ("Pmin=? [ G^{steps<=2} s!=3 ]", "lost", [0, 3], "1/10"),
        ("P>=0.1 [ G s!=3 ]", "lost", [0, 1, 2, 3], "9/40"),
        ("P<0.1 [ F s=3 ]", "won", [0, 1, 2, 3], "9/40"),
        ("!(Pmax=? [ F s=3 ] < 0.1)", "won", [0, 1, 2, 3], "9/40"),
        ("1 - Pmax=? [ G s!=3 ]", "lost", [0, 1, 2, 3], "9/40"),
        ("filter(max, Pmax=? [ G s!=3 ], s=1 | s=2)", "lost", [1, 2, 3], "3/8"),
        ("filter(min, Pmax=? [ G s!=3 ], s=1 | s=2)", "lost", [2, 3], "3/4"),
        ("filter(forall, P>0.5 [ G s!=3 ], s!=3)", "lost", [2, 3], "3/4"),
        ("filter(state, Pmin=? [ F s=4 ], s=3)", "lost", [3], "1"),
    ],
)
def test_each_kind_of_question(write, kind, text, outcome, path, chance):
    witness = storm_lazy.check(write("m.prism", FORK.format(kind=kind)), text, witness=True, exact=True).witness
    assert (witness["outcome"], places(witness), witness["exact"]) == (outcome, path, chance)
    assert witness.loop[0]["deadlock"] and not any("deadlock" in step for step in witness.prefix)


def test_an_automaton(write):
    automaton = write("safe.hoa", spot.translate("G !bad").to_str())
    model = write("m.pm", FORK.format(kind="dtmc"))
    result = storm_lazy.check(model, f'P=? [ HOA: {{ "{automaton}", "bad" -> s=3 }} ]', witness=True)
    assert places(result.witness) == [0, 1, 2, 3]


@pytest.mark.parametrize(("head", "chance"), [("Pmaxmin", 0.4), ("Pmaxmax", 0.1), ("Pminmin", 0.9)])
def test_nature_picks_the_steps_of_an_interval_model(write, head, chance):
    text = """mdp module m s : [0..2];
      [a] s=0 -> [0.1,0.4] : (s'=1) + [0.6,0.9] : (s'=2);
      [b] s=0 -> [0.5,0.9] : (s'=1) + [0.1,0.5] : (s'=2);
    endmodule"""
    witness = storm_lazy.check(write("m.nm", text), f"{head}=? [ F s=2 ]", witness=True).witness
    assert (places(witness), witness.probability) == ([0, 1], pytest.approx(chance))


def test_a_draw_of_the_scheduler_counts_in_the_step_that_follows_it(write):
    text = "mdp module m s : [0..1]; [stay] s=0 -> true; [go] s=0 -> (s'=1); endmodule"
    model = storm_lazy.check(write("m.nm", text), "Pmax=? [ F s=1 ]")._sparse.model
    rules, updates = np.array([[0, 0, 0], [0, 1, 1], [1, 1, 0]]), np.array([[0, 0, 0], [1, 1, 1]])
    tables = Tables(np.array([[0, 0]]), rules, updates, detours=Detours(np.array([[0, 0, 1]]), np.array([0.25])))
    chain = scheduled_steps(model, tables, model.initial)
    assert (chain.states.tolist(), chain.starts.tolist()) == ([0, 0, 1, 0], [False, False, False, True])
    assert chain.matrix.graph.targets.tolist() == [0, 2, 2, 2, 0]
    assert (chain.matrix.probabilities.tolist(), chain.choices.tolist()) == ([0.75, 0.25, 1, 1, 1], [0, 1, 1, 2, 0])


def test_a_loss_that_the_value_rounds_away(write):
    text = """mdp module m s : [0..2];
      [safe] s=0 -> (s'=1);
      [risk] s=0 -> 1e-30 : (s'=2) + 1-1e-30 : (s'=1);
    endmodule"""
    for result in storm_lazy.check_all(write("m.nm", text), "P>=1 [ F s=1 ]; Pmin=? [ F s=1 ]", witness=True):
        assert (result.witness.prefix[0]["action"], result.witness.probability) == ("risk", pytest.approx(1e-30, abs=0))


@pytest.mark.parametrize("text", ["P>=1 [ G x!=400 ]", "P<=0 [ F x=400 ]"])
def test_a_risk_below_the_doubles_that_a_scheduler_can_shun(write, text):
    moves = "[quit] x<400 -> (x'=401); [go] x<400 -> 0.1 : (x'=x+1) + 0.9 : (x'=401);"
    result = storm_lazy.check(write("m.nm", f"mdp module m x : [0..401]; {moves} endmodule"), text, witness=True)
    assert (result.value, result.witness["log10_probability"]) == (False, pytest.approx(-400))


@pytest.mark.parametrize("exact", [False, True])
def test_a_probability_below_the_doubles(write, exact):
    text = "dtmc module m x : [0..401]; [] x<400 -> 0.1 : (x'=x+1) + 0.9 : (x'=401); endmodule"
    witness = storm_lazy.check(write("m.pm", text), "P>=1 [ G x!=400 ]", witness=True, exact=exact).witness
    assert (witness.probability, witness["log10_probability"]) == (None, pytest.approx(-400))
    assert witness["exact"] == (f"1/{10**400}" if exact else None)
    assert "lost after 400 steps, on a path of probability 1e-400" in str(witness)
    assert "x=400 (lost, deadlock)" in str(witness)


@pytest.mark.parametrize(
    ("kind", "text", "reason"),
    [
        ("dtmc", "P=? [ F s>2 ]", "is lost: its probability is 1"),
        ("mdp", "P<0 [ F s>4 ]", "is won: under the scheduler its probability is 0"),
        ("ctmc", "P=? [ F<=1 s=3 ]", "a time bound"),
        ("dtmc", "P=? [ (F s=3) || (F s=1) ]", "a conditional probability"),
        ("dtmc", "P=? [ F s=3 ] + P=? [ F s=1 ]", "no single P operator"),
    ],
)
@pytest.mark.filterwarnings("ignore::storm_lazy.ReadingWarning")
def test_why_there_is_none(write, kind, text, reason):
    model = write("m.prism", FORK.format(kind=kind))
    result = storm_lazy.check(model, text, witness=True)
    assert result.witness is None and reason in result.details
    assert f": {result.value} (" in repr(result)
    assert storm_lazy.check(model, text).details is None


def test_parameters_leave_a_path_without_numbers(write):
    model = write("m.pm", "dtmc const double p; module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule")
    report = call("--prism", model, "--parametric", "--witness", "--prop", "P=? [ F s=1 ]; P=? [ F s>0 ]").stdout
    assert "Witness   lost after 1 step\n" in report and "s=2 (lost, deadlock)" in report
    assert "Result    1\n          no path" in report


def test_json_a_pickle_and_the_picture_agree(tmp_path):
    text = 'Pmin=? [ G !"down" ]'
    result = storm_lazy.check(ROBOT, text, witness=True)
    document, _ = call_json("--prism", ROBOT, "--prop", text, "--witness", "--exportresult", tmp_path / "r.json")
    assert document["results"][0]["witness"] == result.witness == pickle.loads(pickle.dumps(result)).witness
    assert json.loads((tmp_path / "r.json").read_text())["witness"] == result.witness
    words = [each.text for each in ElementTree.fromstring(result._repr_svg_()).iter() if each.text]
    assert "place=0, locked=false" in words and f"ramp ({result.witness.probability:g})" in words
    assert "1  lost" in words


def test_the_picture_is_saved_as_svg_under_any_name(tmp_path):
    witness = storm_lazy.check(ROBOT, 'Pmin=? [ G !"down" ]', witness=True).witness
    witness.save(tmp_path / "path.svg")
    assert "1  lost" in [each.text for each in ElementTree.parse(tmp_path / "path.svg").iter()]
    with pytest.warns(UserWarning, match="written as SVG"):
        witness.save(tmp_path / "path.png")
    with pytest.raises(storm_lazy.InputError, match="missing"):
        witness.save(tmp_path / "missing" / "path.svg")


def test_under_fairness_the_path_has_no_draw_beyond_its_end(write):
    text = """mdp module m s : [0..3];
      [wait] s=0 -> true;
      [go] s=0 -> 0.3 : (s'=1) + 0.7 : (s'=2);
      [stay] s>0 -> true;
      [swap] s=1 | s=3 -> (s'=4-s);
    endmodule"""
    texts = "Pmin=? [ F s=2 ]; P>=1 [ F s>0 ]"
    risky, sure = storm_lazy.check_all(write("m.nm", text), texts, witness=True, fair=True, exact=True)
    assert (risky.witness["exact"], [step["action"] for step in risky.witness.prefix]) == ("3/10", ["go"])
    assert risky.witness.loop[0]["exact"] == "1/2"
    assert sure.witness is None and "its probability is 1" in sure.details
