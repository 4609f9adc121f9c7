"""Recipes for what real captures bring: times, tags, file names, side files, alpha, floats, episodes and poses."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import get_args

import numpy as np

from mvpenc.clip import (
    Camera,
    Clip,
    Clock,
    DepthMeaning,
    Distortion,
    Episode,
    Format,
    Matrix,
    Numbering,
    Storage,
    Tags,
    Track,
    TrackId,
    View,
    alpha_format,
)
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.header import WORDS
from mvpenc.container.side_files import RECORD_BYTES, SideFile
from mvpenc.geometry.cameras import rotation_from_angles
from mvpenc.pipeline.read.parts import Part
from tests.generated_clips import MILLIMETRES, depth_track, film, make_clip
from tests.streams.routes import Capture, Extract, Recording

FAST = Settings("fast")
METRES = DepthMeaning("linear", invalid=(0,))
SPECK = Format(8, 8, "gray")
WIDER = 4 / 3  # what a depth sensor sees across, over what its colour camera sees


def capture_recipes():
    """An extract comes after its original."""
    floats = _floating(make_clip(None, 3, 3, depth_track(16, 12)), (16, 32, 64))
    posed = _with_depth_cameras(make_clip(Format(48, 32), 2, 4, depth_track(24, 16, 16, MILLIMETRES)))
    return {
        "clocks_with_gaps": _clocks_with_gaps(),
        "seekable_with_gaps": _seekable_with_gaps(),
        "every_tag": Capture(_tagged(), FAST),
        "file_names": Capture(_named(), FAST),
        "side_files": _side_files(),
        "recording": _recording(),
        "alpha": Capture(_with_alpha(Format(24, 16, "rgb"), Format(17, 11, "420", 10)), FAST, _cut_out),
        "floats_exact": Capture(floats, FAST, _in_metres),
        "floats_quick": Capture(floats, Settings("live"), _in_metres),
        "floats_bounded_error": Capture(floats, replace(FAST, depth_max_error=0.25), _in_metres),
        "floats_lossy": Capture(
            _floating(make_clip(Format(48, 32), 3, 6, depth_track(48, 32)), (32, 16, 64)),
            Settings(gop=3, depth_qp=24),
            partial(_in_metres, is_still=True),
        ),
        "floats_in_words": Capture(
            _floating(make_clip(None, 2, 1, depth_track(264, 256), cameras=False), (32, 64)), FAST, _all_distinct
        ),
        "depth_cameras_and_poses": Capture(posed, Settings(gop=2, depth_qp=24, disable=("scenes",)), _with_wide_depth),
        "depth_cameras_with_lenses": Capture(_with_lenses(posed), Settings(depth_qp=24), _with_wide_depth),
        "episodes_in_two_scenes": Capture(_in_episodes(), replace(FAST, gop=2), _in_two_places),
        "early_spare_and_repeated_scene": Capture(
            make_clip(SPECK, 1, 48, depth_track(32, 32), cameras=False),
            replace(FAST, qp=48, gop=8, depth_max_error=0),
            _still_with_noisy_depth,
        ),
        "unknown_length": Capture(make_clip(Format(24, 16), 2, 7), replace(FAST, gop=3), is_piped=True),
        "extracted_view": Extract("scene_with_three_vops", Part(["v1"], 5, None, False)),
        "extracted_two_layers": Extract("clocks_with_gaps", Part(["v0"], 10, 10, True), 2),
        "extracted_one_layer": Extract("recording", Part(None, 2, None, True), 1),
    }


def _with_tracks(clip, change):
    """`change` is given a track's id and the track."""

    def changed(index, view):
        return view.with_tracks(lambda kind, track: change(TrackId(index, kind), track))

    return replace(clip, views=tuple(changed(*each) for each in enumerate(clip.views)))


def _stamps(frames, first, period, gaps=()):
    """They jitter by a few ticks, and skip two periods after frame 4."""
    return [
        None if frame in gaps else first + (frame + 2 * (frame > 4)) * period + frame * 7 % 5 * (period > 9)
        for frame in range(frames)
    ]


