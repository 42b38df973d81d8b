"""A Dask cluster on this machine, whose scheduler is lost in the middle of the work."""

import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from storm_lazy import ResourceError, check
from storm_lazy.experiments.main import main as compare
from storm_lazy.support import cluster, executors
from tests.support import EXAMPLES, close
from tests.sweeps.test_command import RELIABLE, RETRY, reliable


@pytest.fixture
def doomed(tmp_path, monkeypatch):
    """Gives the address of a cluster whose scheduler gets a signal once two tasks have ended."""
    import distributed

    def start(*words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        words = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", tmp_path / "scheduler.json"]
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        process = stack.enter_context(subprocess.Popen(words, env=environment, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process

    def doomed(number):
        scheduler = start("scheduler", "--port", "0")
        start("worker", "--nthreads", "1", "--no-nanny")

        def drive(*arguments, drive=executors._drive):
            for count, ended in enumerate(drive(*arguments), start=1):
                if count == 2:
                    scheduler.send_signal(number)
                    if number == signal.SIGSTOP:
                        monkeypatch.setattr(cluster, "_SILENT_BEATS", 2)
                yield ended

        monkeypatch.setattr(executors, "_drive", drive)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            return client.scheduler.address

    with ExitStack() as stack:
        yield doomed


def test_a_sweep_keeps_its_rows(doomed, command, tmp_path, caplog):
    words = ["-const", "N=1:100,loss=0.5", "--exporttable", tmp_path / "t.csv", "--json", "--timeout", 100]
    status, out, err = command(RETRY, "-pf", RELIABLE, *words, "--scheduler", doomed(signal.SIGKILL))
    rows = json.loads(out)["results"]
    kept = [row for row in rows if "error" not in row]
    assert status == 3 and 2 <= len(kept) < len(rows) == len((tmp_path / "t.csv").read_text().splitlines()) - 1 == 100
    assert [row["value"] for row in kept] == close([float(reliable(row["constants"]["N"], 0.5)) for row in kept])
    assert "stopped answering" in err and err.count("\n") == 1 and "Traceback" not in caplog.text


@pytest.mark.long
def test_only_our_own_client_is_kept_from_logging(doomed, caplog):
    names = ["distributed.batched", "distributed.client", "distributed.comm.tcp", "tornado.application", "asyncio"]

    async def complain():
        for name in names:
            logging.getLogger(name).error("from our client")

    own = cluster.Cluster(doomed(signal.SIGKILL), abs)
    own._start(complain()).result(timeout=60)
    logging.getLogger("distributed.batched").error("from the caller")
    own.close(int)
    assert "from our client" not in caplog.text and "from the caller" in caplog.text
    assert not any(logging.getLogger(name).filters for name in names)


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_a_sweep_from_python_on_one_model(number, doomed):
    text = "const int k; P=? [ F<=k reliable ]"
    results = check(RETRY, text, constants="N=1,loss=0.5,k=1:2000", scheduler=doomed(number))
    assert len(results) == 2000 and results[0].value == close(0.05) and not results[1].error
    assert isinstance(results[-1].error, ResourceError) and "stopped answering" in str(results[-1].error)


@pytest.mark.long
def test_an_experiment_resumes(doomed, write, tmp_path, capsys, monkeypatch):
    case = {"model": str(EXAMPLES / "robot.nm"), "property": 'Pmax=? [ G F "east" ]'}
    suite = write("suite.jsonl", "\n".join(json.dumps(case | {"name": f"case-{n}"}) for n in range(6)))
    words, log = [str(suite), "--out", str(tmp_path), "--configurations", "storm"], tmp_path / "results.jsonl"
    assert compare([*words, "--scheduler", doomed(signal.SIGKILL)]) == 3
    kept = log.read_text()
    assert "stopped answering" in capsys.readouterr().err and 2 <= kept.count("\n") < 6
    monkeypatch.undo()
    assert compare(words) == 0
    assert log.read_text().startswith(kept) and log.read_text().count("\n") == 6
