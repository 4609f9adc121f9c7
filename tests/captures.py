"""Captures as rigs write them, made without the code under test, and ways to read decoded ones."""

import io
from fractions import Fraction

import av
import numpy as np

import mvpenc
from tests.media.made_files import put

FAST = mvpenc.Settings(preset="fast")
EXACT = mvpenc.Settings(preset="fast", lossless=True)


def shade(number, *shape, bits=8):
    """A picture that tells which one it is: every sample is near 20 * number."""
    rows, columns = np.indices(shape[:2] or (16, 16))
    plane = (20 * number + (rows + columns) % 5) % 256 << bits - 8
    return np.dstack([plane] * shape[2]).astype(f"u{bits // 8}") if shape[2:] else plane.astype(f"u{bits // 8}")


def number_of(picture, bits=8):
    return round(float(picture[0].mean()) / (20 << bits - 8))


def sequence(folder, pattern, numbers, bits=8):
    for index, number in enumerate(numbers):
        put(folder / pattern.format(number), shade(index, bits=bits))


def film(path, stamps, rate=30, tick=None, tracks=(("", "gray"),), codec="ffv1", prepare=None):
    """A video whose pictures are `shade(stamp * tick * rate)`. Each track is a title and a grey pixel format."""
    path.parent.mkdir(parents=True, exist_ok=True)
    tick = tick or 1 / Fraction(rate)
    with av.open(str(path), "w") as container:
        streams = []
        for title, pixels in tracks:
            stream = container.add_stream("rawvideo" if pixels == "gray16be" else codec, Fraction(rate), time_base=tick)
            stream.width, stream.height, stream.pix_fmt = 16, 16, pixels
            stream.metadata.update({"title": title} if title else {})
            streams.append(stream)
        if prepare:
            prepare(container)
        for stamp in stamps:
            for stream in streams:
                bits = 8 if stream.pix_fmt == "gray" else 16
                frame = av.VideoFrame.from_ndarray(shade(round(stamp * tick * rate), bits=bits), stream.pix_fmt)
                frame.pts, frame.time_base = stamp, tick
                container.mux(stream.encode(frame))
        for stream in streams:
            container.mux(stream.encode())
    return path


def times_in(path):
    with av.open(str(path)) as container:
        return [frame.time for frame in container.decode(video=0)]


def sound_in(source):
    with av.open(io.BytesIO(source) if isinstance(source, bytes) else str(source)) as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        return [bytes(packet) for packet in packets], float(packets[0].pts * packets[0].time_base)


def encoded(capture, settings=FAST, **options):
    """The stream's path. Its capture must pass verification."""
    path = capture.with_name(f"{capture.name}.mvp")
    mvpenc.encode(capture, path, settings, options=mvpenc.InputOptions(**options), jobs=1)
    result = mvpenc.verify(capture, path, mvpenc.InputOptions(**options), jobs=1)
    assert result.ok, result.findings
    return path


def decoded(path, **options):
    folder = path.with_name(f"{path.stem}-{len(list(path.parent.iterdir()))}")
    mvpenc.decode(path, folder, jobs=1, **options)
    return folder
