"""Fits the codec's tables to the clips given.

    python benchmarks/fit_tables.py splits CLIP...     which splits the encoder tries; free to change
    python benchmarks/fit_tables.py contexts CLIP...   the entropy coder's first probabilities; part of the format

Each CLIP is anything that `mvpenc encode` reads. Only the middle of large pictures is used. Measure the result on clips
that were left out of the fit.
"""

from __future__ import annotations

from dataclasses import replace
from unittest import mock

import click
import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Clip, Format, Frames, Picture, Track, View
from mvpenc.codec import split_model
from mvpenc.codec.encoder import GopEncoder, encode_gop
from mvpenc.codec.picture import contexts as first_contexts
from mvpenc.codec.picture.coder import Reconstruction, Surroundings
from mvpenc.codec.settings import Settings
from mvpenc.codec.structure import MEANS, PictureSpec
from mvpenc.engine import picture as engine
from mvpenc.media.colour import convert
from mvpenc.media.source import open_source

WIDTH, HEIGHT, FRAMES, VIEWS = 256, 192, 9, 2
Floats = NDArray[np.floating]


def excerpt(path: str) -> tuple[Clip, Frames]:
    """The middle of the first frames of the first views, with texture as 4:2:0."""
    with open_source([path]) as source:
        clip = replace(source.clip, views=source.clip.views[:VIEWS])
        kept = {key: track for key, track in clip.tracks() if key.kind == "texture" or track.format.bit_depth == 8}
        frames = source.read(0, FRAMES, frozenset(kept))

    def cut(format: Format) -> Format:
        layout = "gray" if format.layout == "gray" else "420"
        return replace(format, width=min(format.width, WIDTH), height=min(format.height, HEIGHT), layout=layout)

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


def encode_all(paths: tuple[str, ...], qps: tuple[int, ...], preset: str) -> None:
    for path in paths:
        clip, frames = excerpt(path)
        for qp in qps:
            encode_gop(clip, 0, frames, Settings(preset=preset, qp=qp))
        click.echo(f"{path}: done", err=True)


def fit_network(features: Floats, saved: Floats, searched: Floats) -> Floats:
    """Poisson regression of the bits saved, with the samples searched as exposure, by Adam."""
    random = np.random.default_rng(0)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
    inputs = (features - mean) / spread
    hidden = engine.SPLIT_HIDDEN_UNITS
    parts = [
        random.normal(0, 0.2, (engine.SPLIT_FEATURES, hidden)),
        np.zeros(hidden),
        random.normal(0, 0.1, hidden),
        np.array([np.log2(saved.sum() / searched.sum())]),
    ]
    first, second = ([np.zeros_like(part) for part in parts] for _ in range(2))
    steps = 12_000
    for step in range(steps):
        batch = random.integers(len(inputs), size=512)
        active = np.maximum(inputs[batch] @ parts[0] + parts[1], 0)
        expected = searched[batch] * np.exp2(np.minimum(active @ parts[2] + parts[3], 0))
        # Low yields are the ones that decide, so each error counts against its own expectation.
        error = (expected - saved[batch]) / np.sqrt(expected / searched[batch] + 2**-12)
        back = np.outer(error, parts[2]) * (active > 0)
        gradients = [inputs[batch].T @ back, back.sum(axis=0), active.T @ error, error.sum(keepdims=True)]
        rate = 0.005 * (1 - step / steps)
        for part, gradient, mean_gradient, mean_square in zip(parts, gradients, first, second, strict=True):
            mean_gradient += 0.1 * (gradient - mean_gradient)
            mean_square += max(0.002, 1 / (step + 1)) * (gradient**2 - mean_square)
            part -= rate * (mean_gradient / (np.sqrt(mean_square) + 1e-9) + (0.05 * part if part.ndim == 2 else 0))
    weights = parts[0] / spread[:, None]
    return np.concatenate([weights.ravel(), parts[1] - mean @ weights, parts[2], parts[3]])


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("paths", nargs=-1, required=True)
@click.option("--least-yield", default=-13.0, help="Splits that the present model rates lower are not tried.")
def splits(paths: tuple[str, ...], least_yield: float) -> None:
    log: list[bytes] = []
    encode = engine.encode

    def logging(setup: engine.Setup, search: engine.Search) -> tuple[bytes, engine.Result]:
        effort = replace(search.effort, least_yield=least_yield, inter_trials=2, intra_trials=2, kernel_trials=0)
        return encode(setup, search._replace(effort=effort, split_log=log))

    with mock.patch.object(engine, "encode", logging):
        encode_all(paths, (22, 34), "slow")
    records = np.frombuffer(b"".join(log), np.float32).reshape(-1, engine.SPLIT_FEATURES + 2)
    records = records[records[:, -1] > 0]
    weights = fit_network(records[:, :-2], records[:, -2], records[:, -1])
    rows = np.split(weights, range(engine.SPLIT_HIDDEN_UNITS, len(weights), engine.SPLIT_HIDDEN_UNITS))
    split_model.PATH.write_text("".join(" ".join(f"{value:.3f}" for value in row) + "\n" for row in rows))
    click.echo(f"fitted to {len(records):,} splits")


@main.command()
@click.argument("paths", nargs=-1, required=True)
def contexts(paths: tuple[str, ...]) -> None:
    starts, weights = first_contexts.places()
    totals = {table: np.zeros((2, len(starts) + len(weights))) for table in first_contexts.TABLES}
    code_picture = GopEncoder.code_picture

    def learning(encoder: GopEncoder, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        reconstruction = code_picture(encoder, spec, surroundings)
        before, after = surroundings.heritage.contexts, reconstruction.heritage.contexts
        values = np.concatenate([after[starts + 1], after[weights].view(np.int16)]) / 256
        seen = np.concatenate([after[starts + 2] - before[starts + 2].astype(int), after[weights] != before[weights]])
        if spec.level != MEANS:
            totals[spec.id.track.kind, spec.family] += np.stack([values, np.ones_like(values)]) * np.minimum(seen, 30)
        return reconstruction

    with mock.patch.object(GopEncoder, "code_picture", learning):
        encode_all(paths, (22, 32), "medium")
    unknown = np.concatenate([np.zeros(len(starts)), engine.blank_contexts()[weights] / 256])
    pooled = sum(totals.values())
    usual = np.where(pooled[1] > 0, pooled[0] / np.maximum(pooled[1], 1), unknown)
    tables = np.array([np.rint((total[0] + 4 * usual) / (total[1] + 4)) for total in totals.values()])
    tables[:, : len(starts)] = np.where(usual[: len(starts)] > 0, tables[:, : len(starts)].clip(1, 255), 0)
    tables.astype(np.int16).astype(np.uint8).tofile(first_contexts.PATH)


if __name__ == "__main__":
    main()
