"""`check` and `check_all`."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Unpack, cast, overload

from storm_lazy.errors import InputError
from storm_lazy.keywords import (
    CheckKeywords,
    FileOptionKeywords,
    keyword_parameters,
    option_parameters,
    refuse_unknown,
    showing,
)
from storm_lazy.options import ENGINES, check_choice, make_options, pick_arithmetic
from storm_lazy.protocols import Absent, Constants, Point, Points
from storm_lazy.request import AnyModel, Properties, Request, export, require_one, single
from storm_lazy.results.exports import Exports, tags_for
from storm_lazy.results.result import Result
from storm_lazy.support.files import PathLike, Snapshot, watching_reads
from storm_lazy.support.suffixes import warn_of_suffix
from storm_lazy.sweeps.grid import read_grid
from storm_lazy.sweeps.results import Results, run_sweep

if TYPE_CHECKING:
    from storm_lazy.policies.policy import Policy


class _Lone(NamedTuple):
    """How `check` tells `check_all` that there must be just one property, which is known only once it is read."""

    given: Properties


@showing(option_parameters(FileOptionKeywords))
def check_all(
    model: AnyModel,
    properties: Properties = None,
    *,
    constants: Constants | None = None,
    engine: str = "sparse",
    exact: bool = False,
    parametric: bool = False,
    only_initial_states: bool = True,
    exporttable: PathLike | None = None,
    plot: PathLike | None = None,
    direction: str | None = None,
    atoms: Mapping[str, str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    policy: object = None,
    memory: Hashable = Absent.NO_MEMORY,
    **keywords: Unpack[FileOptionKeywords],
) -> Results:
    """Build a model file once and check each property: text, a property file, a Spot automaton, or a list of these.

    With no properties, those of a JANI file are checked. A property that fails has its `error` set.
    Constants with a sequence or a range of values make a sweep: each property is checked at every combination, in
    `jobs` processes or on the Dask cluster at `scheduler` if one of these is given.

    With `policy`, the properties are checked on the chain that it induces. It is a `Controller`, a `Scheduler`, a
    table, or a function from an observation to an action or a distribution. With `memory`, which is the first one,
    the function takes and returns a memory too.
    """
    refuse_unknown(check_all, keywords)
    check_choice("engine", engine, ENGINES)
    options = make_options(**keywords)
    followed = _policy(policy, memory, not only_initial_states, jobs, scheduler)
    asked: object = properties
    properties = asked.given if isinstance(asked, _Lone) else properties
    request = Request.of(
        model, properties, pick_arithmetic(exact, parametric), options, engine, direction, atoms, followed
    )
    if request.built and (jobs not in (None, 1) or scheduler is not None):
        raise InputError("a built model stays in this process; for jobs or a scheduler, give the path of a model file")
    grid, exports = read_grid(constants or {}), Exports(exporttable, plot)
    warn_of_suffix("table", exporttable)
    if grid.swept or jobs is not None or scheduler is not None:
        from storm_lazy.sweeps.sweep import Sweep, Venue

        venue = Venue(jobs, scheduler)
        venue.check(grid)
        if followed:
            venue = Venue(None, None)
    if grid.swept:
        if request.properties == []:
            return Results()
        from storm_lazy.sweeps.plan import Plan

        keeps = "whole" if options.extract_scheduler or not only_initial_states else "brief"
        plan = Plan(request.load, Snapshot(), keeps, all_states=not only_initial_states)
        return run_sweep(Sweep(plan, grid, venue), exports)
    with watching_reads() as read:
        job = request.load(grid.point(0), None)
    if isinstance(asked, _Lone):
        require_one(job.properties)
    exports.check(tags_for(len(job.properties)), [request.path, *read])
    job.must_list = not only_initial_states
    results = Results(job.answer(prop, not only_initial_states) for prop in job.properties)
    results.builds = int(job.has_work)
    export(exports, results)
    return results


@overload
def check(  # type: ignore[overload-overlap]  # Constants of which none has several values make no sweep.
    model: AnyModel, prop: Properties = None, *, constants: Point | None = None, **keywords: Unpack[CheckKeywords]
) -> Result: ...
@overload
def check(
    model: AnyModel, prop: Properties = None, *, constants: Points, **keywords: Unpack[CheckKeywords]
) -> Results: ...
@overload
def check(
    model: AnyModel, prop: Properties = None, *, constants: Constants | None, **keywords: Unpack[CheckKeywords]
) -> Result | Results: ...
@showing([each for each in keyword_parameters(check_all) if each.name != "constants"])
def check(
    model: AnyModel, prop: Properties = None, *, constants: Constants | None = None, **keywords: Unpack[CheckKeywords]
) -> Result | Results:
    """Check one property of a model file or a stormpy model. The keyword arguments are those of `check_all`.

    It gives a `Result`; for a sweep it gives the list that `check_all` does, unless all points fail in the same way.
    """
    refuse_unknown(check, keywords)
    results = check_all(model, cast(Properties, _Lone(prop)), constants=constants, **keywords)
    if not results or results[0].constants is None:
        return single(results)
    if results[0].error and len({str(result.error) for result in results}) == 1:
        raise results[0].error
    return results


def _policy(given: object, memory: Hashable, everywhere: bool, jobs: int | None, scheduler: object) -> "Policy | None":
    if scheduler is not None and not isinstance(scheduler, str):
        advice = "to get a scheduler, pass extract_scheduler=True" if scheduler is True else "pass a policy as policy="
        raise InputError(f"expected the address of a Dask scheduler, not {scheduler!r:.80}; {advice}")
    if given is None and memory is Absent.NO_MEMORY:
        return None
    from storm_lazy.policies.policy import Policy

    policy = Policy(given, () if memory is Absent.NO_MEMORY else (memory,), everywhere)
    policy.check()
    if jobs not in (None, 1) or scheduler is not None:
        raise InputError("a policy stays in this process; leave out jobs and scheduler")
    return policy
