"""A row for each GOP, packet, picture or block. The keys are the column names and the JSON fields."""

from __future__ import annotations

import csv
from collections.abc import Callable
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from mvpenc.clip import TrackId
from mvpenc.codec.gop.reports import MODES, PictureInfo
from mvpenc.container.reader import GopRecord
from mvpenc.engine.picture import LRMA_FORMS
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.plain_text import csv_cell

ListingRow: TypeAlias = dict[str, Any]
ModeShares: TypeAlias = "dict[TrackId, Shares]"

_PICTURE_COLUMNS = ("gop", "view", "kind", "layer", "frame")
_BLOCK_COLUMNS = ("x", "y", "width", "height", "mode", "qp", "bits", "ref0", "mv0_x", "mv0_y", "ref1", "mv1_x", "mv1_y")


class Shares(NamedTuple):
    """Of all a track's samples, so the forms sum to the share of the mode lrma."""

    modes: dict[str, float]
    lrma_forms: dict[str, float]


def gop_rows(contents: Contents, focus: Focus) -> list[ListingRow]:
    return [
        {
            "gop": record.number,
            "first_frame": record.first_frame,
            "frames": record.frames,
            "offset": record.offset,
            "size": record.end - record.offset,
            "packets": len(record.packets),
        }
        | _scene_column(contents, record, True)
        for record in filter(focus.has_gop, contents.records)
    ]


def packet_rows(contents: Contents, focus: Focus) -> list[ListingRow]:
    return [
        {"gop": record.number, "view": contents.view_name(piece.view), "kind": piece.kind, "layer": piece.layer}
        | extent._asdict()
        | _scene_column(contents, record, in_scene)
        for record in filter(focus.has_gop, contents.records)
        for piece, extent, in_scene in contents.packets(record)
        if focus.has_packet(*piece[:3])
    ]


def picture_rows(contents: Contents, focus: Focus) -> list[ListingRow]:
    rows: list[ListingRow] = [
        {
            "gop": record.number,
            "view": contents.view_name(info.track.view),
            "kind": info.track.kind,
            "layer": info.layer,
            "frame": listed_frame(record, info),
            "offset": (contents.scene_packets(record) if info.in_scene else record.packets)[info.piece].offset
            + info.offset,
            "size": info.size,
            "type": info.type,
            "qp": info.qp,
            "references": list(info.references),
        }
        | _scene_column(contents, record, info.in_scene)
        for record, pictures in contents.pictures(focus)
        for info in pictures
    ]
    return sorted(rows, key=lambda row: row["offset"])


def scene_rows(contents: Contents) -> list[ListingRow]:
    """`bytes` is one record's, and `copies` how often it is stored."""
    return [
        {
            "scene": number,
            "first_frame": records[0].first_frame,
            "frames": sum(record.frames for record in records),
            "gops": len(records),
            "vops": contents.scene_vops[number],
            "offset": extent.offset,
            "bytes": extent.size,
            "copies": len({record.scene for record in records}),
        }
        for number, records in contents.scenes.items()
        if (extent := records[0].scene)
    ]


def listed_frame(record: GopRecord, info: PictureInfo) -> int:
    """A scene's pictures stand at its first frame."""
    return record.first_frame + (0 if info.in_scene else info.frame)


def _scene_column(contents: Contents, record: GopRecord, applies: bool) -> ListingRow:
    return {"scene": record.scene.number if record.scene and applies else None} if contents.scenes else {}


def write_blocks(contents: Contents, focus: Focus, file: IO[str]) -> None:
    """CSV. Positions are in luma samples, and vectors in 1/16 sample."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_PICTURE_COLUMNS + _BLOCK_COLUMNS)
    for record, analysis in contents.analyses(focus):
        for block_map in analysis.block_maps:
            if not contents.lists(record, info := block_map.info, focus):
                continue
            view = csv_cell(contents.view_name(info.track.view))
            picture = (record.number, view, info.track.kind, info.layer, listed_frame(record, info))
            columns = {name: block_map.blocks[name].tolist() for name in _BLOCK_COLUMNS}
            columns["mode"] = [MODES[mode] for mode in columns["mode"]]
            columns["bits"] = [round(bits, 2) for bits in columns["bits"]]
            for name in ("ref0", "ref1"):
                columns[name] = [info.references[index] if index >= 0 else "" for index in columns[name]]
            writer.writerows(picture + block for block in zip(*columns.values(), strict=True))


def mode_shares(contents: Contents, advance: Callable[[float], None]) -> ModeShares:
    """For each track, the share of samples that each mode predicts, over the pictures of layers 2 and 3."""
    modes = {track: np.zeros(len(MODES)) for track, _ in contents.clip.tracks()}
    forms = {track: np.zeros(len(LRMA_FORMS)) for track in modes}
    for record, analysis in contents.analyses(Focus()):
        for info, blocks in analysis.block_maps:
            if info.layer > 1 and contents.lists(record, info, Focus()):
                shape = contents.clip.track(info.track).format
                columns = np.clip(shape.width - blocks["x"].astype(np.int64), 0, blocks["width"])
                rows = np.clip(shape.height - blocks["y"].astype(np.int64), 0, blocks["height"])
                areas, is_lrma = columns * rows, blocks["lrma_form"] >= 0
                modes[info.track] += np.bincount(blocks["mode"], areas, len(MODES))
                forms[info.track] += np.bincount(blocks["lrma_form"][is_lrma], areas[is_lrma], len(LRMA_FORMS))
        advance(record.frames)

    def shares(track: TrackId) -> Shares:
        total = max(modes[track].sum(), 1)
        return Shares(
            dict(zip(MODES, (modes[track] / total).tolist(), strict=True)),
            dict(zip(LRMA_FORMS, (forms[track] / total).tolist(), strict=True)),
        )

    return {track: shares(track) for track in modes}
