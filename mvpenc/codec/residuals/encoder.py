"""Layer 3 in the encoder."""

from __future__ import annotations

from collections.abc import Sequence

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.exact.coder import encode_exact
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.layer import PlanesLayer
from mvpenc.codec.planning.brief import Brief
from mvpenc.codec.planning.planner import max_error_of
from mvpenc.codec.residuals.layer import ResidualsLayer, residuals_layer


def encode_residuals(planes: PlanesLayer, brief: Brief, packets: PacketWriter) -> ResidualsLayer:
    def code_exact(track: TrackId) -> Sequence[Picture]:
        described, pictures = brief.layout.clip.track(track), brief.frames[track]
        max_error = max_error_of(described, track.kind, brief.settings)
        if max_error is None:
            gaps = [(masks.mask_of(picture[0], described),) for picture in pictures]
            packets.rest[track, 3], decoded = encode_exact(gaps, masks.mask_format(described))
        else:
            packets.rest[track, 3], decoded = encode_exact(
                pictures, described.format, max_error=max_error, invalid=masks.invalid_values(described)
            )
            packets.report(len(pictures))
        return decoded

    return residuals_layer(planes, lambda spec: packets.job(spec, brief.aim(spec)), code_exact)
