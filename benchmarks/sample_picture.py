"""Draw the README's picture from the synthetic sample: a camera's view, its depth, and a rendered viewpoint.

python benchmarks/sample_picture.py docs/images/sample.png
"""

from pathlib import Path

import click
import numpy as np
from PIL import Image, ImageDraw

from mvpenc.cli.options import PATH
from mvpenc.clip import TrackId
from mvpenc.geometry.rendering import Renderer
from mvpenc.media.formats.colour import convert, in_layout
from mvpenc.sample.source import SampleSource

WIDTH, HEIGHT = 400, 270
GAP, CAPTION = 6, 24
GREYS = 86


@click.command(help=__doc__)
@click.argument("output", type=PATH)
def main(output: Path) -> None:
    source = SampleSource(views=5, frames=1, size=(WIDTH, HEIGHT))
    renderer = Renderer(source.clip, ("v0", "v4"), views=("v0", "v4"))
    (rendered,) = renderer.render([renderer.shot(0, 0.5)], source.read)
    frames = source.read(0, 1, [TrackId(0, "texture"), TrackId(0, "depth")])
    (seen,), ((depth,),) = frames.values()
    rgb = in_layout(renderer.format, "rgb")
    panels = {
        "Left camera": np.dstack(convert(seen, renderer.format, rgb)),
        "Its depth": depth,
        "Rendered halfway to the right camera": np.dstack(convert(rendered, renderer.format, rgb)),
    }
    sheet = Image.new("RGB", (3 * WIDTH + 2 * GAP, HEIGHT + CAPTION), "white")
    for index, (caption, panel) in enumerate(panels.items()):
        left = index * (WIDTH + GAP)
        sheet.paste(Image.fromarray(panel), (left, 0))
        ImageDraw.Draw(sheet).text(
            (left + WIDTH / 2, HEIGHT + CAPTION / 2), caption, "black", anchor="mm", font_size=15
        )
    # A palette keeps the file small. Greys get entries of their own, so that depth shows no bands.
    pixels = np.asarray(sheet)
    coloured = Image.fromarray(pixels * (np.ptp(pixels, axis=2, keepdims=True) > 0)).quantize(256 - GREYS, kmeans=1)
    greys = 256 - GREYS + np.rint(pixels[..., 0] * ((GREYS - 1) / 255))
    result = Image.fromarray(np.where(np.ptp(pixels, axis=2) == 0, greys, coloured).astype(np.uint8))
    ramp = np.linspace(0, 255, GREYS).round().astype(int).repeat(3).tolist()
    result.putpalette(coloured.getpalette()[: 3 * (256 - GREYS)] + ramp)
    result.save(output, optimize=True)


if __name__ == "__main__":
    main()
