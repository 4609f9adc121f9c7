"""Layer 3 in the encoder."""

from __future__ import annotations

from collections.abc import Sequence

from mvpenc.clip import Frames, Picture, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.exact.track import encode_pictures, mask_track
from mvpenc.codec.gop.runs import mapped
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.layer import PlanesLayer
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.planning.planner import is_quickly_exact, max_error_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.residuals.layer import ExactParts, ResidualsLayer, exact_parts, residuals_layer
from mvpenc.container.packets import PieceId


def encode_exact_parts(frames: Frames, settings: Settings, packets: PacketWriter) -> ExactParts:
    layout = packets.layout

    def code_exact(track: TrackId, piece: PieceId, run: range) -> Sequence[Picture]:
        described, pictures = layout.clip.track(track), frames[track][run.start : run.stop]
        if layout.plan.tracks[track].exact:
            max_error = max_error_of(described, track.kind, settings) or 0
            quick = is_quickly_exact(described, track.kind, settings)
            packets.rest[piece], decoded = encode_pictures(pictures, described, max_error, quick=quick)
            packets.report(len(pictures))
        else:
            to_codes = layout.converters[track].to_codes
            gaps = mapped(lambda picture: (masks.mask_of(to_codes(picture)[0], described),), pictures)
            packets.rest[piece], decoded = encode_pictures(gaps, mask_track(described), 0)
        return decoded

    return exact_parts(layout, code_exact)


def encode_residuals(planes: PlanesLayer, exact: ExactParts, brief: Brief, packets: PacketWriter) -> ResidualsLayer:
    return residuals_layer(planes, lambda spec: packets.job(spec, brief.aim(spec)), exact)
