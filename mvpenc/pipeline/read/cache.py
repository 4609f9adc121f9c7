"""What readers keep of their decoding, within a bound."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

from mvpenc.codec.gop.schedule import bytes_in
from mvpenc.locks import ForkSafeLock

_ENTRY_BYTES = 500  # besides its arrays


class Cache:
    """The entry that was used longest ago goes first. Any thread may use it."""

    def __init__(self, limit: int) -> None:
        self.limit = limit  # bytes
        self.size = 0
        self._entries = OrderedDict[Hashable, tuple[Any, int]]()
        self._lock = ForkSafeLock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: object, size: int | None = None) -> None:
        size = _ENTRY_BYTES + (bytes_in(value) if size is None else size)
        with self._lock:
            if key not in self._entries and size <= self.limit:
                self.make_room(size)
                self.size += size
                self._entries[key] = value, size

    def make_room(self, size: int) -> None:
        with self._lock:
            while self._entries and self.size + size > self.limit:
                self.size -= self._entries.popitem(last=False)[1][1]

    def __reduce__(self) -> tuple[type[Cache], tuple[int]]:
        return Cache, (self.limit,)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.size = 0


class Shelf:
    """A part of a cache, whose keys cannot meet those of another."""

    def __init__(self, cache: Cache, *name: Hashable) -> None:
        self._cache, self._name = cache, name

    def get(self, key: Hashable, /) -> Any:
        return self._cache.get((self._name, key))

    def __setitem__(self, key: Hashable, value: object, /) -> None:
        self.put(key, value)

    def put(self, key: Hashable, value: object, size: int | None = None) -> None:
        self._cache.put((self._name, key), value, size)
