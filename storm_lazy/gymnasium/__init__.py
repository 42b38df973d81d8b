"""Gymnasium's environments as models to check, and as places to learn a task in."""

from importlib import import_module
from typing import TYPE_CHECKING

from storm_lazy.errors import InputError

if TYPE_CHECKING:
    from storm_lazy.gymnasium.models import to_model
    from storm_lazy.gymnasium.wrapper import WithTask

__all__ = ["WithTask", "to_model"]

# A learner should not wait for Storm, which only `to_model` loads.
_HOMES = {"WithTask": "wrapper", "to_model": "models"}


def _load(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'storm_lazy.gymnasium' has no attribute {name!r}")
    try:
        import_module("gymnasium")
    except ImportError:
        advice = 'install storm-lazy with its extra, pip install ".[gymnasium]"'
        raise InputError(f"{name} needs Gymnasium; {advice}") from None
    return getattr(import_module(f"storm_lazy.gymnasium.{_HOMES[name]}"), name)


if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
