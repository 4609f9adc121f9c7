"""Pairs the cameras of a file with a clip's views, or with their pictures."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mvpenc.media.calibration.model import Calibration, NamedCamera
from mvpenc.media.calibration.subject import Subject, spelled, words_in
from mvpenc.media.discovery.listing import media_type, natural_key

_Pairing = list[NamedCamera | None]


class Matching(NamedTuple):
    entries: Sequence[dict[int, NamedCamera]]  # of each view, by picture. A fixed camera is that of picture 0.
    rule: str  # the end of a sentence that says how they were paired
    is_by_name: bool = False


def match(calibration: Calibration, subjects: Sequence[Subject]) -> Matching:
    entries = calibration.entries
    if calibration.is_one_device and len({each.paths[:1] for each in subjects if not each.is_from_depth_sensor}) < 2:
        return Matching([{0: entries[0]} for _ in subjects], "")
    if calibration.is_by_picture:
        if any(named := _by_picture_name(entries, subjects)):
            return Matching(named, ", matched to the pictures by name", True)
        if calibration.follows_sorted_names or not any(entry.name for entry in entries):
            return _in_order_of_pictures(calibration, subjects)
        entries = tuple(entry._replace(name=_without_suffix(entry.name)) for entry in entries)
        entries = tuple(sorted(entries, key=lambda entry: natural_key(entry.name)))
        if len(subjects) == 1 and subjects[0].pictures > 1:
            return _in_order_of_pictures(calibration._replace(entries=entries), subjects)
    paired, rule, is_by_name = _to_views(entries, subjects)
    return Matching([{0: entry} if entry else {} for entry in paired], rule, is_by_name)


def _without_suffix(name: str) -> str:
    path = PurePosixPath(name.replace("\\", "/"))
    return str(path.with_suffix("") if media_type(Path(path.name or "_")) else path)


def _trail(name: str) -> list[str]:
    """A picture's stem and then its folders, outwards. images_4 holds the pictures of images, scaled."""
    parts = PurePosixPath(_without_suffix(name).casefold()).parts
    return [re.sub(r"^images_\d+$", "images", part) for part in reversed(parts)] or [""]


def _by_picture_name(entries: Sequence[NamedCamera], subjects: Sequence[Subject]) -> list[dict[int, NamedCamera]]:
    """A picture and an entry pair up by the longest end of their paths that they share, which must be no other's."""
    trails = [_trail(entry.name) for entry in entries]
    pictures = [
        (view, picture, _trail(path.as_posix()))
        for view, subject in enumerate(subjects)
        if len(subject.paths) in (1, subject.pictures)
        for picture, path in enumerate(subject.paths)
    ]
    found: list[dict[int, NamedCamera]] = [{} for _ in subjects]
    free = set(range(len(entries)))
    for length in range(min(max(map(len, trails), default=0), 8), 0, -1):
        by_end = defaultdict[tuple[str, ...], list[int]](list)
        for index in free:
            if len(trails[index]) >= length:
                by_end[tuple(trails[index][:length])].append(index)
        for view, picture, trail in pictures:
            if picture not in found[view] and len(indices := by_end.get(tuple(trail[:length]), [])) == 1:
                found[view][picture] = entries[indices[0]]
                free.discard(indices[0])
    # The frames of several cameras share their names, so those cannot be what the entries mean.
    firsts = [(id(own[min(own)]), subjects[view].size) for view, own in enumerate(found) if own]
    is_shared = len(set(firsts)) < len(firsts) and len(entries) == len(subjects)
    return [] if is_shared else [dict(sorted(own.items())) for own in found]


def _in_order_of_pictures(calibration: Calibration, subjects: Sequence[Subject]) -> Matching:
    """An entry for each picture of a view that has as many, or of the only view; otherwise one for each view."""
    entries = calibration.entries

    def ranked(names: Sequence[str]) -> Sequence[int]:
        places = range(len(names))
        return sorted(places, key=names.__getitem__) if calibration.follows_sorted_names else places

    def pictures_of(subject: Subject) -> Sequence[int]:
        is_series = len(subject.paths) == subject.pictures
        return ranked([path.name for path in subject.paths]) if is_series else range(subject.pictures)

    moving = [len(subjects) == 1 or subject.pictures == len(entries) != len(subjects) for subject in subjects]
    if any(moving) and len(entries) > 1:
        orders = [pictures_of(subject) if own else () for subject, own in zip(subjects, moving, strict=True)]
        found = [dict(sorted(zip(order, entries, strict=False))) for order in orders]
        count, noun = max(map(len, orders)), "pictures"
    else:
        order = ranked([str(subject.paths[0]) if subject.paths else subject.name for subject in subjects])
        by_view = dict(zip(order, entries, strict=False))
        found = [{0: by_view[view]} if view in by_view else {} for view in range(len(subjects))]
        count, noun = len(subjects), "views"
    doubt = f", though it has {len(entries):,} for {count:,}" if count != len(entries) else ""
    return Matching(found, f", taken in the order of the {noun}{doubt}")


