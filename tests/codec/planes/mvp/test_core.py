import numpy as np

from mvpenc.codec.planes.mvp.core import COEFFICIENT_LIMIT, Table, estimated_tables


def test_for_an_orthogonal_master_the_estimate_is_equation_14():
    random = np.random.default_rng(0)
    sigmas = np.array([9000, 4000, 1500])
    master = np.rint(np.linalg.qr(random.normal(size=(16, 3)))[0].T * sigmas[:, None]).astype(np.int64)
    wanted = random.normal(size=(4, 16)) * 1000
    core = master @ wanted.T
    estimate, corrected = estimated_tables(wanted, 2, master)
    np.testing.assert_allclose(estimate.coefficients(2, master), core.T @ np.diag(1 / sigmas**2) @ master, atol=3)
    np.testing.assert_allclose(corrected.coefficients(2, master), wanted, atol=1)


def test_the_largest_numbers_that_a_stream_can_hold_do_not_overflow():
    master = np.full((16, 257), COEFFICIENT_LIMIT)
    table = Table((16, 257), np.full((16, 16), 2 * COEFFICIENT_LIMIT), np.full((16, 257), 257 * 2 * COEFFICIENT_LIMIT))
    assert (table.coefficients(1 << 15, master) == COEFFICIENT_LIMIT).all()
