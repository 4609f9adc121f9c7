"""Accounts for everything in an input that is not coded as pictures: each thing is kept as a side file, or named."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import IO, NamedTuple

from mvpenc.clip import NotKept, TrackId
from mvpenc.container import limits
from mvpenc.container.side_files import RECORD_BYTES, SideFile
from mvpenc.errors import InputError
from mvpenc.media.discovery.listing import absolute, is_pipe, media_type
from mvpenc.media.formats.reader import Extra
from mvpenc.media.formats.table import UNREAD_SUFFIXES
from mvpenc.media.source import Piece, Source

LARGEST_USUAL = 16 << 20  # bytes of a file that `auto` keeps
_WITH_ALL = "--side-files all keeps it"


class Belonging(NamedTuple):
    """Something that can be a side file: a file of the input, or a part of one."""

    file: SideFile
    what: str  # for people
    path: Path | None = None
    write: Callable[[IO[bytes]], None] | None = None
    is_picture: bool = False
    is_table: bool = False  # of a data set
    size: int = 0  # roughly, of what `write` gives

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with self.path.open("rb") if self.path else tempfile.TemporaryFile() as file:
            if self.write:
                self.write(file)
                file.seek(0)
            yield file

    def parts(self) -> Iterator[bytes]:
        with self.opened() as file:
            yield from iter(lambda: file.read(RECORD_BYTES), b"")


class Account(NamedTuple):
    belongings: list[Belonging]
    not_kept: list[NotKept]
    lost_samples: list[NotKept]  # those of `not_kept` that make a lossless stream untrue


def take_account(source: Source, skipped: Collection[str | Path] = ()) -> Account:
    """`skipped` are files that are no part of the capture, such as its stream."""
    inventory, root = source.inventory, source.inventory.layout.root
    listing, options = inventory.layout.listing, inventory.options
    found = (*listing.media, *listing.others) if listing else ()
    views = [*inventory.views, *(view for take in inventory.layout.takes for view in take.views)]
    in_views = {path for view in views for track in view.tracks for path in track.paths}
    is_as_stated = len(inventory.camera_files) == 1 and not (
        options.depth_range or options.depth_coding or options.start or options.episodes is not None
    )
    ignored, belongings = _identities(skipped), {}
    for path in dict.fromkeys((*inventory.camera_files, *filter(None, [inventory.view_list]), *found)):
        if path not in in_views and path.is_file() and _identity(path.stat()) not in ignored:
            name = _relative(path, root)
            file = SideFile(name, "cameras" if is_as_stated and path in inventory.camera_files else "file")
            is_picture = path.suffix.lower() in UNREAD_SUFFIXES or (
                bool(media_type(path)) and path not in inventory.layout.others and path not in inventory.camera_files
            )
            belongings[path] = Belonging(
                file, name, path, is_picture=is_picture, is_table=path in inventory.layout.tables
            )
    extras: dict[Path, Belonging] = {}
    lost = []
    seen = set()  # several episodes may lie in one video
    for piece in inventory.pieces:
        for track, feed in {feed.reader: (track, feed) for track, feed in reversed(list(piece.feeds.items()))}.values():
            if (key := (track.kind, feed.files._replace(span=None))) not in seen:
                seen.add(key)
                lost += feed.reader.losses()
                extras |= {extra.path: _belonging_of(extra, root, piece, track) for extra in feed.reader.extras()}
    everything = _named_apart([*belongings.values(), *(extras[path] for path in sorted(extras))])
    named = [*lost, *_left_out(source), *inventory.not_kept, *(listing.passed_over if listing else ())]
    named = [entry._replace(what=entry.what.removeprefix(f"{root}{os.sep}")) for entry in dict.fromkeys(named)]
    return Account(everything, named, lost)


def choose(account: Account, choice: str) -> Account:
    """What `--side-files` keeps; the rest is named."""
    kept, named, room = list[Belonging](), [], limits.MAX_SIDE_FILE_BYTES
    for each in account.belongings:
        size = each.path.stat().st_size if each.path else each.size
        if choice == "none":
            why = "--side-files none"
        elif each.path and not os.access(each.path, os.R_OK):
            why = "it cannot be read"
        elif choice == "auto" and each.is_picture:
            why = f"a picture that belongs to no view; {_WITH_ALL}"
        elif choice == "auto" and each.file.name.lower().endswith(".mvp"):
            why = f"another stream; {_WITH_ALL}"
        elif choice == "auto" and size > LARGEST_USUAL and each.path and not each.is_table:
            why = f"over {LARGEST_USUAL >> 20} MiB; {_WITH_ALL}"
        elif size > room or len(kept) == limits.MAX_SIDE_FILES:
            why = f"past the limit of {limits.MAX_SIDE_FILE_BYTES >> 30} GiB or {limits.MAX_SIDE_FILES:,} side files"
        else:
            kept.append(each)
            room -= size
            continue
        named.append(NotKept(each.what, why))
    return account._replace(belongings=kept, not_kept=[*account.not_kept, *named])


def refuse_losses(account: Account) -> None:
    if account.lost_samples:
        what, why = account.lost_samples[0]
        raise InputError(f"{what} cannot be kept exactly: {why}. Leave out --lossless, or that file.")


def _belonging_of(extra: Extra, root: Path, piece: Piece, track: TrackId) -> Belonging:
    start, feed = Fraction(0), piece.feeds[track]
    if extra.role == "sound" and (placement := feed.placement) and placement.frames:
        # The sound is placed by the first picture in the clip, wherever its own file begins.
        timing = feed.reader.timing
        stamps, tick = (
            (timing.stamps, timing.tick or 0) if timing else (range(feed.reader.count or 0), 1 / piece.clip.fps)
        )
        first = piece.start + (placement.clock.start if placement.clock else 0)
        start = first + (stamps[extra.picture] - stamps[placement.first]) * tick - extra.first_picture
    view = piece.clip.views[track.view].name if extra.role != "file" else ""
    return Belonging(
        SideFile(_relative(extra.path, root), extra.role, view, start),
        extra.what,
        write=extra.write,
        size=extra.size,
    )


def _left_out(source: Source) -> Iterator[NotKept]:
    """What the user's choice of views and frames leaves."""
    coded = {feed.files: feed for piece in source.inventory.pieces for feed in piece.feeds.values()}
    names = {view.name for view in source.clip.views}
    for view in source.inventory.views:
        for kind, files in (("texture", view.texture), ("depth", view.depth)):
            if files is None or is_pipe(files.paths[0]):
                continue
            more = f" and {len(files.paths) - 1:,} more files" if files.paths[1:] else ""
            what = f"{files.paths[0]}{more}: {files.member or f'the {kind} of {view.name}'}"
            feed = coded.get(files)
            if feed is None or view.name not in names:
                yield NotKept(
                    what, "--no-depth" if kind == "depth" and not source.inventory.options.depth else "--views"
                )
            elif feed.placement and (left := (feed.reader.count or 0) - len(feed.placement.frames)):
                yield NotKept(f"{what}, {left:,} of its pictures", "--start or --frames")


def _named_apart(belongings: list[Belonging]) -> list[Belonging]:
    taken, result = set[str](), []
    for each in belongings:
        name = each.file.name
        while name in taken:
            name = "{}{}_{}".format(*name.rpartition("/"))
        taken.add(name)
        result.append(each._replace(file=each.file._replace(name=name)))
    return result


def _relative(path: Path, root: Path) -> str:
    return path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def _identities(paths: Collection[str | Path]) -> set[tuple[int, int]]:
    """With those of standard output and error, which may be redirected into the capture's folder."""
    found = set()
    places: list[Path | int] = [*map(absolute, paths), 1, 2]
    for place in places:
        with suppress(OSError):
            found.add(_identity(os.stat(place)))  # noqa: PTH116 (it takes descriptors too)
    return found
