import csv
import json

import pytest

from tests.support import EXAMPLES, MODELS, close, run, run_json

ROBOT = ["--prism", EXAMPLES / "robot.nm"]
STARTS = ["--prism", MODELS / "starts.pm", "--prop", "P=? [ F G s=2 ]"]


def test_the_json_document():
    document, done = run_json(*ROBOT, "--prop", EXAMPLES / "robot.props", "--prismcompat")
    assert (done.returncode, done.stderr) == (0, "")
    assert (document["model"]["type"], document["model"]["states"]) == ("mdp", 7)
    patrol, _, upright, _ = document["results"]
    assert list(patrol) == ["name", "property", "value", "bounds", "exact", "statistics"]
    assert (patrol["name"], patrol["value"], upright["value"]) == ("patrol", close(0.9), True)
    assert patrol["bounds"][0] <= 0.9 <= patrol["bounds"][1]
    assert patrol["statistics"]["layers"]["subset"] == {"accepted": 1, "rejected": 3}


def test_the_plain_report():
    lines = run(*ROBOT, "--prop", EXAMPLES / "robot.props", "patrol").stdout.splitlines()
    titles = [line.split()[0] for line in lines if line]
    assert titles == ["Model", "Property", "Result", "Route", "Sizes", "Decided", "Seconds"]
    assert lines[3].split()[1] == "0.9"


def test_several_initial_states_and_fractions():
    (result,) = run_json(*STARTS, "--exact")[0]["results"]
    assert (result["value"], result["exact"]) == ([0.2, 0.6], ["1/5", "3/5"])


def test_a_rational_function():
    words = ["--prism", EXAMPLES / "retry.pm", "--constants", "N=1", "--prop", 'P=? [ X G !"delivered" ]']
    (result,) = run_json(*words, "--parametric")[0]["results"]
    assert result["value"] is None and result["exact"].strip("()/1") == "loss"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*ROBOT, "--prop", "Pmax=? [ G F ]"], "property:1:14: syntax error"),
        ([*ROBOT, "--prop", 'Pmax=? [ G F "north" ]'], '"north"'),
        ([*ROBOT, "--prop", "Pmax=? [ G F z>0 ]"], "z"),
        ([*ROBOT, "--prop", 'P=? [ G F "west" ]'], "Pmax=?"),
        (["--prism", EXAMPLES / "retry.pm", "--prop", "P=? [ F reliable ]"], "constants N, loss have no value"),
        (["--prism", "missing.nm", "--prop", "P=? [ F true ]"], "missing.nm: cannot read"),
        (ROBOT, "give a property"),
        ([*STARTS, "--precision", "0"], "positive"),
        ([*STARTS, "--exportresult", "no/folder.csv"], "folder does not exist"),
        ([*STARTS, "--exportscheduler", MODELS / "starts.pm"], "already an input"),
    ],
)
def test_bad_input_gets_one_message(words, message):
    document, done = run_json(*words)
    assert done.returncode == 2
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert all(result["value"] is None for result in document["results"])


def test_one_bad_property_keeps_the_others():
    document, done = run_json(*ROBOT, "--prop", 'Pmax=? [ G F "x" ]; Pmax=? [ G F "east" ]')
    assert done.returncode == 2
    assert [result["value"] for result in document["results"]] == [None, close(0.9)]


def test_every_state_is_exported(tmp_path):
    for name in ("values.json", "values.csv"):
        assert run(*STARTS, "--exportresult", tmp_path / name).returncode == 0
    document = json.loads((tmp_path / "values.json").read_text())
    rows = list(csv.DictReader((tmp_path / "values.csv").read_text().splitlines()))
    expected = close({0: 0.2, 1: 0.6, 2: 1, 3: 0})
    assert {state["valuation"]["s"]: state["value"] for state in document["states"]} == expected
    assert {int(row["var:s"]): float(row["value"]) for row in rows} == expected
    assert (document["version"], rows[0]["version"]) == (1, "1")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failure_leaves_the_old_file(write):
    old = write("values.json", "kept")
    assert run(*ROBOT, "--prop", "P=? [ F true ]", "--exportresult", old).returncode == 2
    assert old.read_text() == "kept"
