from dataclasses import fields
from fractions import Fraction
from pathlib import Path

import pytest

from mvpenc import values
from mvpenc.codec.planning.settings import Settings
from mvpenc.errors import InputError
from mvpenc.media.discovery.options import InputOptions
from mvpenc.pipeline.encode.config import SETTING_KEYS, make_settings, read_config
from tests.small_captures import run, write_capture

SAMPLES = Path(__file__).parents[2] / "sample_configs"


def config_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return read_config(tmp_path / "c.toml")


def test_every_setting_and_input_option_has_a_key():
    assert set(SETTING_KEYS) == {field.name for field in fields(Settings)}
    assert set(values.READING_KEYS) == {field.name for field in fields(InputOptions)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_may_be_typed_or_spelled_as_flags(tmp_path, encoding):
    lines = [
        'bitrate\t= "1.5M"',
        'vops = "auto"',
        "inter-view = false",
        "size = [64, 48]",
        "fps = 29.97",
        'cameras = "k"',
    ]
    config = config_of(tmp_path, "\r\n".join(lines), encoding)
    assert make_settings(config.settings) == Settings(bitrate=1_500_000, inter_view=False)
    assert config.reading == {"size": (64, 48), "fps": Fraction(30000, 1001), "cameras": tmp_path / "k"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bitrat = 5", "Did you mean bitrate?"),
        ("no_lrma = true", "Did you mean lrma = false?"),
        ("qp = 99", "from 0 to 63"),
        ("qp = nan", "from 0 to 63"),
        ("qp = true", "no number"),
        ("gop = 2.5", "whole number"),
        ('update = "both"', "auto, additive, multiplicative"),
        ('stereo = "both"', "side-by-side"),
        ("qp = 0\nbitrate = 1000", "exclude each other"),
        ("depth_qp = 1\ndepth-qp = 2", "given twice"),
        ("[encode]\nqp = 3", "under no heading"),
        ("\npreset = slow", "line 2"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, cause):
    with pytest.raises(InputError) as caught:
        config_of(tmp_path, text)
    assert cause in str(caught.value) and "c.toml" in str(caught.value)


def test_a_flag_replaces_the_files_way_of_setting_the_same_thing():
    stored = {"bitrate": 9000, "depth_max_error": 0, "vops": 3, "gop": 9, "disable": ("a", "b")}
    flags = {"qp": 20.0, "depth_qp": 30.0, "vops": "auto", "enable": ("a",)}
    assert make_settings(stored, flags) == Settings(qp=20, depth_qp=30, gop=9, enable=("a",), disable=("b",))


@pytest.mark.parametrize(
    ("text", "rate"),
    [("23.976", "24000/1001"), ("59.94", "60000/1001"), ("12.5", "25/2"), ("30.0", "30"), ("15:2", "15/2")],
)
def test_frame_rates_are_exact(text, rate):
    assert values.frame_rate(text) == Fraction(rate)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_each_sample_config_encodes_a_sound_stream(tmp_path, path):
    run("encode", write_capture(tmp_path / "in", depth=True), "--config", path, "-o", tmp_path / "x.mvp")
    assert "Verified" in run("inspect", tmp_path / "x.mvp", "--verify").stdout
