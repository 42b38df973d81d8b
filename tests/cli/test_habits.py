"""The command lines that users of PRISM and Storm type."""

import json
import re
from itertools import product

import pytest
import stormpy

from storm_lazy.cli.arguments import make_parser, parse_arguments
from storm_lazy.cli.foreign_flags import HINTS, HINTS_WITH_VALUE, LACKING, SPELLINGS
from storm_lazy.errors import InputError
from tests.support import EXAMPLES, MODELS, ROOT, close

ROBOT, PROPS = EXAMPLES / "robot.nm", EXAMPLES / "robot.props"
FLAGS_PAGE = ROOT / "docs" / "flags.md"
ALL = ["patrol", "prompt", "upright", "moves"]
EAST, DOWN = 'Pmax=? [ F "east" ]', 'Pmax=? [ F "down" ]'


@pytest.fixture
def answers(command):
    def answers(*words):
        status, output, errors = command(*words, "--json")
        assert (status, errors) == (0, "")
        return json.loads(output)["results"]

    return answers


@pytest.mark.parametrize(
    ("words", "checked"),
    [
        ([ROBOT, PROPS], ALL),
        ([ROBOT, "-pf", EAST], [EAST]),
        (["-pf", EAST, ROBOT], [EAST]),
        ([ROBOT, PROPS, "-pf", EAST], [*ALL, EAST]),
        ([ROBOT, PROPS, "-prop", "1"], ["patrol"]),
        ([ROBOT, "--prop", PROPS, "-prop", "1"], ["patrol"]),
        ([ROBOT, PROPS, "-prop", "upright"], ["upright"]),
        ([ROBOT, PROPS, "-property", "4,patrol"], ["moves", "patrol"]),
        ([ROBOT, PROPS, "-prop", "2-3", "-prop", "2"], ["prompt", "upright"]),
        (["-prop", "3", ROBOT, PROPS], ["upright"]),
        ([ROBOT, "--prop", PROPS, "upright,1"], ["patrol", "upright"]),
        ([ROBOT, "--prop", PROPS, "all"], ALL),
        ([ROBOT, "-pf", f"{EAST}; {DOWN}", "-prop", "2"], [DOWN]),
        ([ROBOT, "--prop", EAST, "--prop", DOWN, "--prop", EAST], [EAST, DOWN, EAST]),
        ([ROBOT, "--prop", EAST, "--prop", PROPS, "moves", "-pf", DOWN], [EAST, "moves", DOWN]),
        ([ROBOT, PROPS, "--prop", "place=0"], [*ALL, "place=0"]),
        ([ROBOT, PROPS, "--prop", "place"], [*ALL, "place"]),
        ([ROBOT, PROPS, "-pf", "1"], [*ALL, "1"]),
        (["--prop", EAST, ROBOT], [EAST]),
    ],
)
def test_what_is_checked(answers, words, checked):
    assert [result["name"] or result["property"] for result in answers(*words)] == checked


def test_a_number_after_a_file_gives_that_propertys_value(command):
    status, output, _ = command("--prism", ROBOT, "--prop", PROPS, "-prop", "1")
    assert (status, re.findall("^Result.*", output, re.MULTILINE)) == (0, ["Result    0.9"])


def test_a_number_counts_in_the_file_before_it(answers, write):
    other = write("other.props", f'"east": {EAST}\n"1": {DOWN}')
    words = [ROBOT, "--prop", PROPS, "-prop", "3", "--prop", other, "-prop", "1", "-prop", "moves"]
    assert [result["name"] for result in answers(*words)] == ["upright", "moves", "1"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([ROBOT, PROPS, "-prop", "5"], r"no property 5: they count from 1, and .*robot.props has 4"),
        ([ROBOT, PROPS, "-prop", "0"], "no property 0"),
        ([ROBOT, PROPS, "-prop", "patrl"], "no property is called patrl; .* has patrol, prompt"),
        ([ROBOT, PROPS, "-prop", "1,patrl"], "no property is called patrl"),
        ([ROBOT, "-prop", "1"], "picks from a property file, but none is given"),
        ([ROBOT, "missing.props"], "missing.props: cannot read"),
        ([ROBOT, EAST], "is no file; give a property as -pf"),
        ([PROPS, ROBOT], "give it first"),
        ([ROBOT, "-pf", "‘Pmax=?", "[", "F", "east", "]’"], "curly quotes"),
        (["-pf", EAST], "give a model"),
        ([ROBOT, "-exactt"], "unknown flag -exactt; did you mean --exact"),
        ([ROBOT, "--minmax:precision", "1"], "--minmax:precision is a setting of Storm"),
    ],
)
def test_a_wrong_command_line_answers_nothing(command, words, message):
    status, output, errors = command(*words)
    assert (status, output, errors.count("\n")) == (2, "", 1) and re.search(message, errors)


