"""One GOP at a bit rate: forecast it, take its allowance, check the first pictures, and steer the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mvpenc.codec.gop.plan import write_plan
from mvpenc.codec.gop.tasks import IN_TURN, Stages, Task, needed_tasks
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.packets import HASH_BYTES, PacketWriter, stored_bytes
from mvpenc.codec.planning.brief import Brief, make_brief
from mvpenc.codec.planning.lookahead.sources import Sources
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.rate.curves import bytes_at, qp_for
from mvpenc.codec.rate.forecast import forecast_pictures, sketch_gop
from mvpenc.codec.rate.ledger import Account, Allowance, Pace
from mvpenc.codec.rate.steering import KEY_STEP, Curves, Steering, class_of
from mvpenc.codec.residuals.layer import ResidualsLayer
from mvpenc.container.packets import CodedGop

_SHORT_GOP = 15  # frames
_MOST_TRIES = 5
# A GOP begins again if its key picture puts it out by more than this share, or moves the rest by so many steps of QP.
_TOLERATED_MISS, _TOLERATED_QPS = 0.2, 3
_TOLERATED_GIVES = 5
_WARNING_MISS = 0.1
_DOUBT = 0.01  # of a GOP's bytes: a class with fewer keeps most of its gain
_MOST_GAIN = 8


class Forecast(NamedTuple):
    brief: Brief
    curves: Curves  # with the gains that earlier GOPs have taught
    besides: int  # bytes that no QP changes

    @property
    def total(self) -> list[float]:
        return list(map(float, np.sum(list(self.curves.values()), axis=0) + self.besides))


class Course(NamedTuple):
    """The attempt at a GOP that is to be finished."""

    brief: Brief
    residuals: ResidualsLayer
    steering: Steering


def forecast_gop(
    packets: PacketWriter, sources: Sources, settings: Settings, pace: Pace, exact: Sequence[Task[Any]]
) -> Stages[Forecast]:
    """Codes the exact parts first: they may be most of the bytes, and no QP changes them."""
    layout = packets.layout
    yield exact
    plan_bytes = len(write_plan(layout.clip, layout.plan)) + HASH_BYTES * len(layout.plan.tracks)
    besides = pace.overhead + plan_bytes + packets.rest_bytes(3)
    if (qp := pace.qp) is None:
        qp = qp_for((yield from sketch_gop(layout, sources.frames, settings)), pace.nominal - besides)
    brief = yield from make_brief(layout, sources, replace(settings, qp=qp))
    curves = yield from forecast_pictures(brief)
    for picture, spec in layout.specs.items():
        curves[picture] *= pace.gains.get(class_of(layout, spec)[-1], 1)
    return Forecast(brief, curves, besides)


def set_course(
    forecast: Forecast, packets: PacketWriter, pace: Pace, lay_out: Callable[[Brief], ResidualsLayer]
) -> Stages[Course]:
    """Takes the GOP's allowance, and tries the forecast on real pictures."""
    yield IN_TURN
    allowance = pace.allot(forecast.total)
    attempt = partial(_attempt, forecast, packets, allowance, lay_out)
    if _can_steer(forecast.brief):
        course = yield from _try_key(attempt, forecast.curves, allowance)
    else:
        qp = qp_for(np.array(forecast.total), allowance.size)
        course = yield from _try_whole(partial(attempt, forecast.curves), qp, allowance)
    forecast.brief.outlook.motion.clear()
    return course


def close_account(forecast: Forecast, steering: Steering, pace: Pace, coded: CodedGop) -> Account:
    layout = forecast.brief.layout
    size = pace.overhead + len(coded.plan) + sum(stored_bytes(*each) for each in coded.packets.items())
    curves = steering.corrected_curves(steering.end)
    qp = steering.mean_qp()
    expected, found = Counter[str](), Counter[str]()
    for spec in layout.specs.values():
        name = class_of(layout, spec)[-1]
        expected[name] += round(bytes_at(forecast.curves[spec.id], qp))
        found[name] += round(bytes_at(curves[spec.id], qp))
    gains, doubt = dict(pace.gains), _DOUBT * found.total() + 1
    for name in expected:
        gain = gains.get(name, 1) * (found[name] + doubt) / (expected[name] + doubt)
        gains[name] = min(max(gain, 1 / _MOST_GAIN), _MOST_GAIN)
    return Account(forecast.total, forecast._replace(curves=curves).total, size, qp, gains)


