"""A lock for objects that forked workers inherit."""

from __future__ import annotations

import os
import threading
import weakref


class ForkSafeLock:
    """A child starts with it free, since the thread that held it at the fork does not exist there.

    What it guards must be usable after any prefix of an update. One thread may take it several times over.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _every_lock.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_every_lock = weakref.WeakSet[ForkSafeLock]()


def _renew() -> None:
    for each in _every_lock:
        each._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
