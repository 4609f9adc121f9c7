"""Packs what an input holds besides its pictures, and names what it does not keep."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from mvpenc.clip import NotKept
from mvpenc.codec.planning.settings import Settings
from mvpenc.container import limits
from mvpenc.container.side_files import write_side_records
from mvpenc.media.side_files import Account, Belonging, choose, refuse_losses, take_account
from mvpenc.media.source import Source, stamp_of


class Kept(NamedTuple):
    records: IO[bytes] | None = None
    size: int = 0  # of the records
    names: tuple[str, ...] = ()
    not_kept: tuple[NotKept, ...] = ()


def plan_keeping(source: Source, settings: Settings, output: str | Path | None) -> Account:
    account = take_account(source, [output] if output else [])
    if settings.lossless and settings.depth_qp is None and not settings.depth_max_error:
        refuse_losses(account)
    return choose(account, settings.side_files or ("all" if settings.lossless else "auto"))


@contextmanager
def keeping(source: Source, settings: Settings, output: str | Path) -> Iterator[Kept]:
    """The records wait in a temporary file, as the header that comes before them tells their length."""
    account = plan_keeping(source, settings, output)
    source.inventory.stamps.update({each.path: stamp_of(each.path) for each in account.belongings if each.path})
    total = 0

    def parts_of(belonging: Belonging) -> Iterator[bytes]:
        nonlocal total
        for part in belonging.parts():
            total += len(part)
            limits.check_limit(
                total, limits.MAX_SIDE_FILE_BYTES, "bytes of side files (--side-files none leaves them out)"
            )
            yield part

    with tempfile.SpooledTemporaryFile(1 << 24) as records:
        write_side_records(((each.file, parts_of(each)) for each in account.belongings), records)
        size = records.tell()
        records.seek(0)
        yield Kept(records, size, tuple(each.file.name for each in account.belongings), tuple(account.not_kept))