def rate_warnings(account: Account, steering: Steering, pace: Pace, bitrate: int) -> list[str]:
    miss = account.size / pace.nominal - 1
    if abs(miss) < _WARNING_MISS or not steering.has_run_out(miss):
        return []
    limit, reached = "least" if miss > 0 else "most", bitrate * (1 + miss)
    return [f"warning: {bitrate:,} bit/s is out of reach: the {limit} possible is {reached:,.0f} bit/s."]


def _can_steer(brief: Brief) -> bool:
    """A short GOP has too few pictures to steer by, and unaligned VOPs have no forecast."""
    plan, tools = brief.layout.plan, [preset.tools for preset in brief.presets.values()]
    has_vops = (brief.settings.vops or 0) > 1 or any(each & (Tool.PREVIEW | Tool.PAPER_RESIDUAL) for each in tools)
    return plan.frames > _SHORT_GOP and brief.settings.align and not has_vops


def _try_key(attempt: Callable[[Curves, float | None], Course], curves: Curves, allowance: Allowance) -> Stages[Course]:
    """Begins again if the key picture is so far from its forecast that the rest may not make up for it."""
    course = attempt(curves, None)
    steering = course.steering
    yield _tasks_up_to(course, KEY_STEP)
    corrected = steering.corrected_curves(KEY_STEP)
    is_near = abs(steering.excess(KEY_STEP)) <= max(_TOLERATED_MISS * allowance.size, _TOLERATED_GIVES * allowance.give)
    if is_near and abs(steering.wanted_qp(KEY_STEP, KEY_STEP + 1) - steering.qp) <= _TOLERATED_QPS:
        return course
    return course if steering.has_run_out(steering.excess(KEY_STEP)) else attempt(corrected, None)


def _try_whole(attempt: Callable[[float], Course], qp: float, allowance: Allowance) -> Stages[Course]:
    """Codes the GOP at one QP until it is near enough, or else as it was when it came nearest."""
    qps: dict[float, float] = {}  # by the excess that each gave
    for _ in range(_MOST_TRIES):
        course = attempt(qp)
        steering = course.steering
        yield _tasks_up_to(course, steering.end)
        excess = steering.excess(steering.end)
        if abs(excess) <= _TOLERATED_GIVES * allowance.give or steering.has_run_out(excess):
            return course
        qps[excess], qp = qp, steering.constant_qp()
        if min(qps) < 0 < max(qps):  # two real sizes say more than the forecast's slope
            qp = float(np.interp(0, sorted(qps), [qps[each] for each in sorted(qps)]))
    nearest = qps[min(qps, key=abs)]
    return course if nearest == steering.qp else attempt(nearest)


def _tasks_up_to(course: Course, step: int) -> list[Task[Any]]:
    """With all that they need, since a goal's result is kept and the next stage may need any of them."""
    layer, steering = course.residuals.planes, course.steering
    pictures = [task for picture, task in layer.means.pictures.tasks.items() if steering.step_of[picture] <= step]
    return needed_tasks([*pictures, *(layer.tracks.values() if step >= steering.planes_step else ())])


def _attempt(
    forecast: Forecast,
    packets: PacketWriter,
    allowance: Allowance,
    lay_out: Callable[[Brief], ResidualsLayer],
    curves: Curves,
    qp: float | None,
) -> Course:
    steering = Steering(packets, curves, forecast.besides, allowance, qp)
    brief = forecast.brief.steered(steering.qp, steering.qp_task)
    residuals = lay_out(brief)
    steering.connect(residuals.planes.means.pictures.tasks, list(residuals.planes.tracks.values()))
    return Course(brief, residuals, steering)
