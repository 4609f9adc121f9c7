"""Answers "may I delete this capture?": decodes a whole stream, and accounts for each of its files and tracks."""

from __future__ import annotations

import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.planning.planner import max_error_of
from mvpenc.codec.planning.quantisers import leaf_qp, quantiser_step
from mvpenc.codec.planning.settings import Settings
from mvpenc.container.header import Header
from mvpenc.container.packets import LAYERS
from mvpenc.container.side_files import SideFiles
from mvpenc.errors import InputError
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.discovery.stored import stem_of
from mvpenc.media.formats import stereo
from mvpenc.media.formats.depth import is_quantised
from mvpenc.media.side_files import Belonging, take_account
from mvpenc.media.source import Source
from mvpenc.pipeline.compare.comparison import Progress, TrackQuality, measure
from mvpenc.pipeline.compare.matching import TrackPair, pair_of
from mvpenc.pipeline.compare.sides import Side, are_alike, open_capture
from mvpenc.pipeline.encode.config import make_settings, parse_keys
from mvpenc.pipeline.read.stream import Stream
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, usable_cores
from mvpenc.plain_text import counted

_TIME_TOLERANCE = 0.25  # frame periods; a regular clip keeps its rate, and not its files' rounding of it


class Finding(NamedTuple):
    what: str  # a file of the capture, or a track of one
    # wrong: the stream holds it, but not as exactly as it should.
    status: Literal["identical", "same samples", "lossy", "not kept", "wrong"]
    detail: str = ""
    files: int = 1
    psnr: float | None = None
    max_error: float | None = None

    @property
    def is_fault(self) -> bool:
        return self.status in ("not kept", "wrong")


@dataclass(frozen=True)
class Verification:
    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether everything is kept, and all that should be exact is."""
        return not any(finding.is_fault for finding in self.findings)

    def as_json(self) -> dict[str, Any]:
        not_kept = [{"what": each.what, "why": each.detail} for each in self.findings if each.status == "not kept"]
        return {"ok": self.ok, "findings": [finding._asdict() for finding in self.findings], "not_kept": not_kept}


def verify(
    capture: str | Path,
    path: str | Path,
    options: InputOptions | None = None,
    *,
    jobs: int | None = None,
    max_memory: int = DEFAULT_MAX_MEMORY,
    progress: Progress | None = None,
) -> Verification:
    """`options` say how the capture is read, as they did for encoding. All of it counts, whatever part they choose."""
    options = replace(options or InputOptions(), views=None, start=0, frames=None, depth=True, episodes=None)
    with ExitStack() as stack:
        stream = stack.enter_context(Stream(path, jobs=jobs or usable_cores(), max_memory=max_memory))
        if stream.reader.source.size is None:
            raise InputError(f"{stream.name} is a pipe. Verify the file that is to be kept.")
        first, second = open_capture(capture, options, stream.clip, stack), Side(stream.name, stream)
        source = first.pictures
        assert isinstance(source, Source)
        if source.clip.frames is None:
            raise InputError(f"{capture} is a pipe, and the capture must be files.")
        findings, pairs = [], list[TrackPair]()
        for track, _ in source.clip.tracks():
            pair, faults = _pair(first, second, track)
            pairs += filter(None, [pair])
            findings += faults
        advance = stack.enter_context(progress(first.length) if progress else nullcontext(None))
        qualities = measure(first, second, pairs, advance or (lambda _: None)) if pairs else ()
        findings += (_judged(source, stream, *both) for both in zip(pairs, qualities, strict=True))
        _check_the_rest(stream, {pair.test for pair in pairs})
        account, kept = take_account(source, stream.paths), stream.sound_side_files()
        findings += (_side_finding(belonging, kept) for belonging in account.belongings)
        findings += (Finding(entry.what, "not kept", entry.why) for entry in account.not_kept)
        source.check_unchanged()
    return Verification(tuple(findings))


def _check_the_rest(stream: Stream, decoded: set[TrackId]) -> None:
    """What no comparison has read must be sound too."""
    for record, frames in stream.spans(0, None):
        stream.reader.load(record)
        if rest := stream.coded_ids.keys() - decoded:
            stream.decode(record, frames, rest)
    stream.sound_side_files().check()
    stream.sound_side_files()


def _label(source: Source, track: TrackId, picture: int = 0) -> str:
    feed = source.feeds[track]
    name = feed.reader.path_of(picture).relative_to(source.inventory.layout.root).as_posix()
    is_shared = feed.files.track or feed.files.member or feed.half or feed.is_alpha
    return f"{name} ({source.clip.views[track.view].name} {track.kind})" if is_shared else name


def _names(side: Side, track: TrackId) -> dict[int, str]:
    """By frame, the file of each picture, less its suffix. Alpha lies in its texture's files."""
    owner = track._replace(kind="texture") if track.kind == "alpha" else track
    described, frames = side.clip.track(owner), side.times(track) or {}
    if (storage := described.storage) is None:
        return dict.fromkeys(frames, "")
    if len(storage.names) == 1:
        return dict.fromkeys(frames, stem_of(storage.names[0]))
    pictures = side.pictures
    stamps = (
        pictures.every_stamp(owner) if isinstance(pictures, Stream) else pictures.stamps(0, side.length or 0).get(owner)
    )
    return {frame: stem_of(storage.name_at(frame, stamps[frame] if stamps else None) or "") for frame in frames}


