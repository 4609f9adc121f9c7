"""The summary of a stream, for people and as JSON."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mvpenc.clip import Camera, Tags, Track, TrackId, View
from mvpenc.container.layout import VERSION
from mvpenc.container.packets import LAYERS
from mvpenc.inspection.contents import Contents
from mvpenc.inspection.listings import ListingRow, ModeShares, scene_rows
from mvpenc.plain_text import bit_rate_text, counted, frame_span, shortened, table

_SCREEN_TRACKS = 16  # more rows than this are left to --verbose
_SCREEN_CAMERAS = 4
_SCREEN_SCENES = 4


def overview_json(contents: Contents, modes: ModeShares | None) -> dict[str, Any]:
    header, views = contents.header, contents.stream.clip.views
    return {
        "format_version": VERSION,
        "bytes": contents.size,
        "container_bytes": contents.container_bytes,
        "hidden_bytes": contents.hidden_bytes,
        "side_bytes": contents.side_files.stored_bytes,
        "side_files": [{"name": name, "bytes": contents.side_files.size(name)} for name in contents.side_files.files],
        "bitrate": contents.bitrate,
        "frames": contents.frames,
        "fps": str(contents.clip.fps),
        "episodes": [each._replace(frames=each.frames or contents.frames)._asdict() for each in contents.clip.episodes],
        "gop_count": len(contents.records),
        "scenes": scene_rows(contents),
        "layers": header.layers,
        "settings": _settings(contents),
        "views": [view.name for view in views],
        "cameras": {view.name: [_finite(asdict(camera)) for camera in view.cameras] for view in views},
        "depth_cameras": {view.name: [_finite(asdict(camera)) for camera in view.depth_cameras] for view in views},
        "streams": [_stream_json(contents, track, modes) for track in contents.shown],
        "damage": [{"part": damage.part, "offset": damage.offset, "cause": damage.cause} for damage in contents.damage],
        "missing": [{"first_frame": gap.start, "frames": len(gap)} for gap in contents.missing],
    }


def overview_lines(contents: Contents, modes: ModeShares | None, *, verbose: bool) -> list[str]:
    clip = contents.stream.clip
    length = f"{counted(contents.frames, 'frame')} at {float(clip.fps):.5g} fps"
    settings = ", ".join(f"{name} {value}" for name, value in _settings(contents).items())
    lines = [
        f"{contents.stream.name}: {counted(contents.size, 'byte')}, {bit_rate_text(contents.bitrate)}",
        f"{counted(len(clip.views), 'view')}, {length}, {counted(len(contents.records), 'GOP')}",
        f"Settings: {settings}",
    ]
    if takes := [f"{take.name} ({take.frames})" for take in clip.takes]:
        lines.append(
            f"{counted(len(takes), 'episode')}, with their frames: {', '.join(takes) if verbose else shortened(takes)}"
        )
    if contents.header.layers < LAYERS:
        lines.append(f"Extracted: the layers above {contents.header.layers} were dropped")
    tracks = contents.shown if verbose else contents.shown[:_SCREEN_TRACKS]
    lines += [
        *_scene_lines(contents, verbose),
        *_depth_lines(contents),
        *_tag_lines(contents),
        *_time_lines(contents, tracks),
        *_side_file_lines(contents, verbose),
        *_camera_lines(clip.views, verbose),
        "",
        *_byte_table(contents, tracks),
    ]
    if modes:
        lines += ["", *_share_table(contents, {track: modes[track].modes for track in tracks}, ".1%")]
        lines += ["", "The share of lrma, by its form:"]
        lines += _share_table(contents, {track: modes[track].lrma_forms for track in tracks}, ".2%")
    if contents.damage:
        lines += [
            "",
            *(f"Damage: {damage.part} at offset {damage.offset}: {damage.cause}" for damage in contents.damage),
        ]
        lines += [f"Missing: {frame_span(gap)}" for gap in contents.missing]
    return lines


def listing_lines(rows: Sequence[ListingRow]) -> list[str]:
    if not rows:
        return ["(none)"]
    alignment = "".join(">" if isinstance(cell, int) else "<" for cell in rows[0].values())
    cells = ([" ".join(cell) if isinstance(cell, list) else _cell_text(cell) for cell in row.values()] for row in rows)
    return table([list(rows[0]), *cells], alignment)


def _cell_text(cell: object) -> str:
    return "-" if cell is None else str(cell)


def _scene_lines(contents: Contents, verbose: bool) -> list[str]:
    rows = scene_rows(contents)
    if len(rows) > _SCREEN_SCENES and not verbose:
        return [f"Scenes: {len(rows)}, of {counted(sum(row['bytes'] for row in rows), 'byte')} in all (-v lists them)"]
    return [
        f"Scene {row['scene']}: {counted(row['vops'], 'VOP')} in {counted(row['bytes'], 'byte')}, for "
        f"{counted(row['gops'], 'GOP')} from frame {row['first_frame']}"
        + (f", stored {row['copies']} times" if row["copies"] > 1 else "")
        for row in rows
    ]


def _settings(contents: Contents) -> dict[str, str]:
    header = contents.header
    return {"preset": header.preset} | ({} if header.qp is None else {"qp": f"{header.qp:g}"}) | dict(header.settings)


def _stream_json(contents: Contents, track_id: TrackId, modes: ModeShares | None) -> dict[str, Any]:
    track, layers = contents.clip.track(track_id), contents.layer_bytes(track_id)
    entry = {
        "view": contents.view_name(track_id.view),
        "kind": track_id.kind,
        "bytes": sum(layers),
        "layer_bytes": layers,
    }
    if modes:
        entry |= modes[track_id]._asdict()
    entry["format"] = asdict(track.format)
    if track.meaning:
        entry["depth"] = _finite(asdict(track.meaning))
    entry["tags"] = asdict(track.tags) | {"aspect": str(track.tags.aspect)}
    stamps = contents.stamps(track_id) if track.clock else None
    entry["pictures"] = contents.frames if stamps is None else len(stamps)
    if stamps is not None:
        entry["lacks"] = sorted(set(range(contents.frames)).difference(dict(stamps)))
    if storage := track.storage:
        numbering = storage.numbering
        if names := [numbering.name(stamp) for _, stamp in stamps or ()] if numbering else storage.names:
            entry["files"] = {"type": storage.file_type, "first": names[0], "count": len(set(names))}
    return entry


def _finite(value: Any) -> Any:
    """JSON has no infinity, so it is spelled out."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _label(contents: Contents, track: TrackId) -> tuple[str, str]:
    return contents.view_name(track.view), track.kind


