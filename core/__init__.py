"""The science of g2screen. The names in `__all__` are its public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from core.errors import InputError
from core.measurement import Measurement
from core.results import Analysis, Step
from core.settings import Settings
from core.support.described import describe_fields

if TYPE_CHECKING:
    from core.analysis.campaign import Campaign
    from core.analysis.monitor import Monitor
    from core.analysis.pipeline import analyse
    from core.readers import read

__all__ = [
    "Analysis",
    "Campaign",
    "InputError",
    "Measurement",
    "Monitor",
    "Settings",
    "Step",
    "analyse",
    "read",
]

describe_fields(Settings)

# Imported on first use, so that workers and small commands do not wait for SciPy and numba.
_DEFERRED = {
    "analyse": "core.analysis.pipeline",
    "Campaign": "core.analysis.campaign",
    "Monitor": "core.analysis.monitor",
    "read": "core.readers",
}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module 'core' has no attribute {name!r}")
    return getattr(importlib.import_module(_DEFERRED[name]), name)