def _clocks_with_gaps():
    """In GOPs of 10, 10 and 1 frames. Some begin with a gap, some have one picture, and some have none."""
    microseconds = Fraction(1, 10**6)
    tracks = {
        TrackId(0, "texture"): (Clock(microseconds), _stamps(21, 0, 33367, (3, 10, 11))),
        TrackId(0, "depth"): (
            Clock(Fraction(1, 10**12), Fraction(-1_700_000_000)),
            _stamps(21, 17 * 10**20, 33_366_666_667, (0, 2, 3, 8, 9, *range(10, 14), *range(15, 21))),
        ),
        TrackId(1, "texture"): (Clock(Fraction(1, 25), Fraction(1, 7)), _stamps(21, -3, 1, range(10, 20))),
        TrackId(1, "depth"): (Clock(microseconds, Fraction(1, 200)), _stamps(21, 0, 33367, range(1, 21, 2))),
    }
    storages = {
        TrackId(0, "texture"): Storage("png", (), numbering=Numbering("v0/rgb/", ".png", 1305031102175304, 1, 0, 6)),
        TrackId(1, "texture"): Storage("png", (), numbering=Numbering("v1/t", "s.png", 120, 40, 4, 3, "_")),
        TrackId(1, "depth"): Storage("pgm", (), numbering=Numbering("v1/depth/", "_mm.pgm", digits=8)),
    }
    clip = _with_tracks(
        make_clip(Format(16, 8, "rgb"), 2, 21, depth_track(12, 8, 16, MILLIMETRES)),
        lambda at, track: replace(track, clock=tracks[at][0], storage=storages.get(at)),
    )
    stamps = {track: own for track, (_, own) in tracks.items()}
    return Capture(replace(clip, fps=Fraction(30000, 1001)), replace(FAST, gop=10), stamps=stamps)


def _seekable_with_gaps():
    """Each run of three has its own repeats: of exact alpha, and of the masks of whole and floating depth."""
    clip = make_clip(Format(16, 16, "rgb"), 2, 8, depth_track(16, 16, 16, MILLIMETRES))
    first, second = clip.views
    first = replace(first, alpha=Track(alpha_format(first.texture.format)))
    clip = replace(clip, views=(first, *_floating(replace(clip, views=(second,)), (32,)).views))
    clip = _with_tracks(clip, lambda _, track: replace(track, clock=Clock(Fraction(1, 1000))))
    stamps = {track: _stamps(8, 0, 40, (1, 3, 5) if track.view else (2, 4, 7)) for track, _ in clip.tracks()}
    return Capture(clip, Settings("faster", depth_qp=24, seekable=True), _in_metres, stamps)


def _tagged():
    """A view for each matrix. Together they have every tag that is a word, and some that are spelled out."""
    tags = (
        Tags("bt709", "bt709", "left"),
        Tags("bt2020", "smpte2084", "topleft", Fraction(4, 3), 90.0),
        Tags("smpte170m", "arib-std-b67", aspect=Fraction(2), mirrored=True, field_order="top-first"),
        Tags("bt470bg", "iec61966-2-1", rotation=-12.5, field_order="bottom-first", stereo="left"),
        Tags(stereo="right", rotation=math.degrees(1)),
        Tags("smpte432", "linear", "bottom", stereo="left_right"),
        Tags(),
        Tags(chroma_siting="left"),
        Tags(rotation=180.0),
    )
    views = [
        View(f"cam{8 + index:02}a", Track(Format(8, 8, "420", 8, index % 2 == 1, matrix), tags=own))
        for index, (matrix, own) in enumerate(zip(get_args(Matrix), tags, strict=False))
    ]
    sphere = Camera((1.0, 1.0), (4.0, 4.0), (-0.0, 1e-20, 1e20), projection="equirectangular")
    disparity = depth_track(8, 8, 8, DepthMeaning("disparity", 0.25, -1.5))
    views.append(View("bayer", Track(SPECK, tags=Tags(mosaic="rggb")), disparity, (sphere,)))
    return Clip(tuple(views), 1)


