"""What a multi-view clip is: its views, their formats and how they were stored. No pixels, no open files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

Kind: TypeAlias = Literal["texture", "depth"]
DepthCoding: TypeAlias = Literal["inverse", "linear", "disparity"]
Sampling: TypeAlias = Literal["gray", "420", "422", "444", "rgb"]

# One (rows, columns) array per plane: Y; Y, U, V; or R, G, B. uint8 up to 8 bits, else uint16.
Picture: TypeAlias = "tuple[NDArray[Any], ...]"


@dataclass(frozen=True)
class Format:
    """The shape and range of one track's pictures. Depth is always "gray"."""

    width: int
    height: int
    layout: Sampling = "420"
    bit_depth: int = 8
    full_range: bool = False
    matrix: Literal["unspecified", "bt601", "bt709", "bt2020"] = "unspecified"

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
    def peak(self) -> int:
        return (1 << self.bit_depth) - 1

    @property
    def dtype(self) -> str:
        return "uint8" if self.bit_depth <= 8 else "uint16"


@dataclass(frozen=True)
class DepthMeaning:
    """What a stored depth value `v` stands for.

    inverse: 1/z = v / peak * (1/near - 1/far) + 1/far, with near and far from the camera.
    linear: z = v * scale + offset.  disparity: a shift of v * scale + offset samples.
    """

    coding: DepthCoding = "inverse"
    scale: float = 1.0
    offset: float = 0.0
    invalid: tuple[int, ...] = ()  # values that mean "no reading"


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


@dataclass(frozen=True)
class Storage:
    """How a track lay on disk, so that decoding can give the same layout back."""

    file_type: str  # "yuv", "y4m", "png", "tiff", "pgm", "npy", ...: what decoding writes
    names: tuple[str, ...]  # relative POSIX paths: one for a video, one per frame for an image sequence
    pixel_format: str = ""  # the file's own, where Format does not imply it (depth in a yuv420p file)
    options: tuple[tuple[str, str], ...] = ()  # whatever else the writer needs, by name


@dataclass(frozen=True)
class Track:
    """One view's texture or depth."""

    format: Format
    storage: Storage | None = None
    meaning: DepthMeaning | None = None  # depth only


@dataclass(frozen=True)
class View:
    name: str
    texture: Track | None  # None for a view that is depth alone
    depth: Track | None = None
    cameras: tuple[Camera, ...] = ()  # by rising first_frame; one for a fixed camera

    def camera_at(self, frame: int) -> Camera | None:
        return next((camera for camera in reversed(self.cameras) if camera.first_frame <= frame), None)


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


@dataclass(frozen=True)
class Clip:
    views: tuple[View, ...]
    frames: int | None  # None while a pipe is still being read
    fps: Fraction = Fraction(25)

    def tracks(self) -> Iterator[tuple[TrackId, Track]]:
        for index, view in enumerate(self.views):
            if view.texture:
                yield TrackId(index, "texture"), view.texture
            if view.depth:
                yield TrackId(index, "depth"), view.depth

    def track(self, track_id: TrackId) -> Track:
        view = self.views[track_id.view]
        track = view.texture if track_id.kind == "texture" else view.depth
        if track is None:
            raise KeyError(track_id)
        return track


# A run of consecutive frames: the same number of pictures for each track.
Frames: TypeAlias = Mapping[TrackId, Sequence[Picture]]
