"""Check the MSR camera convention on a folder of Zitnick et al.'s Breakdancers or Ballet.

Warps one camera's luma into another by the second one's depth, and prints the PSNR over the samples that are covered.

    python benchmarks/msr_warp.py FOLDER --depth-range 44,120
"""

from pathlib import Path

import click
import numpy as np

from mvpenc.cli.options import DEPTH_RANGE, PATH
from mvpenc.clip import Picture, TrackId
from mvpenc.engine.warp import POSITION_BITS, locate, resample
from mvpenc.geometry.depth import to_inverse_depth
from mvpenc.geometry.projection import Grid
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions


def luma(picture: Picture) -> np.ndarray:
    return np.rint(np.tensordot((0.299, 0.587, 0.114), picture, 1)).astype(np.int16)


def psnr(errors: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean(np.square(errors, dtype=float)))


@click.command(help=__doc__)
@click.argument("folder", type=PATH)
@click.option("--depth-range", type=DEPTH_RANGE, default="44,120", help="Breakdancers: 44,120. Ballet: 42,130.")
def main(folder: Path, depth_range: tuple[float, float]) -> None:
    with open_source([folder], InputOptions(depth_range=depth_range)) as source:
        views, frames = source.clip.views[:2], source.read(0, 1)
    first, second = (luma(frames[TrackId(view, "texture")][0]) for view in (0, 1))
    origin, target = (Grid.at(view, 0, first.shape) for view in views)
    inverse_depth = to_inverse_depth(frames[TrackId(1, "depth")][0][0], views[1].depth, target)
    positions = locate(inverse_depth, target.mapping_to(origin))
    covered = np.ones(first.shape, bool)
    for coordinates, size in zip(positions, first.shape[::-1], strict=True):
        covered &= (coordinates >= 0) & (coordinates <= (size - 1) << POSITION_BITS)
    errors = resample(first, positions, 255) - second
    click.echo(f"{views[0].name} into {views[1].name}: {psnr(errors[covered]):.2f} dB over {covered.mean():.1%}")
    click.echo(f"unwarped: {psnr(first - second):.2f} dB")


if __name__ == "__main__":
    main()
