"""The encoder's last step for each frame: it is compared with its source, and then both are let go."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeAlias, TypeVar

from mvpenc.clip import Frames, Picture, TrackId
from mvpenc.codec.gop.schedule import bytes_in
from mvpenc.codec.gop.tasks import Stages, after
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.residuals.hashing import Visit, hash_tracks
from mvpenc.codec.residuals.layer import ResidualsLayer

Finding = TypeVar("Finding")

OwnedFrames: TypeAlias = Frames  # where a run is a list, the encoder empties each place when it is done with it
Examine: TypeAlias = Callable[[TrackId, Picture, Picture], Finding]  # given a source picture, and what it decodes to


def finish_frames(
    residuals: ResidualsLayer, brief: Brief, frames: OwnedFrames, examine: Examine[Finding]
) -> Stages[tuple[Mapping[TrackId, bytes], Mapping[TrackId, list[Finding]]]]:
    """Runs all three layers. Gives each track's hash, and what `examine` found in each of its frames."""
    findings: dict[TrackId, list[Finding]] = {track: [] for track in frames}
    lower_layers = [after(task) for picture, task in residuals.planes.means.pictures.tasks.items() if picture.layer < 3]
    planes = {track: after(task) for track, task in residuals.planes.tracks.items()}

    def visit(track: TrackId, frame: int) -> Visit:
        # Layer 2 reads every frame, and the temporal filter of a later frame reads this far back.
        pictures, spent = frames[track], frame - brief.presets[track].filter_reach
        emptied = pictures if spent >= 0 and isinstance(pictures, list) else []

        def work(decoded: Picture) -> None:
            findings[track].append(examine(track, pictures[frame], decoded))
            if emptied:
                emptied[spent] = ()

        return Visit(work, [planes[track]], bytes_in(emptied[spent]) if emptied else 0)

    hashes = yield from hash_tracks(residuals, brief.layout.plan.tracks, visit, [*lower_layers, *planes.values()])
    for pictures in frames.values():
        if isinstance(pictures, list):
            pictures.clear()
    return hashes, findings
