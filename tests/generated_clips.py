"""Tiny clips of one scene in any format: a zooming, slanted wall with a disc that moves in front of it."""

from dataclasses import replace

import numpy as np

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Track, View

FOCAL = 64.0
WALL, DISC = 1.0, 8.0  # disparities between neighbouring views: of the wall's top, and of the disc
INVERSE = DepthMeaning()
MILLIMETRES = DepthMeaning("linear", 0.001, invalid=(0,))


def depth_track(width, height, bit_depth=8, meaning=INVERSE):
    return Track(Format(width, height, "gray", bit_depth), meaning=meaning)


def make_clip(format, views=1, frames=3, depth=None, *, cameras=True):
    """`format` is None for views that are depth alone."""
    size = format or depth.format
    camera = Camera((FOCAL, FOCAL), (size.width / 2, size.height / 2), depth_range=(FOCAL / DISC, FOCAL / WALL))

    def view(index):
        placed = replace(camera, position=(float(index), 0.0, 0.0))
        return View(f"v{index}", format and Track(format), depth, (placed,) if cameras else ())

    return Clip(tuple(map(view, range(views))), frames)


def film(clip, *, noise=0.004, flicker=0.0, seed=0):
    """Every track's pictures. `noise` and `flicker` are shares of the full range."""
    random = np.random.default_rng(seed)
    frames = {}
    for track_id, track in clip.tracks():
        view = clip.views[track_id.view]
        size = (view.texture or view.depth).format
        pictures = frames[track_id] = []
        for frame in range(clip.frames):
            planes = []
            for component, shape in enumerate(track.format.plane_shapes):
                light, disparity = _seen(size, shape, track_id.view, frame, seed + component)
                if track_id.kind == "depth":
                    planes.append(_depth_values(disparity, track, frame))
                    continue
                light = light * (1 - flicker * (frame * 3 % 5) / 4) + random.normal(0, noise, shape)
                planes.append(np.rint(light.clip(0, 1) * track.format.peak).astype(track.format.dtype))
            pictures.append(tuple(planes))
    return frames


def same_frames(first, second):
    def listed(frames):
        return {
            track: [(plane.dtype, plane.shape, plane.tobytes()) for picture in pictures for plane in picture]
            for track, pictures in frames.items()
        }

    return listed(first) == listed(second)


def luma_psnr(source, decoded, peak=255):
    errors = [np.square(one[0] - other[0].astype(float)).mean() for one, other in zip(source, decoded, strict=True)]
    return 10 * np.log10(peak**2 / max(np.mean(errors), 1e-9))


def _seen(size, shape, view, frame, seed):
    y = (np.arange(shape[0])[:, None] + 0.5) * size.height / shape[0] - size.height / 2
    x = (np.arange(shape[1]) + 0.5) * size.width / shape[1] - size.width / 2
    slant = WALL + (DISC - WALL - 2) * (y / size.height + 0.5)
    zoom = 1 + 0.02 * frame
    wall = _pattern((x + view * slant) * zoom + 0.7 * frame, y * zoom, seed)
    across, down = x + view * DISC - 2.5 * frame, y + 1.25 * frame - 2
    on_disc = np.hypot(across, down) < min(size.width, size.height) / 4
    return np.where(on_disc, 0.3 + 0.7 * _pattern(down, across, seed + 7), wall), np.where(on_disc, DISC, slant)


def _pattern(x, y, seed):
    waves = np.random.default_rng(seed).uniform(-1, 1, (10, 3))
    heights = [np.sin(a * x * 0.8**n + b * y * 0.8**n + 3 * phase) for n, (a, b, phase) in enumerate(waves)]
    return 0.4 + 0.04 * sum(heights) + 0.15 * (sum(heights[4:7]) > 0.3)


def _depth_values(disparity, track, frame):
    peak, meaning = track.format.peak, track.meaning
    if meaning.coding == "inverse":
        values = (disparity - WALL) / (DISC - WALL) * peak
    else:
        values = (FOCAL / disparity if meaning.coding == "linear" else disparity) / meaning.scale
    values = np.rint(values.clip(0, peak)).astype(track.format.dtype)
    for number, value in enumerate(meaning.invalid):
        values[3 * number :][:3, frame:][:, :5] = value
    return values
