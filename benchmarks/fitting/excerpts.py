"""Short, small parts of clips, to which the codec's tables are fitted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import click

from mvpenc.clip import Clip, Format, Frames, Picture, Track, View
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.media.assembly import open_source
from mvpenc.media.formats.colour import convert

VIEWS = 2


def excerpt(path: str, width: int, height: int, count: int) -> tuple[Clip, Frames]:
    """The middle of the first frames of the first views, with texture as 4:2:0."""
    with open_source([path]) as source:
        clip = replace(source.clip, views=source.clip.views[:VIEWS])
        kept = {key: track for key, track in clip.tracks() if key.kind == "texture" or track.format.bit_depth == 8}
        frames = source.read(0, count, frozenset(kept))

    def cut(format: Format) -> Format:
        layout = "gray" if format.layout == "gray" else "420"
        return replace(format, width=min(format.width, width), height=min(format.height, height), layout=layout)

    def middle(picture: Picture, format: Format) -> Picture:
        small = cut(format)
        whole = convert(picture, format, replace(format, layout=small.layout))
        return tuple(
            plane[(plane.shape[0] - rows) // 2 :, (plane.shape[1] - columns) // 2 :][:rows, :columns]
            for plane, (rows, columns) in zip(whole, small.plane_shapes, strict=True)
        )

    tracks = {key: Track(cut(track.format)) for key, track in kept.items()}
    views = tuple(
        View(view.name, tracks.get((index, "texture")), tracks.get((index, "depth")))
        for index, view in enumerate(clip.views)
    )
    return Clip(views, None), {key: [middle(each, kept[key].format) for each in frames[key]] for key in kept}


def encode_all(
    paths: Iterable[str], qps: Sequence[int], preset: str, size: tuple[int, int] = (256, 192), frames: int = 9
) -> None:
    for path in paths:
        clip, pictures = excerpt(path, *size, frames)
        for qp in qps:
            encode_gop(clip, 0, pictures, Settings(preset=preset, qp=qp))
        click.echo(f"{path}: done", err=True)
