"""What each preset spends its time on, and the defaults that depend on the clip."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from mvpenc.clip import Clip, Kind
from mvpenc.codec.gop.structure import ANCHOR, KEY
from mvpenc.codec.gop.tools import USUAL_TOOLS, Tool, tools_named
from mvpenc.codec.planning.settings import Settings
from mvpenc.engine.picture import Effort

_LONGEST_GOP = 65  # frames, by default


@dataclass(frozen=True)
class Preset:
    tools: Tool
    split_depth: int
    effort: Effort
    filter_reach: int  # frames either side that the temporal filter of an anchor uses
    filtered_levels: tuple[int, int]  # the lowest levels of pictures whose luma, and chroma, get a Wiener filter
    learned_level: int  # the lowest level that gets the learned filter, which is slow to decode
    denoised_level: int = 0  # the lowest level that gets the temporal filter
    outlook_side: float = math.inf  # the look-ahead halves pictures while their longer side stays at least this
    wiener_sampling: int = 1  # a B picture's Wiener filter is designed from one tree in so many
    motion_first: bool = False  # see yield_models
    scene_level: int = ANCHOR  # the lowest level of pictures that may predict from the scene
    tries_overlays: bool = True  # otherwise an anchor's frame is always its VOP


_FAST_TOOLS = USUAL_TOOLS & ~(
    Tool.THREE_WAY | Tool.MMVD | Tool.FAR_REFERENCES | Tool.GUIDED | Tool.AFFINE | Tool.PATCHES
)
_FASTER_TOOLS = _FAST_TOOLS & ~(
    Tool.LEARNED_FILTER | Tool.WEDGE | Tool.REFINE | Tool.SIGNS | Tool.SUBBLOCK_MERGE | Tool.HINTS
)
_SLOW_TO_READ = Tool.LEARNED_FILTER | Tool.WIENER | Tool.SIGNS | Tool.MIXING | Tool.HINTS

_PRESETS = {
    "live": Preset(
        _FASTER_TOOLS & ~(Tool.LRMA | Tool.WIENER | Tool.TRELLIS),
        split_depth=0,
        effort=Effort(
            merge_candidates=2,
            inter_trials=1,
            intra_trials=1,
            searched_references=1,
            type_trials=0,
            transform_split_trials=0,
            lrma_trials=0,
            patch_trials=0,
            bi_rounds=0,
            trial_margin=1.05,
            skip_search_below=8.0,
            least_yield=-6.0,
            least_stage_yield=-8.5,
            quick_skip_below=80.0,
            largest_searched=32,
            motion_care=0,
            least_coded_error=0.1,
        ),
        filter_reach=1,
        filtered_levels=(ANCHOR, KEY),
        learned_level=KEY,
        denoised_level=ANCHOR,
        outlook_side=128,
        tries_overlays=False,
    ),
    "faster": Preset(
        _FASTER_TOOLS,
        split_depth=0,
        effort=Effort(
            merge_candidates=4,
            inter_trials=1,
            intra_trials=2,
            searched_references=2,
            type_trials=0,
            transform_split_trials=0,
            lrma_trials=1,
            patch_trials=1,
            bi_rounds=0,
            trial_margin=1.1,
            skip_search_below=5.0,
            least_yield=-6.0,
            least_stage_yield=-9.5,
            quick_skip_below=30.0,
            largest_searched=32,
            motion_care=1,
            least_coded_error=0.04,
        ),
        filter_reach=2,
        filtered_levels=(ANCHOR, KEY),
        learned_level=KEY,
        denoised_level=ANCHOR,
        outlook_side=256,
        tries_overlays=False,
    ),
    "fast": Preset(
        _FAST_TOOLS,
        split_depth=0,
        effort=Effort(
            merge_candidates=4,
            inter_trials=1,
            intra_trials=2,
            searched_references=2,
            type_trials=0,
            transform_split_trials=0,
            lrma_trials=1,
            patch_trials=1,
            bi_rounds=0,
            trial_margin=1.1,
            skip_search_below=5.0,
            least_yield=-6.5,
            least_stage_yield=-10.5,
        ),
        filter_reach=2,
        filtered_levels=(4, ANCHOR),
        learned_level=KEY,
        outlook_side=320,
    ),
    "medium": Preset(
        USUAL_TOOLS & ~(Tool.THREE_WAY | Tool.MMVD),
        split_depth=1,
        effort=Effort(
            merge_candidates=8,
            inter_trials=3,
            intra_trials=3,
            searched_references=2,
            type_trials=0b10,
            transform_split_trials=1,
            lrma_trials=2,
            patch_trials=2,
            bi_rounds=1,
            trial_margin=1.15,
            skip_search_below=1.5,
            least_yield=-9.6,
            least_stage_yield=-12.5,
        ),
        filter_reach=5,
        filtered_levels=(2, 3),
        learned_level=ANCHOR,
        denoised_level=3,
        wiener_sampling=2,
        motion_first=True,
        scene_level=3,
        outlook_side=320,
    ),
    "slow": Preset(
        USUAL_TOOLS,
        split_depth=2,
        effort=Effort(
            merge_candidates=10,
            inter_trials=4,
            intra_trials=3,
            searched_references=3,
            type_trials=0b1110,
            transform_split_trials=2,
            lrma_trials=3,
            patch_trials=4,
            bi_rounds=1,
            trial_margin=1.2,
            skip_search_below=1.0,
            least_yield=-9.3,
            least_stage_yield=-14.0,
        ),
        filter_reach=8,
        filtered_levels=(2, 3),
        learned_level=ANCHOR,
        motion_first=True,
        scene_level=3,
    ),
}

_IDENTITY_TRANSFORM = 1 << 5
_YIELD_PER_QP = 0.15
_FINEST_STEERED_QP = 22  # below it, the bar would rise past what any split is expected to yield
_DEPTH_YIELD = 1  # depth has about half the bits of texture


def preset_for(settings: Settings, kind: Kind, *, is_preview: bool = False) -> Preset:
    """`is_preview` is for the lower layers of an exact track, which nothing is predicted from."""
    preset = _PRESETS["fast" if is_preview and settings.preset != "live" else settings.preset]
    # The fewer bits a stream has, the smaller the saving that is worth a search.
    rate_change = (max(settings.qp, _FINEST_STEERED_QP) - 30) * _YIELD_PER_QP
    lowered = rate_change + (kind != "texture") * _DEPTH_YIELD
    effort = replace(
        preset.effort,
        least_yield=math.inf if is_preview else preset.effort.least_yield - lowered,
        least_stage_yield=preset.effort.least_stage_yield - lowered,
    )
    tools = preset.tools & ~_SLOW_TO_READ if settings.seekable else preset.tools
    if kind != "texture":
        # Depth is flat surfaces between sharp edges, which a blend across time would blur.
        tools = tools & ~(Tool.SOFT_WEDGE | Tool.LEARNED_FILTER) | Tool.FLAT_WEDGE
        preset = replace(preset, filter_reach=0)
        effort = replace(
            effort,
            type_trials=effort.type_trials | _IDENTITY_TRANSFORM,
            rough_lambda=1.9,
            level_lambda=1.4,
        )
    tools = (tools | tools_named(settings.enable)) & ~tools_named(settings.disable)
    return replace(preset, tools=tools if settings.lrma else tools & ~Tool.LRMA, effort=effort)


def gop_length(clip: Clip, settings: Settings) -> int:
    """The setting, or else that of the fewest equal GOPs."""
    if settings.gop is not None:
        return settings.gop
    if not clip.frames:
        return _LONGEST_GOP
    return -(-clip.frames // -(-clip.frames // _LONGEST_GOP))  # a short last GOP would be mostly key picture
