"""Streams with made-up packets, for testing the container without the codec."""

import io
import random

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Storage, Track, View
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.header import Header
from mvpenc.container.layout import packet_order
from mvpenc.container.packets import CodedGop
from mvpenc.container.reader import StreamReader
from mvpenc.container.writer import StreamWriter


class Pipe(io.BytesIO):
    def seekable(self):
        return False

    def seek(self, *_):
        raise io.UnsupportedOperation


def stereo_clip(frames, *, cameras=False, depth=False):
    def view(index):
        def track(kind, layout, meaning=None):
            name = f"v{index}_{kind}_320x240_{'gray' if meaning else 'yuv420p'}.yuv"
            return Track(Format(320, 240, layout), Storage("yuv", (name,)), meaning)

        camera = Camera((500.0, 500.0), (160 + 8.5 * index, 120.0), (float(index), 0, 0), depth_range=(12.345678, 1e3))
        depth_track = track("depth", "gray", DepthMeaning()) if depth else None
        return View(f"v{index}", track("texture", "420"), depth_track, (camera,) if cameras else ())

    return Clip((view(0), view(1)), frames)


def random_gops(clip, lengths, largest=12, smallest=1):
    generator = random.Random(1)

    def packets():
        return {packet: generator.randbytes(generator.randint(smallest, largest)) for packet in packet_order(clip)}

    return [CodedGop(frames, generator.randbytes(3), packets()) for frames in lengths]


def written(clip, gops, **fields):
    file = io.BytesIO()
    writer = StreamWriter(file, Header(clip, **fields))
    for gop in gops:
        writer.write(gop)
    writer.finish()
    return file.getvalue()


def reader_of(data, medium=io.BytesIO):
    return StreamReader(ByteSource(medium(data)), "x.mvp")


def read_all(data, medium=io.BytesIO):
    reader = reader_of(data, medium)
    return [reader.load(record) for record in reader.records()]