def _last_number(name: str) -> str | None:
    return next((word for word in reversed(words_in(name)) if word.isdecimal()), None)


def _pair_by(key: Callable[[str], Hashable], entries: Sequence[NamedCamera], names: Sequence[str]) -> _Pairing:
    by_key = {key(entry.name): entry for entry in reversed(entries)}
    keys = [key(name) for name in names]
    return [by_key.get(value) if value not in (None, ()) and keys.count(value) == 1 else None for value in keys]


def _pair_by_words(entries: Sequence[NamedCamera], names: Sequence[str]) -> _Pairing:
    """Where one name lies within the other, as "A" in "trial1-camA", or "left" in "/stereo/left/image_raw"."""
    known = [[spelled(name) for name in (each.name, each.alias) if name] for each in entries]
    chosen = []
    for own in map(spelled, names):
        found = [index for index, its in enumerate(known) if any(one in own or own in one for one in its)]
        chosen.append(found[0] if len(found) == 1 else None)
    return [entries[index] if index is not None and chosen.count(index) == 1 else None for index in chosen]


def _to_views(entries: Sequence[NamedCamera], subjects: Sequence[Subject]) -> tuple[_Pairing, str, bool]:
    names = [subject.name for subject in subjects]

    def listing(matched: _Pairing) -> str:
        pairs = [f"{name} is {entry.name}" for name, entry in zip(names, matched, strict=True) if entry and entry.name]
        return f" ({', '.join(pairs[:4])}{', ...' * (len(pairs) > 4)})" if pairs else ""

    def most_complete(*pairings: _Pairing) -> _Pairing:
        return max(pairings, key=lambda matched: sum(map(bool, matched)))

    # A view's name may lack what all its files' names share.
    firsts = [subject.paths[0] for subject in subjects if subject.paths]
    stems = [subject.paths[0].stem for subject in subjects if len(subject.paths) == 1]
    spellings = [own for own in (names, stems, [path.parent.name for path in firsts]) if len(own) == len(names)]
    by_name = most_complete(*(_pair_by(key, entries, own) for own in spellings for key in (str, str.casefold)))
    if all(by_name):
        return by_name, ", matched to the views by name", True
    by_words = most_complete(*(_pair_by_words(entries, own) for own in spellings))
    by_number = _pair_by(_last_number, entries, names)
    numbers = [_last_number(entry.name) for entry in entries]
    is_number_telling = all(by_number) and len(set(numbers)) == len(numbers)
    if all(by_words) and not is_number_telling:
        return by_words, f", matched to the views by name{listing(by_words)}", True
    if any(by_name) and not all(by_number) and not any(map(str.isdecimal, names)):
        return by_name, ", matched to the views by name", True
    if len(entries) == 1 < len(names) and not any(by_number):
        with_depth = [subject.depth_size is not None for subject in subjects]
        if not any(by_words) and sum(with_depth) == 1:
            return [entries[0] if own else None for own in with_depth], ", the only view with depth", False
    if all(by_number) or len(entries) < len(names):
        if any(by_words) and not any(by_number):
            return by_words, f", matched to the views by name{listing(by_words)}", True
        if not any(by_number):
            return by_number, f", as it has {len(entries)} for {len(names)} views and names none of them", False
        return by_number, f", matched to the views by number{listing(by_number)}", True
    if len(names) == 1:  # of several calibrations, the one at the pictures' size
        entries = sorted(entries, key=lambda entry: entry.size != subjects[0].size)
    in_order: _Pairing = [*entries[: len(names)]]
    if len(entries) == len(names) == 1:
        return in_order, "", False
    return in_order, f", taken in order because their names are not the views'{listing(in_order)}", False
