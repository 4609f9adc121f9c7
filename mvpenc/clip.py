"""What a multi-view clip is: its views, their formats and how they were stored. No pixels, no open files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from mvpenc.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

Kind: TypeAlias = Literal["texture", "depth", "alpha"]
KINDS: tuple[Kind, ...] = ("texture", "depth", "alpha")
DepthCoding: TypeAlias = Literal["inverse", "linear", "disparity"]
LensModel: TypeAlias = Literal["brown", "rational", "fisheye"]
Sampling: TypeAlias = Literal["gray", "420", "422", "444", "rgb"]
Matrix: TypeAlias = Literal["unspecified", "bt601", "bt709", "bt2020", "smpte240m", "fcc", "ycgco", "bt2020c", "ictcp"]

_SKIPPED_OPTION = "skipped"

# One (rows, columns) array per plane: Y; Y, U, V; or R, G, B. The type is the format's `dtype`.
Picture: TypeAlias = "tuple[NDArray[Any], ...]"


@dataclass(frozen=True)
class Format:
    """The shape and range of one track's pictures. Depth and alpha are always "gray"."""

    width: int
    height: int
    layout: Sampling = "420"
    bit_depth: int = 8
    full_range: bool = False
    matrix: Matrix = "unspecified"
    floating: bool = False  # depth alone may be IEEE numbers, of 16, 32 or 64 bits

    @property
    def chroma_shift(self) -> tuple[int, int]:
        """log2 of the chroma subsampling, as (horizontal, vertical)."""
        return int(self.layout in ("420", "422")), int(self.layout == "420")

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane. Odd chroma sizes round up."""
        luma = (self.height, self.width)
        if self.layout == "gray":
            return (luma,)
        shift_x, shift_y = self.chroma_shift
        chroma = (-(-self.height >> shift_y), -(-self.width >> shift_x))
        return luma, chroma, chroma

    @property
    def samples(self) -> int:
        return sum(rows * columns for rows, columns in self.plane_shapes)

    @property
    def picture_bytes(self) -> int:
        """In memory."""
        return self.samples * -(-self.bit_depth // 8)

    @property
    def peak(self) -> int:
        """The highest value. Floating-point samples have none, so theirs is that of their previews' 16-bit codes."""
        return (1 << min(self.bit_depth, 16)) - 1

    @property
    def dtype(self) -> str:
        if self.floating:
            return f"float{self.bit_depth}"
        return "uint8" if self.bit_depth <= 8 else "uint16"


def alpha_format(texture: Format) -> Format:
    return Format(texture.width, texture.height, "gray", texture.bit_depth, full_range=True)


@dataclass(frozen=True)
class DepthMeaning:
    """What a stored depth value `v` stands for.

    inverse: 1/z = v / peak * (1/near - 1/far) + 1/far, with near and far from the camera.
    linear: z = v * scale + offset.  disparity: a shift of v * scale + offset samples.
    """

    coding: DepthCoding = "inverse"
    scale: float = 1.0
    offset: float = 0.0
    invalid: tuple[int, ...] = ()  # values that mean "no reading"; among floats, so do NaN and infinity


@dataclass(frozen=True)
class Distortion:
    """How a lens bends rays. The models and the order of their coefficients are OpenCV's, and absent ones are 0.

    brown: k1, k2, p1, p2, k3.  rational: those, then k4, k5, k6.  fisheye: k1 to k4, of the angle to the axis.
    """

    model: LensModel
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class Camera:
    """A camera from `first_frame` on.

    A world point X is at `rotation @ (X - position)` in the camera's frame: x right, y down, z forward. It is seen at
    column `focal[0] * x / z + principal_point[0]`, and likewise for the row, where the centre of the top left sample
    is (0.5, 0.5). A depth map measures z, or `depth_plane @ (X, 1)` where that is given.
    """

    focal: tuple[float, float]
    principal_point: tuple[float, float]
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    rotation: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)  # 3x3, row by row
    skew: float = 0.0
    depth_range: tuple[float, float] | None = None  # near, far
    depth_plane: tuple[float, float, float, float] | None = None
    projection: Literal["perspective", "equirectangular"] = "perspective"
    first_frame: int = 0
    distortion: Distortion | None = None  # applied to x / z and y / z