def _half(clip: Clip, track: TrackId) -> str | None:
    storage = clip.track(track._replace(kind="texture") if track.kind == "alpha" else track).storage
    return dict(storage.options).get(stereo.HALF_OPTION) if storage else None


def _pair(first: Side, second: Side, track: TrackId) -> tuple[TrackPair | None, list[Finding]]:
    """A track's counterpart is the one that was read from the same files."""
    source = first.pictures
    assert isinstance(source, Source)
    own, files = _names(first, track), len(source.feeds[track].files.paths)
    alike = {
        each: _names(second, each)
        for each, _ in second.clip.tracks()
        if each.kind == track.kind and _half(second.clip, each) == _half(first.clip, track)
    }
    other = next((each for each, names in alike.items() if not set(names.values()).isdisjoint(own.values())), None)
    if other is None:
        return None, [Finding(_label(source, track), "not kept", "the stream has no such track", files)]
    names, faults = alike[other], list[Finding]()
    counts, own_counts = Counter(names.values()), Counter(own.values())
    shared = {name for name, count in own_counts.items() if counts[name] == count}
    for picture, name in {name: (picture, name) for picture, name in reversed(list(enumerate(own.values())))}.values():
        if name not in shared:
            detail = f"the stream has {counted(counts[name], 'picture')} of it, and it has {own_counts[name]}"
            faults.append(
                Finding(
                    _label(source, track, picture), "not kept", detail if counts[name] else "it is not in the stream"
                ),
            )
    faults.reverse()
    if source.feeds[track].files.member:  # whose pictures all have the container's name
        faults = [
            fault._replace(detail=f"{counted(count, 'picture')}: {fault.detail}")
            for fault, count in Counter(faults).items()
        ]
    if not shared:
        return None, faults
    try:
        pair = pair_of(first.clip, track, second.clip, other, [])
    except InputError as error:
        return None, [*faults, Finding(_label(source, track), "wrong", str(error), files)]
    if not faults and len(names) == len(own):
        faults += (
            Finding(_label(source, track), "not kept", lost, files)
            for lost in _lost_besides_samples(first, second, pair)
        )
    frames = (frozenset(frame for frame, name in each.items() if name in shared) for each in (own, names))
    return replace(pair, reference_frames=next(frames), test_frames=next(frames)), faults


