"""A source to a stream: its GOPs are read and written in order, and several may be coded at once."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import partial
from itertools import islice
from pathlib import Path

from mvpenc.clip import Clip
from mvpenc.codec.gop.limits import MAX_SCENE_VOPS
from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.planning.planner import is_quickly_exact, subgroup_of
from mvpenc.codec.planning.presets import gop_length
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.ledger import Ledger
from mvpenc.container.header import Feature, Header
from mvpenc.container.packets import LAYERS, CodedGop, PacketId, PieceId, packet_of
from mvpenc.container.writer import StreamWriter, opening_bytes
from mvpenc.errors import InputError
from mvpenc.media.output.stream_output import stream_output
from mvpenc.media.source import Source
from mvpenc.pipeline.encode.assignment import Assignment
from mvpenc.pipeline.encode.gop_job import FrameSource, GopJob, GopReport, GopResult
from mvpenc.pipeline.encode.keeping import Kept, keeping
from mvpenc.pipeline.encode.local import run_here
from mvpenc.pipeline.encode.scenes import Scout, gop_spans, may_have_scenes
from mvpenc.pipeline.encode.summary import EncodeSummary, TrackSummary
from mvpenc.pipeline.encode.unfinished import KeptGop, Unfinished, unfinished_stream
from mvpenc.pipeline.running import footprint, machine, spool
from mvpenc.pipeline.running.budget import encoding_demand, encoding_limits
from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher
from mvpenc.quality.psnr import ALL_PLANES, PsnrAccumulator


def plan_encoding(clip: Clip, settings: Settings) -> tuple[Header, int]:
    """The stream's header and the GOP length. Refuses a clip past the limits before a picture is read."""
    given = {f.name: value for f in fields(settings) if (value := getattr(settings, f.name)) != f.default}
    others = tuple(
        (name, _spelled(value)) for name, value in given.items() if name not in ("preset", "qp", "side_files")
    )
    qp = None if settings.lossless or settings.bitrate else float(settings.qp)
    length = gop_length(clip, settings)
    features = Feature.EARLY_SPARE.value if clip.frames is None or clip.frames > length or len(clip.takes) > 1 else 0
    features |= Feature.SCENES.value if may_have_scenes(clip, settings, length) else 0
    features |= Feature.SEEKABLE.value if settings.seekable else 0
    if any(is_quickly_exact(described, track.kind, settings) for track, described in clip.tracks()):
        features |= Feature.QUICK_EXACT.value
    header = Header(clip, settings.preset, qp, others, features=features)
    opening_bytes(header)
    return header, length


def encode_source(
    source: FrameSource,
    output: str | Path,
    settings: Settings,
    *,
    jobs: int = 1,
    resume: bool = False,
    scheduler: str | None = None,
    watcher: Watcher = UNWATCHED,
    writer: StreamWriter | None = None,
) -> EncodeSummary:
    """A `writer` takes the GOPs in the place of a new one for `output`."""
    started = time.perf_counter()
    header, length = plan_encoding(source.clip, settings)
    tally = _Tally(source.clip, watcher)
    tally.note(_memory_notes(source.clip, settings, length))
    with ExitStack() as stack:
        side = stack.enter_context(keeping(source, settings, output)) if isinstance(source, Source) else Kept()
        header, inputs = header._replace(side_bytes=side.size), tuple(source.paths)
        kept, unfinished = list[KeptGop](), None
        scout = stack.enter_context(closing(Scout(source, settings, length)))
        if not writer and _is_plain_file(output):
            unfinished = stack.enter_context(
                unfinished_stream(Path(output), source, inputs, settings, watcher, resume=resume)
            )
            file = unfinished.file
            if resume:
                kept = unfinished.resume(header, scout, watcher)
            else:
                unfinished.start()
        elif resume:
            raise InputError(f"Only a file can be resumed, and {output} is none. Leave out --resume.")
        elif not writer:
            file = stack.enter_context(stream_output(output, inputs))
        last = (kept[-1].script, kept[-1].scene) if kept else (None, None)
        writer = writer or StreamWriter(file, header, [each.record for each in kept], side.records, last[1])
        ledger = Ledger(source.clip, settings.bitrate, length) if settings.bitrate else None
        for record, report, _, scene in kept:
            if ledger and report.account:
                ledger.allot(record.frames, report.account.forecast)
                ledger.settle(report.account)
            tally.add({packet: extent.size for packet, extent in record.packets.items()}, scene, report)

        spans = islice(enumerate(gop_spans(source.clip, length, evenly=settings.gop is None)), len(kept), None)
        gop_jobs = (GopJob(number, span.start, len(span), writer.overhead(span.start)) for number, span in spans)
        assignment = Assignment(source, gop_jobs, settings, ledger, scout, *last)
        write = partial(_write, writer, unfinished, ledger, tally, watcher)
        if scheduler:
            from mvpenc.pipeline.encode.cluster import run_on_cluster

            for result in stack.enter_context(closing(run_on_cluster(scheduler, assignment, watcher))):
                write(result)
        else:
            with Pool(encoding_limits(source.clip, min(length, source.clip.frames or length), jobs)) as pool:
                run_here(pool, assignment, watcher, write)
        if isinstance(source, Source):
            source.check_unchanged()
        writer.finish()
    seconds = time.perf_counter() - started
    figures = writer.size, writer.frames, source.clip.fps, tally.gops, seconds
    return EncodeSummary(*figures, tally.tracks(), tally.notes, side.not_kept, side.names)