@dataclass(frozen=True)
class Tags:
    """How a track's pictures are meant to be shown. The samples stay as they were stored. Names are ffmpeg's."""

    primaries: str = "unspecified"  # such as "bt709" or "bt2020"
    transfer: str = "unspecified"  # such as "bt709", "smpte2084" (PQ) or "arib-std-b67" (HLG)
    chroma_siting: str = "unspecified"  # "left", "topleft" and so on; otherwise midway between the luma samples
    aspect: Fraction = Fraction(1)  # a sample's width over its height
    rotation: float = 0.0  # degrees clockwise
    mirrored: bool = False  # left for right, before the rotation
    field_order: str = "progressive"  # or "top-first" or "bottom-first"
    stereo: str = "mono"  # the eye, "left" or "right"; or how two are packed, as in "left_right" or "bottom_top"
    mosaic: str = "none"  # the colours of a Bayer sensor's top left 2x2 samples, as in "rggb"


@dataclass(frozen=True)
class Clock:
    """What a track's stamps stand for. A stamp is a whole number that tells when one picture was taken."""

    tick: Fraction  # seconds
    start: Fraction = Fraction(0)  # the time of stamp 0, from the clip's first picture

    def seconds(self, stamp: int) -> Fraction:
        return self.start + stamp * self.tick


@dataclass(frozen=True)
class Numbering:
    """File names that spell their pictures' stamps, as the number `first + stamp * step`."""

    prefix: str
    suffix: str
    first: int = 0
    step: int = 1
    digits: int = 0  # the whole part is padded with zeros to so many
    decimals: int = 0  # digits of the number that follow the separator
    separator: str = "."

    def name(self, stamp: int) -> str:
        whole, part = divmod(self.first + stamp * self.step, 10**self.decimals)
        decimals = f"{self.separator}{part:0{self.decimals}}" if self.decimals else ""
        return f"{self.prefix}{whole:0{self.digits}}{decimals}{self.suffix}"


@dataclass(frozen=True)
class Storage:
    """How a track lay on disk, so that decoding can give the same layout back."""

    file_type: str  # "yuv", "y4m", "png", "tiff", "pgm", "npy", ...: what decoding writes
    names: tuple[str, ...]  # relative POSIX paths: one for all frames, or one for each
    pixel_format: str = ""  # the file's own, where Format does not imply it (depth in a yuv420p file)
    options: tuple[tuple[str, str], ...] = ()  # whatever else the writer needs, by name
    numbering: Numbering | None = None  # in the place of `names`

    def name_at(self, frame: int, stamp: int | None = None) -> str | None:
        """The file of a frame's picture, if the track has a file for each frame."""
        if self.numbering:
            return None if stamp is None else self.numbering.name(stamp)
        return self.names[frame] if frame < len(self.names) else None

    def frames_before(self, frame: int) -> int:
        """How many frames come before this one in its video, with those of episodes that the clip lacks."""
        first = frame
        while 0 < first < len(self.names) and self.names[first - 1] == self.names[first]:
            first -= 1
        stated = dict(self.options).get(_SKIPPED_OPTION, "")
        return frame - first + (int(stated) if not first and stated.isdecimal() and len(stated) < 10 else 0)

    def after(self, frames: int) -> Storage:
        """For a clip that begins so many frames into its first video."""
        others = tuple(option for option in self.options if option[0] != _SKIPPED_OPTION)
        return replace(self, options=(*others, (_SKIPPED_OPTION, str(frames))) if frames else others)


@dataclass(frozen=True)
class Track:
    """One view's texture, depth or alpha."""

    format: Format
    storage: Storage | None = None
    meaning: DepthMeaning | None = None  # depth only
    tags: Tags = Tags()
    clock: Clock | None = None  # of every track or of none. Without one, frame n has a picture at n / fps seconds.