def _named():
    """Every placeholder and word, and each way of listing names."""
    grey, deep, yuv = Track(SPECK), depth_track(8, 8, 16, MILLIMETRES), Track(Format(8, 8, "422", 10))

    def stored(track, file_type, *names, **others):
        return replace(track, storage=Storage(file_type, names, **others))

    views = (
        View(
            "left",
            stored(yuv, "yuv", "left_texture_8x8_yuv422p10le.yuv"),
            stored(deep, "yuv", "left_depth_8x8_yuv420p16le.yuv", pixel_format="yuv420p16le"),
        ),
        View(
            "right",
            stored(grey, "y4m", "100%/right_gray.y4m", options=tuple(zip(WORDS[::2], WORDS[1::2], strict=True))),
        ),
        View(
            "numbered",
            stored(grey, "png", *(f"numbered/{number:04}.png" for number in (10, 20, 30, 29))),
            stored(deep, "pgm", *(f"numbered/d{number}.pgm" for number in (8, 9, 10, 10**19))),
        ),
        View("caméra", stored(grey, "png", "caméra/a.png", "caméra/b c.png", "caméra/\udce9.png", "caméra/日.png")),
    )
    return Clip(views, 4, Fraction(50))


def _side_files():
    """One of each role, an empty one, and one that needs two records."""
    files = (
        (SideFile("notes/é.txt"), "Take 1, café.\n".encode()),
        (SideFile("empty"), b""),
        (SideFile("calibration.txt", "cameras"), b"64 0 4\n0 64 4\n0 0 1\n"),
        (SideFile("long.bin"), b"start" + bytes(RECORD_BYTES) + b"end"),
        (SideFile("v0.mka", "sound", "v0", Fraction(-1, 48)), bytes(range(64))),
        (SideFile("v0.gpmd", "metadata", "v0"), b"\x9cS\xd3G\xb9C\xacE\x8dMVP"),  # the container's marks
    )
    return Capture(make_clip(SPECK, 1, 2), FAST, side_files=files)


def _recording():
    clip = _with_depth_cameras(make_clip(Format(16, 16, "rgb"), 1, 4, depth_track(12, 8, 16, MILLIMETRES)))
    return Recording(clip, Settings("live", gop=2), (1700000000.1, 1700000000.141, 1700000000.18, 1700000000.3), (1,))


def _with_alpha(*formats):
    views = (View(f"v{at}", Track(each), alpha=Track(alpha_format(each))) for at, each in enumerate(formats))
    return Clip(tuple(views), 3)


def _cut_out(clip):
    """Alpha is mostly clear or opaque."""
    frames = film(clip)
    for track, described in clip.tracks():
        if track.kind == "alpha":
            peak = described.format.peak
            frames[track] = [
                ((8 * (plane - 0.45 * peak)).clip(0, peak).astype(plane.dtype),) for (plane,) in frames[track]
            ]
    return frames


def _floating(clip, bit_depths):
    def changed(at, track):
        format = replace(track.format, bit_depth=bit_depths[at.view], floating=True)
        return Track(format, meaning=METRES) if at.kind == "depth" else track

    return _with_tracks(clip, changed)


def _in_metres(clip, is_still=False):
    """Floating depth has a negative reading, and more ways of saying "no reading" than an exact packet has holes."""

    def counted(_, track):
        return depth_track(*track.format.plane_shapes[0][::-1], 16, MILLIMETRES) if track.format.floating else track

    frames = film(_with_tracks(clip, counted))
    for track, described in clip.tracks():
        pictures = frames[track] = [frames[track][0]] * clip.frames if is_still else frames[track]
        for frame, (millimetres, *_) in enumerate(pictures if described.format.floating else ()):
            plane = (millimetres / 1000 + (millimetres > 0) * frame / 8).astype(described.format.dtype)
            plane[-1, :5] = math.nan, math.inf, -math.inf, -0.0, -2.5
            bits = plane.view(f"u{plane.itemsize}")
            bits[-2, :6] = bits[-1, 0] + np.arange(1, 7, dtype=bits.dtype)  # NaNs with payloads
            pictures[frame] = (plane,)
    return frames


