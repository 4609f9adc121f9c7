"""The capture that a stream is compared with: its pictures on demand, and PSNR over time in the background."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Picture, TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.container.reader import DamageError, GopRecord
from mvpenc.errors import MvpError
from mvpenc.inspection.contents import Contents
from mvpenc.media.discovery.options import InputOptions
from mvpenc.pipeline.compare.comparison import TrackQuality
from mvpenc.pipeline.compare.matching import match_tracks
from mvpenc.pipeline.compare.sides import Side, in_episodes, open_capture
from mvpenc.pipeline.read.cache import Cache, Shelf
from mvpenc.pipeline.read.stream import Stream
from mvpenc.viewer.pairing import Pairing
from mvpenc.viewer.pictures import Instant, Pictures

_POLL_SECONDS = 0.2


class Against:
    """Track ids are those of the stream's shown clip."""

    def __init__(
        self, path: Path, options: InputOptions, contents: Contents, pictures: Pictures, stack: ExitStack
    ) -> None:
        self._contents, self._pictures = contents, pictures
        self.name, self.notes = path.name or str(path), list[str]()
        clip = contents.stream.clip
        cache = Cache(pictures.cache.limit // 2)  # apart, or the capture's pictures would push out those decoded ahead

        def opened() -> Side:
            if path.suffix.lower() == ".mvp" and path.is_file():
                other = stack.enter_context(Stream(path, max_memory=contents.stream.max_memory, cache=cache))
                side = Side(str(path), other, options.start)
            else:
                side = open_capture(path, options, clip, stack)
            if options.episodes is not None or options.start:
                return side
            return in_episodes(side, Side("", contents.stream), replace(options, frames=None), 0, [])[0]

        # A video file is slow to seek in, so the page and the measurement each read their own.
        self._for_page, self._for_measuring = opened(), opened()
        self._held = Shelf(cache, "capture")
        theirs, ours = self._for_page.clip, [view.name for view in clip.views]
        wanted = ours if set(ours) < {view.name for view in theirs.views} else None
        self.pairs = {pair.test: pair for pair in match_tracks(theirs, clip, wanted, self.notes)}
        self._pairing = Pairing(self._for_page, contents, list(self.pairs.values()), self.notes)
        self._psnr: dict[int, dict[TrackId, NDArray[np.float32]]] = {}  # by GOP; NaN where there is no picture
        self.is_measuring = True
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._measure, name="measuring", daemon=True)
        self._thread.start()
        stack.callback(self._close)

    def originals(self, frames: Mapping[TrackId, int]) -> Instant:
        """The partners of the stream's pictures at these frames, where the capture has any."""
        found = {track: picture for track, frame in frames.items() if (picture := self._held.get((track, frame)))}
        lacking = {track: frame for track, frame in frames.items() if track not in found}
        for track, picture in self._read(self._for_page, lacking).items():
            self._held[track, frames[track]] = found[track] = picture
        return found

    def psnr(self, track: TrackId, original: Picture, decoded: Picture) -> float:
        """Of luma, or of all of RGB, as `mvpenc psnr --min` takes it."""
        pair = self.pairs[track]
        quality = TrackQuality("", track.kind, pair.no_errors())
        quality.errors.add(*pair.aligned(original, decoded))
        return quality.errors.frame_psnr(quality.main_plane)[0]

    def measured(self, record: GopRecord, track: TrackId) -> NDArray[np.float32] | None:
        """The PSNR of each of a GOP's frames, once it is known."""
        return self._psnr.get(record.number, {}).get(track)

    def _partners(self, frames: Mapping[TrackId, int]) -> dict[TrackId, int]:
        found = {track: self._pairing.frame_of(track, frame) for track, frame in frames.items() if track in self.pairs}
        return {track: frame for track, frame in found.items() if frame is not None}

    def _read(self, side: Side, frames: Mapping[TrackId, int]) -> Instant:
        partners, found = self._partners(frames), dict[TrackId, Picture]()
        for frame in sorted(set(partners.values())):
            wanted = {track: self.pairs[track].reference for track, at in partners.items() if at == frame}
            runs = side.pictures.read(side.start + frame, 1, list(wanted.values()))
            found |= {track: runs[theirs][0] for track, theirs in wanted.items() if runs[theirs]}
        return found

    def _measure(self) -> None:
        try:
            for record in self._contents.records:
                frames = range(record.first_frame, record.end_frame)
                if any(self._partners(dict.fromkeys(self.pairs, frame)) for frame in frames):
                    with suppress(DamageError):
                        self._psnr[record.number] = self._measure_gop(record)
        except InterruptedError:
            pass
        except (MvpError, OSError) as error:
            self.notes.append(f"PSNR ends early. {error}")
        finally:
            self.is_measuring = False

    def _measure_gop(self, record: GopRecord) -> dict[TrackId, NDArray[np.float32]]:
        tracks = list(self.pairs)
        self._give_way()
        decoded = self._pictures.decode(record, range(record.frames), tracks, LAYERS, self._give_way)
        found = {track: np.full(record.frames, np.nan, np.float32) for track in tracks}
        for at in range(record.frames):
            self._give_way()
            for track, original in self._read(
                self._for_measuring, dict.fromkeys(tracks, record.first_frame + at)
            ).items():
                found[track][at] = self.psnr(track, original, decoded[track][at])
        return found

    def _give_way(self, *_: object) -> None:
        while self._pictures.is_busy and not self._stop.wait(_POLL_SECONDS):
            pass
        if self._stop.is_set():
            raise InterruptedError

    def _close(self) -> None:
        self._stop.set()
        self._thread.join()
