"""Automata as properties."""

import pytest
import spot

import storm_lazy
from tests import generators
from tests.support import MODELS, close

SHAPES = [("Buchi", "state-based"), ("generic", "deterministic"), ("parity", "complete"), ("low", "any")]


@pytest.mark.parametrize("shape", SHAPES, ids="-".join)
def test_any_acceptance_in_both_directions(shape, write):
    for case in generators.cases(11, 30, generators.guessing):
        head, body = case.ours.split("=?")
        automaton = spot.translate(body.strip("[] "), *shape)
        given = storm_lazy.model_checking(case.model, automaton, direction=head[1:] or None)
        from_file = storm_lazy.model_checking(
            case.model, f'{head}=? [ HOA: {{"{write("a.hoa", automaton.to_str())}"}} ]'
        )
        assert list(given.get_value_vector()) == close(case.values)
        assert list(from_file.get_value_vector()) == close(case.values)


def test_atoms_are_mapped_to_expressions():
    result = storm_lazy.check(MODELS / "starts.pm", spot.translate("FG end"), atoms={"end": "s=2"})
    assert result.value == close((0.2, 0.6))


def test_several_start_states(write):
    text = 'HOA: v1\nStart: 0\nStart: 1\nAP: 1 "a"\nAcceptance: 0 t\n--BODY--\nState: 0\n[0] 2\nState: 1\n[!0] 2\n'
    path = write("two.hoa", text + "State: 2\n[t] 2\n--END--\n")
    assert storm_lazy.check(MODELS / "starts.pm", f'P=? [ HOA: {{"{path}", "a" -> s=0}} ]').value == 1


def test_an_automaton_lies_beside_its_property_file(write):
    write("in here/a.hoa", spot.translate("FG a").to_str())
    properties = write("in here/p.props", 'Pmax=? [ HOA: {"a.hoa"} ]')
    assert storm_lazy.check(MODELS / "stay-or-cycle.nm", properties).value == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('HOA: v1\nStart: 0\nAP: 1 "a"\nAcceptance: 1 Inf(0)\n--BODY--\nState: 0\n[7] 0\n--END--\n', r"bad.hoa:7:2"),
        ('HOA: v1\nStart: 0\nAP: 1 "a"\nAcceptance: 1 Inf(0)\n--BODY--\nState: 0\n[0] 0\n', r"bad.hoa:\d"),
        ("", "expected one automaton, found 0"),
        (spot.translate("GF nowhere").to_str(), 'the atom "nowhere" is no label'),
    ],
)
def test_a_bad_automaton(write, text, message):
    with pytest.raises(storm_lazy.PropertyError, match=message):
        storm_lazy.check(MODELS / "fork.pm", f'P=? [ HOA: {{"{write("bad.hoa", text)}"}} ]')
