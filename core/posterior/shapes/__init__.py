"""The shapes that a dip may have. Each module here that defines `SHAPE` adds one."""

import importlib
import pkgutil
from functools import cache

from core.posterior.shapes.protocol import Shape


@cache
def all_shapes() -> tuple[Shape, ...]:
    """The likeliest first: the search looks for that one, and the integral tries them all."""
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    found = (getattr(importlib.import_module(name), "SHAPE", None) for name in names)
    return tuple(sorted(filter(None, found), key=lambda shape: -shape.weight))
