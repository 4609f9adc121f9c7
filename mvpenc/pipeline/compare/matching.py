"""Pairs the tracks of two versions of a clip, and brings the second's pictures into the first's format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mvpenc.clip import Clip, Format, Picture, TrackId
from mvpenc.errors import InputError
from mvpenc.media.formats import colour
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.media.summary import shortened


@dataclass(frozen=True)
class TrackPair:
    reference: TrackId
    test: TrackId
    conversion: tuple[Format, Format] | None = None  # of the test's pictures: from, to

    def aligned(self, picture: Picture) -> Picture:
        return colour.convert(picture, *self.conversion) if self.conversion else picture


def match_tracks(reference: Clip, test: Clip, views: Sequence[str] | None, notes: list[str]) -> list[TrackPair]:
    pairs = []
    for first, second in _match_views(reference, test, views, notes):
        name = reference.views[first].name
        expected = [track_id for track_id, _ in reference.tracks() if track_id.view == first]
        actual = [track_id for track_id, _ in test.tracks() if track_id.view == second]
        if len(expected) == len(actual) == 1:  # a lone file's name need not say that it is depth
            found = [(expected[0], actual[0])]
        else:
            found = [(one, other) for one in expected for other in actual if one.kind == other.kind]
            lacking = "test" if len(actual) < len(expected) else "reference"
            notes += [
                f"{name}: the {lacking} has no {kind}, so that is not compared."
                for kind in {one.kind for one in expected} ^ {other.kind for other in actual}
            ]
        for one, other in found:
            formats = reference.track(one).format, test.track(other).format
            pairs.append(TrackPair(one, other, _conversion(*formats, one.kind == "depth", name, notes)))
    return pairs


def _match_views(reference: Clip, test: Clip, wanted: Sequence[str] | None, notes: list[str]) -> list[tuple[int, int]]:
    """By name, or in order if the two sides name their views differently."""
    expected, actual = ([view.name for view in clip.views] for clip in (reference, test))
    if unknown := [name for name in wanted or () if name not in expected]:
        raise InputError(f"The reference has no view named {unknown[0]}; its views are {shortened(expected)}.")
    chosen = [name for name in expected if not wanted or name in wanted]
    shared = [name for name in chosen if name in actual]
    if shared == chosen and (wanted or len(actual) == len(expected)):
        return [(expected.index(name), actual.index(name)) for name in chosen]
    in_order = chosen if len(actual) == len(chosen) else expected
    if len(actual) != len(in_order) or (len(actual) > 1 and set(actual) & set(expected)):
        advice = f"--views {','.join(shared)} compares those in both" if shared else "Choose with --views"
        raise InputError(
            f"The reference has the views {shortened(expected)}, and the test has {shortened(actual)}. {advice}."
        )
    if len(actual) > 1:
        notes.append(f"The views are named differently, and are paired in order: {in_order[0]} with {actual[0]}.")
    return [(expected.index(name), in_order.index(name)) for name in chosen]


def _conversion(
    reference: Format, test: Format, is_depth: bool, view: str, notes: list[str]
) -> tuple[Format, Format] | None:
    """Samples are compared as they are wherever they can be, whatever range and matrix the files claim."""
    if (reference.width, reference.height) != (test.width, test.height):
        raise InputError(
            f"{view}: the reference {'depth' if is_depth else 'texture'} is {describe(reference)}, and the test is "
            f"{describe(test)}. Only pictures of one size can be compared."
        )
    if test.layout == reference.layout and (is_depth or test.bit_depth == reference.bit_depth):
        return None
    if is_depth:
        return test, replace(test, layout="gray")
    notes.append(f"{view}: the test is {describe(test)}, and is converted to the reference's {describe(reference)}.")
    if "rgb" in (reference.layout, test.layout):
        return test, reference
    return replace(test, full_range=reference.full_range, matrix=reference.matrix), reference
