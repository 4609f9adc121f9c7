"""An encoding on its way to the disk, kept so that an interrupted run can be resumed.

The stream grows in `.NAME.partial` beside its destination. `.NAME.journal` has one line of JSON that identifies the
run, and one for each GOP. Only GOPs that are whole in both files count.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, NamedTuple

from mvpenc.clip import Clip
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.ledger import Account
from mvpenc.codec.scene.director import Script
from mvpenc.container.byte_source import ByteSource
from mvpenc.container.header import Header
from mvpenc.container.packets import CodedGop
from mvpenc.container.reader import GopRecord, StreamReader
from mvpenc.container.writer import opening_bytes
from mvpenc.errors import InputError, StreamError
from mvpenc.media.output.atomic import atomic_file, lock_output, refuse_overwrite
from mvpenc.media.source import stamp_of
from mvpenc.pipeline.encode.gop_job import FrameSource, GopJob, GopReport, input_checksum, read_gop
from mvpenc.pipeline.encode.scenes import Scout
from mvpenc.pipeline.running.watcher import Watcher
from mvpenc.quality.psnr import PsnrAccumulator
from mvpenc.version import __version__

_MAX_STEM = 200  # bytes, so that the hidden names fit a file system's 255


class KeptGop(NamedTuple):
    record: GopRecord
    report: GopReport
    script: Script | None
    scene: CodedGop | None


class Unfinished:
    def __init__(
        self,
        output: Path,
        file: IO[bytes],
        journal: IO[bytes],
        source: FrameSource,
        settings: Settings,
        inputs: Sequence[Path],
    ):
        self.file = file
        self.gops = 0
        self._output = output
        self._journal = journal
        self._source = source
        self._has_rate = settings.bitrate is not None
        self._identity = {
            "mvpenc": {"version": __version__},
            "setting": asdict(settings),
            "file": {str(path.resolve()): stamp_of(path) for path in inputs},
        }

    def start(self) -> None:
        for file in (self.file, self._journal):
            file.seek(0)
            file.truncate()
        self._append(self._identity)

    def resume(self, header: Header, scout: Scout, watcher: Watcher) -> list[KeptGop]:
        """The GOPs to keep, once the settings and their pictures prove to be the same. Drops whatever follows them.

        The scout is shown each, so that it goes on as it would have.
        """
        lines = list(self._sound_lines())
        sound = self._sound_records()[: max(len(lines) - 1, 0)]
        records = [record for record, _ in sound]
        if not records:
            watcher.note(f"There is no interrupted run of {self._output} to resume, so this one starts afresh.")
            self.start()
            return []
        self._compare(lines[0][0])
        self.file.seek(0)
        opening, first = opening_bytes(header), records[0].scene or records[0]
        if self.file.read(first.offset - header.side_bytes) != opening:
            raise self._refusal("the input's views, formats, cameras or length have changed")
        kept = []
        for (record, scene), (entry, _) in zip(sound, lines[1:], strict=False):
            report = self._report(entry, header.clip)
            job = GopJob(record.number, record.first_frame, record.frames, 0)
            given = read_gop(self._source, job)
            if not given or input_checksum(given.frames) != report.input_checksum:
                raise self._refusal(f"the input's frames {record.first_frame} to {record.end_frame - 1} have changed")
            kept.append(KeptGop(record, report, scout.script_for(job.span, given), scene))
            watcher.advance(record.frames)
        for file, end in ((self.file, records[-1].end), (self._journal, lines[len(records)][1])):
            file.seek(end)
            file.truncate()
        self.gops = len(kept)
        watcher.note(f"Resuming at frame {records[-1].end_frame}.")
        return kept

    def log(self, report: GopReport) -> None:
        tracks = report.errors.tracks.values()
        errors = [(track.squared_errors, track.max_error, track.changed_invalid) for track in tracks]
        entry = {"qp": report.qp, "notes": report.notes, "errors": errors, "input": report.input_checksum}
        self._append(entry | {"rate": report.account})
        self.gops += 1

    def _report(self, entry: Any, clip: Clip) -> GopReport:
        errors = PsnrAccumulator(clip)
        try:
            for track, (frames, worst, changed) in zip(errors.tracks.values(), entry["errors"], strict=True):
                track.squared_errors, track.max_error, track.changed_invalid = list(map(tuple, frames)), worst, changed
            account = Account(*entry["rate"]) if self._has_rate else None
            return GopReport(entry["qp"], tuple(entry["notes"]), errors, entry["input"], account)
        except (KeyError, TypeError, ValueError):
            raise self._refusal("its journal is damaged") from None

    def _compare(self, earlier: Any) -> None:
        for group, now in json.loads(json.dumps(self._identity)).items():
            before = earlier.get(group, {})
            if changed := sorted(key for key in {*now, *before} if now.get(key) != before.get(key)):
                raise self._refusal(f"the {group} {changed[0]} has changed")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._output} cannot be resumed: {cause}. Without --resume, it starts afresh.")

    def _append(self, entry: object) -> None:
        self._journal.write(json.dumps(entry).encode() + b"\n")
        self._journal.flush()

    def _sound_lines(self) -> Iterator[tuple[Any, int]]:
        """Each entry, and the offset of its end."""
        self._journal.seek(0)
        with suppress(ValueError):
            while (line := self._journal.readline()).endswith(b"\n"):
                yield json.loads(line), self._journal.tell()

    def _sound_records(self) -> list[tuple[GopRecord, CodedGop | None]]:
        records = []
        self.file.seek(0)
        with suppress(StreamError):
            reader = StreamReader(ByteSource(self.file), str(self._output))
            for record in reader.records():
                records.append((record, reader.load(record).scene))
        return records


@contextmanager
def unfinished_stream(
    output: Path, source: FrameSource, inputs: Sequence[Path], settings: Settings, watcher: Watcher, *, resume: bool
) -> Iterator[Unfinished]:
    """Moves the stream to `output` if the block ends well. Otherwise keeps it only if resuming would save work."""
    target = output.resolve()
    stem = os.fsdecode(os.fsencode(target.name)[-_MAX_STEM:])
    partial, journal = (target.with_name(f".{stem}.{suffix}") for suffix in ("partial", "journal"))
    refuse_overwrite([output, partial, journal], inputs)
    new_folders = [folder for folder in target.parents if not folder.exists()]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _open_for_update(partial) as file, _open_for_update(journal) as lines:
            lock_output(lines, output)
            inherited = resume and journal.stat().st_size > 0
            unfinished, keep = Unfinished(output, file, lines, source, settings, inputs), False
            try:
                yield unfinished
                file.close()
                with atomic_file(output) as temporary:
                    partial.replace(temporary)
            except BaseException as error:
                # Bad input has to change before another try, and then the run cannot be resumed anyway.
                keep = partial.exists() and (inherited or (unfinished.gops > 0 and not isinstance(error, InputError)))
                if keep and not isinstance(error, Exception):
                    watcher.note(f"Interrupted. The same command with --resume continues from {partial}.")
                raise
            finally:
                if not keep:
                    partial.unlink(missing_ok=True)
                    journal.unlink(missing_ok=True)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial), str(journal)):
            error.filename = str(output)
        raise
    finally:
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()  # fails, as it should, where anything was left in it


def _open_for_update(path: Path) -> IO[bytes]:
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    return os.fdopen(os.open(path, flags, 0o666), "rb+")
