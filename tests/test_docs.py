"""The README, the manual and the examples, run as typed."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from typing import NamedTuple

import nbclient
import nbformat
import pytest

from storm_lazy.cli.arguments import make_parser
from storm_lazy.experiments import main as compare
from storm_lazy.experiments.benchmarks import BENCHMARKS
from storm_lazy.experiments.suites import SUITES
from storm_lazy.options import SWITCHES
from tests.support import EXAMPLES, ROOT, call, call_json, close

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_PATH = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}


class Example(NamedTuple):
    language: str
    source: str
    shown: list[str]


def examples(page):
    """A console block has its output under its command. A Python block has it in a text block that follows at once."""
    fenced = r"^```(console|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    for language, body, output in re.findall(fenced, page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "python":
            yield Example(language, body, output.splitlines())
        else:
            command, *shown = body.splitlines()
            yield Example(language, command.removeprefix("$ "), shown or ["..."])


def line_pattern(line):
    """Three dots stand for what the page leaves out: whole lines, or the rest of one."""
    if line == "...":
        return r"(.*\n)+?"
    if line.endswith(" ..."):
        return re.escape(line.removesuffix("...")) + r".+\n"
    return re.escape(line) + r" *\n"


def is_shown(printed, shown):
    return re.fullmatch("".join(map(line_pattern, shown)), printed) is not None


@pytest.fixture
def shell(tmp_path):
    """Runs in a folder that has a copy of the examples, and returns what was printed."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")

    def shell(command, **options):
        done = subprocess.run(command, shell=True, cwd=tmp_path, env=ON_PATH, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return shell


def run_python(source, names):
    with redirect_stdout(io.StringIO()) as output:
        exec(source, names)
    return output.getvalue()


@pytest.fixture
def typed(shell, tmp_path, monkeypatch):
    """Like `shell`, but our command and the example scripts start no interpreter."""
    monkeypatch.chdir(tmp_path)

    def typed(command):
        program, *words = shlex.split(command)
        if program == "storm-lazy" and not {"|", ">", "&&"} & set(words):
            done = call(*words)
            assert done.returncode == 0, f"{command}\n{done.stderr}"
            return done.stdout
        if program == "python" and len(words) == 1:
            script = tmp_path / words[0]
            return run_python(script.read_text(), {"__name__": "__main__", "__file__": str(script)})
        return shell(command)

    return typed


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_each_example_prints_what_the_page_shows(page, typed, tmp_path):
    names, wrong = {"__name__": "__main__"}, []
    for language, source, shown in examples(page):
        printed = run_python(source, names) if language == "python" else typed(source)
        if not is_shown(printed, shown):
            wrong.append(f"{source}\nprints this; mark what is cut with a line ...\n{printed}")
    assert not wrong, "\n".join(wrong)
    if page.name.endswith("tutorial.md"):
        pictures = re.findall(r"^!\[.*\]\((.*)\)", page.read_text(), re.MULTILINE)
        assert pictures and all((tmp_path / picture).exists() for picture in pictures)


def test_output_that_differs_from_the_page_is_noticed(write):
    page = write("page.md", "```python\nprint(1)\n```\n\n```text\n2\n```\n\n```python\nprint(3)\n```\n")
    assert [example.shown for example in examples(page)] == [["2"], []]
    assert not any(is_shown(run_python(example.source, {}), example.shown) for example in examples(page))
    assert is_shown("a 1\nb\nc\n", ["a ...", "..."]) and not is_shown("a 1\nb\n", ["a 1"])


def test_the_manual_shows_each_sample_of_an_explicit_file():
    shown = {example.source for example in examples(ROOT / "docs" / "explicit.md")}
    samples = list((EXAMPLES / "explicit").iterdir())
    assert {path.suffix for path in samples} == {".tra", ".lab", ".sta", ".srew", ".trew", ".chlab", ".drn"}
    assert {f"cat examples/explicit/{path.name}" for path in samples} <= shown


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", PAGES[0].read_text())
    assert {page.name for page in PAGES[1:]} <= set(listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_flag_and_switch_is_documented():
    flags = {flag for action in make_parser()._actions for flag in action.option_strings if flag.startswith("--")}
    flags -= {"--help", "--version"}
    assert flags <= set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "command.md").read_text()))
    assert all(f"{switch}`" in (ROOT / "docs" / "method.md").read_text() for switch in SWITCHES)


