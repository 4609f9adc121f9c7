"""The public Writer: takes frames as they arrive, and has them encoded in the background."""

from __future__ import annotations

import concurrent.futures.thread  # noqa: F401 (see the end of this file)
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Self

from mvpenc.clip import Camera, DepthMeaning, NotKept
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.header import Header
from mvpenc.errors import InputError
from mvpenc.pipeline.encode.arrays import check_bit_depth, checked_cameras, checked_depth_cameras, checked_rate
from mvpenc.pipeline.encode.encoding import encode_source, plan_encoding
from mvpenc.pipeline.encode.summary import EncodeSummary
from mvpenc.pipeline.record.backlog import Backlog
from mvpenc.pipeline.record.queue import InstantQueue
from mvpenc.pipeline.record.rig import Arrivals, Rig, Times
from mvpenc.pipeline.record.tape import SideShelf, Tape, check_destination
from mvpenc.pipeline.running.machine import usable_cores
from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher

_unfinished: set[Writer] = set()


class Writer:
    """Records a stream. Use it as a context manager, or call `close`. Its methods may be called from any thread.

    `settings` defaults to the live preset. `bit_depth` and `depth_meaning` are as for `encode_arrays`, for all views or
    by name. `views` gives the names and their order, which are otherwise those of the pictures. `queue` is how many
    frames may wait for the encoder before `add` blocks; the default is one GOP.
    """

    def __init__(
        self,
        path: str | Path,
        settings: Settings | None = None,
        *,
        fps: float | Fraction = 25,
        views: Sequence[str] | None = None,
        cameras: Mapping[str, Camera | Sequence[Camera]] | None = None,
        depth_cameras: Mapping[str, Camera | Sequence[Camera]] | None = None,
        bit_depth: int | Mapping[str, int] | None = None,
        depth_meaning: DepthMeaning | Mapping[str, DepthMeaning] | None = None,
        queue: int | None = None,
        jobs: int | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._settings = settings or Settings(preset="live")
        preset_for(self._settings, "texture")  # refuses an unknown tool
        for bits in bit_depth.values() if isinstance(bit_depth, Mapping) else [bit_depth]:
            check_bit_depth(bits)
        for name, count in (("queue", queue), ("jobs", jobs)):
            if count is not None and count < 1:
                raise InputError(f"{name} is {count}, but must be at least 1.")
        if views is not None and (isinstance(views, str) or not views or len(set(views)) < len(views)):
            raise InputError(f'views is {views!r}, but must be a list of distinct names, such as ["left", "right"].')
        own = {name: checked_cameras(given, name) for name, given in (cameras or {}).items()}
        of_depth = {
            name: checked_depth_cameras(given, own.get(name, ()), name) for name, given in (depth_cameras or {}).items()
        }
        names = None if views is None else tuple(views)
        self._rig = Rig(checked_rate(fps), names, own, of_depth, bit_depth, depth_meaning)
        if views:
            self._check_names(views)
        check_destination(Path(path))
        self._path = Path(path) if str(path) == "-" else Path(path).absolute()
        self._capacity, self._jobs = queue, jobs or usable_cores()
        self._watcher = Watcher(progress) if progress else UNWATCHED
        self._plan: tuple[Header, int] | None = None  # and the GOP length
        self._first_gop = Backlog()  # the encoder starts when this is full, as it fixes the tracks
        self._queue: InstantQueue | None = None
        self._shelf = SideShelf()
        self._adding, self._shelving = threading.Lock(), threading.Lock()
        self._is_closed = False
        self._done = threading.Event()
        self._outcome: EncodeSummary | BaseException | None = None
        _unfinished.add(self)

    def add(
        self,
        texture: Arrivals | None = None,
        depth: Arrivals | None = None,
        *,
        time: Times = None,
        depth_time: Times = None,
    ) -> None:
        """Adds one instant's pictures, by view name. One that is None or left out was dropped.

        `time` is in seconds on any clock: one for the instant, or one for each view by name. `depth_time` replaces it
        for depth. Without times, frames are `1 / fps` apart. The pictures are copied, and if they are refused, the
        recording goes on as if they had not been given.
        """
        with self._adding:
            self._check_open()
            rig, instant = self._rig.take(
                {} if texture is None else texture, {} if depth is None else depth, time, depth_time
            )
            if not rig.seen:
                return  # a recording starts with its first picture
            if self._plan is None or len(rig.seen) > len(self._rig.seen):
                self._plan = self._plan_for(rig)
            self._rig = rig
            if self._queue is None:
                self._first_gop.append(instant)
                if len(self._first_gop) >= self._plan[1]:
                    self._start(*self._plan)
            elif not self._queue.put(instant):
                self._check_open()

    def add_side_file(self, name: str, contents: bytes | bytearray | memoryview | str | Path) -> None:
        """Keeps bytes, text as UTF-8, or the file at a Path. It is written before the next GOP, or at the end."""
        with self._shelving:
            self._check_open()
            self._shelf.add(name, contents)

    @property
    def backlog(self) -> int:
        """The frames that wait in the queue. If it keeps rising, `add` will block."""
        return 0 if self._queue is None else len(self._queue)

    @property
    def summary(self) -> EncodeSummary:
        """Once the recording is closed."""
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        if self._outcome is None:
            raise InputError(f"{self._path} is still being recorded. Ask for its summary after closing it.")
        return self._outcome

    def close(self) -> EncodeSummary:
        """Waits until everything is encoded and written. If that wait is interrupted, the work goes on."""
        with self._adding, self._shelving:
            self._is_closed = True
            if self._queue is None and self._plan and self._first_gop:
                self._start(*self._plan)
            if self._queue is None:
                self._finish(InputError(f"{self._path} was not written, as no picture was added."))
            else:
                self._queue.end()
        self._done.wait()
        return self.summary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            self.close()
        except Exception as failure:
            if error is None:
                raise
            if failure is not error:
                error.add_note(f"The recording could not be finished: {failure}")

    def _check_open(self) -> None:
        if self._queue is not None and self._queue.has_ended and not self._is_closed:
            self._done.wait()  # for the cause
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        if self._is_closed:
            raise InputError(f"{self._path} is closed, and nothing can be added to it. Start another Writer.")

    def _check_names(self, views: Sequence[str], advice: str = "") -> None:
        rig = self._rig
        uses = {
            "a camera": rig.cameras,
            "a bit_depth": rig.bit_depth if isinstance(rig.bit_depth, Mapping) else (),
            "a depth_meaning": rig.depth_meaning if isinstance(rig.depth_meaning, Mapping) else (),
            "the setting master": filter(None, [self._settings.master]),
        }
        for what, names in uses.items():
            if strangers := set(names).difference(views):
                raise InputError(
                    f"There is {what} for {min(strangers)!r}, but the views are {', '.join(views)}.{advice}"
                )

    def _plan_for(self, rig: Rig) -> tuple[Header, int]:
        """For a rig that has a new track."""
        if self._queue is not None:
            view, kind = min(rig.seen.keys() - self._rig.seen.keys())
            raise InputError(
                f"{view}'s {kind} had no picture in the first GOP, which fixes the tracks of {self._path}. Leave it "
                "out, or start recording when every camera runs."
            )
        if rig.views is None:
            self._check_names(rig.names, " If that one starts later, name them all in `views`.")
        return plan_encoding(rig.clip(), self._settings)

    def _start(self, header: Header, gop: int) -> None:
        queue = InstantQueue(header.clip, self._first_gop, self._capacity or gop)
        thread = threading.Thread(target=self._encode, args=(header, queue), name="mvpenc.Writer", daemon=True)
        self._queue, self._first_gop = queue, Backlog()
        thread.start()

    def _encode(self, header: Header, queue: InstantQueue) -> None:
        outcome: EncodeSummary | BaseException
        shown, settings = self._rig.names, self._settings
        if settings.master not in shown:
            settings = replace(settings, master=None)
        try:
            with ExitStack() as cleanup:
                tape = Tape(self._path, header, self._shelf, queue, cleanup)
                summary = encode_source(
                    queue, self._path, settings, jobs=self._jobs, watcher=self._watcher, writer=tape
                )
            outcome = replace(summary, side_files=tuple(self._shelf.sizes), not_kept=tuple(self._not_kept()))
        except BaseException as error:
            if isinstance(error, OSError) and error.errno and error.filename is None:
                error.filename = str(self._path)
            outcome = error
        self._finish(outcome)

    def _not_kept(self) -> Iterator[NotKept]:
        rig = self._rig
        for view in rig.views or rig.names:
            if view not in rig.names:
                yield NotKept(f"the view {view}", "it had no picture in the first GOP")
            elif rig.depth_cameras.get(view) and (view, "depth") not in rig.seen:
                yield NotKept(f"the depth camera of {view}", "that view had no depth in the first GOP")

    def _finish(self, outcome: EncodeSummary | BaseException) -> None:
        self._outcome = self._outcome or outcome
        if self._queue is not None:
            self._queue.end()
        self._shelf.close()
        _unfinished.discard(self)
        self._done.set()


def _close_the_rest() -> None:
    """A program that ends without closing its recordings still finishes them."""
    with ExitStack() as stack:
        for writer in list(_unfinished):
            if writer._plan:
                stack.callback(writer.close)


# The encoder starts threads, which is too late in `atexit`. These hooks run sooner and last first, so this one comes
# before that of the thread pools.
threading._register_atexit(_close_the_rest)  # type: ignore[attr-defined]
