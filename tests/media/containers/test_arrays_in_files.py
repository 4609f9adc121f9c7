"""HDF5, NPZ and EXR, written by their own libraries."""

import io
import json
import pickle
import sys

import h5py
import numpy as np
import OpenEXR
import pytest
from PIL import Image

import mvpenc
from mvpenc.errors import InputError, UnsupportedError
from mvpenc.media.assembly import open_source
from tests.captures import EXACT, decoded, encoded, film, number_of, sequence, shade
from tests.media.made_files import load, noise, put, tree

CAMERAS = ("cam_high", "cam_left_wrist")


def colour(frames, first=0):
    return np.stack([shade(first + frame, 16, 16, 3) for frame in range(frames)])


def jpeg(samples):
    file = io.BytesIO()
    Image.fromarray(samples).save(file, "jpeg")
    return np.frombuffer(file.getvalue(), "u1")


def aloha(path, frames, form="raw"):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update(sim=False, compress=form == "padded", task="fold")
        for index, camera in enumerate(CAMERAS):
            name, pictures = f"observations/images/{camera}", colour(frames, 5 * index)
            if form == "raw":
                file.create_dataset(name, data=pictures, chunks=(1, 16, 16, 3)).attrs["serial"] = index
            elif form == "planar":
                file[name] = pictures.transpose(0, 3, 1, 2)
            elif form == "padded":
                file[name] = np.stack([np.pad(data, (0, 2000 - len(data))) for data in map(jpeg, pictures)])
            elif form == "strings":
                file[name] = np.array([jpeg(each).tobytes() for each in pictures])
            else:
                dataset = file.create_dataset(name, (frames,), h5py.vlen_dtype("u1"))
                for frame, each in enumerate(pictures):
                    dataset[frame] = jpeg(each)
        file["observations/qpos"] = np.arange(frames * 14.0).reshape(frames, 14)
        file["language"] = "fold the cloth"


@pytest.mark.parametrize("form", ["raw", "planar", "padded", "strings", "ragged"])
def test_aloha_files_are_episodes_of_their_cameras(tmp_path, form):
    for number, frames in ((0, 3), (2, 2), (10, 4)):
        aloha(tmp_path / f"in/episode_{number}.hdf5", frames, form)
    path = encoded(tmp_path / "in", EXACT)
    with mvpenc.open(path) as stream:
        assert tuple(view.name for view in stream.clip.views) == CAMERAS
        assert stream.clip.episodes == (("episode_0", 0, 3), ("episode_2", 3, 2), ("episode_10", 5, 4))
        assert [number_of(stream.picture(1, frame)) for frame in range(9)] == [5, 6, 7, 5, 6, 5, 6, 7, 8]
    folder = decoded(path)
    assert "episode_2/cam_high/texture/000001.png" in tree(folder)
    with h5py.File(folder / "episode_2.hdf5.rest.h5") as rest:
        assert (rest.attrs["task"], rest["language"][()]) == ("fold", b"fold the cloth")
        assert np.array_equal(rest["observations/qpos"], np.arange(28.0).reshape(2, 14))
        assert rest["observations/images/cam_left_wrist"].attrs.get("serial") == (1 if form == "raw" else None)
    result = mvpenc.psnr(tmp_path / "in", folder)
    assert (result.frames, [track.errors.max_error for track in result.streams]) == (9, [0, 0])


def robomimic(path):
    with h5py.File(path, "w") as file:
        file.create_group("data").attrs["env_args"] = json.dumps({"env_kwargs": {"control_freq": 20}})
        for number, frames in ((0, 3), (1, 2), (10, 4)):
            demo, pictures = file.create_group(f"data/demo_{number}"), colour(frames + 1)
            for group, own in (("obs", pictures[:-1]), ("next_obs", pictures[1:])):
                demo.create_dataset(f"{group}/agentview_image", data=own, compression="gzip")
                demo[f"{group}/robot0_eye_in_hand_image"] = own if number else own[::-1]
                demo[f"{group}/agentview_depth"] = own[..., :1] / np.float32(3)
                demo[f"{group}/agentview_segmentation"] = own[..., :1]
            demo["actions"] = np.ones((frames, 7))
        file["mask/train"] = np.array([b"demo_0"])
        file["latest"] = h5py.SoftLink("/data/demo_10")
    return path


