from mvpenc.clip import Camera, Clip, Format, Storage, Track, View
from mvpenc.pipeline.read.parts import keep_frames, view_index


def test_trimmed_frames_keep_their_cameras_and_file_names():
    cameras = tuple(Camera((100.0 + first, 100.0), (8, 8), first_frame=first) for first in (0, 2, 5, 8))
    track = Track(Format(16, 16), Storage("png", tuple(f"{n}.png" for n in range(10))))
    whole = View("a", track, None, cameras)
    (part,) = keep_frames(Clip((whole,), 10), 3, 4).views
    assert part.texture.storage.names == ("3.png", "4.png", "5.png", "6.png")
    assert [part.camera_at(n).focal for n in range(4)] == [whole.camera_at(n).focal for n in range(3, 7)]
    assert len(part.cameras) == 2


def test_a_views_name_beats_its_position():
    clip = Clip(tuple(View(name, Track(Format(8, 8))) for name in ("1", "x", "y")), 1)
    assert [view_index(clip, view) for view in ("1", 1, "2", "x")] == [0, 1, 2, 1]
