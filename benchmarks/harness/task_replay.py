"""Recorded GOPs on simulated cores. The schedule is the real one; only the clock and the threads are made up."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from harness.task_recording import RecordedGop, RecordedTask
from mvpenc.codec.gop.schedule import IN_TURN, Job, Limits, Schedule, Stages, Task


class Outcome(NamedTuple):
    seconds: float
    most_gops: int  # in flight at once
    most_bytes: int  # as the schedule counts them


class Replay:
    """The reader, the workers and the writer. When there are more of them than cores, they share the cores evenly."""

    def __init__(self, gops: Iterable[RecordedGop], limits: Limits, cores: int) -> None:
        self._unread, self._unwritten = deque(gops), deque[RecordedGop]()
        self._schedule, self._cores = Schedule(limits), cores
        self._busy: dict[Callable[[], None], float] = {}  # what happens when each activity ends, and its seconds left
        self._is_reading = self._is_read = self._is_writing = False
        self._cost = 0.0  # of the task that has just begun

    def run(self) -> Outcome:
        clock, most_gops, most_bytes = 0.0, 0, 0
        while self._unread or self._unwritten:
            self._start_all()
            ending = min(self._busy, key=self._busy.__getitem__)
            step = self._busy[ending]
            clock += step * max(len(self._busy) / self._cores, 1)
            self._busy = {end: left - step for end, left in self._busy.items() if end is not ending}
            ending()
            most_gops, most_bytes = max(most_gops, len(self._unwritten)), max(most_bytes, self._schedule.held())
        return Outcome(clock, most_gops, most_bytes)

    def _start_all(self) -> None:
        schedule = self._schedule
        if self._unread and not self._is_reading and schedule.has_room(self._unread[0].demand):
            self._is_reading, self._busy[self._end_reading] = True, self._unread[0].reading
        if self._is_read and len(self._unwritten) <= self._unread[0].most_ahead:
            self._is_reading = self._is_read = False
            self._unwritten.append(self._unread.popleft())
            schedule.jobs.append(Job(self._stages(self._unwritten[-1]), self._unwritten[-1].demand))
            self._start_all()
        if self._unwritten and not self._is_writing and schedule.jobs[0].ended:
            self._is_writing, self._busy[self._end_writing] = True, self._unwritten[0].writing
        while job := schedule.next_job():
            task, self._cost = schedule.begin(job), 0
            task.run()
            self._busy[partial(schedule.finish, job, task)] = self._cost

    def _end_reading(self) -> None:
        self._is_read = True

    def _end_writing(self) -> None:
        self._is_writing = False
        self._unwritten.popleft()
        self._schedule.jobs.popleft()

    def _stages(self, gop: RecordedGop) -> Stages[None]:
        for stage in gop.stages:
            self._cost = stage.seconds
            tasks: list[Task[Any]] = []
            for each in stage.tasks:
                tasks.append(Task(partial(self._work, each), [tasks[place] for place in each.needs], each.frees))
            yield IN_TURN if stage.goals is None else [tasks[place] for place in stage.goals]

    def _work(self, task: RecordedTask) -> object:
        self._cost = task.seconds
        return SimpleNamespace(nbytes=task.size)
