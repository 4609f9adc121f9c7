import numpy as np

from mvpenc.codec.gop.schedule import IN_TURN, Demand, Job, Limits, Schedule, Task

NOTHING = Demand()


def add(schedule, *stages, demand=NOTHING):
    schedule.jobs.append(Job((stage for stage in stages), demand))
    return schedule.jobs[-1]


def begin_all(schedule, held=()):
    """Runs whatever may begin, but leaves the tasks in `held` running. Gives the tasks that began."""
    begun = []
    while job := schedule.next_job():
        begun.append(task := schedule.begin(job))
        if task not in held:
            task.run()
            schedule.finish(job, task)
    return begun


def test_the_oldest_gop_goes_first_and_a_younger_one_fills_idle_threads():
    old, young = ([Task(int) for _ in range(2)] for _ in range(2))
    schedule = Schedule(Limits(3))
    add(schedule, old)
    add(schedule, young)
    assert [task for task in begin_all(schedule, old + young) if task in old + young] == [*old, young[0]]


def test_past_the_memory_limit_only_the_oldest_gop_goes_on():
    large = Task(lambda: {"planes": (np.zeros(600, np.uint8), np.zeros(600, np.uint8))})
    reader, young = Task(int, [large]), Task(int)
    schedule = Schedule(Limits(4, memory=1000))
    old = add(schedule, [reader])
    add(schedule, [young])
    begun = begin_all(schedule, [reader])
    assert reader in begun and young not in begun
    schedule.finish(old, reader)
    assert young in begin_all(schedule)


def test_another_gop_is_admitted_once_enough_input_is_let_go():
    freeing, last = Task(int, frees=300), Task(int)
    schedule, demand = Schedule(Limits(4, memory=1000)), Demand(input=500, results=200)
    assert schedule.has_room(Demand(input=5000))
    job = add(schedule, [freeing, last], demand=demand)
    begin_all(schedule, [freeing, last])
    assert not schedule.has_room(demand)
    schedule.finish(job, freeing)
    assert schedule.has_room(demand)


def test_the_ceiling_bounds_both_gops_and_threads():
    tasks = [Task(int) for _ in range(8)]
    schedule = Schedule(Limits(8, ceiling=100, worst_per_thread=20))
    add(schedule, tasks, demand=Demand(worst=55))
    assert sum(task in tasks for task in begin_all(schedule, tasks)) == 3
    assert not schedule.has_room(Demand(worst=55))


def test_what_threads_finish_early_counts_against_the_ceiling():
    slow, early = Task(int), [Task(lambda: np.zeros(10, np.uint8)) for _ in range(20)]
    schedule = Schedule(Limits(2, ceiling=100))
    add(schedule, [slow, *early], demand=Demand(results=30, worst=55))
    assert sum(task in early for task in begin_all(schedule, [slow])) == 8


def test_a_gop_waits_for_room_in_the_temporary_folder():
    schedule = Schedule(Limits(4, spool=1000))
    add(schedule, [Task(int)], demand=Demand(spool=600))
    assert schedule.has_room(Demand(spool=400)) and not schedule.has_room(Demand(spool=401))


def test_tasks_do_not_run_far_past_one_that_must_wait():
    slow, free = Task(int), [Task(int) for _ in range(1000)]
    schedule = Schedule(Limits(2))
    add(schedule, [Task(int, [slow]), *free])
    assert 10 < len(begin_all(schedule, [slow])) < 100


def test_turns_are_taken_in_the_order_of_the_gops():
    slow, late = Task(int), Task(int)
    schedule = Schedule(Limits(4))
    old = add(schedule, [slow], IN_TURN, [Task(int)])
    add(schedule, IN_TURN, [late])
    assert late not in begin_all(schedule, [slow])
    schedule.finish(old, slow)
    assert late in begin_all(schedule)
