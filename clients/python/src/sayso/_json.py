"""JSON that keeps every digit."""

import dataclasses
import json
from collections.abc import Mapping, Set
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from pathlib import PurePath
from typing import Any, NoReturn
from uuid import UUID

from ._errors import Rejected

Object = dict[str, Any]

_WRITTEN_AS_TEXT = (UUID, PurePath, IPv4Address, IPv6Address, IPv4Network, IPv6Network)


def loads(text: str) -> Any:
    return json.loads(text, parse_float=Decimal, parse_constant=_refuse)


def dumps(value: object) -> str:
    return _write(plain(value))


def plain(value: object) -> Any:
    """A copy made only of what `loads` returns. Nothing is left out, since a policy must see all that will run."""
    if isinstance(value, Enum):
        return plain(value.value)
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float | Decimal):
        number = Decimal(float.__repr__(value)) if isinstance(value, float) else value
        return number if number.is_finite() else _refuse(str(number))
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Set):
        return sorted(map(plain, value), key=_write)
    if (fields := fields_of(value)) is not None:
        entries = {_key(key): plain(item) for key, item in fields.items()}
        return entries if len(entries) == len(fields) else _refuse("a key that is there as a number and as text")
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            return value.decode()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return plain(value.total_seconds())
    if isinstance(value, _WRITTEN_AS_TEXT) or type(value).__module__ == "pydantic.networks":
        return str(value)
    return _refuse(f"a `{type(value).__name__}`")


def fields_of(value: object) -> Mapping[Any, Any] | None:
    """The contents of a mapping, a dataclass or a Pydantic model."""
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    model: Any = value
    return dict(model) if hasattr(type(value), "model_copy") else None


def same(left: object, right: object) -> bool:
    """Equality of plain values, in which `True` is not 1."""
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(same(item, right[key]) for key, item in left.items())
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(same, left, right))
    return isinstance(left, bool) == isinstance(right, bool) and left == right


def _write(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(key)}:{_write(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_write, value)) + "]"
    return str(value) if isinstance(value, Decimal) else json.dumps(value)


def _key(key: object) -> str:
    text = plain(key)
    return str(text) if isinstance(text, str | int) else _refuse(f"a key that is a `{type(key).__name__}`")


def _refuse(what: str) -> NoReturn:
    raise Rejected(f"{what} cannot be written as JSON", code="invalid_request")
