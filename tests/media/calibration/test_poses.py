import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from tests.media.calibration.known_rig import RIG, STILL, Known, anipose, assert_sees, pictures, rows
from tests.media.made_files import put

PATH = [STILL.posed(each.to_camera) for each in RIG]
FRAMES = ["rgb/0.png", "rgb/1.png", "rgb/2.png"]
START = 1305031100


def opened(folder, **options):
    with open_source(folder, InputOptions(**options)) as source:
        return source.clip.views, "\n".join(source.notes)


def assert_moves(folder, path=PATH, **options):
    (view,), notes = opened(folder, **options)
    for frame, known in enumerate(path):
        assert_sees(view.camera_at(frame), known)
    return notes


def place_and_turn(known):
    return [*known.to_world[:3, 3], *Rotation.from_matrix(known.to_world[:3, :3]).as_quat()]


@pytest.fixture
def folder(tmp_path):
    put(tmp_path / "intrinsics.txt", rows(STILL.k))
    return tmp_path


def test_tum_poses_are_matched_by_time_and_interpolated(folder):
    def at(time):
        to_world = np.eye(4)
        to_world[:3] = np.column_stack([Rotation.from_rotvec((0, time, time)).as_matrix(), (2 * time, 0, -time)])
        return STILL.posed(np.linalg.inv(to_world))

    times = (0.03125, 0.0625, 0.09375)
    table = [[START + step / 128, *place_and_turn(at(step / 128))] for step in range(-3, 30, 5)]
    put(folder / "groundtruth.txt", "# ground truth\n# timestamp tx ty tz qx qy qz qw\n" + rows(table))
    pictures(folder, [f"rgb/{START + time:.6f}.png" for time in times])
    assert "groundtruth.txt: TUM poses for" in assert_moves(folder, map(at, times))


def test_tum_poses_meet_pictures_that_a_list_times(folder):
    put(folder / "times.txt", "10.1\n10.2\n10.3\n")
    put(folder / "path.txt", rows([[10 + n / 10, *place_and_turn(each)] for n, each in enumerate([STILL, *PATH])]))
    assert "matched by time" in assert_moves(pictures(folder, FRAMES))


def test_a_tum_set_has_its_documented_camera(tmp_path):
    table = [[START + n / 8, *place_and_turn(each)] for n, each in enumerate(PATH)]
    put(tmp_path / "groundtruth.txt", "# file: 'rgbd_dataset_freiburg1_desk.bag'\n" + rows(table))
    pictures(tmp_path, [f"rgb/{START + n / 8:.6f}.png" for n in range(3)])
    assert "TUM's default" in assert_moves(
        tmp_path, [each._replace(fx=52.5, fy=52.5, cx=31.5, cy=23.5) for each in PATH]
    )


@pytest.mark.parametrize(
    ("name", "block"),
    [
        ("poses.txt", lambda each: rows(each.to_world) + "\n"),
        ("traj.txt", lambda each: rows(each.to_world.ravel())),
        ("00.txt", lambda each: rows(each.to_world[:3].ravel())),
        ("poses.csv", lambda each: rows(each.to_world[:3], ", ")),
        ("trajectory.log", lambda each: "0 0 1\n" + rows(each.to_world)),
        ("extrinsics.txt", lambda each: rows(each.to_camera)),
    ],
)
def test_matrices_in_one_file(folder, name, block):
    put(folder / name, "".join(map(block, PATH)))
    assert_moves(pictures(folder, FRAMES))


def test_a_matrix_for_each_frame_is_matched_by_number_and_a_lost_one_holds(folder):
    lost = np.full((4, 4), -np.inf)
    for number, matrix in {7: np.eye(4), 8: PATH[0].to_world, 9: lost, 10: PATH[2].to_world}.items():
        put(folder / f"pose/{number}.txt", rows(matrix))
    pictures(folder, ["color/8.png", "color/9.png", "color/10.png"])
    assert "no pose for 1 of 3" in assert_moves(folder, [PATH[0], PATH[0], PATH[2]])
    assert_moves(folder, [PATH[0], PATH[2]], start=1)


def test_poses_follow_pictures_past_a_gap_in_the_frames(folder):
    put(folder / "poses.txt", "".join(rows(each.to_world) for each in PATH))
    pictures(folder, ["color/0.png", "color/1.png", "color/3.png"])
    pictures(folder, [f"depth/{number}.png" for number in range(4)], bits=16)
    assert_moves(folder, [PATH[0], PATH[1], PATH[1], PATH[2]])


