import imageio.v3 as imageio
import pytest
from click.testing import CliRunner

from mvpenc.cli import group
from mvpenc.media.assembly import open_source
from mvpenc.sample.source import SampleSource

FRAME_BYTES = 64 * 36 * 3 // 2


def run(*arguments):
    return CliRunner().invoke(group, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample") / "room"
    assert run("sample", folder, "--frames", 3, "--size", "64x36").exit_code == 0
    return folder


def test_the_sample_has_mpeg_names_and_reads_back_with_its_cameras(room):
    names = {f"v{view}_{kind}_64x36_yuv420p.yuv" for view in range(3) for kind in ("texture", "depth")}
    assert {path.name for path in room.iterdir()} == {*names, "cameras.json"}
    with open_source([room]) as source:
        assert source.clip.frames == 3
        assert [v.cameras for v in source.clip.views] == [v.cameras for v in SampleSource(size=(64, 36)).clip.views]


def test_a_sweep_runs_from_the_first_view_to_the_last(room, tmp_path):
    assert run("render", room, "-o", tmp_path / "out.yuv", "--sweep", "--steps", 6).exit_code == 0
    video = (tmp_path / "out.yuv").read_bytes()
    assert len(video) == 6 * FRAME_BYTES
    assert video[:FRAME_BYTES] == (room / "v0_texture_64x36_yuv420p.yuv").read_bytes()[:FRAME_BYTES]
    assert video[-FRAME_BYTES:] == (room / "v2_texture_64x36_yuv420p.yuv").read_bytes()[-FRAME_BYTES:]


@pytest.mark.parametrize("name", ["out.y4m", "out.mp4", "folder"])
def test_a_viewpoint_is_written_for_every_frame(room, tmp_path, name):
    extra = ["--format", "png"] if name == "folder" else []
    assert run("render", room, "-o", tmp_path / name, "--between", "v0", "v1", "--at", -0.25, *extra).exit_code == 0
    with open_source([tmp_path / name]) as source:
        assert (source.clip.frames, source.clip.views[0].texture.format.width) == (3, 64)


def test_one_frame_can_be_a_png_file(room, tmp_path):
    assert run("render", room, "-o", tmp_path / "a b.png", "--between", "v0", "v1", "--frames", 1).exit_code == 0
    assert imageio.imread(tmp_path / "a b.png").shape == (36, 64, 3)


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("", 2, "--between A B"),
        ("--sweep --at 1", 2, "--sweep"),
        ("--between v0 v1 --at nan", 2, "--at"),
        ("--between v0 v7", 1, "no view named v7"),
        ("--sweep --no-depth", 1, "depth"),
        ("--sweep --views v1", 1, "two views"),
        ("--sweep", 1, "one PNG picture"),
    ],
)
def test_a_request_that_cannot_be_met_writes_nothing(room, tmp_path, flags, status, cause):
    result = run("render", room, "-o", tmp_path / "out.png", *flags.split())
    assert (result.exit_code, cause in result.stderr, list(tmp_path.iterdir())) == (status, True, [])


def test_an_input_is_never_overwritten(room):
    target = room / "v0_texture_64x36_yuv420p.yuv"
    before = target.read_bytes()
    assert run("render", room, "-o", target, "--sweep").exit_code == 1
    assert target.read_bytes() == before
