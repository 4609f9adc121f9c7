"""Frames of cameras that stay, or do not, as arrays."""

import numpy as np
from scipy import ndimage

import mvpenc

WIDTH, HEIGHT = 96, 64


def backdrop(seed, width=WIDTH):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(HEIGHT, width)), 1.2)
    return (128 + 200 * noise).clip(0, 255).astype(np.uint8)


def shot(frames, seed=0, pan=0):
    """A detailed background, in front of which a square goes to and fro. The camera pans by `pan` samples a frame."""
    wall = backdrop(seed, WIDTH + pan * frames)
    pictures = np.stack([wall[:, pan * frame :][:, :WIDTH] for frame in range(frames)])
    for frame, picture in enumerate(pictures):
        picture[24:40, abs(2 * frame % 120 - 60) :][:, :16] = 230
    return pictures


def encoded(path, views, depth=None, jobs=1, **settings):
    """`views` is one view's frames, or several by name."""
    texture = views if isinstance(views, dict) else {"a": views}
    mvpenc.encode_arrays(texture, path, mvpenc.Settings(**{"preset": "faster"} | settings), depth=depth, jobs=jobs)
    return path


def decoded(path, view=0, **options):
    with mvpenc.open(path, **options) as stream:
        frames = stream.read(0, stream.clip.frames, [mvpenc.TrackId(view, "texture")])
    return np.array([picture[0] for pictures in frames.values() for picture in pictures])


def psnr(first, second):
    return 10 * np.log10(255**2 / np.square(first.astype(float) - second).mean())


def scenes_of(path):
    """Each GOP's scene, by number."""
    with mvpenc.open(path) as stream:
        return [record.scene and record.scene.number for record in stream.reader.records()]
