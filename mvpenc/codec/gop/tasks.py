"""Runs a GOP's pictures on threads, in an order that their dependencies allow."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Item = TypeVar("Item")

# How many tasks per thread may be begun past the oldest unfinished one. It bounds the pictures in memory.
_LEAD = 24


class Task(Generic[Value]):
    """Work that may read the `result` of the tasks that it needs. A result is dropped after its last reader ends."""

    result: Value

    def __init__(self, work: Callable[[], Value], needs: Iterable[Task[Any]] = ()) -> None:
        self.work: Callable[[], Value] | None = work
        self.needs = tuple(dict.fromkeys(needs))
        self.readers = 0
        self.done = False


def result_of(task: Task[Value] | None) -> Value | None:
    return task.result if task else None


def run_tasks(goals: Sequence[Task[Value]], jobs: int) -> list[Value]:
    """Runs the goals and all that they need, earlier goals first, and returns their results."""
    order = needed_tasks(goals)
    for task in [*goals, *(needed for each in order for needed in each.needs)]:
        task.readers += 1
    if jobs <= 1 or len(order) <= 1:
        for task in order:
            _run(task)
            _release(task)
    else:
        _Crew(order, jobs).run()
    return [goal.result for goal in goals]


def run_goals(
    goals: Mapping[Item, Task[Value]],
    jobs: int,
    *,
    first: Iterable[Task[Any]] = (),
    progress: Callable[[float], None] | None = None,
) -> dict[Item, Value]:
    """The goals' results, by key. Those in `first` run too, but are not kept. `progress` is told each goal's share."""

    def reporting(goal: Task[Value]) -> Task[Value]:
        def work() -> Value:
            if progress:
                progress(1 / len(goals))
            return goal.result

        return Task(work, [goal]) if progress else goal

    unkept: list[Task[Any]] = [Task(lambda: None, [task]) for task in first]
    results = run_tasks([*unkept, *map(reporting, goals.values())], jobs)
    return dict(zip(goals, results[len(unkept) :], strict=True))


def map_tasks(function: Callable[[Item], Value], items: Iterable[Item], jobs: int) -> list[Value]:
    def task_for(item: Item) -> Task[Value]:
        return Task(lambda: function(item))

    return run_tasks([task_for(item) for item in items], jobs)


def needed_tasks(goals: Sequence[Task[Any]]) -> list[Task[Any]]:
    """The goals and all that they need, each after its needs."""
    ordered: dict[Task[Any], None] = {}
    pending = list(reversed(goals))
    while pending:
        missing = [needed for needed in pending[-1].needs if needed not in ordered]
        if missing:
            pending += reversed(missing)
        else:
            ordered[pending.pop()] = None
    return list(ordered)


def _run(task: Task[Any]) -> None:
    assert task.work is not None
    task.result = task.work()


def _release(task: Task[Any]) -> None:
    task.done, task.work = True, None
    for needed in task.needs:
        needed.readers -= 1
        if not needed.readers:
            del needed.result


class _Crew:
    def __init__(self, order: list[Task[Any]], jobs: int) -> None:
        self._unfinished = order
        self._begun: set[Task[Any]] = set()
        self._jobs = jobs
        self._changed = threading.Condition()
        self._failure: BaseException | None = None

    def run(self) -> None:
        threads = [threading.Thread(target=self._work) for _ in range(min(self._jobs, len(self._unfinished)))]
        try:
            for thread in threads:
                thread.start()
            # An interrupted join takes its thread for ended, and Python may then exit while that is in the engine.
            with self._changed:
                self._changed.wait_for(lambda: self._failure or not self._unfinished)
        except BaseException as interruption:
            self._fail(interruption)
            raise
        for thread in threads:
            thread.join()
        if self._failure:
            raise self._failure

    def _fail(self, failure: BaseException) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()

    def _next(self) -> Task[Any] | None:
        with self._changed:
            while self._unfinished and not self._failure:
                for task in self._unfinished[: _LEAD * self._jobs]:
                    if task not in self._begun and all(needed.done for needed in task.needs):
                        self._begun.add(task)
                        return task
                self._changed.wait()
            return None

    def _work(self) -> None:
        try:
            while task := self._next():
                _run(task)
                with self._changed:
                    _release(task)
                    self._unfinished.remove(task)
                    self._changed.notify_all()
        except BaseException as failure:
            self._fail(failure)