def _share_table(contents: Contents, shares: Mapping[TrackId, Mapping[str, float]], style: str) -> list[str]:
    names = list(next(iter(shares.values())))
    rows = [(*_label(contents, track), *(f"{own[name]:{style}}" for name in names)) for track, own in shares.items()]
    return table([("view", "kind", *names), *rows], "<<" + ">" * len(names))


def _byte_table(contents: Contents, tracks: Sequence[TrackId]) -> list[str]:
    def row(label: Sequence[str], group: Sequence[TrackId]) -> list[object]:
        layers = [sum(column) for column in zip(*map(contents.layer_bytes, group), strict=True)]
        return [*label, *layers, sum(layers), f"{sum(layers) / contents.size:.1%}"]

    def plain(label: str, size: int) -> list[object]:
        return [label, "", "", *[""] * LAYERS, size, f"{size / contents.size:.1%}"]

    rows: list[Sequence[object]] = [("view", "kind", "format", "layer 1", "layer 2", "layer 3", "bytes", "share")]
    rows += [row((*_label(contents, track), format_text(contents.clip.track(track))), [track]) for track in tracks]
    if rest := contents.shown[len(tracks) :]:
        rows.append(row((f"{len(rest)} more", "", "(-v lists them)"), rest))
    if len(contents.shown) > 1:
        rows.append(row(("all", "", ""), contents.shown))
    if contents.hidden_bytes:
        rows.append(row(("hidden", "", "(kept as references)"), list(contents.header.hidden)))
    if side_bytes := min(contents.side_files.stored_bytes, contents.container_bytes):
        rows.append(plain("side files", side_bytes))
    rows.append(plain("other" if contents.damage else "headers", contents.container_bytes - side_bytes))
    return table(rows, "<<<>>>>>")


