import math

import numpy as np
import pytest

from inversion import invert, invert_generating, invert_joint

BAD = {
    "tol": [0, -1e-3, 1, np.nan, "1e-8", True, [1e-8]],
    "digits": [0, -5, 2.5, 10**6, "50", True],
    "n_jobs": [0, 1.5, "all"],
}


@pytest.mark.parametrize("function", [invert, invert_joint, invert_generating])
@pytest.mark.parametrize(("name", "value"), [(name, value) for name, values in BAD.items() for value in values])
def test_a_bad_option_is_named(function, name, value):
    with pytest.raises(ValueError, match=f"^{name} is"):
        function(lambda s: 1 / s, [1], **{name: value})


@pytest.mark.parametrize("method", ["stehfest", None, ["euler"]])
def test_an_unknown_method_lists_the_choices(method):
    with pytest.raises(ValueError, match='"euler", "talbot"'):
        invert(lambda s: 1 / s, 1, method)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1j, np.complex128(1j), "left", None, [1, 2, 3]])
def test_a_bad_abscissa_or_radius(value):
    with pytest.raises(ValueError, match=r"^abscissa"):
        invert(lambda s: 1 / s, 1, abscissa=value)
    with pytest.raises(ValueError, match=r"^abscissa"):
        invert_joint(lambda s, t: 1 / (s * t), [1, 1], abscissa=value)
    with pytest.raises(ValueError, match=r"^radius"):
        invert_generating(np.exp, 1, radius=value)


@pytest.mark.parametrize("points", [1j, "one", None, [1, None], [[1], [1, 2]], np.timedelta64(1, "s")])
@pytest.mark.parametrize("function", [invert, invert_joint, invert_generating])
def test_points_that_are_not_real_numbers(function, points):
    with pytest.raises(ValueError, match=r"^the (points|indices)"):
        function(lambda s: 1 / s, points)


@pytest.mark.parametrize("k", [1.5, np.nan, np.inf, 10**9])
def test_an_index_must_be_whole_and_within_reach(k):
    with pytest.raises(ValueError, match="whole"):
        invert_generating(np.exp, k)


@pytest.mark.parametrize(("points", "message"), [(1, "shape"), ([], "shape"), (np.ones(9), "limit")])
def test_the_dimension(points, message):
    with pytest.raises(ValueError, match=message):
        invert_joint(lambda *s: 1, points)


def test_faults_of_the_callable_reach_the_caller():
    with pytest.raises(TypeError, match="must be a function"):
        invert([1, 2], 1)
    with pytest.raises(TypeError, match="cmath"):
        invert(lambda s: math.exp(-s), 1)
    with pytest.raises(KeyError):
        invert(lambda s: {}["rate"], 1)
