"""What a command says while it works. All of it goes to standard error."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mvpenc.pipeline.running.watcher import UNWATCHED, Watcher
from mvpenc.plain_text import counted, printable

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total:.0f} {unit}s [{elapsed}, {remaining} left]"
_COUNTER = "{desc}: {n:.0f} {unit}s [{elapsed}]"


def say(line: str) -> None:
    """Print one line, above the progress bar if one is showing."""
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(printable(line), file=sys.stderr)
    else:
        print(printable(line), file=sys.stderr)


@contextmanager
def progress_bar(
    label: str, total: float | None, *, quiet: bool = False, unit: str = "frame"
) -> Iterator[Callable[[float], None]]:
    """Give a function that advances a bar by so many units, from any thread. Only a terminal shows the bar."""
    if quiet or not sys.stderr.isatty():
        yield lambda _amount: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    layout = _BAR if total else _COUNTER
    # Some terminals report no size, and tqdm would then draw nothing.
    columns, rows = os.get_terminal_size(sys.stderr.fileno())
    bar = tqdm(
        desc=label,
        total=total,
        unit=unit,
        bar_format=layout,
        ncols=(columns or 80) - 1,
        nrows=rows or 24,
        leave=False,
        smoothing=0,
        miniters=0,
    )
    with bar:

        def advance(amount: float) -> None:
            with lock:
                bar.update(min(amount, total - bar.n) if total else amount)

        yield advance


@contextmanager
def watching(label: str, frames: int | None, *, quiet: bool, verbose: bool) -> Iterator[Watcher]:
    """A bar, notes unless `quiet`, and details if `verbose`."""
    with progress_bar(label, frames, quiet=quiet) as advance:
        yield Watcher(advance, UNWATCHED.note if quiet else say, say if verbose else UNWATCHED.detail)


def set_aside_lines(paths: Sequence[Path]) -> list[str]:
    if not paths:
        return []
    place = os.path.commonpath(paths)
    return [f"Set aside {counted(len(paths), 'file')} in the way, which mvpenc had not written. See {place}"]
