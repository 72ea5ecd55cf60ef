"""The JSON that a script sends, checked field by field."""

import json
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from flask import Request
from werkzeug.exceptions import RequestEntityTooLarge

from core.errors import InputError
from core.limits import MB
from core.settings import SETTINGS, Settings
from core.storage.set_ups import starting_settings
from core.support.arrays import FloatArray

MAX_BODY_BYTES = 4 * MB

_LARGEST = 1e15


class Body:
    """The content type is not asked for: the guard keeps web pages out, and curl sends another."""

    def __init__(
        self, request: Request, required: tuple[str, ...], optional: tuple[str, ...]
    ) -> None:
        if (request.content_length or 0) > MAX_BODY_BYTES:
            raise RequestEntityTooLarge(
                f"The body is over the limit of {MAX_BODY_BYTES // MB} MB. Send fewer bins."
            )
        try:
            fields = json.loads(request.get_data())
        except (ValueError, RecursionError) as error:
            raise InputError(f"The body is not JSON ({error}). Send one JSON object.") from error
        self._fields = _object(fields, "The body", (*required, *optional))
        if missing := [name for name in required if name not in self._fields]:
            raise InputError(f"The body lacks {', '.join(missing)}. Give {', '.join(required)}.")

    def get(self, name: str) -> Any:
        return self._fields.get(name)

    def number(self, name: str) -> float:
        if not _is_number(value := self.get(name)):
            raise _wrong(name, value, "a number")
        return float(value)

    def whole_number(self, name: str) -> int:
        if (value := self.number(name)) < 0 or value % 1:
            raise _wrong(name, self.get(name), "a whole number, counted from 0")
        return int(value)

    def numbers(self, name: str) -> FloatArray:
        values = self.get(name)
        if not isinstance(values, list) or not all(map(_is_number, values)):
            raise _wrong(name, values, "a flat list of finite numbers")
        return np.array(values, dtype=np.float64)

    def pair(self, name: str) -> tuple[float, float] | None:
        if self.get(name) is None:
            return None
        if (values := self.numbers(name)).size != 2:
            raise _wrong(name, self.get(name), "two numbers")
        return float(values[0]), float(values[1])

    def settings(self) -> Settings:
        given = _object(self._fields.get("settings", {}), "settings", SETTINGS)
        return starting_settings(**given)


def _object(value: object, what: str, known: Collection[str]) -> dict[str, Any]:
    """Its fields but the null ones. A misspelt one is refused, or it would be lost unnoticed."""
    if not isinstance(value, dict):
        raise _wrong(what, value, "a JSON object")
    if unknown := [name for name in value if name not in known]:
        raise InputError(f"{what} has no field {reprlib.repr(unknown[0])}. Use {', '.join(known)}.")
    return {name: item for name, item in value.items() if item is not None}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= _LARGEST  # so neither true nor NaN


def _wrong(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name} cannot be {reprlib.repr(value)}. Give {wanted}.")
