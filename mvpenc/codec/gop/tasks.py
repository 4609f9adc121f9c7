"""What the codec needs to lay out one GOP's tasks, and to run them alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.gop.schedule import IN_TURN, Demand, Limits, Stages, Task, Value, needed_tasks

__all__ = [
    "IN_TURN",
    "Stages",
    "Task",
    "after",
    "needed_tasks",
    "result_of",
    "results_of",
    "run_goals",
    "run_stages",
    "run_within",
]

Key = TypeVar("Key")


def result_of(task: Task[Value] | None) -> Value | None:
    return task.result if task else None


def after(task: Task[Any], work: Callable[[], object] = lambda: None) -> Task[Any]:
    """As a goal, it has `task` run without keeping its result."""
    return Task(work, [task])


def results_of(goals: Mapping[Key, Task[Value]], first: Sequence[Task[Any]] = ()) -> Stages[dict[Key, Value]]:
    """One stage. Earlier goals are served first, and those in `first` before any."""
    yield [*first, *goals.values()]
    return {key: goal.result for key, goal in goals.items()}


def run_stages(stages: Stages[Value], jobs: int) -> Value:
    return run_within(stages, Limits(jobs), Demand())


def run_within(stages: Stages[Value], limits: Limits, demand: Demand) -> Value:
    values: list[Value] = []
    with Pool(limits) as pool:
        pool.submit(stages, demand, values.append)
    return values.pop()


def run_goals(goals: Mapping[Key, Task[Value]], jobs: int, *, first: Iterable[Task[Any]] = ()) -> dict[Key, Value]:
    """The goals' results, by key. Those in `first` run too, but are not kept."""
    return run_stages(results_of(goals, list(map(after, first))), jobs)
