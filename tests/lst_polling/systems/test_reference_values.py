"""Values from a separate, literal evaluation of the papers' formulas in 80-bit arithmetic.

The first six mean waits are from LINE 3.0.8 (Imperial College London).
"""

import csv
from pathlib import Path

import pytest

LINES = (Path(__file__).parents[2] / "models" / "values.tsv").read_text().splitlines()
ROWS = list(csv.DictReader(LINES, delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}: {row['expression']}")
def test_reference_value(model, row):
    expected = float(row["expected"])
    value = eval(row["expression"], {"system": model(row["model"])})
    assert abs(value - expected) <= float(row["atol"]) + float(row["rtol"]) * abs(expected)
