"""Records what an encode or a decode asks of its pool: each GOP's tasks, their needs, CPU times and bytes."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any
from unittest.mock import patch

from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.gop.schedule import IN_TURN, Demand, Stages, Task, bytes_in, needed_tasks


@dataclass
class RecordedTask:
    needs: list[int]  # places in its stage
    frees: int
    seconds: float = 0
    size: int = 0


@dataclass
class RecordedStage:
    seconds: float  # of the code that laid it out
    tasks: list[RecordedTask] = field(default_factory=list)
    goals: list[int] | None = field(default_factory=list)  # None is a wait for the GOP's turn


@dataclass
class RecordedGop:
    demand: Demand
    reading: float
    most_ahead: float = math.inf  # of the GOPs before it, how many may be unwritten when it begins
    writing: float = 0
    stages: list[RecordedStage] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        coding = sum(stage.seconds + sum(task.seconds for task in stage.tasks) for stage in self.stages)
        return self.reading + coding + self.writing


@contextmanager
def recording(module: ModuleType) -> Iterator[list[RecordedGop]]:
    """The GOPs that `module` gives its pool, which must have one thread."""
    gops: list[RecordedGop] = []

    class RecordingPool(Pool):
        def __enter__(self) -> Pool:
            self.returned, self.most_ahead = time.thread_time(), math.inf
            return self

        def wait_for_delivery(self, but_last: int = 0) -> None:
            self.most_ahead = but_last

        def submit(self, stages: Stages[Any], demand: Demand, deliver: Callable[[Any], object]) -> None:
            gop = RecordedGop(demand, time.thread_time() - self.returned, self.most_ahead)
            gops.append(gop)

            def timed_delivery(value: object) -> None:
                started = time.thread_time()
                deliver(value)
                gop.writing = time.thread_time() - started

            super().submit(_timed_stages(stages, gop.stages), demand, timed_delivery)
            self.returned = time.thread_time()

    with patch.object(module, "Pool", RecordingPool):
        yield gops


def _timed_stages(stages: Stages[Any], recorded: list[RecordedStage]) -> Stages[Any]:
    while True:
        started = time.thread_time()
        try:
            goals = next(stages)
        except StopIteration as end:
            recorded.append(RecordedStage(time.thread_time() - started))
            return end.value
        places = {task: place for place, task in enumerate(needed_tasks(goals or ()))}
        seconds = time.thread_time() - started
        tasks = [_timed(task, places) for task in places]
        wanted = None if goals is IN_TURN else [places[goal] for goal in goals if goal in places]
        recorded.append(RecordedStage(seconds, tasks, wanted))
        yield goals


def _timed(task: Task[Any], places: dict[Task[Any], int]) -> RecordedTask:
    recorded, work = RecordedTask([places[each] for each in task.needs if each in places], task.frees), task.work

    def timed_work() -> object:
        started = time.thread_time()
        result = work()
        recorded.seconds, recorded.size = time.thread_time() - started, bytes_in(result)
        return result

    task.work = timed_work
    return recorded
