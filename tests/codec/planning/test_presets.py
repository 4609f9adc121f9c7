from dataclasses import replace

import numpy as np
import pytest

from mvpenc.clip import Format, TrackId
from mvpenc.codec.analysis import analyse_gop
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.reports import MODES
from mvpenc.codec.planning.quantisers import quantiser_step
from mvpenc.codec.planning.settings import PRESETS, Settings
from mvpenc.engine import picture as engine
from tests.generated_clips import film, luma_psnr, make_clip, same_frames

TRACK = TrackId(0, "texture")


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("qp", [2, 10, 18])
def test_fine_detail_is_kept_to_the_quantiser_s_step(preset, qp):
    """A block of 64x64 cannot hold it, however finely it is quantised."""
    clip = make_clip(Format(128, 64, "gray"), frames=1)
    frames = film(clip, noise=0.05)
    decoded = encode_gop(clip, 0, frames, Settings(preset, qp)).reconstruction
    assert luma_psnr(frames[TRACK], decoded[TRACK]) > 20 * np.log10(255 / quantiser_step(qp, 255)) + 6


@pytest.mark.parametrize("preset", PRESETS)
def test_three_layers_are_written_and_decode_to_the_encoder_s_pictures(preset):
    clip = make_clip(Format(648, 72), views=2, frames=4)  # wide enough for the look-ahead to halve it
    encoded = encode_gop(clip, 0, film(clip), Settings(preset, 36))
    assert {packet.layer for packet in encoded.coded.packets} == {1, 2, 3}
    assert same_frames(decode_gop(clip, 0, encoded.coded), encoded.reconstruction)


@pytest.mark.parametrize("preset", PRESETS[1:])
def test_blocks_choose_between_block_matching_and_lrma(preset):
    clip = make_clip(Format(128, 96, "gray"), frames=5)
    gop = encode_gop(clip, 0, film(clip, flicker=0.1), Settings(preset, 24)).coded
    modes = {MODES[mode] for each in analyse_gop(clip, 0, gop).block_maps for mode in each.blocks["mode"]}
    assert "lrma" in modes
    assert modes - {"lrma", "intra"}


def trials_of(monkeypatch, frames, settings, **effort):
    """The records of what the search tries in the predicted pictures."""
    log, encode = [], engine.encode

    def logging(setup, search, wanted):
        is_predicted = any(reference.distance for reference in setup.references)
        changed = search._replace(effort=replace(search.effort, **effort), yield_log=log if is_predicted else None)
        return encode(setup, changed, wanted)

    with monkeypatch.context() as patch:
        patch.setattr(engine, "encode", logging)
        encode_gop(make_clip(Format(128, 64), frames=3), 0, frames, settings)
    return np.frombuffer(b"".join(log), np.float32).reshape(-1, engine.YIELD_FEATURES + 3)


@pytest.mark.parametrize("preset", ["live", "faster"])
def test_a_picture_that_has_not_changed_is_hardly_searched(monkeypatch, preset):
    moving = film(make_clip(Format(128, 64), frames=3))
    still = {TRACK: [moving[TRACK][0]] * 3}
    work = [trials_of(monkeypatch, frames, Settings(preset))[:, -1].sum() for frames in (moving, still)]
    assert work[1] < work[0] / 5


def test_the_models_drop_work_that_saves_little(monkeypatch):
    frames = film(make_clip(Format(128, 64), frames=3))
    trials = [trials_of(monkeypatch, frames, Settings("slow"), least_stage_yield=bar) for bar in (-99, -10)]
    (all_saved, all_work), (saved, work) = (each[each[:, -3] > 0, -2:].sum(axis=0) for each in trials)
    assert set(trials[0][:, -3]) == set(range(engine.YIELD_MODELS))
    assert work < 0.7 * all_work
    assert saved / work > 1.3 * all_saved / all_work
