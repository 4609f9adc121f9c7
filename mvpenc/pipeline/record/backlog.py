"""Instants that wait for the encoder. Those past a bounded memory wait in temporary files."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from mvpenc.codec.gop.schedule import bytes_in
from mvpenc.pipeline.record.rig import Instant, Shot
from mvpenc.pipeline.running import spool


class Backlog:
    """First in, first out."""

    def __init__(self) -> None:
        self._waiting = deque[tuple[Callable[[], Instant], int, bool]]()  # with its bytes, and whether it is spooled
        self._spool: spool.Spool | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def append(self, instant: Instant) -> None:
        size, waiting = bytes_in(instant), list(self._waiting)
        held, spooled = (sum(each for _, each, where in waiting if where == wanted) for wanted in (False, True))
        if held + size <= spool.HELD_BYTES or spooled + size > spool.spool_room():
            self._spool = None
            self._waiting.append((lambda: instant, size, False))
            return
        if not self._spool or self._spool.size > spool.HELD_BYTES:  # a file gives its room back only as a whole
            self._spool = spool.Spool()
        shots = {name: (self._spool.stow_or_hold(picture), stamp) for name, (picture, stamp) in instant.items()}
        self._waiting.append(
            (lambda: {name: Shot(fetch(), stamp) for name, (fetch, stamp) in shots.items()}, size, True)
        )

    def take(self) -> Instant:
        return self._waiting.popleft()[0]()
