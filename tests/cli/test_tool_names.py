import json

import pytest

import mvpenc
from mvpenc.codec.gop.tools import Tool, tools_named
from mvpenc.pipeline.encode.config import make_settings
from tests.coded_streams import read_all
from tests.small_captures import luma, run, write_capture

# In the order of their bits.
RELEASED = """
    lrma trellis kernels tiles three_way chroma_from_luma affine nudge field wedge soft_wedge refine flat_wedge guided
    deblock mixing smooth_intra patches signs learned_filter wiener hints far_references preview paper_residual
"""
RENAMED = [("kernels", "transform_types"), ("tiles", "transform_split"), ("nudge", "mmvd"), ("field", "subblock_merge")]


def test_the_listing_says_what_every_tool_does_and_needs_no_input():
    lines = run("encode", "--list-tools").stdout.splitlines()
    names = [*(name.lower() for name in Tool.__members__), "temporal_filter", "importance", "block_qp", "scenes"]
    assert [line.split()[0] for line in lines] == names
    assert all(len(line.split("  ")[-1].split()) >= 4 and len(line) <= 100 for line in lines)
    assert all(any(line.startswith(f"{name} (or {alias})") for line in lines) for alias, name in RENAMED)
    assert "see --list-tools" in " ".join(run("encode", "--help").stdout.split()).replace("- ", "-")


def test_every_released_name_still_means_its_bit():
    assert [tools_named([name]) for name in RELEASED.split()] == [1 << bit for bit in range(25)]


@pytest.mark.parametrize(("alias", "name"), RENAMED)
def test_an_alias_codes_as_its_tool_does_and_is_reported_as_it_was_given(tmp_path, alias, name):
    capture, gops = write_capture(tmp_path / "in"), {}
    for each in (alias, name, "signs"):
        run("encode", capture, "-o", tmp_path / f"{each}.mvp", "--preset", "slow", "--disable", each)
        assert json.loads(run("inspect", tmp_path / f"{each}.mvp", "--json").stdout)["settings"]["disable"] == each
        gops[each] = read_all((tmp_path / f"{each}.mvp").read_bytes())
    assert gops[alias] == gops[name] != gops["signs"]


def test_settings_take_an_alias(tmp_path):
    def gops(*names):
        mvpenc.encode_arrays({"v": luma(0, 2)}, tmp_path / "x.mvp", settings=mvpenc.Settings(enable=names))
        return read_all((tmp_path / "x.mvp").read_bytes())

    assert gops("nudge") == gops("mmvd") != gops()


@pytest.mark.parametrize(("first", "second"), [("nudge", "mmvd"), ("mmvd", "nudge")])
def test_a_tool_is_one_tool_under_both_its_names(first, second):
    settings = make_settings({"disable": [first]}, {"enable": [second]})
    assert (settings.enable, settings.disable) == ((second,), ())
    with pytest.raises(mvpenc.InputError, match="both enabled and disabled"):
        make_settings({"enable": [first], "disable": [second]})
