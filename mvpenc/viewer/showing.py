"""One open stream, and the answers to what the page asks of it. Track ids are those of the stream's shown clip."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from PIL.Image import Image

from mvpenc.clip import DepthMeaning, Picture, TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.container.reader import DamageError, GopRecord
from mvpenc.inspection.colours import value_range
from mvpenc.inspection.contents import Contents
from mvpenc.pipeline.read.arrays import distances_of, has_distances
from mvpenc.pipeline.read.stream import Stream
from mvpenc.quality.psnr import plane_names
from mvpenc.viewer import blocks, images
from mvpenc.viewer.images import Finish
from mvpenc.viewer.outline import PAGE_TRACKS, shape_of
from mvpenc.viewer.pictures import CACHE_BYTES, Instant, Pictures, Wish

if TYPE_CHECKING:
    from mvpenc.viewer.against import Against
    from mvpenc.viewer.camera import FreeCamera, Pose

_PREVIEW_LAYER = 2
_PATIENCE = 0.1  # seconds that playing waits for a frame, before the page asks again with a later one


class Shown(NamedTuple):
    """Facts for the page. Each of their `tiles` says how many of the images are its own."""

    facts: dict[str, Any]
    images: Sequence[bytes] = ()


class Request(NamedTuple):
    wish: Wish
    finish: Finish
    after: int = -1  # while playing, the frame that the page has
    may_preview: bool = False  # a lower layer will do, if the wished one is not decoded yet


class Showing:
    """Any thread may ask."""

    def __init__(self, stream: Stream, stack: ExitStack, cache_bytes: int = CACHE_BYTES) -> None:
        self.contents = Contents(stream)
        if not self.contents.records:
            raise self.contents.damage[0]
        self.clip, self.tracks = stream.clip, list(stream.coded_ids)
        self.pictures = Pictures(self.contents, cache_bytes)
        stack.callback(self.pictures.close)
        self.against: Against | None = None
        self._stack = stack
        self._analysis = threading.Lock()
        self._analysed: GopRecord | None = None  # the GOP whose blocks `contents` holds
        self._spans: dict[TrackId, tuple[float, float]] = {}

    def decode_first(self) -> None:
        """Begins on the frame that the page opens with. Those after it would only slow the browser's start."""
        first, tracks = self.contents.records[0].first_frame, tuple(self.tracks[:PAGE_TRACKS])
        self.pictures.wish(Wish(first, tracks, self.contents.header.layers, is_alone=True))

    def compare_with(self, capture: Path, reading: dict[str, Any]) -> None:
        from mvpenc.media.discovery.options import InputOptions
        from mvpenc.viewer.against import Against

        self.against = Against(capture, InputOptions(**reading), self.contents, self.pictures, self._stack)

    def views(self, request: Request, comparison: str | None) -> Shown:
        """`comparison` is "wipe", which adds the capture's picture, or "difference"."""
        facts, found = self._find(request)
        frame, finish, tiles, made = facts.get("frame", 0), request.finish, [], list[Image]()
        originals = self._originals(frame, found) if comparison else {}
        for track, picture in found.items():
            tile = {"track": self.tracks.index(track)} | self._timing(track, frame) | shape_of(self.clip.track(track))
            original, own = originals.get(track), []
            if self.against and original:
                pair = self.against.pairs[track]
                if comparison == "difference":
                    expected, actual = pair.aligned(original, picture)
                    peak = pair.tracks[0].format.peak
                    if expected[0].dtype.kind == "f":
                        peak = abs(np.subtract(*value_range(expected[0], pair.tracks[pair.tracks[1].format.floating])))
                    own = [images.difference_image(expected, actual, peak, finish)]
                    tile["isDifference"] = True
            own = own or [self._image(track, picture, finish)]
            if original and comparison == "wipe":
                own.append(self._image(track, original, finish, is_original=True))
            if track in self._spans and not finish.is_quick:
                tile["span"] = self._span_text(track, picture, frame)
            tiles.append(tile | {"images": len(own)})
            made += own
        return self._answer(request.wish, facts | {"tiles": tiles}, made, finish)

    def psnr(self, frame: int, tracks: Sequence[TrackId], layer: int) -> list[float | str | None]:
        """Apart from `views`, so that a picture never waits for a capture that is slow to seek in."""
        against, originals = self.against, self._originals(frame, tracks)
        pictures = self._stills(frame, list(originals), layer)
        return [
            _number(against.psnr(track, originals[track], pictures[track])) if against and track in originals else None
            for track in tracks
        ]

    def from_camera(self, request: Request, pose: Pose) -> Shown:
        from mvpenc.viewer.camera import tracks_of

        camera = self._camera
        weights = camera.shot(request.wish.frame, pose).weights
        wish = request.wish._replace(tracks=tracks_of(weights))
        facts, found = self._find(request._replace(wish=wish))
        if not found:
            return Shown(facts | {"tiles": []})
        shot = replace(camera.shot(facts["frame"], pose), weights=weights)
        image = images.colour_image(camera.picture(shot, found), camera.track, request.finish)
        sources = [self.tracks.index(track) for track in found if track.kind == "texture"]
        tile = {"sources": sources, "images": 1} | shape_of(camera.track)
        return self._answer(wish, facts | {"tiles": [tile]}, [image], request.finish)

    def vops(self, frame: int, track: TrackId, finish: Finish) -> Shown:
        if self.pictures.is_lost(frame):
            return Shown({"frame": frame, "isLost": True, "tiles": []})
        with self._analysing(frame) as record:
            vops = self.contents.vops(record, self.contents.stream.coded_ids[track])
        common = {"track": self.tracks.index(track), "images": 1} | shape_of(self.clip.track(track))
        tiles = [common | {"title": title, "vop": number} for number, title in enumerate(vops)]
        made = [images.packed(self._image(track, vop, finish), finish) for vop in vops.values()]
        return Shown({"frame": frame, "gop": record.number, "tiles": tiles}, made)

    def blocks(
        self, frame: int, track: TrackId, layer: int | None, vop: int | None, style: str | None
    ) -> dict[str, Any] | None:
        coded = self.contents.stream.coded_ids[track]
        with self._analysing(frame) as record:
            if vop is not None:
                return blocks.scene_blocks(self.contents, record, coded, vop, style)
            return blocks.frame_blocks(self.contents, record, coded, frame, layer, style)

    def with_blocks(self, shown: Shown, layer: int | None, style: str | None) -> Shown:
        """Gives each tile its blocks as `coded`, if they have been read. Playing has no time to read any."""
        if not self._analysis.acquire(blocking=False):
            return shown
        try:
            for tile in shown.facts["tiles"]:
                if (record := self.contents.record_of(tile["frame"])) is self._analysed:
                    coded = self.contents.shown[tile["track"]]
                    tile["coded"] = blocks.frame_blocks(self.contents, record, coded, tile["frame"], layer, style)
        finally:
            self._analysis.release()
        return shown

    def samples(self, frame: int, track: TrackId, layer: int, columns: range, rows: range) -> dict[str, Any]:
        """Each plane's values in a window of luma positions, row by row, with any distances and the capture's."""
        described, view = self.clip.track(track), self.clip.views[track.view]
        shape = described.format
        x, y = (
            np.arange(each.start, min(each.stop, end)) for each, end in ((columns, shape.width), (rows, shape.height))
        )

        def window(picture: Picture, names: Sequence[str]) -> dict[str, list[float | str]]:
            shifts = [
                [int(own < full) for own, full in zip(plane.shape, picture[0].shape, strict=True)] for plane in picture
            ]
            parts = (
                plane[np.ix_(y >> down, x >> across)] for plane, (down, across) in zip(picture, shifts, strict=True)
            )
            return {name: list(map(_number, part.ravel().tolist())) for name, part in zip(names, parts, strict=True)}

        picture = self._stills(frame, [track], layer)[track]
        names = [name.upper() for name in plane_names(shape)] if track.kind == "texture" else ["value"]
        found: dict[str, Any] = {"x": columns.start, "y": rows.start, "width": len(x), "height": len(y)}
        found["planes"] = window(picture, names)
        if track.kind == "depth" and has_distances(view, frame):
            found |= window((distances_of(picture[0], view, frame),), ["distances"])
        if self.against and (original := self._originals(frame, [track]).get(track)):
            theirs = plane_names(self.against.pairs[track].tracks[0].format)
            found["capture"] = window(original, names if len(names) == len(theirs) == 1 else [*map(str.upper, theirs)])
        return found

    @cached_property
    def _camera(self) -> FreeCamera:
        from mvpenc.viewer.camera import FreeCamera

        first = self.contents.records[0].first_frame
        return FreeCamera(self.clip, lambda track: self._stills(first, [track], LAYERS)[track], first)

    @contextmanager
    def _analysing(self, frame: int) -> Iterator[GopRecord]:
        record = self.contents.record_of(frame)
        with self.pictures.urgently(), self._analysis:
            self._analysed = None
            try:
                yield record
                self._analysed = record
            except DamageError as error:
                self.contents.note_damage(record, error)
                raise

    def _find(self, request: Request) -> tuple[dict[str, Any], Instant]:
        """The facts say which frame and layer were found. They have no frame if playing has no new one yet."""
        wish, pictures = request.wish, self.pictures
        frame, layer = wish.frame, wish.layer
        lost = {"frame": frame, "isLost": True}
        if pictures.is_lost(frame):
            pictures.wish(wish)
            return lost, {}
        try:
            if wish.rate:
                if not (latest := pictures.latest(wish, request.after, _PATIENCE)):
                    return {}, {}
                frame, found = latest
                for track in found:
                    found |= pictures.held(self._source_frame(track, frame), [track], layer) or {}
            else:
                # A seekable GOP gives one frame sooner than its preview, and frame 0 is no more than its anchor.
                is_slow = frame and not self.contents.record_of(frame).is_seekable
                if request.may_preview and is_slow and not pictures.held(frame, wish.tracks, layer):
                    layer = min(layer, _PREVIEW_LAYER)
                found = self._stills(frame, wish.tracks, layer)
        except DamageError:
            return lost, {}
        return {"frame": frame, "layer": layer, "gop": self.contents.record_of(frame).number}, found

    def _answer(self, wish: Wish, facts: dict[str, Any], made: Sequence[Image], finish: Finish) -> Shown:
        """Decoding ahead of a still begins only now, since it would take the cores from the making of its images."""
        shown = Shown(facts, [images.packed(image, finish) for image in made])
        if not wish.rate and facts.get("layer") == wish.layer:
            self.pictures.wish(wish)
        return shown

    def _originals(self, frame: int, tracks: Iterable[TrackId]) -> Instant:
        against = self.against
        return against.originals({track: self._source_frame(track, frame) for track in tracks}) if against else {}

    def _stills(self, frame: int, tracks: Sequence[TrackId], layer: int) -> Instant:
        sources, found = {track: self._source_frame(track, frame) for track in tracks}, dict[TrackId, Picture]()
        for source in set(sources.values()):
            found |= self.pictures.instant(source, [track for track in tracks if sources[track] == source], layer)
        return {track: found[track] for track in tracks}

    def _source_frame(self, track: TrackId, frame: int) -> int:
        """The frame whose picture is shown: the latest at which the track has one, or else the first."""
        contents, coded = self.contents, self.contents.stream.coded_ids[track]
        if not self.clip.track(track).clock:
            return frame
        for frames, order in ((range(frame + 1), reversed), (range(frame, contents.frames), iter)):
            for record in order(contents.records_in(frames)):
                stamps = enumerate(record.stamps[coded], record.first_frame)
                present = [at for at, stamp in stamps if stamp is not None and at in frames]
                if present and not self.pictures.is_lost(record.first_frame):
                    return next(order(present))
        return frame

    def _timing(self, track: TrackId, frame: int) -> dict[str, Any]:
        source = self._source_frame(track, frame)
        record = self.contents.record_of(source)
        stamps = record.stamps.get(self.contents.stream.coded_ids[track])
        seconds = self.clip.seconds(track, source, stamps[source - record.first_frame] if stamps else None)
        return {"frame": source, "seconds": None if seconds is None else float(seconds)}

    def _image(self, track: TrackId, picture: Picture, finish: Finish, *, is_original: bool = False) -> Image:
        ours = self.clip.track(track)
        described = self.against.pairs[track].tracks[0] if self.against and is_original else ours
        if track.kind != "depth":
            return images.colour_image(picture, described, finish)
        is_alike = (described.format.floating, described.format.peak) == (ours.format.floating, ours.format.peak)
        span = self._spans.get(track) if is_alike else None
        if not span or not (finish.is_quick or is_original):
            span = self._widened(span, value_range(picture[0], described), described.meaning)
            if not is_original and not images.no_reading(picture[0], described).all():
                self._spans[track] = span
        return images.depth_image(picture, described, span, finish)

    @staticmethod
    def _widened(
        span: tuple[float, float] | None, found: tuple[float, float], meaning: DepthMeaning | None
    ) -> tuple[float, float]:
        """From far to near. It only grows, so that a colour keeps its meaning from frame to frame."""
        low, high = min(*found, *span or ()), max(*found, *span or ())
        return (high, low) if meaning and meaning.coding == "linear" else (low, high)

    def _span_text(self, track: TrackId, picture: Picture, frame: int) -> list[str]:
        """What the ends of the depth's colours stand for."""
        view, described = self.clip.views[track.view], self.clip.track(track)
        span = np.array(self._spans[track])
        if not described.format.floating:
            span[span.argmax()] -= 1  # the range ends past the highest value
        if not has_distances(view, frame):
            return [f"value {end:.5g}" for end in span]
        ends = (distances_of(np.full_like(picture[0], end), view, frame) for end in span)
        return [f"z {end[len(end) // 2, end.shape[1] // 2]:.4g}" for end in ends]


def _number(value: float) -> float | str:
    """JSON has neither infinity nor NaN, so they are spelled out."""
    return value if math.isfinite(value) else str(value)
