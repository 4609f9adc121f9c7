"""The viewer's addresses. Each takes numbers and fixed words, and none takes a path."""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Callable, Collection
from importlib import resources
from typing import Any

from starlette.applications import Starlette
from starlette.datastructures import QueryParams
from starlette.requests import Request as HttpRequest
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from mvpenc.clip import TrackId
from mvpenc.container.packets import LAYERS
from mvpenc.errors import InputError, MvpError
from mvpenc.inspection.sketches import STYLES
from mvpenc.plain_text import printable
from mvpenc.viewer import outline
from mvpenc.viewer.images import Finish
from mvpenc.viewer.pictures import Wish
from mvpenc.viewer.showing import Request, Showing, Shown

_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_MOST_SAMPLES = 96  # across or down
_LARGEST_SIDE = 1 << 14


class _Query:
    """A request's parameters, checked as they are taken."""

    def __init__(self, parameters: QueryParams, showing: Showing) -> None:
        self._parameters, self._showing = parameters, showing

    def real(self, name: str, low: float, high: float, default: float | None = None) -> float:
        try:
            value = float(self._parameters.get(name, math.nan if default is None else default))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"{name} must be a number from {low} to {high}.")
        return value

    def whole(self, name: str, low: int, high: int, default: int | None = None) -> int:
        return int(self.real(name, low, high, default))

    def optional(self, name: str, low: int, high: int) -> int | None:
        return self.whole(name, low, high) if name in self._parameters else None

    def word(self, name: str, words: Collection[str]) -> str | None:
        word = self._parameters.get(name)
        if word is not None and word not in words:
            raise InputError(f"{name} must be one of {', '.join(words)}.")
        return word

    def frame(self, name: str = "frame") -> int:
        return self.whole(name, 0, self._showing.contents.frames - 1)

    def layer(self) -> int:
        return min(self.whole("layer", 1, LAYERS, LAYERS), self._showing.contents.header.layers)

    def tracks(self) -> tuple[TrackId, ...]:
        known = {str(number): track for number, track in enumerate(self._showing.tracks)}
        numbers = dict.fromkeys(self._parameters.get("tracks", "0").split(","))
        if len(numbers) > outline.PAGE_TRACKS or not numbers.keys() <= known.keys():
            raise InputError(f"tracks must be at most {outline.PAGE_TRACKS} numbers from 0 to {len(known) - 1}.")
        return tuple(known[number] for number in numbers)

    def request(self) -> Request:
        rate = self.real("rate", 0, 1e9, 0)
        wish = Wish(self.frame(), self.tracks(), self.layer(), rate, bool(self.whole("loop", 0, 1, 0)))
        finish = Finish(self.whole("shrink", 1, 256, 1), bool(rate))
        after = self.whole("after", -1, self._showing.contents.frames, -1)
        return Request(wish, finish, after, bool(self.whole("preview", 0, 1, 0)))


def application(showing: Showing) -> Starlette:
    contents = showing.contents

    def stream(_query: _Query) -> object:
        return outline.description(contents, showing.against)

    def timeline(query: _Query) -> object:
        start = query.frame("start")
        frames = range(start, query.whole("stop", start + 1, contents.frames))
        return outline.timeline(contents, showing.against, frames, query.tracks()[0])

    def views(query: _Query) -> object:
        shown = showing.views(query.request(), query.word("compare", ("wipe", "difference")))
        style = query.word("overlay", STYLES)
        return showing.with_blocks(shown, query.optional("coded", 1, LAYERS), style) if style else shown

    def psnr(query: _Query) -> object:
        return showing.psnr(query.frame(), query.tracks(), query.layer())

    def camera(query: _Query) -> object:
        from mvpenc.viewer.camera import Pose

        angles = (query.real(name, -90, 90, 0) for name in ("yaw", "pitch"))
        pose = Pose(query.real("place", 0, 1, 0.5), next(angles), next(angles), query.real("approach", -1, 0.9, 0))
        return showing.from_camera(query.request(), pose)

    def vops(query: _Query) -> object:
        return showing.vops(query.frame(), query.tracks()[0], query.request().finish)

    def blocks(query: _Query) -> object:
        layer, vop = query.optional("coded", 1, LAYERS), query.optional("vop", 0, _LARGEST_SIDE)
        style = query.word("overlay", STYLES)
        return [showing.blocks(query.frame(), track, layer, vop, style) for track in query.tracks()]

    def samples(query: _Query) -> object:
        x, y = (query.whole(name, 0, _LARGEST_SIDE) for name in "xy")
        width, height = (query.whole(name, 1, _MOST_SAMPLES, 1) for name in ("width", "height"))
        return showing.samples(
            query.frame(), query.tracks()[0], query.layer(), range(x, x + width), range(y, y + height)
        )

    def route(answer: Callable[[_Query], object]) -> Route:
        def respond(request: HttpRequest) -> Response:
            try:
                return _response(answer(_Query(request.query_params, showing)))
            except (MvpError, OSError) as error:
                return PlainTextResponse(printable(str(error)), 400 if isinstance(error, InputError) else 422)

        return Route(f"/api/{answer.__name__}", respond)

    app = Starlette(routes=[*map(route, (stream, timeline, views, psnr, camera, vops, blocks, samples)), *_own_files()])
    app.router.redirect_slashes = False
    return app


def _response(answer: Any) -> Response:
    """Images go in one body: the length of a JSON head, that head with each image's size, and the images."""
    if not isinstance(answer, Shown):
        return Response(json.dumps(answer, separators=(",", ":")), media_type="application/json")
    head = json.dumps(answer.facts | {"sizes": list(map(len, answer.images))}).encode()
    return Response(
        b"".join([struct.pack("<I", len(head)), head, *answer.images]), media_type="application/octet-stream"
    )


def _own_files() -> list[Route]:
    """They are read once, so no request ever names a file."""
    return [
        Route(
            "/" if file.name == "index.html" else f"/{file.name}",
            Response(file.read_bytes(), media_type=kind),
            methods=["GET"],
        )
        for file in (resources.files("mvpenc.viewer") / "static").iterdir()
        if (kind := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
    ]
