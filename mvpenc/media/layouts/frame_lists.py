"""Lists that say which pictures are frames: TUM's rgb.txt, depth.txt and associations.txt, and NeRF's transforms."""

from __future__ import annotations

import posixpath
import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path, PurePosixPath

from mvpenc.errors import InputError
from mvpenc.geometry.cameras import CalibrationError
from mvpenc.media.calibration.trees import load_tree
from mvpenc.media.discovery import names
from mvpenc.media.discovery.files import TrackFiles
from mvpenc.media.discovery.listing import Listing, media_type, natural_key
from mvpenc.media.discovery.sequences import NamedFile, Series, find_series
from mvpenc.media.discovery.times import timing_of
from mvpenc.plain_text import counted
from mvpenc.text_files import read_text

_LARGEST_LIST = 64 << 20  # bytes
_GAP = r"[\s,;\"']"
# A time, and the name of a file, which may hold spaces.
_ENTRY = re.compile(
    rf"(?:^|(?<={_GAP}))(\d{{1,20}}(?:[.,]\d{{1,20}})?(?:e[-+]?\d\d?)?){_GAP}+([^\s,;\"'][^,;\"\t]{{0,300}}?\.[a-z]{{3,4}})(?={_GAP}|$)",
    re.I,
)
Shown = Mapping[Path, PurePosixPath]  # for each file, the path that its words are taken from
_Times = dict[Path, int | Fraction]


def listed_series(listing: Listing, notes: list[str], shown: Shown | None = None) -> tuple[Listing, list[Series]]:
    """The series that lists declare, and the listing without the pictures that they settle."""
    folders = {path.parent.name.casefold() for path in listing.media} | {"rgb", "depth"}
    tables = [path for path in listing.others if path.suffix.lower() == ".txt"]
    tables = [path for path in tables if path.stem.casefold() in folders or _is_association(path)]
    scenes = [path for path in listing.others if re.fullmatch(r"transforms.*\.json", path.name, re.I)]
    if not tables and not scenes:
        return listing, []
    finder = _Finder(listing, shown, notes)
    series = _timed_series([path for path in tables if path.stat().st_size <= _LARGEST_LIST], finder)
    if series:
        settled = {path.parent for each in series for path in each.files.paths}
        rest = [path for path in listing.media if path.parent not in settled]
    else:
        series = [
            each for path in scenes if path.stat().st_size <= _LARGEST_LIST for each in _scene_series(path, finder)
        ]
        settled = {path.parent for each in series for path in each.files.paths}
        has_depth = any(names.kind_named(each.tokens) == "depth" for each in series)
        beside = [path for path in listing.media if path.parent not in settled]
        rest = [path for path in beside if not has_depth and names.kind_named(finder.tokens(path)) == "depth"]
    if not series:
        return listing, []
    if left := len(listing.media) - len(rest) - len(finder.used):
        notes.append(f"Ignored {counted(left, 'file')} that the lists of frames do not name.")
    return listing._replace(media=tuple(rest)), series


class _Finder:
    """Finds listed files, whatever their suffix has become in decoding."""

    def __init__(self, listing: Listing, shown: Shown | None, notes: list[str]) -> None:
        self.root, self.notes, self.used, self._shown = listing.root, notes, set[Path](), shown
        pictures = [path for path in listing.media if media_type(path) == "image"]
        self._paths = {_folded(path.as_posix()).casefold(): path for path in pictures}  # as Windows finds them
        self._paths |= {_folded(path.with_suffix("").as_posix()): path for path in pictures}
        self._paths |= {_folded(path.as_posix()): path for path in pictures}

    def find(self, listed_in: Path, name: str) -> Path | None:
        full = _folded(posixpath.normpath(posixpath.join(listed_in.parent.as_posix(), name.replace("\\", "/"))))
        return self._paths.get(full) or self._paths.get(posixpath.splitext(full)[0]) or self._paths.get(full.casefold())

    def numbered_like(self, paths: set[Path]) -> set[Path]:
        """With the rest of their sequences. A reconstruction does not list the frames that it found no pose for."""

        def shape_of(path: Path) -> tuple[Path, str]:
            return path.parent, re.sub(r"\d+", "#", path.name)

        shapes = set(map(shape_of, paths))
        return {path for path in self._paths.values() if shape_of(path) in shapes}

    def tokens(self, path: Path) -> tuple[names.Token, ...]:
        return names.tokenise(self._shown[path] if self._shown else path.relative_to(self.root))

    def report(self, path: Path, found: int, absent: int) -> None:
        if found:
            lacking = f" It also lists {counted(absent, 'picture')} that the folder lacks." if absent else ""
            self.notes.append(f"The frames are those listed in {path.name}.{lacking}")
        else:
            self.notes.append(f"{path.name} is not used as a list of frames: it names none of the folder's pictures.")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _is_association(path: Path) -> bool:
    return "assoc" in path.stem.casefold()


