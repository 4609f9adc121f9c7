"""A coded picture's blocks for the page: the overlay, each block's facts, and where its references lead."""

from __future__ import annotations

import re
from typing import Any

from mvpenc.clip import TrackId
from mvpenc.codec.gop.reports import MODES, BlockMap, PictureInfo
from mvpenc.container.reader import GopRecord
from mvpenc.engine.picture import LRMA_FORMS
from mvpenc.inspection.contents import Contents
from mvpenc.inspection.sketches import STYLES, VECTOR_UNIT, main_map
from mvpenc.plain_text import printable

_COLUMNS = ("x", "y", "width", "height", "mode", "lrma_form", "qp", "ref0", "ref1")
_VECTORS = ("mv0_x", "mv0_y", "mv1_x", "mv1_y")


def frame_blocks(
    contents: Contents, record: GopRecord, track: TrackId, frame: int, layer: int | None, style: str | None
) -> dict[str, Any] | None:
    """Of the frame's picture in `layer`, or else of its larger one. Track ids are the codec's."""
    maps = [
        found for found in _maps(contents, record, track, False, frame - record.first_frame) if found.info.layer > 1
    ]
    chosen = main_map(found for found in maps if layer in (None, found.info.layer))
    return chosen and _described(contents, record, chosen, style) | {"layers": [found.info.layer for found in maps]}


def scene_blocks(
    contents: Contents, record: GopRecord, track: TrackId, vop: int, style: str | None
) -> dict[str, Any] | None:
    chosen = main_map(_maps(contents, record, track, True, vop))
    return chosen and _described(contents, record, chosen, style) | {"layers": []}


def _maps(contents: Contents, record: GopRecord, track: TrackId, in_scene: bool, frame: int) -> list[BlockMap]:
    maps = contents.analyse(record).block_maps
    return [each for each in maps if (each.info.track, each.info.in_scene, each.info.frame) == (track, in_scene, frame)]


def _described(contents: Contents, record: GopRecord, block_map: BlockMap, style: str | None) -> dict[str, Any]:
    info, blocks = block_map
    columns = {name: blocks[name].tolist() for name in _COLUMNS}
    columns |= {name: (blocks[name] / VECTOR_UNIT).tolist() for name in _VECTORS}
    sketch = STYLES[style](block_map) if style else None
    return {
        "layer": info.layer,
        "type": info.type,
        "qp": info.qp,
        "bytes": info.size,
        "references": [reference(contents, record, info, label) for label in info.references],
        "modes": MODES,
        "forms": [form.replace("_", " ") for form in LRMA_FORMS],
        "blocks": columns | {"bits": blocks["bits"].astype(float).round(2).tolist()},
        "sketch": sketch
        and {
            "title": sketch.title,
            "legend": sketch.legend,
            "outline": sketch.outline,
            "colours": sketch.colours,
            "fills": None if sketch.fills is None else sketch.fills.tolist(),
            "arrows": [[colour, rows.tolist()] for colour, rows in sketch.arrows],
        },
    }


def reference(contents: Contents, record: GopRecord, info: PictureInfo, label: str) -> dict[str, Any]:
    """`target` is the page's state that shows the reference, or None for a hidden view."""
    kind, digits, _ = re.split(r"(\d*)$", label, maxsplit=1)
    number, track = int(digits or 0), info.track
    target: dict[str, Any] = {"mode": "views", "layer": 3, "coded": 0}
    if kind in ("view", "warp"):
        track = TrackId(number, track.kind)
        text = printable(contents.view_name(number)) + (", warped" if kind == "warp" else "")
        target |= {"mode": "vops", "vop": info.frame} if info.in_scene else {"layer": info.layer, "coded": info.layer}
    elif kind == "scene" or (kind == "vop" and info.in_scene):
        text = f"scene VOP {number + 1}"
        target |= {"mode": "vops", "vop": number}
    elif kind in ("means", "preview"):
        text = "the means, layer 1" if kind == "means" else "the preview, layer 2"
        target["layer"] = 1 if kind == "means" else 2
    else:
        frame, layer = record.first_frame + number, 2 if kind == "vop" else 3
        text = f"frame {frame}" + {"vop": ", layer 2", "residual": ", less its preview"}.get(kind, "")
        target |= {"frame": frame, "layer": layer, "coded": layer}
    shown = target | {"track": contents.shown.index(track)} if track in contents.shown else None
    return {"label": label, "text": text, "target": shown}
