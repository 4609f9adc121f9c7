"""What a folder says of its depth besides the pictures: which tracks are depth, and in what unit."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path

from mvpenc.errors import InputError
from mvpenc.text_files import read_text

_KITTI_FOLDERS = re.compile(r"proj_depth|groundtruth_depth|velodyne_raw|disp_(noc|occ)(_\d)?")
_KITTI_STEP = 1 / 256  # of a metre, or of a sample of disparity
_TUM_STEP = 1 / 5000  # of a metre


def declared_depth(others: Sequence[Path]) -> set[str]:
    """The folders of the features that a LeRobot data set's meta/info.json calls depth maps."""
    found: set[str] = set()
    for path in others:
        if path.parts[-2:] == ("meta", "info.json"):
            try:
                for name, feature in json.loads(read_text(path))["features"].items():
                    info = (feature.get("info") or {}) | (feature.get("video_info") or {})
                    found |= {name for key, value in info.items() if key.endswith("is_depth_map") and value is True}
            except (InputError, ValueError, LookupError, AttributeError, TypeError, RecursionError):
                continue
    return found


def customary_step(path: Path, root: Path, has_kitti_cameras: bool) -> tuple[float, str] | None:
    """The unit of 16-bit PNG depth in a data set's layout that does not count millimetres, and whose it is."""
    folders = path.relative_to(root.parent).parent.parts
    if path.suffix.lower() != ".png":
        return None
    if has_kitti_cameras or any(map(_KITTI_FOLDERS.fullmatch, folders)):
        return _KITTI_STEP, "1/256, as KITTI has it"
    listing = path.parent.with_name("depth.txt")
    with_source = listing.is_file() and b"rgbd_dataset_" in listing.read_bytes()[:256]
    if with_source or any(folder.startswith("rgbd_dataset_") for folder in folders):
        return _TUM_STEP, "1/5000 m, as the TUM RGB-D sets have it"
    return None


def stated_size(path: Path) -> tuple[int, int] | None:
    """Of a raw picture, from the metadata file that Intel's RealSense tools write beside it."""
    for stem in (re.sub(r"(?=_[\d.]+$)", "_metadata", path.stem, count=1), f"{path.stem}_metadata"):
        for beside in (path.with_name(stem + suffix) for suffix in (".txt", ".csv")):
            found = (
                re.findall(rb"Resolution [xy][:,;] *([1-9]\d{0,4})", beside.read_bytes()) if beside.is_file() else []
            )
            if len(found) == 2:
                return int(found[0]), int(found[1])
    return None
