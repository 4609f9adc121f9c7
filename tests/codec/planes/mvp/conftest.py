"""Small scenes, and a plain quantiser in place of the picture coder."""

import zlib
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

from mvpenc.codec.planes.mvp.decoder import decode_object_planes
from mvpenc.codec.planes.mvp.encoder import encode_object_planes
from mvpenc.codec.planes.mvp.model import Base
from mvpenc.codec.planning.quantisers import quantiser_step
from mvpenc.codec.planning.settings import Settings
from mvpenc.errors import StreamError


class QuantisingCoder:
    """Rounds the DCT of each whole plane, less its reference, and deflates the levels."""

    def __init__(self, base):
        self.base = base
        self.flat = tuple(np.full_like(plane, base.middle) for plane in base.means)

    def encode(self, picture, qp, references=()):
        assert 0 <= qp <= 63
        assert all(plane.dtype == np.int16 and 0 <= plane.min() <= plane.max() <= self.base.peak for plane in picture)
        pairs = zip(picture, references[0] if references else self.flat, strict=True)
        spectra = np.concatenate([dctn((plane - known).astype(float), norm="ortho").ravel() for plane, known in pairs])
        data = zlib.compress(np.rint(spectra / quantiser_step(qp, self.base.peak)).astype("<i4").tobytes())
        return data, self.decode(data, qp, references)

    def decode(self, data, qp, references=()):
        try:
            spectra = np.frombuffer(zlib.decompress(data), "<i4") * quantiser_step(qp, self.base.peak)
        except zlib.error as error:
            raise StreamError("damaged still") from error
        planes = []
        for known in references[0] if references else self.flat:
            spectrum, spectra = np.split(spectra, [known.size])
            plane = known + idctn(spectrum.reshape(known.shape), norm="ortho")
            planes.append(np.rint(plane).clip(0, self.base.peak).astype(np.int16))
        return tuple(planes)


@dataclass
class Coded:
    """One track after a round trip."""

    source: list
    base: Base
    data: bytes
    planes: object  # the encoder's
    decoded: object

    def psnr(self, vops=None, component=0, frames=None):
        errors = [
            np.mean(
                np.square(self.decoded.picture(frame, vops)[component] - self.source[frame][component], dtype=float)
            )
            for frame in frames or range(self.base.frames)
        ]
        return 10 * np.log10(self.base.peak**2 / max(np.mean(errors), 1e-6))

    def decode(self, data, master=None, neighbour=None):
        return decode_object_planes(data, self.base, QuantisingCoder(self.base), master=master, neighbour=neighbour)


def _pattern(seed, shape):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5, mode="wrap")
    return noise / noise.std()


@pytest.fixture(scope="session")
def scene():
    """A still wall whose right half slides. `flicker` adds a pattern that is lit at random, the same in all views."""

    def make(frames=16, size=(48, 64), *, view=0, speed=1, flicker=0, peak=1023, chroma=(1, 1)):
        shapes = [size] if chroma is None else [size, *[(size[0] >> chroma[0], size[1] >> chroma[1])] * 2]
        light = np.random.default_rng(7).normal(size=frames)
        pictures = []
        for frame in range(frames):
            planes = []
            for component, shape in enumerate(shapes):
                plane = np.roll(_pattern(component, shape), 2 * view, axis=1)
                half = shape[1] // 2
                plane[:, half:] = np.roll(plane, frame * speed, axis=0)[:, half:]
                plane += flicker * light[frame] * np.roll(_pattern(9, shape), 2 * view, axis=1)
                planes.append(np.rint(peak * (0.5 + 0.1 * plane)).clip(0, peak).astype(np.int16))
            pictures.append(tuple(planes))
        return pictures

    return make


@pytest.fixture(scope="session")
def code():
    """Encodes and decodes a track, and checks that both sides give the same pictures."""

    def run(source, *, anchors=(), every=64, peak=1023, qp=22, objects=None, master=None, neighbour=None, **settings):
        frames = len(source)
        means = tuple(np.full_like(plane, plane.mean()) for plane in source[0])
        subgroups = tuple(range(start, min(start + every, frames)) for start in range(0, frames, every))
        base = Base(frames, peak, means, {frame: source[frame] for frame in anchors}, subgroups)
        coder = QuantisingCoder(base)
        data, planes = encode_object_planes(
            source,
            base,
            Settings(align=bool(anchors), **settings),
            qp,
            coder,
            objects=objects,
            master=master and master.planes,
            neighbour=neighbour and neighbour.planes,
        )
        decoded = decode_object_planes(
            data, base, coder, master=master and master.decoded, neighbour=neighbour and neighbour.decoded
        )
        for frame in range(frames):
            for ours, theirs in zip(planes.picture(frame), decoded.picture(frame), strict=True):
                assert theirs.dtype == np.int16
                np.testing.assert_array_equal(ours, theirs)
        return Coded(source, base, data, planes, decoded)

    return run
