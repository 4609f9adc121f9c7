"""Layer 3 in the encoder."""

from __future__ import annotations

from collections.abc import Sequence

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.exact.track import encode_pictures, mask_track
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.layer import PlanesLayer
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.planning.planner import is_quickly_exact, max_error_of
from mvpenc.codec.residuals.layer import ResidualsLayer, residuals_layer


def encode_residuals(planes: PlanesLayer, brief: Brief, packets: PacketWriter) -> ResidualsLayer:
    def code_exact(track: TrackId) -> Sequence[Picture]:
        described, pictures = brief.layout.clip.track(track), brief.frames[track]
        if brief.layout.plan.tracks[track].exact:
            max_error = max_error_of(described, track.kind, brief.settings) or 0
            quick = is_quickly_exact(described, track.kind, brief.settings)
            packets.rest[track, 3], decoded = encode_pictures(pictures, described, max_error, quick=quick)
            packets.report(len(pictures))
        else:
            codes = map(brief.layout.converters[track].to_codes, pictures)
            gaps = [(masks.mask_of(plane, described),) for (plane,) in codes]
            packets.rest[track, 3], decoded = encode_pictures(gaps, mask_track(described), 0)
        return decoded

    return residuals_layer(planes, lambda spec: packets.job(spec, brief.aim(spec)), code_exact)
