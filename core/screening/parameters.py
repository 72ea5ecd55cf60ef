"""A fitted parameter in words, for the pages and the terminal."""

import math

from core.results import Estimate

_UNITS = {"per_ns": "/ns", "ns": "ns", "us": "µs", "s": "s", "mhz": "MHz", "ghz": "GHz"}


def describe(name: str, estimate: Estimate) -> tuple[str, str]:
    """The name without its unit, and the value with it, such as "2.81 ns (2.60 to 3.04)"."""
    suffix = next((suffix for suffix in _UNITS if name.endswith(f"_{suffix}")), None)
    title = name.removesuffix(f"_{suffix}").replace("_", " ")
    # As many decimals as give the interval's width two digits.
    width = estimate.interval[1] - estimate.interval[0]
    decimals = min(max(1 - math.floor(math.log10(width)), 0), 6) if 0 < width < math.inf else 2
    value, low, high = (f"{each:z.{decimals}f}" for each in (estimate.value, *estimate.interval))
    return title, f"{value}{f' {_UNITS[suffix]}' if suffix else ''} ({low} to {high})"
