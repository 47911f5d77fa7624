import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from kf_fusion.logs.tables.stamps import stamp_from_number
from kf_fusion.replay.number_text import lines

NEAR_POWERS = [
    10.0**p * (1 - k * 1e-14) for p in range(-101, 102) for k in (-1, 0, 1, *range(45, 60))
]


def test_rows_look_as_documented():
    text = lines(np.array([1_500_000_000, -5]), np.array([[1234.5, 0.0], [-1e-3, np.nan]]), ",")
    assert text == (
        b"1.500000000,1.23450000000e+03,0.00000000000e+00\n-0.000000005,-1.00000000000e-03,nan\n"
    )
    assert lines(np.empty(0, dtype=np.int64), np.empty((0, 3)), ",") == b""


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.integers(1 - 2**63, 2**63 - 1), st.lists(st.floats(), min_size=1))
@example(0, NEAR_POWERS)
def test_times_read_back_exactly_and_numbers_to_twelve_digits(stamp, values):
    time, *cells = lines(np.array([stamp]), np.array([values]), " ").decode().split()
    assert stamp_from_number(time, 10**9) == stamp
    np.testing.assert_allclose([float(cell) for cell in cells], values, rtol=5.1e-12, atol=0)
