"""Arbitrary precision, and workers."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import mpmath
import numpy as np
import pytest

from inversion import invert, invert_generating, invert_joint
from inversion.arithmetic import MultiplePrecision

EXACT = mpmath.mp.clone()
EXACT.dps = 120


def assert_digits(result, truth, digits):
    assert result.converged and abs(EXACT.mpmathify(result.value) - truth) <= result.error <= 10.0**-digits


def decay(s):
    return 1 / (s + 1)


@pytest.mark.parametrize("method", ["euler", "talbot"])
def test_fifty_digits(method):
    result = invert(lambda s: s.context.exp(-s.context.sqrt(s)) / s, 1, method, digits=50)
    assert_digits(result, EXACT.erfc(0.5), 50)


def test_points_as_text_keep_their_digits():
    assert_digits(invert(decay, "0.1", digits=30), EXACT.exp(EXACT.mpf("-0.1")), 30)


def test_edges_and_complex_values():
    result = invert(lambda s: 1 / (s + 1 - 1j), [-1, 0, 1], digits=25)
    assert result.converged.all()
    assert all(abs([EXACT.mpf(0), EXACT.mpf(1), EXACT.exp(1j - 1)] - result.value) < 1e-25)


def test_generating():
    assert_digits(invert_generating(lambda z: z.context.exp(z), 7, digits=50), 1 / EXACT.factorial(7), 50)


def test_joint():
    assert_digits(invert_joint(lambda s, t: 1 / ((s + 1) * (t + 2)), [1, 1], digits=16), EXACT.exp(-3), 16)


def test_the_global_precision_is_neither_read_nor_set():
    seen = set()
    with mpmath.workdps(5):
        result = invert(lambda s: (seen.add(mpmath.mp.dps), decay(s))[1], 1, digits=50)
        assert seen == {mpmath.mp.dps} == {5}
    assert_digits(result, EXACT.exp(-1), 50)


def test_threads_with_different_digits():
    with ThreadPoolExecutor(3) as pool:
        results = {digits: pool.submit(invert, decay, 1, digits=digits) for digits in (50, 18, 30)}
    for digits, result in results.items():
        assert_digits(result.result(), EXACT.exp(-1), digits)


@pytest.mark.parametrize("transform", [lambda s: 1 / (complex(s) + 1), lambda s: 1 / (mpmath.mpc(s) + 1)])
def test_a_callable_that_works_in_double_precision_is_flagged(transform):
    result = invert(transform, 1, digits=50)
    assert not result.converged and "rounding" in result.reason
    assert abs(EXACT.mpf(result.value) - EXACT.exp(-1)) <= result.error


def test_a_numpy_callable_is_told_what_to_use():
    with pytest.raises(TypeError, match=r"s\.context"):
        invert(lambda s: np.exp(-s) / s, 2, digits=20)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing(backend):
    def results(n_jobs):
        return [
            invert(lambda s: [1 / (s + 1), 1 / (s + 2j)], [1, 2], n_jobs=n_jobs),
            invert(lambda s: 1 / (s + 1), [1], digits=50, n_jobs=n_jobs),
            invert_joint(lambda s, t: 1 / (s * (t + 1)), [[1, 2]], n_jobs=n_jobs),
            invert_generating(lambda z: 1 / (2 - z), [1, 2], n_jobs=n_jobs),
        ]

    with joblib.parallel_config(backend=backend):
        for serial, parallel in zip(results(1), results(2), strict=True):
            assert parallel.converged.all() and np.array_equal(serial.value, parallel.value)


def test_pickled_results_keep_their_digits():
    found = invert(lambda s: [1 / (s + 1), -1j / (s + 2)], [-1, 1, 300], digits=25, search=False)
    real = invert(lambda s: 1 / (s + 1), 1, digits=25, search=False)
    for protocol in range(2, pickle.HIGHEST_PROTOCOL + 1):
        assert (pickle.loads(pickle.dumps(found, protocol)).value == found.value).all()
    for twin in pickle.loads(pickle.dumps(real.value)), copy.deepcopy(real).value, copy.copy(real.value):
        assert twin == real.value and str(twin) == str(real.value)
        assert abs(twin * twin - EXACT.exp(-2)) < 1e-24  # it also goes on computing with all its digits


@pytest.mark.parametrize("text", ["0", "-0.1", "1e-5000", "-7e+5000", "inf", "-inf", "nan"])
def test_every_kind_of_number_survives_pickling(text):
    context = MultiplePrecision.of(40).context
    for number in context.mpf(text), context.mpc(text, "0.3"), context.mpc("0.3", text):
        assert repr(pickle.loads(pickle.dumps(number))) == repr(number)


def test_digits_reach_a_process_that_has_not_imported_the_package():
    found = invert(lambda s: 1 / (s + 1), [1], digits=25, search=False)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).value[0])"
    run = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(found), capture_output=True, check=True)
    assert abs(EXACT.mpf(run.stdout.decode().strip()) - EXACT.exp(-1)) < 1e-25
