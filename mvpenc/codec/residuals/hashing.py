"""Each track's hash, taken frame by frame as the frames are finished, so that none has to wait for the GOP's end."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.gop.tasks import Stages, Task
from mvpenc.codec.picture.packets import hash_of
from mvpenc.codec.residuals.layer import ResidualsLayer, exact_tasks


class Visit(NamedTuple):
    """What else is done with a frame, in the order of its track's frames."""

    work: Callable[[Picture], object]
    needs: Sequence[Task[Any]] = ()
    frees: int = 0


def hash_tracks(
    residuals: ResidualsLayer,
    tracks: Collection[TrackId],
    visit: Callable[[TrackId, int], Visit],
    first: Iterable[Task[Any]] = (),
    kept: Iterable[Task[Any]] = (),
) -> Stages[Mapping[TrackId, bytes]]:
    """Runs `first`, then all that the tracks' frames need. The tasks in `kept` keep their results."""
    plan = residuals.planes.means.pictures.layout.plan
    latest: dict[TrackId, Task[bytes]] = {}
    # An exact part takes long. It begins first and is asked for last, so that no other task waits behind it.
    goals = [*exact_tasks({track: residuals.exact[track] for track in tracks}), *first]
    for is_exact in (False, True):
        for frame in range(plan.frames):
            for track in (each for each in tracks if plan.tracks[each].exact == is_exact):
                latest[track] = _link(residuals.output(track, frame), latest.get(track), visit(track, frame))
                goals.append(latest[track])
    yield [*goals, *kept]
    return {track: task.result for track, task in latest.items()}


def _link(output: Task[Picture], before: Task[bytes] | None, visit: Visit) -> Task[bytes]:
    def work() -> bytes:
        visit.work(output.result)
        return hash_of([output.result], before.result if before else b"")

    return Task(work, [*visit.needs, *filter(None, [before]), output], visit.frees)