def _all_distinct(clip):
    """More values than a table holds, in words that are cheap to code."""
    frames = {}
    for track, described in clip.tracks():
        format = described.format
        rows, columns = np.indices(format.plane_shapes[0], f"u{format.bit_depth // 8}")
        words = (rows, columns) if format.bit_depth == 32 else (rows, columns // 8, rows // 8, columns)
        bits = np.ones(1, format.dtype).view(rows.dtype) + sum(word << 16 * at for at, word in enumerate(words[::-1]))
        frames[track] = [(bits.view(format.dtype),)]
    return frames


def _with_depth_cameras(clip):
    """Each depth sensor stands beside its camera, and sees a wider angle.

    The last view turns and moves. Its sensor is upside down, so that only a warp can predict its depth.
    """

    def posed(view, frame):
        camera = view.cameras[0]
        x, y, z = camera.position
        turned = rotation_from_angles(0.2 * frame, 0.1 * frame, 0)
        camera = replace(camera, position=(x + frame / 50, y, z), rotation=turned, first_frame=frame)
        size = view.depth.format
        focal = camera.focal[0] * size.width / view.texture.format.width
        own = {"focal": (focal / WIDER, focal), "principal_point": (size.width / 2, size.height / 2)}
        if view is clip.views[-1]:
            own["rotation"] = (*(-each for each in turned[:6]), *turned[6:])
        return camera, replace(camera, position=(x + frame / 50 + 0.05, y + 0.01, z), **own)

    views = []
    for view in clip.views:
        poses = [posed(view, frame) for frame in ((0, 1, 3) if view is clip.views[-1] else (0,))]
        cameras, depth_cameras = zip(*poses, strict=True)
        views.append(replace(view, cameras=cameras, depth_cameras=depth_cameras))
    return replace(clip, views=tuple(views))


def _with_wide_depth(clip):
    def widened(at, track):
        width = round(track.format.width * WIDER) if at.kind == "texture" else track.format.width
        return replace(track, format=replace(track.format, width=width))

    wide = film(_with_tracks(clip, widened))
    last = TrackId(len(clip.views) - 1, "depth")
    wide[last] = [(plane[::-1, ::-1],) for (plane,) in wide[last]]
    return film(clip) | {track: pictures for track, pictures in wide.items() if track.kind == "depth"}


def _with_lenses(clip):
    colour = {"distortion": Distortion("brown", (-0.02, 0.01, 0.001)), "skew": 0.1}
    depth = {"distortion": Distortion("rational", (0.1, 0, 0, 0, 0, 0.08)), "depth_plane": (0.01, 0.0, 1.0, 0.05)}
    views = (
        replace(
            view,
            cameras=tuple(replace(camera, **colour) for camera in view.cameras),
            depth_cameras=tuple(replace(camera, **depth) for camera in view.depth_cameras),
        )
        for view in clip.views
    )
    return replace(clip, views=tuple(views))


def _in_episodes():
    """One view has a video for each episode, and the other a folder."""
    takes = (Episode("pick", 0, 33), Episode("place", 33, 31), Episode("café", 64, 4))
    videos = tuple(f"{name}/v0.y4m" for name, _, frames in takes for _ in range(frames))
    images = tuple(f"{name}/v1/{frame:03}.png" for name, _, frames in takes for frame in range(frames))
    storages = Storage("y4m", videos).after(2), Storage("png", images)
    clip = make_clip(Format(32, 24, "gray"), 2, 68, cameras=False)
    return replace(_with_tracks(clip, lambda at, track: replace(track, storage=storages[at.view])), takes=takes)


def _in_two_places(clip):
    """Little moves, and the first episode is set somewhere else than the others."""
    first, second = (film(replace(clip, frames=2), noise=0, seed=seed) for seed in (0, 5))
    cut = clip.takes[1].first_frame
    return {
        track: [(first if frame < cut else second)[track][frame % 16 == 15] for frame in range(clip.frames)]
        for track in first
    }


def _still_with_noisy_depth(clip):
    """The scene is tiny, and the exact depth between its copies is not."""
    frames = {track: pictures * clip.frames for track, pictures in film(replace(clip, frames=1)).items()}
    track, random = TrackId(0, "depth"), np.random.default_rng(0)
    frames[track] = [(random.integers(100, 109, plane.shape, np.uint8),) for (plane,) in frames[track]]
    return frames
