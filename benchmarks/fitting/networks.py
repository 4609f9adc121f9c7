"""Collects what the decoder's networks learn from, and fits them with PyTorch."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from fitting.excerpts import encode_all
from fitting.soap import minimise
from mvpenc.codec.picture import learned_filter
from mvpenc.codec.picture.learned_filter import CHROMA, LUMA, NETWORK_BITS, PLANES_OF
from mvpenc.engine import picture as engine
from mvpenc.engine.convolution import CHANNELS, MOST_ACTIVE, UNIT

CROP, BATCH = 32, 12  # positions a side, and crops
LEAST_BITS_PER_SAMPLE = 0.04  # sparser pictures are seldom filtered
SIGN_INPUT_UNIT, SIGN_HIDDEN_UNIT, SIGN_OUTPUT_UNIT = 32, 1024, 2048


class Example(NamedTuple):
    planes: torch.Tensor  # the network's three, then the errors that it should find
    traits: torch.Tensor
    weight: float  # how often it is drawn


class Lessons(NamedTuple):
    pictures: tuple[list[Example], list[Example]]  # luma, chroma
    signs: list[bytes]


def collect(paths: Iterable[str]) -> Lessons:
    lessons = Lessons(([], []), [])
    encode = engine.encode

    def noting(setup: engine.Setup, search: engine.Search, _: engine.Wanted) -> tuple[bytes, engine.Result]:
        payload, result = encode(setup, search._replace(sign_log=lessons.signs))
        shape, samples = setup.shape, search.source[0].size
        if min(shape[:2]) >= 4 * CROP and shape.planes > 1 and 8 * len(payload) > LEAST_BITS_PER_SAMPLE * samples:
            for component, examples in enumerate(lessons.pictures):
                given = learned_filter.network_input(result, shape, component, setup.chroma_qp_offset)
                errors = np.subtract(search.source[PLANES_OF[component]], result.deblocked[PLANES_OF[component]])
                planes = torch.from_numpy(np.concatenate([given.planes, errors]) << NETWORK_BITS - shape.bit_depth)
                traits = torch.from_numpy(given.traits).permute(2, 0, 1)
                weight = (len(payload) * samples) ** 0.5 * (0.4 if len(setup.references) > 1 else 1)
                examples.append(Example(planes, traits, weight))
        return payload, result

    with mock.patch.object(engine, "encode", noting):
        encode_all(paths, (23, 30, 37), "medium", (640, 448))
    return lessons


def random_crop(example: Example, component: int, random: np.random.Generator) -> tuple[torch.Tensor, torch.Tensor]:
    """Mirrored, turned and negated at random. U and V are also exchanged, and negated apart from luma."""
    y, x = (random.integers(side - CROP + 1) for side in example.traits.shape[1:])
    planes = example.planes[:, 2 * y : 2 * (y + CROP), 2 * x : 2 * (x + CROP)].float()
    traits = example.traits[:, y : y + CROP, x : x + CROP].float()
    axes = [axis for axis in (1, 2) if random.integers(2)]
    planes, traits = planes.flip(axes), traits.flip(axes)
    if random.integers(2):
        planes, traits = planes.mT, traits.mT
    if component == LUMA:
        return planes * random.choice([-1, 1]), traits
    if random.integers(2):
        planes = planes[[1, 0, 2, 4, 3]]
    return planes * torch.from_numpy(random.choice([-1, 1], 2)[[0, 0, 1, 0, 0], None, None]), traits


def fit_filter(examples: Sequence[Example], component: int, steps: int, rate: float) -> NDArray[np.int16]:
    """By least squares, with each crop's error in its own quantiser steps."""
    random = np.random.default_rng(0)
    shares = np.array([example.weight for example in examples]) / sum(example.weight for example in examples)
    absolute = 3 if component == CHROMA else 1  # planes whose level must not count; the rest are differences
    outputs = 8 if component == CHROMA else 4
    layers = list(torch.from_numpy(learned_filter.network(component) / np.float32(UNIT)))
    layers[-1] = layers[-1][:outputs]
    layers = [layer.clone() for layer in layers]

    def without_level(first: torch.Tensor) -> torch.Tensor:
        taps = first[:, : 4 * absolute].reshape(CHANNELS, absolute, -1)
        return torch.cat([(taps - taps.mean(2, keepdim=True)).reshape(CHANNELS, -1, 3, 3), first[:, 4 * absolute :]], 1)

    def loss() -> torch.Tensor:
        crops = (random_crop(examples[i], component, random) for i in random.choice(len(examples), BATCH, p=shares))
        planes, traits = map(torch.stack, zip(*crops, strict=True))
        inputs, errors = functional.pixel_unshuffle(planes, 2).split([12, outputs], 1)
        values = torch.cat([inputs, traits], 1).contiguous(memory_format=torch.channels_last)
        values = functional.conv2d(values, without_level(layers[0]))
        for layer in layers[1:]:
            values = functional.conv2d(functional.hardtanh(values, 0, MOST_ACTIVE), layer, padding=1)
        misses = values[..., 1:-1, 1:-1] - errors[..., 2:-2, 2:-2]
        return (misses / traits[:, :1].mean((2, 3), keepdim=True)).square().mean()

    minimise(loss, layers, steps, rate)
    weights = np.zeros_like(learned_filter.network(component))
    for whole, layer in zip(weights, [without_level(layers[0]), *layers[1:]], strict=True):
        whole[: len(layer)] = np.rint(layer.detach().numpy() * UNIT)
    for plane in range(absolute):  # rounding must not let the level back in
        weights[0, :, 4 * plane, 1, 1] -= weights[0, :, 4 * plane : 4 * plane + 4].sum(axis=(1, 2, 3), dtype=np.int16)
    return weights


def fit_signs(log: Sequence[bytes], steps: int) -> NDArray[np.int16]:
    records = torch.frombuffer(bytearray().join(log), dtype=torch.int16).reshape(-1, engine.SIGN_FEATURES + 1)
    torch.manual_seed(0)
    hidden = 0.15 * torch.randn(engine.SIGN_HIDDEN_UNITS, engine.SIGN_FEATURES)
    output = 0.05 * torch.randn(1, engine.SIGN_HIDDEN_UNITS)

    def loss() -> torch.Tensor:
        features, outcomes = records[torch.randint(len(records), (2048,))].float().split(engine.SIGN_FEATURES, 1)
        log_odds = functional.relu(features / SIGN_INPUT_UNIT @ hidden.T) @ output.T
        size = hidden.square().sum() + output.square().sum()
        return functional.binary_cross_entropy_with_logits(log_odds, outcomes) + 2e-6 * size

    minimise(loss, [hidden, output], steps, 0.01)
    rows = torch.cat([hidden.T * SIGN_HIDDEN_UNIT, output * SIGN_OUTPUT_UNIT])
    return np.rint(rows.detach().numpy()).astype(np.int16)
