"""Streams that an earlier encoder wrote. If one decodes differently, the format has changed."""

import hashlib
import json
import operator
import os
import subprocess
import sys
from dataclasses import replace

import pytest

import mvpenc
from mvpenc import engine
from mvpenc.codec.decoder import decode_layers, front_of
from mvpenc.codec.gop.structure import OVERLAY
from mvpenc.codec.gop.tasks import run_goals
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.coder import decode_picture
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.planes.mvp.still_list import Mode
from mvpenc.codec.scene.layer import scene_pictures
from mvpenc.engine.picture import ENGINE_MODES, list_blocks
from tests.generated_clips import same_frames
from tests.media.made_files import tree
from tests.streams.facts import changed_facts, differences
from tests.streams.make import FOLDER, make, recipes

STREAMS = sorted(FOLDER.glob("*.mvp"))
PRINT_DIGESTS = "import sys; from tests.streams.make import digests; print(*map(digests, sys.argv[1:]), sep='\\n')"


class Witness(PacketReader):
    """Notes what each picture uses. A tool of the engine counts if the picture decodes differently without it."""

    def __init__(self, seen, *arguments):
        self.seen = seen
        super().__init__(*arguments)

    def decode(self, spec, surroundings):
        coded = self.picture(spec.id)
        result = super().decode(spec, surroundings)
        if coded.is_copy:
            self.seen["features"].add("copy")
            return result
        blocks = list_blocks(surroundings.setup(coded.qp, coded.has_block_qps), coded.payload)
        self.seen["modes"] |= {ENGINE_MODES[mode] for mode in blocks["mode"]}
        used = {*blocks["ref0"], *blocks["ref1"]} - {-1}
        self.seen["links"] |= {spec.links[index].kind for index in used}
        filters = [each for each in coded.filters if each]
        features = {
            "block QPs": len(set(blocks["qp"])) > 1,
            "two references": (blocks["ref1"] >= 0).any(),
            "new filter": any(each.new for each in filters),
            "inherited filter": any(not each.new for each in filters),
            "chroma filter": any(coded.filters[1:]),
            "overlay": spec.level == OVERLAY,
            "learned luma": coded.restored[0],
            "learned chroma": any(coded.restored[1:]),
        }
        self.seen["features"] |= {name for name, is_used in features.items() if is_used}
        whole_picture_tools = {
            Tool.LEARNED_FILTER: any(coded.restored),
            Tool.WIENER: filters,
            Tool.HINTS: ENGINE_MODES.index("subblock_merge") in blocks["mode"],
            Tool.FAR_REFERENCES: any(index >= 2 and spec.links[index].kind == "time" for index in used),
            Tool.PREVIEW: any(spec.links[index].kind == "preview" for index in used),
            Tool.PAPER_RESIDUAL: any(spec.links[index].kind == "residual" for index in used),
        }
        coding = surroundings.coding
        for tool in set(coding.tools) - self.seen["tools"]:
            without = decode_picture(surroundings._replace(coding=coding._replace(tools=coding.tools & ~tool)), coded)
            if whole_picture_tools.get(tool, not same_frames({0: [without.planes]}, {0: [result.planes]})):
                self.seen["tools"].add(tool)
        return result

    def note_planes(self, planes):
        header = planes.header
        self.seen["stills"] |= {still.mode for still in header.stills}
        features = {
            "objects": header.objects.count > 1,
            "anchor weights": header.weight_levels,
            "core": any(table.core is not None for table in header.vop_tables.values()),
        }
        self.seen["features"] |= {name for name, is_used in features.items() if is_used}


def _spans(plan):
    return [plan.tracks[track].span for track in sorted(plan.tracks)]


@pytest.fixture(scope="module")
def seen():
    seen = {
        name: set() for name in ("modes", "links", "features", "tools", "stills", "layouts", "bits", "tracks", "forms")
    }
    for path in STREAMS:
        with mvpenc.open(path) as stream:
            clip = stream.clip
            if stream.reader.header.hidden or stream.reader.header.layers < 3:
                continue  # an extract has only copies of another stream's packets
            for record in stream.reader.records():
                gop = stream.reader.load(record)
                front = front_of(clip, record.first_frame, gop)
                layout = front.layout()
                witness = Witness(seen, layout, gop)
                scene = front.scene and scene_pictures(Witness(seen, front.scene.layout, gop.scene))
                layer = decode_layers(witness, scene).planes
                seen["forms"].add((layout.plan.form, len(layout.plan.scene_vops)))
                if scene and any(map(operator.ne, *(_spans(each.plan) for each in (layout, front.scene.layout)))):
                    seen["features"].add("refitted")
                for planes in run_goals(layer.tracks, 1, first=layer.means.pictures.tasks.values()).values():
                    witness.note_planes(planes)
                for track, plan in layout.plan.tracks.items():
                    seen["tracks"] |= {
                        name for name, value in plan._asdict().items() if value != plan._field_defaults[name]
                    }
                    seen["layouts"].add(clip.track(track).format.layout)
                    seen["bits"].add(clip.track(track).format.bit_depth)
    return seen


