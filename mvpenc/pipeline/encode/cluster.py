"""GOPs spread over a Dask cluster. Workers read their own frames, so only packets cross the network."""

from __future__ import annotations

import logging
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from mvpenc.clip import Stamps
from mvpenc.codec.encoder import Gop, forecasting_stages
from mvpenc.codec.gop.tasks import run_stages
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.ledger import Allowance, Ledger, Pace, unsettled
from mvpenc.codec.scene.director import Script
from mvpenc.codec.scene.layer import Scene
from mvpenc.container.packets import CodedGop
from mvpenc.errors import InputError, MvpError
from mvpenc.pipeline.encode.assignment import Assignment
from mvpenc.pipeline.encode.gop_job import (
    FrameSource,
    GopJob,
    GopResult,
    gop_of,
    gop_stages,
    new_scene_stages,
    read_gop,
)
from mvpenc.pipeline.encode.scenes import Scout
from mvpenc.pipeline.running.watcher import Watcher
from mvpenc.version import __version__

_CONNECT_SECONDS = 10
_JOBS_PER_THREAD = 2  # keeps workers busy while an earlier GOP is awaited, and bounds the results held

_Submit: TypeAlias = Callable[[Callable[..., object], Pace | None], Any]  # a task of one GOP


class _Order(NamedTuple):
    source: bytes  # pickled
    job: GopJob
    settings: Settings
    script: Script | None


def run_on_cluster(address: str, assignment: Assignment, watcher: Watcher) -> Generator[GopResult, None, None]:
    """The GOPs, in order. Dask gives a lost worker's jobs to the others.

    A scene is a task too, whose result its GOPs are handed.
    """
    source, jobs, settings, ledger, scout, script, last_scene = assignment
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
        pickled = pickle.dumps(source)

        scene: Any = last_scene

        def begin(job: GopJob, pace: Pace | None) -> _Submit:
            nonlocal script, scene
            previous, script = script, scout.script_for(job.span)
            # Bytes keep Dask from looking for its own keys and tasks among the arguments.
            order = pickle.dumps(_Order(pickled, job, settings, script))

            def submit(work: Callable[..., object], pace: Pace | None, scene: object) -> Any:
                return client.submit(work, __version__, order, pace, scene, pure=False, priority=-job.first_frame)

            if script is not previous:
                scene = script and submit(_scene, pace and pace._replace(allot=_Answer()), None)
            return partial(submit, scene=scene)

        try:
            for result in _in_order(begin, lambda: max(sum(client.nthreads().values()), 1), deque(jobs), ledger):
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


def _in_order(
    begin: Callable[[GopJob, Pace | None], _Submit],
    threads: Callable[[], int],
    waiting: deque[GopJob],
    ledger: Ledger | None,
) -> Iterator[GopResult]:
    """With a bit rate, one task forecasts a GOP and another codes it, since the ledger must see the forecasts in order.

    The caller settles each result before it asks for the next.
    """
    running, forecasting = deque[Any](), deque[tuple[_Submit, Pace, Any]]()
    while waiting or forecasting or running:
        room = _JOBS_PER_THREAD * threads()
        while waiting and (ahead := len(running) + len(forecasting)) < room:
            if not ledger:
                running.append(begin(waiting.popleft(), None)(_work, None))
            elif ahead <= unsettled(waiting[0].number):
                job = waiting.popleft()
                pace = ledger.pace(job.number, job.frames, job.overhead)
                submit = begin(job, pace)
                forecasting.append((submit, pace, submit(_forecast, pace._replace(allot=_Answer()))))
            else:
                break
        if forecasting and not (running and running[0].done()):
            submit, pace, forecast = forecasting.popleft()
            running.append(submit(_work, pace._replace(allot=_Answer(pace.allot(forecast.result())))))
        else:
            yield running.popleft().result()


class _Answer:
    """Stands for the ledger on a worker."""

    def __init__(self, allowance: Allowance | None = None) -> None:
        self._allowance = allowance

    def __call__(self, _forecast: Sequence[float]) -> Allowance:
        assert self._allowance
        return self._allowance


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


def _scene(version: str, order: bytes, pace: Pace | None, _scene: None) -> CodedGop:
    with _opened(version, order) as (source, (_, job, settings, script)):
        assert script
        with closing(Scout(source, settings, job.frames)) as scout:
            draft = scout.draft(script, job.span)
        return run_stages(new_scene_stages(draft, pace, pace and read_gop(source, job)), 1)


def _forecast(version: str, order: bytes, pace: Pace, scene: CodedGop | None) -> Sequence[float]:
    return run_stages(forecasting_stages(_read(version, order, pace, scene)[0]), 1)


def _work(version: str, order: bytes, pace: Pace | None, scene: CodedGop | None) -> GopResult:
    return run_stages(gop_stages(*_read(version, order, pace, scene), lambda share: None), 1)


def _read(version: str, order: bytes, pace: Pace | None, coded: CodedGop | None) -> tuple[Gop, Stamps]:
    with _opened(version, order) as (source, (_, job, settings, script)):
        if (given := read_gop(source, job)) is None:
            raise InputError(f"A worker found no frame {job.first_frame} in the input.")
        scene, served = coded and Scene(source.clip, coded, {}), script.frames if script else range(0)
        return gop_of(source.clip, job, given, settings, pace, scene, served), given.stamps


@contextmanager
def _opened(version: str, pickled: bytes) -> Iterator[tuple[FrameSource, _Order]]:
    if version != __version__:
        raise MvpError(f"A worker has mvpenc {__version__}, and this is {version}. Install the same on all.")
    order: _Order = pickle.loads(pickled)
    with closing(pickle.loads(order.source)) as source:
        yield source, order
