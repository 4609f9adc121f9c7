import threading

import pytest

from mvpenc.codec.gop.tasks import Task, map_tasks, needed_tasks, run_tasks

JOBS = pytest.mark.parametrize("jobs", [1, 4])


def sum_of(*needs):
    return Task(lambda: 1 + sum(task.result for task in needs), needs)


@JOBS
def test_a_shared_need_runs_once_and_is_dropped_after_its_last_reader(jobs):
    runs = []
    shared = Task(lambda: runs.append(1) or 5)
    left, right = sum_of(shared), sum_of(shared, shared)
    assert run_tasks([sum_of(left, right), left], jobs) == [18, 6]
    assert runs == [1]
    assert not hasattr(shared, "result")


@JOBS
def test_a_chain_may_be_longer_than_the_recursion_limit(jobs):
    task = sum_of()
    for _ in range(3000):
        task = sum_of(task)
    assert run_tasks([task], jobs) == [3001]


@JOBS
def test_a_failure_reaches_the_caller_and_stops_what_needs_it(jobs):
    later = sum_of(Task(lambda: 1 // 0))
    with pytest.raises(ZeroDivisionError):
        run_tasks([later, sum_of()], jobs)
    assert not later.done


def test_independent_tasks_run_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    assert map_tasks(lambda item: (meeting.wait(), item)[1], "abc", 3) == ["a", "b", "c"]


def test_earlier_goals_come_first_each_after_its_needs():
    first, second = sum_of(), sum_of()
    both = sum_of(second, first)
    assert needed_tasks([first, both]) == [first, second, both]
