"""LTL and ω-regular model checking for Storm, without determinisation."""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

from storm_lazy.errors import (
    InputError,
    ModelError,
    PropertyError,
    ReadingWarning,
    ResourceError,
    StormLazyError,
    TaskLostError,
    UndecidedError,
    UnknownStateError,
    UnsupportedError,
)
from storm_lazy.old_names import forward_old_names

if TYPE_CHECKING:
    from storm_lazy import gymnasium as gymnasium
    from storm_lazy.api import check, check_all
    from storm_lazy.building.imported import from_arrays, from_explicit, from_function
    from storm_lazy.controllers.controller import Controller
    from storm_lazy.drop_in import model_checking
    from storm_lazy.monitoring.monitor import monitor
    from storm_lazy.planning import plan
    from storm_lazy.results.result import Result
    from storm_lazy.schedulers.scheduler import Scheduler
    from storm_lazy.sweeps.results import Results
    from storm_lazy.translation.constructions import construct

__version__ = "0.2.0"
__all__ = [
    "Controller",
    "InputError",
    "ModelError",
    "PropertyError",
    "ReadingWarning",
    "ResourceError",
    "Result",
    "Results",
    "Scheduler",
    "StormLazyError",
    "TaskLostError",
    "UndecidedError",
    "UnknownStateError",
    "UnsupportedError",
    "check",
    "check_all",
    "construct",
    "from_arrays",
    "from_explicit",
    "from_function",
    "model_checking",
    "monitor",
    "plan",
]

# These load Storm, Spot and numpy, which `storm-lazy --help` must not wait for.
_HOMES = {
    **dict.fromkeys(("check", "check_all"), "api"),
    **dict.fromkeys(("from_arrays", "from_explicit", "from_function"), "building.imported"),
    "construct": "translation.constructions",
    "model_checking": "drop_in",
    "monitor": "monitoring.monitor",
    "plan": "planning",
    "Controller": "controllers.controller",
    "Scheduler": "schedulers.scheduler",
    "Result": "results.result",
    "Results": "sweeps.results",
}

forward_old_names()


def _load(name: str) -> object:
    if name == "gymnasium":
        return import_module("storm_lazy.gymnasium")
    if name not in _HOMES:
        raise AttributeError(f"module 'storm_lazy' has no attribute {name!r}")
    # Imports make many objects and no garbage, so looking for some only costs time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        value = globals()[name] = getattr(import_module(f"storm_lazy.{_HOMES[name]}"), name)
    finally:
        if was_enabled:
            gc.enable()
    return value


# A type checker that saw this would take any misspelt name for one of ours.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
