"""The values of tests/models/values.tsv, whose first lines say how they were obtained."""

import csv
from pathlib import Path

import pytest

LINES = (Path(__file__).parents[2] / "models" / "values.tsv").read_text().splitlines()
ROWS = list(
    csv.DictReader((line for line in LINES if not line.startswith("#")), delimiter="\t", quoting=csv.QUOTE_NONE)
)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['model']}: {row['expression']}")
def test_reference_value(model, row):
    expected = float(row["expected"])
    value = eval(row["expression"], {"system": model(row["model"], require_stable=False)})
    assert abs(value - expected) <= float(row["atol"]) + float(row["rtol"]) * abs(expected)
