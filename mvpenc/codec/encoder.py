"""From a GOP's pictures to its packets: plan, look ahead, then means, planes and residuals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from mvpenc.clip import Clip, Frames, Picture, TrackId
from mvpenc.codec import masks
from mvpenc.codec.decoder import hash_of
from mvpenc.codec.hierarchy import Hierarchy, Layout, once
from mvpenc.codec.lookahead.importance import guides_for, look_ahead
from mvpenc.codec.lookahead.sources import WorkingSource
from mvpenc.codec.lookahead.temporal_filter import dominant_component
from mvpenc.codec.means import block_means
from mvpenc.codec.mvp.encoder import encode_planes
from mvpenc.codec.mvp.model import Base, ObjectMap
from mvpenc.codec.mvp.objects import split_objects
from mvpenc.codec.mvp.planes import Planes as ObjectPlanes
from mvpenc.codec.picture.coder import Filtering, Reconstruction, Surroundings, encode_overlay, encode_picture
from mvpenc.codec.picture.contexts import initial_contexts
from mvpenc.codec.picture.header import CodedPicture, write_pictures
from mvpenc.codec.picture.stills import Stills
from mvpenc.codec.plan import write_plan
from mvpenc.codec.planner import max_error_of, plan_gop
from mvpenc.codec.presets import preset_for
from mvpenc.codec.quantisers import (
    PictureQp,
    base_qp,
    chroma_weight_of,
    lagrangian_of,
    leaf_qp,
    picture_qp,
    quantiser_step,
    whole_qp,
)
from mvpenc.codec.rate_control import encode_at_rate
from mvpenc.codec.reports import EncodedGop
from mvpenc.codec.settings import Settings
from mvpenc.codec.split_model import split_model
from mvpenc.codec.structure import ANCHOR, MEANS, OVERLAY, PictureId, PictureSpec
from mvpenc.codec.tasks import Task
from mvpenc.container.packets import CodedGop, PacketId
from mvpenc.engine.picture import Planes, Search

Progress = Callable[[float], None]

_B_FILTER_REACH, _B_FILTER_STRENGTH = 2, 0.5  # few frames inherit from a B picture, so it is filtered less
_OVERLAY_FILTER_LEVEL = 3  # overlays are few, so they get Wiener filters as B pictures of this level do
_COARSE_QP = 42  # of pictures that only serve as a preview: the means, and an exact track's VOPs


def encode_gop(
    clip: Clip,
    first_frame: int,
    frames: Frames,
    settings: Settings,
    *,
    jobs: int = 1,
    overhead: int = 0,
    progress: Progress | None = None,
) -> EncodedGop:
    """`overhead` is the container's bytes, which count against a bit rate. `progress` is told each share done."""

    def encode(settings: Settings, progress: Progress) -> EncodedGop:
        plan, notes = plan_gop(clip, first_frame, frames, settings, jobs)
        encoder = GopEncoder(Layout(clip, plan), first_frame, frames, settings, jobs, progress)
        coded, reconstruction = encoder.run()
        return EncodedGop(coded, reconstruction, settings.qp, tuple(notes))

    progress = progress or (lambda share: None)
    if settings.bitrate is None:
        return encode(settings, progress)
    return encode_at_rate(encode, clip, len(next(iter(frames.values()))), settings, overhead, progress)


