"""Fits the decoder's three networks to the clips given. It needs PyTorch.

\b
python benchmarks/fit_networks.py CLIP...

The networks are part of the format, so other weights need a tool bit of their own. The filters go on from their present
weights, which also code the pictures that they learn from. Measure the result on clips that were left out of the fit.
"""

from importlib.util import find_spec

import click

from mvpenc.codec.picture import learned_filter, signs


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, required=True)
@click.option("--steps", default=12_000, show_default=True)
@click.option("--rate", default=0.003, show_default=True, help="The filters' first rate of learning.")
def main(paths: tuple[str, ...], steps: int, rate: float) -> None:
    if not find_spec("torch"):
        raise click.ClickException("Fitting needs PyTorch. Run: pip install torch")
    from fitting.networks import collect, fit_filter, fit_signs

    lessons = collect(paths)
    fit_signs(lessons.signs, steps).astype("<i2").tofile(signs.PATH)
    for component, path in enumerate(learned_filter.PATHS):
        fit_filter(lessons.pictures[component], component, steps, rate).astype("<i2").tofile(path)


if __name__ == "__main__":
    main()
