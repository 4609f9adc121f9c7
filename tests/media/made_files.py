"""Small input files, written without the code under test."""

import json
import subprocess

import imageio_ffmpeg
import numpy as np
from PIL import Image

from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.output.sink import open_sink


def noise(*shape, bits=8, seed=0):
    return np.random.default_rng(seed).integers(0, 1 << bits, shape).astype("u1" if bits == 8 else "<u2")


def put(path, content):
    """Writes bytes, text, or an array in the format of the suffix."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif isinstance(content, bytes):
        path.write_bytes(content)
    elif path.suffix == ".npy":
        np.save(path, content)
    elif path.suffix == ".pfm":
        path.write_bytes(b"Pf\n%d %d\n-1.0\n" % content.shape[::-1] + content[::-1].astype("<f4").tobytes())
    elif path.suffix in (".yuv", ".raw"):
        content.tofile(path)
    else:
        is_deep_pgm = path.suffix == ".pgm" and content.dtype == np.uint16  # which older Pillows take only as int32
        Image.fromarray(content.astype(np.int32) if is_deep_pgm else content).save(path)
    return path


def yuv420(frames, width=8, height=6, bits=8, seed=0, chroma=None):
    """An array of (frames, samples)."""
    data = noise(frames, width * height + 2 * ((width + 1) // 2) * ((height + 1) // 2), bits=bits, seed=seed)
    if chroma is not None:
        data[:, width * height :] = chroma
    return data


def y4m(data, header="W8 H6 F25:1 Ip A1:1 C420jpeg", frame_line=b"FRAME\n"):
    return f"YUV4MPEG2 {header}\n".encode() + b"".join(frame_line + frame.tobytes() for frame in data)


def miv_cameras(names, size=(8, 6), **extra):
    cameras = [
        {
            "Name": name,
            "Position": [0, -index, 0],
            "Rotation": [0, 0, 0],
            "Resolution": size,
            "Focal": [10, 10],
            "Principle_point": [4, 3],
            "Depth_range": [1, 50],
            **extra,
        }
        for index, name in enumerate(names)
    ]
    return json.dumps({"Fps": 30, "sourceCameraNames": names, "cameras": cameras})


def ffmpeg(*arguments, data=None):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-y", *map(str, arguments)]
    return subprocess.run(command, input=data or b"", capture_output=True, check=True)


def video(path, data, pix_fmt, size, *codec, rate="25"):
    ffmpeg("-f", "rawvideo", "-pix_fmt", pix_fmt, "-s", size, "-r", rate, "-i", "-", *codec, path, data=data.tobytes())
    return path


def load(inputs, **options):
    """The clip, its notes as one text, and an array of (frames, samples) for each (view name, kind)."""
    with open_source(inputs, InputOptions(**options)) as source:
        samples = {
            (source.clip.views[track.view].name, track.kind): flattened(pictures)
            for track, pictures in source.read(0, 1000).items()
        }
        return source.clip, "\n".join(source.notes), samples


def flattened(pictures):
    return np.array([np.concatenate([plane.ravel() for plane in picture]) for picture in pictures])


def copy_through(inputs, destination, file_format=None, **options):
    with open_source(inputs, InputOptions(**options)) as source:
        with open_sink(source.clip, destination, file_format, protect=source.paths) as sink:
            for frame in range(0, source.clip.frames, 2):
                sink.write(source.read(frame, 2), source.stamps(frame, 2))
        return source.clip


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
