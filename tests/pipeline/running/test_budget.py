import pytest

from mvpenc.clip import Format
from mvpenc.codec.planning.presets import gop_length
from mvpenc.codec.planning.settings import Settings
from mvpenc.pipeline.running.budget import encoding_demand, encoding_limits
from tests.generated_clips import depth_track, make_clip


@pytest.mark.parametrize("bit_depth", [8, 16])
def test_a_gop_of_eight_views_with_depth_fits_beside_any_number_of_threads(bit_depth):
    clip = make_clip(Format(1024, 768), 8, None, depth_track(1024, 768, bit_depth))
    length = gop_length(clip, Settings())
    demand, limits = encoding_demand(clip, length), encoding_limits(clip, length, 1000)
    assert demand.input + demand.results < limits.memory < 2e9
    assert 8 <= limits.threads < 100


def test_a_gop_past_the_budget_still_gets_threads():
    clip = make_clip(Format(1920, 1080), 64, None)
    assert encoding_limits(clip, 257, 16).threads == 16
