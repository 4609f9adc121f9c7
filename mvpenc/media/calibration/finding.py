"""Finds the camera files of an input, and gives each view its cameras."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from mvpenc.clip import Camera, TrackId
from mvpenc.errors import InputError
from mvpenc.media.calibration.camera_files import (
    CameraFormat,
    PoseFormat,
    blaming,
    cameras_for,
    format_of,
    parse_cameras,
)
from mvpenc.media.calibration.candidate import Candidate
from mvpenc.media.calibration.fitting import ViewCameras, fit, suits
from mvpenc.media.calibration.matching import Matching, match
from mvpenc.media.calibration.model import MOST_CAMERAS, Calibration, Frame, with_depth_attached
from mvpenc.media.calibration.places import Group, attached_to, files_near, groups_among
from mvpenc.media.calibration.poses.moving import implied_camera, moved
from mvpenc.media.calibration.subject import Opened, Subject, spelled, subject_of, words_in
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import FileLayout, ViewFiles
from mvpenc.media.discovery.listing import absolute, is_pipe
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.times import TimeLists, read_times
from mvpenc.plain_text import shortened

__all__ = ["FoundCameras", "ViewCameras", "find_cameras"]

# A folder that is named by these alone is part of a capture, and not a capture.
_PART_WORDS = names.TEXTURE_WORDS | names.DEPTH_WORDS | names.FILLER_WORDS | {"frames", "raw", "input", "results"}
# Poses that are named by these are not a camera's.
_OTHER_MOVERS = {"ob", "obj", "object", "objects", "gripper", "ee", "eef", "tcp", "action", "actions", "robot", "hand"}
_OTHER_MOVERS |= {"marker", "markers", "target", "imu", "lidar", "velo", "velodyne", "joint", "joints", "tool"}


@dataclass(eq=False)
class FoundCameras:
    views: list[ViewCameras]
    fps: Fraction | None = None
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)


def find_cameras(
    views: Sequence[ViewFiles],
    known: int,
    chosen: Sequence[int],
    feeds: Mapping[TrackId, Opened],
    layout: FileLayout,
    options: InputOptions,
) -> FoundCameras:
    """A file that the user named must be sound. One that was only found is passed over with a note if it is not.

    The views past the `known` ones are a video's further tracks. `feeds` counts views among the `chosen`.
    """
    first = next(iter(feeds.values())).format
    tracks = [{at.kind: feed for at, feed in feeds.items() if chosen[at.view] == index} for index in range(len(views))]
    subjects = [
        subject_of(view, own, layout.root, (first.width, first.height)) for view, own in zip(views, tracks, strict=True)
    ]
    search = _Search(views, subjects, known, layout, options)
    inside = groups_among(layout.others)
    if options.cameras is None and (named := [view for view in views if isinstance(view.camera, str)]):
        raise InputError(f'View {named[0].name} names a camera, but there is no camera file. Add cameras = "FILE".')
    given = _groups_named(Path(options.cameras)) if options.cameras is not None else []
    for group in given:
        search.take_cameras(group, is_named=True)
    for index, view in enumerate(views):
        if isinstance(view.camera, Camera):
            camera = replace(view.camera, depth_range=view.camera.depth_range or options.depth_range)
            own = tuple(filter(None, [view.depth_camera]))
            search.found.views[index] = ViewCameras((camera,), depth_cameras=own)
    outside = list[Group]()
    if not any(isinstance(group.kind, CameraFormat) for group in given):
        for group in inside:
            search.take_cameras(group)
        for group in attached_to(list(dict.fromkeys(subjects[index].paths[0] for index in search.lacking()))):
            search.take_cameras(group, is_attached=True)
        outside = _groups_outside(layout, subjects) if len(search.lacking()) == known else []
        for group in outside:
            search.take_cameras(group, is_outside=True)
    for group in given:
        search.take_poses(group, is_named=True)
    for group in (*inside, *(outside if _is_part_of_capture(layout.root) else ())):
        search.take_poses(group)
    return search.found


def _groups_named(path: Path) -> list[Group]:
    if path.is_dir():
        if groups := groups_among(files_near(path)):
            return groups
        raise InputError(f"{path}: this folder holds no camera file of a known kind. Name the file itself.")
    if groups := list(attached_to([path])):
        return groups
    file = Candidate(path)
    if (kind := format_of(file)) is None:
        parse_cameras(file)  # which says what is wrong with it
    assert kind is not None
    return [Group(kind, [file])]


def _groups_outside(layout: FileLayout, subjects: Sequence[Subject]) -> list[Group]:
    """Beside files that were named one by one, and one folder up. A view list names its own camera file."""
    listing = layout.listing
    if listing is None or any(is_pipe(subject.paths[0]) for subject in subjects):
        return []
    own = {*listing.media, *listing.others}
    folders = [layout.root]
    if layout.root in listing.inputs or _is_part_of_capture(layout.root):
        folders.append(layout.root.parent)
    return [
        group for folder in folders for group in groups_among(path for path in files_near(folder) if path not in own)
    ]


def _is_part_of_capture(folder: Path) -> bool:
    words = [word for word in words_in(folder.name) if not word.isdecimal()]
    return bool(words) and (_PART_WORDS.issuperset(words) or words == ["seq"])


class _Search:
    def __init__(
        self,
        views: Sequence[ViewFiles],
        subjects: Sequence[Subject],
        known: int,
        layout: FileLayout,
        options: InputOptions,
    ) -> None:
        self._views, self._subjects, self._known = views, subjects, known
        self._layout, self._depth_range = layout, options.depth_range
        self._frames: dict[int, Frame] = {}  # of the views that have their cameras from a file
        self._seen: set[Path] = set()
        self.found = FoundCameras([ViewCameras()] * len(views))

    def lacking(self) -> list[int]:
        return [index for index in range(self._known) if not self.found.views[index].cameras]

    def take_cameras(
        self, group: Group, *, is_named: bool = False, is_attached: bool = False, is_outside: bool = False
    ) -> None:
        if not isinstance(group.kind, CameraFormat):
            return
        first = group.files[0].path
        beside = list(range(self._known)) if is_named else self._views_beside(first if is_attached else first.parent)
        if not {*beside} & {*self.lacking()} and not is_named:
            self.found.notes += [] if is_outside else [_unused(self._label([first]))]
            return
        for calibration in _joined(self._parsed(group, is_named, is_outside)):
            try:
                self._apply(calibration, beside, is_named, is_outside)
            except InputError as error:
                if is_named:
                    raise
                self.found.notes.append(f"Cameras left out: {error}")

    def _parsed(self, group: Group, is_named: bool, is_outside: bool) -> list[Calibration]:
        calibrations, seen = [], set[Path]()
        for file in group.files:
            if file.path not in seen:
                try:
                    calibrations.append(parse_cameras(file))
                    seen.update(calibrations[-1].paths)
                except InputError as error:
                    if is_named:
                        raise
                    self.found.notes += [] if is_outside else [f"Cameras left out: {error}"]
                    if len(group.files) > 2 and not calibrations:
                        break
        return calibrations

    def _apply(self, calibration: Calibration, beside: list[int], is_named: bool, is_outside: bool) -> None:
        if calibration.is_one_device or calibration.kind == "MIV":  # which know of a video's further tracks
            files = {self._subjects[index].paths for index in beside}
            further = range(self._known, len(self._subjects))
            named = {entry.name for entry in calibration.entries}
            beside = beside + [
                index
                for index in further
                if self._subjects[index].paths in files
                and (calibration.is_one_device or self._subjects[index].name in named)
            ]
        label, subjects = self._label(calibration.paths), [self._subjects[index] for index in beside]
        matching = match(calibration, subjects)
        is_free = [not self.found.views[index].cameras for index in beside]
        if not all(is_free):
            # What is left over for a second file must be named by it.
            own = [
                entries if free and matching.is_by_name else {}
                for entries, free in zip(matching.entries, is_free, strict=True)
            ]
            if not any(own):
                self.found.notes += [] if is_outside else [_unused(self._label(calibration.paths[:1]))]
                return
            kept = [place for place, entries in enumerate(own) if entries]
            beside, subjects = [beside[place] for place in kept], [subjects[place] for place in kept]
            matching = matching._replace(entries=[own[place] for place in kept])
        if is_outside and not self._is_evident(calibration, matching, subjects):
            if any(matching.entries):
                self.found.notes.append(f"{label} holds cameras that may be another capture's. --cameras takes them.")
            return
        file = cameras_for(calibration, matching, subjects, self._depth_range, label)
        for index, name, view in zip(beside, file.names, file.views, strict=True):
            wanted, own_name = self._views[index].camera, self._views[index].name
            if isinstance(wanted, str) and not _is_called(name, wanted):
                raise InputError(f"{calibration.paths[0]}: there is no camera {wanted!r}, which view {own_name} names.")
            self.found.views[index], self._frames[index] = view, calibration.frame
        self.found.fps = self.found.fps or file.fps
        self.found.paths += [path for path in calibration.paths if all(path not in each.paths for each in subjects)]
        self.found.kinds.append(calibration.kind)
        self.found.notes += file.notes

    def _is_evident(self, calibration: Calibration, matching: Matching, subjects: Sequence[Subject]) -> bool:
        """Whether a file outside the input belongs to it: by its names, by its sizes, or by the input's own name."""
        pairs = [(entry, each) for own, each in zip(matching.entries, subjects, strict=True) for entry in own.values()]
        has_sizes = all(suits(entry, subject.size) for entry, subject in pairs)
        is_complete = all(matching.entries)
        is_named = matching.is_by_name and (is_complete or calibration.is_by_picture)
        return bool(pairs) and (is_named or (has_sizes and is_complete) or _is_part_of_capture(self._layout.root))

    def take_poses(self, group: Group, *, is_named: bool = False) -> None:
        if not isinstance(group.kind, PoseFormat):
            return
        for file in group.files:
            moving = self._moved_by(file.path, is_named)
            if file.path in self._seen or not (moving or is_named):
                continue
            try:
                with blaming(file.path):
                    self._move(group.kind, file, moving)
            except InputError as error:
                if is_named:
                    raise
                self.found.notes.append(f"Poses left out: {error}")
                if len(group.files) > 2:
                    break

    def _moved_by(self, path: Path, is_named: bool) -> list[int]:
        """The views that a file of poses describes: the one that it names or lies with, or all of a rig that moves."""
        label = self._label([path])
        if _OTHER_MOVERS.intersection(words_in(label)) and not is_named:
            return []
        beside = self._views_beside(path.parent)
        beside = named if len(named := self._views_named_by(label, beside)) == 1 else beside
        frames = {self._frames.get(index) for index in beside}
        if len(beside) > 1 and frames != {"rig"}:
            beside = [index for index in beside if self._subjects[index].depth_size]
            beside = beside if len(beside) == 1 else []
        return [index for index in beside if self._frames.get(index) != "world" and not self._is_given(index)]

    def _views_named_by(self, text: str, among: Sequence[int]) -> list[int]:
        """A bare number names no view, since it may as well count frames."""
        names = {index: self._subjects[index].name for index in among}
        return [index for index, name in names.items() if not name.isdecimal() and spelled(name) in spelled(text)]

    def _is_given(self, index: int) -> bool:
        return isinstance(self._views[index].camera, Camera)

    def _move(self, kind: PoseFormat, file: Candidate, moving: Sequence[int]) -> None:
        trajectory = kind.parse(file)
        if 1 < len(trajectory.paths) <= len(self._subjects) and self._views_named_by(file.path.stem, moving):
            row = trajectory.paths.index(file.path)  # the files' numbers count cameras, and not frames
            trajectory = trajectory._replace(
                paths=(file.path,), matrices=trajectory.matrices[row : row + 1], numbers=()
            )
        self._seen.update(trajectory.paths)
        label = self._label(trajectory.paths)
        if not moving:
            raise InputError(f"{file.path}: it holds the poses of one camera. Choose that view's folder as the input.")
        if len(trajectory.matrices) == 1 < self._subjects[moving[0]].pictures and len(moving) == self._known:
            return  # a fixed offset between sensors
        if 2 * sum(self._subjects[index].pictures for index in moving) > MOST_CAMERAS:
            raise InputError(
                f"{file.path}: a pose for each picture would be past the limit of {MOST_CAMERAS:,} cameras."
            )
        results, notes = {}, dict[str, list[str]]()
        for index in moving:
            subject, view = self._timed(self._subjects[index]), self.found.views[index]
            if not view.cameras:
                view, remarks = fit({0: implied_camera(trajectory, subject, file.head)}, subject, self._depth_range)
                self.found.notes += [f"{subject.name}: {remark}" for remark in remarks]
            results[index], rule = moved(view, subject, trajectory)
            notes.setdefault(rule, []).append(subject.name)
        for index, view in results.items():
            self.found.views[index], self._frames[index] = view, "world"
        self.found.paths += trajectory.paths
        self.found.notes += [
            f"{label}: {trajectory.kind} poses for {shortened(own)}, {rule}" for rule, own in notes.items()
        ]

    def _timed(self, subject: Subject) -> Subject:
        """With the times of a list beside its pictures, where their names give none."""
        if not (subject.timing and subject.timing.clock in ("unix", "listed")) and self._layout.listing:
            path = TimeLists(self._layout.others, self._layout.root).list_for(subject.paths[0], len(subject.paths) == 1)
            with suppress(InputError):
                if path and len((timing := read_times(path)).stamps) == subject.pictures:
                    return subject._replace(timing=timing)
        return subject

    def _views_beside(self, place: Path) -> list[int]:
        """A file in the folder of some views, or in a folder within that, describes those alone."""
        everyone = list(range(self._known))
        for folder in (place, place.parent):
            views = (self._views[index] for index in everyone)
            paths = [[track.paths[0] for track in (view.texture, view.depth) if track] for view in views]
            if inside := [index for index in everyone if any(path.is_relative_to(folder) for path in paths[index])]:
                return inside
        return everyone

    def _label(self, paths: Sequence[Path]) -> str:
        root = self._layout.root
        own = [absolute(path) for path in (paths[0], paths[-1])]
        first, last = (os.path.relpath(path, root) if path.is_relative_to(root.parent) else path.name for path in own)
        return first if len(paths) == 1 else f"{first} {'and' if len(paths) == 2 else 'to'} {Path(last).name}"


def _unused(label: str) -> str:
    return f"{label} also holds cameras, and is not used. --cameras chooses the file."


def _joined(calibrations: list[Calibration]) -> list[Calibration]:
    """Files of one camera each, such as left.yaml and right.yaml, are one rig, whose cameras have the files' names."""
    if len(calibrations) < 2 or any(len(each.entries) != 1 or each.kind == "MIV" for each in calibrations):
        return calibrations
    entries = [each.entries[0]._replace(name=each.paths[0].stem) for each in calibrations]
    paths = tuple(path for each in calibrations for path in each.paths)
    return [calibrations[0]._replace(entries=with_depth_attached(entries), paths=paths, is_one_device=False)]


def _is_called(camera_name: str, wanted: str) -> bool:
    """By its name, or by the number that ends it."""
    number = re.search(r"\d+$", camera_name)
    return words_in(camera_name) == words_in(wanted) or bool(
        number and wanted.isdecimal() and int(number[0]) == int(wanted)
    )
