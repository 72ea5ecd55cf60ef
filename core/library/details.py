"""What a user says about a measurement, checked and laid out as columns of the index."""

import math
from numbers import Real
from typing import Any, TypedDict

from core.errors import InputError
from core.library.entry import storable
from core.limits import require_at_most

_MAX_NAME_CHARACTERS = 500


class Details(TypedDict, total=False):
    """None takes a detail away. Without a name, an entry has the one that it came under."""

    name: str | None
    sample: str | None
    position_um: tuple[float, float] | None
    power_uw: float | None


def detail_columns(details: Details) -> dict[str, Any]:
    """Raises InputError for a value that cannot be stored."""
    columns: dict[str, Any] = {}
    if "name" in details:
        columns["title"] = _text("name", details["name"]) or None
    if "sample" in details:  # empty and not null, so that no folder claims the entry later
        columns["sample"] = _text("sample", details["sample"])
    if "position_um" in details:
        columns["x_um"], columns["y_um"] = _position_um(details["position_um"])
    if "power_uw" in details:
        power_uw = details["power_uw"]
        if power_uw is not None and not (_is_number(power_uw) and power_uw > 0):
            raise InputError(f"The power cannot be {power_uw!r}. Give a positive number of µW.")
        columns["power_uw"] = None if power_uw is None else float(power_uw)
    return columns


def sample_name(text: str | None) -> str | None:
    """As an entry of this sample will have it."""
    return _text("sample", text) or None


def _text(what: str, text: object) -> str:
    if not isinstance(text, str | None):
        raise InputError(f"The {what} cannot be {text!r}. Give it as text.")
    require_at_most(len(text or ""), _MAX_NAME_CHARACTERS, "characters", f"Shorten the {what}.")
    return storable(text or "").strip()


def _position_um(position: Any) -> tuple[float | None, float | None]:
    if position is None:
        return None, None
    try:
        x_um, y_um = position
    except (TypeError, ValueError):
        x_um = y_um = None
    if not (_is_number(x_um) and _is_number(y_um)):
        raise InputError(f"The position cannot be {position!r}. Give two numbers, x and y in µm.")
    return float(x_um), float(y_um)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
