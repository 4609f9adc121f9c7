"""The codecs that are compared, and their trials on a clip."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from imageio_ffmpeg import get_ffmpeg_exe

from harness.coding_runs import QPS, Trial, decode_cpu, encode
from harness.processes import run, scratch_folder
from harness.raw_clips import RawClip
from mvpenc.codec.planning.settings import PRESETS
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.quality.bd_rate import RatePoint

GOP = 65  # frames from one random-access point to the next
TIME_ANCHOR = "x265-medium"


class Peer(NamedTuple):
    family: str
    preset: str
    encoder: str  # by ffmpeg's name
    flags: str  # for ffmpeg, with {} for the quality
    qualities: tuple[int, ...]
    muxer: str
    bit_depth: int = 8

    def trials(self, clip: RawClip) -> Iterator[Trial]:
        """Each view is coded alone."""
        ffmpeg = partial(run, get_ffmpeg_exe(), "-y", "-threads", 1)
        pixels = planar("420", self.bit_depth).name
        for quality in self.qualities:
            coding = f"-threads 1 -pix_fmt {pixels} -c:v {self.encoder} -preset {self.preset} {self.flags}"
            size, encoding, decoding = 0, 0.0, 0.0
            with scratch_folder() as scratch:
                stream = scratch / "view"
                for name, view in clip.views.items():
                    raw = ("-f", "rawvideo", "-s", f"{view.width}x{view.height}", "-r", clip.fps)
                    flags = coding.format(quality).split()
                    encoding += ffmpeg(*raw, "-i", clip.folder / name, *flags, "-f", self.muxer, stream).cpu
                    decoding += ffmpeg("-f", self.muxer, "-i", stream, "-fps_mode", "passthrough", scratch / name).cpu
                    size += stream.stat().st_size
                yield Trial(RatePoint(size, clip.psnr(scratch, self.bit_depth)), encoding, decoding)


class Ours(NamedTuple):
    preset: str
    flags: Sequence[str] = ()

    @property
    def family(self) -> str:
        return " ".join(["mvpenc", *self.flags])

    def trials(self, clip: RawClip) -> Iterator[Trial]:
        flags = ("--preset", self.preset, "--fps", clip.fps, "--gop", min(clip.frames, GOP), *self.flags)
        for qp in QPS:
            with scratch_folder() as scratch:
                stream, decoded = scratch / "clip.mvp", scratch / "decoded"
                encoded = encode(clip.folder, stream, "--qp", qp, *flags)
                decoding = decode_cpu(stream, decoded)
                yield Trial(RatePoint(encoded.point.size, clip.psnr(decoded)), encoded.cpu, decoding)


_CRFS, _AV1_CRFS = (20, 25, 30, 35, 40), (27, 36, 45, 54, 63)
# The filter drops x264's message of its own settings.
_X264 = f"-tune psnr -crf {{}} -x264-params keyint={GOP}:scenecut=0 -bsf:v filter_units=remove_types=6"
_X265 = f"-tune psnr -crf {{}} -x265-params keyint={GOP}:scenecut=0:info=0:pools=none:frame-threads=1"
_SVT_AV1 = f"-crf {{}} -svtav1-params keyint={GOP}:tune=1:lp=1"  # tune 1 is PSNR, and lp 1 is one core's parallelism
_VVENC = "-qpa 0 -qp {} -vvenc-params IntraPeriod=96"  # a multiple of its own GOP of 32 frames, and no less than GOP
_PEERS = (
    Peer("x264", "medium", "libx264", _X264, _CRFS, "h264"),
    *(Peer("x265", preset, "libx265", _X265, _CRFS, "hevc") for preset in ("medium", "veryslow")),
    *(Peer("SVT-AV1", preset, "libsvtav1", _SVT_AV1, _AV1_CRFS, "obu") for preset in ("10", "8", "5")),
    *(Peer("VVenC", preset, "libvvenc", _VVENC, QPS, "vvc", 10) for preset in ("faster", "medium")),
)


def name_of(family: str, preset: str) -> str:
    """Such as svt-av1-8, or mvpenc-fast --no-lrma."""
    program, *flags = family.split(" ")
    return " ".join([f"{program.lower()}-{preset}", *flags])


CONTENDERS = {name_of(each.family, each.preset): each for each in (*_PEERS, *map(Ours, PRESETS))}


def ffmpeg_encoders() -> set[str]:
    return set(run(get_ffmpeg_exe(), "-hide_banner", "-encoders").output.split())