def test_robomimic_demonstrations_are_episodes_and_next_obs_costs_one_picture(tmp_path):
    path = encoded(robomimic(tmp_path / "image.hdf5"), EXACT)
    with mvpenc.open(path) as stream:
        outline = [(view.name, bool(view.depth)) for view in stream.clip.views]
        assert (outline, stream.clip.fps) == ([("agentview", True), ("robot0_eye_in_hand", False)], 20)
        assert stream.clip.episodes == (("demo_0", 0, 3), ("demo_1", 3, 2), ("demo_10", 5, 4))
    folder = decoded(path)
    assert np.array_equal(np.load(folder / "image/demo_1/agentview/depth/000001.npy"), shade(1) / np.float32(3))
    with h5py.File(folder / "image.hdf5.rest.h5") as rest:
        assert np.array_equal(rest["latest/next_obs/agentview_image"], colour(1, 4))
        assert len(rest["data/demo_0/next_obs/robot0_eye_in_hand_image"]) == 3  # which does not follow its obs
        assert np.array_equal(rest["data/demo_1/obs/agentview_segmentation"], colour(2)[..., :1])
    assert mvpenc.psnr(tmp_path / "image.hdf5", folder).frames == 9


def test_hdf5_is_read_in_any_order_and_after_pickling(tmp_path):
    with open_source(robomimic(tmp_path / "image.hdf5")) as source:
        source.read(0, 2)
        with pickle.loads(pickle.dumps(source)) as copy:
            assert [number_of(copy.read(frame, 1)[0, "texture"][0]) for frame in (8, 1, 4, 3)] == [3, 1, 1, 0]


def test_verify_finds_a_changed_table_and_names_samples_in_another_file(tmp_path):
    aloha(tmp_path / "in/episode_0.hdf5", 2)
    path = encoded(tmp_path / "in")
    with h5py.File(tmp_path / "in/episode_0.hdf5", "r+") as file:
        file["observations/qpos"][1, 1] = -1
        file.create_dataset("far", (4, 16, 16, 3), "u1", external=[("elsewhere.bin", 0, 3072)])
    faults = {each.status: each.what for each in mvpenc.verify(tmp_path / "in", path).findings if each.is_fault}
    assert faults == {"wrong": "what episode_0.hdf5 holds besides pictures", "not kept": "episode_0.hdf5: far"}


def test_previews_beside_episodes_and_tables_beside_videos_are_not_the_capture(tmp_path, monkeypatch):
    aloha(tmp_path / "a/episode_0.hdf5", 3)
    film(tmp_path / "a/episode_0_video.mkv", range(3))
    put(tmp_path / "a/episode_0_qpos.png", noise(200, 200))
    assert tuple(view.name for view in load(tmp_path / "a")[0].views) == CAMERAS
    film(tmp_path / "b/mouse.mkv", range(3))
    with h5py.File(tmp_path / "b/tracks.h5", "w") as file:
        file["tracks"] = np.zeros((1, 2, 13, 900))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with mvpenc.open(encoded(tmp_path / "b")) as stream:
        assert stream.side_files() == ["tracks.h5"]
    with pytest.raises(InputError, match=r"episode_0.hdf5.*pip install 'mvpenc\[hdf5\]'"):
        load(tmp_path / "a")


