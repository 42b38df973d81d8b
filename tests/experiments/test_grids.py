"""The suite of lakes."""

import pytest

import storm_lazy
from storm_lazy.experiments import grids
from storm_lazy.runs.measured import Limits, run
from tests.support import ROOT, close

CASES = {case.name: case for case in grids.cases()}
LIMITS = Limits(100, 4096)


def test_the_lake_is_the_one_that_the_solver_is_tested_on(write):
    text = 'Pmax=? [ F<=60 "goal" ]'
    written = storm_lazy.check(ROOT / "tests" / "solving" / "models" / "lake.nm", text, constants="N=14")
    assert 0.1 < written.value == close(storm_lazy.check(write("lake.nm", grids.lake(14)), text).value)


@pytest.mark.parametrize(("name", "objectives"), [("front-3", 3), ("front-4", 4)])
def test_a_front_has_many_points(name, objectives):
    points = run(CASES[name], "sparse", LIMITS, repeat=False)["points"]
    assert len(points) > 10 and {len(point) for point in points} == {objectives}
