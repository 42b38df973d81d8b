"""`plan`: from a model and a property to a controller."""

from typing import Unpack

from storm_lazy.api import check
from storm_lazy.controllers.controller import Controller
from storm_lazy.errors import InputError
from storm_lazy.keywords import CheckKeywords, keyword_parameters, refuse_unknown, showing
from storm_lazy.options import DECLARATIONS, ENGINES, check_choice, make_options, pick_arithmetic
from storm_lazy.protocols import Point
from storm_lazy.request import AnyModel, Properties, Request, export, single
from storm_lazy.results.controllers import NO_CHOICES, check_plannable, controller_of
from storm_lazy.results.exports import Exports
from storm_lazy.support.files import watching_reads
from storm_lazy.sweeps.grid import read_grid

#: Keywords of `check` that cannot serve here, and why.
_REFUSED = {
    **dict.fromkeys(("jobs", "scheduler"), "that is for a sweep, and a plan is for one value of each constant"),
    **dict.fromkeys(("policy", "memory"), "it finds a policy; to rate your own, use check(model, prop, policy=...)"),
}


@showing([each for each in keyword_parameters(check) if each.name not in ("constants", *_REFUSED)])
def plan(
    model: AnyModel, prop: Properties = None, *, constants: Point | None = None, **keywords: Unpack[CheckKeywords]
) -> Controller:
    """A controller that attains the property's value. The keyword arguments are those of `check`."""
    refuse_unknown(plan, keywords, _REFUSED)
    given = dict(keywords)
    for name, reason in _REFUSED.items():
        if given.get(name) is not None:
            raise InputError(f"plan takes no {name}: {reason}")
    engine, grid = keywords.get("engine", "sparse"), read_grid(constants or {})
    check_choice("engine", engine, ENGINES)
    if grid.swept:
        raise InputError(f"a plan takes one value of each constant, but {grid.swept[0]} has several; plan for each")
    arithmetic = pick_arithmetic(keywords.get("exact", False), keywords.get("parametric", False))
    check_plannable(engine, arithmetic)
    options = make_options(**{each.keyword: given[each.keyword] for each in DECLARATIONS if each.keyword in given})
    options = options._replace(extract_scheduler=True, covers_pushes=True)
    request = Request.of(model, prop, arithmetic, options, engine, keywords.get("direction"), keywords.get("atoms"))
    with watching_reads() as read:
        job = request.load(grid.point(0), None)
    exports = Exports(keywords.get("exporttable"), keywords.get("plot"))
    exports.check([""], [request.path, *read])
    if len(job.properties) != 1:
        advice = "join tasks with &, or objectives with multi(...) or multilex(...)"
        raise InputError(f"a plan takes one property, not {len(job.properties)}; {advice}")
    if job.has_work and not job.engine.info.nondeterministic:
        raise InputError(NO_CHOICES)
    result = single([job.answer(job.properties[0], not keywords.get("only_initial_states", True))])
    controller = controller_of(result, job.properties[0])
    export(exports, [result])
    return controller
