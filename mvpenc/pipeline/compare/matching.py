"""Pairs the tracks of two versions of a clip, and brings the second's pictures into the first's format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mvpenc.clip import Clip, DepthMeaning, Format, Picture, Track, TrackId, View
from mvpenc.errors import InputError
from mvpenc.media.formats import colour
from mvpenc.media.formats.depth import is_quantised, restore_floats
from mvpenc.media.formats.pixel_formats import describe
from mvpenc.plain_text import shortened
from mvpenc.quality.psnr import TrackErrors


@dataclass(frozen=True, eq=False)
class TrackPair:
    reference: TrackId
    test: TrackId
    tracks: tuple[Track, Track]
    conversion: tuple[Format, Format] | None = None  # of the test's pictures: from, to
    reference_frames: frozenset[int] | None = None  # whose pictures are compared; None is all
    test_frames: frozenset[int] | None = None

    @property
    def _floats(self) -> Format | None:
        return next((track.format for track in self.tracks if track.format.floating), None)

    def no_errors(self) -> TrackErrors:
        reference, test = self.tracks
        invalid = set(reference.meaning.invalid if reference.meaning else ())
        if test.meaning and is_quantised(test):  # each side lists only the kinds of missing reading that it holds
            invalid.update(test.meaning.invalid)
        return TrackErrors(self._floats or reference.format, tuple(sorted(invalid)))

    def aligned(self, expected: Picture, actual: Picture) -> tuple[Picture, Picture]:
        """Beside floating-point depth, whole numbers count as the values that they stand for."""
        if floats := self._floats:
            return _as_floats(expected, self.tracks[0], floats.dtype), _as_floats(actual, self.tracks[1], floats.dtype)
        siting = self.tracks[1].tags.chroma_siting
        return expected, colour.convert(actual, *self.conversion, siting) if self.conversion else actual


def _as_floats(picture: Picture, track: Track, dtype: str) -> Picture:
    return picture if track.format.floating else (restore_floats(picture[0], track.meaning or DepthMeaning(), dtype),)


def pair_of(reference: Clip, one: TrackId, test: Clip, other: TrackId, notes: list[str]) -> TrackPair:
    tracks = reference.track(one), test.track(other)
    name = reference.views[one.view].name
    return TrackPair(
        one, other, tracks, _conversion(tracks[0].format, tracks[1].format, one.kind == "depth", name, notes)
    )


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
            kinds = [{track.kind for track in side} for side in (expected, actual)]
            notes += [
                f"{name}: the {'test' if kind in kinds[0] else 'reference'} has no {kind}, so that is not compared."
                for kind in sorted(kinds[0] ^ kinds[1])
            ]
        pairs += [pair_of(reference, one, test, other, notes) for one, other in found]
    return pairs


def _match_views(reference: Clip, test: Clip, wanted: Sequence[str] | None, notes: list[str]) -> list[tuple[int, int]]:
    """By their files or their names, or in order if the two sides name their views differently."""
    expected, actual = ([view.name for view in clip.views] for clip in (reference, test))
    if unknown := [name for name in wanted or () if name not in expected]:
        raise InputError(f"The reference has no view named {unknown[0]}; its views are {shortened(expected)}.")
    chosen = [name for name in expected if not wanted or name in wanted]
    if (stored := _by_files(reference, test)).keys() >= set(chosen) and (wanted or len(actual) == len(expected)):
        return [(expected.index(name), stored[name]) for name in chosen]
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


def _by_files(reference: Clip, test: Clip) -> dict[str, int]:
    """For each view of episodes, the test's that has the same files. A container and its folder name views apart."""

    def files_of(view: View) -> set[str]:
        storage = track.storage if (track := view.texture or view.depth) else None
        return set(storage.names) if storage else set()

    owners = (
        {name: index for index, view in enumerate(test.views) for name in files_of(view)} if reference.takes else {}
    )
    found = {view.name: owners[min(shared)] for view in reference.views if (shared := files_of(view) & owners.keys())}
    return found if len(set(found.values())) == len(found) else {}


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
