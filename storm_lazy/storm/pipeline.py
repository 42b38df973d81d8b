"""Storm's own LTL pipeline, as a stormpy script runs it. It imports no more than such a script would."""

import os
import re
from typing import Any

import stormpy

from storm_lazy.support.files import scratch_file

#: The head of an operator up to its first direction, its second direction, and its relation.
_HEAD = re.compile(r"\b((?:[PT]|R(?:\{[^{}]*\})?)(min|max)?)(min|max)?(?=\s*(=\s*\?|[<>][^\[\]]*)\s*\[)")
#: stormpy shows a JANI property's filter only in words, and misspells one.
_OF_INITIAL_STATES = re.compile(r"""Obtain the (values|maximum|min[iu]mum) of the '"init"'-states""")


def build(path: str, format: str, constants: str, text: str) -> tuple[Any, Any]:
    """The model, with a label for each expression of the property, and the property."""
    if text.lstrip().startswith("filter"):
        raise RuntimeError("stormpy does not apply filters")
    text = _HEAD.sub(r"\1", text)
    if format in ("drn", "umb"):
        load = getattr(stormpy, f"build_model_from_{format}")
        return _with_intervals_if_needed(load, path), stormpy.parse_property(text)
    if format not in ("prism", "jani"):
        return _from_explicit(path, format), stormpy.parse_property(text)
    if format == "prism":
        description = stormpy.parse_prism_program(path, prism_compatibility=True)
    else:
        description, _ = stormpy.parse_jani_model(path)
    return _instantiated(description, constants, stormpy.parse_property(text, description))


def build_named(path: str, constants: str, name: str) -> tuple[Any, Any]:
    """As `build`, for a JANI file's own property. stormpy applies no filter, so that must make no difference."""
    description, properties = stormpy.parse_jani_model(path)
    named = [each for each in properties if each.get_name() == name]
    if not named:
        raise RuntimeError(f"Storm does not read the property {name}")
    if not _OF_INITIAL_STATES.match(str(named[0]).removeprefix(f"({name}): ")):
        raise RuntimeError("stormpy does not apply filters")
    model, prop = _instantiated(description, constants, named[0])
    if len(model.initial_states) > 1:
        raise RuntimeError("stormpy does not apply filters, and there are several initial states")
    return model, prop


def _instantiated(description: Any, constants: str, prop: Any) -> tuple[Any, Any]:
    known = {constant.name for constant in description.constants}
    own = ",".join(each for each in constants.split(",") if each.partition("=")[0].strip() in known)
    description, (prop,) = stormpy.instantiate_constants(description, own, [prop])
    return _with_intervals_if_needed(stormpy.build_model, description, [prop]), prop


def _from_explicit(path: str, format: str) -> Any:
    from storm_lazy.importing.file_set import file_set

    files = file_set(path, format)
    with open(files.transitions, "rb") as file:
        if file.read(4096).lower().split()[:1] not in ([b"dtmc"], [b"ctmc"], [b"mdp"], [b"ma"]) or not files.labels:
            raise RuntimeError("Storm reads explicit files only in its own dialect, in ASCII, and with labels")
    parts = {"state_rewards": files.rewards, "transition_rewards": files.transition_rewards}
    if any(paths[1:] for paths in parts.values()):
        raise RuntimeError("Storm reads only one reward structure from explicit files")
    named = {keyword: paths[0] for keyword, paths in parts.items() if paths}
    return stormpy.build_model_from_explicit(files.transitions, files.labels[0], **named)


def _with_intervals_if_needed(builder: Any, *arguments: Any) -> Any:
    """stormpy tells that a model has intervals only by refusing to build it with doubles."""
    try:
        return builder(*arguments)
    except RuntimeError as error:
        if not re.search("interval updates|-interval' in DRN", str(error)):
            raise
    return builder[stormpy.Interval](*arguments)


def nature_arguments(model: Any, text: str) -> dict[str, Any]:
    """Storm's properties have no second direction. On an interval model it is an argument of the check."""
    if not model.supports_uncertainty:
        return {}
    modes = {_mode(model.is_nondeterministic_model, *head[1:]) for head in _HEAD.findall(text)} or {"ROBUST"}
    if len(modes) > 1:
        raise RuntimeError("Storm takes one direction for nature in the whole property")
    return {"uncertainty_resolution_mode": getattr(stormpy.UncertaintyResolutionMode, modes.pop())}


def _mode(has_scheduler: bool, first: str, second: str, relation: str) -> str:
    worst = {">": "min", "<": "max"}.get(relation[0])
    if not has_scheduler:
        return "MINIMIZE" if (first or worst) == "min" else "MAXIMIZE"
    # Storm checks G as 1 - F without turning MINIMIZE round, so only the relative modes are right throughout.
    return "COOPERATIVE" if (first or worst) == (second or worst or first) else "ROBUST"


def check(model: Any, prop: Any, **arguments: Any) -> Any:
    """The value in the initial states, or the least and the greatest."""
    if model.supports_uncertainty:
        # Here Storm has no sound method, and stops once a sweep changes little. The default would leave it too far off.
        arguments["environment"] = environment = stormpy.environments.default(model)
        environment.solver().min_max().precision = stormpy.Rational("1/10000000000")
    result = stormpy.model_checking(model, prop, only_initial_states=True, **arguments)
    if result is None:
        raise RuntimeError("Storm gives no result for this property")
    if result.is_pareto_curve_check_result():
        raise RuntimeError("Storm gives a Pareto curve without bounds, which is not compared")
    read = result.__getitem__ if result.is_qualitative() else result.get_value
    values = [read(state) for state in model.initial_states]
    return values[0] if min(values) == max(values) else [min(values), max(values)]


def check_with_sizes(model: Any, prop: Any, **arguments: Any) -> tuple[Any, dict[str, int]]:
    """Storm tells the sizes of its automaton and product only to its log, which goes to standard output."""
    with scratch_file() as path, open(path, "r+", errors="replace") as log:
        output = os.dup(1)
        os.dup2(log.fileno(), 1)
        stormpy.developer.set_log_level(stormpy.developer.LogLevel.INFO)
        try:
            value = check(model, prop, **arguments)
        finally:
            stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
            os.dup2(output, 1)
            os.close(output)
        log.seek(0)
        text = log.read()
    patterns = {"automaton_states": r"automaton .*?has (\d+) states", "product_states": r"Product .*?has (\d+) states"}
    return value, {key: sum(map(int, found)) for key, each in patterns.items() if (found := re.findall(each, text))}
