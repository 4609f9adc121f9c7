import threading

import pytest

from mvpenc.codec.gop.tasks import Task, needed_tasks, results_of, run_goals, run_stages

JOBS = pytest.mark.parametrize("jobs", [1, 4])


def run_tasks(goals, jobs):
    return list(run_goals(dict(enumerate(goals)), jobs).values())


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
    assert sorted(run_tasks([Task(meeting.wait) for _ in range(3)], 3)) == [0, 1, 2]


@JOBS
def test_a_later_stage_reads_an_earlier_ones_goal_and_may_catch_its_own_failure(jobs):
    def stages():
        first = sum_of()
        yield [first]
        with pytest.raises(ZeroDivisionError):
            yield [Task(lambda: 1 // 0), sum_of()]
        return (yield from results_of({"sum": sum_of(first)}))

    assert run_stages(stages(), jobs) == {"sum": 2}


def test_earlier_goals_come_first_each_after_its_needs():
    first, second = sum_of(), sum_of()
    both = sum_of(second, first)
    assert needed_tasks([first, both]) == [first, second, both]
