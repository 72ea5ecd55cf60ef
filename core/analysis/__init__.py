"""From a measurement to its verdicts."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.analysis.pipeline import analyse

__all__ = ["analyse"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that drawing a stored curve does not wait for SciPy and numba.
    if name != "analyse":
        raise AttributeError(f"module 'core.analysis' has no attribute {name!r}")
    from core.analysis.pipeline import analyse

    return analyse
