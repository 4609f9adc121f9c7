"""How much a stream may declare. The writer and the reader hold to the same limits."""

import math

from mvpenc.clip import Clip, Track, View, alpha_format
from mvpenc.errors import StreamError, UnsupportedError

MAX_SIDE = 16384  # samples
MAX_VIEWS = 256
MAX_FRAMES = 2**31 - 1
MAX_GOP_FRAMES = 4096
MAX_PARTS = 2 * MAX_GOP_FRAMES  # of one packet
MAX_SCENE_BYTES = 2**31
MAX_CAMERAS = 2**20  # of all views together; a moving camera counts once for each frame
MAX_EPISODES = 2**20
MAX_NAME = 4096  # characters
MAX_NAMES = 2**22  # file names of all tracks together
MAX_NAME_CHARACTERS = 2**28  # likewise
MAX_HEADER_BYTES = 2**27
MAX_GOP_HEAD_BYTES = 2**22
MAX_NAME_DIGITS = 40  # of a stamp in a file name
MAX_SIDE_FILES = 2**20
MAX_SIDE_FILE_BYTES = 2**32  # of all side files together, unpacked
MAX_SIDE_CONTENTS = 2**20  # bytes in one side record, unpacked
MAX_SIDE_LISTING = 2**25  # likewise; enough for a record's pieces with the longest names


def check_clip(clip: Clip) -> None:
    """Refuse a clip that contradicts itself (StreamError) or is past a limit (UnsupportedError)."""
    if not clip.views or clip.frames == 0 or clip.fps <= 0:
        raise StreamError("there are no views, no frames or no frame rate")
    if len({view.name for view in clip.views}) < len(clip.views):
        raise StreamError("two views have the same name")
    check_limit(len(clip.views), MAX_VIEWS, "views")
    check_limit(clip.frames or 0, MAX_FRAMES, "frames")
    check_limit(max(clip.fps.numerator, clip.fps.denominator), MAX_FRAMES, "units in the frame rate")
    check_limit(sum(len(view.cameras) + len(view.depth_cameras) for view in clip.views), MAX_CAMERAS, "cameras")
    if len({track.clock is None for _, track in clip.tracks()}) > 1:
        raise StreamError("only some tracks have a clock")
    for view in clip.views:
        _check_view(view)
    _check_episodes(clip)


def check_limit(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise UnsupportedError(f"{count:,} {noun} are past the limit of {limit:,}.")


def _check_episodes(clip: Clip) -> None:
    end = 0
    for episode in clip.takes:
        check_limit(len(episode.name), MAX_NAME, "characters in an episode's name")
        if episode.first_frame != end or not episode.frames:
            raise StreamError("an episode is empty, or does not follow the one before")
        end += episode.frames
    if clip.takes and end != clip.frames:
        raise StreamError("the episodes do not cover the clip")


def _check_view(view: View) -> None:
    check_limit(len(view.name), MAX_NAME, "characters in a view's name")
    if not view.name or not (view.texture or view.depth):
        raise StreamError("a view has no name or no pictures")
    for cameras in (view.cameras, view.depth_cameras):
        starts = [camera.first_frame for camera in cameras]
        if starts != sorted(starts):
            raise StreamError(f"the cameras of {view.name} are out of order")
    if view.depth and view.depth.format.layout != "gray":
        raise StreamError(f"the depth of {view.name} has more than one plane")
    if any(track.format.floating for track in (view.texture, view.alpha) if track):
        raise StreamError(f"{view.name} has floating-point samples that are not depth")
    if view.alpha and not (view.texture and view.alpha.format == alpha_format(view.texture.format)):
        raise StreamError(f"the alpha of {view.name} does not fit its texture")
    for track in filter(None, (view.texture, view.depth, view.alpha)):
        _check_track(view.name, track)


def _check_track(name: str, track: Track) -> None:
    shape = track.format
    if not shape.width or not shape.height or shape.bit_depth not in ((16, 32, 64) if shape.floating else range(1, 17)):
        raise StreamError(f"{name} has pictures of {shape.width}x{shape.height} at {shape.bit_depth} bits")
    if max(shape.width, shape.height) > MAX_SIDE:
        raise UnsupportedError(f"{name} is {shape.width}x{shape.height}, past the limit of {MAX_SIDE}x{MAX_SIDE}.")
    if track.meaning and any(value > shape.peak for value in track.meaning.invalid):
        raise StreamError(f"{name} marks a depth value as invalid that {shape.bit_depth} bits cannot hold")
    if track.clock and track.clock.tick <= 0:
        raise StreamError(f"the clock of {name} does not run forwards")
    if not (
        0 < track.tags.aspect.numerator < 2**31 > track.tags.aspect.denominator and math.isfinite(track.tags.rotation)
    ):
        raise StreamError(f"the aspect ratio or the rotation of {name} is out of range")
    if track.storage and (numbering := track.storage.numbering):
        check_limit(max(numbering.digits, numbering.decimals), MAX_NAME_DIGITS, "digits in a file name")
        check_limit(len(numbering.prefix + numbering.separator + numbering.suffix), MAX_NAME, "characters in a name")
        if not track.clock:
            raise StreamError(f"the files of {name} are named by a clock that it lacks")
