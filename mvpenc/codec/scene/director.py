"""Decides where scenes start, and what their VOPs show. It looks only at source frames, so it never waits for coding.

A new scene is drawn from frames sampled across the GOPs that it is likely to serve. After those it stays for as long
as updates from it pay.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from mvpenc.clip import Clip, Picture, TrackId
from mvpenc.codec.gop.limits import MAX_SCENE_VOPS
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.scene.likeness import Glance, Likeness, median_glance

ReadInstant: TypeAlias = Callable[[int], Mapping[TrackId, Picture]]

_STRETCH = 32  # frames: shorter GOPs are looked at together
_MOST_STRETCHES = 8  # that a new scene is drawn from
_PIPE_SAMPLES = 5
_MOST_GROWTH = 3  # times the frames seen, that a scene is expected to serve
_STAR_FRAMES_PER_ANCHOR = 8
_STAR_ANCHOR_SHARE = 0.4  # of a key picture's cost: fewer frames inherit from it
EDGE_COST = 0.05  # in intra pictures, of a key at the end of its GOP, from where the chain of anchors is longest
_WORTH_SHARING = 0.9  # of the cost without a scene, for short GOPs of a camera that moves
_VOP_PRICE = 1.2  # over its cost as a key picture


class Script(NamedTuple):
    """What a scene is made from. It is small, so that a worker can be handed it."""

    vops: tuple[int | None, ...]  # each is a frame, or None for the median of the samples
    samples: tuple[int, ...]  # frames, evenly spread
    frames: range  # that are sure to use it
    expected: int  # how many frames are likely to


class _Customer(NamedTuple):
    """Pictures that are predicted from the scene alone. They may be put at any one of some frames."""

    weight: float
    surcharges: Mapping[int, float]  # by frame


class Director:
    def __init__(self, clip: Clip, settings: Settings) -> None:
        self._settings = settings
        self._likeness = Likeness(clip, settings)
        self._glances: dict[int, Glance] = {}
        self._script: Script | None = None
        self._vops: Sequence[Glance] = ()
        self._tried: int | None = None  # the latest frame on which the scene was tried
        self._regret = 0.0  # in intra pictures: what a newer scene would have saved

    def script_for(self, gop: range, later: Sequence[int] | None, read: ReadInstant) -> Script | None:
        """For each GOP in turn. It is the same object for as long as a scene lasts.

        `later` has the ends of the GOPs after it. None is for a pipe, of which only this GOP can be read.
        """

        def look(frame: int) -> Glance:
            if frame not in self._glances:
                self._glances[frame] = self._likeness.glance(read(frame))
            return self._glances[frame]

        if not (self._script and (gop.start < self._script.frames.stop or self._still_pays(gop, look))):
            self._tried, self._regret = None, 0
            self._script = self._draw_from_one(gop, look) if later is None else self._draw(gop, later, look)
        oldest = gop.start if self._tried is None else self._tried
        self._glances = {frame: glance for frame, glance in self._glances.items() if frame >= oldest}
        return self._script

    def _still_pays(self, gop: range, look: Callable[[int], Glance]) -> bool:
        frame, likeness = _middle(gop), self._likeness
        if self._tried is not None and frame - self._tried < _STRETCH // 2:
            return True
        novelty = min(likeness.novelty(look(frame), vop) for vop in self._vops)
        if self._tried is not None:
            keys = self._keys_in(range(self._tried, frame), len(gop))
            self._regret = max(self._regret + keys * (novelty - likeness.novelty(look(frame), look(self._tried))), 0)
        self._tried = frame
        return self._regret < 1 and any(likeness.is_alike(look(frame), vop) for vop in self._vops)

    def _draw(self, gop: range, later: Sequence[int], look: Callable[[int], Glance]) -> Script | None:
        """None where no other GOP is like this one, as when the camera moves."""
        is_needed = self._settings.seekable
        if not later and not is_needed:
            return None
        run = self._alike(list(islice(_stretches(gop, later), _MOST_STRETCHES)), look)
        frames = range(gop.start, run[-1].stop)
        if frames == gop and not is_needed:
            return None
        left = (later[-1] if later else gop.stop) - gop.start
        expected = min(left, _MOST_GROWTH * len(frames)) if len(run) == _MOST_STRETCHES else len(frames)
        customers = [customer for stretch in run for customer in self._customers(stretch, len(gop), frames)]
        script, share = self._script_of(customers, frames, expected, look)
        return script if is_needed or len(run) > 1 or share < _WORTH_SHARING else None

    def _draw_from_one(self, gop: range, look: Callable[[int], Glance]) -> Script | None:
        first = look(gop.start)
        stays = self._likeness.is_alike(look(gop[-1]), first)
        if not (stays or self._settings.seekable):
            return None
        samples = tuple(sorted(set(np.linspace(gop.start, gop[-1], _PIPE_SAMPLES).astype(int).tolist())))
        self._vops = [look(_middle(gop))]
        # A pipe may end at any GOP, so at a bit rate nothing is spent on frames that may not come.
        growth = _MOST_GROWTH * max(_STRETCH // len(gop), 1) if stays and not self._settings.bitrate else 1
        return Script((_middle(gop),), samples, gop, len(gop) * growth)

    def _alike(self, window: Sequence[range], look: Callable[[int], Glance]) -> Sequence[range]:
        """The stretches up to the last that resembles the first. One stray stretch does not end them."""
        count = 1
        for index, stretch in enumerate(window):
            if index > count + (count > 1):
                break
            look(stretch.start)  # now, since rising order is the quick one for a video
            if self._likeness.is_alike(look(_middle(stretch)), look(_middle(window[0]))):
                count = index + 1
        return window[:count]

    def _keys_in(self, frames: range, gop_length: int) -> float:
        """How many key pictures' worth they predict from the scene alone."""
        if self._settings.seekable:
            return _STAR_ANCHOR_SHARE * len(frames) / _STAR_FRAMES_PER_ANCHOR
        return len(frames) / gop_length

    def _customers(self, stretch: range, gop_length: int, run: range) -> list[_Customer]:
        keys, middle = self._keys_in(stretch, gop_length), _middle(stretch)
        if self._settings.seekable or len(stretch) > gop_length:
            return [_Customer(keys / 2, {frame: 0}) for frame in (stretch.start, middle)]
        ends = {frame: EDGE_COST for frame in (stretch.start, stretch.stop) if run.start < frame < run.stop}
        return [_Customer(1, ends | {middle: 0})]

    def _script_of(
        self, customers: Sequence[_Customer], frames: range, expected: int, look: Callable[[int], Glance]
    ) -> tuple[Script, float]:
        """Takes the VOP that saves most, again and again while one pays. Gives the cost over that without a scene."""
        samples = sorted({frame for customer in customers for frame in customer.surcharges})
        candidates: dict[int | None, Glance] = {frame: look(frame) for frame in samples[len(samples) > 2 :]}
        if len(samples) > 3:
            candidates[None] = median_glance(list(map(look, samples)))
        likeness = self._likeness
        intra = {frame: likeness.cost(look(frame)) for frame in samples}
        between = {vop: {at: likeness.cost(look(at), glance) for at in samples} for vop, glance in candidates.items()}
        bills = {
            vop: np.array([min(costs[at] + extra * intra[at] for at, extra in offer.items()) for _, offer in customers])
            for vop, costs in between.items()
        }
        weights = np.array([customer.weight for customer in customers]) * expected / len(frames)
        first = min(bills, key=lambda vop: likeness.cost(candidates[vop]) + (weights * bills[vop]).sum())
        chosen, paid = [first], bills[first]
        cost = likeness.cost(candidates[first]) + (weights * paid).sum()
        while len(chosen) < (1 if self._settings.seekable else MAX_SCENE_VOPS):  # a read decodes all that it needs
            gains = {
                vop: (weights * np.maximum(paid - bills[vop], 0)).sum() - _VOP_PRICE * own
                for vop, glance in candidates.items()
                for own in [likeness.cost(glance, candidates[first]) if vop is None else between[first][vop]]
            }
            best = max(gains, key=gains.__getitem__)
            if gains[best] <= 0:
                break
            chosen.append(best)
            cost -= gains[best]
            paid = np.minimum(paid, bills[best])
        self._vops = [candidates[vop] for vop in chosen]
        alone = weights.sum() * np.mean(list(intra.values()))
        return Script(tuple(chosen), tuple(samples), frames, expected), float(cost / (alone + 1))


def _middle(frames: range) -> int:
    return frames[(len(frames) - 1) // 2]


def _stretches(gop: range, later: Sequence[int]) -> Iterator[range]:
    """Runs of whole GOPs."""
    start = gop.start
    for end, following in pairwise([gop.stop, *later[: _STRETCH * _MOST_STRETCHES], None]):
        if end is not None and (end - start >= _STRETCH or following is None):
            yield range(start, end)
            start = end
