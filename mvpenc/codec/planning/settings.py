"""What a user can ask of the encoder."""

from dataclasses import dataclass
from typing import Literal

from mvpenc.codec.gop.limits import MAX_GOP, MAX_OBJECTS, MAX_VOPS
from mvpenc.errors import InputError

SIDE_FILE_CHOICES = ("auto", "all", "none")
PRESETS = ("live", "faster", "fast", "medium", "slow")


@dataclass(frozen=True)
class Settings:
    """Encoder settings. Each field is a config key and a flag of the same name; None leaves it to the encoder."""

    preset: Literal["live", "faster", "fast", "medium", "slow"] = "medium"
    qp: float = 30  # HEVC's scale
    bitrate: int | None = None  # bits per second, for the whole stream; replaces qp
    lossless: bool = False
    depth_qp: float | None = None
    depth_max_error: float | None = None  # 0 is lossless, the default for linear 16-bit and floating-point depth
    gop: int | None = None  # frames
    subgroup: int | None = None  # frames between VOP updates
    mean_block: int | None = None  # side of layer 1's blocks, in luma samples
    vops: int | None = None  # per object; 0 leaves layer 2 empty
    objects: int | None = None
    align: bool = True  # whether the first VOP is taken after motion alignment
    vop_bpp: float | None = None  # bits per pixel for each unaligned VOP, instead of a QP
    update: Literal["auto", "additive", "multiplicative"] = "auto"
    coefficients: Literal["estimated", "true"] = "estimated"  # of secondary views: eq. 14, or sent
    master: str | None = None  # a view's name
    lrma: bool = True
    inter_view: bool = True
    vsp: bool = True
    enable: tuple[str, ...] = ()  # coding tools to switch on or off against the preset, by name
    disable: tuple[str, ...] = ()
    side_files: Literal["auto", "all", "none"] | None = None  # None is "all" if lossless, and else "auto"
    seekable: bool = False  # any frame needs at most three pictures beyond the scene

    @property
    def allows_scenes(self) -> bool:
        return self.align and self.vops != 0 and "scenes" not in self.disable

    def __post_init__(self) -> None:
        ranges = {
            "qp": (0, 63),
            "depth_qp": (0, 63),
            "bitrate": (1, 10**12),
            "depth_max_error": (0, 65535),
            "gop": (1, MAX_GOP),
            "subgroup": (1, 64),
            "mean_block": (2, 256),
            "vops": (0, MAX_VOPS),
            "objects": (1, MAX_OBJECTS),
            "vop_bpp": (0.001, 8),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} is {value}, but must be from {low} to {high}.")
        if self.preset not in PRESETS:
            raise InputError(f"preset is {self.preset!r}, but must be one of {', '.join(PRESETS)}.")
        if self.side_files not in (None, *SIDE_FILE_CHOICES):
            raise InputError(f"side_files is {self.side_files!r}, but must be one of {', '.join(SIDE_FILE_CHOICES)}.")
        if self.seekable and not self.allows_scenes:
            raise InputError("seekable needs scenes, which are off without align, with vops 0, or if disabled.")
        if self.lossless and self.bitrate is not None:
            raise InputError("lossless and bitrate exclude each other. Give one of them.")
        if self.depth_qp is not None and self.depth_max_error is not None:
            raise InputError("depth_qp and depth_max_error exclude each other. Give one of them.")
