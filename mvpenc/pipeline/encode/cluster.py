"""GOPs spread over a Dask cluster. Workers read their own frames, so only packets cross the network."""

from __future__ import annotations

import logging
import pickle
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from mvpenc.codec.gop.tasks import run_stages
from mvpenc.codec.planning.settings import Settings
from mvpenc.errors import InputError, MvpError
from mvpenc.pipeline.encode.gop_job import FrameSource, GopJob, GopResult, gop_stages, read_gop
from mvpenc.pipeline.running.watcher import Watcher
from mvpenc.version import __version__

_CONNECT_SECONDS = 10
_JOBS_PER_THREAD = 2  # keeps workers busy while an earlier GOP is awaited, and bounds the results held


def run_on_cluster(
    address: str, source: FrameSource, jobs: Iterable[GopJob], settings: Settings, watcher: Watcher
) -> Generator[GopResult, None, None]:
    """The GOPs, in order. Dask gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'mvpenc[cluster]'") from None
    dask: Any = distributed  # its functions carry no types
    if source.clip.frames is None:
        raise InputError("Workers cannot read a pipe. Save the input to a file, or leave out --scheduler.")
    try:
        with _unlogged():
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask's ways of failing to connect share no class
        raise InputError(f"No Dask scheduler answers at {address}: {_cause(error)}") from None
    with _unlogged(), client:
        if not client.nthreads():
            watcher.note(f"The scheduler at {address} has no workers yet. Waiting for one.")
        # Each job unpickles a source of its own, so jobs on one worker share no open file.
        pickled, waiting, running = pickle.dumps(source), iter(jobs), deque[Any]()
        try:
            while True:
                room = _JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
                for job in islice(waiting, max(room, 0)):
                    arguments = (__version__, pickled, job, settings)
                    running.append(client.submit(_work, *arguments, pure=False, priority=-job.first_frame))
                if not running or (result := running.popleft().result()) is None:
                    return
                watcher.advance(result.coded.frames)
                yield result
        except (dask.KilledWorker, CancelledError, dask.comm.CommClosedError) as error:
            raise MvpError(f"The cluster at {address} failed ({type(error).__name__}). Try --resume.") from None
        except ImportError as error:
            raise MvpError(f"A worker of {address} lacks {error.name}. Install mvpenc on every worker.") from None
        except MvpError:
            raise
        except Exception as error:  # whatever a worker raised is raised again here
            raise MvpError(f"A worker of {address} failed: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}".rstrip(": ")


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask also logs each failure, over many lines."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _work(version: str, pickled: bytes, job: GopJob, settings: Settings) -> GopResult | None:
    if version != __version__:
        raise MvpError(f"A worker has mvpenc {__version__}, and this is {version}. Install the same on all.")
    with closing(pickle.loads(pickled)) as source:
        given = read_gop(source, job)
    return given and run_stages(gop_stages(source.clip, job, given, settings, lambda share: None), 1)
