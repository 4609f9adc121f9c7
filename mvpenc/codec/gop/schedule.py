"""Which task runs next, among those of several GOPs, and when there is room for another GOP.

This is policy alone. `pool.py` follows it with threads, and a benchmark with a simulated clock.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

Value = TypeVar("Value")

# How far a GOP's tasks may run past its first that has not begun, for each thread. The further, the more results wait.
_LEAD = 24
_MOST_LEAD = 128
_LEAD_WHEN_FULL = 48


class Task(Generic[Value]):
    """Work that may read the `result` of the tasks that it needs. A result is dropped after its last reader ends.

    `frees` is how many bytes of the GOP's input the work lets go.
    """

    result: Value

    def __init__(self, work: Callable[[], Value], needs: Iterable[Task[Any]] = (), frees: int = 0) -> None:
        self.work: Callable[[], Value] | None = work
        self.needs = tuple(dict.fromkeys(needs))
        self.frees = frees
        self.size = 0  # of the result, in bytes
        self.readers = 0
        self.done = False

    def run(self) -> None:
        assert self.work is not None
        self.result = self.work()
        self.size = bytes_in(self.result)


# A GOP's work. It yields each stage's goals, and is resumed when they have their results, or with what one raised.
# After its nth IN_TURN it is resumed once the earlier GOPs have had theirs, so it may then touch what they share.
Stages: TypeAlias = Generator[Sequence[Task[Any]] | None, None, Value]
IN_TURN = None


class Limits(NamedTuple):
    threads: int
    memory: float = math.inf  # bytes of inputs and results. The GOPs that it does not hold wait, but for the oldest.
    ceiling: float = math.inf  # for the GOPs' worst cases together
    worst_per_thread: int = 0  # what each further thread adds to those
    spool: float = math.inf  # bytes of temporary files


class Demand(NamedTuple):
    """A GOP's memory, in bytes."""

    input: int = 0  # held from the start
    results: int = 0  # about the most that it holds on one thread
    worst: int = 0  # the most that a forged GOP could take
    spool: int = 0  # in temporary files, and not in memory


def bytes_in(value: object) -> int:
    """Of the arrays in a result. A record with many small parts saves their search by having an `nbytes` too."""
    size: int | None = getattr(value, "nbytes", None)
    if size is not None:
        return size
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, (tuple, list)) else ()
    return sum(map(bytes_in, parts))


def needed_tasks(goals: Sequence[Task[Any]]) -> list[Task[Any]]:
    """The goals and all that they need, each after its needs, less those that are done."""
    ordered: dict[Task[Any], None] = {}
    pending = [goal for goal in reversed(goals) if not goal.done]
    opened = set[Task[Any]]()
    while pending:
        missing = [needed for needed in pending[-1].needs if needed not in ordered and not needed.done]
        if missing:
            assert pending[-1] not in opened, "tasks need one another in a cycle"
            opened.add(pending[-1])
            pending += reversed(missing)
        else:
            ordered[pending.pop()] = None
    return list(ordered)


class _Stage:
    """The tasks that some goals need. Those of earlier goals come first."""

    def __init__(self, goals: Sequence[Task[Any]]) -> None:
        self._order = needed_tasks(goals)
        self._followers: dict[Task[Any], list[int]] = {task: [] for task in self._order}
        self._missing = [sum(not needed.done for needed in task.needs) for task in self._order]
        for place, task in enumerate(self._order):
            for needed in task.needs:
                needed.readers += 1
                if not needed.done:
                    self._followers[needed].append(place)
        for goal in goals:
            goal.readers += 1
        self._ready = [place for place, count in enumerate(self._missing) if not count]
        self._begun = [False] * (len(self._order) + 1)
        self._front = 0

    def offers(self, lead: int) -> bool:
        return bool(self._ready) and self._ready[0] <= self._front + lead

    def take(self) -> Task[Any]:
        place = heapq.heappop(self._ready)
        self._begun[place] = True
        while self._begun[self._front]:
            self._front += 1
        return self._order[place]

    def finish(self, task: Task[Any]) -> None:
        for place in self._followers.pop(task):
            self._missing[place] -= 1
            if not self._missing[place]:
                heapq.heappush(self._ready, place)

    @property
    def is_done(self) -> bool:
        return not self._followers


