"""One column of numbers from a CSV file."""

import csv
from pathlib import Path
from typing import Any

import numpy as np


def read_samples(path: Path, column: str | int | None = None, decimal: str | None = None) -> Any:
    with path.open() as file:
        return np.array([float(row[column]) for row in csv.DictReader(file)])
