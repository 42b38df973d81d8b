"""The generated models, against published sizes and against the public models."""

import gc

import pytest
import stormpy

import storm_lazy
from storm_lazy.experiments import case_studies
from storm_lazy.experiments.suites import built_in
from tests import generators
from tests.support import CORPUS, close, corpus_cases, long, needs_corpus


@pytest.mark.parametrize(
    ("program", "states"),
    [
        (case_studies.mutual_exclusion(3), 2_368),
        (case_studies.mutual_exclusion(4), 27_600),
        long(case_studies.mutual_exclusion(5), 308_800),
        (case_studies.cluster(16), 10_132),
        (case_studies.token_ring(7), 2**7 - 1),
    ],
    ids=["mutual3", "mutual4", "mutual5", "cluster", "ring"],
)
def test_published_sizes(program, states):
    assert generators.build(program).nr_states == states


def test_the_papers_values(write):
    cases = [
        case for case in built_in("paper", 1, range(0), 1) if case.name.startswith(("mutual3", "cluster", "ring10"))
    ]
    assert len(cases) == 28
    for case in cases:
        assert storm_lazy.check(write("m.prism", case.files[case.model]), case.property).value == close(case.value)


def test_the_large_arbiter_has_the_small_ones_value(write):
    *_, case = built_in("large", 1, range(0), 1)
    small = generators.build(case_studies.arbiter(20)).nr_states
    assert generators.build(case_studies.arbiter(20, coins=2)).nr_states == 1 + (small - 1) * 4
    expected = storm_lazy.check(write("small.prism", case_studies.arbiter(20)), case.property).value
    result = storm_lazy.check(write("large.prism", case.files[case.model]), case.property, engine="dd")
    assert 0 < expected < 1 and result.value == close(expected)


RENAMED = {"R_lost": "(3-replicas)", "C_hard_down": "hard", "C_soft_down": "soft", "M_soft_down=1": "master=1"}


@needs_corpus
@pytest.mark.parametrize(
    ("program", "public", "constants"),
    [
        (case_studies.mutual_exclusion(3), "mutual3.nm", ""),
        (case_studies.cluster(8), "cluster.sm", "N=8"),
        (case_studies.token_ring(10), "ij10.nm", ""),
        (case_studies.file_server(25), "google.sm", "M=25"),
        (case_studies.file_server(64), "google.sm", "M=64"),
        (case_studies.shared_coin(2, 4), "coin2.nm", "K=4"),
    ],
    ids=["mutual", "cluster", "ring", "small google", "google", "coin"],
)
def test_they_are_the_public_models(write, program, public, constants):
    bounded = {
        "mutual3.nm": "filter(avg, Pmax=? [ F<=9 (p1=10 & p2=7 & p3=7) ])",
        "cluster.sm": "P=? [ F<=50 (left_n<7 & right_n<8) ]",
        "ij10.nm": 'filter(avg, Pmin=? [ F<=12 "stable" ])',
        "google.sm": 'filter(avg, P=? [ !"light_hardware_disaster" U<=0.2 "service_level_2" ])',
        "coin2.nm": "Pmin=? [ F G (coin1=1 & coin2=1) ]",
    }[public]
    ours = storm_lazy.check(write("m.prism", program), bounded)
    theirs = storm_lazy.check(CORPUS / "models" / public, bounded, constants=constants)
    assert ours.model.nr_states == theirs.model.nr_states
    assert 0 < ours.value < 1 and ours.value == pytest.approx(theirs.value, rel=1e-5)


@needs_corpus
def test_the_file_server_has_the_reference_values(write):
    path = write("m.prism", case_studies.file_server(25))
    cases = [case for case in corpus_cases("random") if case["name"].startswith("google")]
    assert cases
    for case in cases:
        text = case["property"]
        for public, ours in RENAMED.items():
            text = text.replace(public, ours)
        assert storm_lazy.check(path, text).value == close(case["value"])


def test_random_formulas_are_seeded_and_storm_reads_them(write):
    # Spot's order of atoms and operands depends on the formulas that are alive, so none may be freed between the calls.
    gc.collect()
    cases = built_in("random", 2, range(2, 31), 1)
    assert cases == built_in("random", 2, range(2, 31), 1) != built_in("random", 2, range(2, 31), 2)
    assert len(cases) == 2 * 2 * 29 and len({case.property for case in cases}) > 100
    program = stormpy.parse_prism_program(write("m.prism", case_studies.mutual_exclusion(4)))
    assert all(stormpy.parse_property(case.property, program) for case in cases)