class GopEncoder(Hierarchy):
    def __init__(
        self, layout: Layout, first_frame: int, frames: Frames, settings: Settings, jobs: int, progress: Progress
    ) -> None:
        super().__init__(layout, first_frame)
        self._frames = frames
        self._settings = settings
        self._jobs = jobs
        self._progress = progress
        tracks = self.plan.tracks
        self._sources = {
            track: WorkingSource(frames[track], self.clip.track(track), layout.converters[track]) for track in tracks
        }
        self._presets = {
            track: preset_for(settings, track.kind, is_preview=each.exact) for track, each in tracks.items()
        }
        self._leaf_qps = {track: leaf_qp(settings, track.kind, self.plan.frames) for track in tracks}
        self._steps = {track: quantiser_step(qp, layout.shape(track).peak) for track, qp in self._leaf_qps.items()}
        self._outlook = look_ahead(layout, self._sources, self._steps, jobs)
        self._coded: dict[PictureId, CodedPicture] = {}
        self._rest: dict[tuple[TrackId, int], bytes] = {}
        self._shares = len(layout.specs) + sum(self.plan.frames for each in tracks.values() if each.exact)

    def run(self) -> tuple[CodedGop, Frames]:
        self.build()
        plan = self.plan
        order = self.frame_order()
        outputs = {(track, frame): self.output(track, frame, 3, None) for frame in order for track in plan.tracks}
        planes: list[Task[Any]] = [Task(lambda: None, [self.planes(track)]) for track in plan.tracks]
        anchors: list[Task[Any]] = [
            Task(lambda: None, [task]) for picture, task in self.pictures.items() if picture.layer < 3
        ]
        results = self.run_tasks([*anchors, *planes, *outputs.values()], self._jobs)
        pictures = dict(zip(outputs, results[-len(outputs) :], strict=True))
        reconstruction = {track: [pictures[track, frame] for frame in range(plan.frames)] for track in self._frames}
        packets = {
            PacketId(*track, layer): self._packet(track, layer)
            + (hash_of(reconstruction[track]) if layer == 3 else b"")
            for track, layer in self.layout.packets
        }
        coded = CodedGop(plan.frames, write_plan(self.clip, plan), {key: data for key, data in packets.items() if data})
        return coded, reconstruction

    def _packet(self, track: TrackId, layer: int) -> bytes:
        specs = self.layout.packets[track, layer]
        pictures, levels = [self._coded[spec.id] for spec in specs], [spec.level for spec in specs]
        shape, coding = self.layout.shape(track, layer), self.plan.codings[track.kind]
        return write_pictures(pictures, levels, shape, coding) + self._rest.get((track, layer), b"")

    def _uses(self, tool: str) -> bool:
        return tool not in self._settings.disable

    def preparations(self, spec: PictureSpec) -> Sequence[Task[Any]]:
        return [self._target(spec)]

    @once
    def _target(self, spec: PictureSpec) -> Task[Planes]:
        """What a picture should look like: the frame, or the part of it that its heirs share."""
        track, _, frame = spec.id
        source = self._sources[track]
        if spec.level == MEANS:
            stride = -(-len(source) // 5)  # the means of a few frames are as good as those of all
            return Task(lambda: block_means(source[::stride], source.shape, self.plan.mean_block))
        reach = self._presets[track].filter_reach
        strength = 1.0
        if spec.level < ANCHOR:
            reach, strength = min(reach, (1 << spec.level >> 1) - 1, _B_FILTER_REACH), _B_FILTER_STRENGTH
        if reach <= 0 or self.plan.tracks[track].exact or not self._uses("temporal_filter"):
            return Task(lambda: source[frame])
        return Task(partial(dominant_component, source, frame, reach, self._steps[track], strength))

    def _qp_of(self, spec: PictureSpec) -> PictureQp:
        track = spec.id.track
        leaf = self._leaf_qps[track]
        if spec.level == MEANS:
            # Unaligned VOPs model what the means leave, so those must be good. Otherwise they are only a thumbnail.
            is_base = not self._settings.align
            return PictureQp(base_qp(self._settings, track.kind) if is_base else max(leaf, _COARSE_QP))
        if self.plan.tracks[track].exact:
            return PictureQp(_COARSE_QP)
        if spec.level == OVERLAY:
            return PictureQp(leaf)
        if not self._uses("importance"):
            return PictureQp(leaf - 1.5 * min(spec.level - 1, 6))
        group_log2 = self.plan.codings[track.kind].qp_group_log2 if self._uses("block_qp") else None
        return picture_qp(track.kind, leaf, self._outlook.importance[spec.id], group_log2)

    def _filtering(self, spec: PictureSpec) -> Filtering:
        if spec.level == MEANS or self.plan.tracks[spec.id.track].exact:
            return Filtering(learned=False, wiener_planes=0)
        preset = self._presets[spec.id.track]
        luma_level, chroma_level = preset.filtered_levels
        level = _OVERLAY_FILTER_LEVEL if spec.level == OVERLAY else spec.level
        return Filtering(spec.level >= preset.learned_level, 3 if level >= chroma_level else int(level >= luma_level))

    def _search(self, track: TrackId, source: Planes, qp: float) -> Search:
        chroma_weight = chroma_weight_of(self.plan.codings[track.kind].chroma_qp_offset)
        return Search(
            source,
            self._presets[track].effort,
            split_model(),
            lagrangian_of(qp, self.layout.shape(track)),
            chroma_weight,
        )

    def code_picture(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction:
        qp, offsets = self._qp_of(spec)
        motion = self._outlook.motion.pop(spec.id, {})
        search = self._search(spec.id.track, self._target(spec).result, qp)
        search = search._replace(qp_offsets=offsets, guides=guides_for(spec, motion))
        encode = encode_overlay if spec.level == OVERLAY else encode_picture
        self._coded[spec.id], reconstruction = encode(surroundings, whole_qp(qp), search, self._filtering(spec))
        self._progress(1 / self._shares)
        return reconstruction

    @cached_property
    def _objects(self) -> list[ObjectMap | None]:
        views = range(len(self.clip.views))
        textures, depths = ([self._sources.get(TrackId(view, kind)) for view in views] for kind in ("texture", "depth"))
        return split_objects(textures, depths, self._settings)

    def code_planes(
        self, track: TrackId, base: Base, master: ObjectPlanes | None, neighbour: ObjectPlanes | None
    ) -> ObjectPlanes:
        coder = Stills(
            self.layout.shape(track),
            self.plan.codings[track.kind],
            initial_contexts(track.kind),
            partial(self._search, track),
        )
        qp, settings = base_qp(self._settings, track.kind), self._settings
        if self.plan.tracks[track].exact and settings.align and settings.vops is None:
            settings = replace(settings, vops=0)  # nothing is predicted from this preview, so the anchors are enough
        self._rest[track, 2], planes = encode_planes(
            self._sources[track],
            base,
            settings,
            qp,
            coder,
            objects=self._objects[track.view],
            master=master,
            neighbour=neighbour,
        )
        return planes

    def code_exact(self, track: TrackId) -> Sequence[Picture]:
        from mvpenc.codec.exact import encode_exact

        described, pictures = self.clip.track(track), self._frames[track]
        max_error = max_error_of(described, track.kind, self._settings)
        if max_error is None:
            gaps = [(masks.mask_of(picture[0], described),) for picture in pictures]
            self._rest[track, 3], decoded = encode_exact(gaps, masks.mask_format(described))
        else:
            invalid = masks.invalid_values(described)
            self._rest[track, 3], decoded = encode_exact(
                pictures, described.format, max_error=max_error, invalid=invalid
            )
            self._progress(len(pictures) / self._shares)
        return decoded
