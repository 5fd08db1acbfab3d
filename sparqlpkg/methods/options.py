"""Filling a method's typed options from ``--set KEY=VALUE``."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from sparqlpkg.errors import UsageError

Options = TypeVar("Options")
Settings = Mapping[str, object] | Iterable[str] | None

_TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def read_settings(settings: Settings) -> dict[str, object]:
    """A mapping, from one or from ``KEY=VALUE`` strings. A dash in a key is an underscore."""
    if not isinstance(settings, Mapping):
        pairs = [
            text.partition("=") for text in ([settings] if isinstance(settings, str) else settings or ())
        ]
        for key, equals, _ in pairs:
            if not equals:
                raise UsageError(f"--set takes KEY=VALUE, not {key!r}.")
        settings = {key: value for key, _, value in pairs}
    return {key.strip().replace("-", "_"): value for key, value in settings.items()}


def option_names(options: type[Any]) -> list[str]:
    return [field.name for field in dataclasses.fields(options)]


def make_options(options: type[Options], settings: Mapping[str, object]) -> Options:
    names, types = option_names(options), get_type_hints(options)
    for key in settings:
        if key not in names:
            known = f"Its options are {', '.join(names)}." if names else "It has none."
            raise UsageError(f"This method has no option {key!r}. {known}")
    return options(**{key: _convert(key, str(value).strip(), types[key]) for key, value in settings.items()})


def require(condition: bool, key: str, wanted: str) -> None:
    """For an options class to check its ranges with."""
    if not condition:
        raise UsageError(f"The option {key} must be {wanted}.")


def _convert(key: str, text: str, wanted: Any) -> object:
    if get_origin(wanted) in (Union, UnionType):
        if text.lower() == "none":
            return None
        (wanted,) = (choice for choice in get_args(wanted) if choice is not NoneType)
    if get_origin(wanted) is Literal:
        require(text in get_args(wanted), key, f"one of {', '.join(get_args(wanted))}, not {text!r}")
        return text
    try:
        value = _TRUTHS[text.lower()] if wanted is bool else wanted(text)
    except (KeyError, ValueError):
        value = math.nan
    require(value == value, key, f"{_WANTED[wanted]}, not {text!r}")  # NaN differs from itself
    return value