def _write(
    writer: StreamWriter,
    unfinished: Unfinished | None,
    ledger: Ledger | None,
    tally: _Tally,
    watcher: Watcher,
    result: GopResult,
) -> None:
    coded, stamps, report = result
    first, before = writer.frames, writer.size
    writer.write(coded, stamps)
    if unfinished:
        unfinished.log(report)
    if ledger and report.account:
        ledger.settle(report.account)
    size = writer.size - before
    watcher.detail(f"GOP {tally.gops}: {coded.frames} frames from {first}, QP {report.qp:.1f}, {size:,} bytes")
    tally.add({packet: len(data) for packet, data in coded.packets.items()}, coded.scene, report)


class _Tally:
    """Sums the GOPs' reports, and passes each note on once."""

    def __init__(self, clip: Clip, watcher: Watcher) -> None:
        self.gops = 0
        self.notes: tuple[str, ...] = ()
        self._clip = clip
        self._watcher = watcher
        self._bytes = Counter[PacketId]()
        self._scene: CodedGop | None = None
        self._errors = PsnrAccumulator(clip)

    def add(self, sizes: Mapping[PieceId, int], scene: CodedGop | None, report: GopReport) -> None:
        self.gops += 1
        shared = scene.packets.items() if scene and scene != self._scene else ()
        for piece, size in [*sizes.items(), *((packet, len(data)) for packet, data in shared)]:
            self._bytes[packet_of(piece)] += size
        self._scene = scene
        self._errors.extend(report.errors)
        self.note(report.notes)

    def note(self, lines: Iterable[str]) -> None:
        said = set(map(_wording, self.notes))
        for line in dict.fromkeys(lines):
            if _wording(line) not in said:
                self.notes += (line,)
                self._watcher.note(line)

    def tracks(self) -> tuple[TrackSummary, ...]:
        summaries = []
        for track, errors in self._errors.tracks.items():
            layers = tuple(self._bytes[PacketId(*track, layer)] for layer in range(1, LAYERS + 1))
            psnr = {plane: errors.mean_psnr(plane) for plane in (*errors.planes, ALL_PLANES)}
            name = self._clip.views[track.view].name
            summaries.append(TrackSummary(name, track.kind, sum(layers), layers, psnr, errors.max_error))
        return tuple(summaries)


def _wording(note: str) -> str:
    """A note without its figures, which differ from GOP to GOP."""
    return re.sub(r"\b\d[\d,.]*", "", note)


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _is_plain_file(output: str | Path) -> bool:
    return str(output) != "-" and (Path(output).is_file() or not Path(output).exists())


def _memory_notes(clip: Clip, settings: Settings, length: int) -> Iterator[str]:
    frames = min(length, clip.frames or length)
    demand = encoding_demand(clip, frames)
    if demand.input > spool.HELD_BYTES:
        yield (
            f"The temporary folder has no room for a GOP's {demand.input / 1e9:.1f} GB of pictures, so they stay in "
            "memory. Set TMPDIR to a folder with twice that, or give a shorter --gop."
        )
    if (needed := demand.input + demand.results) > machine.installed_memory() > 0:
        yield f"A GOP needs about {needed / 1e9:.0f} GB, more than this machine has. A shorter --gop needs less."
    pictures = footprint.references_held(frames, subgroup_of(clip, settings)) + MAX_SCENE_VOPS + 2
    needed = footprint.decoding_memory(clip, dict(clip.tracks()), footprint.Footprint(frames, pictures, demand.input))
    if needed > machine.DEFAULT_MAX_MEMORY:
        yield f"Decoding all views at once may need {footprint.memory_flag(needed)}. A shorter --gop needs less."
