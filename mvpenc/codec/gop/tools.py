"""The coding tools that a stream switches on and off, one bit each."""

from collections.abc import Iterable
from enum import IntFlag, auto

from mvpenc.errors import InputError


class Tool(IntFlag):
    # The engine's, in the order of its own enum.
    LRMA = auto()
    TRELLIS = auto()
    TRANSFORM_TYPES = auto()
    TRANSFORM_SPLIT = auto()
    THREE_WAY = auto()
    CHROMA_FROM_LUMA = auto()
    AFFINE = auto()
    MMVD = auto()
    SUBBLOCK_MERGE = auto()
    WEDGE = auto()
    SOFT_WEDGE = auto()
    REFINE = auto()
    FLAT_WEDGE = auto()
    GUIDED = auto()
    DEBLOCK = auto()
    MIXING = auto()
    SMOOTH_INTRA = auto()
    PATCHES = auto()
    SIGNS = auto()
    # Those that work on whole pictures.
    LEARNED_FILTER = auto()
    WIENER = auto()
    HINTS = auto()
    FAR_REFERENCES = auto()
    PREVIEW = auto()
    PAPER_RESIDUAL = auto()


ALL_TOOLS = Tool((1 << len(Tool)) - 1)
# A stream sends its difference from this set, so it never changes.
USUAL_TOOLS = Tool((1 << 23) - 1) & ~Tool.FLAT_WEDGE

# What each tool does, by its name. The last four are choices of the encoder, and have no bit.
TOOL_SUMMARIES = {
    "lrma": "Predicts a block by the mix of candidates that best fits its template",
    "trellis": "Trellis-coded quantisation with eight states",
    "transform_types": "DST-7, DCT-8 and the identity, beside DCT-2",
    "transform_split": "Transforms and intra directions on halves or quarters of a block",
    "three_way": "Splits a block into a quarter, a half and a quarter",
    "chroma_from_luma": "Predicts chroma by a line fitted to luma",
    "affine": "Vectors with zoom, rotation and shear",
    "mmvd": "Merge with a vector difference: a candidate moved by a short step",
    "subblock_merge": "Each 8x8 cell of a block takes its own motion from a hint",
    "wedge": "Two merge candidates, either side of a line",
    "soft_wedge": "Cross-fades the two sides of a wedge",
    "refine": "The decoder corrects two-sided motion by a search and optical flow",
    "flat_wedge": "For depth: two flat values, either side of a line",
    "guided": "Lets a sent vector lead an LRMA mix",
    "deblock": "Smooths the edges of blocks",
    "mixing": "Mixes several context models for levels and block flags",
    "smooth_intra": "Filters an intra block's border, and blends it into the prediction",
    "patches": "LRMA within a picture: predicts an intra block from decoded patches",
    "signs": "A small network gives the odds of each level's sign",
    "learned_filter": "Two small networks take coding error out of texture anchors",
    "wiener": "A least-squares loop filter, designed for a picture or inherited",
    "hints": "Offers motion from other pictures and views, and from depth",
    "far_references": "Also predicts from the second nearest picture on each side",
    "preview": "Layer 2's picture as a reference",
    "paper_residual": "Layer 2's picture plus a motion-compensated residual",
    "temporal_filter": "Encoder only: rids a reference of what later pictures do not share",
    "importance": "Encoder only: a finer QP for pictures that others inherit from",
    "block_qp": "Encoder only: the same for each part of a picture",
    "scenes": "Encoder only: a run of GOPs shares its means and VOPs",
}
TOOL_NAMES = tuple(TOOL_SUMMARIES)
# Released names that scripts and config files may hold.
TOOL_ALIASES = {"kernels": "transform_types", "tiles": "transform_split", "nudge": "mmvd", "field": "subblock_merge"}


def plain_name(name: str) -> str:
    """A tool's name, given that or its alias."""
    return TOOL_ALIASES.get(name, name)


def tools_named(names: Iterable[str]) -> Tool:
    """The stream tools among `names`."""
    tools = Tool(0)
    for name in map(plain_name, names):
        if name not in TOOL_NAMES:
            raise InputError(f"there is no coding tool {name!r}. The tools are: {', '.join(TOOL_NAMES)}.")
        tools |= Tool.__members__.get(name.upper(), 0)
    return tools
