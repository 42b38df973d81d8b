"""What the manual says of the design, where no example shows it."""

import re

import pytest

import storm_lazy
from storm_lazy.building.opening import open_source
from storm_lazy.checker import enclosures
from storm_lazy.engine import Engine
from storm_lazy.errors import UnsupportedError
from storm_lazy.explicit.engine import SparseEngine
from storm_lazy.language.program import Program
from storm_lazy.options import FALLBACKS, ROUTES, SWITCHES, model_format
from storm_lazy.symbolic.engine import SymbolicEngine
from tests.support import EXAMPLES, ROOT, call, close

ROBOT = EXAMPLES / "robot.nm"
PACKAGE = ROOT / "storm_lazy"


def page(name):
    return (ROOT / "docs" / name).read_text()


def row(name, first_cell):
    """The other cells of a table's row."""
    (found,) = re.findall(rf"^\| {re.escape(first_cell)} \|(.*)\|$", page(name), re.MULTILINE)
    return found


def parts_in(folder):
    return {
        path.name
        for path in folder.iterdir()
        if not path.name.startswith("__") and (path.is_dir() or path.suffix == ".py")
    }


def test_only_prism_and_jani_files_become_a_program(tmp_path):
    def program_of(path):
        return open_source(str(path), model_format(str(path)), {}, "float").program_for_bdds()

    assert isinstance(program_of(ROBOT), Program) and isinstance(program_of(EXAMPLES / "toss.jani"), Program)
    assert call(ROBOT, "--exportbuild", tmp_path / "robot.umb").returncode == 0
    for path in (EXAMPLES / "explicit/ferry.tra", EXAMPLES / "explicit/ferry.drn", tmp_path / "robot.umb"):
        with pytest.raises(UnsupportedError):
            program_of(path)
    assert "Other models have no `Program`" in page("code.md")


def test_an_engine_is_more_than_its_arena():
    asked = {name for name, member in vars(Engine).items() if callable(member) and not name.startswith("_")}
    assert {"states", "solve", "paths"} <= asked <= vars(SparseEngine).keys() & vars(SymbolicEngine).keys()
    only_explicit = ['Rmin=? [ F "west" ]', 'Smax=? [ "west" ]', 'multi(Pmax=? [ G F "east" ], P<=0.05 [ F "down" ])']
    assert not any(result.error for result in storm_lazy.check_all(ROBOT, only_explicit))
    refusals = [result.error for result in storm_lazy.check_all(ROBOT, only_explicit, engine="dd")]
    assert [type(error) for error in refusals] == [UnsupportedError] * 3


def test_the_map_names_each_part_of_the_package_and_no_other():
    first_cells = re.findall(r"^\| (`[\w./]+`.*?) \|", page("code.md").partition("## Five ideas")[0], re.MULTILINE)
    named = re.findall(r"`(.*?)`", " ".join(first_cells))
    assert [name for name in named if not (PACKAGE / name).exists()] == []
    assert {name.partition("/")[0] for name in named} | {"keywords.py", "protocols.py", "request.py"} == parts_in(
        PACKAGE
    )


def test_the_tests_follow_the_package_only_in_part():
    folders = {name for name in parts_in(ROOT / "tests") if not name.endswith(".py")}
    assert len(folders) / 2 < len(folders & parts_in(PACKAGE)) < len(folders)
    (example,) = re.findall(r"such as `(\w+)/`, have no folder", page("code.md"))
    assert example in parts_in(PACKAGE) - folders


@pytest.mark.parametrize(
    ("text", "options", "first_cell", "written", "margin"),
    [
        ('Pmax=? [ G F "east" ]', {}, "has bounds, ours or Storm's", "1e-9", 1e-9),
        (
            'Pmax=? [ F<=9 "west" ]',
            {"solver": "storm"},
            "is Storm's, for a step bound with a last step",
            "1e-14",
            1e-9 + 9e-14,
        ),
        (
            'multi(Pmax=? [ F{"moves"}<=3 "west" ], P<=0.5 [ F "down" ])',
            {},
            "is Storm's, for `multi` or for a stormpy formula that we do not read",
            "1e-3",
            1e-3,
        ),
        ('Pmax=? [ F{"moves"}<=3 "west" ]', {}, "is any other of Storm's", "1e-5", 1e-5),
        ('Pmax=? [ F{"moves"}<=3 "west" ]', {"precision": 1e-3}, "is any other of Storm's", "ten times", 1e-2),
    ],
    ids=["bounds", "steps", "multi", "other", "coarse"],
)
def test_the_margins_of_a_comparison(text, options, first_cell, written, margin, monkeypatch):
    used, widened = [], enclosures.widened

    def noting(values, relative, *absolute):
        used.append(relative)
        return widened(values, relative, *absolute)

    monkeypatch.setattr(enclosures, "widened", noting)
    assert storm_lazy.check(ROBOT, f"{text} > 0.1", **options).value is True
    assert used == [pytest.approx(margin, rel=1e-9, abs=0)] and written in row("properties.md", first_cell)


def test_which_options_change_the_answer():
    text = 'Pmin=? [ (F place=1) | (G F "west") ]'
    assert "the value only within its precision" in row("python.md", "`fallback`, `route`, `disable`")
    choices = {"fallback": FALLBACKS, "route": set(ROUTES) - {"spot"}, "disable": [[switch] for switch in SWITCHES]}
    for keyword, values in choices.items():
        for value in values:
            assert storm_lazy.check(ROBOT, 'Pmax=? [ (F "west") & (F G !"west") ]', **{keyword: value}).value == close(
                0.9
            )
    assert (storm_lazy.check(ROBOT, text).value, storm_lazy.check(ROBOT, text, fair=True).value) == (0, close(0.9))
