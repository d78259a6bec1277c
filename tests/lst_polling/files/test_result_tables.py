import csv
import io
import json
from decimal import Decimal

import numpy as np

from lst_polling.files.tables import write_csv, write_json


def written(write, columns, rows):
    write(stream := io.StringIO(newline=""), columns, rows)
    return stream.getvalue()


def test_csv_keeps_text_as_text_and_numbers_as_numbers():
    row = ["=1+1", " @x", "-2", 'a,"b"\nc', "\x1b[2J", -2.5, np.float64(0.1), np.int64(-3), None, np.True_]
    header, back = csv.reader(io.StringIO(written(write_csv, ["+name"] * len(row), [row]), newline=""))
    assert header[0] == "'+name"
    assert back == ["'=1+1", "' @x", "'-2", 'a,"b"\nc', "\\x1b[2J", "-2.5", "0.1", "-3", "", "true"]


def test_json_is_strict_and_keeps_all_digits():
    long = Decimal("0.123456789012345678901234567890")
    text = written(write_json, list("abcde"), [["=1\x1b", np.nan, -np.inf, long, [1, None]]])
    assert json.loads(text, parse_float=Decimal) == [{"a": "=1\x1b", "b": None, "c": "-inf", "d": long, "e": [1, None]}]
    assert json.loads(written(write_json, ["a"], [])) == []
