"""Typing a set-up's settings once: how those of a profile reach a measurement.

They are copied, so a measurement shows all that it is judged with, and keeps it when the profile
is edited.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from core.errors import InputError
from core.profile import SET_UP_FIELDS
from core.settings import Settings
from core.storage.profiles import default_profile, load_profile


def starting_settings(**given: Any) -> Settings:
    """Those of a new measurement: what is given, over what its profile, or the default, holds."""
    return changed(Settings(), **{"profile": default_profile(), **given})


def changed(settings: Settings, **changes: Any) -> Settings:
    """With these changes. A new profile brings its settings, but leaves those that were typed."""
    result = replace(settings, **changes)
    if result.profile == settings.profile:
        return result
    usual = {name: getattr(Settings(), name) for name in SET_UP_FIELDS}
    before, after = (usual | _held_by(each.profile) for each in (settings, result))
    untyped = [name for name in usual if getattr(settings, name) in (usual[name], before[name])]
    return replace(result, **{name: after[name] for name in untyped if name not in changes})


def _held_by(name: str) -> dict[str, Any]:
    with suppress(InputError):  # the analysis says what is wrong with the profile
        return dict(load_profile(name).settings)
    return {}
