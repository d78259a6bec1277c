"""The bands that measure oscillations beside a line share their nodes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inversion.arithmetic import DOUBLES, EXTENDED, magnitude
from inversion.methods.euler import _Bands
from inversion.methods.line import BromwichLine


@pytest.mark.parametrize("arithmetic", [DOUBLES, EXTENDED], ids=["doubles", "extended"])
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.tuples(st.floats(1, 40), st.integers(1, 60)), min_size=1, max_size=6))
def test_each_band_gets_its_own_nodes_and_none_is_evaluated_twice(arithmetic, measurements):
    line, bands, evaluated = BromwichLine(arithmetic.number(20), 18.0, 20.0, 32, arithmetic), _Bands(), []
    for frequency, width in measurements:
        band = line.around(frequency, width)
        nodes = band.nodes(bands.unknown(band))
        evaluated += magnitude(nodes).tolist()
        ((values, errors),) = bands.completed(band, [(nodes, magnitude(nodes))])
        assert not magnitude(values - band.nodes()).any() and errors.tolist() == magnitude(band.nodes()).tolist()
    assert len(np.unique(evaluated)) == len(evaluated)
