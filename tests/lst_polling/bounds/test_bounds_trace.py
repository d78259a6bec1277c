from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lst_polling import bounds
from validation.bounds_paths import Server


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.just(0.0) | st.floats(0, 10), st.floats(0, 10)), max_size=25), st.floats(0, 5))
def test_against_every_interval(jobs, rate):
    times, sizes = np.cumsum([gap for gap, _ in jobs]) - 7, [size for _, size in jobs]
    excesses = [sum(sizes[i : j + 1]) - rate * (times[j] - times[i]) for j in range(len(jobs)) for i in range(j + 1)]
    assert bounds.trace_burstiness(times, sizes, rate=rate) == pytest.approx(max(excesses, default=0), abs=1e-11)


@pytest.mark.parametrize("rate", [0.5, 1.0, 2.0])
def test_a_long_trace_with_a_long_silence_against_exact_arithmetic(rate):
    gaps, sizes = np.random.default_rng(2).exponential(size=(2, 10_000))
    times = np.cumsum(gaps)
    times[0] = -1e18
    level = peak = Fraction(0)
    for previous, time, size in zip([times[0], *times], times, sizes, strict=False):
        level = max(level - Fraction(rate) * (Fraction(time) - Fraction(previous)), 0) + Fraction(size)
        peak = max(peak, level)
    assert bounds.trace_burstiness(times, sizes, rate=rate) == pytest.approx(float(peak), rel=1e-11, abs=0)


def test_clock_readings_keep_their_resolution():
    nanoseconds = 1_700_000_000 * 10**9 + np.array([0, 1, 3])
    assert bounds.trace_burstiness(nanoseconds, 4, rate=1) == 9
    assert bounds.trace_burstiness(nanoseconds.astype(np.uint64), 4, rate=1) == 9
    assert bounds.trace_burstiness(nanoseconds.astype("datetime64[ns]"), 4, rate=1e9) == pytest.approx(9)
    assert bounds.trace_burstiness(np.array([-100, 100], dtype=np.int8), 300, rate=1) == 400


def test_the_result_has_the_shape_of_the_rate():
    assert isinstance(bounds.trace_burstiness([0, 1], rate=1), float)
    assert bounds.trace_burstiness([0, 1], rate=[[0], [0.5]]).tolist() == [[2], [1.5]]


def test_a_buffer_sized_from_a_trace_holds_it():
    random = np.random.default_rng(5)
    times, sizes = np.cumsum(random.exponential(size=500)), 0.5 * random.pareto(2, 500)
    server = Server([0, 0], zip(times, random.integers(2, size=500), sizes, strict=True))
    while server.time < times[-1]:
        server.cycle(["gated", "exhaustive"], [0.1, 0.2])
    burst = bounds.trace_burstiness(times, sizes, rate=0.8)
    assert sizes.max() <= server.path().work.max() <= bounds.worst_case(rate=0.8, burst=burst, downtime=0.3).work
