"""Turns granted JSON back into the kinds of value that the caller asked with."""

import dataclasses
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from enum import Enum
from pathlib import PurePath
from typing import Any

from ._json import Object, fields_of, plain, same

# These govern the token, and say nothing about the action.
TOKEN_KEYS = ("ttl", "max_uses")


class Misfit(Exception):
    """The grant differs from the request in a way that the caller cannot apply."""


def without_token_keys(asked: Mapping[str, object], granted: Object) -> Object:
    return {key: value for key, value in granted.items() if key in asked or key not in TOKEN_KEYS}


def granted_args(granted: Object) -> Any:
    """A tool's arguments. A key beside them would limit nothing."""
    if without_token_keys({}, granted).keys() != {"args"}:
        raise Misfit
    return granted["args"]


def restore_scope(asked: Mapping[str, object], granted: Object) -> Object:
    """Values that fit the caller's types get them, and the rest stay as JSON."""
    scope = without_token_keys(asked, granted)
    for key, value in scope.items():
        try:
            scope[key] = restore(asked.get(key), value)
        except Misfit:
            continue
    return scope


def restore(asked: object, granted: Any) -> Any:
    """A value of the type of `asked` that stands for `granted`: `asked` itself, unless it was narrowed."""
    if same(plain(asked), granted):
        return asked
    try:
        restored = _rebuild(asked, granted)
    except (TypeError, ValueError) as error:
        raise Misfit from error
    is_unordered = isinstance(restored, Set)
    if not is_unordered and not same(plain(restored), granted):
        raise Misfit
    return restored


def _rebuild(asked: Any, granted: Any) -> Any:
    if asked is None or granted is None:
        return granted
    if (fields := fields_of(asked)) is not None and isinstance(granted, dict):
        changed = {key: restore(fields.get(key), value) for key, value in granted.items()}
        if not all(isinstance(key, str) for key in fields):
            raise Misfit
        if isinstance(asked, Mapping):
            return changed
        if dataclasses.is_dataclass(type(asked)):
            return dataclasses.replace(asked, **changed)
        return type(asked).model_validate(changed, by_name=True)
    if isinstance(asked, list | tuple | Set) and isinstance(granted, list):
        originals = [(plain(item), item) for item in asked]
        kind: Any = type(asked)
        return kind(next((item for text, item in originals if same(text, kept)), kept) for kept in granted)
    if isinstance(asked, bool) != isinstance(granted, bool):
        raise Misfit
    if isinstance(asked, Enum | PurePath):
        return type(asked)(granted)
    if isinstance(asked, int | float | Decimal) and isinstance(granted, int | Decimal):
        number = type(asked)(granted)
        return number if plain(number) == granted else granted
    if isinstance(asked, str) and isinstance(granted, str):
        return granted
    raise Misfit


def revalidated(granted: object, validate: Callable[[Any], object]) -> object:
    """Validation may fill in defaults, but must neither drop nor change what was granted."""
    try:
        validated = validate(granted)
    except ValueError as error:
        raise Misfit from error
    if not _holds(plain(validated), plain(granted)):
        raise Misfit
    return validated


def _holds(whole: object, part: object) -> bool:
    if isinstance(whole, dict) and isinstance(part, dict):
        return all(key in whole and _holds(whole[key], value) for key, value in part.items())
    return same(whole, part)
