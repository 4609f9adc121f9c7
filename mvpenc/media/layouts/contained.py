"""The views and takes of a folder of containers."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mvpenc.media.containers.container import Container, Member
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import FileLayout, Take, TrackFiles, ViewFiles
from mvpenc.media.discovery.listing import Listing
from mvpenc.media.discovery.sequences import in_sequence
from mvpenc.media.layouts.members import pair_members
from mvpenc.media.layouts.takes import names_camera, shortened_names, with_own_files
from mvpenc.media.output.names import safe_part


class _Recording(NamedTuple):
    """One container, or the files that one recording was cut into."""

    folder: Path  # that it is decoded to
    files: TrackFiles
    members: list[Member]


def contained_layout(containers: Sequence[Container], listing: Listing, as_views: bool) -> FileLayout:
    """Each recording is a take, unless its name or its members tell that it is one camera of several."""
    recordings = _recordings(containers, listing.root)
    everyone = [name for each in recordings for name in {member.name for member in each.members}]
    are_apart = len(set(everyone)) == len(everyone)
    inner_takes = [take for each in recordings for take in {member.take for member in each.members}]
    name_themselves = all(inner_takes) and len(set(inner_takes)) == len(inner_takes)
    takes: dict[str, dict[str, tuple[_Recording, Member]]] = defaultdict(dict)
    for recording in recordings:
        parts = recording.folder.relative_to(listing.root).parts
        if as_views:
            take, camera = "", "/".join(parts) if recordings[1:] else ""
        else:
            take, camera = _take_and_camera(parts, are_apart) if recordings[1:] else ("", "")
        for member in recording.members:
            inner = (member.take, member.name) if as_views else (member.name,)
            own = take if as_views else "/".join(filter(None, ("" if name_themselves else take, member.take)))
            key = "/".join(filter(None, (camera, *inner)))
            while key in takes[own]:
                key += "_"
            takes[own][key] = recording, member
    pairings = pair_members({key: member.kind for tracks in takes.values() for key, (_, member) in tracks.items()})
    found = []
    for name, tracks in zip(shortened_names(list(takes)), takes.values(), strict=True):
        views = (_view(each.view, tracks.get(each.texture or ""), tracks.get(each.depth or "")) for each in pairings)
        found.append(Take(name, [view for view in views if view.texture or view.depth]))
    coded = {container.path for container in containers}
    others = tuple(path for path in listing.others if path not in coded)
    if len(found) == 1 and not found[0].name:
        return FileLayout(listing.root, found[0].views, others, [], listing)
    return FileLayout.of_takes(listing, with_own_files(found, others, listing.root), others, [])


def _take_and_camera(parts: Sequence[str], are_apart: bool) -> tuple[str, str]:
    take, camera = [], []
    for part in parts:
        tokens = names.tokenise(PurePosixPath(f"{part}.x"))
        if names_camera(part) or (names.kind_named(tokens) and not names.TAKE.search(part)):
            take += [match[0] for match in names.TAKE.finditer(part)]
            camera.append(names.TAKE.sub("", part))
        elif not are_apart or names.TAKE.search(part):
            take.append(part)
    return "/".join(take), "/".join(camera)


def _recordings(containers: Sequence[Container], root: Path) -> list[_Recording]:
    """A ROS 2 bag is a folder of parts, and numbered archives of single pictures are frames."""
    groups: dict[tuple[Path, str], list[Container]] = defaultdict(list)
    for container in containers:
        path = container.path
        is_part = path.suffix.lower() in (".db3", ".mcap") and path.with_name("metadata.yaml").is_file()
        if is_part or container.members[0].is_still:
            groups[path.parent, re.sub(r"\d+(?=\D*$)", "#", path.stem) + path.suffix].append(container)
        else:
            groups[path.with_suffix(""), path.name].append(container)
    found = []
    for (folder, _), parts in groups.items():
        files = TrackFiles(tuple(part.path for part in parts))
        if parts[0].members[0].is_still and len(series := in_sequence(files.paths, root)) == 1:
            files = series[0].files
        members = {member.address: member for part in reversed(parts) for member in part.members}
        holders = {member.address for member in parts[0].members}
        ordered = sorted(members.values(), key=lambda member: member.address not in holders)
        found.append(_Recording(folder, files, ordered))
    return found


def _view(name: str, texture: tuple[_Recording, Member] | None, depth: tuple[_Recording, Member] | None) -> ViewFiles:
    def files_of(recording: _Recording, member: Member) -> TrackFiles:
        is_own_folder = not member.take or member.take == recording.folder.name
        folder = (
            recording.folder
            if is_own_folder
            else recording.folder / safe_part(member.take.replace("/", "_").removeprefix("data_"))
        )
        return recording.files._replace(member=member.address, folder=folder / safe_part(name) / member.kind)

    camera, depth_camera = (track[1].camera if track else None for track in (texture, depth))
    return ViewFiles(
        name,
        files_of(*texture) if texture else None,
        files_of(*depth) if depth else None,
        camera if texture else depth_camera,
        depth_coding="linear" if depth and depth[1].depth_scale else None,
        depth_scale=depth[1].depth_scale if depth else None,
        depth_camera=depth_camera if texture and depth_camera != camera else None,
    )