@dataclass(frozen=True)
class View:
    name: str
    texture: Track | None  # None for a view that is depth alone
    depth: Track | None = None
    cameras: tuple[Camera, ...] = ()  # by rising first_frame; one for a fixed camera
    alpha: Track | None = None  # of the texture, where any of that is not opaque
    depth_cameras: tuple[Camera, ...] = ()  # where depth is not seen from `cameras`

    def track(self, kind: Kind) -> Track | None:
        return {"texture": self.texture, "depth": self.depth, "alpha": self.alpha}[kind]

    def with_tracks(self, change: Callable[[Kind, Track], Track | None]) -> View:
        texture, depth, alpha = (track and change(kind, track) for kind in KINDS for track in [self.track(kind)])
        return replace(self, texture=texture, depth=depth, alpha=alpha)

    def camera_at(self, frame: int) -> Camera | None:
        return camera_at(self.cameras, frame)


def camera_at(cameras: Sequence[Camera], frame: int) -> Camera | None:
    return next((camera for camera in reversed(cameras) if camera.first_frame <= frame), None)


def cameras_from(cameras: Sequence[Camera], start: int, frames: int | None) -> tuple[Camera, ...]:
    """The cameras of a part of a clip, with its frames counted from 0."""
    earlier = [camera for camera in cameras if camera.first_frame <= start]
    later = [
        camera
        for camera in cameras
        if start < camera.first_frame and (not frames or camera.first_frame < start + frames)
    ]
    return tuple(replace(camera, first_frame=max(camera.first_frame - start, 0)) for camera in earlier[-1:] + later)


class TrackId(NamedTuple):
    view: int
    kind: Kind


class Episode(NamedTuple):
    """One take."""

    name: str
    first_frame: int
    frames: int | None  # None while a pipe is still being read


def episode_numbers(chosen: tuple[int, int] | int, total: int | None = None) -> range:
    """From the first and the last, or from the only one. `total` is how many there are."""
    first, last = chosen if isinstance(chosen, tuple | list) and len(chosen) == 2 else (chosen, chosen)
    if not (isinstance(first, Integral) and isinstance(last, Integral) and 0 <= int(first) <= int(last)):
        raise InputError(f"--episodes is {chosen!r}, and must be a number from 0, or a first and a last.")
    if total is not None and int(last) >= total:
        there = "there is only episode 0" if total == 1 else f"the episodes are 0 to {total - 1}"
        raise InputError(f"There is no episode {last}: {there}.")
    return range(int(first), int(last) + 1)


@dataclass(frozen=True)
class Clip:
    """A frame is an instant. Where the tracks have clocks, each may lack a picture at some."""

    views: tuple[View, ...]
    frames: int | None  # None while a pipe is still being read
    fps: Fraction = Fraction(25)
    takes: tuple[Episode, ...] = ()  # empty for a plain clip; otherwise they follow each other, and cover it

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.takes or (Episode("", 0, self.frames),)

    def tracks(self) -> Iterator[tuple[TrackId, Track]]:
        for index, view in enumerate(self.views):
            for kind in KINDS:
                if track := view.track(kind):
                    yield TrackId(index, kind), track

    def track(self, track_id: TrackId) -> Track:
        track = self.views[track_id.view].track(track_id.kind)
        if track is None:
            raise KeyError(track_id)
        return track

    @property
    def has_clocks(self) -> bool:
        return any(track.clock for _, track in self.tracks())

    def seconds(self, track_id: TrackId, frame: int, stamp: int | None) -> Fraction | None:
        """When a track's picture was taken, or None if it has none at this frame."""
        clock = self.track(track_id).clock
        if clock is None:
            return frame / self.fps
        return None if stamp is None else clock.seconds(stamp)


# A run of consecutive frames: the same number of pictures for each track.
Frames: TypeAlias = Mapping[TrackId, Sequence[Picture]]
# For the same run, the stamp of each track that has a clock. Where it is None, the picture only stands in for a gap.
Stamps: TypeAlias = Mapping[TrackId, Sequence[int | None]]


class NotKept(NamedTuple):
    """Something in the input that a stream does not hold."""

    what: str
    why: str
