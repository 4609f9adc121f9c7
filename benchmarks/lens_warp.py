"""Measure what the warp gains by knowing the lens: bytes and PSNR of one frame's first plane, at one QP.

python benchmarks/lens_warp.py [FOLDER]

The pictures of a capture with depth and pinhole cameras, or else of the sample, are bent as a barrel lens would.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import mvpenc
from mvpenc.cli.options import DEPTH_RANGE
from mvpenc.clip import Camera, Distortion, Format, TrackId
from mvpenc.geometry.projection import Grid
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.sample.source import SampleSource

ZOOM = 1.15  # which keeps the bent picture within the straight one


def with_lens(camera: Camera, k1: float) -> Camera:
    focal = (camera.focal[0] * ZOOM, camera.focal[1] * ZOOM)
    return replace(camera, focal=focal, distortion=Distortion("brown", (k1, k1 * k1 / 2)))


def bent(plane: NDArray[Any], camera: Camera, k1: float, order: int) -> NDArray[Any]:
    shape = plane.shape[0], plane.shape[1]
    straight, curved = (Grid.of(each, Format(*shape[::-1]), shape) for each in (camera, with_lens(camera, k1)))
    columns, rows = straight.places(*curved.rays(*map(np.arange, shape)))
    values = ndimage.map_coordinates(plane.astype(float), (rows, columns), order=order, mode="nearest")
    return np.asarray(np.rint(values).clip(0, 255), np.uint8)[None]


@click.command(help=__doc__)
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option("--depth-range", type=DEPTH_RANGE)
@click.option("--k1", default=-0.3, help="The lens's first coefficient.")
def main(folder: Path | None, depth_range: tuple[float, float] | None, k1: float) -> None:
    options = InputOptions(depth_range=depth_range, frames=1)
    source = open_source(folder, options) if folder else SampleSource(views=3, frames=1, size=(1024, 768))
    frames, views = source.read(0, 1), source.clip.views
    if not all(view.texture and view.depth and view.cameras for view in views):
        raise click.UsageError("Every view needs texture, depth and a camera.")
    texture, depth = (
        {view.name: bent(frames[TrackId(n, kind)][0][0], view.cameras[0], k1, order) for n, view in enumerate(views)}
        for kind, order in (("texture", 3), ("depth", 0))
    )
    lenses = {view.name: with_lens(view.cameras[0], k1) for view in views}
    pinholes = {name: replace(camera, distortion=None) for name, camera in lenses.items()}
    for name, cameras in (("no cameras", {}), ("pinholes", pinholes), ("lenses", lenses)):
        with tempfile.TemporaryDirectory() as scratch:
            summary = mvpenc.encode_arrays(texture, Path(scratch, "x.mvp"), depth=depth, cameras=cameras)
        textures = [track for track in summary.streams if track.kind == "texture"]
        psnr = np.mean([track.psnr["all"] for track in textures])
        size = sum(track.bytes for track in textures)
        click.echo(f"{name:12}{summary.bytes:8,} bytes, of which texture {size:7,} at {psnr:.2f} dB")


if __name__ == "__main__":
    main()
