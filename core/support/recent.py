"""A memory of recent results that is bounded in number and in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """One value for each key, safe to share between threads. The last used stays, however large."""

    def __init__(self, max_count: int = 24, max_bytes: int = 250_000_000) -> None:
        self._max_count, self._max_bytes = max_count, max_bytes
        self._items: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, touch: bool = True) -> Value | None:
        with self._lock:
            if key not in self._items:
                return None
            if touch:
                self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, value: Value, size_bytes: int = 0, touch: bool = True) -> None:
        """Without `touch` a new value is the first to go, so that a batch evicts nothing."""
        with self._lock:
            replaced = self._items.get(key)
            self._items[key] = (value, size_bytes)
            self._bytes += size_bytes - (replaced[1] if replaced else 0)
            if touch or not replaced:
                self._items.move_to_end(key, last=touch)
            while len(self._items) > 1 and (
                len(self._items) > self._max_count or self._bytes > self._max_bytes
            ):
                _, (_, freed_bytes) = self._items.popitem(last=False)
                self._bytes -= freed_bytes

    def drop(self, key: Hashable) -> None:
        with self._lock:
            if dropped := self._items.pop(key, None):
                self._bytes -= dropped[1]

    def clear(self) -> None:
        with self._lock:
            self._items.clear()
            self._bytes = 0
