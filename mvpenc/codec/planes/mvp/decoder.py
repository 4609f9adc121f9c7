"""From a track's layer 2 bytes to its planes."""

from __future__ import annotations

from mvpenc.codec.planes.mvp.model import Base, StillCoder, Working
from mvpenc.codec.planes.mvp.multiplicative import apply_factors
from mvpenc.codec.planes.mvp.planes import ObjectPlanes, guide_of
from mvpenc.codec.planes.mvp.still_list import Mode
from mvpenc.codec.planes.mvp.syntax import read_header
from mvpenc.errors import StreamError


def decode_object_planes(
    data: bytes, base: Base, coder: StillCoder, *, master: ObjectPlanes | None, neighbour: ObjectPlanes | None
) -> ObjectPlanes:
    """The inverse of `encode_object_planes`, given the same base, master and neighbour. Damage is a StreamError."""
    header = read_header(data, base, guide_of(master))
    vops: list[Working] = []
    history: dict[int, tuple[Working, ...]] = {0: ()}
    for still in header.stills:
        payload = data[still.offset : still.offset + still.size]
        match still.mode:
            case Mode.INTRA:
                vops.append(coder.decode(payload, still.qp))
            case Mode.NEIGHBOUR:
                if neighbour is None or still.vop >= len(neighbour.history[0]):
                    raise StreamError("layer 2 is predicted from a VOP that the neighbouring view does not have")
                vops.append(coder.decode(payload, still.qp, [neighbour.history[0][still.vop]]))
            case Mode.ADDITIVE:
                vops[still.vop] = coder.decode(payload, still.qp, [vops[still.vop]])
            case Mode.MULTIPLICATIVE:
                vops[still.vop] = apply_factors(vops[still.vop], coder.decode(payload, still.qp), header.objects, base)
        history[still.frame] = tuple(vops)
    return ObjectPlanes(base, header, history, master)