@pytest.mark.parametrize("engine", ["sparse", "dd"])
def test_no_property_gives_the_size_that_storm_builds(command, engine):
    built = stormpy.build_model(stormpy.parse_prism_program(str(ROBOT)))
    sizes = built.nr_states, built.nr_choices, built.nr_transitions
    status, output, _ = command(ROBOT, "--engine", engine)
    assert status == 0
    assert output.startswith("Model     MDP, {} states (1 initial), {} choices, {} transitions\n".format(*sizes))
    document = json.loads(command(ROBOT, "--engine", engine, "--json")[1])
    assert (document["model"]["states"], document["results"]) == (built.nr_states, [])


def test_storms_switches_change_no_value(command, answers):
    (result,) = answers("--prism", ROBOT, "--prop", PROPS, "patrol", "--sound", "--buildfull", "--timemem")
    assert result["value"] == close(0.9)
    assert re.search(r"\nTime +[\d.]+ s in all.*\nMemory +[1-9][\d,]* MB", command(ROBOT, "--timemem")[1])
    used = json.loads(command(ROBOT, "-tm", "--json")[1])["resources"]
    assert set(used) == {"whole_seconds", "processor_seconds", "peak_megabytes"} and min(used.values()) > 0


def test_sound_warns_of_a_value_without_bounds(command):
    words = [EXAMPLES / "repair.sm", "-pf", 'S=? [ "full" ]', "--solver", "storm"]
    assert "no bounds are proved" not in command(*words)[2]
    status, _, errors = command(*words, "--sound")
    assert status == 0 and "no bounds are proved" in errors


def test_exact_with_one_dash_is_no_engine(answers):
    assert answers(MODELS / "starts.pm", "-pf", "P=? [ F G s=2 ]", "-exact")[0]["exact"] == ["1/5", "3/5"]


def parsed(line):
    return vars(parse_arguments(line.split()))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("-e 1e-9", "--precision 1e-9"),
        ("-epsilon 1e-9", "--precision 1e-9"),
        ("-e dd", "--engine dd"),
        ("-mtbdd", "-m"),
        ("-m -explicit", "--engine sparse"),
        ("-timeout 5m", "--timeout 300"),
        ("-exportstrat s.json", "--exportscheduler s.json"),
        ("--general:precision 0.1 -ii", "--precision 0.1 --sound"),
        ("-nofair -fixdl", ""),
        ("-exportresults stdout g.props", "g.props"),
        ("–exact —json", "--exact --json"),
    ],
)
def test_their_spelling_means_ours(theirs, ours):
    assert parsed(f"m.nm f.props {theirs}") == parsed(f"m.nm f.props {ours}")


@pytest.mark.parametrize(
    ("flag", "rest", "shortest"),
    [
        ("-drn", "m --prop p", 2),
        ("-umb", "m --prop p", 2),
        ("-const", "N=1 --prism m --prop p", 2),
        ("-prop", "f.props a --prism m", 3),
        ("-jprop", "a --jani m", 2),
    ],
)
def test_the_abbreviations_of_the_first_release(flag, rest, shortest):
    for length in range(shortest, len(flag)):
        assert parsed(f"{flag[:length]} {rest}") == parsed(f"{flag} {rest}")


@pytest.mark.parametrize("words", ["-t5 -edd -const=N=1", "-t=5 -e=dd --constants=N=1", "--timeout=5 -edd -c N=1"])
def test_the_glued_values_of_the_first_release(words):
    assert parsed(f"--prism m {words}") == parsed("--prism m --timeout 5 --engine dd --constants N=1")


def manuals_table():
    """PRISM's flags, Storm's flags and the verdict of each row."""
    tables = re.findall(r"^\| PRISM \| Storm \| here \|\n.*\n((?:\|.*\n)+)", FLAGS_PAGE.read_text(), re.MULTILINE)
    rows = [line.split("|")[1:4] for line in "".join(tables).splitlines()]
    flags = re.compile(r"`(-[\w-]+)`")
    return [(flags.findall(prism), flags.findall(storm), here.strip().replace("`", "")) for prism, storm, here in rows]


def test_the_manuals_table_is_the_codes():
    rows = [row for row in manuals_table() if row[0] or row[1]]
    refused = [row for row in rows if row[2].startswith("refused")]
    assert refused == [(row.prism.split(), row.storm.split(), f"refused: {row.advice}") for row in LACKING]
    read = {flag: row[2] for row in rows if row not in refused for flag in row[0] + row[1]}
    assert read == {flag: f"read as {ours}" if ours else "accepted, and always so" for flag, ours in SPELLINGS.items()}


def test_the_manuals_hints_are_the_codes():
    rows = re.findall(r"^\| with(?:out)? a value .*", FLAGS_PAGE.read_text(), re.MULTILINE)
    assert [tuple(re.findall("`(.*?)`", row)) for row in rows] == [HINTS, HINTS_WITH_VALUE]


def test_each_flag_that_we_lack_is_refused_by_name():
    ours = {flag for action in make_parser()._actions for flag in action.option_strings}
    for row in LACKING:
        assert set(re.findall("--[a-z]+", row.advice)) <= ours
        for tool, flag in [*product(["PRISM"], row.prism.split()), *product(["Storm"], row.storm.split())]:
            with pytest.raises(InputError) as caught:
                parsed(f"m.nm f.props {flag} 1")
            assert str(caught.value).startswith(f"{flag} is a flag of {tool} that is not supported; {row.advice}")
