"""`model_checking`, which takes the place of stormpy's."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Unpack, overload

from storm_lazy.building.sources import BuiltSource
from storm_lazy.checker.ownership import gets_storms_result
from storm_lazy.errors import InputError
from storm_lazy.job import Job
from storm_lazy.keywords import (
    ModelCheckingKeywords,
    OptionAndStormKeywords,
    OptionKeywords,
    StormKeywords,
    option_parameters,
    refuse_unknown,
    showing,
)
from storm_lazy.language.syntax import Node, Property
from storm_lazy.options import make_options
from storm_lazy.protocols import AnyProperty, OwnProperty, StormpyModel, StormpyResult
from storm_lazy.request import add_property, export, is_list, listed, require_one, single
from storm_lazy.results.exports import Exports, tags_for
from storm_lazy.results.result import Result
from storm_lazy.support.files import PathLike, watching_reads
from storm_lazy.support.suffixes import warn_of_suffix

_STORM_ARGUMENTS = inspect.Parameter("storm_arguments", inspect.Parameter.VAR_KEYWORD)


@overload
def model_checking(  # type: ignore[overload-overlap]  # Text is no list of properties, though it is a sequence.
    model: StormpyModel, property: OwnProperty, **keywords: Unpack[ModelCheckingKeywords]
) -> Result: ...
@overload
def model_checking(  # type: ignore[overload-overlap]
    model: StormpyModel, property: Sequence[OwnProperty], **keywords: Unpack[ModelCheckingKeywords]
) -> list[Result]: ...
@overload
def model_checking(  # type: ignore[overload-overlap]
    model: StormpyModel, property: AnyProperty, **keywords: Unpack[ModelCheckingKeywords]
) -> StormpyResult: ...
@overload
def model_checking(
    model: StormpyModel, property: Sequence[AnyProperty], **keywords: Unpack[ModelCheckingKeywords]
) -> Sequence[StormpyResult]: ...
@showing([*option_parameters(OptionKeywords), _STORM_ARGUMENTS])
def model_checking(
    model: StormpyModel,
    property: AnyProperty | Sequence[AnyProperty],
    *,
    only_initial_states: bool = False,
    environment: object = None,
    precision: float | None = None,
    exporttable: PathLike | None = None,
    plot: PathLike | None = None,
    direction: str | None = None,
    atoms: Mapping[str, str] | None = None,
    **keywords: Unpack[OptionAndStormKeywords],
) -> StormpyResult | Sequence[StormpyResult]:
    """In place of `stormpy.model_checking`, on a sparse model that stormpy built.

    The property is stormpy's, or text, or a Spot automaton; a list of them gives a list of results. A stormpy
    property that is not ours gets Storm's own result, for which `storm_arguments` are passed on. On an interval
    model all results are ours, and `uncertainty_resolution_mode` directs nature where an operator does not.
    """
    from storm_lazy.storm.delegation import check_unchanged, precision_of
    from storm_lazy.storm.model import StormModel
    from storm_lazy.storm.sources import formula_of, nature_of

    refuse_unknown(model_checking, keywords, StormKeywords.__annotations__)
    storm_arguments = {name: value for name, value in keywords.items() if name in StormKeywords.__annotations__}
    own = {name: value for name, value in keywords.items() if name not in storm_arguments}
    if precision is None and environment is not None:
        precision = precision_of(environment)
    options = make_options(**own) if precision is None else make_options(**own, precision=precision)
    options = options._replace(nature=nature_of(storm_arguments.get("uncertainty_resolution_mode")))
    job = Job(BuiltSource(StormModel(model)), {}, options)

    def add(prop: object) -> list[Property]:
        known = len(job.properties)
        add_property(job, prop, direction, atoms)
        return job.properties[known:]

    def answer(prop: object, added: list[Property]) -> StormpyResult:
        formula = added[-1].formula if formula_of(prop) is not None else None
        if isinstance(formula, Node) and gets_storms_result(formula, job.engine.info, options):
            common = {"only_initial_states": only_initial_states, "extract_scheduler": options.extract_scheduler}
            storms: StormpyResult = check_unchanged(model, prop, environment=environment, **common, **storm_arguments)
            return storms
        if isinstance(formula, Node) and formula.op == "operator" and formula.type == "number":
            _require_mode(job)
        return single([job.answer(each, not only_initial_states) for each in added])

    given = listed(property)
    with watching_reads() as read:
        parsed = list(map(add, given))
    for added in parsed:
        require_one(added)
    warn_of_suffix("table", exporttable)
    exports = Exports(exporttable, plot)
    exports.check(tags_for(len(given)), read)
    results = list(map(answer, given, parsed))
    export(exports, results)
    return results if is_list(property) else results[0]


def _require_mode(job: Job) -> None:
    """A stormpy property cannot say which way nature picks, and stormpy has no default for it."""
    if job.engine.info.intervals and job.engine.info.nondeterministic and not job.options.nature:
        advice = "pass uncertainty_resolution_mode, or give the property as text, such as Pmaxmin=?"
        raise InputError(f"a stormpy property has no single value on an interval MDP; {advice}")
