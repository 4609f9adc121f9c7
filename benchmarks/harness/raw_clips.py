"""A clip as raw 8-bit 4:2:0 views, which every codec can read, and the quality of a decoded copy."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from statistics import fmean

import numpy as np

from harness.coding_runs import weighted_psnr
from mvpenc.clip import Format, Picture
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import colour
from mvpenc.quality.psnr import TrackErrors


@dataclass(frozen=True)
class RawClip:
    """What every codec is given."""

    folder: Path
    views: dict[str, Format]  # by file name
    frames: int
    fps: Fraction
    checksum: int  # of the samples

    def psnr(self, decoded: Path, bit_depth: int = 8) -> float:
        """Of the files of the same names in another folder: the mean over views and frames."""
        views = []
        for name, picture_format in self.views.items():
            errors, grey = TrackErrors(picture_format), True
            pairs = (
                _pictures(self.folder / name, picture_format, 8),
                _pictures(decoded / name, picture_format, bit_depth),
            )
            for original, picture in zip(*pairs, strict=True):
                errors.add(original, picture)
                grey = grey and all((plane == 128).all() for plane in original[1:])
            views.append(weighted_psnr({plane: errors.mean_psnr(plane) for plane in ("y" if grey else "yuv")}))
        return fmean(views)


def _pictures(path: Path, picture_format: Format, bit_depth: int) -> Iterable[Picture]:
    """Deeper samples are rounded to 8 bits here, because ffmpeg would dither them."""
    shift, shapes = bit_depth - 8, picture_format.plane_shapes
    starts = np.cumsum([math.prod(shape) for shape in shapes[:-1]])
    for frame in np.memmap(path, "<u2" if shift else "u1", "r").reshape(-1, picture_format.samples):
        samples = np.minimum((frame + (1 << shift >> 1)) >> shift, 255).astype(np.uint8)
        yield tuple(plane.reshape(shape) for plane, shape in zip(np.split(samples, starts), shapes, strict=True))


def write_raw(path: Path, folder: Path, most_frames: int) -> RawClip:
    """Odd sizes lose a row or column, since the peers take only even ones."""
    folder.mkdir()
    views, checksum = {}, 0
    with open_source([path], InputOptions(depth=False)) as source:
        frames = min(source.clip.frames or most_frames, most_frames)
        for track_id, track in source.clip.tracks():
            if track_id.kind != "texture":
                continue
            own = track.format
            whole = Format(own.width, own.height, full_range=own.full_range and own.layout != "rgb", matrix=own.matrix)
            even = Format(own.width & ~1, own.height & ~1)
            name = f"v{track_id.view}_texture_{even.width}x{even.height}_yuv420p.yuv"
            views[name] = even
            with (folder / name).open("wb") as file:
                for frame in range(frames):
                    (picture,) = source.read(frame, 1, [track_id])[track_id]
                    for plane, (rows, columns) in zip(
                        colour.convert(picture, own, whole), even.plane_shapes, strict=True
                    ):
                        file.write(samples := plane[:rows, :columns].tobytes())
                        checksum = zlib.crc32(samples, checksum)
        return RawClip(folder, views, frames, source.clip.fps, checksum)
