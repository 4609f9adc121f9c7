import threading

import pytest

from mvpenc.codec.gop.pool import Pool
from mvpenc.codec.gop.schedule import Demand, Limits, Task

PATIENCE = 60  # only a failing test waits for so long


def submit(pool, work, deliver):
    def stages():
        yield [task := Task(work)]
        return task.result

    pool.submit(stages(), Demand(), deliver)


def test_gops_run_at_once_and_are_delivered_in_order():
    second_ran, delivered = threading.Event(), []
    with Pool(Limits(2)) as pool:
        submit(pool, lambda: second_ran.wait(PATIENCE), delivered.append)
        submit(pool, second_ran.set, delivered.append)
    assert delivered == [True, None]


def test_one_thread_is_the_callers():
    threads = []
    with Pool(Limits(1)) as pool:
        submit(pool, threading.get_ident, lambda worker: threads.extend([worker, threading.get_ident()]))
    assert threads == [threading.get_ident()] * 2


def test_a_failure_is_raised_after_the_gops_before_it_and_none_after_it_is_delivered():
    third_ran, delivered = threading.Event(), []
    with pytest.raises(ZeroDivisionError), Pool(Limits(2)) as pool:
        submit(pool, lambda: third_ran.wait(PATIENCE), delivered.append)
        submit(pool, lambda: 1 // 0, delivered.append)
        submit(pool, third_ran.set, delivered.append)
    assert delivered == [True]


def test_an_error_in_reading_lets_the_gops_that_were_read_finish():
    delivered = []
    with pytest.raises(EOFError), Pool(Limits(2)) as pool:
        for _ in range(5):
            submit(pool, int, delivered.append)
        raise EOFError
    assert delivered == [0] * 5


def test_an_interruption_drops_the_work_that_is_left_and_leaves_no_thread():
    def endless():
        while True:
            yield [Task(int), Task(int)]

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), Pool(Limits(3)) as pool:
        pool.submit(endless(), Demand(), print)
        raise KeyboardInterrupt
    assert set(threading.enumerate()) <= before
