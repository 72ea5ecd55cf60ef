"""The docstring of the settings, from the descriptions that their flags and forms show too."""

import textwrap
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

_UNITS = {"ns": "In ns.", "s": "In s.", "hz": "In counts per s."}


def describe_fields(settings: Any) -> None:
    """Add a line for each field to the docstring of the dataclass `settings`."""
    lines = ["What you know beyond the file, and how to judge it.", settings.__doc__ or ""]
    lines += ["", "Args:"]
    for field in fields(settings):
        setting = field.metadata["setting"]
        words = [f"{field.name}: {setting.title}.", setting.explanation]
        if unit := _UNITS.get(field.name.rpartition("_")[2]):
            words.append(unit)
        if setting.pair:
            words.append("Two values.")
        if isinstance(setting.kind, Mapping):
            words.append(f"One of {', '.join(map(repr, setting.kind))}.")
        lines += textwrap.wrap(
            " ".join(words), 96, initial_indent="    ", subsequent_indent=" " * 8
        )
    settings.__doc__ = "\n".join(lines)
