"""The capture that a stream is compared with: its pictures on demand, and PSNR over time in the background."""

from __future__ import annotations

import threading
from collections.abc import Sequence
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
from mvpenc.pipeline.read.cache import Shelf
from mvpenc.pipeline.read.stream import Stream
from mvpenc.plain_text import counted
from mvpenc.viewer.pictures import Instant, Pictures

_POLL_SECONDS = 0.2


class Against:
    """Frames are paired by number. Track ids are those of the stream's shown clip."""

    def __init__(
        self, path: Path, options: InputOptions, contents: Contents, pictures: Pictures, stack: ExitStack
    ) -> None:
        self._contents, self._pictures = contents, pictures
        self.name, self.notes = path.name or str(path), list[str]()
        clip = contents.stream.clip

        def opened() -> Side:
            if path.suffix.lower() == ".mvp" and path.is_file():
                other = stack.enter_context(Stream(path, max_memory=contents.stream.max_memory))
                side = Side(str(path), other, options.start)
            else:
                side = open_capture(path, options, clip, stack)
            if options.episodes is not None or options.start:
                return side
            return in_episodes(side, Side("", contents.stream), replace(options, frames=None), 0, [])[0]

        # A video file is slow to seek in, so the page and the measurement each read their own.
        self._for_page, self._for_measuring = opened(), opened()
        self._held = Shelf(pictures.cache, "capture")
        theirs, ours = self._for_page.clip, [view.name for view in clip.views]
        wanted = ours if set(ours) < {view.name for view in theirs.views} else None
        self.pairs = {pair.test: pair for pair in match_tracks(theirs, clip, wanted, self.notes)}
        self.frames = min(self._for_page.length or 0, contents.frames)
        if (length := self._for_page.length or 0) != contents.frames:
            self.notes.append(f"The capture has {counted(length, 'frame')}, and the stream has {contents.frames:,}.")
        self._psnr: dict[int, dict[TrackId, NDArray[np.float32]]] = {}  # by GOP; NaN where there is no picture
        self.is_measuring = True
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._measure, name="measuring", daemon=True)
        self._thread.start()
        stack.callback(self._close)

    def originals(self, frame: int, tracks: Sequence[TrackId]) -> Instant:
        """Of those tracks that the capture has at this frame."""
        found = {track: picture for track in tracks if (picture := self._held.get((track, frame)))}
        for track, picture in self._read(self._for_page, frame, [each for each in tracks if each not in found]).items():
            self._held[track, frame] = found[track] = picture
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

    def _read(self, side: Side, frame: int, tracks: Sequence[TrackId]) -> Instant:
        wanted = {track: self.pairs[track].reference for track in tracks if track in self.pairs and frame < self.frames}
        runs = side.pictures.read(side.start + frame, 1, list(wanted.values())) if wanted else {}
        return {track: runs[theirs][0] for track, theirs in wanted.items() if runs[theirs]}

    def _measure(self) -> None:
        try:
            for record in self._contents.records_in(range(self.frames)):
                with suppress(DamageError):
                    self._psnr[record.number] = self._measure_gop(record)
        except InterruptedError:
            pass
        except (MvpError, OSError) as error:
            self.notes.append(f"PSNR ends early. {error}")
        finally:
            self.is_measuring = False

    def _measure_gop(self, record: GopRecord) -> dict[TrackId, NDArray[np.float32]]:
        tracks, stream = list(self.pairs), self._contents.stream
        self._give_way()
        decoded = self._pictures.decode(record, range(record.frames), tracks, LAYERS, self._give_way)
        stamps = stream.stamps(record, range(record.frames))
        found = {track: np.full(record.frames, np.nan, np.float32) for track in tracks}
        for at in range(record.frames):
            self._give_way()
            present = [track for track in tracks if not stamps or stamps[track][at] is not None]
            for track, original in self._read(self._for_measuring, record.first_frame + at, present).items():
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