def test_a_damaged_episode_and_a_huge_picture_are_errors(tmp_path):
    aloha(tmp_path / "a/episode_0.hdf5", 2)
    put(tmp_path / "a/episode_1.hdf5", (tmp_path / "a/episode_0.hdf5").read_bytes()[:3000])
    with pytest.raises(InputError, match=r"episode_1.hdf5: cannot be read"):
        load(tmp_path / "a")
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("rgb", (1, 60000, 60000, 3), "u1", chunks=(1, 64, 64, 3))
    with pytest.raises(UnsupportedError, match="limit of 1,024 MiB"):
        load(tmp_path / "huge.h5")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_an_archive_of_frames_keeps_its_other_arrays_without_unpickling(tmp_path):
    depth = np.asfortranarray(noise(5, 16, 16, bits=16))
    np.savez_compressed(
        tmp_path / "in.npz", rgb=colour(5), depth=depth, poses=np.ones((5, 4, 4)), extra=np.array([Trap()])
    )
    with open_source(tmp_path / "in.npz") as source, pickle.loads(pickle.dumps(source)) as copy:
        assert [number_of(copy.read(frame, 1)[0, "texture"][0]) for frame in (4, 1, 2)] == [4, 1, 2]
    with mvpenc.open(encoded(tmp_path / "in.npz")) as stream:
        assert np.array_equal(stream.picture(0, 3, "depth")[0], depth[3])
        assert np.load(io.BytesIO(stream.side_file("in.npz.rest.npz"))).files == ["poses", "extra"]


def test_an_archive_for_each_frame_is_a_sequence(tmp_path):
    sequence(tmp_path / "a", "rgb/{}.png", range(3))
    (tmp_path / "a/depth").mkdir()
    (tmp_path / "b").mkdir()
    for frame in range(3):
        np.savez_compressed(tmp_path / f"a/depth/{frame}.npz", metres=shade(frame) / 8, pose=np.eye(4))
        np.savez(tmp_path / f"b/step_{frame:04}.npz", rgb_top=colour(1, frame)[0], depth_top=shade(frame) / 8, grip=1)
    folder = decoded(encoded(tmp_path / "a"))
    assert np.array_equal(np.load(folder / "depth/2.npz")["metres"], shade(2) / 8)
    assert "pose.npy" in json.loads((folder / "depth/0.npz.metadata.json").read_text())["2.npz"]
    folder = decoded(encoded(tmp_path / "b"))
    assert np.array_equal(np.load(folder / "top/depth/step_0002.npy"), shade(2) / 8)


def test_an_array_of_depth_joins_the_video_beside_it(tmp_path):
    film(tmp_path / "in/colour.mkv", range(3))
    np.savez_compressed(tmp_path / "in/depth.npz", noise(3, 16, 16, bits=16))
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert np.array_equal(stream.picture(0, 2, "depth")[0], noise(3, 16, 16, bits=16)[2])


def exr(path, **channels):
    path.parent.mkdir(parents=True, exist_ok=True)
    OpenEXR.File({"type": OpenEXR.scanlineimage}, channels).write(str(path))


@pytest.mark.parametrize(("names", "dtype"), [(["Z"], "f4"), (["Y"], "f2"), ("RGB", "f4"), (["View.Depth.Z"], "f4")])
def test_exr_depth_comes_back_bit_for_bit_in_its_own_channels(tmp_path, names, dtype):
    sequence(tmp_path / "in", "rgb/{}.png", range(2))
    depth = np.where(noise(16, 16) > 9, noise(16, 16) / 7, np.inf).astype(dtype)
    for frame in range(2):
        exr(tmp_path / f"in/depth/{frame}.exr", **dict.fromkeys(names, depth))
    back = OpenEXR.File(str(decoded(encoded(tmp_path / "in")) / "depth/1.exr"), separate_channels=True).channels()
    assert {name: each.pixels.tobytes() for name, each in back.items()} == dict.fromkeys(names, depth.tobytes())


def test_exr_channels_and_colour_that_are_not_read_are_named(tmp_path):
    sequence(tmp_path / "in", "rgb/{}.png", range(2))
    planes = {name: noise(16, 16, seed=seed).astype("f4") for seed, name in enumerate("RGB")}
    for frame in range(2):
        exr(tmp_path / f"in/depth/{frame}.exr", Z=planes["G"], R=planes["R"])
        exr(tmp_path / f"in/radiance/{frame}.exr", **planes)
    summary = mvpenc.encode(tmp_path / "in", tmp_path / "a.mvp", mvpenc.Settings(preset="fast"))
    assert {"depth/1.exr: its channel R", "radiance/1.exr"} < {entry.what for entry in summary.not_kept}
    with pytest.raises(InputError, match="its channel R cannot be kept exactly"):
        mvpenc.encode(tmp_path / "in", tmp_path / "b.mvp", EXACT)
