"""`storm-lazy-compare` and `--compare`."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from storm_lazy.cli import comparison
from storm_lazy.cli.arguments import parse_arguments
from storm_lazy.cli.report import Report
from storm_lazy.experiments.main import main as compare_main
from storm_lazy.experiments.summary import Experiment
from storm_lazy.runs.cases import Case, Settings, agree
from storm_lazy.runs.measured import CONFIGURATIONS
from tests.cli.test_process import ENDLESS
from tests.support import EXAMPLES, MODELS, call, call_json, close, run_json

COMPARE = [sys.executable, "-m", "storm_lazy.experiments"]
DOORS = {"name": "doors", "model": "two-doors.nm", "property": 'Pmax=? [ (G F "left") & (G F "right") ]', "value": 0.6}

SURE = {"op": "Pmax", "exp": {"op": "U", "left": True, "right": True}}
JANI = {
    "jani-version": 1,
    "name": "idle",
    "type": "dtmc",
    "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": []}],
    "system": {"elements": [{"automaton": "a"}]},
    "properties": [
        {"name": "sure", "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": SURE}}
    ],
}


@pytest.fixture
def suite(write, tmp_path):
    for name in ("two-doors.nm", "stay-or-cycle.hoa"):
        shutil.copy(MODELS / name, tmp_path)
    write("endless.pm", ENDLESS)
    return lambda *cases: [write("suite.jsonl", "\n".join(map(json.dumps, cases))), "--out", tmp_path / "out"]


def compare(*words):
    return call(*words, main=compare_main)


def records(folder):
    path = folder / "out" / "results.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines() if line.endswith("}")] if path.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.long
def test_a_whole_experiment(suite, tmp_path):
    odd = "=cmd|<b>_%&$x$"
    automaton = {"name": odd, "model": "two-doors.nm", "property": 'Pmax=? [ HOA: {"stay-or-cycle.hoa", "a" -> s=4} ]'}
    done = compare(*suite(DOORS | {"size": 7}, automaton | {"size": 3}), "--jobs", 2)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "out"
    rows = {(row["case"], row["configuration"]): row for row in csv.DictReader((out / "results.csv").open())}
    assert len(rows) == 12
    for configuration in ("storm", "sparse", "plain", "sparse-rabin", "dd", "dd-rabin"):
        row = rows["doors", configuration]
        assert (row["version"], row["status"], float(row["value"]), row["states"]) == ("1", "ok", close(0.6), "5")
        assert all(float(row[key]) > 0 for key in ("build_seconds", "check_seconds", "whole_seconds", "peak_megabytes"))
        assert int(row["product_states"]) > 0 and "stormpy" in row["versions"] and "cores" in row["hardware"]
    assert rows["doors", "sparse"]["layer"] == "subset"
    # Storm takes no nondeterministic automaton.
    assert (rows["'" + odd, "storm"]["status"], float(rows["'" + odd, "dd"]["value"])) == ("error", close(0.4))
    assert "whole ratio, least" in done.stdout
    assert r"=cmd\|\<b\>\_%\&\$x\$" in (out / "tables.md").read_text()
    assert r"=cmd\textbar{}\textless{}b\textgreater{}\_\%\&\$x\$" in (out / "tables.tex").read_text()
    for plot in ("scatter", "solved", "sizes"):
        assert (out / f"{plot}.png").read_bytes().startswith(b"\x89PNG")
        assert "</svg>" in (out / f"{plot}.svg").read_text()


@pytest.mark.parametrize(("limit", "status"), [(["--timeout", 1], "timeout"), (["--memory", 150], "memory")])
def test_a_limit_is_a_row(suite, tmp_path, limit, status):
    words = suite({"model": "endless.pm", "property": "P=? [ G F x=0 ]"})
    assert compare(*words, *limit, "--configurations", "storm").returncode == 0
    assert [record["status"] for record in records(tmp_path)] == [status]


def test_a_wrong_value_is_loud(suite):
    done = compare(*suite(DOORS | {"value": 0.5}), "--configurations", "sparse")
    assert done.returncode == 4 and "DISAGREEMENT on doors: expected 0.5, sparse 0.6" in done.stderr


def test_answers_are_compared_relatively():
    assert not agree(8e-8, 2e-6) and not agree(0.0, 1e-12) and not agree([8e-8, 1.0], [2e-6, 1.0])
    assert agree(8e-8, 8.00001e-8) and agree(float("inf"), float("inf")) and not agree(float("inf"), 1e308)
    assert agree(0.000012346, 0.0000123456, is_reference=True) and not agree(0.000012346, 0.0000123456)
    assert not agree(1e-12, 2e-12, is_reference=True)


def test_a_failed_case_is_loud(suite, tmp_path):
    done = compare(*suite(DOORS | {"property": 'Pmax=? [ F "nowhere" ]'}), "--configurations", "sparse")
    assert done.returncode == 2 and "FAILED on doors with sparse" in done.stderr and "nowhere" in done.stderr
    assert "Failed runs" in (tmp_path / "out" / "tables.md").read_text()


@pytest.mark.parametrize(
    ("expected", "record", "failures", "disagreements"),
    [
        ({}, {"status": "crash"}, 1, 0),
        ({"value": 1}, {"status": "timeout"}, 0, 0),
        ({"value": 1}, {"status": "ok"}, 1, 0),
        ({"error": "co-safe"}, {"status": "error", "message": "not co-safe"}, 0, 0),
        ({"error": "co-safe"}, {"status": "error", "message": "no such label"}, 1, 0),
        ({"error": "co-safe"}, {"status": "ok", "value": 1.0}, 0, 1),
        ({"points": [[0, 0], [1, 1]]}, {"status": "ok", "points": [[1, 0.99999], [0, 0]]}, 0, 0),
        ({"points": [[0, 0], [1, 1]]}, {"status": "ok", "points": [[0, 0]]}, 0, 1),
        ({"points": [[0, 0]]}, {"status": "ok"}, 1, 0),
    ],
)
def test_what_counts_as_a_fault(expected, record, failures, disagreements):
    blank = {"value": None, "message": None}
    runs = {"storm": blank | {"status": "crash"}, "sparse": blank | record}
    experiment = Experiment(list(runs), [Case("case", "model", "property", **expected)], [runs])
    assert (len(experiment.failures()), len(experiment.disagreements())) == (failures, disagreements)


def test_flags_named_properties_refusals_and_infinity(suite, write, tmp_path):
    write("m.pm", "dtmc module m s:[0..1]; [] true -> true; endmodule rewards true : 1; endrewards")
    write("m.jani", json.dumps(JANI))
    cases = [
        DOORS | {"flags": ["--exact", "--route=spot", "--disable", "fairness", "--precision", "1e-9"]},
        {"model": "m.pm", "property": "R=? [ F s=1 ]", "value": "inf"},
        {"model": "m.pm", "property": "P=? [ F t=1 ]", "error": r"\bt\b"},
        {"model": "m.jani", "janiproperty": "sure", "value": 1},
    ]
    done = compare(*suite(*cases), "--configurations", "sparse")
    assert done.returncode == 0, done.stderr
    assert [record["value"] for record in records(tmp_path)] == [0.6, float("inf"), None, 1]
    assert records(tmp_path)[0]["route"] == "spot"


@pytest.mark.parametrize(
    ("function", "states", "ours", "storms"),
    [("max", {"op": "initial"}, 0.6, 0.6), ("values", {"op": "initial"}, 0.6, 0.6), ("max", True, 1, None)],
)
def test_storm_takes_a_jani_property_unless_its_filter_counts(function, states, ours, storms, suite, write, tmp_path):
    model = json.loads((EXAMPLES / "toss.jani").read_text())
    model["properties"][0]["expression"] |= {"fun": function, "states": states}
    write("m.jani", json.dumps(model))
    case = {"model": "m.jani", "janiproperty": "win"}
    assert compare(*suite(case), "--configurations", "storm,sparse").returncode == 0
    assert [record["value"] for record in records(tmp_path)] == [storms and close(storms), close(ours)]


def test_a_table_never_replaces_an_input(suite, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "tables.md").symlink_to(tmp_path / "two-doors.nm")
    done = compare(*suite(DOORS))
    assert done.returncode == 2 and "already an input" in done.stderr


def test_a_full_standard_output(suite, write):
    write("out/results.jsonl", (MODELS / "two-doors.log-1.jsonl").read_text())
    words = [*COMPARE, *map(str, suite(DOORS)), "--configurations", "storm,sparse"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True, timeout=100)
    assert done.returncode == 2 and "no space left" in done.stderr and done.stderr.count("\n") == 1


def imported(*words):
    """The modules that a process imports, by its own account."""
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=100)
    modules = json.loads(done.stderr.splitlines()[-1])
    return {name for name in modules if name.partition(".")[0] not in sys.stdlib_module_names}


@pytest.mark.parametrize("configuration", ["storm", "sparse"])
def test_a_run_imports_no_more_than_what_it_stands_for(configuration):
    model, text = str(MODELS / DOORS["model"]), DOORS["property"]
    start = "import json, os, sys; os._exit = lambda _: print(json.dumps([*sys.modules]), file=sys.stderr); "
    task = CONFIGURATIONS[configuration]._asdict() | Settings()._asdict() | {"input": [model, "prism", "", text]}
    task |= {"folder": None, "repeat": False, "is_named": False}
    trial = f"from storm_lazy.runs.trial import try_case; try_case(print, lambda: {task!r})"
    in_run = imported("-c", f"{start}{trial}; os._exit(0)")
    if configuration == "storm":
        script = f"import stormpy as s; p = s.parse_prism_program({model!r}); f = s.parse_property({text!r}, p); "
        script += "s.model_checking(s.build_model(p, [f]), f)"
        thin = ("", ".errors", ".storm", ".storm.pipeline", ".support", ".support.files", ".support.processes")
        thin += (".support.inner_words", ".support.packed", ".support.signals")
    else:
        script = "from storm_lazy.cli import main as m; "
        script += f"m._work(print, None, m.parse_arguments({['--prism', model, '--prop', text]}), 0)"
        thin = ()
    harness = {f"storm_lazy{name}" for name in (*thin, ".old_names", ".runs", ".runs.trial")}
    assert len(in_run) > 10 and in_run - imported("-c", f"{start}{script}; os._exit(0)") <= harness


def test_an_interrupted_experiment_resumes(suite, tmp_path):
    words = [*suite(*(DOORS | {"name": f"case-{n}"} for n in range(6))), "--configurations", "storm"]
    with subprocess.Popen([*COMPARE, *words], stderr=subprocess.PIPE) as process:
        wait_for(lambda: records(tmp_path))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    kept = records(tmp_path)
    assert len(kept) < 6
    with (tmp_path / "out" / "results.jsonl").open("a") as log:
        log.write('{"format": "storm-lazy-run", "version": 1, "case": "cut sh')
    assert compare(*words).returncode == compare(*words).returncode == 0
    assert records(tmp_path)[: len(kept)] == kept
    assert [(each["case"], each["status"]) for each in records(tmp_path)] == [(f"case-{n}", "ok") for n in range(6)]


def test_a_log_of_version_1_opens(suite, write, tmp_path):
    stored = (MODELS / "two-doors.log-1.jsonl").read_text()
    log = write("out/results.jsonl", stored)
    assert compare(*suite(DOORS), "--configurations", "storm,sparse").returncode == 0
    assert log.read_text() == stored and (tmp_path / "out" / "results.csv").read_text().count("\n") == 3
    log.write_text(stored.replace('"version": 1', '"version": 2'))
    assert "results.jsonl:1: format version 2 needs a newer" in compare(*suite(DOORS)).stderr


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([DOORS, {"model": "two-doors.nm"}], 'suite.jsonl:2: expected text under "property"'),
        ([DOORS | {"model": "gone.nm"}], "gone.nm: cannot read"),
        ([DOORS, DOORS], "suite.jsonl:2: the name 'doors' is taken"),
        ([DOORS | {"value": "high"}], 'under "value"'),
        ([DOORS | {"vaule": 1}], 'suite.jsonl:1: unknown key "vaule"; did you mean "value"?'),
        ([DOORS | {"flags": ["--engine", "dd"]}], "a case cannot have the flag --engine"),
        ([DOORS | {"flags": ["--precision", "2"]}], "the precision must be"),
        ([DOORS | {"error": "x"}], '"value" or "error", not both'),
        ([DOORS | {"value": None, "error": "("}], 'regular expression under "error"'),
        ([DOORS | {"value": None, "points": [1]}], 'under "points"'),
        ([], "no cases"),
    ],
)
def test_a_bad_suite(suite, cases, message):
    done = compare(*suite(*cases))
    assert done.returncode == 2 and message in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker(suite, tmp_path):
    import distributed

    words = [*suite(*(DOORS | {"name": f"case-{n}"} for n in range(10))), "--configurations", "storm"]
    scratch = os.environ | {"TMPDIR": str(tmp_path)}
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(subprocess.Popen(words, cwd=tmp_path, env=scratch, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
        local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(tmp_path / "scheduler.json")]
        start(*dask, "scheduler", "--port", "0", *local)
        single = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path / "workers")]
        workers = [start(*dask, "worker", *single, *local) for _ in range(2)]
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        experiment = start(*COMPARE, *words, "--scheduler", address)
        wait_for(lambda: records(tmp_path))
        (tmp_path / "two-doors.nm").unlink()
        workers[0].kill()
        assert len(records(tmp_path)) < 10
        assert experiment.wait(150) == 0
    assert sorted((each["case"], each["value"]) for each in records(tmp_path)) == [
        (f"case-{n}", close(0.6)) for n in range(10)
    ]


def test_an_address_that_is_none(suite):
    done = compare(*suite(DOORS), "--scheduler", "nonsense://")
    assert done.returncode == 2 and "cannot reach the Dask scheduler" in done.stderr and "Traceback" not in done.stderr


def test_compare_in_the_command():
    texts = 'Pmax=? [ !"down" W "east" ]; Pmax>0.5 [ G F "east" ]; filter(max, Pmax=? [ G F "east" ])'
    document, done = call_json("--prism", EXAMPLES / "robot.nm", "--prop", texts, "--compare")
    assert done.returncode == 0
    storms = [result["storm"] for result in document["results"]]
    assert [(each["status"], each["agrees"]) for each in storms] == [("ok", True), ("ok", True), ("error", None)]
    lines = call("--prism", EXAMPLES / "robot.nm", "--prop", EXAMPLES / "robot.props", "patrol", "--compare").stdout
    assert ["value", "0.9", "0.9"] in map(str.split, lines.splitlines())


@pytest.mark.long
def test_a_timeout_of_storms_is_a_row(write):
    model = write("m.nm", "mdp module m x:[0..40]; [] true -> (x'=mod(x+1,41)); [] true -> true; endmodule")
    text = f"Pmax=? [ {' & '.join(f'((G F x={i}) | (F G x!={i + 20}))' for i in range(14))} ]"
    document, done = run_json("--prism", model, "--prop", text, "--compare", "--timeout", 6)
    assert (done.returncode, document["results"][0]["value"]) == (0, 1)
    assert document["results"][0]["storm"]["status"] in ("timeout", "memory", "crash")


def test_a_disagreement_with_storm_is_loud(monkeypatch, capsys):
    answered = comparison.run
    monkeypatch.setattr(comparison, "run", lambda *args, **more: answered(*args, **more) | {"value": 0.8})
    report = Report(as_json=False)
    report.model = call_json("--prism", MODELS / DOORS["model"])[0]["model"]
    report.storm_texts = [DOORS["property"]]
    report.results = [DOORS | {"statistics": {"sizes": {}, "seconds": {}}}]
    comparison.compare(parse_arguments(["--prism", str(MODELS / DOORS["model"]), "--prop", "given"]), report, None)
    assert report.finish() == 4
    assert "DISAGREEMENT with Storm" in capsys.readouterr().err
