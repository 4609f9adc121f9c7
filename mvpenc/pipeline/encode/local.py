"""GOPs and their scenes, coded by this process's threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.gop.tasks import IN_TURN, Stages
from mvpenc.codec.rate.ledger import Pace, unsettled
from mvpenc.codec.scene.director import Script
from mvpenc.codec.scene.encoder import SceneDraft
from mvpenc.codec.scene.layer import Scene
from mvpenc.pipeline.encode.assignment import Assignment
from mvpenc.pipeline.encode.gop_job import (
    GopInput,
    GopJob,
    GopResult,
    gop_of,
    gop_stages,
    new_scene_stages,
    read_gop,
)
from mvpenc.pipeline.running.budget import encoding_demand
from mvpenc.pipeline.running.watcher import Watcher


@dataclass
class _Run:
    """GOPs with one script. The first codes the scene before its turn, and the others take it after theirs."""

    script: Script | None
    scene: Scene | None = None
    draft: SceneDraft | None = None


def run_here(pool: Pool, assignment: Assignment, watcher: Watcher, write: Callable[[GopResult], None]) -> None:
    source, jobs, settings, ledger, scout, last_script, last_scene = assignment
    clip = source.clip
    run = _Run(last_script, last_scene and Scene(clip, last_scene, {}))

    def stages(job: GopJob, given: GopInput, pace: Pace | None, run: _Run, is_first: bool) -> Stages[GopResult]:
        if is_first and run.draft:
            run.scene = Scene(clip, (yield from new_scene_stages(run.draft, pace, given)), {})
            run.draft = None
        yield IN_TURN
        if run.script and not run.scene:
            raise RuntimeError("the scene could not be coded")  # its own error comes first
        gop = gop_of(clip, job, given, settings, pace, run.scene, run.script.frames if run.script else range(0))
        return (yield from gop_stages(gop, given.stamps, watcher.share(given.length)))

    for job in jobs:
        pool.wait_for_room(encoding_demand(clip, job.frames))
        if (given := read_gop(source, job)) is None:
            return
        span = job.span[: given.length]
        script = scout.script_for(span, given)
        if is_first := script is not run.script:
            run = _Run(script, draft=script and scout.draft(script, span, given))
        pace = None
        if ledger:
            pool.wait_for_delivery(unsettled(job.number))
            pace = ledger.pace(job.number, len(span), job.overhead)
        pool.submit(stages(job, given, pace, run, is_first), encoding_demand(clip, len(span)), write)
        if len(span) < job.frames:
            return
