"""What the public functions share: reading the model and properties that they are given, and writing exports."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

from storm_lazy.building.opening import built_source, open_source
from storm_lazy.building.sources import BuiltSource, Source
from storm_lazy.checker.ownership import is_foreign
from storm_lazy.errors import InputError, Place, PropertyError, StormLazyError
from storm_lazy.job import Job
from storm_lazy.language.parser import parse
from storm_lazy.language.printer import show
from storm_lazy.language.syntax import Node, Operator, Property
from storm_lazy.options import Arithmetic, Options, check_choice, model_format
from storm_lazy.protocols import AnyProperty, StormpyModel, StormpyResult
from storm_lazy.results.exports import Exports, tagged, tags_for
from storm_lazy.results.result import Result
from storm_lazy.support.files import PathLike
from storm_lazy.support.limits import deep_recursion
from storm_lazy.sweeps.sendable import Sendable
from storm_lazy.translation.spot_bridge import is_automaton

if TYPE_CHECKING:
    from storm_lazy.policies.policy import Policy

AnyModel = PathLike | StormpyModel
Properties = AnyProperty | Sequence[AnyProperty] | None


class Request(NamedTuple):
    """All that `check_all` or `plan` was given to read, but the constants."""

    path: str
    arithmetic: Arithmetic
    options: Options
    engine: str
    properties: list[PathLike | Sendable] | None
    direction: str | None
    atoms: Mapping[str, str] | None
    built: Source | None
    policy: "Policy | None"

    @classmethod
    def of(
        cls,
        model: AnyModel,
        properties: Properties,
        arithmetic: Arithmetic,
        options: Options,
        engine: str = "sparse",
        direction: str | None = None,
        atoms: Mapping[str, str] | None = None,
        policy: "Policy | None" = None,
    ) -> "Request":
        given = None if properties is None else [_sendable(prop) for prop in listed(properties)]
        if isinstance(model, str | os.PathLike):
            path, built = os.fspath(model), None
        else:
            path, built = "", built_source(model, arithmetic)
        return cls(
            path, arithmetic, options, engine, given, direction, None if atoms is None else {**atoms}, built, policy
        )

    def load(self, constants: dict[str, str], source: Source | None) -> Job:
        source = source or self.built or open_source(self.path, model_format(self.path), constants, self.arithmetic)
        job = Job(source, constants, self.options, self.engine, self.policy)
        if self.properties is None:
            job.add_jani_properties([])
        for prop in self.properties or ():
            add_property(job, prop.given if isinstance(prop, Sendable) else prop, self.direction, self.atoms)
        job.check_constants()
        return job


def is_list(given: object) -> TypeGuard[Sequence[object]]:
    return isinstance(given, list | tuple)


def listed(given: object) -> Sequence[object]:
    return given if is_list(given) else [given]


def _sendable(prop: object) -> PathLike | Sendable:
    return prop if isinstance(prop, str | os.PathLike) else Sendable(prop)


def export(exports: Exports, results: Sequence[StormpyResult]) -> None:
    """A file that a lone result cannot fill is an error. Among several results it is a warning."""
    for tag, result in zip(tags_for(len(results)), results, strict=True):
        if not isinstance(result, Result):
            reason = "Storm answered this stormpy property; for a table or plot, give a multi(...) query as text"
            lacking = [f"no file was written: {reason}"] if any(exports) else []
        else:
            lacking = [] if result.error else exports.write(result, partial(tagged, tag=tag))
        if lacking and not tag:
            raise InputError("; ".join(lacking))
        for message in lacking:
            warnings.warn(f"property {tag.lstrip('-')}: {message}", stacklevel=3)


def require_one(properties: list[Property]) -> None:
    """Before any work. A fault in a property's text may be why there seem to be several, so it comes first."""
    if len(properties) == 1:
        return
    for prop in properties:
        if isinstance(prop.formula, StormLazyError):
            raise prop.formula
    raise InputError(f"expected one property, found {len(properties)}; use check_all")


def single(results: list[Result]) -> Result:
    for result in results:
        if result.error:
            raise result.error
    if len(results) != 1:
        raise InputError(f"expected one property, found {len(results)}; use check_all")
    return results[0]


def add_property(job: Job, prop: object, direction: str | None, atoms: Mapping[str, str] | None) -> None:
    if is_automaton(prop):
        if direction is not None:
            check_choice("direction", direction, ("min", "max", "minmin", "minmax", "maxmin", "maxmax", "E", "A"))
        meanings = [parse(text, f'atom "{name}"') for name, text in (atoms or {}).items()]
        path = Node("hoa", meanings, (prop, tuple(atoms or ())), Place("automaton"))
        head = Operator("P", direction[:3], nature=direction[3:] or None) if direction else Operator("P")
        query = Node("operator", [path], head, path.place)
        if direction in ("E", "A"):
            query = Node(direction, [path], place=path.place)
        job.add(Property(None, show(query), query))
    elif direction is not None or atoms is not None:
        raise InputError("direction and atoms go only with a Spot automaton")
    elif isinstance(prop, str | os.PathLike):
        job.add_text_or_file(prop)
    else:
        is_as_built = isinstance(job.source, BuiltSource) and not job.source.has_intervals and not job.policy
        job.add(_from_stormpy(prop, is_as_built))


def _from_stormpy(prop: object, may_stay: bool) -> Property:
    """It may stay in Storm's form only on a built model without intervals. One that is yet to be built gets only the
    labels that our own form of the property names."""
    from storm_lazy.storm.sources import formula_of, name_of, storm_node

    formula = formula_of(prop)
    if formula is None:
        raise InputError(f"expected a property as text, a file, a stormpy property or a Spot automaton, not {prop!r}")
    # stormpy's formula tree hides X and the Boolean path operators, so its text is all there is.
    text = str(formula)
    try:
        with deep_recursion():
            tree = parse(text, from_storm=True)
    except PropertyError:
        tree = storm_node(formula)
    return Property(name_of(prop), text, storm_node(formula) if may_stay and is_foreign(tree) else tree)
