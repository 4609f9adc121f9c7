import shutil
from dataclasses import replace

import numpy as np
import pytest

import mvpenc
from mvpenc.clip import Episode
from tests.captures import film
from tests.coded_streams import written
from tests.fixed_rigs import encoded, shot
from tests.small_captures import flip_byte, run
from tests.viewer.serving import HOSTILE, served


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    """The synthetic sample, with depth and cameras: its folder and its stream."""
    folder = tmp_path_factory.mktemp("room") / "room"
    run("sample", folder, "--frames", 5, "--size", "96x56")
    mvpenc.encode(folder, path := folder.with_suffix(".mvp"), mvpenc.Settings(preset="fast"), jobs=1)
    return folder, path


@pytest.fixture(scope="session")
def room_viewer(room):
    with served(room[1], against=room[0]) as client:
        yield client


@pytest.fixture(scope="session")
def fixed(tmp_path_factory):
    """48 frames of a fixed camera, in six GOPs that share a scene."""
    return encoded(tmp_path_factory.mktemp("fixed") / "fixed.mvp", shot(48), gop=8)


@pytest.fixture(scope="session")
def fixed_viewer(fixed):
    with served(fixed) as client:
        yield client


@pytest.fixture(scope="session")
def damaged(fixed):
    """It has lost frames 16 to 23."""
    path = shutil.copy(fixed, fixed.with_name("damaged.mvp"))
    with mvpenc.open(path) as stream:
        record = next(stream.reader.records(16))
    flip_byte(path, record.end - 6)
    return path


@pytest.fixture(scope="session")
def gappy(tmp_path_factory):
    """Six frames. The second view lacks frames 2 and 3."""
    folder = tmp_path_factory.mktemp("gappy") / "in"
    film(folder / "a.mkv", range(6))
    film(folder / "b.mkv", [0, 1, 4, 5])
    mvpenc.encode(folder, path := folder.with_suffix(".mvp"), mvpenc.Settings(lossless=True, gop=2), jobs=1)
    return path


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """Two episodes of three frames. Every name would be markup."""
    folder = tmp_path_factory.mktemp("hostile")
    with mvpenc.open(encoded(folder / "plain.mvp", {"a": shot(6), "b": shot(6)}, gop=3)) as stream:
        header, gops = stream.reader.header, [stream.reader.load(record) for record in stream.reader.records()]
    views = tuple(replace(view, name=view.name + HOSTILE) for view in header.clip.views)
    clip = replace(header.clip, views=views, takes=(Episode("<b>first", 0, 3), Episode("<b>second", 3, 3)))
    (path := folder / "<b>bold.mvp").write_bytes(written(clip, gops, features=header.features))
    return path


@pytest.fixture(scope="session")
def crowd(tmp_path_factory):
    """Fourteen views."""
    views = {f"c{view:02}": np.full((2, 16, 16), 16 * view, np.uint8) for view in range(14)}
    return encoded(tmp_path_factory.mktemp("crowd") / "crowd.mvp", views)
