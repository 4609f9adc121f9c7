"""Fits the codec's tables to the clips given.

    python benchmarks/fit_tables.py yields CLIP...     what the encoder's search tries; free to change; needs PyTorch
    python benchmarks/fit_tables.py contexts CLIP...   the entropy coder's first probabilities; part of the format

Each CLIP is anything that `mvpenc encode` reads. Only the middle of large pictures is used. Measure the result on clips
that were left out of the fit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from unittest import mock

import click
import numpy as np
from fitting.excerpts import encode_all
from numpy.typing import NDArray

from mvpenc.codec.gop.structure import MEANS, PictureSpec
from mvpenc.codec.picture import contexts as first_contexts
from mvpenc.codec.picture.coder import Reconstruction, Surroundings
from mvpenc.codec.picture.packets import Aim, PacketWriter
from mvpenc.codec.planning import yield_models
from mvpenc.engine import picture as engine

Floats = NDArray[np.floating]
# Bits saved for each sample searched. Rare huge savings would swamp the fit, and every preset tries those.
USUAL_YIELD, HIGHEST_YIELD = 2.0**-9, 2.0**-4


def fit_network(features: Floats, saved: Floats, searched: Floats) -> Floats:
    """Poisson regression of the bits saved, with the samples searched as exposure."""
    import torch
    from fitting.soap import minimise

    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
    inputs = torch.from_numpy(np.column_stack([(features - mean) / spread, np.ones_like(saved)]))
    yields = torch.from_numpy(np.minimum(saved / searched, HIGHEST_YIELD) / USUAL_YIELD)
    weights = torch.from_numpy(np.sqrt(searched / searched.mean()))
    torch.manual_seed(0)
    hidden = 0.15 * torch.randn(engine.YIELD_HIDDEN_UNITS, engine.YIELD_FEATURES + 1)
    output = 0.05 * torch.randn(1, engine.YIELD_HIDDEN_UNITS)

    def loss() -> torch.Tensor:
        batch = torch.randint(len(inputs), (2048,))
        logarithms = ((inputs[batch] @ hidden.T).relu() @ output.T).ravel() * np.log(2)
        size = hidden.square().sum() + output.square().sum()
        return (weights[batch] * (logarithms.exp() - yields[batch] * logarithms)).mean() + 3e-4 * size

    minimise(loss, [hidden, output], steps=2500, rate=0.005)
    slopes, biases = hidden.detach().numpy()[:, :-1].T / spread[:, None], hidden.detach().numpy()[:, -1]
    return np.concatenate([slopes.ravel(), biases - mean @ slopes, output.detach().numpy()[0], [np.log2(USUAL_YIELD)]])


@click.group(help=__doc__)
def main() -> None:
    pass


def yield_records(paths: Sequence[str], runs: Mapping[str, Sequence[int]]) -> Floats:
    """A row for each thing that the presets in `runs` try at their QPs: features, stage, bits saved and work."""
    log: list[bytes] = []
    encode = engine.encode

    def logging(setup: engine.Setup, search: engine.Search, wanted: engine.Wanted) -> tuple[bytes, engine.Result]:
        return encode(setup, search._replace(yield_log=log), wanted)

    with mock.patch.object(engine, "encode", logging):
        for preset, qps in runs.items():
            encode_all(paths, qps, preset, (320, 256), frames=33)
    records = np.frombuffer(b"".join(log), np.float32).reshape(-1, engine.YIELD_FEATURES + 3)
    return records[records[:, -1] > 0]


def fit_yield_models(records: Floats) -> None:
    models = []
    for stage in range(engine.YIELD_MODELS):
        own = records[records[:, -3] == stage]
        models.append(fit_network(own[:, :-3], own[:, -2], own[:, -1]))
        click.echo(f"model {stage}: fitted to {len(own):,} trials")
    np.concatenate(models).astype("<f4").tofile(yield_models.PATH)


@main.command()
@click.argument("paths", nargs=-1, required=True)
def yields(paths: tuple[str, ...]) -> None:
    """Learns from the searches that the present models lead, so new ones are best fitted twice."""
    fit_yield_models(
        yield_records(paths, {"faster": (14, 28, 38), "fast": (22, 34), "medium": (18, 27, 36), "slow": (31,)})
    )


@main.command()
@click.argument("paths", nargs=-1, required=True)
def contexts(paths: tuple[str, ...]) -> None:
    starts, weights = first_contexts.fitted_places()
    totals = {table: np.zeros((2, len(starts) + len(weights))) for table in first_contexts.TABLES}
    encode = PacketWriter.encode

    def learning(packets: PacketWriter, spec: PictureSpec, surroundings: Surroundings, aim: Aim) -> Reconstruction:
        reconstruction = encode(packets, spec, surroundings, aim)
        before, after = surroundings.heritage.contexts, reconstruction.heritage.contexts
        values = np.concatenate([after[starts + 1], after[weights].view(np.int16)]) / 256
        seen = np.concatenate([after[starts + 2] - before[starts + 2].astype(int), after[weights] != before[weights]])
        if spec.level != MEANS:
            totals[spec.id.track.kind, spec.family] += np.stack([values, np.ones_like(values)]) * np.minimum(seen, 30)
        return reconstruction

    with mock.patch.object(PacketWriter, "encode", learning):
        encode_all(paths, (22, 32), "medium")
    unknown = np.concatenate([np.zeros(len(starts)), engine.blank_contexts()[weights] / 256])
    pooled = sum(totals.values())
    usual = np.where(pooled[1] > 0, pooled[0] / np.maximum(pooled[1], 1), unknown)
    tables = np.array([np.rint((total[0] + 4 * usual) / (total[1] + 4)) for total in totals.values()])
    tables[:, : len(starts)] = np.where(usual[: len(starts)] > 0, tables[:, : len(starts)].clip(1, 255), 0)
    tables.astype(np.int16).astype(np.uint8).tofile(first_contexts.PATH)


if __name__ == "__main__":
    main()
