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

# These change what the encoder does, but not how a stream is read.
ENCODER_TOOLS = ("temporal_filter", "importance", "block_qp")
TOOL_NAMES = (*(name.lower() for name in Tool.__members__), *ENCODER_TOOLS)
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
