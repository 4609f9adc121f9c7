"""A view's depth as another camera sees it, which may be the view's own colour camera. Bit-exact."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from mvpenc.clip import View
from mvpenc.engine.warp import Floats
from mvpenc.geometry.depth import to_inverse_depth
from mvpenc.geometry.projection import Grid
from mvpenc.geometry.transfer import Transfer

_SPARSEST = 0.8  # depth samples for each of the target's, along an axis; fewer would leave cracks between them


def transfer_from_depth(view: View, frame: int, target: Grid) -> Transfer:
    """From a grid over the view's depth that is about as dense as the target, so that no cracks open."""
    origin = Grid.of_depth(view, frame, target.shape)
    if view.depth_cameras:
        across, down = (
            1 + (abs(own) < _SPARSEST * abs(wanted))
            for own, wanted in zip(origin.sized.focal, target.sized.focal, strict=True)
        )
        origin = Grid.of_depth(view, frame, (target.shape[0] * down, target.shape[1] * across))
    return Transfer(origin, target)


def registered_depth(view: View, frame: int, values: NDArray[Any], grid: Grid) -> Floats:
    """1/z on a grid over the view's texture. Missing readings are holes, and so is what the depth camera cannot see."""
    assert view.depth is not None
    if not view.depth_cameras:
        return to_inverse_depth(values, view.depth, grid)
    transfer = transfer_from_depth(view, frame, grid)
    return transfer.splat(to_inverse_depth(values, view.depth, transfer.origin))
