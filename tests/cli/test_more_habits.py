"""Hints at a method, PRISM's -m, a limit for each property, and file names that mislead."""

import json

import pytest

from storm_lazy.cli import dd_first
from storm_lazy.cli.arguments import parse_arguments
from storm_lazy.cli.foreign_flags import HINTS, HINTS_WITH_VALUE
from storm_lazy.errors import InputError
from tests.support import EXAMPLES, call, call_json, close

ROBOT, PROPS = EXAMPLES / "robot.nm", EXAMPLES / "robot.props"
EAST = 'Pmax=? [ F "east" ]'
#: Its value changes for two billion steps, so no check of it ends soon.
DRIFT = "dtmc const int N; module m x : [0..20000]; [] true -> 1e-5 : (x'=min(x+1,20000)) + 1-1e-5 : true; endmodule"
SLOW = "P=? [ F<=2000000000 x=20000 ]"


def test_a_hint_changes_nothing_and_takes_no_file():
    plain = vars(parse_arguments(["m.nm", "f.props"]))
    lines = [[flag] for flag in HINTS] + [[flag, "1"] for flag in HINTS_WITH_VALUE]
    for line in [*lines, ["-maxiters=5"], ["-javaparams", "-Xss4m"], ["-sbl", "-1"]]:
        found = vars(parse_arguments(["m.nm", *line, "f.props"]))
        assert found | {"notes": []} == plain and line[0].partition("=")[0] in found["notes"][0]


@pytest.mark.parametrize("line", ["m.nm -maxiters", "m.nm -maxiters f.props", "m.nm -omega -jor"])
def test_a_hint_without_its_value_is_refused(line):
    with pytest.raises(InputError, match="needs a value"):
        parse_arguments(line.split())


def test_all_hints_share_one_note():
    document, done = call_json(ROBOT, "-jor", PROPS, "-prop", "1", "-nopre", "-maxiters", "9", "-javamaxmem", "4g")
    assert (done.returncode, document["results"][0]["value"]) == (0, close(0.9))
    assert done.stderr.count("\n") == 1 and "ignoring -jor, -nopre, -maxiters, -javamaxmem" in done.stderr


def test_with_m_the_sparse_engine_takes_what_dd_refuses():
    (document, done), (sparse, _) = call_json(ROBOT, PROPS, "-m"), call_json(ROBOT, PROPS)
    assert (done.returncode, document["model"]["engine"]) == (0, "dd")
    assert [each["value"] for each in document["results"]] == [close(each["value"]) for each in sparse["results"]]
    assert ["left_dd" in each["statistics"] for each in document["results"]] == [False, False, False, True]
    assert "Engine    sparse, since the dd engine" in call(ROBOT, PROPS, "-prop", "moves", "-mtbdd").stdout


@pytest.mark.parametrize(
    "flags", ["-m -nopre -exportresults stdout", "-s -epsilon 1e-8 -bgs", "-fixdl -sor", "-fair -m", "-jor -m -gs"]
)
def test_a_sweep_with_the_flags_of_prisms_case_studies(flags, write):
    """Of N tries each succeeds half of the time, and takes one step."""
    commands = "[] n<N & !won -> 0.5 : (won'=true) + 0.5 : (n'=n+1); [] n=N | won -> true;"
    model = write("m.pm", f"dtmc const int N; module m n : [0..N]; won : bool; {commands} endmodule")
    props = write("m.pctl", "P=? [ true U won ]\nT=? [ F won | n=N ]\n")
    document, done = call_json(model, props, "-const", "N=1:2", *flags.split())
    assert done.returncode == 0
    assert sorted(each["value"] for each in document["results"]) == [close(0.5), close(0.75), close(1), close(1.5)]


def test_our_own_flag_still_refuses():
    assert call(ROBOT, PROPS, "-prop", "moves", "-m", "--engine", "dd").returncode == 2


def test_a_large_model_is_not_listed_unasked(monkeypatch):
    monkeypatch.setattr(dd_first, "MOST_STATES", 6)
    done = call(ROBOT, PROPS, "-prop", "moves", "-m")
    assert done.returncode == 2 and "7 states are too many to list unasked; use --engine sparse" in done.stderr


def test_with_m_a_model_or_an_export_that_dd_refuses(write, tmp_path):
    model = write("m.pm", "dtmc module m x : [0..2]; [] x=0 -> [0.2,0.4]:(x'=1) + [0.6,0.8]:(x'=2); endmodule")
    document, done = call_json(model, "-pf", "Pmax=? [ F x=1 ]", "-m")
    assert (document["model"]["engine"], document["results"][0]["value"]) == ("sparse", close(0.4))
    assert "so the sparse engine takes the model" in done.stderr
    done = call(ROBOT, "-pf", EAST, "-m", "-exportstrat", tmp_path / "s.json")
    assert done.returncode == 0 and (tmp_path / "s.json").exists() and "sparse engine" in done.stderr


@pytest.mark.parametrize("constants", ["N=1", "N=1:1"])
def test_a_slow_property_does_not_lose_the_next(constants, write):
    words = ["-const", constants, "-pf", SLOW, "-pf", "x=0", "--property-timeout", "1s"]
    document, done = call_json(write("m.pm", DRIFT), *words)
    slow, quick = document["results"]
    assert (done.returncode, quick["value"]) == (3, True) and "out of time after 1 s for this property" in slow["error"]


@pytest.mark.parametrize(
    ("flag", "name", "written"),
    [("--exportscheduler", "s.dot", "JSON"), ("--exportproduct", "p.png", "DOT"), ("--exportscheduler", "s.out", None)],
)
def test_a_name_that_promises_another_format_is_warned_of(flag, name, written, tmp_path):
    done = call(ROBOT, "-pf", EAST, flag, tmp_path / name)
    assert (done.returncode, done.stderr.count("\n")) == (0, int(bool(written)))
    assert not written or f"is written as {written}, although" in done.stderr
    assert written == "DOT" or json.loads((tmp_path / name).read_text())["version"] == 1


def test_a_table_is_warned_of_and_other_exports_are_refused(tmp_path):
    assert "written as CSV" in parse_arguments(["m.nm", "-pf", EAST, "--exporttable", "t.XLSX"]).notes[0]
    for flag in ("--exportresult", "--exportcontroller", "--exportbuild", "--plot"):
        assert call(ROBOT, "-pf", EAST, flag, tmp_path / "out.xlsx").returncode == 2
    assert not list(tmp_path.iterdir())
