"""A memory of recent results that is bounded in number and in bytes."""

import threading
from collections import OrderedDict
from typing import Generic, TypeVar

from core.measurement import Measurement

Value = TypeVar("Value")


def size_bytes(measurement: Measurement) -> int:
    return measurement.tau_ns.nbytes * (measurement.step_count + 1)


class Recent(Generic[Value]):
    """One value for each entry. The one last used stays, however large."""

    def __init__(self, max_count: int = 24, max_bytes: int = 250_000_000) -> None:
        self._max_count, self._max_bytes = max_count, max_bytes
        self._items: OrderedDict[str, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, entry_id: str, touch: bool = True) -> Value | None:
        with self._lock:
            if entry_id not in self._items:
                return None
            if touch:
                self._items.move_to_end(entry_id)
            return self._items[entry_id][0]

    def put(self, entry_id: str, value: Value, size: int, touch: bool = True) -> None:
        """Without `touch` a new value is the first to go, so that a batch evicts nothing."""
        with self._lock:
            is_new = entry_id not in self._items
            self._items[entry_id] = (value, size)
            if touch or is_new:
                self._items.move_to_end(entry_id, last=touch)
            while len(self._items) > 1 and (
                len(self._items) > self._max_count
                or sum(size for _, size in self._items.values()) > self._max_bytes
            ):
                self._items.popitem(last=False)

    def drop(self, entry_id: str) -> None:
        with self._lock:
            self._items.pop(entry_id, None)
