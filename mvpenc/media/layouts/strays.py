"""Sets apart the files whose suffix is a picture's and whose contents are not: poses, sound, an environment map."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mvpenc.errors import InputError
from mvpenc.media.discovery import names
from mvpenc.media.discovery.listing import Listing, media_type
from mvpenc.media.formats.images import npy, npz
from mvpenc.media.formats.libraries import MissingLibraryError
from mvpenc.media.formats.sequence import read_image
from mvpenc.media.opening import FileProbe

_DATA_WORDS = re.compile(
    r"(pose|bound|[ie][nx]trinsic|calib(ration)?|matri(x|ces)|joint|keypoint|point|action|state|traj(ectory)?|param"
    r"|feature|embedding|vert(ice)?|qpos|odom(etry)?|imu|pcd|xyz|cloud)s?"
)
_ARRAY_SUFFIXES = (".npy", ".npz", ".exr")
_SMALLEST_UNNAMED = 32  # samples on a side


def without_strays(listing: Listing, probe: FileProbe, notes: list[str]) -> Listing:
    """Numbered files are judged by the first, so that a damaged frame is still an error."""
    silent = set(filter(probe.has_no_pictures, listing.media))
    silent = silent if len(silent) < len(listing.media) else set()
    plain = [path for path in listing.media if path.suffix.lower() not in _ARRAY_SUFFIXES and path not in silent]
    series: dict[str, list[Path]] = {}
    for path in listing.media:
        if path.suffix.lower() in _ARRAY_SUFFIXES:
            series.setdefault(re.sub(r"\d+", "#", str(path)), []).append(path)
    archives = {path for paths in series.values() if _is_archive(paths[0]) for path in paths}
    data = {
        path
        for paths in series.values()
        if paths[0] not in archives
        and paths[0] not in listing.inputs
        and _is_data(paths[0], listing.root, plain, notes)
        for path in paths
    }
    has_more = len(silent | archives | data) < len(listing.media) or archives or listing.containers
    strays = silent | archives | (data if has_more else set())
    media = tuple(path for path in listing.media if path not in strays)
    return listing._replace(media=media, others=(*listing.others, *(path for path in listing.media if path in strays)))


def _is_archive(path: Path) -> bool:
    try:
        return path.suffix.lower() == ".npz" and npz.only_picture(path) is None
    except InputError:
        return False


def _is_data(path: Path, root: Path, plain: Sequence[Path], notes: list[str]) -> bool:
    """`plain` are the files that are surely pictures."""
    tokens = names.tokenise(path.relative_to(root))
    named = names.kind_named(tokens)
    says_data = any(_DATA_WORDS.fullmatch(token.word) for token in tokens if token.level < 2)
    try:
        if path.suffix.lower() == ".exr":
            samples = read_image(path).samples[..., :3]
            is_colour = samples.shape[2] == 3 and not np.array_equal(samples[..., 1:], samples[..., :2], equal_nan=True)
            return named != "depth" and is_colour
        array = npy.load_array(path) if path.suffix.lower() == ".npy" else npz.only_picture(path)
    except InputError as error:
        is_data = named is None or says_data or (path.suffix.lower() == ".exr" and named != "depth")
        if is_data and isinstance(error, MissingLibraryError):
            notes.append(str(error))
        return is_data
    assert array is not None
    shape = array.shape if npy.is_one_picture(array.shape) else array.shape[1:]
    is_picture = npy.has_pictures(array.shape, array.dtype)
    if named and (is_picture or not says_data) and not (says_data and min(shape[:2]) < _SMALLEST_UNNAMED):
        return False
    if says_data or not is_picture:
        return True
    if array.dtype.name in ("uint8", "uint16"):
        return False
    # Other numbers could only be depth, which has one channel, and is about as large as a picture.
    return shape[2:] not in ((), (1,)) or (bool(plain) and shape[:2] != _size_of(plain[0]) and _is_table(shape))


def _is_table(shape: Sequence[int]) -> bool:
    return min(shape[:2]) < _SMALLEST_UNNAMED or max(shape[:2]) > 4 * min(shape[:2])


def _size_of(path: Path) -> tuple[int, ...] | None:
    try:
        return read_image(path).samples.shape[:2] if media_type(path) == "image" else None
    except InputError:
        return None