def _rows(path: Path, finder: _Finder) -> list[list[tuple[Path | None, int | Fraction]]]:
    rows = []
    try:
        lines = read_text(path).splitlines()
    except InputError as error:
        finder.notes.append(f"A list of frames is left out: {error}")
        return []
    for line in lines:
        if len(line) < 1000 and not line.lstrip(" \t\"'").startswith("#"):
            entries = [
                (name, Fraction(time.replace(",", "."))) for time, name in _ENTRY.findall(line.replace("\xa0", " "))
            ]
            rows.append(
                [(finder.find(path, name), time if time.denominator > 1 else int(time)) for name, time in entries]
            )
    found = [file for row in rows for file, _ in row]
    finder.report(path, len(found) - found.count(None), found.count(None))
    return rows


def _timed_series(lists: Sequence[Path], finder: _Finder) -> list[Series]:
    """A list's own pictures are a track. An association pairs them, and adds those that no list has."""
    tracks: list[tuple[_Times, str]] = []
    pairs: dict[Path, Path] = {}
    for path in sorted(lists, key=_is_association):
        rows = _rows(path, finder)
        width = 2 if _is_association(path) else 1
        rows = [row for row in rows if len(row) == width]
        columns = [{file: time for file, time in column if file} for column in zip(*rows, strict=True)]
        if len(columns) < width or not all(columns):
            continue
        kinds: list[str] = [names.kind_named(finder.tokens(next(iter(column)))) or "" for column in columns]
        if width == 2:
            depth = int(kinds[0] != "depth")
            kinds = ["depth" if index == depth else "" for index in range(2)]
            pairs |= {own: other for row in rows if (own := row[depth][0]) and (other := row[1 - depth][0])}
        elif path.stem.casefold() == "depth":
            kinds = ["depth"]
        for column, kind in zip(columns, kinds, strict=True):
            if same := next((times for times, _ in tracks if not times.keys().isdisjoint(column)), None):
                same.update(column | same)
            else:
                tracks.append((column, kind))
    ordered = [sorted(times, key=times.__getitem__) for times, _ in tracks]
    series = []
    for (times, kind), paths in zip(tracks, ordered, strict=True):
        if twin := next((later for earlier, later in pairwise(paths) if times[earlier] == times[later]), None):
            finder.notes.append(f"The lists of frames are not used: {twin.name} has the time of another picture.")
            return []
        files = TrackFiles(tuple(paths), timing=timing_of([times[path] for path in paths]))
        if pairs and kind == "depth":
            places = {path: index for others in ordered for index, path in enumerate(others)}
            files = files._replace(
                partners=tuple((places[path], places[pairs[path]]) for path in paths if path in pairs)
            )
        series.append(Series(files, _as_kind([token for token in finder.tokens(paths[0]) if token.level], kind), True))
    finder.used.update(*ordered)
    return series


def _scene_series(path: Path, finder: _Finder) -> list[Series]:
    """Names that are numbered tell views from frames as usual. Any others are frames, in their natural order."""
    try:
        frames = load_tree(read_text(path))["frames"]
        columns = {
            kind: [finder.find(path, frame[key]) for frame in frames for key in keys if key in frame]
            for kind, keys in (("", ("file_path",)), ("depth", ("depth_file_path", "depth_path")))
        }
    except (InputError, CalibrationError) as error:
        finder.notes.append(f"{path.name} is not used as a list of frames: {str(error).rstrip('.')}.")
        return []
    except (LookupError, AttributeError, TypeError):  # transforms of another kind
        return []
    series: list[Series] = []
    for kind, listed in columns.items():
        present = set(filter(None, listed))
        if not kind:
            finder.report(path, len(present), listed.count(None))
        paths = sorted(finder.numbered_like(present) - finder.used, key=lambda each: natural_key(str(each)))
        found = find_series([NamedFile(each, finder.tokens(each), 0) for each in paths], None, False, [])
        has_views = all(not names.VIEW_WORDS.isdisjoint(token.word for token in each.tokens) for each in found)
        are_alike = (
            len({len(each.files.paths) for each in found}) == 1
            and all(each.numbered for each in found)
            and len(found) < len(paths)
        )
        if len(found) > 1 and not has_views and not are_alike:
            folders = tuple(token for token in found[0].tokens if token.level)
            found = [Series(TrackFiles(tuple(paths)), folders, True)]
        series += [each._replace(tokens=_as_kind(each.tokens, kind)) for each in found]
        finder.used.update(paths)
    return series


def _as_kind(tokens: Sequence[names.Token], kind: str) -> tuple[names.Token, ...]:
    return names.as_depth(tokens) if kind == "depth" and names.kind_named(tokens) != "depth" else tuple(tokens)
