import pytest

from mvpenc.clip import Format
from mvpenc.codec.decoder import decode_gop
from mvpenc.codec.encoder import encode_gop
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.picture import packets
from mvpenc.codec.planning.planner import plan_gop
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate import forecast
from mvpenc.codec.rate.steering import steps_of
from tests.generated_clips import MILLIMETRES, depth_track, film, make_clip, same_frames


def size_of(encoded):
    return len(encoded.coded.plan) + sum(map(len, encoded.coded.packets.values()))


@pytest.mark.parametrize("subgroup", [1, 3, 16])
@pytest.mark.parametrize("align", [True, False])
def test_no_picture_has_an_earlier_step_than_one_that_it_depends_on(subgroup, align):
    for count in (1, 10, 23, 46):
        clip = make_clip(Format(32, 24), 3, count, depth_track(32, 24))
        layout = GopLayout(clip, plan_gop(clip, 0, film(clip), Settings(subgroup=subgroup, align=align))[0])
        steps, _ = steps_of(layout)
        for picture, spec in layout.specs.items():
            needs = [link.picture for link in spec.links] + [spec.contexts_from or picture]
            assert max(steps[each] for each in needs) <= steps[picture]


def at_size(clip, frames, size, jobs=1, **fields):
    settings = Settings("faster", bitrate=round(8 * size * clip.fps / clip.frames), **fields)
    return encode_gop(clip, 0, frames, settings, jobs=jobs)


@pytest.mark.parametrize("error", [0.4, 1, 2.5])
def test_a_gop_lands_in_one_pass_however_wrong_the_first_gains_are(monkeypatch, error):
    clip, coded = make_clip(Format(96, 64), frames=33), []
    monkeypatch.setattr(forecast, "_FIRST_B_GAIN", forecast._FIRST_B_GAIN * error)
    monkeypatch.setattr(
        forecast, "_FIRST_GAINS", {level: gain * error for level, gain in forecast._FIRST_GAINS.items()}
    )
    encode = packets.encode_picture
    monkeypatch.setattr(packets, "encode_picture", lambda *given: coded.append(1) or encode(*given))
    assert size_of(at_size(clip, film(clip), 6000)) == pytest.approx(6000, rel=0.04)
    assert len(coded) <= 33 + 3  # the means, and perhaps they and the key picture again


@pytest.mark.parametrize(
    ("meaning", "fields"),
    [
        ({}, {}),
        ({}, {"depth_qp": 30}),
        ({}, {"align": False, "enable": ("preview",)}),
        ({}, {"subgroup": 3}),
        ({"bit_depth": 16, "meaning": MILLIMETRES}, {}),
    ],
)
def test_any_structure_lands_with_the_same_bytes_on_any_number_of_threads(meaning, fields):
    clip = make_clip(Format(64, 48), 2, 17, depth_track(64, 48, **meaning))
    frames = film(clip)
    target = size_of(encode_gop(clip, 0, frames, Settings("faster", 27, **fields)))
    one, many = (at_size(clip, frames, target, jobs, **fields) for jobs in (1, 4))
    assert one.coded == many.coded
    assert size_of(one) == pytest.approx(target, rel=0.04)
    assert same_frames(decode_gop(clip, 0, one.coded), one.reconstruction)
