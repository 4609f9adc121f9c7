"""Every part of the container has a reference stream. Whoever adds a part is told here to add a recipe."""

import importlib
import pkgutil
from collections import defaultdict
from functools import reduce
from operator import or_

import pytest

import mvpenc
from mvpenc import container
from mvpenc.container import layout
from mvpenc.container.header import Feature
from mvpenc.container.wire import Choice, Cursor, Record, Text
from tests.streams.facts import facts
from tests.streams.make import FOLDER

STREAMS = sorted(FOLDER.glob("*.mvp"))


def declared(kind):
    """Each wire of this kind in the container's modules, with a name for messages."""
    found = {}

    def visit(wire, name):
        found.setdefault(wire, name)
        for field in getattr(wire, "fields", ()):
            visit(field.wire, f"{name}.{field.name}")
        for inner in (getattr(wire, "inner", None), getattr(wire, "element", None), *getattr(wire, "elements", ())):
            if inner:
                visit(inner, name)

    for module in pkgutil.iter_modules(container.__path__):
        for name, value in vars(importlib.import_module(f"{container.__name__}.{module.name}")).items():
            if type(value).__module__ == Record.__module__:
                visit(value, name)
    assert any(isinstance(wire, kind) for wire in found)
    return {wire: name for wire, name in found.items() if isinstance(wire, kind)}


@pytest.fixture(scope="module")
def first_counts():
    """For each wire, the counts that its values began with: a record's masks, a choice's places and a text's codes."""
    counts = defaultdict(set)

    def noting(read):
        def noted(wire, cursor, base):
            start = cursor.position
            value = read(wire, cursor, base)
            end, cursor.position = cursor.position, start
            own = Cursor(cursor.take(end - start))
            if isinstance(wire, Record):
                own.varint()  # its length
            if own.left:
                counts[wire].add(own.varint())
            return value

        return noted

    with pytest.MonkeyPatch.context() as patch:
        for kind in (Record, Choice, Text):
            patch.setattr(kind, "read", noting(kind.read))
        for path in STREAMS:
            facts(path)
            with mvpenc.open(path) as stream:
                list(stream.reader.records())
    return counts


def test_every_field_of_every_record_is_sent_in_some_stream(first_counts):
    unsent = [
        f"{name}.{field.name}"
        for record, name in declared(Record).items()
        for bit, field in enumerate(record.fields)
        if not any(mask >> bit & 1 for mask in first_counts[record])
    ]
    assert unsent == []


def test_every_choice_and_word_is_sent_in_some_stream(first_counts):
    """The first choice is the default, which is seldom sent."""
    lists = {wire: (name, list(enumerate(wire.values))[1:]) for wire, name in declared(Choice).items()}
    lists |= {wire: (name, list(enumerate(wire.words))) for wire, name in declared(Text).items()}
    unsent = [(name, each) for wire, (name, own) in lists.items() for at, each in own if at not in first_counts[wire]]
    assert unsent == []


def arrangement(path):
    """The features that a stream announces, the marks of its records, and how those lie."""
    data = path.read_bytes()
    with mvpenc.open(path) as stream:
        reader = stream.reader
        header, gops, late = reader.header, list(reader.records()), reader.late_side_records()
        sides = [record.offset for record in stream.sound_side_files().records]
    scenes = {gop.scene for gop in gops if gop.scene}
    numbers = {scene.number for scene in scenes}
    end = max([gops[-1].end, *map(sum, late)])
    has_spare = data[end:].startswith(layout.END_MARK + reader.opening)
    is_long = gops[-1].offset >= layout.SPARE_HEADER_RATIO * len(reader.opening)
    held = {piece[:2] for gop in gops for piece in gop.packets}
    traits = {
        "spare header": has_spare and is_long,
        "early spare header": has_spare and not is_long,
        "several runs": any(len(gop.runs) > 1 and not gop.is_seekable for gop in gops),
        "several scenes": len(numbers) > 1,
        "repeated scene": len(scenes) > len(numbers),
        "unknown length": header.clip.frames is None,
        "several early side records": len(sides) - len(late) > 1,
        "side record before the first GOP": any(each.offset < gops[0].offset for each in late),
        "side record between GOPs": any(gops[0].offset < each.offset < gops[-1].offset for each in late),
        "side record after the last GOP": end > gops[-1].end,
        "hidden reference": header.hidden & held,
        "dropped track": header.hidden - held,
        "one layer": header.layers == 1,
        "two layers": header.layers == 2,
    }
    starts = [*sides, *(each.offset for each in (*gops, *scenes)), end]
    return header.features, {data[start : start + 2] for start in starts}, traits


@pytest.fixture(scope="module")
def arrangements():
    return [arrangement(path) for path in STREAMS]


def test_every_feature_is_announced_by_some_stream(arrangements):
    announced = reduce(or_, (features for features, _, _ in arrangements))
    assert [feature.name for feature in Feature if not feature & announced] == []


def test_every_kind_of_record_is_in_some_stream(arrangements):
    found = set().union(*(marks for _, marks, _ in arrangements))
    assert found == {mark for name, mark in vars(layout).items() if name.endswith("_MARK")}


def test_records_lie_in_every_way_that_they_can(arrangements):
    every = [traits for _, _, traits in arrangements]
    assert [name for name in every[0] if not any(traits[name] for traits in every)] == []
