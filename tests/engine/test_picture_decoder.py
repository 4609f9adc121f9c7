"""Every build of the engine's picture decoder against the plain twin, bit for bit."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from mvpenc.codec.gop.tools import ALL_TOOLS, Tool
from mvpenc.codec.picture import contexts as tables
from mvpenc.codec.picture.signs import sign_network
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.quantisers import lagrangian_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.planning.yield_models import yield_models
from mvpenc.engine import picture
from mvpenc.engine.picture import ENGINE_MODES, LRMA_FORMS, Reference, Search, Setup, Shape
from tests.engine.twin import decoder as twin
from tests.engine.twin.entropy import CONTEXTS
from tests.engine.twin.patches import KINDS
from tests.engine.twin.picture import PARTS
from tests.engine.twin.signs import network

LAYOUTS = {"grey": (1, 0, 0), "420": (3, 1, 1), "422": (3, 1, 0), "444": (3, 0, 0)}
FORMATS = [(layout, bit_depth) for layout in LAYOUTS for bit_depth in (10, 12)]
SEEDS = range(40)
PATHS = {
    *(f"mode {mode}" for mode in ENGINE_MODES),
    *(f"split {split}" for split in PARTS),
    *(f"{kind} transform split {split}" for kind in ("intra", "inter") for split in PARTS if "three" not in split),
    *(f"direction {direction}" for direction in range(67)),
    *(f"chroma mode {mode}" for mode in range(5)),
    *(f"{kind} patches" for kind in KINDS),
    *("blended 0", "blended 1"),
    *(f"type choice {choice}" for choice in range(6)),
    *(f"transform side {side}" for side in (4, 8, 16, 32, 64)),
    *(f"wedge fade {fade}" for fade in (1, 2, 3)),
    *(f"deblock {name}" for name in ("none", "weak", "ramp 3", "ramp 7")),
    *("weighting 0", "weighting 1", "guided", "affine", "flow", "search not needed", "search below a sample"),
    *("wide angle", "flat wedge", "residual reference", "block qp", "escaped level", "saturated coefficient"),
}


def scene(random, shape, contrast):
    """Smooth planes around mid-grey. A large contrast leaves only black and white."""
    noise = (ndimage.gaussian_filter(random.normal(size=plane.shape), 1.5) for plane in shape.empty())
    return tuple((shape.peak * (0.5 + contrast * each).clip(0, 1)).astype(np.int16) for each in noise)


def moved(random, planes, shape, shift, noise):
    shifted = (ndimage.shift(plane.astype(float), shift, order=1, mode="nearest") for plane in planes)
    return tuple((each + random.normal(0, noise, each.shape)).clip(0, shape.peak).astype(np.int16) for each in shifted)


def random_contexts(random, is_wild, is_intra):
    """Random bytes decode to decisions with these probabilities. Wild ones favour huge levels and vectors."""
    contexts = np.array(CONTEXTS.blank)
    models = np.array(CONTEXTS.models)
    contexts[models], contexts[models + 1] = random.integers(16000, 50000, (2, len(models)))
    contexts[models + 2] = random.choice([0, 3, 20, 100, 253, 254, 254], len(models))
    contexts[CONTEXTS.weights] += random.integers(-6000, 6000, len(CONTEXTS.weights))

    def favour(places, probability):
        places = np.ravel(places)
        contexts[places], contexts[places + 1], contexts[places + 2] = 65536 * probability, 65536 * probability, 254

    favour([*CONTEXTS.split.by_neighbours, *CONTEXTS.split.by_area], random.choice([0.3, 0.6, 0.8]))
    favour([*CONTEXTS.planar, *CONTEXTS.probable, *CONTEXTS.intra.by_neighbours], 0.3)
    favour(CONTEXTS.other_direction, 0.5)
    favour([*CONTEXTS.probable_index, *np.ravel(CONTEXTS.candidate), *np.ravel(CONTEXTS.type_choice)], 0.75)
    if is_intra:  # many small blocks, to reach every direction
        favour([*CONTEXTS.planar, *CONTEXTS.probable, *CONTEXTS.flat_wedge.by_neighbours], 0.15)
        favour([*CONTEXTS.patches.by_neighbours, *CONTEXTS.patches.by_area], 0.3)
        favour([*CONTEXTS.split.by_neighbours, *CONTEXTS.split.by_area], 0.85)
    if is_wild:
        favour([number.length for number in (*CONTEXTS.difference, *CONTEXTS.warp, CONTEXTS.wedge_step)], 0.9)
        for name in ("larger", "larger_by_far", "larger_by_band"):
            favour([levels[name] for levels in CONTEXTS.levels], 0.95)
    return (contexts % 65536).astype(np.uint16)


def random_hint(random, shape, references, reach):
    """Some of its references do not exist."""
    indices = random.integers(-1, references + 1, (*shape.cells, 2))
    indices[random.random(shape.cells) < 0.4] = 0, 1
    return np.dstack([indices, random.integers(-reach, reach + 1, (*shape.cells, 4))]).astype(np.int32)


@cache
def random_case(seed):
    random = np.random.default_rng(seed)
    layout, bit_depth = FORMATS[seed % len(FORMATS)]
    shape = Shape(*[(72, 64), (64, 80), (104, 40), (24, 88), (8, 8)][seed % 5], *LAYOUTS[layout], bit_depth)
    is_wild = seed % 7 == 3
    planes = scene(random, shape, 100 if is_wild else random.choice([0.02, 1]))
    distances = [-1, 1, 0, -3, -1, 3, 0, 2][: random.choice([0, 0, 1, 2, 2, 3, 5, 8])]
    references = [
        Reference(moved(random, planes, shape, random.normal(size=2), 1), distance, is_residual=index == 4)
        for index, distance in enumerate(distances)
    ]
    missing = int(random.integers(ALL_TOOLS) & random.integers(ALL_TOOLS)) if seed % 3 == 0 else 0
    missing |= Tool.SOFT_WEDGE if seed % 3 == 1 else 0
    setup = Setup(
        shape,
        tools=ALL_TOOLS & ~missing,
        qp=int(random.integers(0, 70) if seed % 2 or is_wild else random.integers(20, 40)),
        contexts=random_contexts(random, is_wild, not references),
        split_depth=int(random.integers(5)),
        chroma_qp_offset=int(random.integers(-24, 25)),
        qp_group_log2=int(random.choice([0, 3, 4, 5, 6])),
        references=references,
        hints=[
            random_hint(random, shape, len(references), 2**18 if is_wild else 24) for _ in range(random.integers(5))
        ],
        preview=scene(random, shape, 1),
        sign_network=sign_network(),
    )
    payload = random.bytes(40 if seed % 11 == 10 else 8000)
    return setup, payload, *twin.decode(setup, payload)


def assert_same(result, expected):
    for name in ("contexts", "motion", "predicted_luma", "units"):
        np.testing.assert_array_equal(getattr(result, name), getattr(expected, name), name)
    for stage in ("unfiltered", "deblocked"):
        for plane, planes in enumerate(zip(getattr(result, stage), getattr(expected, stage), strict=True)):
            np.testing.assert_array_equal(*planes, f"{stage} plane {plane}")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_bytes_decode_as_the_twin_does(native, seed):
    setup, payload, expected, _ = random_case(seed)
    assert_same(picture.decode(setup, payload), expected)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_samples_that_are_not_yet_decoded_do_not_count(native, monkeypatch, seed):
    setup, payload, expected, _ = random_case(seed)
    empty = Shape.empty
    monkeypatch.setattr(Shape, "empty", lambda shape: tuple(np.full_like(plane, -32768) for plane in empty(shape)))
    assert_same(picture.decode(setup, payload), expected)


def lrma_form_of(block):
    if block.mode == "lrma":
        return "paper" if block.weighting else "regularised"
    mixes = {"matched": "matched_patches", "overlapping": "overlapping_patches"}
    return block.patches and mixes.get(block.patches, "single_patch")


def test_each_block_is_listed_with_the_form_of_lrma_that_the_twin_reads(native):
    seen = set()
    for seed in SEEDS:
        setup, payload, _, decoded = random_case(seed)
        for x, y, form in picture.list_blocks(setup, payload)[["x", "y", "lrma_form"]].tolist():
            expected = lrma_form_of(decoded.block_at(x, y))
            assert (LRMA_FORMS[form] if form >= 0 else None) == expected
            seen.add(expected)
    assert seen == {None, *LRMA_FORMS}


def test_the_random_bytes_reach_every_mode_and_filter():
    assert PATHS - set().union(*(random_case(seed)[-1].seen for seed in SEEDS)) == set()


@pytest.mark.parametrize("payload", [b"", b"\xff" * 4, b"\xff" * 300], ids=["empty", "four ones", "all ones"])
def test_payloads_at_the_ends_of_the_range_decode_as_the_twin_does(native, payload):
    setup = Setup(Shape(16, 8), ALL_TOOLS, 30, picture.blank_contexts(), sign_network=sign_network())
    assert_same(picture.decode(setup, payload), twin.decode(setup, payload)[0])


@pytest.mark.parametrize(
    ("layout", "bit_depth", "distances"),
    [(*each, (-1, 1, 0)) for each in FORMATS] + [(*each, ()) for each in FORMATS[1::2]],
    ids=str,
)
def test_the_encoder_reconstructs_what_the_twin_decodes(native, layout, bit_depth, distances):
    random = np.random.default_rng(bit_depth)
    shape, qp = Shape(72, 16, *LAYOUTS[layout], bit_depth), 32
    source = scene(random, shape, 0.6)
    references = [Reference(moved(random, source, shape, (0.7 * d, -1.3 * d), shape.peak / 40), d) for d in distances]
    hints = [random_hint(random, shape, len(references), 24)]
    setup = Setup(
        shape, ALL_TOOLS, qp, tables.initial_contexts("texture"), 2, -2, 4, references, hints, None, sign_network()
    )
    effort = preset_for(Settings(preset="slow"), "depth" if layout == "grey" else "texture").effort
    offsets = random.integers(-4, 5, shape.cells).astype(np.float32)
    payload, result = picture.encode(
        setup, Search(source, effort, yield_models(), lagrangian_of(qp, shape), 1, offsets)
    )
    expected, _ = twin.decode(setup, payload)
    assert_same(result, expected)
    assert_same(picture.decode(setup, payload), expected)
    assert np.std(expected.deblocked[0] - source[0]) < np.std(source[0]) / 3


def test_the_contexts_lie_in_the_documented_order(native):
    assert picture.blank_contexts().tolist() == CONTEXTS.blank
    assert [places.tolist() for places in tables.places()] == [CONTEXTS.models, CONTEXTS.weights]
    assert tables.PATH.stat().st_size == len(tables.TABLES) * (len(CONTEXTS.models) + len(CONTEXTS.weights))


def test_no_sum_of_the_sign_network_can_pass_32_bits():
    assert 4095 * np.abs(network()[-1]).sum() < 2**31
