"""Outputs that appear whole or not at all.

Work is written under a hidden name beside its destination, flushed to the disk, and then renamed.
"""

from __future__ import annotations

import filecmp
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from mvpenc.errors import InputError
from mvpenc.media.output.ownership import aside_folder, mark, must_stay


def refuse_overwrite(outputs: Iterable[Path], protect: Iterable[str | Path]) -> None:
    """Raises InputError if an output is a protected file, by any of its names or links."""
    existing = {identity: path for path in outputs if (identity := _identity(path))}
    for path in protect if existing else ():
        if (identity := _identity(Path(path))) in existing:
            raise InputError(f"{existing[identity]}: this output would overwrite an input. Choose another name.")


def lock_output(file: IO[bytes], output: Path) -> None:
    """Until the file is closed. Raises InputError if another writer of `output` holds it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{output}: another mvpenc is writing this stream. Choose another name.") from None
        except OSError:
            pass  # some network file systems have no locks


@contextmanager
def atomic_file(
    path: str | Path, protect: Iterable[str | Path] = (), set_aside: list[Path] | None = None
) -> Iterator[Path]:
    """Gives a temporary path with the suffix of `path`, which replaces `path` if the block ends without an error.

    A device or a named pipe cannot be replaced, so it is given as it is. With `set_aside`, a file that mvpenc did not
    write is moved instead of replaced, and its new path is added to that list.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and the output is a file. Name a file.")
    refuse_overwrite([path], protect)
    if path.exists() and not path.is_file():
        yield path
        return
    target = path.resolve()
    temporary = _hidden_name(target.parent, target)
    with _naming_output(path, temporary), _folder_made(target.parent):
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            _flush(temporary)
            if target.exists():
                shutil.copymode(target, temporary)
            if set_aside is None:
                temporary.replace(target)
            else:
                mark(temporary)
                _merge(target.parent, {Path(target.name): temporary}, target.parent, set_aside)
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def atomic_folder(
    path: str | Path, protect: Iterable[str | Path] = (), set_aside: list[Path] | None = None
) -> Iterator[Path]:
    """Gives an empty temporary folder, whose files move to `path` if the block ends without an error.

    Files of the same name in `path` are replaced, and all others stay. `set_aside` is as for `atomic_file`.
    """
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: this is a file, and the output is a folder. Name a folder.")
    target = path.resolve()
    # Work inside the destination would change its time, and make would take an interrupted run for a finished one.
    inside = target.exists() and (os.path.ismount(target) or not os.access(target.parent, os.W_OK))
    staging = _hidden_name(target if inside else target.parent, target)
    with _naming_output(path, staging), _folder_made(staging.parent):
        try:
            staging.mkdir()
            yield staging
            names = sorted(file.relative_to(staging) for file in staging.rglob("*") if file.is_file())
            for name in names:
                _flush(staging / name)
                mark(staging / name)
            if target.exists():
                check_room(path, names, protect)
                _merge(target, {name: staging / name for name in names}, staging.parent, set_aside)
            else:
                staging.rename(target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def check_room(folder: Path, names: Iterable[Path], protect: Iterable[str | Path]) -> None:
    """Raises InputError unless each relative name can become a file inside `folder` at no loss."""
    names = list(names)
    refuse_overwrite((folder / name for name in names), protect)
    for parent in {folder / parent for name in names for parent in name.parents}:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent}: this file is where the output needs a folder. Choose another output folder.")
        if not parent.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{parent}: this link leads out of the output folder. Choose another output folder.")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: this folder is where the output needs a file. Choose another output.")


def _merge(target: Path, files: Mapping[Path, Path], scratch: Path, set_aside: list[Path] | None) -> None:
    """Moves the files to their names in an existing folder, and puts the earlier ones back if any move fails."""
    foreign = {name for name in files if set_aside is not None and must_stay(target / name)}
    same = {
        name for name in foreign if (target / name).is_file() and filecmp.cmp(target / name, files[name], shallow=False)
    }
    earlier, aside = _hidden_name(scratch, target), aside_folder(target)
    earlier.mkdir()
    moved: list[tuple[Path, Path]] = []
    with _signals_deferred():
        try:
            for number, name in enumerate(name for name in files if name not in same):
                old = aside / name if name in foreign else earlier / str(number)
                moves = [(target / name, old)] if os.path.lexists(target / name) else []
                for origin, destination in (*moves, (files[name], target / name)):
                    destination.parent.mkdir(parents=True, exist_ok=True)
                    origin.replace(destination)
                    moved.append((origin, destination))
        except BaseException:
            for origin, destination in reversed(moved):
                destination.replace(origin)
            earlier.rmdir()
            raise
        shutil.rmtree(earlier, ignore_errors=True)
        # To make, a file that was left because it is the same must look as new as the others.
        for path in (target, *(target / name for name in same)):
            with suppress(PermissionError):
                os.utime(path)
    if set_aside is not None:
        set_aside += (aside / name for name in sorted(foreign - same))


@contextmanager
def _signals_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)


@contextmanager
def _folder_made(folder: Path) -> Iterator[None]:
    """Makes a folder and its parents, and removes the new ones again if the block fails."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in missing:
                path.rmdir()
        raise


@contextmanager
def _naming_output(path: Path, temporary: Path) -> Iterator[None]:
    """Makes a failed write name the output that the user asked for, not the hidden one."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).startswith(str(temporary))):
            error.filename = str(path)
        raise


def _hidden_name(folder: Path, target: Path) -> Path:
    return folder / f".{target.stem[:40]}.partial-{os.urandom(4).hex()}{target.suffix[:12]}"


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