def format_text(track: Track) -> str:
    shape = track.format
    layout = {"gray": "grey", "rgb": "RGB"}.get(shape.layout, ":".join(shape.layout))
    words = [f"{shape.width}x{shape.height}", layout, shape.dtype if shape.floating else f"{shape.bit_depth}-bit"]
    if shape.layout not in ("gray", "rgb"):
        words += ["full-range"] * shape.full_range + [shape.matrix] * (shape.matrix != "unspecified")
    return " ".join(words)


def _depth_lines(contents: Contents) -> list[str]:
    views = defaultdict(list)
    for track in contents.shown:
        if meaning := contents.clip.track(track).meaning:
            views[meaning].append(contents.view_name(track.view))
    lines = []
    for meaning, names in views.items():
        words: list[str] = [meaning.coding]
        if meaning.coding != "inverse":
            words.append(f"value * {meaning.scale:g}" + (f" + {meaning.offset:g}" if meaning.offset else ""))
        if meaning.invalid:
            words.append(f"no reading at {' and '.join(map(str, meaning.invalid))}")
        lines.append(f"Depth{' of ' + ', '.join(names) if len(views) > 1 else ''}: {', '.join(words)}")
    return lines


def _tag_lines(contents: Contents) -> list[str]:
    views, plain = defaultdict(list), asdict(Tags())
    for track in contents.shown:
        tags = asdict(contents.clip.track(track).tags)
        if words := [f"{name.replace('_', ' ')} {value}" for name, value in tags.items() if value != plain[name]]:
            views[", ".join(words)].append(contents.view_name(track.view))
    return [f"Tags of {shortened(list(dict.fromkeys(names)))}: {words}" for words, names in views.items()]


def _time_lines(contents: Contents, tracks: Sequence[TrackId]) -> list[str]:
    lines = []
    for track in tracks:
        if clock := contents.clip.track(track).clock:
            times = [float(clock.seconds(stamp)) for _, stamp in contents.stamps(track)]
            span = f", from {times[0]:.6g} to {times[-1]:.6g} s" if times else ""
            lines.append(f"Times of {' '.join(_label(contents, track))}: {counted(len(times), 'picture')}{span}")
    return lines


def _side_file_lines(contents: Contents, verbose: bool) -> list[str]:
    kept = contents.side_files
    if verbose:
        return [f"Side file {name}: {counted(kept.size(name), 'byte')}" for name in kept.files]
    return [f"Side files: {shortened(list(kept.files))}"] if kept.files else []


def _camera_lines(views: Sequence[View], verbose: bool) -> list[str]:
    calibrated = [view for view in views if view.cameras]
    if not calibrated:
        return ["Cameras: none"]
    if len(calibrated) > _SCREEN_CAMERAS and not verbose:
        return [f"Cameras: for {len(calibrated)} of {len(views)} views (-v lists them)"]
    return [
        f"{title} {view.name}: {_camera_text(cameras)}"
        for view in calibrated
        for title, cameras in (("Camera", view.cameras), ("Depth camera", view.depth_cameras))
        if cameras
    ]


def _camera_text(cameras: Sequence[Camera]) -> str:
    def point(numbers: Sequence[float]) -> str:
        return f"({', '.join(f'{number + 0:.5g}' for number in numbers)})"

    first = cameras[0]
    words = [f"at {point(first.position)}"]
    if first.projection == "perspective":
        words += [f"focal {first.focal[0]:.5g}", f"centre {point(first.principal_point)}"]
    else:
        words.append(first.projection)
    if first.distortion:
        words.append(f"{first.distortion.model} distortion {point(first.distortion.coefficients)}")
    if first.depth_range:
        words.append("depth {:.5g} to {:.5g}".format(*first.depth_range))
    if len(cameras) > 1:
        words.append(f"then {counted(len(cameras) - 1, 'change')}")
    return ", ".join(words)