def test_each_suite_has_figures_and_the_command_that_repeats_them():
    figures = (ROOT / "docs" / "figures.md").read_text()
    lines = re.findall(r"^storm-lazy-compare (.*)", figures, re.MULTILINE)
    measured = {compare.make_parser().parse_args(shlex.split(line)).suite for line in lines}
    assert {name for name in measured if not name.endswith(".jsonl")} == {*SUITES, *BENCHMARKS} - {"quick"}
    _, *sections, _where_storm_wins = figures.split("\n## ")
    assert [section.partition("\n")[0] for section in sections if "```sh" not in section] == []


def test_the_readmes_figures_are_those_of_the_manual():
    speed = PAGES[0].read_text().partition("## Speed")[2].partition("| cases")[2].partition("\n\n")[0]
    repeated = set(re.findall(r"([0-9.]+) times", speed))
    assert repeated and repeated <= set(re.findall(r"[0-9.]*[0-9]", (ROOT / "docs" / "figures.md").read_text()))


def test_the_demo(shell):
    (command,) = re.findall(r"^demo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert shell(command).count("Result    ") == 4


def test_the_script(typed):
    assert typed("python examples/patrol.py").count("0.9000") == 2


def test_the_script_from_a_front_to_a_plan(typed, tmp_path):
    printed = typed("python examples/waiter.py")
    assert printed.count("  take ") == 6 and '!"spilt" ] is 0.9000' in printed
    assert all((tmp_path / name).exists() for name in ("waiter.png", "waiter.csv", "waiter-plan.json"))


@pytest.mark.parametrize(
    ("model", "constants", "first"), [("retry.pm", "N=3,loss=0.2", 62 / 67), ("repair.sm", "", 101 / 121)]
)
def test_the_property_files(model, constants, first):
    path = EXAMPLES / model
    document, done = call_json("--prism", path, "--prop", path.with_suffix(".props"), "--constants", constants)
    assert (done.returncode, document["results"][0]["value"]) == (0, close(first))


@pytest.mark.long
def test_the_notebook():
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    client = nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": str(EXAMPLES)}})
    client.execute(env=ON_PATH)
    shown = [output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]
    assert any("image/svg+xml" in each for each in shown) or not shutil.which("dot")
    assert float(shown[-1]["text/plain"]) == close(0.9)


@pytest.mark.long
def test_an_install_from_the_sdist_needs_no_compiler_and_no_storm(shell, write, tmp_path):
    made = shutil.ignore_patterns("__pycache__", "shipped")
    shutil.copytree(ROOT / "storm_lazy", tmp_path / "source" / "storm_lazy", ignore=made)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    for name in ("build/stormpy", "build/spot", "build/psutil", "build/highspy", "run/numba", "run/lark"):
        write(f"without/{name}.py", "raise ImportError")
    shell("cd source && python -c 'from setuptools import build_meta; build_meta.build_sdist(\"..\")'")
    shutil.rmtree(tmp_path / "source")
    install = "python -m pip install --quiet --no-cache-dir --no-deps --no-build-isolation --no-index --target site"
    shell(f"CC=false PYTHONPATH=$PWD/without/build {install} storm_lazy-*.tar.gz")
    (wheel,) = tmp_path.glob("site/*.dist-info/WHEEL")
    assert os.uname().machine in wheel.read_text() and "Root-Is-Purelib: false" in wheel.read_text()
    load_all = "python -c 'from storm_lazy.kernels.warm_up import warm_up; warm_up()'"
    check = "site/bin/storm-lazy --prism examples/robot.nm --prop examples/robot.props"
    for processor in ("", "generic"):
        variables = (
            f"NUMBA_CPU_NAME={processor} NUMBA_CACHE_DIR=none XDG_CACHE_HOME=$PWD/none PYTHONPATH=site:without/run"
        )
        assert "0.9" in shell(f"export {variables}; {load_all} && {check}")
    where = shell("PYTHONPATH=site python -c 'import storm_lazy; print(storm_lazy.__file__)'")
    assert where.startswith(str(tmp_path))
