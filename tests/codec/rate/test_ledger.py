import numpy as np
import pytest

from mvpenc.clip import Format
from mvpenc.codec.rate.curves import QPS, bytes_at, qp_for
from mvpenc.codec.rate.ledger import Account, Ledger, unsettled
from tests.generated_clips import make_clip

LENGTH, GOP_BYTES = 10, 10_000


def ledger_for(frames):
    clip = make_clip(Format(16, 16), frames=frames)
    return Ledger(clip, round(8 * GOP_BYTES * clip.fps / LENGTH), LENGTH)


def curve_of(difficulty):
    return difficulty * GOP_BYTES * np.exp((30 - QPS) / 7)


def spend(difficulties, *, is_pipe=False, overshoot=1.0, is_eager=True):
    """Each GOP's QP and size. Outcomes are settled at once, or else as late as they may be."""
    ledger, accounts, settled = ledger_for(None if is_pipe else LENGTH * len(difficulties)), [], 0
    for number, curve in enumerate(map(curve_of, difficulties)):
        while settled < number - (0 if is_eager else unsettled(number)):
            ledger.settle(accounts[settled])
            settled += 1
        qp = qp_for(curve, ledger.pace(number, LENGTH, 0).allot(curve).size)
        accounts.append(Account(curve, curve * overshoot, round(bytes_at(curve, qp) * overshoot), qp, {}))
    return np.array([each.qp for each in accounts]), np.array([each.size for each in accounts])


def test_bytes_flow_from_easy_gops_to_hard_ones():
    qps, sizes = spend([0.5, 1.5] * 12)
    assert sizes.sum() == pytest.approx(24 * GOP_BYTES, rel=0.005)
    assert np.ptp(qps[1:-4]) < 2.5  # equal sizes would put them 7.7 apart


def test_a_pipe_is_near_its_rate_wherever_it_ends():
    qps, sizes = spend([0.5, 1.5, 1, 3, 0.2] * 20, is_pipe=True)
    assert np.cumsum(sizes) / np.arange(1, 101) == pytest.approx(GOP_BYTES, rel=0.02)
    assert np.ptp(qps[-10:]) < np.ptp(qps[:10]) / 2


def test_later_gops_make_up_for_the_misses_of_earlier_ones():
    assert spend([1] * 40, overshoot=1.06)[1].mean() == pytest.approx(GOP_BYTES, rel=0.02)


def test_it_does_not_matter_how_early_an_outcome_is_known():
    difficulties = [1, 2, 0.5] * 6
    assert (spend(difficulties, overshoot=1.1)[0] == spend(difficulties, overshoot=1.1, is_eager=False)[0]).all()


def test_a_stub_at_the_end_of_a_pipe_is_not_starved():
    ledger = ledger_for(None)
    ledger.allot(LENGTH, curve_of(1))
    assert qp_for(curve_of(0.8), ledger.allot(1, curve_of(0.8)).size) == pytest.approx(38, abs=0.1)
