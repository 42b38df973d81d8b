"""A command line in Storm's or PRISM's spelling, brought into ours before argparse sees it.

On its own, argparse would read `-exact` as `-e xact`, and a file after `--prop TEXT` as a property's name.
"""

import argparse
import re
from collections.abc import Callable
from typing import NamedTuple

from storm_lazy.cli.foreign_flags import ABBREVIATIONS, DD_FIRST, HINTS, HINTS_WITH_VALUE, SPELLINGS, refusal

_FLAG = re.compile(r"(--?)([A-Za-z][\w:-]*)(?:=(.*))?", re.DOTALL)
_GLUED = re.compile(r"(-t)([0-9.].*)|(-e)(sparse|dd)")
#: Storm lets a flag carry the name of its module.
_MODULE = re.compile(r"^(general|io|core|build|resources):")
#: Any other word with one dash and a space is a value, such as the property `-x=1 & y`.
_TAKE_TEXT = ("pf", "prop", "const")
_OPEN_CURLY_QUOTE = re.compile(r"[‘“][^’”\s]*")
_MODEL_OR_PROPERTIES = re.compile(r"\.(nm|pm|sm|prism|jani|props?|pctl|csl)$", re.IGNORECASE)
_DURATION = re.compile(r"([0-9]+)([smhdw])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
#: How many values each hint takes, by its name without dashes.
_HINT_VALUES = {flag.lstrip("-"): int(flag in HINTS_WITH_VALUE) for flag in (*HINTS, *HINTS_WITH_VALUE)}


class Spelling(NamedTuple):
    #: The files that belong to no flag, and then the flags with their values.
    words: list[str]
    #: The hints that were left out, as typed.
    hints: list[str]
    #: Whether the engine was last named by one of `DD_FIRST`.
    is_dd_first: bool


def in_our_spelling(words: list[str], parser: argparse.ArgumentParser, is_file: Callable[[str], bool]) -> Spelling:
    actions = {flag: action for action in parser._actions for flag in action.option_strings}
    if any(map(_OPEN_CURLY_QUOTE.fullmatch, words)):
        parser.error("the shell does not take curly quotes as quotes; put the property in straight single quotes")
    end = words.index("--") if "--" in words else len(words)
    files, *flags = _split(words[:end])
    result: list[str] = []
    hints, is_dd_first = [], False
    for word, *values in flags:
        typed, has_value, _ = word.partition("=")
        if (count := _HINT_VALUES.get(_MODULE.sub("", typed.lstrip("-")))) is not None:
            if count and not has_value and (not values or _MODEL_OR_PROPERTIES.search(values.pop(0))):
                parser.error(f"{typed} needs a value")
            hints.append(typed)
            files += values
            continue
        if word.lstrip("-") == "exportresults" and values[:1] == ["stdout"]:
            # That is where the report goes anyway.
            files += values[1:]
            continue
        flag, glued = _translated(word, values, actions, parser)
        if flag and actions[flag].dest == "engine":
            is_dd_first = f"-{typed.lstrip('-')}" in DD_FIRST
        if not flag:
            files += values
            continue
        taken = 0 if glued else _count(actions[flag], values, is_file)
        own = [_value(flag, word, value, parser) for value in glued or values[:taken]]
        result += [f"{flag}={own[0]}"] if glued else [flag, *own]
        files += values[taken:]
    files += words[end + 1 :]
    # First, so that no flag takes them for its values.
    files = [f"./{path}" if path.startswith("-") else path for path in files]
    return Spelling([*files, *result], list(dict.fromkeys(hints)), is_dd_first)


def _split(words: list[str]) -> list[list[str]]:
    """The words before any flag, and then each flag with the words that follow it."""
    parts: list[list[str]] = [[]]
    for word in words:
        # A word processor turns the hyphens of a flag into a dash.
        word = re.sub(r"^[\u2010-\u2015\u2212]-?(?=[a-z][a-z-]*$)", "-", word)
        if parts[1:] and parts[-1] in (["-javaparams"], ["--javaparams"]):
            parts[-1].append(word)  # Its value is a flag of Java's.
        elif glued := _GLUED.fullmatch(word):
            parts.append([part for part in glued.groups() if part])
        elif (flag := _FLAG.fullmatch(word)) and (flag[1] == "--" or " " not in word or flag[2] in _TAKE_TEXT):
            parts.append([word])
        else:
            parts[-1].append(word)
    return parts


def _translated(
    word: str, values: list[str], actions: dict[str, argparse.Action], parser: argparse.ArgumentParser
) -> tuple[str, list[str]]:
    """Our flag, or nothing for one that asks for what we always do; and the value that is part of the word."""
    typed, has_value, value = word.partition("=")
    glued, name = [value] if has_value else [], _MODULE.sub("", typed.lstrip("-"))
    if name == "e" and re.fullmatch(r"[0-9.][-+0-9.eE]*", "".join([*glued, *values][:1])):
        return "--precision", glued  # Storm's -e is the engine, and PRISM's the precision.
    if typed in actions:
        return typed, glued
    if typed in ABBREVIATIONS:
        return ABBREVIATIONS[typed], glued
    if f"-{name}" in SPELLINGS and (typed != "--explicit"):
        flag, *fixed = SPELLINGS[f"-{name}"].split() or [""]
        return flag, fixed or glued
    for flag in (f"--{name}", f"-{name}"):
        if flag in actions:
            return flag, glued
    return parser.error(refusal(typed, name, list(actions)))


def _count(action: argparse.Action, values: list[str], is_file: Callable[[str], bool]) -> int:
    """How many of the words that follow a flag are its own."""
    if action.nargs is None or isinstance(action.nargs, int):
        return 1 if action.nargs is None else action.nargs
    most = 1 if action.nargs == "?" else len(values)
    if action.dest not in ("prop", "janiproperty"):
        return most
    least = int(action.nargs == "+")
    return next((index for index in range(least, min(most, len(values))) if is_file(values[index])), most)


def _value(flag: str, word: str, value: str, parser: argparse.ArgumentParser) -> str:
    if flag in ("--timeout", "--property-timeout") and (duration := _DURATION.fullmatch(value)):
        return str(int(duration[1]) * _SECONDS[duration[2]])
    if word.lstrip("-").startswith("exportstrat") and (value == "stdout" or re.search(r":\w+=", value)):
        parser.error("-exportstrat writes a JSON file here, and takes neither stdout nor options after a colon")
    return value