def test_every_recipe_has_its_stream():
    assert {path.stem for path in STREAMS} == set(recipes())


@pytest.mark.parametrize("build", engine.available_builds())
def test_every_layer_decodes_to_its_recorded_hash(build):
    command = [sys.executable, "-c", PRINT_DIGESTS, *STREAMS]
    environment = os.environ | {"MVPENC_ENGINE": build}
    printed = subprocess.check_output(command, cwd=FOLDER.parents[1], env=environment, text=True)
    found = {path.stem: lines.strip() for path, lines in zip(STREAMS, printed.split("\n\n"), strict=False)}
    assert found == {path.stem: path.with_suffix(".sha256").read_text().strip() for path in STREAMS}


@pytest.mark.parametrize("path", STREAMS, ids=lambda path: path.stem)
def test_all_that_a_stream_carries_besides_samples_is_as_recorded(path):
    assert changed_facts(path) == []


def test_a_new_field_is_no_difference_but_any_change_to_a_recorded_one_is():
    recorded = {"views": [{"name": "a", "skew": 0.0}]}
    assert not list(differences(recorded, {"views": [{"name": "a", "skew": 0.0, "new": 1}], "more": []}))
    for views in ([], [None], [{"name": "a"}], [{"name": "a", "skew": -0.0}], recorded["views"] * 2):
        assert len(list(differences(recorded, {"views": views}))) == 1


@pytest.mark.parametrize(
    "name", ["clocks_with_gaps", "file_names", "episodes_in_two_scenes", "side_files", "recording"]
)
def test_decoding_writes_each_file_that_a_stream_names(name, tmp_path):
    recorded = json.loads((FOLDER / f"{name}.json").read_text())
    mvpenc.decode(FOLDER / f"{name}.mvp", tmp_path, jobs=1)
    tracks = [view[kind] for view in recorded["views"] for kind in ("texture", "depth") if view[kind]]
    names = {name for track in tracks if track["storage"] for name in track["storage"]["names"]}
    names |= {name for timeline in recorded["timelines"] for name in timeline.get("files", ()) if name}
    kept = {file["name"]: file["sha256"] for file in recorded["side_files"]}
    assert names or kept
    assert {name for name in names if not (tmp_path / name).is_file()} == set()
    assert {name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in kept} == kept


@pytest.mark.parametrize(
    ("name", "victim"),
    [
        ("spare_header_and_long_packet", "header"),
        ("early_spare_and_repeated_scene", "header"),
        ("early_spare_and_repeated_scene", "whole scene"),
        ("scene_with_three_vops", "part of a scene"),
    ],
)
def test_the_spare_header_the_parity_and_a_scenes_copy_still_make_up_for_damage(name, victim, tmp_path):
    path = FOLDER / f"{name}.mvp"
    with mvpenc.open(path) as stream:
        scene = next(stream.reader.records()).scene
    start, count = (8, 4) if victim == "header" else (scene.offset + 9, scene.size - 9 if "whole" in victim else 8)
    data = bytearray(path.read_bytes())
    data[start : start + count] = bytes(byte ^ 0x5A for byte in data[start : start + count])
    (tmp_path / "damaged.mvp").write_bytes(data)
    summary = mvpenc.decode(tmp_path / "damaged.mvp", tmp_path / "salvaged", salvage=True, jobs=1)
    mvpenc.decode(path, tmp_path / "sound", jobs=1)
    assert summary.damage
    assert tree(tmp_path / "salvaged") == tree(tmp_path / "sound")


def test_the_streams_use_every_tool(seen):
    assert seen["tools"] == set(Tool)


def test_the_streams_use_every_block_mode_and_kind_of_reference(seen):
    assert seen["modes"] == set(ENGINE_MODES)
    assert seen["links"] == {"time", "view", "warp", "means", "preview", "residual", "scene"}
    assert seen["forms"] == {("tree", 0), ("tree", 1), ("tree", 2), ("star", 1)}


def test_the_streams_use_every_part_of_the_headers(seen):
    assert seen["stills"] == set(Mode)
    assert seen["tracks"] == {"parents", "warps", "exact", "grey", "masked", "span", "readings"}
    filters = {"new filter", "inherited filter", "chroma filter", "learned luma", "learned chroma"}
    assert seen["features"] == {
        "block QPs",
        "two references",
        "objects",
        "anchor weights",
        "core",
        "copy",
        "overlay",
        "refitted",
        *filters,
    }


def test_the_streams_have_every_layout_and_the_usual_bit_depths(seen):
    assert seen["layouts"] == {"gray", "420", "422", "444", "rgb"}
    assert seen["bits"] >= {8, 10, 12, 14, 16, 32, 64}


def test_a_stream_is_never_replaced(tmp_path):
    recipe, path = recipes()["gray_one_sample"], tmp_path / "a.mvp"
    make(recipe, path)
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with pytest.raises(FileExistsError):
        make(recipe._replace(settings=replace(recipe.settings, qp=10)), path)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
