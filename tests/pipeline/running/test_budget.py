import pytest

from mvpenc.clip import Format
from mvpenc.codec.planning.presets import gop_length
from mvpenc.codec.planning.settings import Settings
from mvpenc.pipeline.running import spool
from mvpenc.pipeline.running.budget import encoding_demand, encoding_limits
from mvpenc.pipeline.running.footprint import Footprint, decoding_memory, references_held
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY
from tests.generated_clips import depth_track, make_clip


@pytest.mark.parametrize("bit_depth", [8, 16])
def test_a_gop_of_eight_views_with_depth_fits_beside_any_number_of_threads(bit_depth, monkeypatch):
    monkeypatch.setattr(spool, "spool_room", lambda: 10**10)
    clip = make_clip(Format(1024, 768), 8, None, depth_track(1024, 768, bit_depth))
    length = gop_length(clip, Settings())
    demand, limits = encoding_demand(clip, length), encoding_limits(clip, length, 1000)
    assert demand.input + demand.results < limits.memory < 2e9
    assert 8 <= limits.threads < 100


def test_a_gop_past_the_budget_still_gets_threads():
    clip = make_clip(Format(1920, 1080), 64, None)
    assert encoding_limits(clip, 257, 16).threads == 16


@pytest.mark.parametrize(("views", "size"), [(1, (64, 48)), (8, (1328, 1048)), (8, (3840, 2160)), (64, (8192, 8192))])
def test_the_default_gop_does_not_depend_on_the_rig(views, size):
    assert gop_length(make_clip(Format(*size), views, None), Settings()) == 65
    assert gop_length(make_clip(Format(*size), views, 200), Settings()) == 50


def test_a_default_gop_of_eight_4k_views_decodes_within_the_default_limit():
    clip = make_clip(Format(3840, 2160), 8, None)
    footprint = Footprint(65, references_held(65, 16) + 2)
    assert decoding_memory(clip, dict(clip.tracks()), footprint) < DEFAULT_MAX_MEMORY
