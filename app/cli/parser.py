"""The parser of every command. A flag's type and name give it the forms of docs/reference/conventions.md."""

import argparse
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from pairscope.app.typed_values import (
    is_unit,
    parse_choice,
    parse_number,
    parse_whole,
    split_numbers,
    unit_of,
)
from pairscope.processing.common.errors import InputError, PairscopeError
from pairscope.processing.common.plausible import check_plausible

_UNITS_BY_METAVAR = {"SECONDS": "s", "BYTES": "bytes"}
_LEFT_OUT = "auto"
_LIKE_A_FLAG = re.compile(r"--|--[a-zA-Z][\w-]*(=.*)?")


class CommandParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PairscopeError(f"{message} (see '{self.prog} --help')")

    def parse_typed(self, words: Sequence[str]) -> argparse.Namespace:
        """Call it once, when all the flags have been added."""
        tidied = list(self._tidied(list(words)))
        for action in self._actions:
            action.type = _converter(action) or action.type
        return self.parse_args(tidied)

    def _tidied(self, words: list[str]) -> Iterator[str]:
        """The words, with each flag's values split or joined as argparse expects them."""
        while words:
            word = words.pop(0)
            if word == "--":
                yield from (word, *words)
                return
            flag, equals, attached = word.partition("=")
            action = self._action_of(flag)
            if action and isinstance(action.nargs, int) and action.nargs > 1 and action.type in (int, float):
                words[:0] = [attached] if equals else []
                yield from (flag, *_take_numbers(words, action.nargs))
            elif action and action.nargs == "?" and not equals and not (words and _is_number(words[0])):
                # In `--band run.tif` the file is no radius.
                yield f"{flag}={_LEFT_OUT}"
            elif action and action.nargs is None and not equals and words and self._is_value(words[0]):
                value = words.pop(0)
                if action.type in (int, float) and words and _is_loose_unit(words[0], _unit(action)):
                    value += words.pop(0)
                yield from [f"{flag}={value}"] if value.startswith("-") else (flag, value)
            else:
                yield word

    def _action_of(self, flag: str) -> argparse.Action | None:
        known = self._option_string_actions
        if flag in known or not flag.startswith("--"):
            return known.get(flag)
        shortened = {action for name, action in known.items() if name.startswith(flag)}
        return shortened.pop() if len(shortened) == 1 else None

    def _is_value(self, word: str) -> bool:
        """A note or a number may begin with a minus. A flag in its place means that it was left out."""
        return word not in self._option_string_actions and not _LIKE_A_FLAG.fullmatch(word)


def _take_numbers(words: list[str], count: int) -> list[str]:
    """Takes `count` numbers off the front of `words`, in however many words the shell has cut them."""
    for taken in range(1, min(2 * count, len(words) + 1)):
        numbers = split_numbers(" ".join(words[:taken]))
        if len(numbers) == count and all(re.match(r"[-+]?[0-9]", number) for number in numbers):
            del words[:taken]
            return numbers
    return []


def _is_number(word: str) -> bool:
    return word.lower() == _LEFT_OUT or (bool(re.match(r"[-+]?[0-9]", word)) and not Path(word).exists())


def _is_loose_unit(word: str, unit: str) -> bool:
    """As in `--pixel-size-um 13 um`. An input or an output may be called `frames`, `s` or `b`."""
    return len(word) in (2, 3) and is_unit(word, unit) and not Path(word).exists()


def _unit(action: argparse.Action) -> str:
    if isinstance(action.nargs, int) and action.nargs > 1:
        return unit_of(action.dest) or "px"
    return unit_of(action.dest) or _UNITS_BY_METAVAR.get(str(action.metavar), "")


def _converter(action: argparse.Action) -> Callable[[str], Any] | None:
    if action.type is int and action.nargs == "?":
        return lambda text: (
            action.const if text.lower() == _LEFT_OUT else _number(parse_whole, action.dest, "px", text)
        )
    if action.type in (int, float):
        return partial(
            _number, parse_whole if action.type is int else parse_number, action.dest, _unit(action)
        )
    if action.choices and action.type in (None, str):
        return partial(parse_choice, choices=[choice for choice in action.choices if isinstance(choice, str)])
    return None


def _number(parse: Callable[[str, str], float], name: str, unit: str, text: str) -> float:
    try:
        check_plausible(**{name: (value := parse(text, unit))})
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return value
