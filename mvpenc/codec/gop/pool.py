"""Threads that follow a schedule: the caller reads GOPs, workers run their tasks, and one thread writes them in order.

Reading and writing may both block, on a pipe or a camera, so neither takes a worker or waits for the other.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Self

from mvpenc.codec.gop.schedule import Demand, Job, Limits, Schedule, Stages, Task, Value

_PATIENCE = 5  # seconds that an interrupted run waits for a write, which a stalled pipe may never end


class Pool:
    """Leaving its block waits for every GOP. With one thread, `submit` does all the work itself.

    A GOP's error is raised once those before it are delivered, and so is an error of the block. An interruption waits
    only for the tasks that are running.
    """

    def __init__(self, limits: Limits) -> None:
        self.stopped = False  # a long delivery should then give up
        self._schedule = Schedule(limits)
        self._deliveries = deque[Callable[[Any], object]]()
        self._lock = threading.Lock()
        self._work_offered, self._job_ended = threading.Condition(self._lock), threading.Condition(self._lock)
        self._workers: list[threading.Thread] = []
        self._idle = 0
        self._writer: threading.Thread | None = None
        self._room_changed = threading.Condition(self._lock)
        self._awaited: Callable[[], bool] = lambda: False
        self._failure: BaseException | None = None

    def wait_for_room(self, demand: Demand) -> None:
        self._wait(lambda: self._schedule.has_room(demand))

    def wait_for_delivery(self, but_last: int = 0) -> None:
        self._wait(lambda: len(self._schedule.jobs) <= but_last)

    def submit(self, stages: Stages[Value], demand: Demand, deliver: Callable[[Value], object]) -> None:
        """`deliver` is given the value of `stages`, after those of all earlier GOPs."""
        job = Job(stages, demand)
        if self._schedule.limits.threads <= 1:
            deliver(_run_here(job))
            return
        with self._lock:
            self._schedule.jobs.append(job)
            self._deliveries.append(deliver)
            self._offer_work()
        if not self._writer:
            writer = threading.Thread(target=self._guarded, args=[self._write], daemon=True)
            writer.start()
            self._writer = writer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        try:
            if error is None or (isinstance(error, Exception) and error is not self._failure):
                self.wait_for_delivery()
        finally:
            self._stop()
            for worker in self._workers:
                worker.join()
            if self._writer:
                self._writer.join(_PATIENCE)
            self._schedule.jobs.clear()

    def _wait(self, is_over: Callable[[], bool]) -> None:
        with self._lock:
            self._awaited = is_over
            try:
                self._room_changed.wait_for(lambda: self._failure or is_over())
            finally:
                self._awaited = lambda: False
        if self._failure:
            raise self._failure

    def _stop(self, failure: BaseException | None = None) -> None:
        with self._lock:
            self.stopped, self._failure = True, self._failure or failure
            for condition in (self._work_offered, self._job_ended, self._room_changed):
                condition.notify_all()

    def _guarded(self, loop: Callable[[], bool]) -> None:
        try:
            while loop():
                pass
        except BaseException as failure:
            self._stop(failure)

    def _offer_work(self) -> None:
        """Wakes or starts one worker, which does the same if there is more to do."""
        if self.stopped or not self._schedule.next_job():
            return
        if self._idle:
            self._idle -= 1
            self._work_offered.notify()
        elif len(self._workers) < self._schedule.limits.threads:
            worker = threading.Thread(target=self._guarded, args=[self._work])
            worker.start()
            self._workers.append(worker)

    def _work(self) -> bool:
        with self._lock:
            while not (job := self._schedule.next_job()) and not self.stopped:
                self._idle += 1
                self._work_offered.wait()
            if self.stopped or not job:
                return False
            task = self._schedule.begin(job)
            self._offer_work()
        failure = _failure_of(task)
        with self._lock:
            self._schedule.finish(job, task, failure)
            if job.ended:
                self._job_ended.notify()
            if self._awaited():
                self._room_changed.notify()
        return True

    def _write(self) -> bool:
        jobs = self._schedule.jobs
        with self._lock:
            self._job_ended.wait_for(lambda: self.stopped or (jobs and jobs[0].ended))
            if self.stopped:
                return False
            job = jobs[0]
        self._deliveries.popleft()(_value_of(job))
        with self._lock:
            if not self.stopped:
                jobs.popleft()
            del job
            self._room_changed.notify()
            self._offer_work()
        return True


def _failure_of(task: Task[Any]) -> BaseException | None:
    try:
        task.run()
    except BaseException as failure:
        return failure
    return None


def _value_of(job: Job[Value]) -> Value:
    if job.failure:
        raise job.failure
    return job.value


def _run_here(job: Job[Value]) -> Value:
    while not job.ended:
        task = job.take()
        job.finish(task, _failure_of(task))
    return _value_of(job)
