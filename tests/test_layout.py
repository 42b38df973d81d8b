"""Imports point one way, and each outside library has one home."""

import ast
from functools import cache

import pytest

from tests.support import ROOT

#: A part may import only from those before it. The parts of one entry may not import each other.
ORDER = [
    *("errors old_names", "options", "support", "kernels", "graph", "language", "automata", "translation", "models"),
    *("monitoring", "engine", "layers", "importing", "storm", "building", "results.storing", "solving", "schedulers"),
    *("explicit symbolic", "checker", "pictures", "controllers", "policies", "results", "job", "sweeps"),
    *("keywords protocols", "request", "api drop_in", "planning", "gymnasium", "runs", "cli", "experiments"),
    "__init__ __main__",
]
RANKS = {part: rank for rank, entry in enumerate(ORDER) for part in entry.split()}
HOMES = {"stormpy": "storm", "spot": "translation", "buddy": "translation", "oxidd": "symbolic", "lark": "language"}
HOMES |= {"highspy": "solving"}
SOURCES = sorted((ROOT / "storm_lazy").rglob("*.py"))


def part_of(names):
    """The part to which a module belongs, given the names on its way from the package."""
    return inner if (inner := ".".join(names[:2])) in RANKS else names[0]


@cache
def imports():
    """The importing file, its part, and the dotted name of what it imports; also from inside functions."""
    found = []
    for path in SOURCES:
        part = part_of(path.relative_to(ROOT / "storm_lazy").with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found += [(path, part, alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found += [(path, part, [*node.module.split("."), alias.name]) for alias in node.names]
    return found


def test_imports_point_one_way():
    own = [(path, part, part_of(name[1:])) for path, part, name in imports() if name[0] == "storm_lazy" and name[1:]]
    own = [(path, part, target) for path, part, target in own if target not in (part, "__version__")]
    assert len(own) > 100
    assert [f"{path.name} imports {target}" for path, part, target in own if RANKS[target] >= RANKS[part]] == []


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_a_library_has_one_home(library, home):
    assert {part for _, part, name in imports() if name[0] == library} == {home}
