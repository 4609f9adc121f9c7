"""Bags are written by rosbags and mcap, as recorders write them."""

import io
import pickle
import struct
import sys

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import mvpenc
from mvpenc.errors import InputError, UnsupportedError
from mvpenc.media.assembly import open_source
from mvpenc.media.formats import libraries
from tests.captures import EXACT, decoded, encoded, number_of, shade
from tests.media.made_files import load, noise, tree

START, STEP = 1_700_000_000 * 10**9, 10**8
KINDS = ("bag", "bz2", "db3", "zstd", "mcap", "ros1-mcap")
ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)


class Recorder:
    def __init__(self, kind="bag"):
        self.kind, self.messages = kind, []
        self.is_first = kind in ("bag", "bz2", "ros1-mcap")
        self.store = ROS1 if self.is_first else ROS2

    def make(self, name, *values, **fields):
        return self.store.types[name.replace("/", "/msg/")](*values, **fields)

    def header(self, time, frame="optical"):
        stamp = self.make("builtin_interfaces/Time", *divmod(time, 10**9))
        return self.make("std_msgs/Header", *[7] * self.is_first, stamp, frame)

    def add(self, topic, time, message, extra=b""):
        serialise = self.store.serialize_ros1 if self.is_first else self.store.serialize_cdr
        self.messages.append((time, topic, message.__msgtype__, bytes(serialise(message, message.__msgtype__)) + extra))

    def image(self, topic, time, samples, encoding, padding=0, stamp=None, frame="optical", extra=b""):
        lines = np.ascontiguousarray(samples).view("u1").reshape(len(samples), -1)
        lines = np.pad(lines, ((0, 0), (0, padding)))
        size = *samples.shape[:2], encoding, int(samples.dtype.byteorder == ">"), lines.shape[1]
        header = self.header(time if stamp is None else stamp, frame)
        self.add(topic, time + 5000, self.make("sensor_msgs/Image", header, *size, lines.ravel()), extra)

    def compressed(self, topic, time, form, data):
        self.add(
            topic, time, self.make("sensor_msgs/CompressedImage", self.header(time), form, np.frombuffer(data, "u1"))
        )

    def info(self, topic, focal, lens=(), shift=0.0):
        k = np.array([focal, 0, 7.5, 0, focal, 7.5, 0, 0, 1.0])
        p = np.array([focal + 1, 0, 7.5, shift, 0, focal + 1, 7.5, 0, 0, 0, 1, 0.0])
        region = self.make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        fields = 16, 16, "plumb_bob", np.array(lens, float), k, np.eye(3).ravel(), p, 0, 0, region
        self.add(topic, 1, self.make("sensor_msgs/CameraInfo", self.header(0), *fields))

    def transform(self, x, turn=(0.0, 0.0, 0.0, 1.0)):
        shift = self.make("geometry_msgs/Vector3", x, 0.0, 0.0)
        return self.make("geometry_msgs/Transform", shift, self.make("geometry_msgs/Quaternion", *turn))

    def save(self, folder, name="drive"):
        folder.mkdir(parents=True, exist_ok=True)
        messages, known = sorted(self.messages, key=lambda each: each[0]), {}
        if self.kind == "ros1-mcap":
            with (folder / f"{name}.mcap").open("wb") as file:
                writer = McapWriter(file, chunk_size=2000, compression=CompressionType.LZ4)
                writer.start("ros1")
                for time, topic, kind, data in messages:
                    if topic not in known:
                        text = self.store.generate_msgdef(kind)[0].encode()
                        schema = writer.register_schema(kind.replace("/msg/", "/"), "ros1msg", text)
                        known[topic] = writer.register_channel(topic, "ros1", schema)
                    writer.add_message(known[topic], time, data, time)
                writer.add_attachment(1, 2, "robot.urdf", "text/xml", b"<robot/>")
                writer.finish()
            return folder
        if self.is_first:
            writer = rosbag1.Writer(folder / f"{name}.bag")
            if self.kind == "bz2":
                writer.set_compression(writer.CompressionFormat.BZ2)
        else:
            plugin = rosbag2.StoragePlugin.MCAP if self.kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
            writer = rosbag2.Writer(folder / name, version=8, storage_plugin=plugin)
            if self.kind == "zstd":
                writer.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
        with writer:
            for time, topic, kind, data in messages:
                if topic not in known:
                    known[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(known[topic], time, data)
        return folder


def file_of(samples, form):
    file = io.BytesIO()
    Image.fromarray(samples).save(file, form)
    return file.getvalue()


def rgbd(kind="bag", frames=4, start=START):
    bag = Recorder(kind)
    bag.info("/camera/color/camera_info", 20.0, (0.1, 0, 0, 0, 0))
    bag.info("/camera/depth/camera_info", 12.0)
    for frame in range(frames):
        time = start + frame * STEP + frame**2 * 1000
        bag.image("/camera/color/image_raw", time, shade(frame, 16, 16, 3), "rgb8")
        bag.image("/camera/depth/image_raw", time + 10**6, shade(frame, bits=16), "16UC1")
        bag.add("/status", time, bag.make("std_msgs/String", f"step {frame}"))
    return bag


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_gives_pictures_times_and_cameras_and_keeps_its_other_topics(tmp_path, kind):
    bag = rgbd(kind)
    path = encoded(bag.save(tmp_path / "in"), EXACT)
    with mvpenc.open(path) as stream:
        (view,) = stream.clip.views
        assert (view.cameras[0].focal, view.depth_cameras[0].focal) == ((20, 20), (12, 12))
        assert view.cameras[0].distortion.coefficients[0] == 0.1
        assert np.array_equal(stream.picture(0, 3, "depth")[0], shade(3, bits=16))
        assert stream.times(0, "depth") == pytest.approx([0.001 + n / 10 + n * n / 1e6 for n in range(4)], abs=1e-9)
        (rest,) = (stream.side_file(name) for name in stream.side_files() if name.endswith(".rest.mcap"))
    reader = make_reader(io.BytesIO(rest))
    kept = [(message.log_time, channel.topic, message.data) for _, channel, message in reader.iter_messages()]
    assert len(kept) == len(bag.messages)
    assert {(time, topic, data) for time, topic, _, data in bag.messages if "image" not in topic} < set(kept)
    assert all(len(data) < 100 for _, topic, data in kept if "image" in topic)
    assert [each.data for each in reader.iter_attachments()] == [b"<robot/>"] * (kind == "ros1-mcap")
    folder = decoded(path)
    assert f"drive/camera/texture/{START}.png" in tree(folder)
    for result in (mvpenc.psnr(tmp_path / "in", folder), mvpenc.psnr(folder, path)):
        assert [track.errors.max_error for track in result.streams] == [0, 0]
    assert load(folder)[0].views[0].depth


@pytest.mark.parametrize("kind", ["bag", "db3", "ros1-mcap"])
def test_any_frame_is_read_in_any_order_and_after_pickling(tmp_path, kind):
    bag = Recorder(kind)
    for frame in range(40):  # in bursts, with one logged time
        bag.image("/image", START + frame // 4 * STEP, shade(frame % 12), "mono8", stamp=START + frame * STEP)
    with open_source(bag.save(tmp_path)) as source:
        source.read(5, 1)
        with pickle.loads(pickle.dumps(source)) as copy:
            order = [38, 2, 3, 21, 20, 0, 39]
            assert [number_of(copy.read(frame, 1)[0, "texture"][0]) for frame in order] == [n % 12 for n in order]


COLOUR, DEEP = noise(6, 8, 3), noise(6, 8, bits=16)


@pytest.mark.parametrize(
    ("encoding", "stored", "expected"),
    [
        ("bgr8", COLOUR[..., ::-1], COLOUR.transpose(2, 0, 1)),
        ("bgra8", np.dstack([COLOUR[..., ::-1], np.full((6, 8), 255, "u1")]), COLOUR.transpose(2, 0, 1)),
        ("mono16", DEEP.astype(">u2"), DEEP),
        ("bayer_grbg8", COLOUR[..., 0], COLOUR[..., 0]),
        ("32FC1", DEEP / np.float32(7), DEEP / np.float32(7)),
        ("yuv422", COLOUR[..., :2], np.concatenate([COLOUR[..., 1], COLOUR[:, ::2, 0], COLOUR[:, 1::2, 0]], None)),
    ],
)
def test_raw_encodings_with_padded_rows_are_read_exactly(tmp_path, encoding, stored, expected):
    bag = Recorder()
    for frame in range(2):
        bag.image("/eye/image", START + frame * STEP, stored, encoding, padding=3)
    clip, _, samples = load(bag.save(tmp_path / "in"))
    assert np.array_equal(samples["eye", "depth" if encoding == "32FC1" else "texture"][1], expected.ravel())
    assert (next(clip.tracks())[1].tags.mosaic == "grbg") == encoding.startswith("bayer")
    assert mvpenc.psnr(tmp_path / "in", decoded(encoded(tmp_path / "in", EXACT))).worst().errors.max_error == 0


def test_compressed_colour_and_both_forms_of_compressed_depth_are_read(tmp_path):
    bag, codes = Recorder("mcap"), np.where(DEEP > 9000, DEEP, 0).astype("u2")
    for time in (START, START + STEP):
        bag.compressed("/a/rgb/compressed", time, "rgb8; png compressed bgr8", file_of(COLOUR, "png"))
        bag.compressed("/a/rgb/compressedDepth", time, "rgb8; compressedDepth", b"")
        bag.compressed("/a/depth/compressedDepth", time, "16UC1; compressedDepth png", bytes(12) + file_of(DEEP, "png"))
        bag.compressed("/b/rgb/compressed", time, "jpeg", file_of(shade(3, 16, 16, 3), "jpeg"))
        head = struct.pack("<iff", 0, 10100, -1009)
        bag.compressed("/b/depth/compressedDepth", time, "32FC1; compressedDepth", head + file_of(codes, "png"))
        bag.compressed("/c/compressed", time, "h264", b"\0\0\0\1")
    _, notes, samples = load(bag.save(tmp_path / "in"))
    assert np.array_equal(samples["a", "texture"][1], COLOUR.transpose(2, 0, 1).ravel())
    assert np.array_equal(samples["a", "depth"][1], DEEP.ravel())
    assert number_of(samples["b", "texture"]) == 3
    metres = np.where(codes, 10100 / (codes + 1009.0), np.nan).ravel()
    assert samples["b", "depth"][0] == pytest.approx(metres, nan_ok=True)
    assert len(samples) == 4 and "/c/compressed (h264) is not coded" in notes
    encoded(tmp_path / "in")


def test_a_realsense_file_gives_its_depth_unit_and_its_two_poses(tmp_path):
    bag, depth, colour = Recorder(), "/device_0/sensor_0/Depth_0", "/device_0/sensor_1/Color_0"
    bag.add("/device_0/sensor_0/option/Depth Units/value", 1, bag.make("std_msgs/Float32", 0.00025))
    for stream, focal, x in ((depth, 12.0, 0.0), (colour, 20.0, 0.015)):
        bag.info(f"{stream}/info/camera_info", focal)
        bag.add(f"{stream}/tf/0", 1, bag.transform(x))
    for frame in range(3):
        bag.image(f"{depth}/image/data", frame * STEP, DEEP, "mono16", stamp=(50 + frame) * STEP, extra=bytes(4))
        bag.image(f"{colour}/image/data", frame * STEP, COLOUR, "rgb8", stamp=(51 + frame) * STEP)
    clip = load(bag.save(tmp_path / "in"))[0]
    (view,) = clip.views
    assert (clip.frames, view.depth.meaning.scale) == (3, 0.00025)
    assert (view.cameras[0].position, view.depth_cameras[0].position) == ((-0.015, 0, 0), (0, 0, 0))
    encoded(tmp_path / "in")


def test_static_transforms_place_the_cameras(tmp_path):
    bag, quarter = Recorder("mcap"), (0.0, 0.5**0.5, 0.0, 0.5**0.5)  # about y, so that z looks along x
    links = [("base", "arm", bag.transform(1.0)), ("arm", "eye", bag.transform(0.5, quarter))]
    stamped = [bag.make("geometry_msgs/TransformStamped", bag.header(0, parent), *rest) for parent, *rest in links]
    bag.add("/tf_static", 1, bag.make("tf2_msgs/TFMessage", stamped))
    bag.info("/eye/camera_info", 20.0)
    bag.image("/eye/image_raw", START, shade(0), "mono8", frame="eye")
    (camera,) = load(bag.save(tmp_path))[0].views[0].cameras
    assert np.reshape(camera.rotation, (3, 3)) @ (np.array([4.5, 0, 0]) - camera.position) == pytest.approx([0, 0, 3])


def test_a_rectified_pair_takes_its_projection_matrices(tmp_path):
    bag = Recorder()
    for side, shift in (("left", 0.0), ("right", -2.1)):
        bag.info(f"/stereo/{side}/camera_info", 20.0, (0.3, 0, 0, 0, 0), shift)
        bag.image(f"/stereo/{side}/image_rect", START, shade(0), "mono8")
    left, right = (view.cameras[0] for view in load(bag.save(tmp_path))[0].views)
    assert (left.focal, left.distortion, left.position) == ((21, 21), None, (0, 0, 0))
    assert right.position == pytest.approx((0.1, 0, 0))


def test_a_bag_for_each_take_gives_episodes(tmp_path):
    for number, frames in ((1, 3), (2, 4), (10, 2)):
        rgbd(frames=frames, start=START + number * 10**12).save(tmp_path / "in", f"walk_{number}")
    path = encoded(tmp_path / "in", EXACT)
    with mvpenc.open(path) as stream:
        assert stream.clip.episodes == (("walk_1", 0, 3), ("walk_2", 3, 4), ("walk_10", 7, 2))
        assert np.diff(stream.times(0)) == pytest.approx([0.1] * 8, abs=0.002)
    assert mvpenc.psnr(tmp_path / "in", decoded(path)).frames == 9


def test_a_bag_for_each_camera_gives_views(tmp_path):
    for name in ("cam0", "cam1"):
        rgbd().save(tmp_path, name)
    clip = load(tmp_path)[0]
    assert ([bool(view.depth) for view in clip.views], clip.frames, clip.takes) == ([True, True], 4, ())


def test_the_parts_of_a_ros_2_bag_are_one_recording(tmp_path):
    for part in range(2):
        rgbd("mcap", 3, START + part * 3 * STEP).save(tmp_path / f"{part}")
    (tmp_path / "1/drive/drive.mcap").rename(tmp_path / "0/drive/drive_1.mcap")
    (tmp_path / "0/drive/drive.mcap").rename(tmp_path / "0/drive/drive_0.mcap")
    with mvpenc.open(encoded(tmp_path / "0")) as stream:
        assert (stream.clip.frames, stream.clip.takes) == (6, ())


@pytest.mark.parametrize(
    ("kind", "name"), [("bag", "drive.bag"), ("ros1-mcap", "drive.mcap"), ("db3", "drive/drive.db3")]
)
def test_a_bag_that_is_cut_short_is_an_error(tmp_path, kind, name):
    path = rgbd(kind).save(tmp_path) / name
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
        load(tmp_path)


@pytest.mark.parametrize("kind", ["bz2", "zstd", "ros1-mcap"])
def test_a_chunk_meets_the_limit_as_it_unpacks(tmp_path, kind, monkeypatch):
    bag = Recorder(kind)
    bag.image("/image", START, np.zeros((600, 600), "u1"), "mono8")
    monkeypatch.setattr(libraries, "LARGEST_UNPACKED", 100_000)
    with pytest.raises(UnsupportedError, match="unpacks to more than the limit"):
        load(bag.save(tmp_path))


def test_a_missing_library_gives_the_line_that_installs_it(tmp_path, monkeypatch):
    rgbd().save(tmp_path)
    monkeypatch.setitem(sys.modules, "rosbags.rosbag1", None)
    with pytest.raises(InputError, match=r"drive.bag.*pip install 'mvpenc\[ros\]'"):
        load(tmp_path)
