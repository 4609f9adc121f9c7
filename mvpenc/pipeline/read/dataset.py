"""The frames of streams, for a training loop."""

from __future__ import annotations

import operator
import os
from bisect import bisect
from collections import OrderedDict
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Episode, Picture, TrackId
from mvpenc.errors import InputError
from mvpenc.locks import ForkSafeLock
from mvpenc.pipeline.read.arrays import distances_of, has_distances, rgb_of
from mvpenc.pipeline.read.cache import Cache
from mvpenc.pipeline.read.parts import choose_tracks, frame_seconds
from mvpenc.pipeline.read.stream import Stream

_MOST_OPEN = 64  # files


class Dataset:
    """Every frame of one or more streams, in order. It can be pickled, and used by threads and forked workers.

    An item is a dictionary of arrays: `NAME.rgb`, `NAME.depth` and `NAME.alpha` for each view that has them, and the
    numbers `stream`, `episode`, `frame` and `time`. The last two count from the episode's start. `cache_bytes` bounds
    what each process keeps of decoded pictures.
    """

    def __init__(
        self,
        paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        *,
        views: Sequence[str | int] | None = None,
        depth: bool = True,
        layers: int = 3,
        cache_bytes: int = 512 << 20,
        jobs: int = 1,
    ) -> None:
        given = [paths] if isinstance(paths, str | os.PathLike) else paths
        self.paths = tuple(Path(path).absolute() for path in given)
        self._views, self._depth, self._layers = views, depth, layers
        self._cache_bytes, self._jobs = cache_bytes, jobs
        self._begin()
        if not self.paths:
            raise InputError("A Dataset needs at least one stream.")
        lengths, episodes = list[int](), list[Episode]()
        for index, path in enumerate(self.paths):
            clip = self._stream(index).clip
            if clip.frames is None:
                raise InputError(f"{path} is a pipe, which cannot be read at random. Save the stream to a file.")
            choose_tracks(clip, views, depth=depth)
            start = sum(lengths)
            episodes += (Episode(name or path.stem, start + first, count) for name, first, count in clip.episodes)
            lengths.append(clip.frames)
        self.episodes = tuple(episodes)  # with `first_frame` as an index of this data set
        self._starts = list(accumulate(lengths, initial=0))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> dict[str, NDArray[Any]]:
        index = operator.index(index)
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no frame {index}: the data set has {len(self)}.")
        index %= len(self)
        number = bisect(self._starts, index) - 1
        episode = bisect(self.episodes, index, key=lambda each: each.first_frame) - 1
        stream, frame = self._stream(number), index - self._starts[number]
        pictures = stream.read(frame, 1, choose_tracks(stream.clip, self._views, depth=self._depth))
        item = dict(_entry(stream, track, frame, picture) for track, (picture,) in pictures.items())
        within = index - self.episodes[episode].first_frame
        numbers = {"stream": number, "episode": episode, "frame": within}
        time = _seconds(stream, frame) - _seconds(stream, frame - within)
        return item | {name: np.array(value, np.int64) for name, value in numbers.items()} | {"time": np.array(time)}

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()
        self._cache.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_cache", "_open", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._begin()

    def _begin(self) -> None:
        self._cache, self._lock = Cache(self._cache_bytes), ForkSafeLock()
        self._open = OrderedDict[int, Stream]()

    def _stream(self, index: int) -> Stream:
        with self._lock:
            if index not in self._open:
                self._open[index] = Stream(self.paths[index], layers=self._layers, jobs=self._jobs, cache=self._cache)
                if len(self._open) > _MOST_OPEN:
                    self._open.popitem(last=False)  # its file closes when the last thread has done with it
            self._open.move_to_end(index)
            return self._open[index]


def _entry(stream: Stream, track: TrackId, frame: int, picture: Picture) -> tuple[str, NDArray[Any]]:
    view = stream.clip.views[track.view]
    if track.kind == "texture":
        return f"{view.name}.rgb", rgb_of(picture, stream.clip.track(track))
    if track.kind == "depth" and has_distances(view, frame):
        return f"{view.name}.depth", distances_of(picture[0], view, frame)
    return f"{view.name}.{'alpha' if track.kind == 'alpha' else 'depth_values'}", picture[0]


def _seconds(stream: Stream, frame: int) -> float:
    stamps: dict[TrackId, int | None] = {}
    if stream.clip.has_clocks:
        record, frames = next(stream.spans(frame, 1))
        stamps = {track: own[0] for track, own in stream.stamps(record, frames).items()}
    seconds = frame_seconds(stream.clip, frame, stamps)
    return np.nan if seconds is None else float(seconds)
