"""What is left to code of a source, as it is handed to this process's threads or to a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.ledger import Ledger
from mvpenc.codec.scene.director import Script
from mvpenc.container.packets import CodedGop
from mvpenc.pipeline.encode.gop_job import FrameSource, GopJob
from mvpenc.pipeline.encode.scenes import Scout


class Assignment(NamedTuple):
    source: FrameSource
    jobs: Iterable[GopJob]
    settings: Settings
    ledger: Ledger | None  # with a bit rate
    scout: Scout
    last_script: Script | None  # of the GOP before the first of `jobs`, in a resumed run
    last_scene: CodedGop | None
