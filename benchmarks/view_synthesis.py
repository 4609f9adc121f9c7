"""Measure the decoder's warp and the renderer on the synthetic sample: CPU time per sample, and luma PSNR.

python benchmarks/view_synthesis.py --size 1024x768
"""

import time
from collections.abc import Callable

import click
import numpy as np

from mvpenc.cli.options import SIZE
from mvpenc.clip import TrackId
from mvpenc.geometry.rendering import Renderer, Shot
from mvpenc.geometry.warp import warp_view
from mvpenc.sample.source import SampleSource


def least_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@click.command(help=__doc__)
@click.option("--size", type=SIZE, default="1024x768")
@click.option("--repeats", default=15)
def main(size: tuple[int, int], repeats: int) -> None:
    source = SampleSource(views=3, frames=1, size=size)
    frames = source.read(0, 1)
    left, middle, _ = source.clip.views
    texture = [plane.astype(np.int16) for plane in frames[TrackId(0, "texture")][0]]
    depth = frames[TrackId(0, "depth")][0][0]
    renderer = Renderer(source.clip, ("v0", "v2"), views=("v0", "v2"))
    jobs = {
        "warp texture, v0 to v1": ("texture", lambda: warp_view(left, middle, 0, depth, texture, 255).texture[0]),
        "warp depth, v0 to v1": ("depth", lambda: warp_view(left, middle, 0, depth).depth),
        "render v1 from v0 and v2": (
            "texture",
            lambda: next(renderer.render([Shot(0, middle.cameras[0], {0: 0.5, 2: 0.5})], lambda *_: frames))[0],
        ),
    }
    for name, (kind, work) in jobs.items():
        error = np.mean(np.square(work() - frames[TrackId(1, kind)][0][0].astype(float)))
        nanoseconds = least_time(work, repeats) / depth.size * 1e9
        click.echo(f"{name:26}{nanoseconds:7.1f} ns per sample{10 * np.log10(255**2 / error):7.2f} dB")


if __name__ == "__main__":
    main()