class Job(Generic[Value]):
    """One GOP on its way through its stages. Once it has `ended`, it has a `value` or a `failure`."""

    value: Value

    def __init__(self, stages: Stages[Value], demand: Demand) -> None:
        self.demand = demand
        self.input, self.results = demand.input, 0  # bytes held now
        self.running = 0
        self.ended = self.awaits_turn = False
        self.turns = 0  # that it has had
        self.failure: BaseException | None = None
        self._stages = stages
        self._stage = _Stage(())
        self._step: Task[_Stage | None] | None = None  # the code between two stages, while it runs

    @property
    def held(self) -> int:
        """In bytes, with what it has yet to take: GOPs that each had a part of their need would hold one another up."""
        return self.input + max(self.results, 0 if self.ended else self.demand.results)

    @property
    def worst(self) -> int:
        """In bytes. Its demand is for one thread, so what further threads have finished early comes on top."""
        if self.ended:
            return min(self.results, self.demand.worst)
        return self.demand.worst + max(self.results - self.demand.results, 0)

    def offers(self, lead: int) -> bool:
        if self.ended or self._step:
            return False
        return not self.running if self.failure or self._stage.is_done else self._stage.offers(lead)

    def take(self) -> Task[Any]:
        self.running += 1
        if self.failure or self._stage.is_done:
            self._step = Task(self._resume)
            return self._step
        return self._stage.take()

    def finish(self, task: Task[Any], failure: BaseException | None) -> None:
        self.running -= 1
        task.work = None
        if task is self._step:
            self.ended = failure is not None or hasattr(self, "value")
            self.turns += self.awaits_turn
            stage = None if self.ended else task.result
            self.awaits_turn = stage is None and not self.ended
            self._stage, self._step, self.failure = stage or _Stage(()), None, failure
        elif failure:
            self.failure = self.failure or failure
        else:
            task.done = True
            self._stage.finish(task)
            self.input -= task.frees
            self.results += task.size
            for needed in task.needs:
                needed.readers -= 1
                if not needed.readers:
                    self.results -= needed.size
                    del needed.result

    def _resume(self) -> _Stage | None:
        try:
            goals = self._stages.throw(self.failure) if self.failure else next(self._stages)
        except StopIteration as end:
            self.value = end.value
            return None
        return None if goals is IN_TURN else _Stage(goals)


class Schedule:
    """The oldest GOP that has a task ready goes first. A job stays in `jobs` until its value has been used."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.jobs = deque[Job[Any]]()
        self._running = 0

    def has_room(self, demand: Demand) -> bool:
        return not self.jobs or (
            len(self.jobs) <= self.limits.threads
            and sum(not job.ended for job in self.jobs) < self.limits.threads
            and self.held() + demand.input <= self.limits.memory
            and sum(job.demand.spool for job in self.jobs) + demand.spool <= self.limits.spool
            and self._worst(min(self.limits.threads, 2)) + demand.worst <= self.limits.ceiling
        )

    def held(self) -> int:
        return sum(job.held for job in self.jobs)

    def next_job(self) -> Job[Any] | None:
        """The one whose task is to begin now, if any."""
        threads = self.limits.threads
        if self._running and (self._running >= threads or self._worst(self._running + 1) > self.limits.ceiling):
            return None
        lead = min(_LEAD * threads, _MOST_LEAD) if self.held() <= self.limits.memory else _LEAD_WHEN_FULL
        held, turns = 0, math.inf  # that every earlier job has had
        for job in self.jobs:
            held += job.held
            if held > self.limits.memory and job is not self.jobs[0]:
                break
            if job.offers(lead) and (job.turns < turns or not job.awaits_turn):
                return job
            turns = turns if job.ended else min(turns, job.turns)
        return None

    def begin(self, job: Job[Any]) -> Task[Any]:
        self._running += 1
        return job.take()

    def finish(self, job: Job[Any], task: Task[Any], failure: BaseException | None = None) -> None:
        self._running -= 1
        job.finish(task, failure)

    def _worst(self, threads: int) -> int:
        return sum(job.worst for job in self.jobs) + (threads - 1) * self.limits.worst_per_thread
