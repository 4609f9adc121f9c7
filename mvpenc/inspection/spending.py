"""Where a stream's bytes go, over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.container.reader import GopRecord
from mvpenc.inspection.contents import Contents, Focus
from mvpenc.inspection.listings import listed_frame

LAYER_NAMES = ("layer 1: means", "layer 2: VOPs", "layer 3: residual")


def bytes_by_frame(contents: Contents, focus: Focus, records: Sequence[GopRecord]) -> NDArray[Any]:
    """Rows of view, layer, frame and bytes, to be summed. Bytes of no picture count at their GOP's first frame."""
    sizes = [
        (packet.view, packet.layer, record.first_frame, extent.size)
        for record in records
        for packet, extent, _ in contents.packets(record)
        if focus.has_packet(*packet[:3])
    ]
    for record, pictures in contents.pictures(focus._replace(frame=None), records):
        for info in pictures:
            sizes.append((info.track.view, info.layer, record.first_frame, -info.size))
            sizes.append((info.track.view, info.layer, listed_frame(record, info), info.size))
    return np.array(sizes, np.int64).reshape(-1, 4)
