"""The process of one run. It receives its task, and sends facts as it learns them.

The first answer is found as a user would find it, and gives the whole time and the peak memory. A quick check is
then repeated for the check time, with every library loaded and nothing kept from the check before.
"""

import os
import resource
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from storm_lazy.errors import InputError, StormLazyError
from storm_lazy.support.processes import Receive, Send, explain_exception

Tell: TypeAlias = Callable[..., None]

#: Checks are repeated if the first answer took less than this, up to so often within so many seconds.
_QUICK_SECONDS, _REPEATS, _REPEAT_SECONDS = 15, 5, 1.5
_MESSAGE_LENGTH = 600
_CHECK_OPTIONS = ("precision", "fallback", "route", "disable", "solver", "fair")


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _best_time(work: Callable[[], Any], times: list[float]) -> float:
    while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS:
        times.append(_timed(work)[1])
    return min(times)


def _peak_megabytes() -> float:
    """On Linux the resource usage would count the parent's memory too."""
    with suppress(OSError, StopIteration), open("/proc/self/status") as status:
        return int(next(line for line in status if line.startswith("VmHWM")).split()[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _storm(task: dict[str, Any], tell: Tell) -> None:
    if task["fair"]:
        raise InputError("Storm has no fair schedulers")
    from storm_lazy.storm import pipeline

    path, format, constants, text = task["input"]
    if task["is_named"]:
        (model, prop), seconds = _timed(lambda: pipeline.build_named(path, constants, text))
    else:
        (model, prop), seconds = _timed(lambda: pipeline.build(path, format, constants, text))
    tell(build_seconds=seconds, states=model.nr_states, transitions=model.nr_transitions)
    nature = pipeline.nature_arguments(model, text)
    (value, sizes), seconds = _timed(lambda: pipeline.check_with_sizes(model, prop, **nature))
    tell(status="ok", value=value, check_seconds=seconds, peak_megabytes=_peak_megabytes(), **sizes)
    if task["repeat"]:
        tell(check_seconds=_best_time(lambda: pipeline.check(model, prop, **nature), [seconds]))


def _lazy(task: dict[str, Any], tell: Tell) -> None:
    from storm_lazy.support.garbage import importing

    with importing():
        from storm_lazy.building.opening import open_source
        from storm_lazy.job import Job
        from storm_lazy.options import make_options, parse_constants, pick_arithmetic
        from storm_lazy.results.documents import result_entry
    path, format, constants, text = task["input"]
    options = make_options(**{key: task[key] for key in (*_CHECK_OPTIONS, "builder")})

    def prepare() -> Job:
        values = parse_constants(constants)
        source = open_source(path, format, values, pick_arithmetic(task["exact"], parametric=False))
        job = Job(source, values, options, task["engine"])
        if task["is_named"]:
            job.add_jani_properties([text])
        else:
            job.add_text_or_file(text)
        job.check_constants()
        if len(job.properties) != 1:
            raise InputError(f"a case has one property, not {len(job.properties)}")
        tell(states=job.engine.info.states, transitions=job.engine.info.transitions)
        return job

    job, built = _timed(prepare)
    tell(build_seconds=built)
    result, seconds = _timed(lambda: job.answer(job.properties[0], all_states=False))
    if result.error:
        raise result.error
    entry = result_entry(result)
    sizes, layers = result.statistics["sizes"], result.statistics["layers"]
    tell(
        status="ok",
        value=entry["value"],
        points=(entry.get("pareto") or {}).get("points"),
        check_seconds=seconds,
        peak_megabytes=_peak_megabytes(),
        automaton_states=sizes.get("automaton states"),
        product_states=sizes.get("product states"),
        route=result.statistics["route"],
        layer="+".join(layer for layer, verdicts in layers.items() if any(verdicts.values())) or None,
    )
    if task["repeat"] and built + seconds < _QUICK_SECONDS:
        tell(check_seconds=_warm_check(task, prepare()))


def _warm_check(task: dict[str, Any], job: Any) -> float:
    """On the very model that Storm's run checks, unless Storm cannot read the input or is slow to build it."""
    from storm_lazy.checker.ownership import gets_storms_result
    from storm_lazy.drop_in import model_checking
    from storm_lazy.kernels.warm_up import warm_up
    from storm_lazy.storm import pipeline

    warm_up()
    if task["engine"] == "sparse":
        # As a stormpy property, a query without LTL would be answered by Storm.
        is_ours = not gets_storms_result(job.properties[0].formula, job.engine.info, job.options)
        if is_ours and job.engine.info.initial_states == 1 and not task["exact"] and not task["is_named"]:
            with suppress(RuntimeError, StormLazyError):
                model, prop = pipeline.build(*task["input"])
                options = {key: task[key] for key in _CHECK_OPTIONS}
                options |= pipeline.nature_arguments(model, task["input"][-1])
                return _best_time(lambda: model_checking(model, prop, only_initial_states=True, **options), [])
        if job.engine.model.builder == "storm":
            # The hand-over from Storm belongs to the check.
            vars(job.engine.model).pop("matrix", None)
    return _timed(lambda: job.answer(job.properties[0], all_states=False))[1]


def _failure(error: Exception, is_ours: bool) -> dict[str, str]:
    """Storm refuses with any exception, and we only with our own."""
    message = " ".join(str(error).split())[:_MESSAGE_LENGTH]
    if isinstance(error, MemoryError) or str(getattr(error, "message", error)).startswith("out of memory"):
        return {"status": "memory", "message": "out of memory" if isinstance(error, MemoryError) else message}
    if is_ours and not isinstance(error, StormLazyError):
        return {"status": "crash", "message": explain_exception(error).cause}
    if not isinstance(error, StormLazyError):
        from storm_lazy.storm.messages import in_plain_words

        message = in_plain_words(error) or "Storm gives no reason"
    return {"status": "error", "message": message}


def try_case(send: Send, receive: Receive) -> None:
    def tell(**facts: Any) -> None:
        send("facts", facts)

    task = receive()
    if task["folder"]:
        os.chdir(task["folder"])
    try:
        (_lazy if task["engine"] else _storm)(task, tell)
    except Exception as error:
        tell(**_failure(error, is_ours=bool(task["engine"])))


def compile_kernels(send: Send, receive: Receive) -> None:
    from storm_lazy.kernels.warm_up import fill_cache

    fill_cache()
