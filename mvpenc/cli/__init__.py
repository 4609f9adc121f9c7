"""The `mvpenc` command. Each subcommand is `command` in the module of its name, imported only when it is needed."""

import ctypes
import gc
import importlib
import io
import os
import signal
import sys
from types import FrameType
from typing import Any, NoReturn

import click

from mvpenc.errors import MvpError
from mvpenc.plain_text import printable
from mvpenc.version import __version__

SUBCOMMANDS = ("encode", "decode", "verify", "inspect", "view", "psnr", "render", "extract", "sample")
_SIGNALLED = 128  # a shell reports death by signal N as 128 + N
_SIGPIPE = 13
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes standard output again as it exits, which must not fail a second time.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_SIGNALLED + _SIGPIPE)
        except KeyboardInterrupt:
            ctx.exit(_SIGNALLED + signal.SIGINT)
        except MvpError as error:
            _fail(str(error))
        except OSError as error:
            cause = error.strerror or str(error)
            _fail(f"{error.filename}: {cause}." if error.filename else f"{cause}.")
        except MemoryError:
            _fail("Out of memory. A shorter --gop, fewer --views or fewer --jobs need less.")
        return result


def _fail(message: str) -> NoReturn:
    raise click.ClickException(printable(message))


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mvpenc")
def group() -> None:
    """Encode and decode multi-view video with depth.

    \b
    Example:
      mvpenc encode capture/ -o capture.mvp
      mvpenc decode capture.mvp -o decoded/
      mvpenc psnr capture/ decoded/
    """


def _terminate(number: int, _frame: FrameType | None) -> NoReturn:
    """Unwind like any other exit, so that unfinished outputs are removed."""
    raise SystemExit(_SIGNALLED + number)


def _keep_freed_memory() -> None:
    """Left alone, glibc gives each picture's buffers back to the kernel, and the next picture faults them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        mallopt(_M_ARENA_MAX, 1)  # or what one thread frees is of no use to the others


def main() -> None:
    # --jobs is the only parallelism. BLAS reads these once, as numpy is imported, and its idle threads spin.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    # Imports make many objects and no garbage: collecting them is a large part of a short run.
    gc.set_threshold(100_000)
    _keep_freed_memory()
    for name in ("SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a view's name need not fit the locale
    try:
        group(prog_name="mvpenc")
    finally:
        gc.freeze()
