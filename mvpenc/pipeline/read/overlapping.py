"""A run of GOPs, decoded several at once and handed over in order."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from mvpenc.clip import Frames, TrackId
from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.gop.schedule import Demand
from mvpenc.codec.gop.tasks import Stages
from mvpenc.container.reader import DamageError, GopRecord
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.watcher import Watcher


class DecodedGop(NamedTuple):
    record: GopRecord
    frames: range  # counted from the GOP's first
    instants: Iterator[Frames]  # one frame at a time; it ends early if the run is interrupted


def _raise(error: DamageError) -> None:
    raise error


def decode_gops(
    stream: Stream,
    spans: Iterable[tuple[GopRecord, range]],
    tracks: Collection[TrackId],
    watcher: Watcher,
    write: Callable[[DecodedGop], None],
    on_damage: Callable[[DamageError], None] = _raise,
) -> None:
    """Each GOP goes to `write` or to `on_damage`, perhaps on another thread than the caller's."""

    def deliver(pool: Pool, record: GopRecord, frames: range, outcome: Frames | DamageError) -> None:
        if isinstance(outcome, DamageError):
            on_damage(outcome)
        else:
            write(DecodedGop(record, frames, _instants(outcome, len(frames), pool)))

    with ExitStack() as stack:
        pool = None
        for record, frames in spans:
            try:
                stages, demand = stream.prepare(record, frames, tracks, watcher.share(len(frames)))
            except DamageError as error:
                stages, demand = _failing(error), Demand()
            pool = pool or stack.enter_context(Pool(stream.limits(demand)))
            pool.wait_for_room(demand)
            pool.submit(_or_damage(stages), demand, partial(deliver, pool, record, frames))


def _instants(pictures: Frames, count: int, pool: Pool) -> Iterator[Frames]:
    for index in range(count):
        if pool.stopped:
            return
        yield {track: run[index : index + 1] for track, run in pictures.items()}


def _failing(error: DamageError) -> Stages[Frames]:
    yield ()
    raise error


def _or_damage(stages: Stages[Frames]) -> Stages[Frames | DamageError]:
    try:
        return (yield from stages)
    except DamageError as error:
        return error
