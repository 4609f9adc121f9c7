"""Finds the views in a folder or a list of files, from the words and numbers in their names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Literal, NamedTuple, Protocol

from mvpenc.errors import InputError
from mvpenc.media.discovery import names
from mvpenc.media.discovery.chapters import join_chapters
from mvpenc.media.discovery.declared import declared_depth
from mvpenc.media.discovery.files import FileLayout, ViewFiles
from mvpenc.media.discovery.listing import Listing, media_type
from mvpenc.media.discovery.names import Token
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.sequences import LONG_NUMBER, NamedFile, Series, find_series
from mvpenc.media.formats.pixel_formats import pixel_format_named
from mvpenc.plain_text import counted

_KIND_WORDS = names.DEPTH_WORDS | names.TEXTURE_WORDS
_PLAIN_WORDS = _KIND_WORDS | names.FRAME_WORDS | names.FILLER_WORDS
_USE_A_LIST = "A view list (see docs/inputs.md) can say otherwise."


class Probe(Protocol):
    """What only a look into a file tells."""

    def is_stack(self, path: Path) -> bool:
        """Whether a picture file is an array of frames."""

    def content(self, path: Path) -> Literal["colour", "grey", "deep grey", "float"] | None:
        """Of a picture file."""


class Paired(NamedTuple):
    """The tracks of one view."""

    texture: Series | None
    depth: Series | None
    is_declared: bool = False  # the depth is a sensor's, by a data set's metadata

    @property
    def leading(self) -> Series:
        series = self.texture or self.depth
        assert series
        return series


def find_views(listing: Listing, options: InputOptions, probe: Probe, stated: Sequence[Series] = ()) -> FileLayout:
    """`stated` are further series, which need not be found."""
    notes: list[str] = []
    pairs = find_pairs(listing, options, probe, notes, stated)
    view_names = name_views([pair.leading for pair in pairs])
    views = [view_of(name, pair, options) for name, pair in zip(view_names, pairs, strict=True)]
    return FileLayout(listing.root, views, listing.others, notes, listing)


def view_of(name: str, pair: Paired, options: InputOptions) -> ViewFiles:
    texture, depth = (series.files if series else None for series in pair[:2])
    return ViewFiles(name, texture, depth, depth_coding=options.depth_coding or "linear" if pair.is_declared else None)


def find_pairs(
    listing: Listing,
    options: InputOptions,
    probe: Probe,
    notes: list[str],
    stated: Sequence[Series] = (),
    shown: Mapping[Path, PurePath] | None = None,
) -> list[Paired]:
    """`shown` gives each file the path that its words are taken from, if that is not its own."""
    declared = declared_depth(listing.others)
    files = _named_files(listing, declared, shown)
    files = _without_other_pictures(files, listing, notes, has_more=bool(stated)) if files else []
    listed = {file.path for file in files} <= set(listing.inputs)
    depth_files = [file for file in files if names.kind_named(file.tokens) == "depth"]
    textures = [series for series in stated if names.kind_named(series.tokens) != "depth"]
    textures += _series(
        [file for file in files if names.kind_named(file.tokens) != "depth"], options, listed, probe, notes
    )
    if textures and not options.numbers:
        # Depth is numbered as its texture is: disp1 and disp5 are views beside view1 and view5.
        stills = all(media_type(series.files.paths[0]) == "image" and not series.numbered for series in textures)
        options = replace(options, numbers="views" if stills else None)
    depths = [series for series in stated if names.kind_named(series.tokens) == "depth"]
    depths += _series(depth_files, options, listed and not textures, probe, [] if textures else notes)
    textures, depths = _without_strays(textures, depths, listing, probe, notes)
    if not depths:
        depths = _unnamed_depth(textures, listing.root, probe, notes)
        textures = [series for series in textures if series not in depths]
    for alike in () if listed and not stated else (textures, depths):
        _refuse_twins(alike)
    pairs = [
        Paired(texture, depth, bool(depth and declared & {*depth.files.paths[0].parts}))
        for texture, depth in _pair(textures, depths, notes)
    ]
    order = {path: index for index, path in enumerate(listing.media)}
    return sorted(pairs, key=lambda pair: order.get(pair.leading.files.paths[0], -1))


def _named_files(listing: Listing, depth_folders: set[str], shown: Mapping[Path, PurePath] | None) -> list[NamedFile]:
    given = {path: index for index, path in enumerate(listing.inputs)}
    files = []
    for path in listing.media:
        relative = shown[path] if shown else PurePath(*path.parts[len(listing.root.parts) :])
        tokens = names.tokenise(relative, raw=media_type(path) != "image")
        if depth_folders.intersection(path.parent.parts):
            tokens = names.as_depth(tokens)
        place = next(given[place] for place in (path, *path.parents) if place in given) if len(given) > 1 else 0
        files.append(NamedFile(path, tokens, place))
    return files


def _without_other_pictures(
    files: list[NamedFile], listing: Listing, notes: list[str], *, has_more: bool
) -> list[NamedFile]:
    """Leaves out masks, normals and the like. A word in every name, or in one that the user typed, is no sign."""
    words = [{token.word for token in file.tokens} & names.OTHER_PICTURE_WORDS for file in files]
    harmless = set() if has_more else set.intersection(*words)
    for path in listing.inputs:
        if path.is_relative_to(listing.root):
            harmless |= {token.word for token in names.tokenise(path.relative_to(listing.root))}
    kept = [file for file, found in zip(files, words, strict=True) if found <= harmless]
    if (kept or has_more) and len(kept) < len(files):
        reasons = ", ".join(sorted(set.union(*words) - harmless))
        notes.append(
            f"Ignored {counted(len(files) - len(kept), 'file')} named as neither texture nor depth: {reasons}."
        )
    return kept if kept or has_more else files


def _series(
    files: list[NamedFile], options: InputOptions, listed: bool, probe: Probe, notes: list[str]
) -> list[Series]:
    pictures = [file for file in files if media_type(file.path) == "image"]
    if all(probe.is_stack(file.path) for file in pictures):
        pictures = []
    raw_frames = [file for file in files if media_type(file.path) == "raw" and _is_raw_frame(file, options)]
    if options.numbers != "views" and len({file.tokens[-1].number for file in raw_frames}) > 1:
        pictures += raw_frames
    stills = {file.path for file in pictures}
    videos = [file for file in files if file.path not in stills]
    # Files that the user names one by one are views, whatever they are called.
    return join_chapters(videos, options.numbers or ("views" if listed else None), notes) + find_series(
        pictures, options.numbers, listed, notes
    )


def _is_raw_frame(file: NamedFile, options: InputOptions) -> bool:
    """Whether a raw file is numbered like a frame, and is short enough to be one."""
    tokens, size = file.tokens, names.size_named(file.path) or options.size
    if not tokens or tokens[-1].number is None or tokens[-1].level:
        return False
    usual = "yuv420p16" if names.kind_named(tokens) == "depth" else "yuv420p"
    pixels = names.pixel_format_in_name(file.path) or pixel_format_named(options.pix_fmt or usual)
    if size and file.path.stat().st_size >= 2 * pixels.frame_bytes(*size):
        return False
    label = tokens[-2].word if len(tokens) > 1 else ""
    return label in names.FRAME_WORDS or (len(tokens[-1].text) >= LONG_NUMBER and label not in names.VIEW_WORDS)


def _without_strays(
    textures: list[Series], depths: list[Series], listing: Listing, probe: Probe, notes: list[str]
) -> tuple[list[Series], list[Series]]:
    """Leaves out lone pictures, such as a photograph of the rig, that lie beside moving views."""

    def is_still(series: Series) -> bool:
        path = series.files.paths[0]
        return len(series.files.paths) == 1 and media_type(path) == "image" and not probe.is_stack(path)

    if all(is_still(series) for series in textures or depths):
        return textures, depths
    moving = {_name_pattern(series) for series in textures + depths if not is_still(series)}
    strays = [
        series
        for series in textures + depths
        if is_still(series)
        and series.files.paths[0] not in listing.inputs
        and not (series.numbered or _name_pattern(series) in moving)
    ]
    if strays:
        shown = ", ".join(series.files.paths[0].name for series in strays[:3])
        notes.append(f"Ignored {counted(len(strays), 'lone picture')} beside the moving views: {shown}.")
    textures, depths = ([series for series in alike if series not in strays] for alike in (textures, depths))
    return textures, depths


def _name_pattern(series: Series) -> str:
    return re.sub(r"\d+", "#", series.files.paths[0].name)


def _words(series: Series) -> list[str]:
    return [token.word for token in series.tokens]


def _unnamed_depth(textures: list[Series], root: Path, probe: Probe, notes: list[str]) -> list[Series]:
    """The series that are depth although their own names do not say so."""
    unnamed = [
        series
        for series in textures
        if not names.kind_named(series.tokens) and names.INFRARED_WORDS.isdisjoint(_words(series))
    ]
    contents = {id(series): probe.content(series.files.paths[0]) for series in unnamed}
    folder_words = [token.word for token in names.tokenise(PurePath(f"{root.name}.x")) if token.number is None]
    in_depth_folder = bool(folder_words) and not names.DEPTH_WORDS.isdisjoint((folder_words[0], folder_words[-1]))
    # "kitti_depth" may be a project's name, so the pictures must look like depth too; "depth_maps" is enough alone.
    looks_right = set(folder_words) <= _PLAIN_WORDS or not {None, "colour"} & set(contents.values())
    if in_depth_folder and looks_right and len(unnamed) == len(textures):
        notes.append(f"Read as depth, as the folder is named {root.name}. {_USE_A_LIST}")
        return unnamed
    deep = [series for series in unnamed if contents[id(series)] in ("float", "deep grey")]
    if len(deep) == len(textures):
        deep = [series for series in deep if contents[id(series)] == "float"]
        if not deep:
            notes.append('16-bit grey is read as texture. If it is depth, put "depth" in its name or its folder\'s.')
    notes += [
        f"{series.files.paths[0].name} is read as depth, being 16-bit or floating-point grey. {_USE_A_LIST}"
        for series in deep
    ]
    return deep


def _refuse_twins(alike: list[Series]) -> None:
    seen: dict[tuple[str, ...], Series] = {}
    for series in alike:
        twin = seen.setdefault(tuple(token.text for token in series.tokens), series)
        first, second = twin.files.paths[0], series.files.paths[0]
        if twin is not series and first.suffix.lower() != second.suffix.lower():
            raise InputError(
                f"{first} and {second.name} may be two views, or two copies of one. As two views, name both as inputs; "
                "as copies, name only one. For sequences, use a view list (see docs/inputs.md)."
            )


def _marks(series: Series) -> set[object]:
    """What tells one view from another: numbers, sides and uncommon words."""
    return {
        names.SIDES.get(token.word, token.word) if token.number is None else token.number
        for token in series.tokens
        if token.word not in _PLAIN_WORDS | names.VIEW_WORDS
    }


def _numbers(series: Series) -> list[object]:
    return [token.number for token in series.tokens if token.number is not None]


def _pair(textures: list[Series], depths: list[Series], notes: list[str]) -> list[tuple[Series | None, Series | None]]:
    """Gives each depth series to the texture whose name it shares. One that fits none is a view of its own."""
    infrared = [series for series in textures if not names.INFRARED_WORDS.isdisjoint(_words(series))]
    if 0 < len(infrared) < len(textures):  # depth goes with the colour
        return _pair([series for series in textures if series not in infrared], depths, notes) + [
            (each, None) for each in infrared
        ]
    marks = [_marks(texture) for texture in textures]
    common = set.intersection(*marks) if marks else set()
    claims: list[tuple[tuple[int, ...], int, int]] = []
    for depth_index, depth in enumerate(depths):
        own = _marks(depth)
        places = {mark for mark in own - common if not isinstance(mark, str) or mark in names.SIDES}
        fits: list[tuple[tuple[int, ...], int]] = [
            ((len(own ^ mark), _numbers(depth) != _numbers(texture), _distance(texture, depth)), index)
            for index, (texture, mark) in enumerate(zip(textures, marks, strict=True))
            if (mark - common <= own if len(textures) > 1 else not places or not _numbers(texture) + _sides(texture))
        ]
        if not fits and places:
            fits = [((len(own ^ mark), 1, 0), index) for index, mark in enumerate(marks) if places <= mark]
        if not fits and not places and len(depths) == 1 and textures:
            fits = [((0, 0, 0), 0)]
            notes.append(
                f"{_shown(depth)} does not name its view, and is given to that of {_shown(textures[0])}. {_USE_A_LIST}"
            )
        if fits:
            cost, index = min(fits)
            claims.append((cost, depth_index, index))
    chosen: dict[int, Series] = {}
    for _, depth_index, index in sorted(claims):
        if (kept := chosen.setdefault(index, depths[depth_index])) is not depths[depth_index]:
            notes.append(f"Ignored {_shown(depths[depth_index])}: its view has {_shown(kept)} as depth. {_USE_A_LIST}")
    claimed = {depth_index for _, depth_index, _ in claims}
    alone = [depth for index, depth in enumerate(depths) if index not in claimed]
    if textures:
        notes += [f"{_shown(depth)} matches no texture, and is a view of depth alone. {_USE_A_LIST}" for depth in alone]
    return [(texture, chosen.get(index)) for index, texture in enumerate(textures)] + [(None, depth) for depth in alone]


def _sides(series: Series) -> list[object]:
    return [token.word for token in series.tokens if token.word in ("left", "right")]


def _distance(texture: Series, depth: Series) -> int:
    """How many words only one of the two names has."""
    return len(set(_words(texture)) ^ set(_words(depth)))


def _shown(series: Series) -> str:
    return "/".join(series.files.paths[0].parts[-2:])


def name_views(leading: Sequence[Series]) -> list[str]:
    """For each view, the pieces of its path that the others do not all have."""
    pieces = [_pieces(series.tokens) for series in leading]
    if len(pieces) == 1:
        telling = [piece for piece in pieces[0] if piece.word not in _PLAIN_WORDS]
        numbered = [piece for piece in telling if piece.text.rstrip("0123456789_- ").casefold() in names.VIEW_WORDS]
        return [_joined(numbered[-1:] or telling) or "view0"]
    common = set.intersection(*({piece.text for piece in own} for own in pieces))
    found = [
        _joined([piece for piece in own if piece.text not in common]) or _joined(own) or _joined(series.tokens)
        for own, series in zip(pieces, leading, strict=True)
    ]
    if len(set(found)) < len(found) or not all(found):
        found = [_joined(series.tokens, repeats=True) for series in leading]
    if len(set(found)) < len(found) or not all(found):
        found = [series.files.paths[0].stem for series in leading]
    return found if len(set(found)) == len(found) else [f"view{index}" for index in range(len(found))]


def _pieces(tokens: Sequence[Token]) -> list[Token]:
    """The tokens that do not name a kind, each number joined to the word before it."""
    pieces: list[Token] = []
    for before, token in zip((None, *tokens), tokens, strict=False):
        labelled = before and before.number is None and before.word not in _KIND_WORDS and token.gap != "/"
        if token.number is not None and labelled:
            pieces[-1] = pieces[-1]._replace(text=pieces[-1].text + token.gap + token.text)
        elif token.word not in _KIND_WORDS:
            pieces.append(token)
    return pieces


def _joined(pieces: Sequence[Token], *, repeats: bool = False) -> str:
    text, seen = "", set()
    for piece in pieces:
        if repeats or piece.text not in seen:
            gap = piece.gap if piece.gap in ("", " ", "-", ".") else "_"
            text += (gap if text else "") + piece.text
            seen.add(piece.text)
    return text
