"""The picture coder as layer 2's further VOPs use it: each picture on its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.plan import Coding
from mvpenc.codec.gop.structure import KEY
from mvpenc.codec.picture.coder import Filtering, Heritage, Surroundings, decode_picture, encode_picture
from mvpenc.codec.picture.contexts import initial_contexts
from mvpenc.codec.picture.header import read_pictures, write_pictures
from mvpenc.engine.picture import Contexts, Planes, Reference, Search, Shape


def stills_of(layout: GopLayout, track: TrackId, search: Callable[[Planes, float], Search] | None = None) -> Stills:
    return Stills(layout.shape(track), layout.plan.codings[track.kind], initial_contexts(track.kind), search)


@dataclass(frozen=True)
class Stills:
    shape: Shape
    coding: Coding
    contexts: Contexts
    search: Callable[[Planes, float], Search] | None = None  # the encoder's, for a picture and a QP

    def encode(self, picture: Planes, qp: int, references: Sequence[Planes] = ()) -> tuple[bytes, Planes]:
        assert self.search is not None
        source = tuple(plane.copy(order="C") for plane in picture)
        coded, reconstruction = encode_picture(self._surroundings(references), qp, self.search(source, qp), Filtering())
        return write_pictures([coded], [KEY], self.shape, self.coding._replace(qp=qp)), reconstruction.planes

    def decode(self, data: bytes, qp: int, references: Sequence[Planes] = ()) -> Planes:
        (coded,), _ = read_pictures(data, [KEY], self.shape, self.coding._replace(qp=qp))
        return decode_picture(self._surroundings(references), coded).planes

    def _surroundings(self, references: Sequence[Planes]) -> Surroundings:
        listed = [Reference(tuple(plane.copy(order="C") for plane in planes)) for planes in references]
        return Surroundings(self.shape, self.coding, Heritage(self.contexts), listed)
