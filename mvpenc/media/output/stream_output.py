"""Where a new stream's bytes go."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from mvpenc.errors import InputError
from mvpenc.media.output.atomic import atomic_file


@contextmanager
def stream_output(path: str | Path, protect: Iterable[str | Path]) -> Iterator[IO[bytes]]:
    """Standard output for "-", or else a file that appears whole or not at all."""
    if str(path) != "-":
        with atomic_file(path, protect) as temporary, temporary.open("wb") as file:
            yield file
    elif sys.stdout.isatty():
        raise InputError("Standard output is a terminal, and a stream is not text. Redirect it, or name a file.")
    else:
        yield sys.stdout.buffer