def _lost_besides_samples(first: Side, second: Side, pair: TrackPair) -> Iterator[str]:
    tags = [
        vars(track.tags) | {"range": track.format.full_range, "matrix": track.format.matrix} for track in pair.tracks
    ]
    if lost := [name.replace("_", " ") for name, value in tags[0].items() if value != tags[1][name]]:
        yield f"its {', '.join(lost)}"
    assert isinstance(first.pictures, Source)
    is_in_names = first.pictures.feeds[pair.reference].reader.timing is None
    if not is_in_names and not are_alike(
        first.times(pair.reference) or {}, second.times(pair.test) or {}, _TIME_TOLERANCE
    ):
        yield "its pictures' times"


def _judged(source: Source, stream: Stream, pair: TrackPair, quality: TrackQuality) -> Finding:
    errors, (expected, actual) = quality.errors, pair.tracks
    what, files = _label(source, pair.reference), min(len(source.feeds[pair.reference].files.paths), errors.frames)
    settings = _settings_of(stream.reader.header)
    bound = max_error_of(actual, pair.test.kind, settings)
    if not any(map(any, errors.squared_errors)) and not pair.conversion:
        is_raw = (
            expected.storage is not None and expected.storage.file_type == "yuv" and expected.storage == actual.storage
        )
        return Finding(
            what,
            "identical" if is_raw and not source.feeds[pair.reference].reader.losses() else "same samples",
            files=files,
        )
    psnr = errors.pooled_psnr(quality.main_plane)
    figures = f"{psnr:.2f} dB" if pair.test.kind == "texture" else f"largest error {errors.max_error:g}"
    finding = Finding(what, "lossy", figures, files, psnr if math.isfinite(psnr) else None, errors.max_error)
    worst = min(range(errors.frames), key=errors.frame_psnr().__getitem__)
    frames = list(Side("", source).times(pair.reference) or ())
    culprit = finding._replace(what=_label(source, pair.reference, frames.index(quality.frames[worst])), status="wrong")
    if bound is not None and (
        not bound or errors.changed_invalid or (errors.max_error > bound and not is_quantised(actual))
    ):
        return culprit._replace(detail=f"it should be {f'within {bound:g}' if bound else 'exact'}, and has {figures}")
    if bound is None and errors.frame_psnr()[worst] < _least_psnr(stream.reader.header, settings, pair):
        return culprit._replace(
            detail=f"at {errors.frame_psnr()[worst]:.1f} dB, this is not the picture that was encoded"
        )
    return finding


def _least_psnr(header: Header, settings: Settings, pair: TrackPair) -> float:
    """No quantiser leaves a mean error as large as its own step."""
    if header.qp is None or header.layers < LAYERS or pair.test.kind != "texture":
        return -math.inf
    return 20 * math.log10(255 / quantiser_step(leaf_qp(settings, "texture"), 255))


def _settings_of(header: Header) -> Settings:
    """Those that tell how exact the stream is meant to be."""
    given = {name: value for name, value in header.settings if name in ("lossless", "depth_qp", "depth_max_error")}
    return make_settings(
        parse_keys(given | ({} if header.qp is None or "lossless" in given else {"qp": header.qp})).settings
    )


def _side_finding(belonging: Belonging, kept: SideFiles) -> Finding:
    name = belonging.file.name
    if name not in kept.files:
        return Finding(belonging.what, "not kept", "it is not in the stream")
    with belonging.opened() as file:
        if all(file.read(len(part)) == part for part in kept.parts(name)) and not file.read(1):
            return Finding(belonging.what, "identical")
        if belonging.file.role == "sound" and _is_same_sound(file, kept.parts(name)):
            return Finding(belonging.what, "same samples")
    return Finding(belonging.what, "wrong", "it differs from the one in the stream")


def _is_same_sound(file: IO[bytes], other: Iterator[bytes]) -> bool:
    """Another version of ffmpeg may have wrapped the same packets differently."""
    from mvpenc.media.formats.video.extras import sound_packets

    with tempfile.TemporaryFile() as second:
        second.writelines(other)
        return sound_packets(file) == sound_packets(second)
