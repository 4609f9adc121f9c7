"""Runs a command and measures the whole process, start-up included."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import click


class Run(NamedTuple):
    output: str
    cpu: float  # seconds, user and system
    wall: float  # seconds
    peak_memory: int  # resident bytes; never less than this process had when it started the command


def run(*words: object) -> Run:
    command = list(map(str, words))
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as child:
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
        wall = time.perf_counter() - started
        if child.returncode:
            errors.seek(0)
            raise click.ClickException("".join([f"{shlex.join(command)} failed:\n", *errors.readlines()[-5:]]).strip())
    return Run(
        output, usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss << (0 if sys.platform == "darwin" else 10)
    )


def run_mvpenc(*words: object) -> Run:
    return run(sys.executable, "-m", "mvpenc", *words)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="mvpenc-benchmark-") as folder:
        yield Path(folder)
