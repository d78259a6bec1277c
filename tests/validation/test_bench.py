import numpy as np
import pytest

from validation.bench import field, kernel
from validation.samples import Interval, Samples


def test_the_kernel_benchmark_times_a_visit():
    assert float(kernel._nanoseconds(kernel._INPUTS["exponential"], "gated")) > 0


def test_the_standard_error_of_a_quantile_is_the_asymptotic_one():
    count = 400_000
    interval = field.quantile(Samples(np.random.default_rng(0).exponential(size=count)), 0.9)
    assert interval.covers(np.log(10))
    assert interval.standard_error == pytest.approx(np.sqrt(0.9 * 0.1 / count) / 0.1, rel=0.4, abs=0)


def test_the_least_precise_estimate_sets_the_scaled_time():
    intervals = [Interval(2.0, 0.02, 10**6), Interval(50.0, 0.1, 10**6)]
    assert field.scaled_seconds(3.0, intervals) == pytest.approx(3 * 19.6**2, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("build", "load"), [(field.packets, 0.7), (field.factory, 0.8), (field.server, 0.6), (field.measured, 0.7)]
)
def test_the_loads_of_the_models(build, load):
    assert build().stability().load == pytest.approx(load, rel=1e-9, abs=0)