@pytest.mark.parametrize("has_intrinsics", [False, True])
def test_a_phones_odometry(folder, has_intrinsics):
    path = [each._replace(fx=STILL.fx + n) for n, each in enumerate(PATH)] if has_intrinsics else PATH
    table = [[500 + n / 60, n, *place_and_turn(each), *each[:4] * has_intrinsics] for n, each in enumerate(path)]
    heading = "timestamp, frame, x, y, z, qx, qy, qz, qw" + ", fx, fy, cx, cy, distortion_center_x" * has_intrinsics
    put(folder / "odometry.csv", f"{heading}\n" + rows(table, ", ").replace("\n", ", \n"))
    assert_moves(pictures(folder, FRAMES), path)


def test_a_table_is_read_by_its_heading_and_may_hold_text(folder):
    lines = [f"fine,{rows(place_and_turn(each)[::-1], ',')}" for each in PATH]
    put(folder / "odometry.csv", "state,qw,qz,qy,qx,z,y,x\n" + "".join(lines))
    assert_moves(pictures(folder, FRAMES))


def test_a_trajectorys_times_may_be_frame_numbers(folder):
    put(folder / "path.txt", rows([[4 + n, *place_and_turn(each)] for n, each in enumerate([STILL, *PATH])]))
    assert "by number" in assert_moves(pictures(folder, ["rgb/5.png", "rgb/6.png", "rgb/7.png"]))


@pytest.mark.parametrize("layout", ["cam{}/{}.txt", "calibration/cam{}_{}.txt"])
def test_each_camera_of_a_rig_may_have_one_pose_of_its_own(tmp_path, layout):
    for index, each in enumerate(RIG):
        put(tmp_path / layout.format(index, "intrinsics"), rows(each.k))
        put(tmp_path / layout.format(index, "pose"), rows(each.to_world))
    views, _ = opened(pictures(tmp_path, [f"cam{view}/{frame}.png" for view in range(3) for frame in range(3)]))
    for view, known in zip(views, RIG, strict=True):
        assert_sees(*view.cameras, known)


def test_a_trajectory_carries_a_whole_rig(tmp_path):
    mounted = [Known(70, 70, 31, 23, t=(-x, 0, 0)) for x in (0, 0.5)]
    put(
        tmp_path / "calib.txt", "".join(f"P{n}: {rows((c.k @ c.to_camera[:3]).ravel())}" for n, c in enumerate(mounted))
    )
    put(tmp_path / "poses.txt", "".join(rows(each.to_world[:3].ravel()) for each in PATH))
    views, _ = opened(pictures(tmp_path, [f"image_{view}/{frame}.png" for view in (0, 1) for frame in range(3)]))
    for view, own in zip(views, mounted, strict=True):
        assert_sees(view.camera_at(2), own.posed(own.to_camera @ PATH[2].to_camera))


def test_poses_move_neither_a_placed_rig_nor_a_camera_that_watches_a_gripper(tmp_path):
    text = "".join(rows(each.to_world) for each in PATH)
    put(tmp_path / "a/calibration.toml", anipose(RIG[:1], ["rgb"]))
    put(tmp_path / "a/poses.txt", text)
    assert_moves(pictures(tmp_path / "a", FRAMES), [RIG[0]] * 3)
    put(tmp_path / "b/K.txt", rows(STILL.k))
    put(tmp_path / "b/gripper_poses.txt", text)
    assert_moves(pictures(tmp_path / "b", FRAMES), [STILL] * 3)
    assert_moves(tmp_path / "b", cameras=tmp_path / "b/gripper_poses.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(np.eye(4)) * 2, "2 poses for the 3 pictures"),
        (rows(np.eye(4)) * 2 + rows(np.eye(4)[:2]), "whole 3x4 or 4x4"),
        (rows(np.eye(4)) * 2 + rows(2 * np.eye(4)), "no rotation"),
        ("1 0 0 0 0 0 0 1\n" * 30 + "2 0 0\n", "line 31 has 3 numbers"),
        ("1 0 0 0 0 0 0 1\n" * 30 + "2 0 0 0 0 0 x 1\n", "line 31 has 'x'"),
        ("x,y,z,qx,qy,qz,qw\n" + "nan,nan,nan,nan,nan,nan,nan\n" * 3, "none of its poses"),
    ],
)
def test_poses_that_do_not_fit_are_an_error_only_if_they_were_asked_for(folder, text, cause):
    path = put(pictures(folder, FRAMES) / "poses.txt", text)
    assert cause in assert_moves(folder, [STILL] * 3)
    with pytest.raises(InputError, match=f"poses.txt: .*{cause}"):
        opened(folder, cameras=path)


def test_poses_without_intrinsics_say_what_is_missing(tmp_path):
    put(tmp_path / "poses.txt", rows(np.eye(4)) * 3)
    (view,), notes = opened(pictures(tmp_path, FRAMES))
    assert not view.cameras
    assert "no file gives the intrinsics" in notes
