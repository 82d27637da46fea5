"""How an option is declared: once, as a field of a dataclass, with its type, default, help and check.

Python's keywords and their docstrings, the command's flags, settings files and flows all follow from that.
"""

import contextlib
import difflib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from math import inf, isfinite
from numbers import Integral
from typing import Any, TypeVar

from ingestion import units
from kdecore.errors import InputError

Check = Callable[[Any, str], Any]
"""From a user's value, which is not None, and the option's name: the value to keep. It raises InputError."""
_Value = TypeVar("_Value")
_LIGHTEST = 100
"""kg/m³. A density below this was given in g/cm³."""
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Option:
    group: str
    """Its heading in the command's help."""
    help: str
    check: Check
    names_file: Callable[[str], bool] | None
    """If a value may be a path: whether some text is one. Where it is `recorded`, the file's content counts."""
    rival: str | None
    """Where settings are layered, this option and its rival each drop the other from the layers below."""
    recorded: bool
    """Whether it decides the result. Then a store records it, and another value makes another job."""
    per_scan: bool
    """Whether a settings file beside a scan may set it."""
    repeated: bool
    """Whether its flag may be given several times. Its check then gets a list of texts."""


def as_given(value: Any, name: str) -> Any:
    """For an option that can be checked only with others, or with the input."""
    return value


def option(
    default: _Value,
    group: str,
    help: str,
    check: Check = as_given,
    *,
    names_file: Callable[[str], bool] | None = None,
    rival: str | None = None,
    recorded: bool = True,
    per_scan: bool = True,
    repeated: bool = False,
) -> _Value:
    about = Option(group, help, check, names_file, rival, recorded, per_scan, repeated)
    return field(default=default, metadata={Option: about})


def declared(holder: Any) -> dict[str, Option]:
    """The options of a dataclass."""
    return {each.name: each.metadata[Option] for each in fields(holder) if Option in each.metadata}


def check_known(names: Iterable[Any], known: Collection[str], unknown: str, listed: str = "Its keys") -> None:
    """The error begins with `unknown`, and offers the nearest name, or else lists all."""
    for name in (name for name in names if name not in known):
        close = difflib.get_close_matches(str(name), known, 1, 0.7)
        hint = f"Did you mean {close[0]}?" if close else f"{listed} are {', '.join(known)}."
        raise InputError(f"{unknown} {name!r}. {hint}")


def choice(*choices: str) -> Check:
    def check(value: Any, name: str) -> str:
        if not (isinstance(value, str) and value in choices):
            raise InputError(f"{name} is {value!r}. Choose from {', '.join(map(repr, choices))}.")
        return value

    return check


def whole(least: int, most: int, *, beyond: str = "") -> Check:
    """`beyond` says what is wrong with a larger one."""

    def check(value: Any, name: str) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
            why = f", {beyond}" if beyond and isinstance(value, Integral) and int(value) > most else ""
            raise InputError(f"{name} is {value!r}{why}. Give a whole number from {least} to {most:,}.")
        return int(value)

    return check


def number(wanted: str, *, least: float = -inf, word: str | None = None) -> Check:
    """A finite number, also as text; or else that one `word`. `wanted` describes it for an error."""

    def check(value: Any, name: str) -> float | str:
        if isinstance(value, str) and value == word:
            return value
        with contextlib.suppress(TypeError, ValueError):
            if isfinite(found := float(value)) and found >= least:
                return found
        raise InputError(f"{name} is {value!r}. Give {wanted}.")

    return check


density = number("that of the fibres' material in kg/m³, such as 7850", least=_LIGHTEST)


def named(value: Any, name: str, example: str, most: int) -> dict[str, Any]:
    """Values by the user's names for them: from a mapping, or from texts of the form NAME=VALUE."""
    texts = [value] if isinstance(value, str) else value
    pairs: list[Any] = list(value.items()) if isinstance(value, Mapping) else []
    if isinstance(texts, Sequence) and all(isinstance(each, str) and "=" in each for each in texts):
        pairs = [each.split("=", 1) for each in texts]
    found = {str(key).strip(): each for key, each in pairs}
    if (not pairs and value not in ({}, [], ())) or "" in found:
        raise InputError(f"{name} is {value!r}. Give each a name: {example}.")
    if len(found) < len(pairs):
        raise InputError(f"{name} has one name twice. Give each a name of its own.")
    if len(found) > most or max(map(len, found), default=0) > _LONGEST_NAME:
        raise InputError(f"{name} may have up to {most} entries, with names of up to {_LONGEST_NAME} characters.")
    return found


def lengths(value: Any, name: str) -> Any:
    """It stays as given, as a bare number is in the input's unit."""
    units.lengths(value, name)
    return value


def length(value: Any, name: str) -> Any:
    if len(units.lengths(value, name)) > 1:
        raise InputError(f"{name} is {value!r}. Give one length, such as 0.75mm. Write decimals with a point.")
    return value


def volume(value: Any, name: str) -> Any:
    units.volume(value, name)
    return value


def yes_or_no(value: Any, name: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def text(value: Any, name: str) -> str:
    return str(value)
